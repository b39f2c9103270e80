//! What a UID says about an ISO 15693 chip.

const ST: u8 = 0x02;
const NXP: u8 = 0x04;
const INFINEON: u8 = 0x05;
const TEXAS_INSTRUMENTS: u8 = 0x07;
const FUJITSU: u8 = 0x08;
const EM: u8 = 0x16;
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
        (TEXAS_INSTRUMENTS, ..) => "TI Tag-it",
        (FUJITSU, ..) => "Fujitsu ISO 15693 tag",
        (EM, ..) => "EM ISO 15693 tag",
        _ => return None,
    })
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
