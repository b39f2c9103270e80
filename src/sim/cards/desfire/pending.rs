//! The changes that wait for a commit.

use std::collections::BTreeMap;

use crate::dump::Memory;

/// What a file will be once it is committed.
#[derive(Debug, Clone)]
pub enum Draft {
    Bytes(Memory),
    /// `refundable` is what a limited credit may add afterwards, if that changes.
    Value {
        value: i32,
        refundable: Option<i32>,
    },
    NewRecord(Memory),
    NoRecords,
}

#[derive(Clone, Default)]
pub struct Pending {
    /// By file number.
    pub drafts: BTreeMap<u8, Draft>,
    /// What the transaction's MAC will cover.
    pub log: Vec<u8>,
    pub reader_id: Option<[u8; 16]>,
}

impl Pending {
    /// Each part is padded to whole AES blocks.
    pub fn record(&mut self, parts: &[&[u8]]) {
        for part in parts {
            self.log.extend(*part);
            self.log.resize(self.log.len().next_multiple_of(16), 0);
        }
    }
}
