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

mod antenna;
mod carry;
mod first_generation;
mod frames;
mod identity;
mod keys;
mod peripherals;
pub mod pn532;
pub mod session;
mod settings;
mod storage;

use std::fmt;
use std::ops::RangeInclusive;

pub(super) use antenna::unless_turned_down;
pub use carry::DesfireReply;
pub use frames::{FrameOptions, RawFrames};
pub(crate) use identity::is_turned_down;
pub use peripherals::Blink;

use super::port::Port;
use crate::error::{Error, ErrorKind, Result};
pub use crate::wire::acs::settings::{Setting, SettingValue, Settings};
pub use crate::wire::acs::{AutoPps, Firmware, KeyType, Leds, PiccData, PiccStatus, PiccType};
pub use crate::wire::pn532::BitRate;

impl Port {
    /// The error for a feature that this model does not have.
    pub(crate) fn lacks(&self, feature: impl fmt::Display) -> Error {
        let name = &self.profile().name;
        let problem = format!(
            "the {name} has no {feature}; readers.md in the manual lists what each model has"
        );
        Error::new(ErrorKind::Unsupported, problem)
    }

    pub(crate) fn require(&self, present: bool, feature: impl fmt::Display) -> Result<()> {
        if present { Ok(()) } else { Err(self.lacks(feature)) }
    }
}

fn invalid(problem: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, problem.into())
}

/// Refuses an argument outside `range`, and names the range.
pub(crate) fn check_range<T: PartialOrd + fmt::Display>(
    what: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(invalid(format!("{what} must be {} to {}, not {value}", range.start(), range.end())))
}

/// A drop cannot fail, so what goes wrong in one is logged.
pub(crate) fn log_failure<T>(doing: &str, result: Result<T>) {
    if let Err(error) = result {
        log::warn!("{doing}: {error}");
    }
}
