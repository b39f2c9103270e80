//! PIN pads: the person types the PIN on the reader, and the computer never sees it.
//!
//! ```
//! use nearwire::pin::{PinEntry, PinFormat, PinOperation};
//!
//! // A simulated pad, on which somebody types 123456.
//! let mut card = nearwire::open("sim:pinpad:123456+contact")?.card()?;
//! let entry = PinEntry::new(PinOperation::Verify, 0x81, PinFormat::Ascii, 6..=12)?;
//! assert!(card.enter_pin(&entry)?.status().is_ok());
//! # Ok::<(), nearwire::Error>(())
//! ```

pub use crate::device::PinPad;
pub use crate::wire::ccid::secure::{PinEntry, PinFormat, PinOperation, PinOutcome};
