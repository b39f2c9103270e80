//! Committing, and the MAC over a transaction that DESFire Light's data sheet describes.

use super::super::store::Store;
use super::channel::Status;
use super::chip::{Desfire, require, settings_of};
use super::handshake::stored_aes;
use super::pending::{Draft, Pending};
use crate::dump::{CardFile, CardImage, Memory};
use crate::wire::codec::whole;
use crate::wire::secure::cipher::{BlockCipher, join, odd_bytes};
use crate::wire::tag::desfire::codes::{self, status};
use crate::wire::tag::desfire::{FileKind, FileRight, Request, TRANSACTION_MAC, TransactionMac};

/// Among an application's keys, the number under which the image keeps that of its transactions.
pub const TRANSACTION_KEY: u8 = 0xFF;
const MAC_LABEL: u8 = 0x5A;
const READER_ID_LABEL: u8 = 0xA5;
/// Where a file's settings have what a limited credit may add, and the count of records.
const REFUNDABLE: std::ops::Range<usize> = 12..16;
const RECORD_COUNT: std::ops::Range<usize> = 10..13;

fn apply(draft: Draft, file: &mut CardFile) {
    let Ok(settings) = settings_of(file) else { return };
    match (draft, settings.records) {
        (Draft::Bytes(content), _) => file.content = content,
        (Draft::Value { value, refundable }, _) => {
            file.content.set(0, &value.to_le_bytes());
            if let Some(refundable) = refundable {
                file.settings[REFUNDABLE].copy_from_slice(&refundable.to_le_bytes());
            }
        }
        (Draft::NewRecord(record), Some(records)) => {
            let most =
                records.capacity.saturating_sub((settings.kind == FileKind::CyclicRecords).into());
            let dropped = record.len() * usize::from(records.count >= most);
            file.content = file.content.iter().skip(dropped).chain(record.iter()).collect();
            file.settings[RECORD_COUNT]
                .copy_from_slice(&codes::number(most.min(records.count + 1)));
        }
        (Draft::NoRecords, Some(_)) => {
            file.content = Memory::default();
            file.settings[RECORD_COUNT].fill(0);
        }
        (Draft::NewRecord(_) | Draft::NoRecords, None) => {}
    }
}

/// The file that holds the last transaction's MAC.
struct MacFile {
    number: u8,
    /// Who may commit a reader's id. Unless that is nobody, every transaction needs one.
    reader_id_right: FileRight,
    next_counter: u32,
}

impl Desfire {
    fn mac_file(&self, image: &CardImage) -> Option<MacFile> {
        self.application(image).ok()?.files.iter().find_map(|file| {
            let settings =
                settings_of(file).ok().filter(|settings| settings.kind == TRANSACTION_MAC)?;
            let last = whole(TransactionMac::parse, file.content.zero_filled())?;
            let next_counter = last.counter.saturating_add(1);
            Some(MacFile {
                number: file.number?,
                reader_id_right: settings.read_write,
                next_counter,
            })
        })
    }

    fn transaction_key(&self, image: &CardImage, label: u8, counter: u32) -> BlockCipher {
        let key = image.chip_state.keys.get(&(self.application_id(image), TRANSACTION_KEY));
        let key = stored_aes(key.map_or(&[], |key| key.bytes.zero_filled()));
        let input = join(&[&[label, 0x00, 0x01, 0x00, 0x80], &counter.to_le_bytes(), &image.uid]);
        BlockCipher::aes(&key.derived_key(&input))
    }

    /// Adds a command and its reply to what the MAC covers. Long data starts a block of its own.
    pub(super) fn log(&mut self, image: &CardImage, request: &Request, reply: &[u8]) {
        if self.mac_file(image).is_some() {
            let whole = join(&[&[request.code()], &request.parameters(), reply]);
            let is_transfer = matches!(request, Request::Read { .. } | Request::Write { .. });
            let (head, data) = whole.split_at(if is_transfer { 8 } else { 0 });
            self.pending.record(&[head, data]);
        }
    }

    /// Gives the id of the last transaction's reader, enciphered for the back end.
    pub(super) fn commit_reader_id(
        &mut self,
        image: &CardImage,
        id: [u8; 16],
    ) -> Result<Vec<u8>, Status> {
        let file = self.mac_file(image).filter(|_| self.pending.reader_id.is_none());
        let file = file.ok_or(status::PERMISSION_DENIED)?;
        self.exercise(&[file.reader_id_right])?;
        let key = self.transaction_key(image, READER_ID_LABEL, file.next_counter);
        let last = image.chip_state.reader_id.as_deref().unwrap_or(&[0; 16]);
        let reply = self.channel.as_ref().map(|_| key.encrypt(&mut key.zero_iv(), last).to_vec());
        let reply = reply.unwrap_or_default();
        self.log(image, &Request::CommitReaderId(id), &reply);
        self.pending.reader_id = Some(id);
        Ok(reply)
    }

    fn take_pending(&mut self, image: &CardImage) -> Result<Pending, Status> {
        self.application(image)?;
        let pending = std::mem::take(&mut self.pending);
        require(!pending.drafts.is_empty() || !pending.log.is_empty(), status::NO_CHANGES)?;
        Ok(pending)
    }

    pub(super) fn abort(&mut self, image: &CardImage) -> Result<(), Status> {
        self.take_pending(image).map(drop)
    }

    pub(super) fn commit(&mut self, store: &mut Store, wants_mac: bool) -> Result<Vec<u8>, Status> {
        let file = self.mac_file(&store.image);
        require(file.is_some() || !wants_mac, status::PARAMETER_ERROR)?;
        let Pending { drafts, log, reader_id } = self.take_pending(&store.image)?;
        let needs_id = file.as_ref().is_some_and(|file| file.reader_id_right != FileRight::Never);
        require(!needs_id || reader_id.is_some(), status::PERMISSION_DENIED)?;
        let proof = file.map(|MacFile { number, next_counter: counter, .. }| {
            let mut proof = TransactionMac { counter, mac: [0; 8] };
            proof.mac.copy_from_slice(&odd_bytes(
                &self.transaction_key(&store.image, MAC_LABEL, counter).cmac(&log),
            ));
            (number, proof.encode())
        });
        store.commit(|image| {
            for (number, draft) in drafts {
                self.edit(image, number, |file| apply(draft, file));
            }
            if let Some((number, proof)) = &proof {
                self.edit(image, *number, |file| file.content.set(0, proof));
            }
            if let Some(id) = reader_id.filter(|_| self.channel.is_some()) {
                image.chip_state.reader_id = Some(id.into());
            }
        });
        Ok(proof.filter(|_| wants_mac).map_or_else(Vec::new, |(_, proof)| proof))
    }
}
