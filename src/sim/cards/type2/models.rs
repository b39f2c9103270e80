//! The Ultralight and NTAG chips, from their data sheets.

use crate::dump::CardImage;
use crate::wire::codec::xor;
use crate::wire::kind::CardKind;

pub const ULTRALIGHT_C_KEY_PAGE: usize = 0x2C;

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
}

#[derive(Debug)]
pub struct Model {
    pub kind: CardKind,
    pub family: Family,
    pub pages: usize,
    /// The page of the dynamic lock bits, and how many pages each bit locks.
    pub dynamic_lock: Option<(usize, usize)>,
    /// The subtype and storage size bytes of GET_VERSION.
    version: Option<[u8; 2]>,
    /// The content from page 3 on, at delivery.
    delivered: &'static [u8],
}

macro_rules! models {
    ($($kind:ident $family:ident $pages:literal $lock:expr, $version:expr, $delivered:expr;)*) => {
        const MODELS: &[Model] = &[$(Model {
            kind: CardKind::$kind,
            family: Family::$family,
            pages: $pages,
            dynamic_lock: $lock,
            version: $version,
            delivered: $delivered,
        },)*];
    };
}

models! {
    MifareUltralight Ultralight 16 None, None, b"\0\0\0\0\xFF\xFF\xFF\xFF";
    MifareUltralightC UltralightC 48 Some((0x28, 4)), None, b"";
    MifareUltralightEv1 Ev1 20 None, Some([1, 0x0B]), b"";
    MifareUltralightEv1 Ev1 41 Some((0x24, 2)), Some([1, 0x0E]), b"";
    Ntag203 Ntag203 42 Some((0x28, 4)), None, b"\xE1\x10\x12\0\x01\x03\xA0\x10\x44\x03\0\xFE";
    Ntag210 SmallNtag 20 None, Some([1, 0x0B]), b"\xE1\x10\x06\0\x03\0\xFE";
    Ntag212 SmallNtag 41 Some((0x24, 2)), Some([1, 0x0E]), b"\xE1\x10\x10\0\x01\x03\x90\x0A\x34\x03\0\xFE";
    Ntag213 Ntag 45 Some((0x28, 2)), Some([2, 0x0F]), b"\xE1\x10\x12\0\x01\x03\xA0\x0C\x34\x03\0\xFE";
    Ntag215 Ntag 135 Some((0x82, 16)), Some([2, 0x11]), b"\xE1\x10\x3E\0\x03\0\xFE";
    Ntag216 Ntag 231 Some((0xE2, 16)), Some([2, 0x13]), b"\xE1\x10\x6D\0\x03\0\xFE";
}

impl Model {
    /// The smallest chip of this kind that holds `size` bytes.
    pub fn find(kind: CardKind, size: usize) -> Option<&'static Self> {
        MODELS.iter().find(|model| model.kind == kind && size <= 4 * model.pages)
    }

    /// The smallest of the common chips whose user memory reaches byte `size`.
    pub fn holding(size: usize) -> Option<&'static Self> {
        let mut common =
            MODELS.iter().filter(|model| matches!(model.family, Family::Ultralight | Family::Ntag));
        common.find(|model| size <= 4 * model.dynamic_lock.map_or(model.pages, |lock| lock.0))
    }

    /// The first of the four pages that configure a chip with a password.
    pub fn config_page(&self) -> Option<usize> {
        self.version.map(|_| self.pages - 4)
    }

    pub fn version(&self) -> Option<Vec<u8>> {
        let product = if self.family == Family::Ev1 { 3 } else { 4 };
        self.version.map(|[subtype, size]| vec![0, 4, product, subtype, 1, 0, size, 3])
    }

    /// Fills the memory as the factory does, but for the UID.
    pub fn erase(&self, image: &mut CardImage) {
        let memory = &mut image.memory;
        memory.set(0, &vec![0; 4 * self.pages]);
        memory.set(9, &[0x48]);
        memory.set(12, self.delivered);
        if let Some(page) = self.config_page() {
            let modulation = if self.family == Family::Ntag { 0x04 } else { 0x00 };
            let card_type = if self.family == Family::SmallNtag { 0x00 } else { 0x05 };
            memory.set(4 * page, &[modulation, 0, 0, 0xFF, 0, card_type, 0, 0]);
            memory.set(4 * (page + 2), &[0xFF; 4]);
            if let Some((lock_page, _)) = self.dynamic_lock {
                memory.set(4 * lock_page + 3, &[0xBD]);
            }
            // Only NXP can sign; this stands in for its signature.
            image.signature = Some(*b"simulated tag, not signed by NXP");
        }
        if self.family == Family::UltralightC {
            memory.set(4 * 0x2A, &[0x30]);
            memory.set(4 * ULTRALIGHT_C_KEY_PAGE, b"BREAKMEIFYOUCAN!");
        }
    }
}

/// Writes the UID and its check bytes into pages 0 to 2.
pub fn stamp_uid(image: &mut CardImage) {
    let (first, second) = image.uid.split_at(3);
    image.memory.set(0, &[first, &[0x88 ^ xor(first)], second, &[xor(second)]].concat());
}
