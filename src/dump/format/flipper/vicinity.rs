//! Flipper's files of ISO 15693 tags, with the further fields of a SLIX.

use super::super::identify;
use super::super::problem::Problem;
use super::fields::Fields;
use crate::dump::setting::{Form, Setting};
use crate::dump::{CardImage, Vicinity};

pub fn read(fields: &Fields<'_>, uid: Vec<u8>) -> Result<CardImage, Problem> {
    let (count, data) = (
        fields.number::<u16>("Block Count")?.unwrap_or(0).into(),
        fields.bytes("Data Content")?.unwrap_or_default(),
    );
    let locks = fields.bytes("Security Status")?.unwrap_or_default();
    // Version 3 puts a byte with the locks of DSFID and AFI first.
    let (old_locks, locks) = locks.split_at(locks.len().saturating_sub(count));
    let block_len = fields
        .byte("Block Size")?
        .filter(|_| count > 0)
        .map_or(Vicinity::default().block_len, usize::from);
    let mut vicinity = Vicinity::with_locks(block_len, locks)
        .ok_or_else(|| Problem::field("Block Size", "from 01 to 20"))?;
    if data.len() != count * block_len {
        return Err(Problem::field("Data Content", format!("{} hex bytes", count * block_len)));
    }
    (vicinity.dsfid, vicinity.afi) = (fields.byte("DSFID")?, fields.byte("AFI")?);
    vicinity.ic_reference = fields.byte("IC Reference")?;
    for (bit, lock) in [Setting::DSFID_LOCK, Setting::AFI_LOCK].into_iter().enumerate() {
        let old = old_locks.first().map_or(0, |bits| bits >> bit & 1);
        vicinity.note(lock, &value(fields, lock)?.unwrap_or(vec![old]));
    }
    for setting in Setting::SLIX {
        vicinity.settings.extend(value(fields, setting)?.map(|value| (setting, value[..].into())));
    }
    if fields.text("Device type")?.eq_ignore_ascii_case("SLIX") {
        // This setting marks the image as a SLIX, so that it is saved as one again.
        vicinity.settings.entry(Setting::CAPABILITIES).or_insert([0][..].into());
    }
    Ok(CardImage::of_vicinity(&identify::vicinity_uid(uid), data[..].into(), vicinity))
}

fn value(fields: &Fields<'_>, Setting { name, form }: Setting) -> Result<Option<Vec<u8>>, Problem> {
    let Some(text) = fields.get(name) else { return Ok(None) };
    let (value, expected) = match form {
        Form::Bytes(size) => {
            (fields.bytes(name)?.filter(|bytes| bytes.len() == size), format!("{size} hex byte(s)"))
        }
        Form::Choice(words) => {
            let choice = words.iter().position(|word| word.eq_ignore_ascii_case(text));
            (choice.map(|choice| vec![choice as u8]), words.join(" or "))
        }
    };
    value.map(Some).ok_or_else(|| Problem::field(name, expected))
}
