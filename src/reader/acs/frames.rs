//! Raw frames to a card.

use crate::error::Result;
use crate::reader::family::interface::FrameLink;
use crate::reader::{Card, Turn};
use crate::wire::acs::frame::{self, Frame, FrameOptions};

/// Raw frames to one card. Nothing is sent before the first frame, and dropping this puts the
/// reader back as it was.
///
/// The card starts as the reader leaves it: selected, and in ISO-DEP if it knows that. Before a
/// first frame of REQA or WUPA the field is switched off and on, so that the card answers it.
///
/// ```
/// let mut card = nearwire::open("sim:acr1252u+ntag215")?.card()?;
/// let version = card.raw_frames()?.transceive(&[0x60])?;
/// assert_eq!(version, [0x00, 0x04, 0x04, 0x02, 0x01, 0x00, 0x11, 0x03]);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct RawFrames<'a> {
    card: &'a mut Card,
    link: Box<dyn FrameLink>,
    /// The card may no longer be in the state that the reader's firmware takes it to be in.
    needs_reselect: bool,
    /// No frame has been sent since the card was selected.
    fresh: bool,
    _turn: Turn,
}

impl<'a> RawFrames<'a> {
    pub(super) fn new(card: &'a mut Card, link: Box<dyn FrameLink>) -> Self {
        Self { _turn: card.port().reserve_turn(), card, link, needs_reselect: false, fresh: true }
    }

    /// The longest frame that both chips can be handed.
    pub const MAX_LEN: usize = frame::MAX_LEN;

    /// Sends a frame with a CRC, once, and gives the answer without one. An ACK is `[0x0A]`.
    ///
    /// Silence is [`NoResponse`](crate::ErrorKind::NoResponse) and a NAK [`Refused`](crate::ErrorKind::Refused). After either, most
    /// cards need a [`reselect`](Self::reselect).
    pub fn transceive(&mut self, frame: &[u8]) -> Result<Vec<u8>> {
        self.transceive_with(frame, &FrameOptions::default())
    }

    /// The same, with other framing or another timeout.
    pub fn transceive_with(&mut self, frame: &[u8], options: &FrameOptions) -> Result<Vec<u8>> {
        options.check(frame)?;
        let is_first = std::mem::take(&mut self.fresh);
        let answer = self.link.transceive(self.card, Frame { bytes: frame, options, is_first });
        self.needs_reselect |= answer.is_err() || self.card.is_iso_dep();
        answer
    }

    pub(crate) fn needs_session(&self) -> bool {
        self.link.needs_session()
    }

    /// Has the card switched off and selected again before the next frame.
    ///
    /// That frame fails with [`CardRemoved`](crate::ErrorKind::CardRemoved) if another card answers, or none.
    pub fn reselect(&mut self) -> Result<()> {
        (self.needs_reselect, self.fresh) = (false, true);
        self.card.port().mark_halted();
        self.link.release()
    }
}

impl Drop for RawFrames<'_> {
    fn drop(&mut self) {
        if self.needs_reselect {
            self.card.port().mark_halted();
        }
    }
}

/// The way to a tag that is best reached by raw frames, where the reader has them.
#[derive(Debug)]
pub enum Route<'a> {
    Frames(RawFrames<'a>),
    /// Only the reader's own commands.
    Commands(&'a mut Card),
}

impl<'a> Route<'a> {
    pub fn to(card: &'a mut Card) -> Self {
        match card.frame_link() {
            Some(link) => Self::Frames(RawFrames::new(card, link)),
            None => Self::Commands(card),
        }
    }

    /// The card, for the reader's own commands. A session ends first, and the next frame opens
    /// another.
    pub fn card(&mut self) -> Result<&mut Card> {
        if let Self::Frames(frames) = self
            && (frames.needs_reselect || frames.link.has_radio())
        {
            frames.reselect()?;
        }
        Ok(self.handle())
    }

    /// The card, for what sends it nothing. A session stays open.
    pub fn handle(&mut self) -> &mut Card {
        let (Self::Frames(RawFrames { card, .. }) | Self::Commands(card)) = self;
        card
    }
}
