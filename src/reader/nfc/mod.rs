//! The readers' peer and emulation modes: the escapes of the ACR1251U and ACR1252U and the PN532
//! of the ACR122, behind one interface.
//!
//! None of these commands can be stopped midway, so each is left to finish and the canceller is
//! looked at between them.

mod chip;
mod commands;
mod emulation;
mod escapes;
mod hosted_card;

use std::fmt::Debug;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

pub use commands::NfcCommands;
pub use emulation::StoredTag;
pub use hosted_card::{HostedCard, Visit};

use super::Reader;
use super::acs::pn532::Pn532;
use crate::error::Result;
use crate::wait::Deadline;
use crate::wire::peer::dep::Attributes;
use crate::wire::peer::{Mode, Speed};
use crate::wire::pn532::{InRelease, SetParameters, parameter};

/// How to meet a peer.
#[derive(Debug, Clone)]
pub struct Setup {
    pub mode: Mode,
    pub speed: Speed,
    pub general_bytes: Vec<u8>,
}

/// What a target got from its wait.
#[derive(Debug)]
pub enum Incoming {
    Message(Vec<u8>),
    Silence,
    /// The initiator said goodbye, or its field is gone.
    Released,
}

/// NFC-DEP on one reader. Dropping it returns the reader to reading cards.
pub trait Radio: Debug + Send {
    /// Looks once for a target, and activates it.
    fn poll(&mut self, setup: &Setup) -> Result<Option<Attributes>>;
    /// Straight after [`poll`](Self::poll).
    fn change_speed(&mut self, speed: Speed) -> Result<()>;
    fn exchange(&mut self, message: &[u8]) -> Result<Vec<u8>>;
    fn deselect(&mut self) -> Result<()>;
    fn wake(&mut self) -> Result<()>;
    fn release(&mut self) -> Result<()>;

    /// Waits for an initiator, and answers its attribute request.
    fn listen(&mut self, setup: &Setup, deadline: Deadline) -> Result<Option<Attributes>>;
    /// Whether the waits of a target can end on time. If not, each takes some 5 s.
    fn is_punctual(&self) -> bool;
    /// Deselection and waking are dealt with on the way.
    fn receive(&mut self, deadline: Deadline) -> Result<Incoming>;
    fn send(&mut self, message: &[u8]) -> Result<()>;

    /// Does what a drop does, and tells whether that worked.
    fn finish(self: Box<Self>) -> Result<()>;
}

/// Good enough for identifiers and for breaking ties, not for keys.
pub fn random<const N: usize>() -> [u8; N] {
    let state = RandomState::new();
    std::array::from_fn(|index| state.hash_one(index) as u8)
}

/// A FeliCa poll tells a peer from a card by the `01 FE` in front.
fn new_nfcid3() -> [u8; 10] {
    let mut nfcid3 = random();
    nfcid3[..2].copy_from_slice(&[0x01, 0xFE]);
    nfcid3
}

/// The least time between two tries of something that found nothing.
const RETRY_PAUSE: Duration = Duration::from_millis(2);

impl Reader {
    pub(crate) fn radio(&mut self) -> Result<Box<dyn Radio>> {
        let port = self.port();
        if port.has_pn532() {
            return Ok(Box::new(chip::ChipRadio::new(port)?));
        }
        Ok(Box::new(escapes::EscapeRadio::new(NfcCommands::take(port)?)))
    }

    /// Ends the peer or emulation mode in which a killed program left the reader.
    ///
    /// No reader can be asked for its mode, so opening one does not do this. The handles of
    /// [`peer`](crate::peer) do it when they are dropped. It does nothing on a model without such modes.
    pub fn enter_reader_mode(&mut self) -> Result<()> {
        let port = self.port();
        if port.has_pn532() {
            let mut chip = Pn532::take(port)?;
            chip.call(&InRelease(0))?;
            chip.call(&SetParameters(parameter::DEFAULT))?;
            return chip.close();
        }
        if port.features().peer_escapes {
            return NfcCommands::take(port)?.enter_reader_mode();
        }
        Ok(())
    }
}
