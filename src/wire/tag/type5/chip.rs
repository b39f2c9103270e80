//! What a UID says about an ISO 15693 chip.

use super::MemorySize;

const ST: u8 = 0x02;
const NXP: u8 = 0x04;
const INFINEON: u8 = 0x05;
const TEXAS_INSTRUMENTS: u8 = 0x07;
const FUJITSU: u8 = 0x08;
const EM: u8 = 0x16;
const ONSEMI: u8 = 0x67;
/// The two bits of an ICODE's UID that tell its generations apart.
const ICODE_TYPE: u8 = 0x18;
const SLIX2_COUNTER: usize = 79;

/// The maker, the maker's product code, and the byte after that.
fn codes(uid: &[u8]) -> Option<(u8, u8, u8)> {
    match *uid {
        [_, _, _, _, detail, product, maker, 0xE0] => Some((maker, product, detail)),
        _ => None,
    }
}

/// The product's name, or its maker's, where the UID tells.
pub fn product(uid: &[u8]) -> Option<&'static str> {
    let (maker, product, detail) = codes(uid)?;
    Some(match (maker, product, detail & ICODE_TYPE) {
        (NXP, 0x01, 0x00) => "ICODE SLI",
        (NXP, 0x01, 0x10) => "ICODE SLIX",
        (NXP, 0x01, 0x08) => "ICODE SLIX2",
        (NXP, 0x01, _) => "ICODE DNA or NTAG 5",
        (NXP, 0x02, _) => "ICODE SLI-S or SLIX-S",
        (NXP, 0x03, _) => "ICODE SLI-L or SLIX-L",
        (NXP, ..) => "NXP ISO 15693 tag",
        (ST, 0x24..=0x27 | 0x50..=0x53, _) => "ST25DV",
        (ST, ..) => "ST ISO 15693 tag",
        (INFINEON, ..) => "Infineon ISO 15693 tag",
        (TEXAS_INSTRUMENTS, 0xC0..=0xC3, _) => "TI Tag-it HF-I Standard",
        (TEXAS_INSTRUMENTS, 0xC4..=0xC5, _) => "TI Tag-it HF-I Pro",
        (TEXAS_INSTRUMENTS, ..) => "TI Tag-it",
        (FUJITSU, ..) => "Fujitsu ISO 15693 tag",
        (EM, ..) => "EM ISO 15693 tag",
        _ => return None,
    })
}

/// The user memory of the chips that do not tell it, or tell it wrongly. The figures are those of
/// Android's `rw_i93.cc`.
pub fn known_size(uid: &[u8], ic_reference: Option<u8>) -> Option<MemorySize> {
    let (maker, product, _) = codes(uid)?;
    let blocks = match (maker, product, ic_reference) {
        // A Tag-it HF-I Standard or Pro shows its UID and AFI as further blocks.
        (TEXAS_INSTRUMENTS, 0xC0..=0xC5, _) => 8,
        // An SLI-L claims more than it has.
        (NXP, _, Some(0x03)) => 8,
        // An LRI2K of this revision swaps the two bytes of its size.
        (ST, _, Some(0x21)) => 64,
        (ONSEMI, _, Some(0x1A)) => 64,
        (ONSEMI, _, Some(0x2A | 0x2E)) => 128,
        (ONSEMI, _, Some(0x4A | 0x4E)) => 512,
        (ONSEMI, _, Some(0x6A | 0x6E)) => 2048,
        _ => return None,
    };
    Some(MemorySize { blocks, block_len: 4 })
}

/// Whether the maker has chips, such as the M24LR, that are older than the extended commands and
/// reach past block 255 by the protocol extension flag.
pub fn may_need_extension_flag(uid: &[u8]) -> bool {
    matches!(codes(uid), Some((ST | ONSEMI, ..)))
}

/// The last block, where that is a counter: a write adds to it or presets it, and stores no data.
///
/// A SLIX2 has one after 79 blocks, an ICODE DNA after 63, an ICODE 3 after 75, and an NTAG 5
/// after 127 or 511.
pub fn counter_block(uid: &[u8], blocks: usize) -> Option<usize> {
    let (maker, product, _) = codes(uid)?;
    let last = blocks.checked_sub(1)?;
    ((maker, product) == (NXP, 0x01) && [63, 75, SLIX2_COUNTER, 127, 511].contains(&last))
        .then_some(last)
}

/// Whether the chip writes and locks only with the option flag.
pub fn needs_option_flag(uid: &[u8]) -> bool {
    matches!(codes(uid), Some((TEXAS_INSTRUMENTS, ..)))
}
