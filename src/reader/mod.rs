//! What each model offers: cards, events, settings, LEDs and raw frames.

pub mod acs;
mod card;
mod events;
mod handle;
mod memory;
pub(crate) mod nfc;
mod port;
mod presence;
mod profile;
mod reselect;
mod revive;
mod slot;

pub use card::Card;
pub use events::CardEvent;
pub use handle::Reader;
pub(crate) use handle::Unanswered;
pub use profile::Model;
pub(crate) use profile::{ACS, Antenna, Chip, Profile};
pub use slot::{Slot, SlotKind};
