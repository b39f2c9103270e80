//! USB CCID 1.1: the class descriptor and the messages.

mod command;
mod descriptor;
mod message;
mod notice;
mod reply;
pub mod rules;
pub mod secure;
#[cfg(test)]
mod tests;

pub use command::{Chain, Command, Voltage};
pub use descriptor::{Descriptor, Features, GET_DATA_RATES, Level, data_rates};
pub use message::{HEADER_LEN, Header, MAX_PAYLOAD_LEN, Message, code};
pub use notice::{Notice, SlotChange};
pub use reply::{CardState, Outcome, Reply, SlotError};
