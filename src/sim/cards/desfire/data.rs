//! Commands that read and change the content of files. Their rights have been checked.

use super::super::store::Store;
use super::channel::Status;
use super::chip::{Desfire, is_configured, require, settings_of};
use super::pending::Draft;
use crate::dump::{CardFile, CardImage, Memory};
use crate::wire::tag::desfire::codes::option;
use crate::wire::tag::desfire::codes::status::{
    BOUNDARY_ERROR, LENGTH_ERROR, PARAMETER_ERROR, PERMISSION_DENIED,
};
use crate::wire::tag::desfire::{
    FileKind, FileMode, Request, TRANSACTION_MAC, Transfer, Unit, ValueChange,
};

/// A standard file is stored frame by frame, so a card that leaves keeps a part of a long write.
const STORED_AT_ONCE: usize = 59;
/// The data that fits into the one frame which DESFire Light and NTAG 424 DNA keep from tearing.
const UNCHAINED_DATA: usize = 112;

fn stored_value(file: &CardFile) -> Result<i32, Status> {
    require(settings_of(file)?.kind == FileKind::Value, PARAMETER_ERROR)?;
    let bytes = file.content.get(0..4).and_then(|bytes| bytes.try_into().ok());
    bytes.map(i32::from_le_bytes).ok_or(PERMISSION_DENIED)
}

impl Desfire {
    pub(super) fn read(
        &mut self,
        image: &mut CardImage,
        from: Transfer,
        count: u32,
    ) -> Result<Vec<u8>, Status> {
        let file = self.file(image, from.file)?;
        let settings = settings_of(file)?;
        let unit = match (from.unit, settings.kind, settings.records) {
            (Unit::Bytes, FileKind::Standard | FileKind::Backup | TRANSACTION_MAC, _) => 1,
            (Unit::Records, _, Some(records)) => records.record_size as usize,
            _ => return Err(PARAMETER_ERROR),
        };
        let skipped = (from.offset as usize).saturating_mul(unit);
        let room = file.content.len().checked_sub(skipped).ok_or(BOUNDARY_ERROR)?;
        let len = if count == 0 { room } else { (count as usize).saturating_mul(unit) };
        require((1..=room).contains(&len), BOUNDARY_ERROR)?;
        // Records are counted back from the newest.
        let start = if from.unit == Unit::Records { room - len } else { skipped };
        let mut data = file.content.get(start..start + len).ok_or(PERMISSION_DENIED)?.to_vec();
        let request = Request::Read { from, count: (len / unit) as u32 };
        self.show_mirrors(image, request.code(), from.file, start, &mut data)?;
        if settings.kind != TRANSACTION_MAC {
            self.log(image, &request, &data);
        }
        Ok(data)
    }

    /// Refuses a write that does not fit as soon as its header has come.
    pub(super) fn check_room(
        &self,
        image: &CardImage,
        header: &[u8],
        len: usize,
    ) -> Result<(), Status> {
        let &[file, a, b, c, ..] = header else { return Err(LENGTH_ERROR) };
        let file = self.file(image, file)?;
        let size =
            settings_of(file)?.records.map_or(file.content.len(), |it| it.record_size as usize);
        require(u32::from_le_bytes([a, b, c, 0]) as usize + len <= size, BOUNDARY_ERROR)
    }

    pub(super) fn write(
        &mut self,
        store: &mut Store,
        to: Transfer,
        data: &[u8],
    ) -> Result<(), Status> {
        let (image, offset) = (&store.image, to.offset as usize);
        let request = Request::Write { to, data: data.into() };
        let file = self.file(image, to.file)?;
        let settings = settings_of(file)?;
        require(!data.is_empty(), LENGTH_ERROR)?;
        self.check_room(image, &request.parameters(), data.len())?;
        self.log(image, &request, &[]);
        let mut draft = match (
            to.unit,
            settings.kind,
            settings.records,
            self.pending.drafts.remove(&to.file),
        ) {
            (Unit::Bytes, FileKind::Standard, ..) => {
                let is_barred =
                    is_configured(image, option::MESSAGING, 1, option::NO_CHAINED_WRITES)
                        && settings.mode != FileMode::Plain;
                require(!is_barred || data.len() <= UNCHAINED_DATA, PERMISSION_DENIED)?;
                let size = if self.generation.is_fixed() { UNCHAINED_DATA } else { STORED_AT_ONCE };
                for (at, piece) in (offset..).step_by(size).zip(data.chunks(size)) {
                    store.commit(|image| {
                        self.edit(image, to.file, |file| file.content.set(at, piece))
                    });
                }
                return Ok(());
            }
            (Unit::Bytes, FileKind::Backup, _, draft) => {
                draft.unwrap_or(Draft::Bytes(file.content.clone()))
            }
            (Unit::Records, _, Some(_), Some(draft @ Draft::NewRecord(_))) => draft,
            (Unit::Records, kind, Some(records), None) => {
                require(
                    kind == FileKind::CyclicRecords || records.count < records.capacity,
                    BOUNDARY_ERROR,
                )?;
                require(records.record_size <= u16::MAX.into(), BOUNDARY_ERROR)?;
                Draft::NewRecord(Memory::from(&vec![0; records.record_size as usize][..]))
            }
            _ => return Err(PERMISSION_DENIED),
        };
        if let Draft::Bytes(content) | Draft::NewRecord(content) = &mut draft {
            content.set(offset, data);
        }
        self.pending.drafts.insert(to.file, draft);
        Ok(())
    }

    pub(super) fn clear_records(&mut self, image: &CardImage, file: u8) -> Result<(), Status> {
        require(settings_of(self.file(image, file)?)?.records.is_some(), PERMISSION_DENIED)?;
        self.log(image, &Request::ClearRecords(file), &[]);
        self.pending.drafts.insert(file, Draft::NoRecords);
        Ok(())
    }

    pub(super) fn value(&mut self, image: &CardImage, file: u8) -> Result<Vec<u8>, Status> {
        let bytes = stored_value(self.file(image, file)?)?.to_le_bytes();
        self.log(image, &Request::Value(file), &bytes);
        Ok(bytes.into())
    }

    pub(super) fn change_value(
        &mut self,
        image: &CardImage,
        how: ValueChange,
        number: u8,
        amount: i32,
    ) -> Result<(), Status> {
        let file = self.file(image, number)?;
        let (value, refundable) = match self.pending.drafts.get(&number) {
            Some(&Draft::Value { value, refundable }) => (value, refundable),
            _ => (stored_value(file)?, None),
        };
        let limits = settings_of(file)?.limits.filter(|_| amount >= 0).ok_or(PARAMETER_ERROR)?;
        let (value, refundable) = match how {
            ValueChange::Credit => (value.checked_add(amount), refundable),
            ValueChange::Debit => {
                (value.checked_sub(amount), Some(refundable.unwrap_or(0).saturating_add(amount)))
            }
            ValueChange::LimitedCredit => {
                let most = limits.limited_credit.ok_or(PERMISSION_DENIED)?;
                require(amount <= most && refundable != Some(0), BOUNDARY_ERROR)?;
                (value.checked_add(amount), Some(0))
            }
        };
        let value = value
            .filter(|value| (limits.lower..=limits.upper).contains(value))
            .ok_or(BOUNDARY_ERROR)?;
        let refundable = refundable.filter(|_| limits.limited_credit.is_some());
        self.log(image, &Request::ChangeValue { how, file: number, amount }, &[]);
        self.pending.drafts.insert(number, Draft::Value { value, refundable });
        Ok(())
    }
}
