//! MIFARE DESFire and its relatives: commands and replies, before a session protects them.

mod access;
mod application;
pub mod codes;
mod file;
pub mod mirrors;
pub mod reply;
mod request;
#[cfg(test)]
mod tests;
mod version;

pub use access::{FileAccess, FileMode, FileRight, MOST_KEYS};
pub use application::{ApplicationKeys, Cipher, KeyChanger, KeySettings, NewApplication};
pub use codes::{CARD_LEVEL, LARGEST_NUMBER};
#[cfg(feature = "sim")]
pub use file::HAS_MORE_RIGHTS;
pub use file::{
    FileKind, FileLayout, FileSettings, HIGHEST_FILE, RecordCounts, TRANSACTION_MAC, ValueLimits,
};
pub use reply::{DesfireReply, TransactionMac};
pub use request::{Chaining, Request, Transfer, Unit, ValueChange};
pub use version::{DesfireVersion, Generation};
