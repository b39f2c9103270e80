//! Writes version 4 files. A Flipper reads fields in a fixed order, so they are written in that
//! one.

use std::fmt::Display;

use super::super::lines::Spelling;
use super::super::raw;
use super::names::{
    CLASSIC_NAMES, DEVICE_FILE, LITE_BLOCKS, LITE_SYSTEM_BLOCKS, LITE_USER_BLOCKS, TYPE2_NAMES,
};
use super::type2::{KEY_ORDER, has_unswapped_factory_key, swap_key_order};
use crate::dump::CardImage;
use crate::dump::family::{self, Family};
use crate::dump::setting::{Form, Setting};
use crate::wire::hex::Spaced;
use crate::wire::kind::CardKind;
use crate::wire::tag::type5;

const MARKED: Spelling = Spelling { unknown: "??", gap: " " };
const ZEROS: Spelling = Spelling { unknown: "00", gap: " " };

#[derive(Default)]
struct Text(String);

impl Text {
    fn field(&mut self, name: impl Display, value: impl Display) {
        self.0 += &format!("{name}: {value}\n");
    }

    /// `uid_size` is the length of the zeros that stand in for a UID that is not known.
    fn start(device: &str, image: &CardImage, uid_size: usize) -> Self {
        let mut text = Self::default();
        text.field("Filetype", DEVICE_FILE);
        text.field("Version", 4);
        text.field("Device type", device);
        text.field(
            "UID",
            Spaced(if image.uid.is_empty() { &[0; 8][..uid_size] } else { &image.uid }),
        );
        text
    }

    fn setting(&mut self, Setting { name, form }: Setting, value: &[u8]) {
        match form {
            Form::Bytes(_) => self.field(name, Spaced(value)),
            Form::Choice(words) => self.field(name, words[usize::from(value != [0])]),
        }
    }

    fn type_a(&mut self, image: &CardImage, usual_atqa: u16, usual_sak: u8) {
        self.field("ATQA", Spaced(&image.atqa.unwrap_or(usual_atqa).to_be_bytes()));
        self.field("SAK", Spaced(&[image.sak.unwrap_or(usual_sak)]));
    }
}

/// `None` for a card that Flipper has no file for.
pub fn write(image: &CardImage) -> Option<String> {
    let text = match Family::of(image.kind) {
        Family::Classic => classic(image),
        Family::Type2 => type2(image),
        Family::Felica => felica_lite(image),
        Family::Vicinity => vicinity(image),
        _ => None,
    };
    Some(text?.0)
}

fn classic(image: &CardImage) -> Option<Text> {
    let size = family::classic_size(image.kind);
    let &(name, kind) = CLASSIC_NAMES.iter().find(|row| family::classic_size(row.1) >= size)?;
    let (atqa, sak) = match (kind, size) {
        (CardKind::MifareMini, _) => (0x04, 0x09),
        (_, 2048) => (0x04, 0x19),
        (_, 4096) => (0x02, 0x18),
        _ => (0x04, 0x08),
    };
    let mut text = Text::start("Mifare Classic", image, 4);
    text.type_a(image, atqa | if image.uid.len() == 7 { 0x40 } else { 0 }, sak);
    text.field("Mifare Classic type", name);
    text.field("Data format version", 2);
    let memory = image.memory.slice(0..family::classic_size(kind));
    for (number, block) in MARKED.blocks(&memory, 16).enumerate() {
        text.field(format_args!("Block {number}"), block);
    }
    Some(text)
}

fn type2(image: &CardImage) -> Option<Text> {
    let size = family::type2_chip(image.kind, image.memory.len())?.size();
    let &(name, ..) = TYPE2_NAMES.iter().find(|row| row.2 == size)?;
    let mut text = Text::start("NTAG/Ultralight", image, 7);
    text.type_a(image, 0x44, 0x00);
    text.field("Data format version", 2);
    text.field("NTAG/Ultralight type", name);
    text.field("Signature", Spaced(&image.signature.unwrap_or_default()));
    text.field("Mifare version", Spaced(&raw::type2_version(image)));
    for (number, (count, tearing)) in image.counters.iter().zip(image.tearing).enumerate() {
        text.field(format_args!("Counter {number}"), count.unwrap_or(0));
        text.field(format_args!("Tearing {number}"), Spaced(&[tearing.unwrap_or(0)]));
    }
    text.field("Pages total", size / 4);
    text.field("Pages read", image.memory.iter().take_while(Option::is_some).count() / 4);
    let mut memory = image.memory.slice(0..size);
    swap_key_order(image.kind, &mut memory);
    for (number, page) in ZEROS.blocks(&memory, 4).enumerate() {
        text.field(format_args!("Page {number}"), page);
    }
    text.field("Failed authentication attempts", image.failed_passwords);
    if has_unswapped_factory_key(image.kind, &memory) {
        text.field(KEY_ORDER, "Flipper");
    }
    Some(text)
}

fn felica_lite(image: &CardImage) -> Option<Text> {
    if image.memory.len() > 16 * LITE_USER_BLOCKS {
        return None;
    }
    let mut text = Text::start("FeliCa", image, 8);
    text.field("Data format version", 1);
    text.field("Manufacture id", Spaced(image.uid.first_chunk().unwrap_or(&[0; 8])));
    text.field("Manufacture parameter", Spaced(&image.pmm.unwrap_or_default()));
    text.field("Blocks total", LITE_BLOCKS);
    text.field("Blocks read", LITE_BLOCKS);
    let user = (0..LITE_USER_BLOCKS).map(|block| (&image.memory, block));
    let system = LITE_SYSTEM_BLOCKS.map(|block| (&image.system_blocks, block - 0x80));
    for (position, (memory, block)) in user.chain(system).enumerate() {
        // A block that was not read has the flags with which a card refuses one.
        let line = match memory.get(16 * block..16 * block + 16) {
            Some(data) => [&[0x00, 0x00], data].concat(),
            None => [&[0x01, 0xA8][..], &[0; 16]].concat(),
        };
        text.field(format_args!("Block {position}"), Spaced(&line));
    }
    Some(text)
}

fn vicinity(image: &CardImage) -> Option<Text> {
    let (facts, blocks) =
        (image.vicinity.clone().unwrap_or_default(), image.memory.len() / image.block_len());
    let printed = CardImage::new(image.kind, &image.uid.iter().rev().copied().collect::<Vec<_>>());
    let slix = Setting::SLIX.map(|setting| Some((setting, facts.setting(setting)?)));
    let device = if slix.iter().any(Option::is_some) { "SLIX" } else { "ISO15693-3" };
    let mut text = Text::start(device, &printed, 8);
    for (name, byte) in
        [("DSFID", facts.dsfid), ("AFI", facts.afi), ("IC Reference", facts.ic_reference)]
    {
        text.field(name, Spaced(&[byte.unwrap_or(0)]));
    }
    for lock in [Setting::DSFID_LOCK, Setting::AFI_LOCK] {
        text.setting(lock, facts.setting(lock).unwrap_or(&[0]));
    }
    text.field("Block Count", blocks);
    text.field("Block Size", Spaced(&[image.block_len() as u8]));
    text.field("Data Content", ZEROS.write(&image.memory));
    text.field("Security Status", Spaced(&facts.lock_bytes(blocks)));
    slix.into_iter().flatten().for_each(|(setting, value)| text.setting(setting, value));
    (blocks <= type5::SHORT_RANGE).then_some(text)
}
