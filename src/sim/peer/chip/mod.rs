//! The commands of a PN532 that concern a peer: target mode, and NFC-DEP as the initiator.

mod initiator;
mod target;

use std::time::Duration;

use super::antenna::Antenna;
use crate::sim::answer::{Answer, dispatch};
use crate::wire::pn532::{
    InAutoPoll, InJumpForDep, InListPassiveTarget, InRelease, PowerDown, Reply, RfConfiguration,
    SetParameters, Status, parameter,
};
use initiator::Initiator;
use target::Target;

/// The most data in one reply to the host.
const PIECE: usize = 252;

pub struct Chip {
    flags: u8,
    initiator: Initiator,
    target: Target,
}

impl Chip {
    pub fn new(antenna: Antenna) -> Self {
        let initiator = Initiator::new(antenna.clone());
        Self { flags: parameter::DEFAULT, initiator, target: Target::new(antenna) }
    }

    pub fn run(&mut self, input: &[u8]) -> Option<Answer> {
        if let Some(answer) = self.target.run(input, self.flags) {
            self.initiator.forget();
            return Some(answer);
        }
        // These are answered elsewhere, but matter here too.
        dispatch!(input, {
            SetParameters as it => self.flags = it.0,
            RfConfiguration as it => self.configure(&it),
            PowerDown as _ => {
                self.target.end();
                self.initiator.forget();
            },
            InRelease as _ => self.target.end(),
            InListPassiveTarget as _ => self.target.end(),
            InAutoPoll as _ => self.target.end(),
            InJumpForDep as _ => self.target.end(),
        });
        self.initiator.run(input)
    }

    pub fn resume(&mut self, expired: bool) -> Option<Vec<u8>> {
        self.target.resume().or_else(|| self.initiator.resume(expired))
    }

    pub fn cancel(&mut self) {
        self.target.cancel();
        self.initiator.cancel();
    }

    fn configure(&mut self, setting: &RfConfiguration) {
        match *setting {
            RfConfiguration::Field { on: false, .. } => self.initiator.forget(),
            RfConfiguration::Timeouts { atr, exchange } => {
                self.initiator.atr_timeout = timeout(atr);
                self.initiator.frame_timeout = timeout(exchange);
            }
            _ => {}
        }
    }
}

fn timeout(code: u8) -> Duration {
    match code {
        1..=0x10 => Duration::from_micros(100 << (code - 1)),
        _ => Duration::MAX,
    }
}

/// Takes what fits one reply from the front of `message`.
fn next_piece(message: &mut Vec<u8>) -> Reply {
    let data = message.drain(..message.len().min(PIECE)).collect();
    Reply { status: if message.is_empty() { Status::OK } else { Status::MORE }, data }
}
