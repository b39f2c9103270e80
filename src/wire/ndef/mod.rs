//! NDEF messages: what NFC tags and phones exchange.
//!
//! ```
//! use nearwire::ndef::{Content, Message, Record};
//!
//! let message = Message::from(Record::uri("https://example.com"));
//! assert_eq!(message.as_bytes(), b"\xD1\x01\x0CU\x04example.com");
//!
//! let parsed = Message::parse(message.as_bytes())?;
//! assert_eq!(parsed.records()[0].content()?, Content::Uri("https://example.com".into()));
//! # Ok::<(), nearwire::Error>(())
//! ```

mod bluetooth;
mod contact;
mod content;
mod message;
mod poster;
mod record;
#[cfg(test)]
mod tests;
mod text;
mod uri;
pub(crate) mod wifi;

pub use bluetooth::{BluetoothAddress, BluetoothDevice};
pub use contact::Contact;
pub use content::Content;
pub use message::Message;
pub use poster::{Action, SmartPoster};
pub use record::{Record, TypeFormat};
pub use text::{Encoding, Text};
pub use wifi::{WifiNetwork, WifiSecurity};
