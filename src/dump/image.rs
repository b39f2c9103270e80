//! What is known of one card.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use super::Memory;
use super::chip_state::ChipState;
use super::family::Family;
use super::setting::Setting;
use crate::wire::kind::CardKind;
use crate::wire::tag::type4::CONTAINER_FILE;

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
    /// The UID; the IDm of a FeliCa card; the PUPI of a type B card. That of an ISO 15693 tag is
    /// in the order that readers give it, with `E0` last.
    pub uid: Vec<u8>,
    /// The memory from address 0: Classic blocks with their keys, Type 2 pages, Topaz bytes,
    /// ISO 15693 blocks, or the FeliCa blocks of service `000B`. Cards with files have
    /// [`Self::applications`] instead.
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
    /// FeliCa: the services that need no key, other than those of [`Self::memory`].
    pub services: Vec<Service>,
    /// DESFire and Type 4: the applications.
    pub applications: Vec<Application>,
    /// ISO 15693: the system information and the locks.
    pub vicinity: Option<Vicinity>,
    /// Zeros in the memory that may stand for what the file's maker could not read.
    pub(crate) doubtful: Vec<Range<usize>>,
    /// Type 2: the tag has accepted a password or key of zeros. Any tag shows its own as zeros.
    pub(crate) has_zero_secret: bool,
    pub(crate) chip_state: ChipState,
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
            services: Vec::new(),
            applications: Vec::new(),
            vicinity: None,
            doubtful: Vec::new(),
            has_zero_secret: false,
            chip_state: ChipState::default(),
        }
    }

    /// An ISO 15693 tag.
    pub(crate) fn of_vicinity(uid: &[u8], memory: Memory, vicinity: Vicinity) -> Self {
        Self { memory, vicinity: Some(vicinity), ..Self::new(CardKind::Iso15693, uid) }
    }

    /// The memory without what is in doubt. Bytes that someone has filled in since are not.
    pub(crate) fn vouched(&self) -> Memory {
        let mut memory = self.memory.clone();
        self.doubts().for_each(|bytes| memory.forget(bytes));
        memory
    }

    pub(crate) fn vouches_for(&self, bytes: Range<usize>) -> bool {
        self.memory.get(bytes.clone()).is_some()
            && self.doubts().all(|doubt| doubt.end <= bytes.start || bytes.end <= doubt.start)
    }

    fn doubts(&self) -> impl Iterator<Item = Range<usize>> {
        let is_zero = |&bytes: &&Range<usize>| {
            self.memory
                .zero_filled()
                .get(bytes.clone())
                .is_some_and(|it| it.iter().all(|&byte| byte == 0))
        };
        self.doubtful.iter().filter(is_zero).cloned()
    }

    /// The bytes in each block or page of [`Self::memory`].
    pub fn block_len(&self) -> usize {
        match &self.vicinity {
            Some(vicinity) => vicinity.block_len.max(1),
            None => Family::of(self.kind).block_size(),
        }
    }
}

/// The blocks of a FeliCa service. It displays as its name, such as "service 090F of system 0003".
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Service {
    /// The code of its system, if that is not the [image's own](CardImage::system_code).
    pub system: Option<u16>,
    /// The service code, such as `0x090F`.
    pub code: u16,
    /// Its blocks of 16 bytes.
    pub blocks: Memory,
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "service {:04X}", self.code)?;
        self.system.map_or(Ok(()), |system| write!(f, " of system {system:04X}"))
    }
}

/// What an ISO 15693 (vicinity) tag says about itself. A tag may leave out any of the numbers.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Vicinity {
    /// The bytes in a block, from 1 to 32. The default is 4.
    pub block_len: usize,
    /// The data storage format identifier.
    pub dsfid: Option<u8>,
    /// The application family identifier.
    pub afi: Option<u8>,
    /// The maker's number for the chip.
    pub ic_reference: Option<u8>,
    /// The numbers of the blocks that are known to be locked, in rising order.
    pub locked: Vec<usize>,
    /// What only another tool's file tells.
    pub(crate) settings: BTreeMap<Setting, Memory>,
}

#[cfg(feature = "formats")]
impl Vicinity {
    /// `locks` has a byte for each block, as files keep them. `None` if no tag has such blocks.
    pub(crate) fn with_locks(block_len: usize, locks: &[u8]) -> Option<Self> {
        let locked = (0..locks.len()).filter(|&block| locks[block] & 1 == 1).collect();
        (1..=32).contains(&block_len).then_some(Self { block_len, locked, ..Self::default() })
    }

    /// Keeps a setting that files hold for every tag, unless it is zeros.
    pub(crate) fn note(&mut self, setting: Setting, value: &[u8]) {
        if value.iter().any(|&byte| byte != 0) {
            self.settings.insert(setting, value.into());
        }
    }

    pub(crate) fn setting(&self, setting: Setting) -> Option<&[u8]> {
        self.settings.get(&setting).map(Memory::zero_filled)
    }

    pub(crate) fn lock_bytes(&self, blocks: usize) -> Vec<u8> {
        (0..blocks).map(|block| self.locked.binary_search(&block).is_ok().into()).collect()
    }
}

impl Default for Vicinity {
    fn default() -> Self {
        Self {
            block_len: 4,
            dsfid: None,
            afi: None,
            ic_reference: None,
            locked: Vec::new(),
            settings: BTreeMap::new(),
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

impl Application {
    /// A Type 4 NDEF application: its capability container, and the `file` that this names.
    pub(crate) fn ndef(name: &[u8], container: &[u8], file: u16, content: Memory) -> Self {
        let iso_file = |id, content| CardFile { iso_id: Some(id), content, ..CardFile::default() };
        let files = vec![iso_file(CONTAINER_FILE, container.into()), iso_file(file, content)];
        Self { name: name.into(), files, ..Self::default() }
    }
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
