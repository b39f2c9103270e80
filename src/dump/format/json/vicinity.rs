//! What Proxmark keeps of an ISO 15693 tag beside its blocks.

use serde_json::{Value, json};

use super::super::problem::Problem;
use super::{Object, spelled};
use crate::dump::setting::Setting;
use crate::dump::{CardImage, Vicinity};
use crate::wire::hex;

/// Proxmark has room for no more.
pub const MOST_BLOCKS: usize = 160;

/// The settings that Proxmark has a field for.
const SHARED: [(&str, Setting); 3] = [
    ("dsfidlock", Setting::DSFID_LOCK),
    ("afilock", Setting::AFI_LOCK),
    ("privacypasswd", Setting::PROXMARK_PASSWORD),
];

fn value(object: Object<'_>, name: &str, setting: Setting) -> Result<Option<Vec<u8>>, Problem> {
    match object.bytes(name)? {
        Some(bytes) if bytes.len() != setting.size() => {
            Err(Problem::field(name, format!("{} hex digits", 2 * setting.size())))
        }
        bytes => Ok(bytes),
    }
}

pub fn read(card: Object<'_>, blocks: Object<'_>, slix: Object<'_>) -> Result<Vicinity, Problem> {
    // The older types of file give only the blocks.
    let block_len = card.byte("bytesperpage")?.map_or(blocks.memory("0")?.len(), usize::from);
    let mut vicinity = Vicinity::with_locks(block_len, &card.bytes("locks")?.unwrap_or_default())
        .ok_or_else(|| Problem::field("bytesperpage", "from 01 to 20"))?;
    (vicinity.dsfid, vicinity.afi, vicinity.ic_reference) =
        (card.byte("dsfid")?, card.byte("afi")?, card.byte("ic")?);
    for (name, setting) in SHARED {
        vicinity.note(setting, &value(card, name, setting)?.unwrap_or_default());
    }
    for setting in Setting::SLIX {
        let value = value(slix, setting.name, setting)?;
        vicinity.settings.extend(value.map(|value| (setting, value[..].into())));
    }
    Ok(vicinity)
}

pub fn write_slix(image: &CardImage) -> Value {
    let value = |setting| spelled(image.vicinity.as_ref().and_then(|it| it.setting(setting)));
    Setting::SLIX.into_iter().map(|setting| (setting.name, value(setting))).collect()
}

pub fn write(image: &CardImage) -> Value {
    let vicinity = image.vicinity.clone().unwrap_or_default();
    let blocks = image.memory.len() / image.block_len();
    let byte = |byte: Option<u8>| spelled(byte.map(u8::to_le_bytes));
    let setting = |setting: Setting| {
        hex::encode(vicinity.setting(setting).unwrap_or(&[0; 4][..setting.size()]))
    };
    json!({
        "uid": hex::encode(&image.uid),
        "dsfid": byte(vicinity.dsfid),
        "dsfidlock": setting(Setting::DSFID_LOCK),
        "afi": byte(vicinity.afi),
        "afilock": setting(Setting::AFI_LOCK),
        "bytesperpage": byte(image.block_len().try_into().ok()),
        "pagescount": byte(blocks.try_into().ok()),
        "ic": byte(vicinity.ic_reference),
        "locks": hex::encode(&vicinity.lock_bytes(blocks)),
        "random": "0000",
        "privacypasswd": setting(Setting::PROXMARK_PASSWORD),
        "state": "00",
    })
}
