//! The ATRs that readers make up for contactless cards (PC/SC part 3, section 3.1.3.2.3).

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::number::complete::{be_u8, be_u16};
use nom::sequence::delimited;

use super::{Atr, DIRECT};
use crate::wire::codec::{whole, xor};
use crate::wire::kind::CardKind;

/// TD1 and TD2, the only interface bytes.
const INTERFACE: [u8; 2] = [0x80, 0x01];
/// A 12-byte application identifier, which starts with the PC/SC Workgroup's RID.
const STORAGE: &[u8] = &[0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06];
const MOST_HISTORICAL: usize = 15;

const NAMES: &[(u16, CardKind, &str)] = &[
    (0x0001, CardKind::MifareClassic1k, "MIFARE Classic 1K"),
    (0x0002, CardKind::MifareClassic4k, "MIFARE Classic 4K"),
    (0x0003, CardKind::MifareUltralight, "MIFARE Ultralight"),
    (0x0014, CardKind::Iso15693, "ICODE SLI"),
    (0x0026, CardKind::MifareMini, "MIFARE Mini"),
    (0x002F, CardKind::Topaz, "Jewel"),
    (0x0030, CardKind::Topaz, "Topaz or Jewel"),
    (0x0036, CardKind::MifarePlus2k, "MIFARE Plus 2K, security level 1"),
    (0x0037, CardKind::MifarePlus4k, "MIFARE Plus 4K, security level 1"),
    (0x0038, CardKind::MifarePlus2k, "MIFARE Plus 2K, security level 2"),
    (0x0039, CardKind::MifarePlus4k, "MIFARE Plus 4K, security level 2"),
    (0x003A, CardKind::MifareUltralightC, "MIFARE Ultralight C"),
    (0x003B, CardKind::Felica, "FeliCa"),
    (0x003D, CardKind::MifareUltralightEv1, "MIFARE Ultralight EV1"),
    (0xF004, CardKind::Topaz, "Topaz or Jewel"),
    (0xF011, CardKind::Felica, "FeliCa at 212 kbit/s"),
    (0xF012, CardKind::Felica, "FeliCa at 424 kbit/s"),
    (0xFF28, CardKind::MifareClassic1k, "JCOP 30"),
];

/// How the ATR of a memory card names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StorageCard {
    pub standard: u8,
    pub name: u16,
}

impl StorageCard {
    pub const TYPE_A: u8 = 0x03;
    pub const ISO15693: u8 = 0x0B;
    pub const FELICA: u8 = 0x11;

    /// ACS readers name a type A card that they do not know by `FF` and its SAK.
    pub fn sak(self) -> Option<u8> {
        let [high, sak] = self.name.to_be_bytes();
        (self.standard == Self::TYPE_A && high == 0xFF).then_some(sak)
    }

    fn listed(self) -> Option<&'static (u16, CardKind, &'static str)> {
        NAMES.iter().find(|(name, ..)| *name == self.name)
    }

    /// The name decides first: the ACR122 gives FeliCa and Topaz the standard of type A.
    fn kind(self) -> CardKind {
        match (self.listed(), self.sak()) {
            // The four parts of ISO 15693.
            _ if (Self::ISO15693 - 2..=Self::ISO15693 + 1).contains(&self.standard) => {
                CardKind::Iso15693
            }
            (Some(&(_, kind, _)), _) => kind,
            (None, Some(sak)) => CardKind::from_sak(sak),
            (None, None) if self.standard == Self::FELICA => CardKind::Felica,
            (None, None) => CardKind::Unknown,
        }
    }
}

impl CardKind {
    /// The family that a type A card's SAK points to (NXP AN10833). One that also speaks
    /// ISO 14443-4 is named as it acts until it is asked for its ATS.
    pub(crate) fn from_sak(sak: u8) -> Self {
        match sak {
            0x00 => Self::MifareUltralight,
            0x09 => Self::MifareMini,
            0x01 | 0x08 | 0x28 | 0x88 => Self::MifareClassic1k,
            0x19 => Self::MifareClassic2k,
            0x18 | 0x38 | 0x98 | 0xB8 => Self::MifareClassic4k,
            0x10 => Self::MifarePlus2k,
            0x11 => Self::MifarePlus4k,
            _ if sak & 0x20 != 0 => Self::Iso14443_4a,
            _ if sak & 0x40 != 0 => Self::NfcDep,
            _ => Self::Unknown,
        }
    }
}

impl Atr {
    /// What the ATR alone says the card is.
    ///
    /// That is often just the family: every NTAG has the ATR of a MIFARE Ultralight, and a phone
    /// has that of an ISO 14443-4 card.
    pub fn kind(&self) -> CardKind {
        if let Some(card) = self.storage_card() {
            return card.kind();
        }
        if self.is_placeholder() {
            return CardKind::Unknown;
        }
        if !self.is_contactless() {
            return CardKind::Contact;
        }
        // The ACR122 puts the whole ATS or ATQB where the others put a part of it.
        match *self.historical() {
            [0x80] | [0x06, 0x75, 0x77, 0x81, 0x02, 0x80] => CardKind::Desfire,
            [0x50, _, _, _, _, _, _, _, _, _, _, _] if is_type_b(&self.historical()[9..]) => {
                CardKind::Iso14443_4b
            }
            [_, _, _, _, rates, frames, times, attrib]
                if attrib & 0x0F == 0 && is_type_b(&[rates, frames, times]) =>
            {
                CardKind::Iso14443_4b
            }
            _ => CardKind::Iso14443_4a,
        }
    }

    /// The product that a memory card's ATR names, such as "MIFARE Plus 2K, security level 1".
    pub fn card_name(&self) -> Option<&'static str> {
        self.storage_card()?.listed().map(|&(.., name)| name)
    }

    /// Whether it has the form that readers give to contactless cards.
    pub fn is_contactless(&self) -> bool {
        matches!(self.bytes[..], [DIRECT, 0x80..=0x8F, td1, td2, ..] if [td1, td2] == INTERFACE)
    }

    /// `3B 00`, with which an ACR122 answers a power-on when no card is there.
    pub(crate) fn is_placeholder(&self) -> bool {
        self.bytes == [DIRECT, 0x00]
    }

    pub(crate) fn storage_card(&self) -> Option<StorageCard> {
        let fields = delimited(tag(STORAGE), (be_u8, be_u16), take(4_usize));
        let card = fields.map(|(standard, name)| StorageCard { standard, name });
        whole(card, self.historical()).filter(|_| self.is_contactless())
    }

    /// The ATR of an ISO 14443-4 card, from the historical bytes of its ATS or, on the ACR122,
    /// from its whole ATS or ATQB. What does not fit is left out.
    pub(crate) fn contactless(historical: &[u8]) -> Self {
        let historical = &historical[..historical.len().min(MOST_HISTORICAL)];
        let mut bytes = [&[DIRECT, 0x80 | historical.len() as u8], &INTERFACE, historical].concat();
        bytes.push(xor(&bytes[1..]));
        Self::reported(&bytes)
    }

    pub(crate) fn for_storage_card(card: StorageCard) -> Self {
        Self::contactless(&[STORAGE, &[card.standard], &card.name.to_be_bytes(), &[0; 4]].concat())
    }

    /// The PC/SC form for type B: application data and protocol info of the ATQB, then MBLI.
    pub(crate) fn for_type_b(atqb: &[u8; 12], mbli: u8) -> Self {
        Self::contactless(&[&atqb[5..], &[mbli << 4]].concat())
    }
}

/// Whether these can be the protocol info of an ISO 14443-4 card's ATQB. Nothing else in an ATR
/// tells type B from a type A card with as many historical bytes.
fn is_type_b(protocol_info: &[u8]) -> bool {
    let &[rates, frames, times] = protocol_info else { return false };
    let (frame_size, protocol_type) = (frames >> 4, frames & 0x0F);
    rates & 0x08 == 0 && (2..=12).contains(&frame_size) && protocol_type & 0x09 == 1 && times < 0xF0
}
