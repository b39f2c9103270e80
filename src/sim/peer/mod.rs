//! The simulated readers' peer and emulation modes, and the air between two that face each other.
//!
//! No frame is lost or damaged on that air.

mod antenna;
mod chip;
mod pn512;
mod visitor;

use std::sync::Arc;
use std::time::Duration;

pub use antenna::Antenna;
use chip::Chip;
use pn512::Pn512;
use visitor::Visitor;

use super::SimCard;
use super::answer::Answer;
use crate::wire::peer::dep::Attributes;

/// The longest response waiting time, 4.9 s: a simulated host may be slow.
const WAITING_TIME_CODE: u8 = 14;

fn target_attributes(nfcid3: [u8; 10], general_bytes: &[u8]) -> Attributes {
    Attributes { to: Some(WAITING_TIME_CODE), ..Attributes::new(nfcid3, general_bytes) }
}

/// The part of one reader that deals with another reader. Its replies start at `D5` or `E1`.
pub struct Port {
    antenna: Antenna,
    pn512: Pn512,
    chip: Chip,
    visitor: Visitor,
}

impl Port {
    /// `wake` is called, from any thread, when [`poll`](Self::poll) or [`visit`](Self::visit) may
    /// have news.
    pub fn new(emulates_tags: bool, wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        let antenna = Antenna::new(wake);
        let pn512 = Pn512::new(antenna.clone(), emulates_tags);
        Self { chip: Chip::new(antenna.clone()), antenna, pn512, visitor: Visitor::default() }
    }

    pub fn antenna(&self) -> Antenna {
        self.antenna.clone()
    }

    /// A PN532 command; `None` if it concerns no peer.
    pub fn pn532(&mut self, command: &[u8]) -> Option<Answer> {
        self.cancel();
        self.chip.run(command)
    }

    /// An escape of an ACR1251U or ACR1252U; `None` if it concerns no peer.
    pub fn escape(&mut self, command: &[u8]) -> Option<Answer> {
        self.cancel();
        self.pn512.run(command)
    }

    /// The reply that was left for [`Answer::Pending`], if there is one by now.
    pub fn poll(&mut self, expired: bool) -> Option<Vec<u8>> {
        self.pn512.resume(expired).or_else(|| self.chip.resume(expired))
    }

    pub fn cancel(&mut self) {
        self.pn512.cancel();
        self.chip.cancel();
    }

    pub fn take_airtime(&self) -> Duration {
        self.antenna.take_airtime()
    }

    pub fn suspends_polling(&self) -> bool {
        !self.pn512.is_reader()
    }

    /// Keeps `card`, the one in this reader's field, in step with what the other reader emulates.
    /// Gives what the field must hold instead, if that changes.
    pub fn visit(&mut self, card: Option<&mut SimCard>) -> Option<Option<SimCard>> {
        self.visitor.update(&self.antenna, card)
    }

    /// As after a loss of power.
    pub fn restart(&mut self) {
        self.pn512.restart();
        self.chip = Chip::new(self.antenna.clone());
    }
}
