//! What ACS readers offer beyond APDUs.
//!
//! The calls are methods of [`Reader`](crate::Reader) and [`Card`](crate::Card), and are the same
//! on every model. This module holds their types. What a model lacks fails with
//! [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported) before it is sent.
//!
//! ```
//! use nearwire::acs::{KeyType, Setting, Settings};
//!
//! let mut reader = nearwire::open("sim:acr1252u+mifare-classic-1k")?;
//! reader.apply_settings(&Settings::new().with(Setting::BeepOnCard, false))?;
//!
//! let mut card = reader.card()?;
//! card.authenticate(4, KeyType::A, &[0xFF; 6])?;
//! card.store_value(4, 100)?;
//! card.decrement_value(4, 30)?;
//! assert_eq!(card.read_value(4)?, 70);
//! # Ok::<(), nearwire::Error>(())
//! ```

mod blink;
mod card_calls;
mod frames;
mod memory_calls;
mod reader_calls;
pub(super) mod settings;
mod waking;

pub use frames::RawFrames;
pub(crate) use frames::Route;

pub(crate) use super::errors::{OnlyStoredKeys, is_turned_down};
pub use super::family::acr122::pn532;
pub use super::family::session;
pub use crate::wire::acs::frame::FrameOptions;
pub use crate::wire::acs::settings::{Setting, SettingValue, Settings};
pub use crate::wire::acs::{
    AutoPps, Blink, Firmware, KeyType, Leds, PiccData, PiccStatus, PiccType,
};
pub use crate::wire::pn532::BitRate;
pub use crate::wire::tag::desfire::DesfireReply;
