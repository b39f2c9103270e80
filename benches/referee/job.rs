//! What the contestants are asked to do, on which card, and what a right answer is.

use std::fs;

use nearwire::dump::Existing;
use nearwire::keys::{Cipher, Credential, SecretKey};
use nearwire::ndef::{Message, Record};
use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::tag::{Desfire, FileAccess, FileLayout, FileMode, FileRight, NewApplication, Tag};

use crate::Result;
use crate::floor::{self, SCRIPT_FILE};

/// Where a contestant that writes a file puts it.
pub const ANSWER_FILE: &str = "answer.mfd";
pub const MESSAGE_FILE: &str = "message.ndef";
pub const DUMP_FILE: &str = "source.mfd";
pub const KEY_FILE: &str = "keys.dic";
const APPLICATION: u32 = 1;
pub const FILE: u8 = 1;
const BLOCK_LEN: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Job {
    Uid,
    Dump,
    Ndef,
    /// Repeats one APDU, checks each answer itself and prints the median in nanoseconds.
    Apdu,
    /// As `Apdu`, while a second process sends the same APDU between any two.
    Hands,
    /// Six processes at once give a PIN and sign, each in a transaction. Prints how many succeeded.
    Signers,
    /// Prints a line when it is ready, and one for each card that comes or goes.
    Watch,
    /// Writes 27 bytes.
    Link,
    /// Writes 400 bytes.
    Write,
    Restore,
    /// Dumps a card whose key is the last of a list.
    Keys,
    Desfire,
    Type5,
    /// Writes a link to each sticker that comes, and prints a line with its UID.
    Batch,
}

impl Job {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn models(self) -> &'static [SimModel] {
        match self {
            Self::Type5 => &[SimModel::Acr1552u],
            _ => &[SimModel::Acr122u, SimModel::Acr1252u],
        }
    }

    pub fn message(self) -> Result<Vec<u8>> {
        let counting = |len| (0..len).map(|at| (at % 251) as u8).collect::<Vec<_>>();
        let record = match self {
            Self::Link | Self::Batch => Record::uri("https://example.com/items/1234"),
            Self::Type5 | Self::Desfire => Record::mime("a/b", counting(194))?,
            _ => Record::mime("a/b", counting(391))?,
        };
        Ok(Message::from(record).as_bytes().to_vec())
    }

    pub fn card(self) -> Result<SimCard> {
        match self {
            Self::Uid | Self::Watch => Ok("ntag213".parse()?),
            Self::Link | Self::Write | Self::Batch => Ok("ntag215".parse()?),
            Self::Dump => filled_classic("mifare-classic-1k"),
            Self::Restore => Ok("mifare-classic-1k".parse()?),
            Self::Apdu | Self::Hands => Ok("iso14443-4a".parse()?),
            Self::Signers => signing_card(),
            Self::Keys => {
                let mut image = filled_classic("mifare-classic-1k")?.image();
                (0..16).for_each(|sector| image.memory.set(64 * sector + 48, &key_list()[49]));
                Ok(SimCard::from_image(&image)?)
            }
            Self::Ndef => {
                prepared("ntag215", |tag| Ok(tag.write_ndef(&Message::parse(&self.message()?)?)?))
            }
            Self::Type5 => prepared("icode-slix2", |tag| {
                tag.format_ndef(|_| ())?;
                Ok(tag.write_ndef(&Message::parse(&self.message()?)?)?)
            }),
            Self::Desfire => prepared("desfire-ev3", |tag| {
                let (mut card, key) = (tag.desfire()?, FileRight::Key(0));
                card.create_application(&NewApplication::new(APPLICATION, Cipher::Aes, 1))?;
                open_application(&mut card)?;
                card.create_file(
                    FILE,
                    None,
                    FileLayout::Standard { size: 200 },
                    FileAccess { mode: FileMode::Full, ..FileAccess::all(key) },
                )?;
                Ok(card.write_file(FILE, 0, &self.message()?)?)
            }),
        }
    }

    /// Writes the files that contestants read.
    pub fn lay_out(self, model: SimModel, card: &SimCard) -> Result<()> {
        fs::write(MESSAGE_FILE, self.message()?)?;
        fs::write(KEY_FILE, key_list().iter().map(|key| hex(key) + "\n").collect::<String>())?;
        filled_classic("mifare-classic-1k")?.image().save(DUMP_FILE, Existing::Replace)?;
        Ok(fs::write(SCRIPT_FILE, floor::script(self, model, card)?.unwrap_or_default())?)
    }

    /// Judges what a contestant printed, saved or left on `card`, and removes the file.
    pub fn check(self, card: &SimCard, printed: &str) -> Result<()> {
        let file = fs::read(ANSWER_FILE).unwrap_or_default();
        let _ = fs::remove_file(ANSWER_FILE);
        let has_blocks_of = |file: &[u8]| {
            let memory = card.image().memory;
            file.len() == memory.len()
                && data_blocks(memory.len()).all(|at| memory.get(at.clone()) == file.get(at))
        };
        let is_right = match self {
            Self::Uid | Self::Watch => shows(printed, &hex(card.uid())),
            Self::Apdu | Self::Hands => printed.trim().parse::<u64>().is_ok(),
            Self::Signers => printed.trim() == "6",
            Self::Ndef | Self::Type5 => shows(&(hex(&file) + printed), &hex(&self.message()?)),
            // A script prints its last answer, which it cannot decipher.
            Self::Desfire => {
                shows(printed, &hex(&self.message()?)) || printed.trim().ends_with("9100")
            }
            Self::Dump | Self::Keys => has_blocks_of(&file),
            Self::Restore => has_blocks_of(&fs::read(DUMP_FILE)?),
            Self::Link | Self::Write | Self::Batch => {
                card.image().ndef()? == Some(Message::parse(&self.message()?)?)
            }
        };
        if is_right { Ok(()) } else { Err(format!("wrong answer: {printed}").into()) }
    }
}

/// Each PIN is good for one signature, which is the digest twice over.
fn signing_card() -> Result<SimCard> {
    let mut has_pin = false;
    Ok("iso14443-4a".parse::<SimCard>()?.with_apdu_handler(move |apdu| match apdu {
        [0x00, 0x20, ..] => {
            has_pin = true;
            vec![0x90, 0x00]
        }
        [0x00, 0x2A, _, _, _, digest @ .., _] if std::mem::take(&mut has_pin) => {
            [digest, digest, &[0x90, 0x00]].concat()
        }
        _ => vec![0x69, 0x82],
    }))
}

fn prepared(name: &str, work: impl FnOnce(&mut Tag) -> Result<()>) -> Result<SimCard> {
    let sim = SimReader::new(SimModel::Acr1552u);
    sim.place(name.parse()?)?;
    work(&mut Tag::new(&mut nearwire::OpenOptions::new().open_transport(sim.clone())?.card()?))?;
    Ok(SimCard::from_image(&sim.card().ok_or("the card has gone")?.image())?)
}

pub fn open_application<'a, 'b>(card: &'a mut Desfire<'b>) -> Result<&'a mut Desfire<'b>> {
    card.select(APPLICATION)?;
    card.authenticate(&Credential::new(SecretKey::factory(Cipher::Aes), 0))?;
    Ok(card)
}

pub fn key_list() -> Vec<[u8; 6]> {
    (1..=50).map(|byte| [byte; 6]).collect()
}

pub fn tlv(message: &[u8]) -> Vec<u8> {
    let [high, low] = (message.len() as u16).to_be_bytes();
    let len: &[u8] = if message.len() < 0xFF { &[low] } else { &[0xFF, high, low] };
    [&[0x03], len, message, &[0xFE]].concat()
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
