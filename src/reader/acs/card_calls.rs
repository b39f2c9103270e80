//! The calls that reach a contactless card below its APDUs: its selection data, and frames.

use super::RawFrames;
use crate::device::Policy;
use crate::error::{ErrorKind, Result, check_range, invalid};
use crate::reader::Card;
use crate::reader::family::interface::FrameLink;
use crate::wire::acs::{DataItem, GetData, PiccData, felica_frame};
use crate::wire::pn532::InDataExchange;

impl Card {
    /// The answer to select of an ISO 14443-4 type A card, from its length byte on.
    pub fn ats(&mut self) -> Result<Option<Vec<u8>>> {
        if !self.is_iso_dep() {
            return Ok(None);
        }
        match self.call(&GetData::all(DataItem::Ats), Policy::REPEATABLE) {
            Ok(ats) => Ok(Some(ats).filter(|ats| !ats.is_empty())),
            Err(error) if error.kind() == ErrorKind::Refused => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// ATQA and SAK, or the ATQB.
    ///
    /// An ACR1252U tells them from firmware 208. An ACR122 selects the card again to learn them,
    /// which ends any authentication.
    pub fn picc_data(&mut self) -> Result<PiccData> {
        let lacks = || self.port().lacks("command for a card's ATQA and SAK");
        self.port().offers().selection.ok_or_else(lacks)?.picc_data(self)
    }

    /// Whether this reader can exchange raw frames with this card.
    pub fn has_raw_frames(&self) -> bool {
        self.frame_link().is_some()
    }

    /// Raw frames, through the PN532 of an ACR122 or the transparent session of an ACR1252U.
    pub fn raw_frames(&mut self) -> Result<RawFrames<'_>> {
        self.require_contactless()?;
        let feature = format_args!("way to send raw frames to a {}", self.kind());
        let link = self.frame_link().ok_or_else(|| self.port().lacks(feature))?;
        Ok(RawFrames::new(self, link))
    }

    pub(super) fn frame_link(&self) -> Option<Box<dyn FrameLink>> {
        let link = self.port().offers().frames?.link(self.kind());
        link.filter(|_| self.atr().is_contactless())
    }

    /// Exchanges one FeliCa frame. Both start with a length byte that counts itself.
    pub fn felica_command(&mut self, frame: &[u8]) -> Result<Vec<u8>> {
        self.require_contactless()?;
        let length = frame.len();
        check_range("the length of a FeliCa frame", length, 2..=InDataExchange::MAX_DATA)?;
        if usize::from(frame[0]) != length {
            let problem = format!("a FeliCa frame of {length} bytes must start with {length:02X}");
            return Err(invalid(problem));
        }
        let felica =
            self.port().offers().felica.ok_or_else(|| self.port().lacks("FeliCa commands"))?;
        felica_frame(&felica.exchange(self, frame)?)
    }
}
