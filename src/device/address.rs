//! Where a slot is.

use crate::wire::ccid::Descriptor;

/// Where a slot is, and how it is driven.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Address {
    pub interface: usize,
    pub slot: u8,
    /// Its interface's descriptor, corrected where one descriptor covers slots that differ.
    pub descriptor: Descriptor,
}
