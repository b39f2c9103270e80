//! Runs a Secure command: waits for the person, and passes their PIN to the card.

use std::time::Duration;

use super::{Device, Request, Running, Slot};
use crate::error::{Result, invalid};
use crate::sim::answer::Answer;
use crate::sim::pad::Entered;
use crate::wire::ccid::secure::Secure;
use crate::wire::ccid::{CardState, Level, SlotError};
use crate::wire::contact::Protocol;

const USUAL_SECONDS: u8 = 30;
const BAD_OPERATION: SlotError = SlotError(10);

impl Device {
    /// bPINSupport, but for the ACR1251U, which declares a pad and has none.
    fn pin_support(&self, interface: usize) -> u8 {
        if self.firmware.is_some() { 0 } else { self.pipes[interface].descriptor.pin_support }
    }

    pub fn type_on_pad(&mut self, actions: &str) -> Result<()> {
        if self.pin_support(0) == 0 {
            return Err(invalid("this simulated reader has no PIN pad; use pinpad or pinpad-tpdu"));
        }
        self.pad.queue(actions)?;
        self.advance();
        Ok(())
    }

    /// Takes the escapes that load a Gemalto pad's prompts and that prepare an SPR532.
    pub(super) fn pad_escape(&self, interface: usize, data: &[u8]) -> Answer {
        match data {
            [0xB2, 0xA0, ..] | [0x80, 0x02, 0x00] if self.pin_support(interface) != 0 => {
                Answer::bytes([])
            }
            _ => Answer::Unsupported,
        }
    }

    pub(super) fn start_entry(&mut self, request: Request, slot: Slot) {
        let support = self.pin_support(request.interface);
        let secure = Secure::parse(&request.message.data)
            .filter(|secure| support >> u8::from(secure.change.is_some()) & 1 == 1);
        match secure {
            None if support == 0 => self.fail(&request, SlotError::UNSUPPORTED),
            None => self.fail(&request, BAD_OPERATION),
            Some(_) if self.state(slot) != CardState::Active => self.answer(request, Answer::Mute),
            Some(Secure { timeout, .. }) => {
                let seconds = if timeout == 0 { USUAL_SECONDS } else { timeout };
                self.answer(request, Answer::Pending(Duration::from_secs(seconds.into())));
            }
        }
    }

    /// Says whether the entry has ended.
    pub(super) fn resume_entry(&mut self, running: Running) -> bool {
        let slot = self.slot_of(&running.request);
        let slot = slot.filter(|&slot| self.state(slot) == CardState::Active);
        let Some((slot, secure)) = slot.zip(Secure::parse(&running.request.message.data)) else {
            self.answer(running.request, Answer::Mute);
            return true;
        };
        match self.pad.enter(&secure, running.until.has_passed()) {
            None => self.running = Some(running),
            Some(Entered::Failed(error)) => self.fail(&running.request, error),
            Some(Entered::Status(status)) => self.answer(running.request, Answer::bytes(status)),
            Some(Entered::ForCard(apdu)) => {
                let bytes = self.for_contacts(slot, &secure, apdu);
                let answer = self.transmit(slot, &bytes);
                self.answer(running.request, answer);
            }
        }
        self.running.is_none()
    }

    /// Under T=1 at TPDU level the pad makes a block, with the host's prologue and its own length.
    fn for_contacts(&self, slot: Slot, secure: &Secure, apdu: Vec<u8>) -> Vec<u8> {
        let is_tpdu = self.pipes[slot.interface].descriptor.level() == Level::Tpdu;
        match self.line_parameters(slot).map(|set| set.protocol) {
            Some(Protocol::T1 { checksum, .. }) if is_tpdu => {
                let [address, control, _] = secure.prologue;
                let block = [&[address, control, apdu.len() as u8], &apdu[..]].concat();
                [&block[..], &checksum.of(&block)].concat()
            }
            _ => apdu,
        }
    }
}
