//! The keys and settings of a simulated DESFire or NTAG 424 DNA, which no reader can read.

use serde_json::{Value, json};

use super::super::lines::Spelling;
use super::super::problem::Problem;
use super::{Object, spelled};
use crate::dump::chip_state::{ChipState, StoredKey};
use crate::wire::hex;

pub fn read(object: Object<'_>) -> Result<ChipState, Problem> {
    let key = |key: Object<'_>| {
        let [a, b, c] = key.array("Application")?.unwrap_or_default();
        let stored = StoredKey {
            bytes: key.memory("Key")?,
            version: key.byte("Version")?.unwrap_or(0),
            failures: key.count("Failures")?,
            failures_in_a_row: key.count("FailuresInARow")?,
            delays: key.count("Delays")?,
        };
        Ok(((u32::from_be_bytes([0, a, b, c]), key.byte("Number")?.unwrap_or(0)), stored))
    };
    let option = |option: Object<'_>| {
        Ok((option.byte("Option")?.unwrap_or(0), option.bytes("Data")?.unwrap_or_default()))
    };
    let iso_id = |entry: Object<'_>| {
        let [a, b, c] = entry.array("Application")?.unwrap_or_default();
        let id = u16::from_be_bytes(entry.array("IsoId")?.unwrap_or_default());
        Ok((u32::from_be_bytes([0, a, b, c]), id))
    };
    Ok(ChipState {
        iso_ids: object.list("IsoIds", iso_id)?,
        keys: object.list("Keys", key)?,
        card_key_settings: object.array("KeySettings")?,
        configuration: object.list("Configuration", option)?,
        signature: object.bytes("Signature")?,
        reader_id: object.bytes("ReaderId")?,
        lost_memory: object.count("LostMemory")?,
        tap_counter: object.count("TapCounter")?,
    })
}

pub fn write(state: &ChipState) -> Value {
    let count = |count: u32| (count > 0).then_some(count);
    let key = |(&(application, number), key): (&(u32, u8), &StoredKey)| {
        json!({
            "Application": format!("{application:06X}"),
            "Number": hex::encode(&[number]),
            "Key": Spelling::DASHES.write(&key.bytes),
            "Version": hex::encode(&[key.version]),
            "Failures": count(key.failures),
            "FailuresInARow": count(key.failures_in_a_row),
            "Delays": count(key.delays),
        })
    };
    let option = |(&option, data): (&u8, &Vec<u8>)| json!({ "Option": hex::encode(&[option]), "Data": hex::encode(data) });
    let iso_id = |(application, id): (&u32, &u16)| json!({ "Application": format!("{application:06X}"), "IsoId": format!("{id:04X}") });
    json!({
        "IsoIds": (!state.iso_ids.is_empty()).then(|| state.iso_ids.iter().map(iso_id).collect::<Vec<_>>()),
        "Keys": state.keys.iter().map(key).collect::<Vec<_>>(),
        "KeySettings": spelled(state.card_key_settings),
        "Configuration": state.configuration.iter().map(option).collect::<Vec<_>>(),
        "Signature": spelled(state.signature.as_ref()),
        "ReaderId": spelled(state.reader_id.as_ref()),
        "LostMemory": count(state.lost_memory),
        "TapCounter": count(state.tap_counter),
    })
}
