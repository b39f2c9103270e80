//! Flipper Zero `.nfc` files, versions 2 to 4.

mod desfire;
mod felica;
mod fields;
mod names;
mod type2;
mod vicinity;
mod write;

pub use fields::Fields;
pub use write::write;

use self::fields::NDEF_DATA;
use self::names::{CLASSIC_NAMES, DEVICE_FILE, KEY_FILE};
use super::problem::Problem;
use super::{identify, lines, message};
use crate::dump::family;
use crate::dump::{CardImage, Warning};
use crate::wire::kind::CardKind;

/// The lines that later firmware splits an ATS into.
const ATS_FIELDS: [&str; 5] = ["T0", "TA(1)", "TB(1)", "TC(1)", "T1...Tk"];
/// Fields that say nothing of the card, or what others say too.
const NEEDLESS: [&str; 6] = [
    "Data format version",
    "Manufacture id",
    "Blocks total",
    "IC Type",
    "Subtype",
    "Application Count",
];

pub fn starts(line: &str) -> bool {
    lines::after("Filetype", line).is_some()
}

pub fn read(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let fields = Fields::parse(felica::before_directory(text))?;
    let image = card(&fields, text, warnings)?;
    warnings.extend(fields.left_out(&NEEDLESS));
    Ok(image)
}

fn card(
    fields: &Fields<'_>,
    text: &str,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    match fields.text("Filetype")? {
        name if name.eq_ignore_ascii_case(DEVICE_FILE) => {}
        name if name.eq_ignore_ascii_case(KEY_FILE) => return Err(Problem::KeyList),
        name => return Err(Problem::foreign(&name)),
    }
    let version = fields.number::<u32>("Version")?.filter(|version| (2..=4).contains(version));
    let version = version.ok_or_else(|| Problem::field("Version", "2, 3 or 4"))?;
    let uid = fields.bytes("UID")?.ok_or(Problem::Missing("\"UID\"".into()))?;
    let (device, sak) = (fields.text("Device type")?, fields.byte("SAK")?);
    let mut image = match device.to_ascii_lowercase().as_str() {
        "mifare classic" => classic(fields, sak, warnings)?,
        "felica" => felica::read(fields, text, warnings)?,
        "mifare desfire" => desfire::read(fields)?,
        "iso14443-3b" | "iso14443-4b" => type_b(fields, &uid)?,
        "iso15693" | "iso15693-3" | "slix" => return vicinity::read(fields, uid),
        "type 4 tag" => type4(fields)?,
        "uid" | "iso14443-3a" | "iso14443-4a" | "bank card" | "emv" | "mifare plus" | "ntag4xx" => {
            let takes_apdus = sak.is_some_and(|sak| sak & 0x20 != 0);
            CardImage::new(if takes_apdus { CardKind::Iso14443_4a } else { CardKind::Unknown }, &[])
        }
        "ntag/ultralight" => type2::read(fields, &fields.text("NTAG/Ultralight type")?, warnings)?,
        _ => type2::read(fields, &device, warnings)?,
    };
    let atqa_order = if version == 2 { u16::from_le_bytes } else { u16::from_be_bytes };
    identify::name_uid(&mut image, uid, warnings);
    (image.atqa, image.sak) = (fields.array("ATQA")?.map(atqa_order), sak);
    image.ats = ats(fields)?;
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
    let found = CLASSIC_NAMES.iter().find(|row| row.0.eq_ignore_ascii_case(&name));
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

fn type4(fields: &Fields<'_>) -> Result<CardImage, Problem> {
    let mut image = CardImage::new(CardKind::Iso14443_4a, &[]);
    let (size, parts) = (fields.number::<usize>("NDEF Data Size")?, fields.all(NDEF_DATA));
    if size.is_some() || !parts.is_empty() {
        let parts: Option<Vec<_>> = parts.iter().map(|part| lines::known_bytes(part)).collect();
        let bytes = parts.ok_or_else(|| Problem::field(NDEF_DATA, "hex bytes"))?.concat();
        if let Some(size) = size.filter(|&size| size != bytes.len()) {
            return Err(Problem::field(NDEF_DATA, format!("{size} hex bytes in all")));
        }
        image.applications.push(message::application(&bytes)?);
    }
    Ok(image)
}

fn type_b(fields: &Fields<'_>, pupi: &[u8]) -> Result<CardImage, Problem> {
    let application = fields.bytes("Application data")?.unwrap_or_default();
    let protocol = fields.bytes("Protocol info")?.unwrap_or_default();
    let atqb = [&[0x50], pupi, &application, &protocol].concat().try_into().ok();
    Ok(CardImage { atqb, ..CardImage::new(CardKind::Iso14443_4b, &[]) })
}
