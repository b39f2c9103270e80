//! What is known of a command that nobody waits for: one that we gave up on, or another program's.

use std::time::Duration;

use super::marker::LastUse;
use crate::wire::ccid::{Chain, Outcome, Reply, SlotError, code};
use crate::wire::saved::saved;

/// A token that hides its busy slot asks for more time once a second.
pub const EXTENSION_INTERVAL: Duration = Duration::from_millis(1500);

#[derive(Debug, Clone, Copy, Default)]
pub struct Unfinished {
    /// The last word on it was a time extension.
    pub is_running: bool,
    /// It may be running, and would show that within this time.
    pub listen_for: Duration,
    /// The reader expects the next piece of a chain, or to be asked for one.
    pub has_open_chain: bool,
    /// It has had its time, and may be aborted.
    pub is_overdue: bool,
}
saved!(Unfinished { is_running, listen_for, has_open_chain, is_overdue });

impl Unfinished {
    pub fn after(last_use: LastUse) -> Self {
        let listen_for =
            if last_use == LastUse::Finished { Duration::ZERO } else { EXTENSION_INTERVAL };
        Self { listen_for, has_open_chain: last_use == LastUse::Interrupted, ..Self::default() }
    }

    pub fn is_none(&self) -> bool {
        !self.is_running && !self.has_open_chain && self.listen_for.is_zero()
    }

    /// Takes a reply that no command of ours waits for.
    pub fn observe(&mut self, reply: &Reply) {
        match reply.outcome() {
            Outcome::MoreTime { .. } => (self.is_running, self.listen_for) = (true, Duration::ZERO),
            // These answer what was sent while the command ran.
            Outcome::Failed(SlotError::SLOT_BUSY) => {}
            Outcome::Done if reply.code == code::SLOT_STATUS => {}
            _ => self.end_with(reply),
        }
    }

    /// Takes the reply that ends a command.
    pub fn end_with(&mut self, reply: &Reply) {
        let has_open_chain = reply.code == code::DATA_BLOCK
            && matches!(reply.chain(), Some(Chain::First | Chain::Middle | Chain::Continue));
        *self = Self { has_open_chain, ..Self::default() };
    }
}
