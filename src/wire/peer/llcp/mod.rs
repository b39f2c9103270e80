//! The protocol data units of LLCP, and their parameters.

mod parameter;
mod pdu;
#[cfg(test)]
mod tests;

pub use parameter::{DEFAULT_MIU, LARGEST_MIU, Parameter, Parameters};
pub use pdu::{Body, Pdu, Reason};
