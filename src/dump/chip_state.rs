//! What a DESFire or one of its relatives keeps that no reader can read.

use std::collections::BTreeMap;

use super::memory::Memory;

/// Only a simulated card knows it. The default is the factory's state.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct ChipState {
    /// By application id and key number. A key that is missing is the factory's.
    pub keys: BTreeMap<(u32, u8), StoredKey>,
    /// The two bytes that GetKeySettings returns for the card itself.
    pub card_key_settings: Option<[u8; 2]>,
    /// The ISO 7816-4 ids of the applications, by their own ids.
    pub iso_ids: BTreeMap<u32, u16>,
    /// The data that SetConfiguration last gave for each option.
    pub configuration: BTreeMap<u8, Vec<u8>>,
    /// The originality signature.
    pub signature: Option<Vec<u8>>,
    /// The id of the reader that made the last transaction.
    pub reader_id: Option<Vec<u8>>,
    /// The memory of deleted files, which only formatting frees.
    pub lost_memory: u32,
    /// How often the mirrors have been read.
    pub tap_counter: u32,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct StoredKey {
    /// Empty for zeros.
    pub bytes: Memory,
    /// Of an AES key.
    pub version: u8,
    /// Failed authentications, less what successes have refunded.
    pub failures: u32,
    pub failures_in_a_row: u32,
    /// How many requests for this key are answered with a delay, in each activation.
    pub delays: u32,
}
