//! The commands of cards' own protocols that carry a key or a password.

use std::ops::Range;

use super::{TO_THE_END, shifted};
use crate::wire::tag::classic::{self, BLOCK_LEN};

pub const FELICA_CARD_KEY: u8 = 0x87;

/// In a command of a DESFire or a MIFARE Plus.
pub fn in_mifare_command(command: &[u8]) -> Option<Range<usize>> {
    let holds_keys = |low, high| match high {
        0x00 => classic::is_trailer(low),
        // The configuration blocks lie among the keys.
        0xB0 => false,
        _ => high >= 0x40,
    };
    match (command, command.len()) {
        // DESFire's ChangeKey.
        ([0xC4 | 0xC6, ..], 18..) => Some(2..TO_THE_END),
        // The reader's half of a DESFire's or an Ultralight C's handshake, with or without a CRC.
        ([0xAF, ..], 17 | 19 | 33 | 35) => Some(1..TO_THE_END),
        // MIFARE Plus: WritePerso, and the writes of security level 3, which end in a MAC.
        (&[0xA8, low, high, ..], 4..) | (&[0xA0..=0xA3, low, high, ..], 27..) => {
            holds_keys(low, high).then_some(3..TO_THE_END)
        }
        _ => None,
    }
}

/// In a FeliCa Write Without Encryption, with or without the length byte before it.
pub fn in_felica_frame(frame: &[u8]) -> Option<Range<usize>> {
    const WRITE: u8 = 0x08;
    const IDM_LEN: usize = 8;
    [1, 0].into_iter().filter(|&code| frame.get(code) == Some(&WRITE)).find_map(|code| {
        let services = code + 1 + IDM_LEN;
        let list = services + 1 + 2 * usize::from(*frame.get(services)?);
        let (&count, blocks) = frame.get(list..)?.split_first()?;
        in_felica_blocks(count, blocks).map(|key| shifted(key, list + 1))
    })
}

/// The card key of a FeliCa Lite, in a list of `count` blocks and the data after it.
pub fn in_felica_blocks(count: u8, list: &[u8]) -> Option<Range<usize>> {
    let (mut end, mut place) = (0, None);
    for index in 0..usize::from(count) {
        let (len, number) = match *list.get(end..)? {
            [0x80..=0xFF, number, ..] => (2, Some(number)),
            [_, low, high, ..] => (3, (high == 0).then_some(low)),
            _ => return None,
        };
        place = place.or((number == Some(FELICA_CARD_KEY)).then_some(index));
        end += len;
    }
    // A MAC may follow, and is made from the key.
    Some(end + BLOCK_LEN * place?..TO_THE_END)
}

/// In an ISO 15693 request from its command code on: NXP's and ST's password commands.
pub fn in_vicinity_command(command: &[u8]) -> Option<Range<usize>> {
    let is_password =
        matches!(command, [0xB3 | 0xB4 | 0xB9 | 0xBA, 0x04, ..] | [0xB1 | 0xB3, 0x02, ..]);
    is_password.then_some(2..TO_THE_END)
}
