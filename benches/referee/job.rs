//! What the contestants are asked to do, on which card, and what a right answer is.

use nearwire::ndef::{Message, Record};
use nearwire::sim::SimCard;

use crate::Result;

/// Where a contestant that writes a file puts it.
pub const ANSWER_FILE: &str = "answer.mfd";
const BLOCK_LEN: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Job {
    Uid,
    Dump,
    Ndef,
    /// Repeats one APDU, checks each answer itself and prints the median in nanoseconds.
    Apdu,
    /// Prints a line when it is ready, and one for each card that comes or goes.
    Watch,
}

impl Job {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn card(self) -> Result<SimCard> {
        match self {
            Self::Uid | Self::Watch => Ok("ntag213".parse()?),
            Self::Dump => filled_classic("mifare-classic-1k"),
            Self::Apdu => Ok("iso14443-4a".parse()?),
            Self::Ndef => {
                let mut image = "ntag215".parse::<SimCard>()?.image();
                let message = message()?;
                let len = u16::try_from(message.len())?.to_be_bytes();
                let tlv = [&[0x03, 0xFF], &len, &message[..], &[0xFE]].concat();
                image.memory.set(16, &tlv);
                Ok(SimCard::from_image(&image)?)
            }
        }
    }

    /// Judges what a contestant printed or wrote, and removes the file.
    pub fn check(self, card: &SimCard, printed: &str) -> Result<()> {
        let file = std::fs::read(ANSWER_FILE).unwrap_or_default();
        let _ = std::fs::remove_file(ANSWER_FILE);
        let is_right = match self {
            Self::Uid | Self::Watch => shows(printed, &hex(card.uid())),
            Self::Apdu => printed.trim().parse::<u64>().is_ok(),
            Self::Ndef => shows(&(hex(&file) + printed), &hex(&message()?)),
            Self::Dump => {
                let memory = card.image().memory;
                file.len() == memory.len()
                    && data_blocks(memory.len()).all(|at| memory.get(at.clone()) == file.get(at))
            }
        };
        if is_right { Ok(()) } else { Err(format!("wrong answer: {printed}").into()) }
    }
}

/// Whether `words` are in `text`, whatever its case and spacing.
pub fn shows(text: &str, words: &str) -> bool {
    let plain = |text: &str| text.replace(' ', "").to_uppercase();
    plain(text).contains(&plain(words))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// A Classic with the factory keys, on which no two blocks are alike.
pub fn filled_classic(kind: &str) -> Result<SimCard> {
    let mut image = kind.parse::<SimCard>()?.image();
    for block in data_blocks(image.memory.len()).skip(1) {
        image.memory.set(block.start, format!("block at {:7}", block.start).as_bytes());
    }
    Ok(SimCard::from_image(&image)?)
}

/// Trailers are left out, since each program fills in the keys in its own way.
fn data_blocks(card_len: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let is_trailer = |block: usize| (block + 1).is_multiple_of(if block < 128 { 4 } else { 16 });
    let blocks = (0..card_len / BLOCK_LEN).filter(move |&block| !is_trailer(block));
    blocks.map(|block| block * BLOCK_LEN..(block + 1) * BLOCK_LEN)
}

/// 400 bytes.
fn message() -> Result<Vec<u8>> {
    let payload: Vec<_> = (0..391).map(|at| (at % 251) as u8).collect();
    Ok(Message::from(Record::mime("a/b", payload)?).as_bytes().to_vec())
}
