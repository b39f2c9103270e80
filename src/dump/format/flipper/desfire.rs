//! The applications and files of a Flipper DESFire dump.

use super::super::problem::{MAX_CONTENT, Problem};
use super::fields::Fields;
use crate::dump::{Application, CardFile, CardImage, Memory};
use crate::wire::hex;
use crate::wire::kind::CardKind;
use crate::wire::tag::type4::{self, Container};

/// The key settings' bits, from the lowest.
const RIGHTS: [&str; 4] =
    ["Key Changeable", "Free Directory List", "Free Create Delete", "Config Changeable"];
/// These limits are far above any real card's. They keep a short file from describing a huge card.
const MOST_APPLICATIONS: usize = 256;
const MOST_FILES: usize = 32;

pub fn read(fields: &Fields<'_>) -> Result<CardImage, Problem> {
    let mut image = CardImage::new(CardKind::Desfire, &[]);
    image.version = fields.bytes("PICC Version")?.and_then(|bytes| Some(bytes.get(..28)?.to_vec()));
    let ids = fields.bytes("Application IDs")?.unwrap_or_default();
    let (ids, []) = ids.as_chunks::<3>() else {
        return Err(Problem::field("Application IDs", "three bytes for each application"));
    };
    if ids.len() > MOST_APPLICATIONS {
        return Err(Problem::field("Application IDs", format!("at most {MOST_APPLICATIONS} ids")));
    }
    let mut room = MAX_CONTENT;
    for &id in ids {
        image.applications.push(application(fields, id, &mut room)?);
    }
    Ok(image)
}

fn application(fields: &Fields<'_>, id: [u8; 3], room: &mut usize) -> Result<Application, Problem> {
    let prefix = format!("Application {}", hex::encode(&id));
    let mut rights = fields.byte(&format!("{prefix} Change Key ID"))?.unwrap_or(0) << 4;
    for (bit, name) in RIGHTS.iter().enumerate() {
        rights |= u8::from(fields.flag(&format!("{prefix} {name}"))? == Some(true)) << bit;
    }
    let list = format!("{prefix} File IDs");
    let numbers = fields.bytes(&list)?.unwrap_or_default();
    if numbers.len() > MOST_FILES {
        return Err(Problem::field(&list, format!("at most {MOST_FILES} numbers")));
    }
    let file = |number| file(fields, &format!("{prefix} File {number}"), number, room);
    let mut application = Application {
        id: Some(u32::from_le_bytes([id[0], id[1], id[2], 0])),
        name: Vec::new(),
        key_settings: fields.byte(&format!("{prefix} Max Keys"))?.map(|keys| [rights, keys]),
        files: numbers.into_iter().map(file).collect::<Result<_, _>>()?,
    };
    name_ndef_application(&mut application);
    Ok(application)
}

fn file(
    fields: &Fields<'_>,
    prefix: &str,
    number: u8,
    room: &mut usize,
) -> Result<CardFile, Problem> {
    let named = |name: &str| format!("{prefix} {name}");
    let amount = |name| fields.number::<i64>(&named(name)).map(Option::unwrap_or_default);
    let mut file = CardFile { number: Some(number), ..CardFile::default() };
    let Some(kind) = fields.byte(&named("Type"))? else { return Ok(file) };
    file.settings = vec![kind, fields.byte(&named("Communication Settings"))?.unwrap_or(0)];
    // From EV2 on, further sets of rights may follow the first.
    let rights = fields.bytes(&named("Access Rights"))?.unwrap_or_default();
    file.settings.extend(rights.first_chunk().unwrap_or(&[0xFF; 2]));
    // The rest of the settings and their widths, and the size, by the type of file.
    let (rest, size): (&[(&str, usize)], _) = match kind {
        0 | 1 => (&[("Size", 3)], amount("Size")?),
        2 => (&[("Lo Limit", 4), ("Hi Limit", 4), ("Limited Credit Value", 4)], 4),
        3 | 4 => {
            (&[("Size", 3), ("Max", 3), ("Cur", 3)], amount("Size")?.saturating_mul(amount("Cur")?))
        }
        _ => (&[], 0),
    };
    for &(name, width) in rest {
        file.settings.extend(&amount(name)?.to_le_bytes()[..width]);
    }
    if kind == 2 {
        file.settings.push(u8::from(fields.flag(&named("Limited Credit Enabled"))? == Some(true)));
    }
    let content = fields.bytes(prefix)?.unwrap_or_default();
    let size = usize::try_from(size).unwrap_or(usize::MAX).max(content.len());
    *room = room.checked_sub(size).ok_or(Problem::TooLarge)?;
    file.content = Memory::unknown(size);
    file.content.set(0, &content);
    Ok(file)
}

/// Flipper does not keep ISO names, so the NDEF application is known by its capability file,
/// which the message's file follows.
fn name_ndef_application(application: &mut Application) {
    let [capabilities, message, ..] = &mut application.files[..] else { return };
    let parsed = Container::parse(capabilities.content.zero_filled()).map(|(_, found)| found);
    if let Some(container) = parsed.ok().filter(|container| container.is_supported()) {
        let is_old = container.version >> 4 == 1;
        application.name = if is_old { type4::OLD_APPLICATION } else { type4::APPLICATION }.into();
        (capabilities.iso_id, message.iso_id) = (Some(type4::CONTAINER_FILE), Some(container.file));
    }
}
