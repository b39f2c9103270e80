//! Proxmark `.json`. Under keys that Proxmark ignores, it also holds all the rest of an image.

mod chip_state;
mod left_out;
mod vicinity;

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::{Map, Value, json};

use super::lines::{self, Spelling};
use super::problem::{MAX_CONTENT, Problem};
use super::{doubt, identify, message, raw};
use crate::dump::family::{self, Family};
use crate::dump::{Application, CardFile, CardImage, Memory, Service, Warning};
use crate::text_rules::typed;
use crate::wire::hex;
use crate::wire::kind::CardKind;

/// One for each block and each key of the largest Classic.
const MOST_DOUBTS: usize = 296;

/// A JSON object, or the lack of one. Names match in either letter case.
#[derive(Clone, Copy)]
pub struct Object<'a>(Option<&'a Map<String, Value>>);

impl<'a> Object<'a> {
    fn field<T>(
        self,
        name: &str,
        expected: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, Problem> {
        let found =
            self.0.into_iter().flatten().find(|(key, _)| key.trim().eq_ignore_ascii_case(name));
        let value = found.map(|(_, value)| value).filter(|value| !value.is_null());
        value.map(|value| convert(value).ok_or_else(|| Problem::field(name, expected))).transpose()
    }

    fn object(self, name: &str) -> Result<Self, Problem> {
        self.field(name, "an object", Value::as_object).map(Self)
    }

    /// A list of objects, each taken in by `read`.
    fn list<T, C: FromIterator<T>>(
        self,
        name: &str,
        read: impl Fn(Self) -> Result<T, Problem>,
    ) -> Result<C, Problem> {
        let all = |list: &'a Value| {
            list.as_array()?.iter().map(|item| Some(Self(Some(item.as_object()?)))).collect()
        };
        let objects: Vec<_> = self.field(name, "a list of objects", all)?.unwrap_or_default();
        objects.into_iter().map(read).collect()
    }

    fn memory(self, name: &str) -> Result<Memory, Problem> {
        Ok(self.field(name, "hex", |value| lines::bytes(value.as_str()?))?.unwrap_or_default())
    }

    fn bytes(self, name: &str) -> Result<Option<Vec<u8>>, Problem> {
        let bytes = self.field(name, "hex", |value| lines::known_bytes(value.as_str()?))?;
        Ok(bytes.filter(|bytes| !bytes.is_empty()))
    }

    fn array<const N: usize>(self, name: &str) -> Result<Option<[u8; N]>, Problem> {
        let wrong = |_| Problem::field(name, format!("{} hex digits", 2 * N));
        self.bytes(name)?.map(|bytes| bytes.try_into().map_err(wrong)).transpose()
    }

    fn byte(self, name: &str) -> Result<Option<u8>, Problem> {
        Ok(self.array(name)?.map(u8::from_be_bytes))
    }

    fn count(self, name: &str) -> Result<u32, Problem> {
        Ok(self.field(name, "a number", |value| value.as_u64()?.try_into().ok())?.unwrap_or(0))
    }

    fn ranges(self, name: &str) -> Result<Vec<Range<usize>>, Problem> {
        let pairs = |list: &Value| serde_json::from_value::<Vec<[usize; 2]>>(list.clone()).ok();
        let pairs = self.field(name, "a list of address pairs", pairs)?.unwrap_or_default();
        Ok(pairs.into_iter().map(|[start, end]| start..end).collect())
    }
}

pub fn read(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let root = typed::json(text).map_err(Problem::Json)?;
    let root = Object(root.as_object());
    let file_type = root.field("FileType", "text", Value::as_str)?;
    let file_type = file_type.ok_or(Problem::Missing("Proxmark's \"FileType\"".into()))?;
    let (card, ours) = (root.object("Card")?, root.object("Nearwire")?);
    let kind = ours.field("Kind", "a card kind", |kind| kind.as_str()?.parse::<CardKind>().ok())?;
    let family = match (file_type.trim().to_ascii_lowercase().as_str(), kind) {
        ("mfcard" | "mfc v2" | "mfc v3", _) => Family::Classic,
        ("mfu", _) => Family::Type2,
        ("topaz", _) => Family::Topaz,
        ("15693" | "15693 v2" | "15693 v3" | "15693 v4" | "15693 v5", _) => Family::Vicinity,
        ("ndef", _) => return bare_message(root),
        ("nearwire", Some(kind)) => Family::of(kind),
        _ => return Err(Problem::foreign(file_type)),
    };
    let listed = root.object("blocks")?;
    let vicinity = (family == Family::Vicinity)
        .then(|| vicinity::read(card, listed, ours.object("Slix")?))
        .transpose()?;
    let block_len = vicinity.as_ref().map_or(family.block_size(), |it| it.block_len);
    let memory = blocks(listed, ours, block_len)?;
    if memory.is_empty() && family.is_mifare() {
        return Err(Problem::Missing("\"blocks\"".into()));
    }
    let (size, version) = (memory.len(), card.bytes("Version")?);
    let mut image = match (family, kind.filter(|&kind| Family::of(kind) == family)) {
        (Family::Classic, kind) => {
            let kind = kind.filter(|&kind| family::classic_size(kind) >= size);
            let kind = kind.map_or_else(|| identify::partial_classic(&memory), Ok)?;
            if size < family::classic_size(kind) {
                warnings.push(Warning::Incomplete(family::classic_size(kind) - size));
            }
            identify::classic(kind, memory, warnings)
        }
        (Family::Type2, kind) => {
            let named = kind.and_then(|kind| family::type2_chip(kind, size));
            identify::type2(memory, version, named, warnings)?
        }
        (Family::Vicinity, _) => {
            CardImage { memory, vicinity, ..CardImage::new(CardKind::Iso15693, &[]) }
        }
        (_, kind) => {
            CardImage { memory, version, ..CardImage::new(kind.unwrap_or(CardKind::Topaz), &[]) }
        }
    };
    match ours.0 {
        Some(_) => {
            image.doubtful = ours.ranges("Doubtful")?.into_iter().take(MOST_DOUBTS).collect()
        }
        None => doubt::mark(&mut image, warnings),
    }
    match card.bytes("UID")? {
        Some(uid) if family == Family::Vicinity => image.uid = identify::vicinity_uid(uid),
        // Our own file keeps both as the card gave them.
        Some(uid) if ours.0.is_some() => image.uid = uid,
        Some(uid) => identify::name_uid(&mut image, uid, warnings),
        None => {}
    }
    read_identity(&mut image, card)?;
    image.has_zero_secret =
        ours.field("ZeroSecret", "true or false", Value::as_bool)? == Some(true);
    image.chip_state = chip_state::read(ours.object("Chip")?)?;
    image.failed_passwords = ours.byte("FailedPasswords")?.unwrap_or(0);
    image.system_blocks = ours.memory("SystemBlocks")?;
    image.services = ours.list("Services", service)?;
    warnings.extend(left_out::find(root, card));
    image.applications = ours.list("Applications", application)?;
    Ok(image)
}

/// What Proxmark's `ndefread` saves: blocks of 16 bytes, of which the last may be shorter.
fn bare_message(root: Object<'_>) -> Result<CardImage, Problem> {
    let listed = root.object("blocks")?.0.into_iter().flatten();
    let block = |(name, value): (&String, &Value)| {
        Some((lines::number(name)?, lines::known_bytes(value.as_str()?)?))
    };
    let blocks: Option<BTreeMap<_, _>> = listed.map(block).collect();
    let blocks = blocks.filter(|blocks| blocks.keys().copied().eq(0..blocks.len()));
    let blocks =
        blocks.ok_or_else(|| Problem::field("blocks", "hex, numbered from 0 without a gap"))?;
    let bytes: Vec<_> = blocks.into_values().flatten().collect();
    let size = root.field("Ndef.Size", "a number", Value::as_u64)?;
    if let Some(size) = size.filter(|&size| size != bytes.len() as u64) {
        return Err(Problem::field("blocks", format!("{size} bytes in all")));
    }
    let applications = vec![message::application(message::unwrapped(&bytes))?];
    Ok(CardImage { applications, ..CardImage::new(CardKind::Unknown, &[]) })
}

fn service(object: Object<'_>) -> Result<Service, Problem> {
    let code = object.array("Code")?.ok_or(Problem::Missing("the \"Code\" of a service".into()))?;
    Ok(Service {
        system: object.array("System")?.map(u16::from_be_bytes),
        code: u16::from_be_bytes(code),
        blocks: object.memory("Blocks")?,
    })
}

fn write_service(service: &Service) -> Value {
    json!({
        "System": spelled(service.system.map(u16::to_be_bytes)),
        "Code": hex::encode(&service.code.to_be_bytes()),
        "Blocks": Spelling::DASHES.write(&service.blocks),
    })
}

fn blocks(blocks: Object<'_>, ours: Object<'_>, size: usize) -> Result<Memory, Problem> {
    let mut memory = Memory::default();
    for (name, value) in blocks.0.into_iter().flatten() {
        let number = lines::number(name).filter(|&number| number < MAX_CONTENT / size);
        let number = number.ok_or_else(|| Problem::field("blocks", "named by block number"))?;
        let block = value.as_str().and_then(lines::bytes).filter(|block| block.len() == size);
        let wrong = || Problem::field(name.trim(), format!("a block of {} hex digits", 2 * size));
        if memory.byte(size * number).is_some() {
            return Err(Problem::Twice(format!("block {number}")));
        }
        memory.paste(size * number, &block.ok_or_else(wrong)?);
    }
    let mut done = 0;
    for Range { start, end } in ours.ranges("Unknown")? {
        // A byte that someone has filled in since is known, whatever this list says.
        for address in start.max(done)..end.min(memory.len()) {
            if memory.byte(address) == Some(0) {
                memory.forget(address..address + 1);
            }
        }
        done = done.max(end);
    }
    Ok(memory)
}

fn read_identity(image: &mut CardImage, card: Object<'_>) -> Result<(), Problem> {
    // Proxmark writes zeros for the answers when it converts a raw image.
    if let Some(atqa @ 1..) = card.array("ATQA")?.map(u16::from_le_bytes) {
        (image.atqa, image.sak) = (Some(atqa), card.byte("SAK")?);
    }
    image.ats = card.bytes("ATS")?;
    image.atqb = card.array("ATQB")?;
    image.atr = card.bytes("ATR")?;
    image.header_rom = card.array("H0R1")?;
    image.pmm = card.array("PMm")?;
    image.system_code = card.array("SystemCode")?.map(u16::from_be_bytes);
    image.signature = raw::signature(card.bytes("Signature")?.as_deref());
    for number in 0..3 {
        let count = card.array(&format!("Counter{number}"))?;
        image.counters[number] = count.map(|[a, b, c]| u32::from_le_bytes([a, b, c, 0]));
        image.tearing[number] = card.byte(&format!("Tearing{number}"))?;
    }
    Ok(())
}

fn application(object: Object<'_>) -> Result<Application, Problem> {
    let file = |file: Object<'_>| {
        Ok(CardFile {
            number: file.byte("Number")?,
            iso_id: file.array("IsoId")?.map(u16::from_be_bytes),
            settings: file.bytes("Settings")?.unwrap_or_default(),
            content: file.memory("Content")?,
        })
    };
    Ok(Application {
        id: object.array("Id")?.map(|[a, b, c]| u32::from_be_bytes([0, a, b, c])),
        name: object.bytes("Name")?.unwrap_or_default(),
        key_settings: object.array("KeySettings")?,
        files: object.list("Files", file)?,
    })
}

pub fn write(image: &CardImage) -> String {
    let family = Family::of(image.kind);
    let zeros = Spelling { unknown: "00", gap: "" };
    let blocks = zeros.blocks(&image.memory, image.block_len()).enumerate();
    let blocks: Map<_, _> =
        blocks.map(|(number, block)| (number.to_string(), block.into())).collect();
    let mut root = json!({
        "Created": "nearwire",
        "FileType": match family {
            Family::Classic => "mfc v2",
            Family::Type2 => "mfu",
            Family::Vicinity if blocks.len() <= vicinity::MOST_BLOCKS => "15693 v4",
            _ => "nearwire",
        },
        "Card": if family == Family::Vicinity { vicinity::write(image) } else { identity(image) },
        "blocks": blocks,
        "Nearwire": {
            "Kind": image.kind.id(),
            "Unknown": pairs(&unknown_ranges(&image.memory)),
            "Doubtful": pairs(&image.doubtful),
            "ZeroSecret": image.has_zero_secret.then_some(true),
            "Chip": chip_state::write(&image.chip_state),
            "FailedPasswords": spelled((image.failed_passwords != 0).then_some([image.failed_passwords])),
            "SystemBlocks": Spelling::DASHES.write(&image.system_blocks),
            "Services": image.services.iter().map(write_service).collect::<Vec<_>>(),
            "Slix": vicinity::write_slix(image),
            "Applications": image.applications.iter().map(write_application).collect::<Vec<_>>(),
        },
    });
    prune(&mut root);
    format!("{root:#}\n")
}

fn pairs(ranges: &[Range<usize>]) -> Value {
    ranges.iter().map(|range| json!([range.start, range.end])).collect()
}

fn spelled(bytes: Option<impl AsRef<[u8]>>) -> Value {
    bytes.map(|bytes| hex::encode(bytes.as_ref())).into()
}

fn identity(image: &CardImage) -> Value {
    let is_type2 = Family::of(image.kind) == Family::Type2;
    let version =
        if is_type2 { Some(raw::type2_version(image).to_vec()) } else { image.version.clone() };
    let mut card = json!({
        "UID": hex::encode(&image.uid),
        "ATQA": spelled(image.atqa.map(u16::to_le_bytes)),
        "SAK": spelled(image.sak.map(u8::to_le_bytes)),
        "ATS": spelled(image.ats.as_ref()),
        "ATQB": spelled(image.atqb),
        "ATR": spelled(image.atr.as_ref()),
        "H0R1": spelled(image.header_rom),
        "PMm": spelled(image.pmm),
        "SystemCode": spelled(image.system_code.map(u16::to_be_bytes)),
        "Version": spelled(version),
        "Signature": spelled(image.signature),
    });
    for (number, (count, tearing)) in image.counters.iter().zip(image.tearing).enumerate() {
        card[format!("Counter{number}")] =
            spelled(count.map(|count| count.to_le_bytes()[..3].to_vec()));
        card[format!("Tearing{number}")] = spelled(tearing.map(u8::to_le_bytes));
    }
    card
}

fn write_application(application: &Application) -> Value {
    let file = |file: &CardFile| {
        json!({
            "Number": spelled(file.number.map(u8::to_be_bytes)),
            "IsoId": spelled(file.iso_id.map(u16::to_be_bytes)),
            "Settings": hex::encode(&file.settings),
            "Content": Spelling::DASHES.write(&file.content),
        })
    };
    json!({
        "Id": application.id.map(|id| format!("{id:06X}")),
        "Name": hex::encode(&application.name),
        "KeySettings": spelled(application.key_settings),
        "Files": application.files.iter().map(file).collect::<Vec<_>>(),
    })
}

fn unknown_ranges(memory: &Memory) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    for address in (0..memory.len()).filter(|&address| memory.byte(address).is_none()) {
        match ranges.last_mut() {
            Some(last) if last.end == address => last.end += 1,
            _ => ranges.push(address..address + 1),
        }
    }
    ranges
}

/// Drops the fields that have nothing to say.
fn prune(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(prune),
        Value::Object(fields) => {
            fields.values_mut().for_each(prune);
            fields
                .retain(|_, value| ![Value::Null, json!(""), json!([]), json!({})].contains(value));
        }
        _ => {}
    }
}
