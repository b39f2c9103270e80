//! Flipper's names for files and chips, and its order of FeliCa Lite blocks.

use crate::wire::kind::CardKind;

pub const DEVICE_FILE: &str = "Flipper NFC device";
pub const KEY_FILE: &str = "Flipper NFC keys";

/// Flipper's name for each Type 2 chip, and its size. It has none for NTAG210 and 212, which go
/// by the Ultralight of their size; their version bytes tell them apart.
pub const TYPE2_NAMES: &[(&str, CardKind, usize)] = &[
    ("Mifare Ultralight", CardKind::MifareUltralight, 64),
    ("Mifare Ultralight C", CardKind::MifareUltralightC, 192),
    ("Mifare Ultralight 11", CardKind::MifareUltralightEv1, 80),
    ("Mifare Ultralight 21", CardKind::MifareUltralightEv1, 164),
    ("NTAG203", CardKind::Ntag203, 168),
    ("NTAG213", CardKind::Ntag213, 180),
    ("NTAG215", CardKind::Ntag215, 540),
    ("NTAG216", CardKind::Ntag216, 924),
];
pub const CLASSIC_NAMES: &[(&str, CardKind)] = &[
    ("MINI", CardKind::MifareMini),
    ("1K", CardKind::MifareClassic1k),
    ("4K", CardKind::MifareClassic4k),
];

/// A FeliCa Lite file lists blocks 0 to 0E, and then these, each after two status flags.
pub const LITE_USER_BLOCKS: usize = 15;
pub const LITE_SYSTEM_BLOCKS: [usize; 13] =
    [0x80, 0x81, 0x82, 0x83, 0x84, 0x85, 0x86, 0x87, 0x88, 0x90, 0x91, 0x92, 0xA0];
pub const LITE_BLOCKS: usize = LITE_USER_BLOCKS + LITE_SYSTEM_BLOCKS.len();
