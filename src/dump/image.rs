//! What is known of one card.

use super::Memory;
use crate::wire::kind::CardKind;

/// A card's identity and content, as read from the card or from a dump file.
///
/// Fields that do not apply to the kind, or that the source did not give, are empty.
///
/// ```
/// use nearwire::{CardKind, dump::CardImage};
///
/// let mut image = CardImage::new(CardKind::MifareMini, &[0x1D, 0x35, 0x7A, 0xE9]);
/// image.memory.resize(320);
/// image.memory.set(4 * 16, b"sixteen bytes...");
/// assert_eq!(image.memory.unknown_count(), 304);
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CardImage {
    /// The product.
    pub kind: CardKind,
    /// The UID; the IDm of a FeliCa card; the PUPI of a type B card.
    pub uid: Vec<u8>,
    /// The memory from address 0: Classic blocks with their keys, Type 2 pages, Topaz bytes, or
    /// the FeliCa blocks of service `000B`. Cards with files have [`Self::applications`] instead.
    pub memory: Memory,
    /// Type A: the ATQA, such as `0x0044`.
    pub atqa: Option<u16>,
    /// Type A: the SAK as sent on air.
    pub sak: Option<u8>,
    /// Type A: the ATS, from its length byte on.
    pub ats: Option<Vec<u8>>,
    /// Type B: the ATQB, from its `50` on.
    pub atqb: Option<[u8; 12]>,
    /// A contact card's ATR.
    pub atr: Option<Vec<u8>>,
    /// The reply to GET_VERSION: 8 bytes on Type 2, 28 on DESFire.
    pub version: Option<Vec<u8>>,
    /// Type 2: the originality signature.
    pub signature: Option<[u8; 32]>,
    /// Type 2: the one-way counters. The NFC counter of an NTAG is number 2.
    pub counters: [Option<u32>; 3],
    /// Type 2: the tearing flag of each counter.
    pub tearing: [Option<u8>; 3],
    /// Type 2: wrong passwords since the last right one, where the tag counts them.
    pub failed_passwords: u8,
    /// Topaz: the header ROM bytes HR0 and HR1.
    pub header_rom: Option<[u8; 2]>,
    /// FeliCa: the manufacture parameter.
    pub pmm: Option<[u8; 8]>,
    /// FeliCa: the system that [`Self::memory`] belongs to, such as `0x12FC`.
    pub system_code: Option<u16>,
    /// FeliCa Lite: the system blocks, from block `80` on.
    pub system_blocks: Memory,
    /// DESFire and Type 4: the applications.
    pub applications: Vec<Application>,
}

impl CardImage {
    /// An image of which only the kind and the UID are known.
    pub fn new(kind: CardKind, uid: &[u8]) -> Self {
        Self {
            kind,
            uid: uid.to_vec(),
            memory: Memory::default(),
            atqa: None,
            sak: None,
            ats: None,
            atqb: None,
            atr: None,
            version: None,
            signature: None,
            counters: [None; 3],
            tearing: [None; 3],
            failed_passwords: 0,
            header_rom: None,
            pmm: None,
            system_code: None,
            system_blocks: Memory::default(),
            applications: Vec::new(),
        }
    }
}

/// A directory of files on a DESFire or Type 4 card.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Application {
    /// DESFire: the 24-bit application id.
    pub id: Option<u32>,
    /// The ISO 7816-4 name it is selected by, such as `D2 76 00 00 85 01 01`, or empty.
    pub name: Vec<u8>,
    /// DESFire: the two bytes that GetKeySettings returns.
    pub key_settings: Option<[u8; 2]>,
    /// Its files.
    pub files: Vec<CardFile>,
}

/// A file in an [`Application`].
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CardFile {
    /// DESFire: the file number.
    pub number: Option<u8>,
    /// The ISO 7816-4 file identifier, such as `0xE103`.
    pub iso_id: Option<u16>,
    /// DESFire: the reply to GetFileSettings, which gives type, access rights and size.
    pub settings: Vec<u8>,
    /// The content at its full size, unknown where it could not be read.
    pub content: Memory,
}
