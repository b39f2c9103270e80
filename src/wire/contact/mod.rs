//! What passes between a reader and a contact card after the ATR (ISO/IEC 7816-3).

mod block;
mod parameters;
mod pps;
#[cfg(test)]
mod tests;

pub use block::{Block, Complaint, Control, DEFAULT_FIELD_SIZE, LARGEST_FIELD_SIZE, PROLOGUE_LEN};
pub use parameters::{Parameters, Protocol};
pub use pps::Pps;
