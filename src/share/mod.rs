//! Processes of one user take turns at a reader, with no daemon. `docs/sharing.md` is the manual.
//!
//! The processes that use one CCID interface form a group, and each has a [`Seat`] in it. The right
//! to use the interface is the baton: a lock in the group's record, and with it the USB claim. A
//! process keeps the baton after its turn until another asks for it, so one that is alone pays
//! almost nothing, and the claim keeps strangers out.
//!
//! | Module | Its job |
//! |---|---|
//! | `folder` | The user's private folder in shared memory, and the names in it |
//! | `record` | The group's file: its locks, and what stands where |
//! | `entries` | What the members write there |
//! | `bell` | Waking another member, and noticing that it has ended |
//! | `member` | One process's state: joining, its row, the news, leaving |
//! | `baton` | Who goes next, and taking and passing on the baton |
//! | `seat` | What the threads of a process call, and wait in |
//! | `doorkeeper` | The thread that answers the bell |
//!
//! Nothing here knows what a card is doing. The driver's state passes through as bytes.

mod baton;
mod bell;
mod doorkeeper;
mod entries;
mod folder;
mod member;
mod record;
mod seat;
#[cfg(all(test, feature = "sim"))]
mod tests;

pub use entries::{Arrival, Connection, News, clock};
pub use folder::Folder;
pub use record::{JOURNAL_LEN, MOST_SLOTS};
pub use seat::{Driver, Inheritance, Pass, Purpose, Seat};
