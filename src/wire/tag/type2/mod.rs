//! MIFARE Ultralight and NTAG (NFC Forum Type 2).

mod chip;
mod config;
mod layout;
mod request;
mod role;

pub use chip::Chip;
pub use config::{Config, Mirror, MirrorContent};
#[cfg(feature = "formats")]
pub use layout::may_be_config;
pub use layout::{Claim, Layout, starts_tail};
pub use request::{Request, count};
pub use role::PageRole;

use super::container::Container;
use super::tlv::Area;

pub const PAGE_LEN: usize = 4;
/// Its last two bytes hold a lock bit for each page below 16.
pub const STATIC_LOCK_PAGE: usize = 2;
pub const CONTAINER_PAGE: usize = 3;
pub const FIRST_USER_PAGE: usize = 4;
/// The first page that the dynamic lock bits govern.
pub const FIRST_DYNAMIC_PAGE: usize = 16;
/// What a one-byte page number reaches.
pub const MOST_PAGES: usize = 256;

/// The data area that a capability container declares.
pub fn area(container: Container) -> Area {
    let start = PAGE_LEN * FIRST_USER_PAGE;
    let end = (start + 8 * usize::from(container.size)).min(PAGE_LEN * MOST_PAGES);
    Area { bytes: start..end, reserved: Vec::new(), obeys_controls: true }
}

/// Whether the content of page 2 locks `page`.
pub fn is_statically_locked(lock_page: [u8; 4], page: usize) -> bool {
    let bits = u16::from_le_bytes([lock_page[2], lock_page[3]]);
    (CONTAINER_PAGE..FIRST_DYNAMIC_PAGE).contains(&page) && bits >> page & 1 == 1
}
