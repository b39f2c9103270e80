//! Whether this process holds a reader, or one of its slots.

use std::time::Instant;

use crate::code::Code;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Claim {
    #[default]
    Free,
    Opening,
    Open,
    /// It is not needed any more, and its thread is closing it.
    Closing,
    Failed {
        code: Code,
        at: Instant,
    },
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Opening {
    pub claim: Claim,
    /// Whether somebody else had it at the last try. That lasts through the next try.
    pub is_busy: bool,
}

impl Opening {
    pub fn set(&mut self, claim: Claim) {
        self.claim = claim;
        self.is_busy = match claim {
            Claim::Failed { code, .. } => code == Code::SharingViolation,
            Claim::Opening => self.is_busy,
            Claim::Free | Claim::Open | Claim::Closing => false,
        };
    }
}
