//! What each family of tags has to offer.

use super::blocks::Blocks;
use super::formatting::Formatting;
use super::problem::Problem;
pub use super::report::OnProgress;
use super::report::{Identity, NdefInfo, Restored};
use super::restore;
use super::scope::Scope;
use crate::dump::CardImage;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;

pub trait HasCard {
    fn card(&mut self) -> Result<&mut Card>;

    /// Runs a public call. Readers report a card that has left as a refusal or as silence, so
    /// after either this looks whether it is still there.
    fn checking_presence<T>(&mut self, call: impl FnOnce(&mut Self) -> Result<T>) -> Result<T>
    where
        Self: Sized,
    {
        call(self).map_err(|error| blame(self.card(), error))
    }
}

/// `error`, or the card's leaving if that is what caused it.
pub fn blame(card: Result<&mut Card>, error: Error) -> Error {
    let presence = card.and_then(|card| match error.kind() {
        ErrorKind::NoResponse => card.reset_after_silence(),
        ErrorKind::Refused | ErrorKind::Unsupported => card.check(),
        _ => Ok(()),
    });
    match presence {
        Err(gone) if gone.kind() == ErrorKind::CardRemoved && error.kind() != gone.kind() => {
            error.caused_by(gone.kind(), "the card left")
        }
        _ => error,
    }
}

pub trait Ndef {
    fn ndef_info(&mut self) -> Result<NdefInfo>;
    fn read_message(&mut self) -> Result<Vec<u8>>;
    fn write_message(&mut self, message: &[u8]) -> Result<()>;
    /// Leaves an empty message, and zeros in all the room after it.
    fn erase(&mut self) -> Result<()>;
    fn format(&mut self, how: Formatting) -> Result<()>;
    fn lock(&mut self) -> Result<()>;
}

pub trait Driver: HasCard + Ndef {
    fn identify(&mut self) -> Result<Identity>;
    fn blocks(&mut self) -> Result<&mut dyn Blocks>;
    fn dump(&mut self, progress: OnProgress) -> Result<CardImage>;

    fn restore(
        &mut self,
        image: &CardImage,
        scope: Scope,
        progress: OnProgress,
    ) -> Result<Restored> {
        restore::run(self.blocks()?, image, scope, progress)
    }
}

impl NdefInfo {
    /// Fails unless a message of `len` bytes may be written.
    pub(super) fn check_takes(self, len: usize) -> Result<()> {
        match self {
            Self { is_writable: false, .. } => Err(Problem::ReadOnly.into()),
            Self { capacity, .. } if len > capacity => {
                Err(Problem::TooLarge { len, capacity }.into())
            }
            _ => Ok(()),
        }
    }
}
