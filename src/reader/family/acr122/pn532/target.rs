//! Acting as a card or a passive peer.

use super::{Activation, Pn532, TargetStatus, TgInitAsTarget};
use crate::error::{ErrorKind, Result, check_range};
use crate::reader::family::acr122::link::gather;
use crate::wire::codec::Command;
use crate::wire::pn532::{
    TgGetData, TgGetInitiatorCommand, TgGetTargetStatus, TgResponseToInitiator, TgSetData,
    TgSetMetaData,
};

/// What fits in one Direct Transmit, with a byte to spare as other drivers leave.
const PIECE: usize = 252;

impl Pn532<'_> {
    /// Waits for an initiator until the firmware gives up, after about 5 s: then `None`.
    ///
    /// Nothing ends that wait sooner. Call it again to wait longer.
    pub fn init_as_target(&mut self, identity: &TgInitAsTarget) -> Result<Option<Activation>> {
        check_range("the number of general bytes", identity.general_bytes.len(), 0..=47)?;
        check_range("the number of historical bytes", identity.historical.len(), 0..=48)?;
        self.undo().needs_release = true;
        match self.call(identity) {
            Err(error) if error.kind() == ErrorKind::NoResponse => Ok(None),
            result => result.map(Some),
        }
    }

    /// Receives a whole DEP or ISO-DEP message. [`ErrorKind::CardRemoved`] if the initiator left.
    pub fn target_receive(&mut self) -> Result<Vec<u8>> {
        gather(TgGetData::NAME, self.call(&TgGetData)?, || self.call(&TgGetData))
    }

    /// Answers it, in as many pieces as it takes.
    pub fn target_send(&mut self, message: &[u8]) -> Result<()> {
        let mut pieces = message.chunks(PIECE).map(<[u8]>::to_vec);
        let last = pieces.next_back().unwrap_or_default();
        pieces
            .try_for_each(|piece| self.call(&TgSetMetaData(piece))?.check(TgSetMetaData::NAME))?;
        self.call(&TgSetData(last))?.check(TgSetData::NAME)
    }

    /// Receives one raw frame.
    pub fn target_receive_frame(&mut self) -> Result<Vec<u8>> {
        self.call(&TgGetInitiatorCommand)?.into_data(TgGetInitiatorCommand::NAME)
    }

    /// Answers it with one raw frame.
    pub fn target_send_frame(&mut self, frame: &[u8]) -> Result<()> {
        self.call(&TgResponseToInitiator(frame.to_vec()))?.check(TgResponseToInitiator::NAME)
    }

    /// Whether an initiator has the chip activated, and at what speed.
    pub fn target_status(&mut self) -> Result<TargetStatus> {
        self.call(&TgGetTargetStatus)
    }
}
