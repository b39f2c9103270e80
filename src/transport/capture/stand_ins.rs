//! Fills the masked bytes of recorded replies.
//!
//! A trace tells which secrets were equal. Where the program has sent one itself, the replay knows
//! its value; so a card that shows the key it was opened with shows it in the replay too.

use std::collections::HashMap;

use zeroize::Zeroizing;

use crate::trace::{FACTORY_SECRET, SecretNumber, Transfer};

#[derive(Default)]
pub struct StandIns {
    learned: HashMap<SecretNumber, Zeroizing<Vec<u8>>>,
    warned: bool,
}

impl StandIns {
    /// Takes from a command what its recording lacks.
    pub fn learn(&mut self, recorded: &Transfer, sent: &[u8]) {
        for mask in &recorded.masks {
            if let (Some(number), Some(value)) = (mask.secret, sent.get(mask.range.clone())) {
                self.learned.insert(number, Zeroizing::new(value.to_vec()));
            }
        }
    }

    pub fn fill(&mut self, reply: &mut Transfer) {
        for mask in &reply.masks {
            let gap = &mut reply.bytes[mask.range.clone()];
            let number = mask.secret.unwrap_or_default();
            // A gap shorter than its secret is the end of one that a transfer boundary cut.
            let learned = self.learned.get(&number).filter(|_| mask.secret.is_some());
            let learned =
                learned.and_then(|value| value.get(value.len().checked_sub(gap.len())?..));
            if mask.secret == Some(FACTORY_SECRET) {
                gap.fill(0xFF);
            } else if let Some(value) = learned {
                gap.copy_from_slice(value);
            } else {
                // Secrets that differed still differ, so a program treats them as it did then.
                gap.iter_mut().rev().zip(number.to_le_bytes()).for_each(|(byte, new)| *byte = new);
                if !std::mem::replace(&mut self.warned, true) {
                    log::warn!(
                        "the trace masks a secret that the card sent; made-up bytes stand in for \
                         it, so do not write this result to a card"
                    );
                }
            }
        }
    }
}
