//! Lock bits and one-way pages of Type 2 chips.

use super::super::store::Store;
use super::models::Model;

const STATIC_LOCK_PAGE: usize = 2;
const OTP_PAGE: usize = 3;
const FIRST_DYNAMIC_PAGE: usize = 16;
/// The 16-bit counter of Ultralight C and NTAG203.
const COUNTER_PAGE: usize = 0x29;

fn bits(store: &Store, page: usize) -> u32 {
    u32::from_le_bytes(store.read(4 * page).unwrap_or_default())
}

impl Model {
    pub(super) fn is_locked(&self, store: &Store, page: usize) -> bool {
        let (lock_page, bit) = match (page, self.dynamic_lock) {
            (0 | 1, _) => return true,
            (OTP_PAGE..FIRST_DYNAMIC_PAGE, _) => (STATIC_LOCK_PAGE, 16 + page),
            (FIRST_DYNAMIC_PAGE.., Some((lock_page, span))) if page < lock_page => {
                let index = (page - FIRST_DYNAMIC_PAGE) / span;
                let skipped = if self.has_early_locks() { 1 + index / 3 } else { 0 };
                (lock_page, index + skipped)
            }
            (COUNTER_PAGE.., Some((lock_page, _))) if self.has_early_locks() => {
                (lock_page, 12 + (page - COUNTER_PAGE).min(3))
            }
            _ => return false,
        };
        bits(store, lock_page).checked_shr(bit as u32).is_some_and(|bits| bits & 1 == 1)
    }

    /// What `page` holds after `data` is written to it; `None` if the chip refuses the value.
    pub(super) fn after_write(&self, store: &Store, page: usize, data: [u8; 4]) -> Option<[u8; 4]> {
        let (old, new) = (bits(store, page), u32::from_le_bytes(data));
        // Each block-locking bit, once set, freezes a group of lock bits.
        let frozen = |groups: &[(usize, u32)]| {
            groups
                .iter()
                .filter(|group| old >> group.0 & 1 == 1)
                .fold(0, |all, group| all | group.1)
        };
        let is_dynamic_lock = self.dynamic_lock.is_some_and(|lock| lock.0 == page);
        let settable = match page {
            STATIC_LOCK_PAGE => {
                0xFFFF_0000 & !frozen(&[(16, 0x0008_0000), (17, 0x03F0_0000), (18, 0xFC00_0000)])
            }
            OTP_PAGE => u32::MAX,
            _ if is_dynamic_lock && self.has_early_locks() => {
                let pages = frozen(&[(0, 0x0E), (4, 0xE0)]);
                0xFFFF & !pages & !((old & 0x0F00) << 4)
            }
            _ if is_dynamic_lock => {
                let pairs: Vec<_> = (0..8).map(|pair| (16 + pair, 0b11 << (2 * pair))).collect();
                0x00FF_FFFF & !frozen(&pairs)
            }
            COUNTER_PAGE if self.has_early_locks() => {
                // The first write sets the counter; later ones add their lowest four bits.
                let step = if old == 0 { new & 0xFFFF } else { new & 0x0F };
                return old.checked_add(step).filter(|&sum| sum <= 0xFFFF).map(u32::to_le_bytes);
            }
            _ => return Some(data),
        };
        Some((old | new & settable).to_le_bytes())
    }
}
