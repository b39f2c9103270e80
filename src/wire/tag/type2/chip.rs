//! The chips, and what each of their pages is for.

use std::fmt;
use std::ops::Range;

use super::{CONTAINER_PAGE, FIRST_DYNAMIC_PAGE, FIRST_USER_PAGE, PAGE_LEN, STATIC_LOCK_PAGE};
use crate::wire::kind::CardKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageRole {
    Uid,
    StaticLock,
    Container,
    User,
    DynamicLock,
    /// The one-way counter of Ultralight C and NTAG203.
    Counter,
    Config,
    /// It reads as zeros, as does the acknowledgement after it.
    Password,
    Acknowledgement,
    /// The 3DES key of Ultralight C, which cannot be read.
    Key,
    /// Past the user memory of a chip that is not in the table.
    Unknown,
}

impl PageRole {
    pub fn is_secret(self) -> bool {
        matches!(self, Self::Password | Self::Acknowledgement | Self::Key)
    }
}

impl fmt::Display for PageRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Uid => "UID",
            Self::StaticLock => "static lock bits",
            Self::Container => "capability container",
            Self::User => "user memory",
            Self::DynamicLock => "dynamic lock bits",
            Self::Counter => "counter",
            Self::Config => "configuration",
            Self::Password => "password",
            Self::Acknowledgement => "password acknowledgement",
            Self::Key => "key",
            Self::Unknown => "outside the known user memory",
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Chip {
    pub kind: CardKind,
    pub pages: usize,
    user_end: usize,
    /// The size byte of its capability container.
    pub container_size: u8,
    /// How many pages each dynamic lock bit locks; 0 if there are none.
    lock_span: usize,
    /// The product type and storage size bytes of GET_VERSION.
    version: Option<[u8; 2]>,
    /// The Lock Control TLV of a formatted tag.
    pub lock_control: &'static [u8],
}

macro_rules! chips {
    ($($kind:ident $pages:literal $user_end:literal $size:literal $span:literal $version:expr, $control:expr;)*) => {
        &[$(Chip {
            kind: CardKind::$kind,
            pages: $pages,
            user_end: $user_end,
            container_size: $size,
            lock_span: $span,
            version: $version,
            lock_control: $control,
        },)*]
    };
}

impl Chip {
    /// Among chips of one size, the more common comes first.
    pub const ALL: &[Self] = chips! {
        MifareUltralight 16 0x10 0x06 0 None, b"";
        MifareUltralightEv1 20 0x10 0x06 0 Some([3, 0x0B]), b"";
        Ntag210 20 0x10 0x06 0 Some([4, 0x0B]), b"";
        MifareUltralightEv1 41 0x24 0x10 2 Some([3, 0x0E]), b"\x01\x03\x90\x0A\x34";
        Ntag212 41 0x24 0x10 2 Some([4, 0x0E]), b"\x01\x03\x90\x0A\x34";
        Ntag213 45 0x28 0x12 2 Some([4, 0x0F]), b"\x01\x03\xA0\x0C\x34";
        Ntag203 42 0x28 0x12 4 None, b"\x01\x03\xA0\x10\x44";
        MifareUltralightC 48 0x28 0x12 4 None, b"\x01\x03\xA0\x10\x44";
        Ntag215 135 0x82 0x3E 16 Some([4, 0x11]), b"";
        Ntag216 231 0xE2 0x6D 16 Some([4, 0x13]), b"";
    };

    /// The smallest chip of this kind with at least `pages` pages.
    pub fn of(kind: CardKind, pages: usize) -> Option<Self> {
        Self::ALL.iter().copied().find(|chip| chip.kind == kind && pages <= chip.pages)
    }

    /// The chip that gives this reply to GET_VERSION.
    pub fn with_version(version: &[u8]) -> Option<Self> {
        // NTAG I2C has subtype 5 and the storage size of an NTAG216, with another layout.
        // So do versions 2 (Ultralight Nano, NTAG210µ) and 4 (DNA); 3 is the NTAG213 TT.
        let &[_, _vendor, product, 1 | 2, 1 | 3, _minor, size, _] = version else { return None };
        Self::ALL.iter().copied().find(|chip| chip.version == Some([product, size]))
    }

    /// A chip of which nothing is known but the size byte of its capability container, if that.
    pub fn unlisted(container_size: Option<u8>) -> Self {
        let smallest = Self::ALL[0];
        let container_size = container_size.unwrap_or(0).max(smallest.container_size);
        let pages = (FIRST_USER_PAGE + 2 * usize::from(container_size)).min(super::MOST_PAGES);
        Self { pages, user_end: pages, container_size, ..smallest }
    }

    pub fn size(self) -> usize {
        PAGE_LEN * self.pages
    }

    /// How many pages answer a READ.
    pub fn readable_pages(self) -> usize {
        self.pages - if self.kind == CardKind::MifareUltralightC { 4 } else { 0 }
    }

    pub fn user_pages(self) -> Range<usize> {
        FIRST_USER_PAGE..self.user_end
    }

    pub fn dynamic_lock_page(self) -> Option<usize> {
        (self.lock_span > 0).then_some(self.user_end)
    }

    /// The first of the four configuration pages. Chips that have them also have a password,
    /// GET_VERSION, FAST_READ and a signature.
    pub fn config_page(self) -> Option<usize> {
        self.version.map(|_| self.pages - 4)
    }

    /// The first of the two pages that say what an Ultralight C protects with its key.
    pub fn key_config_page(self) -> Option<usize> {
        (self.kind == CardKind::MifareUltralightC).then_some(self.user_end + 2)
    }

    /// The numbers that READ_CNT takes.
    pub fn counters(self) -> Range<u8> {
        match self.kind {
            CardKind::MifareUltralightEv1 => 0..3,
            CardKind::Ntag213 | CardKind::Ntag215 | CardKind::Ntag216 => 2..3,
            _ => 0..0,
        }
    }

    pub fn role(self, page: usize) -> PageRole {
        match page {
            ..STATIC_LOCK_PAGE => PageRole::Uid,
            STATIC_LOCK_PAGE => PageRole::StaticLock,
            CONTAINER_PAGE => PageRole::Container,
            _ if page < self.user_end => PageRole::User,
            _ if page >= self.pages => PageRole::Unknown,
            _ if Some(page) == self.dynamic_lock_page() => PageRole::DynamicLock,
            _ if page >= self.readable_pages() => PageRole::Key,
            _ => match self.config_page().map(|first| page - first) {
                Some(2) => PageRole::Password,
                Some(3) => PageRole::Acknowledgement,
                None if page == self.user_end + 1 => PageRole::Counter,
                _ => PageRole::Config,
            },
        }
    }

    /// The bit of the dynamic lock page, read as a little-endian number, that locks a user page.
    pub fn dynamic_lock_bit(self, page: usize) -> Option<u32> {
        let index = page.checked_sub(FIRST_DYNAMIC_PAGE)?.checked_div(self.lock_span)?;
        // The chips without GET_VERSION put a block-locking bit before every three lock bits.
        let skipped = if self.version.is_none() { 1 + index / 3 } else { 0 };
        (page < self.user_end).then(|| 1 << (index + skipped))
    }

    /// The dynamic lock page with all user memory locked, and the reserved bits left clear.
    pub fn all_dynamic_locks(self) -> [u8; 4] {
        let bits = self.user_pages().filter_map(|page| self.dynamic_lock_bit(page));
        bits.fold(0, |all, bit| all | bit).to_le_bytes()
    }
}
