//! The Ultralight and NTAG chips, from their data sheets, and chips that no data sheet has.

use std::ops::Range;

use crate::dump::CardImage;
use crate::wire::codec::xor;
use crate::wire::kind::CardKind;

pub const ULTRALIGHT_C_KEY_PAGE: usize = 0x2C;
/// What the last byte of the dynamic lock page reads as on most of NXP's chips.
const LOCK_PAGE_FILLER: u8 = 0xBD;

/// Chips of one family take the same commands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Ultralight,
    UltralightC,
    Ntag203,
    Ev1,
    /// NTAG210 and 212, which have no counter.
    SmallNtag,
    Ntag,
    /// The NTAG213 TT, whose mirror has other bits.
    Tamper,
    /// They give zeros for the pages that they lack, and do not roll over.
    I2c,
    /// Its protection is enforced, but no key opens it.
    Aes,
}

/// The parameters of a simulated Type 2 chip.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Model {
    pub(super) family: Family,
    pub pages: usize,
    /// The page of the dynamic lock bits, and how many pages each bit locks.
    pub dynamic_lock: Option<(usize, usize)>,
    /// The page with AUTH0, which ACCESS, the password and its acknowledgement follow.
    pub config_page: Option<usize>,
    /// The reply to GET_VERSION.
    pub version: Option<[u8; 8]>,
}

struct Product {
    kind: CardKind,
    model: Model,
    /// The content from page 3 on, at delivery.
    delivered: &'static [u8],
}

macro_rules! products {
    ($($kind:ident $family:ident $pages:literal $lock:expr, $config:expr, $version:literal $delivered:literal;)*) => {
        const PRODUCTS: &[Product] = &[$(Product {
            kind: CardKind::$kind,
            model: Model {
                family: Family::$family,
                pages: $pages,
                dynamic_lock: $lock,
                config_page: $config,
                version: match $version {
                    0_u64 => None,
                    version => Some(version.to_be_bytes()),
                },
            },
            delivered: $delivered,
        },)*];
    };
}

products! {
    MifareUltralight Ultralight 16 None, None, 0_u64 b"\0\0\0\0\xFF\xFF\xFF\xFF";
    MifareUltralightC UltralightC 48 Some((0x28, 4)), None, 0_u64 b"";
    MifareUltralightEv1 Ev1 20 None, Some(0x10), 0x0004_0301_0100_0B03_u64 b"";
    MifareUltralightEv1 Ev1 41 Some((0x24, 2)), Some(0x25), 0x0004_0301_0100_0E03_u64 b"";
    MifareUltralightNano Ultralight 14 None, None, 0x0004_0301_0200_0B03_u64 b"";
    MifareUltralightAes Aes 60 Some((0x28, 2)), Some(0x29), 0x0004_0301_0400_0F03_u64 b"";
    Ntag203 Ntag203 42 Some((0x28, 4)), None, 0_u64 b"\xE1\x10\x12\0\x01\x03\xA0\x10\x44\x03\0\xFE";
    Ntag210 SmallNtag 20 None, Some(0x10), 0x0004_0401_0100_0B03_u64 b"\xE1\x10\x06\0\x03\0\xFE";
    Ntag210Micro Ultralight 16 None, None, 0x0004_0401_0200_0B03_u64 b"\xE1\x10\x06\0\x03\0\xFE";
    Ntag212 SmallNtag 41 Some((0x24, 2)), Some(0x25), 0x0004_0401_0100_0E03_u64 b"\xE1\x10\x10\0\x01\x03\x90\x0A\x34\x03\0\xFE";
    Ntag213 Ntag 45 Some((0x28, 2)), Some(0x29), 0x0004_0402_0100_0F03_u64 b"\xE1\x10\x12\0\x01\x03\xA0\x0C\x34\x03\0\xFE";
    Ntag213Tt Tamper 46 Some((0x28, 2)), Some(0x29), 0x0004_0402_0300_0F03_u64 b"\xE1\x10\x12\0\x01\x03\xA0\x0C\x34\x03\0\xFE";
    Ntag215 Ntag 135 Some((0x82, 16)), Some(0x83), 0x0004_0402_0100_1103_u64 b"\xE1\x10\x3E\0\x03\0\xFE";
    Ntag216 Ntag 231 Some((0xE2, 16)), Some(0xE3), 0x0004_0402_0100_1303_u64 b"\xE1\x10\x6D\0\x03\0\xFE";
    NtagI2c1k I2c 234 Some((0xE2, 16)), None, 0x0004_0405_0201_1303_u64 b"\xE1\x10\x6D\0\x03\0\xFE";
    NtagI2c2k I2c 256 None, None, 0x0004_0405_0201_1503_u64 b"\xE1\x10\xEA\0\x03\0\xFE";
    NtagI2cPlus1k I2c 234 Some((0xE2, 16)), Some(0xE3), 0x0004_0405_0202_1303_u64 b"";
    NtagI2cPlus2k I2c 234 Some((0xE2, 32)), Some(0xE3), 0x0004_0405_0202_1503_u64 b"";
}

fn product(kind: CardKind, size: usize) -> Option<&'static Product> {
    PRODUCTS.iter().find(|product| product.kind == kind && size <= 4 * product.model.pages)
}

/// The smallest of the common chips whose user memory reaches byte `size`.
pub fn kind_holding(size: usize) -> Option<CardKind> {
    let is_common = |it: &&Product| it.model.family == Family::Ntag || it.model.version.is_none();
    let mut common = PRODUCTS.iter().filter(is_common).filter(|it| !it.model.has_early_locks());
    common.find(|it| size <= 4 * it.model.user_end()).map(|it| it.kind)
}

/// Makes `image` the smallest chip of its kind that holds `size` bytes, as the factory fills it
/// but for the UID.
pub fn erase(image: &mut CardImage, size: usize) {
    if let Some(product) = product(image.kind, size) {
        product.model.erase(image);
        image.memory.set(12, product.delivered);
    }
}

impl Model {
    /// A chip with nothing but user memory, to which the caller adds what it has.
    pub fn plain(pages: usize) -> Self {
        Self { family: Family::Ntag, pages, dynamic_lock: None, config_page: None, version: None }
    }

    /// The smallest chip of this kind that holds `size` bytes.
    pub fn find(kind: CardKind, size: usize) -> Option<Self> {
        product(kind, size).map(|product| product.model)
    }

    /// The chip that an image is of. One that is too large for an Ultralight has the lock and
    /// configuration pages that it shows.
    pub fn of(image: &CardImage) -> Option<Self> {
        let (pages, memory) = (image.memory.len() / 4, &image.memory);
        let version = image.version.as_deref().and_then(|bytes| bytes.try_into().ok());
        if let Some(model) = Self::find(image.kind, memory.len()) {
            return Some(Self { version: version.or(model.version), ..model });
        }
        let is_lock_page = |&page: &usize| {
            memory.byte(4 * page + 3) == Some(LOCK_PAGE_FILLER)
                || matches!(memory.get(4 * page + 3..4 * page + 8), Some([0, _, 0, _, 0xFF]))
        };
        let lock_page = (pages.saturating_sub(20).max(16)..pages).find(is_lock_page);
        let span = |page: usize| (page - 16).div_ceil(16).next_power_of_two().max(2);
        (image.kind == CardKind::MifareUltralight && pages <= 256).then(|| Self {
            dynamic_lock: lock_page.map(|page| (page, span(page))),
            config_page: lock_page.map(|page| page + 1).filter(|page| page + 4 <= pages),
            version,
            ..Self::plain(pages)
        })
    }

    /// The page after the user memory.
    pub fn user_end(&self) -> usize {
        self.dynamic_lock.map(|lock| lock.0).or(self.config_page).unwrap_or(self.pages)
    }

    /// These two mix their block-locking bits in among the lock bits.
    pub(super) fn has_early_locks(&self) -> bool {
        matches!(self.family, Family::UltralightC | Family::Ntag203)
    }

    pub(super) fn password_page(&self) -> Option<usize> {
        self.config_page.filter(|_| self.family != Family::Aes).map(|page| page + 2)
    }

    /// The pages that read as zeros, whatever they hold.
    pub(super) fn masked_pages(&self) -> Range<usize> {
        match (self.family, self.password_page()) {
            (Family::Aes, _) => 0x30..0x38,
            (_, Some(page)) => page..page + 2,
            _ => self.missing_pages(),
        }
    }

    /// The pages that the first NTAG I2C lacks before its registers.
    pub(super) fn missing_pages(&self) -> Range<usize> {
        match (self.family, self.dynamic_lock, self.config_page) {
            (Family::I2c, Some(_), None) => 0xE3..0xE8,
            _ => 0..0,
        }
    }

    /// Fills the memory as a factory does, but for the UID and the capability container.
    pub fn erase(&self, image: &mut CardImage) {
        let memory = &mut image.memory;
        memory.set(0, &vec![0; 4 * self.pages]);
        memory.set(9, &[0x48]);
        if let Some(page) = self.config_page {
            let (modulation, auth0, card_type) = match self.family {
                Family::Ntag => (0x04, 0xFF, 0x05),
                Family::Ev1 => (0x00, 0xFF, 0x05),
                Family::Aes => (0x00, 0x3C, 0x05),
                _ => (0x00, 0xFF, 0x00),
            };
            memory.set(4 * page, &[modulation, 0, 0, auth0, 0, card_type, 0, 0]);
        }
        if let Some(page) = self.password_page() {
            memory.set(4 * page, &[0xFF; 4]);
            if let Some((lock_page, _)) = self.dynamic_lock.filter(|_| self.family != Family::I2c) {
                memory.set(4 * lock_page + 3, &[LOCK_PAGE_FILLER]);
            }
        }
        match self.family {
            Family::UltralightC => {
                memory.set(4 * 0x2A, &[0x30]);
                memory.set(4 * ULTRALIGHT_C_KEY_PAGE, b"BREAKMEIFYOUCAN!");
            }
            Family::I2c if self.dynamic_lock.is_some() => {
                memory.set(4 * 0xE8, &[0x01, 0x00, 0xF8, 0x48, 0x08, 0x01, 0x00, 0x00]);
            }
            _ => {}
        }
        image.version = self.version.map(Vec::from);
        // Only NXP can sign; this stands in for its signature.
        image.signature = self.signs().then_some(*b"simulated tag, not signed by NXP");
    }

    pub(super) fn signs(&self) -> bool {
        self.password_page().is_some()
            || self.family == Family::Ultralight && self.version.is_some()
    }
}

/// Writes the UID and its check bytes into pages 0 to 2.
pub fn stamp_uid(image: &mut CardImage) {
    let (first, second) = image.uid.split_at(3);
    image.memory.set(0, &[first, &[0x88 ^ xor(first)], second, &[xor(second)]].concat());
}
