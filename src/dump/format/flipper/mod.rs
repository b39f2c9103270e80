//! Flipper Zero `.nfc` files, versions 2 to 4.

mod desfire;
mod fields;
mod write;

pub use fields::Fields;
pub use write::write;

use super::problem::Problem;
use super::{identify, lines, raw};
use crate::dump::family;
use crate::dump::{CardImage, Warning};
use crate::wire::kind::CardKind;

const DEVICE_FILE: &str = "Flipper NFC device";
pub const KEY_FILE: &str = "Flipper NFC keys";

/// Flipper's name for each Type 2 chip, and its size. It has none for NTAG210 and 212, which go
/// by the Ultralight of their size; their version bytes tell them apart.
const TYPE2_NAMES: &[(&str, CardKind, usize)] = &[
    ("Mifare Ultralight", CardKind::MifareUltralight, 64),
    ("Mifare Ultralight C", CardKind::MifareUltralightC, 192),
    ("Mifare Ultralight 11", CardKind::MifareUltralightEv1, 80),
    ("Mifare Ultralight 21", CardKind::MifareUltralightEv1, 164),
    ("NTAG203", CardKind::Ntag203, 168),
    ("NTAG213", CardKind::Ntag213, 180),
    ("NTAG215", CardKind::Ntag215, 540),
    ("NTAG216", CardKind::Ntag216, 924),
];
const CLASSIC_NAMES: &[(&str, CardKind)] = &[
    ("MINI", CardKind::MifareMini),
    ("1K", CardKind::MifareClassic1k),
    ("4K", CardKind::MifareClassic4k),
];

/// A FeliCa Lite file lists blocks 0 to 0E, and then these, each after two status flags.
const LITE_USER_BLOCKS: usize = 15;
const LITE_SYSTEM_BLOCKS: [usize; 13] =
    [0x80, 0x81, 0x82, 0x83, 0x84, 0x85, 0x86, 0x87, 0x88, 0x90, 0x91, 0x92, 0xA0];
const LITE_BLOCKS: usize = LITE_USER_BLOCKS + LITE_SYSTEM_BLOCKS.len();

/// The lines that later firmware splits an ATS into.
const ATS_FIELDS: [&str; 5] = ["T0", "TA(1)", "TB(1)", "TC(1)", "T1...Tk"];

pub fn starts(line: &str) -> bool {
    lines::after("Filetype", line).is_some()
}

pub fn read(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let fields = Fields::parse(text)?;
    match fields.text("Filetype")? {
        name if name.eq_ignore_ascii_case(DEVICE_FILE) => {}
        name if name.eq_ignore_ascii_case(KEY_FILE) => return Err(Problem::KeyList),
        name => return Err(Problem::foreign(name)),
    }
    let version = fields.number::<u32>("Version")?.filter(|version| (2..=4).contains(version));
    let version = version.ok_or_else(|| Problem::field("Version", "2, 3 or 4"))?;
    let uid = fields.bytes("UID")?.ok_or(Problem::Missing("\"UID\"".into()))?;
    let (device, sak) = (fields.text("Device type")?, fields.byte("SAK")?);
    let mut image = match device.to_ascii_lowercase().as_str() {
        "mifare classic" => classic(&fields, sak, warnings)?,
        "felica" => felica(&fields, warnings)?,
        "mifare desfire" => desfire::read(&fields)?,
        "iso14443-3b" | "iso14443-4b" => type_b(&fields, &uid)?,
        "uid" | "iso14443-3a" | "iso14443-4a" | "bank card" => {
            let takes_apdus = sak.is_some_and(|sak| sak & 0x20 != 0);
            CardImage::new(if takes_apdus { CardKind::Iso14443_4a } else { CardKind::Unknown }, &[])
        }
        "ntag/ultralight" => type2(&fields, fields.text("NTAG/Ultralight type")?, warnings)?,
        _ => type2(&fields, device, warnings)?,
    };
    let atqa_order = if version == 2 { u16::from_le_bytes } else { u16::from_be_bytes };
    image.uid = uid;
    (image.atqa, image.sak) = (fields.array("ATQA")?.map(atqa_order), sak);
    image.ats = ats(&fields)?;
    Ok(image)
}

fn note_missing(bytes: usize, warnings: &mut Vec<Warning>) {
    warnings.extend((bytes > 0).then_some(Warning::Incomplete(bytes)));
}

fn ats(fields: &Fields<'_>) -> Result<Option<Vec<u8>>, Problem> {
    let mut body = Vec::new();
    for name in ATS_FIELDS {
        body.extend(fields.bytes(name)?.unwrap_or_default());
    }
    let length = u8::try_from(body.len() + 1).ok().filter(|&length| length > 1);
    Ok(fields.bytes("ATS")?.or(length.map(|length| [vec![length], body].concat())))
}

fn classic(
    fields: &Fields<'_>,
    sak: Option<u8>,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    let name = fields.text("Mifare Classic type")?;
    let found = CLASSIC_NAMES.iter().find(|row| row.0.eq_ignore_ascii_case(name));
    let mut kind = found.ok_or_else(|| Problem::field("Mifare Classic type", "MINI, 1K or 4K"))?.1;
    let (mut memory, missing) = fields.blocks("Block", family::classic_size(kind) / 16, 16)?;
    note_missing(missing, warnings);
    // Data format 1 has no "??": a bit for each sector says whether its key is known.
    let maps = (fields.array("Key A map")?, fields.array("Key B map")?);
    if let (Some(a), Some(b)) = maps {
        for (sector, blocks) in family::sectors(kind).enumerate() {
            let end = 16 * blocks.end;
            match [a, b].map(|map| u64::from_be_bytes(map) >> sector & 1 == 1) {
                [true, true] => {}
                [false, true] => memory.forget(end - 16..end - 10),
                [true, false] => memory.forget(end - 6..end),
                [false, false] => memory.forget(16 * blocks.start..end),
            }
        }
    }
    // Flipper knows no 2K card, so one is saved as the lower half of a 4K.
    let is_half =
        memory.slice(2048..4096).unknown_count() == 2048 && matches!(sak, Some(0x08 | 0x19));
    if kind == CardKind::MifareClassic4k && is_half {
        kind = CardKind::MifareClassic2k;
    }
    Ok(identify::classic(kind, memory, warnings))
}

fn type2(
    fields: &Fields<'_>,
    name: &str,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    let found = TYPE2_NAMES.iter().find(|row| row.0.eq_ignore_ascii_case(name));
    let &(_, kind, size) = found.ok_or_else(|| Problem::foreign(name))?;
    let (mut memory, missing) = fields.blocks("Page", size / 4, 4)?;
    note_missing(missing, warnings);
    if let Some(read) = fields.number::<u16>("Pages read")? {
        memory.forget(4 * usize::from(read)..size);
    }
    let version = fields.bytes("Mifare version")?;
    let mut image = identify::type2(memory, version, family::type2_chip(kind, size), warnings)?;
    image.signature =
        raw::signature(fields.array::<32>("Signature")?.as_ref().map(|bytes| &bytes[..]));
    for number in 0..3 {
        let count = fields.number::<u32>(&format!("Counter {number}"))?;
        image.counters[number] = count.map(|count| count & 0xFF_FFFF);
        image.tearing[number] = fields.byte(&format!("Tearing {number}"))?;
    }
    let failures = fields.number::<u32>("Failed authentication attempts")?.unwrap_or(0);
    image.failed_passwords = failures.try_into().unwrap_or(u8::MAX);
    Ok(image)
}

fn felica(fields: &Fields<'_>, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let mut image = CardImage::new(CardKind::Felica, &[]);
    image.pmm = fields.array("Manufacture parameter")?;
    // Of any FeliCa but a Lite, Flipper keeps only the identity in this form.
    if fields.get("Block 0").is_none() {
        return Ok(image);
    }
    let (list, missing) = fields.blocks("Block", LITE_BLOCKS, 18)?;
    note_missing(missing / 18 * 16, warnings);
    let read = fields.number::<usize>("Blocks read")?.unwrap_or(LITE_BLOCKS);
    image.memory.resize(16 * LITE_USER_BLOCKS);
    for position in 0..read.min(LITE_BLOCKS) {
        let Some([0, 0, data @ ..]) = list.get(18 * position..18 * position + 18) else { continue };
        match position.checked_sub(LITE_USER_BLOCKS) {
            None => image.memory.set(16 * position, data),
            Some(index) => image.system_blocks.set(16 * (LITE_SYSTEM_BLOCKS[index] - 0x80), data),
        }
    }
    let code = image.system_blocks.get(0x50..0x52).and_then(|code| code.try_into().ok());
    image.system_code = code.map(u16::from_be_bytes);
    Ok(image)
}

fn type_b(fields: &Fields<'_>, pupi: &[u8]) -> Result<CardImage, Problem> {
    let application = fields.bytes("Application data")?.unwrap_or_default();
    let protocol = fields.bytes("Protocol info")?.unwrap_or_default();
    let atqb = [&[0x50], pupi, &application, &protocol].concat().try_into().ok();
    Ok(CardImage { atqb, ..CardImage::new(CardKind::Iso14443_4b, &[]) })
}
