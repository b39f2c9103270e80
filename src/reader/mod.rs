//! Readers and their cards. What differs between models is in [`family`] and [`profile`].

pub mod acs;
mod card;
mod errors;
mod events;
mod family;
mod handle;
mod key_slots;
mod port;
mod presence;
mod profile;
mod reselect;
mod sharing;
mod slot;

pub use card::Card;
pub use events::CardEvent;
pub(crate) use events::Interlude;
pub use family::acr125x::NfcCommands;
pub(crate) use family::family_of;
pub(crate) use family::interface::{Family, FrameRoute, Interfaces, OptionalCommand, nfc};
pub use handle::Reader;
pub(crate) use handle::Unanswered;
pub use profile::Model;
pub(crate) use profile::{ACS, Profile};
pub(crate) use sharing::Sharing;
pub use sharing::Turn;
#[cfg(feature = "formats")]
pub use sharing::{Company, Standing};
pub use slot::{Slot, SlotKind};
