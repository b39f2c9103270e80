//! The cryptography of cards with keys. Sessions are state machines that are handed the card's
//! bytes and their random numbers.

pub mod cipher;
mod diversification;
mod ev1;
mod ev2;
mod handshake;
mod key;
mod legacy;
mod message;
mod session;
pub mod signature;
pub mod tap;
mod template;
#[cfg(test)]
mod tests;
pub mod ultralight_c;

pub use handshake::{Handshake, Scheme};
pub use key::SecretKey;
pub use message::{KeyChange, Message};
pub use session::SecureSession;
pub use template::TapTemplate;
