//! How the makers' contactless readers differ within PC/SC part 3, by USB id.
//!
//! `docs/readers.md` gives the evidence. None of it was checked on such a reader.

use std::time::Duration;

use super::ACS;
use super::sizes::{self, Sizes};
use crate::reader::slot::SlotKind::{self, Picc};

/// A place for a MIFARE Classic key in volatile memory, and how an authentication names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyPlace {
    /// Both commands give this number.
    Numbered(u8),
    /// The key is loaded under its type, `60` or `61`, and then cited by this number.
    ByType(u8),
    /// A keys count from `00` and B keys from `10`, and the authentication gives no type.
    Banked,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameWay {
    /// The transparent session of PC/SC part 3.
    Session,
    /// SpringCard's `FF FE`.
    Encapsulated,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FelicaWay {
    /// ACS's `FF 00 00 00`, which on a uTrust can write EEPROM.
    DirectTransmit,
    /// Identiv's APDU for each command.
    Apdus,
    /// As a raw frame.
    Frames,
}

#[derive(Debug)]
pub struct Maker {
    /// In the order to try.
    pub key_places: &'static [KeyPlace],
    /// The number in EEPROM that may take a key where all of those are refused.
    pub stored_key: Option<u8>,
    /// What the reader needs after loading a key.
    pub key_pause: Duration,
    pub frames: Option<FrameWay>,
    pub felica: Option<FelicaWay>,
    pub sizes: &'static Sizes,
}

use KeyPlace::{Banked, ByType, Numbered};

/// Only what stores nothing on any known reader, unless the user allows more.
pub const UNKNOWN: Maker = Maker {
    key_places: &[Numbered(0), ByType(1), ByType(0), Numbered(0x20)],
    stored_key: Some(0),
    key_pause: Duration::ZERO,
    frames: None,
    felica: None,
    sizes: &sizes::GENERIC,
};
const FIRST_KEY: Maker = Maker { key_places: &[Numbered(0)], stored_key: None, ..UNKNOWN };

const IDENTIV: Maker =
    Maker { key_places: &[ByType(1), ByType(0)], felica: Some(FelicaWay::Apdus), ..FIRST_KEY };
const SCM: Maker = Maker { key_places: &[ByType(0), ByType(1)], ..IDENTIV };
const OMNIKEY: Maker = Maker { stored_key: Some(0), ..FIRST_KEY };
const SONY: Maker = Maker {
    frames: Some(FrameWay::Session),
    felica: Some(FelicaWay::Frames),
    stored_key: None,
    ..UNKNOWN
};
const SPRINGCARD: Maker = Maker {
    key_places: &[Banked],
    frames: Some(FrameWay::Encapsulated),
    felica: Some(FelicaWay::Frames),
    ..FIRST_KEY
};
const FEITIAN: Maker = Maker {
    key_places: &[Numbered(1), Numbered(0)],
    key_pause: Duration::from_millis(500),
    ..FIRST_KEY
};

pub const OTHER_ACS: Maker =
    Maker { key_places: &[Numbered(0), Numbered(0x20)], sizes: &sizes::OTHER_ACS, ..FIRST_KEY };
/// The lower numbers name its EEPROM, so they are never tried.
const ACR128X: Maker = Maker { key_places: &[Numbered(0x20)], sizes: &sizes::ACR128X, ..OTHER_ACS };
const ACR1255: Maker =
    Maker { frames: Some(FrameWay::Session), felica: Some(FelicaWay::DirectTransmit), ..OTHER_ACS };
/// It succeeds the ACR1281U, so number 0 is only the second choice.
const ACR1581: Maker = Maker { key_places: &[Numbered(0x20), Numbered(0)], ..ACR1255 };

/// The vendor, its products, and their first slots. Interface names tell the other slots.
type Row = (u16, &'static [u16], &'static [SlotKind], &'static Maker);

#[rustfmt::skip]
const ROWS: &[Row] = &[
    (0x04E6, &[0x5790, 0x5791, 0x5612, 0x5613], &[Picc], &IDENTIV), // uTrust 370x F, 372x F
    (0x04E6, &[0x5720, 0x5721, 0x5723, 0x5724, 0x5725], &[], &IDENTIV), // CLOUD and uTrust 4xxx F
    (0x04E6, &[0x5291, 0x5292, 0x5293], &[Picc], &SCM), // SCL010, SCL011
    (0x076B, &[0x5022, 0x5023, 0x5127, 0x5427], &[Picc], &OMNIKEY),
    (0x076B, &[0x5412, 0x5422, 0x5432], &[], &OMNIKEY),
    (0x054C, &[0x0DC8, 0x0DC9], &[Picc], &SONY), // RC-S300
    (0x1C34, &[0x7141, 0x91B1, 0x6132, 0x613A], &[Picc], &SPRINGCARD), // Prox'N'Roll, H663, Puck
    (0x096E, &[0x0608, 0x060D], &[], &FEITIAN), // R502
    (ACS, &[0x2100, 0x2224, 0x2215, 0x2220, 0x220F, 0x2223, 0x0901, 0x2233], &[], &ACR128X),
    (ACS, &[0x2234, 0x2235, 0x2236, 0x2213, 0x222C], &[], &ACR128X),
    (ACS, &[0x223F], &[], &ACR1255),
    (ACS, &[0x2301], &[], &ACR1581),
];

pub fn find(vendor: u16, product: u16) -> Option<(&'static [SlotKind], &'static Maker)> {
    let row = ROWS.iter().find(|row| row.0 == vendor && row.1.contains(&product));
    row.map(|&(.., slots, maker)| (slots, maker))
}
