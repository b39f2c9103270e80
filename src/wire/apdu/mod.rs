//! Command and response APDUs (ISO 7816-4).

mod command;
mod response;
mod status;
#[cfg(test)]
mod tests;

pub use command::Apdu;
pub use response::Response;
pub use status::StatusWord;
