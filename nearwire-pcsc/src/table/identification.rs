//! Keeping together the calls with which a program finds out what card it has.
//!
//! OpenSC's CAC driver selects an applet in one transaction and reads it in the next ones. On pcscd
//! that mostly works, since the clients that wait are asleep. In strict turns, another program's
//! SELECT would always come between them.

use std::time::{Duration, Instant};

const SELECT: u8 = 0xA4;
const GET_RESPONSE: u8 = 0xC0;

/// How long the others may be kept waiting.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub between_calls: Duration,
    pub in_all: Duration,
}

impl Default for Allowance {
    fn default() -> Self {
        Self { between_calls: Duration::from_millis(250), in_all: Duration::from_secs(2) }
    }
}

/// It starts with the first turn that ends on a SELECT, which nobody sends for its own sake.
#[derive(Debug, Default)]
pub struct Identification {
    has_just_selected: bool,
    started: Option<Instant>,
}

impl Identification {
    pub fn note(&mut self, command: &[u8], answer: &[u8]) {
        match command.get(1) {
            Some(&GET_RESPONSE) => {}
            Some(&SELECT) => {
                self.has_just_selected = matches!(answer, [.., 0x90, 0] | [.., 0x61, _])
            }
            _ => self.has_just_selected = false,
        }
    }

    /// How long to keep the reader after a turn that ends now. `None` before and after its time.
    pub fn end_turn(&mut self, allowance: Allowance) -> Option<Duration> {
        if self.has_just_selected {
            self.started.get_or_insert_with(Instant::now);
        }
        let left = allowance.in_all.checked_sub(self.started?.elapsed())?;
        Some(left.min(allowance.between_calls))
    }

    /// The next connection starts afresh. `true` if the reader may still be kept for this one.
    pub fn forget(&mut self) -> bool {
        std::mem::take(self).started.is_some()
    }
}
