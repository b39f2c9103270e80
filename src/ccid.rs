//! USB CCID 1.1 as it travels: the class descriptor, bulk messages and interrupt messages.
//!
//! ```
//! use nearwire::{ccid::Message, hex};
//!
//! let reply = Message::parse(&hex::decode("80 02000000 00 05 028100 3B00")?)?;
//! assert_eq!(reply.to_string(), "DataBlock slot 0 seq 5: done, no card");
//! # Ok::<(), nearwire::Error>(())
//! ```

pub use crate::wire::ccid::{Descriptor, Level, Message, Notice, SlotChange};
