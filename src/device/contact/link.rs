//! What the contact protocols need of a reader.

use std::time::Duration;

use crate::device::quirks::Quirk;
use crate::error::Result;
use crate::wire::ccid::{Command, Reply};

/// One slot of a reader. Sequence numbers and time extensions are dealt with behind this.
pub trait SlotAccess {
    /// A reply whose bStatus says "failed" is `Ok` too.
    fn exchange(&mut self, command: &Command, timeout: Duration) -> Result<Reply>;

    /// The rates in bit/s that the reader lists. If there are none, any up to its maximum will do.
    fn data_rates(&self) -> &[u32] {
        &[]
    }

    fn has_quirk(&self, _quirk: Quirk) -> bool {
        false
    }
}
