//! Readers and their cards. What differs between models is in [`family`] and [`profile`].

pub mod acs;
mod cache;
mod card;
mod errors;
mod events;
mod family;
mod handle;
mod port;
mod presence;
mod profile;
mod reselect;
mod slot;

pub use card::Card;
pub use events::CardEvent;
pub use family::acr125x::NfcCommands;
pub(crate) use family::interface::nfc;
pub use handle::Reader;
pub(crate) use handle::Unanswered;
pub use profile::Model;
pub(crate) use profile::{ACS, Chip, Dialect, Profile};
pub use slot::{Slot, SlotKind};
