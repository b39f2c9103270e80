//! ISO 15693 tags, and their NDEF layout (NFC Forum Type 5).
//!
//! A UID is always in the order in which it is sent: low byte first, `E0` last.

mod chip;
mod container;
mod reply;
mod request;
#[cfg(test)]
mod tests;

pub use chip::{counter_block, known_size, may_need_extension_flag, needs_option_flag, product};
pub use container::Container;
pub use reply::{Answer, MemorySize, SystemInfo, TagError, encode_answer, parse_answer};
pub use request::{Frame, Operation, Request};

pub const UID_LEN: usize = 8;
/// The blocks that a number of one byte reaches.
pub const SHORT_RANGE: usize = 256;
