//! The chips, and what each of their pages is for.

use std::ops::Range;

use super::role::PageRole;
use super::{
    CONTAINER_PAGE, FIRST_DYNAMIC_PAGE, FIRST_USER_PAGE, MOST_PAGES, PAGE_LEN, STATIC_LOCK_PAGE,
};
use crate::wire::kind::CardKind;

/// The two pages of registers that end the first sector of an NTAG I2C.
const I2C_REGISTERS: usize = 0xE8;
const AES_KEY_LOCKS: usize = 0x2D;
const AES_KEYS: Range<usize> = 0x30..0x38;

/// Chips of one series have the same pages after their user memory.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Series {
    /// None that are known.
    Plain,
    Ntag203,
    UltralightC,
    Ev1,
    /// NTAG210 and 212, which mirror their UID but have no counter.
    SmallNtag,
    Ntag,
    Tamper,
    I2c,
    I2cPlus,
    Aes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Chip {
    pub kind: CardKind,
    pub series: Series,
    /// As far as a page number reaches, which leaves out the second sector of an NTAG I2C 2K.
    pub pages: usize,
    user_end: usize,
    /// The size byte of its capability container.
    pub container_size: u8,
    /// How many pages each dynamic lock bit locks; 0 if there are none, or none in reach.
    lock_span: usize,
    /// The bytes of GET_VERSION from the product type to the storage size.
    version: Option<[u8; 5]>,
    /// The Lock Control TLV of a formatted tag.
    pub lock_control: &'static [u8],
    pub is_listed: bool,
}

macro_rules! chips {
    ($($kind:ident $series:ident $pages:literal $user_end:literal $size:literal $span:literal $version:expr, $control:expr;)*) => {
        &[$(Chip {
            kind: CardKind::$kind,
            series: Series::$series,
            pages: $pages,
            user_end: $user_end,
            container_size: $size,
            lock_span: $span,
            version: $version,
            lock_control: $control,
            is_listed: true,
        },)*]
    };
}

/// Products with the layout of one of NXP's, and the version of that one.
const LOOKALIKES: &[([u8; 6], &str, [u8; 5])] = &[
    ([0x04, 4, 4, 1, 0, 0x0F], "NTAG213F", [4, 2, 1, 0, 0x0F]),
    ([0x04, 4, 4, 1, 0, 0x13], "NTAG216F", [4, 2, 1, 0, 0x13]),
    ([0x53, 4, 2, 1, 0, 0x0F], "Feiju tag like an NTAG213", [4, 2, 1, 0, 0x0F]),
    ([0x05, 0x34, 2, 1, 0, 0x11], "Feiju tag like an NTAG215", [4, 2, 1, 0, 0x11]),
    ([0x34, 0x21, 1, 1, 0, 0x0E], "Mikron tag like an Ultralight EV1", [3, 1, 1, 0, 0x0E]),
];
const NXP: u8 = 0x04;

impl Chip {
    /// All that a size alone can point to. Among chips of one size, the more common comes first.
    pub const ALL: &[Self] = chips! {
        MifareUltralight Plain 16 0x10 0x06 0 None, b"";
        MifareUltralightEv1 Ev1 20 0x10 0x06 0 Some([3, 1, 1, 0, 0x0B]), b"";
        Ntag210 SmallNtag 20 0x10 0x06 0 Some([4, 1, 1, 0, 0x0B]), b"";
        MifareUltralightEv1 Ev1 41 0x24 0x10 2 Some([3, 1, 1, 0, 0x0E]), b"\x01\x03\x90\x0A\x34";
        Ntag212 SmallNtag 41 0x24 0x10 2 Some([4, 1, 1, 0, 0x0E]), b"\x01\x03\x90\x0A\x34";
        Ntag213 Ntag 45 0x28 0x12 2 Some([4, 2, 1, 0, 0x0F]), b"\x01\x03\xA0\x0C\x34";
        Ntag203 Ntag203 42 0x28 0x12 4 None, b"\x01\x03\xA0\x10\x44";
        MifareUltralightC UltralightC 48 0x28 0x12 4 None, b"\x01\x03\xA0\x10\x44";
        Ntag215 Ntag 135 0x82 0x3E 16 Some([4, 2, 1, 0, 0x11]), b"";
        Ntag216 Ntag 231 0xE2 0x6D 16 Some([4, 2, 1, 0, 0x13]), b"";
    };

    /// The chips that are told by their version only.
    pub const RARE: &[Self] = chips! {
        MifareUltralightNano Plain 14 0x0E 0x05 0 Some([3, 1, 2, 0, 0x0B]), b"";
        Ntag210Micro Plain 16 0x10 0x06 0 Some([4, 1, 2, 0, 0x0B]), b"";
        Ntag213Tt Tamper 46 0x28 0x12 2 Some([4, 2, 3, 0, 0x0F]), b"\x01\x03\xA0\x0C\x34";
        MifareUltralightAes Aes 60 0x28 0x12 2 Some([3, 1, 4, 0, 0x0F]), b"\x01\x03\xA0\x0C\x34";
        NtagI2c1k I2c 234 0xE2 0x6D 16 Some([4, 5, 2, 1, 0x13]), b"";
        NtagI2c2k I2c 256 0x100 0xEA 0 Some([4, 5, 2, 1, 0x15]), b"";
        NtagI2cPlus1k I2cPlus 234 0xE2 0x6D 16 Some([4, 5, 2, 2, 0x13]), b"";
        NtagI2cPlus2k I2cPlus 234 0xE2 0x6D 32 Some([4, 5, 2, 2, 0x15]), b"";
    };

    /// The first Ultralight. No chip has anything but user memory where it has its own.
    pub const SMALLEST: Self = Self::ALL[0];

    pub fn listed() -> impl Iterator<Item = Self> {
        Self::ALL.iter().chain(Self::RARE).copied()
    }

    /// The smallest chip of this kind with at least `pages` pages.
    pub fn of(kind: CardKind, pages: usize) -> Option<Self> {
        Self::listed().find(|chip| chip.kind == kind && pages <= chip.pages)
    }

    /// The chip that gives this reply to GET_VERSION, or that another maker's claims to be like.
    pub fn with_version(version: &[u8]) -> Option<Self> {
        let &[_, _vendor, product, subtype, major, minor, size, _] = version else { return None };
        let usual = match (lookalike(version), product, subtype) {
            (Some(&(.., usual)), ..) => usual,
            (None, 4, 5) => [product, subtype, major, minor.max(1), size],
            // Otherwise the subtype names the capacitance, and the minor version a revision.
            (None, _, 1..=4) => {
                let subtype = if product == 4 && size >= 0x0F { 2 } else { 1 };
                [product, subtype, major, 0, size]
            }
            _ => return None,
        };
        Self::listed().find(|chip| chip.version == Some(usual))
    }

    /// Whether a data sheet or a report on the product vouches for what its version claims.
    pub fn is_vouched_for(version: &[u8]) -> bool {
        version.get(1) == Some(&NXP) || lookalike(version).is_some()
    }

    /// The product's name, where it is not that of its kind.
    pub fn product(version: &[u8]) -> Option<&'static str> {
        lookalike(version).map(|row| row.1)
    }

    /// The reply to GET_VERSION of NXP's most common variant.
    pub fn usual_version(self) -> Option<[u8; 8]> {
        self.version.map(|[a, b, c, d, size]| [0x00, NXP, a, b, c, d, size, 0x03])
    }

    /// A chip of which nothing is known but the size byte of its capability container, if that.
    pub fn unlisted(container_size: Option<u8>) -> Self {
        let container_size = container_size.unwrap_or(0).max(Self::SMALLEST.container_size);
        Self::of_pages(FIRST_USER_PAGE + 2 * usize::from(container_size))
    }

    /// A chip in a file that tells nothing but its size. No write may rely on its roles.
    pub fn of_pages(pages: usize) -> Self {
        let pages = pages.min(MOST_PAGES);
        Self::surveyed(pages, pages, Series::Plain)
    }

    /// A chip that is not listed, as far as it has been made out.
    pub(super) fn surveyed(pages: usize, user_end: usize, series: Series) -> Self {
        let container_size = (user_end.saturating_sub(FIRST_USER_PAGE) / 2) as u8;
        Self { pages, user_end, container_size, series, is_listed: false, ..Self::SMALLEST }
    }

    /// A chip that is not listed, and has NXP's pages after its user memory.
    pub(super) fn like_nxp(pages: usize, user_end: usize, has_lock_page: bool) -> Self {
        let dynamic_pages = user_end - FIRST_DYNAMIC_PAGE;
        let span = if dynamic_pages <= 32 {
            2
        } else {
            dynamic_pages.div_ceil(16).next_power_of_two().max(16)
        };
        Self {
            lock_span: span * usize::from(has_lock_page),
            ..Self::surveyed(pages, user_end, Series::Ntag)
        }
    }

    /// The NTAG213, 215 or 216 that is sold with this size in its capability container.
    pub fn ntag_of_size(container_size: u8) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|chip| chip.series == Series::Ntag && chip.container_size == container_size)
    }

    /// The pages of the password, or of an Ultralight C's key.
    pub fn secret_pages(self) -> Range<usize> {
        match (self.config_page(), self.key_config_page()) {
            (Some(first), _) => first + 2..first + 3,
            (_, Some(first)) => first + 2..first + 6,
            _ => 0..0,
        }
    }

    pub fn size(self) -> usize {
        PAGE_LEN * self.pages
    }

    /// The first page from which no READ is answered.
    pub fn readable_pages(self) -> usize {
        match self.series {
            Series::UltralightC => self.pages - 4,
            Series::Aes => AES_KEYS.start,
            _ => self.pages,
        }
    }

    /// The pages before that which do not exist.
    pub fn gap(self) -> Range<usize> {
        match self.kind {
            CardKind::NtagI2c1k => self.user_end + 1..I2C_REGISTERS,
            _ => self.readable_pages()..self.readable_pages(),
        }
    }

    pub fn user_pages(self) -> Range<usize> {
        FIRST_USER_PAGE..self.user_end
    }

    /// The bytes of user memory in the second sector, which is not used.
    pub fn out_of_reach(self) -> usize {
        match self.kind {
            CardKind::NtagI2c2k => 896,
            CardKind::NtagI2cPlus2k => 1024,
            _ => 0,
        }
    }

    /// Whether it has pages that only SECTOR_SELECT reaches.
    pub fn has_sectors(self) -> bool {
        matches!(self.series, Series::I2c | Series::I2cPlus)
    }

    pub fn dynamic_lock_page(self) -> Option<usize> {
        (self.lock_span > 0).then_some(self.user_end)
    }

    /// The first of the two pages that say what is protected.
    pub fn protection_page(self) -> Option<usize> {
        match self.series {
            Series::Plain | Series::Ntag203 | Series::I2c => None,
            Series::UltralightC => Some(self.user_end + 2),
            _ => Some(self.user_end + usize::from(self.user_end > FIRST_DYNAMIC_PAGE)),
        }
    }

    /// The same on a chip with a password, which follows them with its acknowledgement.
    pub fn config_page(self) -> Option<usize> {
        self.protection_page().filter(|_| !matches!(self.series, Series::UltralightC | Series::Aes))
    }

    /// The same on an Ultralight C.
    pub fn key_config_page(self) -> Option<usize> {
        self.protection_page().filter(|_| self.series == Series::UltralightC)
    }

    /// The numbers that READ_CNT takes.
    pub fn counters(self) -> Range<u8> {
        match self.series {
            Series::Ev1 | Series::Aes => 0..3,
            Series::Ntag | Series::Tamper => 2..3,
            _ => 0..0,
        }
    }

    /// Whether READ_SIG gives 32 bytes. An Ultralight AES gives 48.
    pub fn has_signature(self) -> bool {
        self.version.is_some() && !matches!(self.series, Series::I2c | Series::Aes)
    }

    pub fn role(self, page: usize) -> PageRole {
        match page {
            ..STATIC_LOCK_PAGE => PageRole::Uid,
            STATIC_LOCK_PAGE => PageRole::StaticLock,
            CONTAINER_PAGE => PageRole::Container,
            _ if page < self.user_end => PageRole::User,
            _ if page >= self.pages => PageRole::Unknown,
            _ if Some(page) == self.dynamic_lock_page() => PageRole::DynamicLock,
            _ => self.role_in_tail(page),
        }
    }

    fn role_in_tail(self, page: usize) -> PageRole {
        match (self.series, self.protection_page().and_then(|first| page.checked_sub(first))) {
            (_, Some(0 | 1)) => PageRole::Config,
            (Series::Ntag203 | Series::UltralightC, None) => PageRole::Counter,
            (Series::UltralightC, _) => PageRole::Key,
            (Series::Aes, _) if AES_KEYS.contains(&page) => PageRole::Key,
            (Series::Aes, _) if page == AES_KEY_LOCKS => PageRole::Register,
            (Series::I2c, _) if page >= I2C_REGISTERS => PageRole::Register,
            (Series::Aes | Series::I2c, _) => PageRole::Reserved,
            (_, Some(2)) => PageRole::Password,
            (_, Some(3)) => PageRole::Acknowledgement,
            (_, Some(_)) => PageRole::Register,
            (_, None) => PageRole::Unknown,
        }
    }

    /// The bit of the dynamic lock page, read as a little-endian number, that locks a page.
    pub fn dynamic_lock_bit(self, page: usize) -> Option<u32> {
        let index = page.checked_sub(FIRST_DYNAMIC_PAGE)?.checked_div(self.lock_span)?;
        // The early chips put a block-locking bit before every three lock bits, and can lock
        // their counter, AUTH0, AUTH1 and key too.
        let bit = match (self.series, page.checked_sub(self.user_end)) {
            (Series::Ntag203 | Series::UltralightC, None) => 1 + index + index / 3,
            (Series::Ntag203 | Series::UltralightC, Some(after @ 1..)) => 11 + after.min(4),
            (_, None) => index,
            _ => return None,
        };
        Some(1 << bit)
    }

    /// The dynamic lock page with all user memory locked, and the reserved bits left clear.
    pub fn all_dynamic_locks(self) -> [u8; 4] {
        let bits = self.user_pages().filter_map(|page| self.dynamic_lock_bit(page));
        bits.fold(0, |all, bit| all | bit).to_le_bytes()
    }
}

fn lookalike(version: &[u8]) -> Option<&'static ([u8; 6], &'static str, [u8; 5])> {
    LOOKALIKES.iter().find(|row| version.get(1..7) == Some(&row.0))
}
