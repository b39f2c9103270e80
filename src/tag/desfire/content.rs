//! Reading and changing what files hold, each in the mode that its settings ask for.

use super::opening::{Opened, Use};
use super::{Bytes, Desfire, IN_DOUBT, parsed, status_of};
use crate::error::{Error, ErrorKind, Remedy, Result, check_range, invalid, refused};
use crate::wire::tag::desfire::codes::status;
use crate::wire::tag::desfire::{
    Chaining, FileKind, FileMode, FileSettings, LARGEST_NUMBER, Request, TransactionMac, Transfer,
    Unit, ValueChange, reply,
};

/// On the cards that take a command in one APDU. With padding and MAC, a reply stays below 240
/// bytes, and a write within the 128 that the card keeps from tearing.
const MOST_READ_IN_ONE: usize = 208;
const MOST_WRITTEN_IN_ONE: usize = 80;

impl Desfire<'_> {
    /// Reads a whole file: its bytes, its records in a row, or its little-endian value.
    pub fn read_file(&mut self, file: u8) -> Result<Vec<u8>> {
        let settings = self.shown_settings(file)?;
        self.read_as(file, settings)
    }

    pub(super) fn read_as(&mut self, file: u8, settings: Option<FileSettings>) -> Result<Vec<u8>> {
        let opened = self.open_as(file, settings, Use::Read)?;
        let data = match settings.map(|settings| (settings.kind, settings.size as usize)) {
            Some((FileKind::Value, _)) => self.value_bytes(opened)?,
            // A size that nothing vouches for could cut the content short.
            Some((kind, size)) if self.requires_protection() && self.state.keys.is_legacy() => {
                let unit = if kind.has_records() { Unit::Records } else { Unit::Bytes };
                self.read(opened, unit, 0, 0, Some(size))?
            }
            Some((_, 0)) => Bytes::default(),
            Some((kind, _)) if kind.has_records() => self.records(opened, 0, 0)?,
            // Only a count of 0 gets all of a file whose size is not told.
            Some((_, size)) if self.is_fixed() || opened.mode != FileMode::Plain => {
                self.bytes(opened, 0, size)?
            }
            _ => self.read(opened, Unit::Bytes, 0, 0, None)?,
        };
        Ok(data.to_vec())
    }

    /// Reads `len` bytes of a standard or backup file.
    pub fn read_data(&mut self, file: u8, offset: u32, len: u32) -> Result<Vec<u8>> {
        let opened = self.open(file, Use::Read)?;
        check_span(opened, offset as usize, len as usize)?;
        Ok(self.bytes(opened, offset as usize, len as usize)?.to_vec())
    }

    /// Reads `count` records, or all with 0, oldest first. The last is the newest but `skipped`.
    pub fn read_records(&mut self, file: u8, skipped: u32, count: u32) -> Result<Vec<u8>> {
        check_range("the number of records", skipped.saturating_add(count), 0..=LARGEST_NUMBER)?;
        let opened = self.open(file, Use::Read)?;
        Ok(self.records(opened, skipped, count)?.to_vec())
    }

    /// Writes to a file of bytes, or adds a record, and commits that where the file needs it.
    pub fn write_file(&mut self, file: u8, offset: u32, data: &[u8]) -> Result<()> {
        let opened = self.open(file, Use::Write)?;
        let kind = opened.settings.map(|settings| settings.kind);
        let unit =
            if kind.is_some_and(FileKind::has_records) { Unit::Records } else { Unit::Bytes };
        self.warn_of_mirrors(opened, offset as usize, data);
        self.write(opened, unit, offset as usize, data)?;
        if data.is_empty() || kind == Some(FileKind::Standard) {
            return Ok(());
        }
        match self.commit() {
            // It was a standard file after all.
            Err(error) if kind.is_none() && status_of(&error) == Some(status::NO_CHANGES) => Ok(()),
            outcome => outcome,
        }
    }

    /// Writes to a file of bytes. On a backup file that waits for [`commit`](Self::commit).
    pub fn write_data(&mut self, file: u8, offset: u32, data: &[u8]) -> Result<()> {
        let opened = self.open(file, Use::Write)?;
        self.write(opened, Unit::Bytes, offset as usize, data)
    }

    /// Writes from `offset` on in the record that the next [`commit`](Self::commit) adds.
    pub fn write_record(&mut self, file: u8, offset: u32, data: &[u8]) -> Result<()> {
        let opened = self.open(file, Use::Write)?;
        self.write(opened, Unit::Records, offset as usize, data)
    }

    /// Drops all records of a file at the next [`commit`](Self::commit).
    pub fn clear_records_permanently(&mut self, file: u8) -> Result<()> {
        self.order(Request::ClearRecords(file)).map_err(uncommitted)?;
        self.state.is_in_transaction = true;
        Ok(())
    }

    /// The number in a value file, without the changes that wait for a commit.
    pub fn value(&mut self, file: u8) -> Result<i32> {
        let opened = self.open(file, Use::Read)?;
        parsed(&Request::Value(file), reply::value, &self.value_bytes(opened)?)
    }

    /// Adds to a value at the next [`commit`](Self::commit).
    pub fn credit(&mut self, file: u8, amount: u32) -> Result<()> {
        self.change_value(ValueChange::Credit, Use::Both, file, amount)
    }

    /// Takes from a value at the next [`commit`](Self::commit).
    pub fn debit(&mut self, file: u8, amount: u32) -> Result<()> {
        self.change_value(ValueChange::Debit, Use::Debit, file, amount)
    }

    /// Gives back at most the last debit, with the right to write, at the next [`commit`](Self::commit).
    pub fn limited_credit(&mut self, file: u8, amount: u32) -> Result<()> {
        self.change_value(ValueChange::LimitedCredit, Use::Write, file, amount)
    }

    /// Makes all waiting changes take effect together. A refusal or a selection before it drops them.
    pub fn commit(&mut self) -> Result<()> {
        self.finish_transaction(false).map(drop)
    }

    /// The same in an application with a transaction MAC file.
    pub fn commit_with_mac(&mut self) -> Result<TransactionMac> {
        parsed(
            &Request::Commit { wants_mac: true },
            TransactionMac::parse,
            &self.finish_transaction(true)?,
        )
    }

    /// Drops all waiting changes.
    pub fn abort(&mut self) -> Result<()> {
        self.state.is_in_transaction = false;
        match self.order(Request::Abort) {
            Err(error) if status_of(&error) == Some(status::NO_CHANGES) => Ok(()),
            outcome => outcome,
        }
    }

    fn finish_transaction(&mut self, wants_mac: bool) -> Result<Bytes> {
        self.state.is_in_transaction = false;
        let id = self.state.keys.reader_id();
        if let Some(id) = id {
            self.exchange(&Request::CommitReaderId(id), FileMode::Plain, None)
                .map_err(uncommitted)?;
        }
        self.exchange(&Request::Commit { wants_mac }, FileMode::Plain, None).map_err(|error| {
            match status_of(&error) {
                Some(status::PERMISSION_DENIED) if id.is_none() => {
                    error.with_remedy(Remedy::GiveReaderId)
                }
                // The card could not finish the write, and may yet do so when it next has power.
                Some(status::MEMORY_ERROR) => error.context(IN_DOUBT),
                _ => error,
            }
        })
    }

    /// It is not known whether cards keep to a file's mode where its value is free to read.
    fn value_bytes(&mut self, Opened { file, settings, mode }: Opened) -> Result<Bytes> {
        let request = Request::Value(file);
        let is_free = settings.and_then(|it| it.limits).is_some_and(|it| it.is_free_to_read);
        let may_leave_session = is_free
            && self.state.is_in_session()
            && !self.state.is_in_transaction
            && !self.requires_protection();
        let outcome = self
            .exchange(&request, mode, None)
            .and_then(|bytes| parsed(&request, reply::value, &bytes).map(|_| bytes));
        let is_in_another_mode = outcome.as_ref().is_err_and(|error| {
            error.kind() == ErrorKind::Malformed
                || matches!(status_of(error), Some(status::LENGTH_ERROR | status::INTEGRITY_ERROR))
        });
        if !(may_leave_session && is_in_another_mode) {
            return outcome;
        }
        let bytes = self.outside_session(|card| card.exchange_plain(&request))?;
        self.card.warn(format_args!(
            "the value of file {file} is free to read and does not come in mode {mode}, so it was read with no MAC"
        ));
        Ok(bytes)
    }

    /// Zeros, as bytes or as digits, only keep a mirror's place.
    fn warn_of_mirrors(
        &mut self,
        Opened { file, settings, .. }: Opened,
        offset: usize,
        data: &[u8],
    ) {
        for place in settings.map(FileSettings::mirrored).unwrap_or_default() {
            let mut bytes = (offset..).zip(data);
            if bytes.any(|(at, byte)| place.contains(&at) && ![0, b'0'].contains(byte)) {
                self.card.warn(format_args!(
                    "a reader without a key sees a mirror in bytes {} to {} of file {file}, and not what is written there",
                    place.start,
                    place.end - 1
                ));
            }
        }
    }

    fn change_value(
        &mut self,
        how: ValueChange,
        purpose: Use,
        file: u8,
        amount: u32,
    ) -> Result<()> {
        check_range("the amount", amount, 0..=i32::MAX as u32)?;
        let mode = self.open(file, purpose)?.mode;
        self.exchange(&Request::ChangeValue { how, file, amount: amount as i32 }, mode, None)
            .map_err(uncommitted)?;
        self.state.is_in_transaction = true;
        Ok(())
    }

    pub(super) fn place(&self, file: u8, unit: Unit, offset: usize) -> Transfer {
        let chaining = if self.is_fixed() { Chaining::IsoDep } else { Chaining::Frames };
        Transfer { unit, chaining, file, offset: offset as u32 }
    }

    fn read(
        &mut self,
        opened: Opened,
        unit: Unit,
        offset: usize,
        count: usize,
        len: Option<usize>,
    ) -> Result<Bytes> {
        let request =
            Request::Read { from: self.place(opened.file, unit, offset), count: count as u32 };
        let data = self.exchange(&request, opened.mode, len)?;
        if len.is_some_and(|len| len != data.len()) {
            let problem = format!(
                "the card sent {} bytes of file {}, which is not what was asked for",
                data.len(),
                opened.file
            );
            return Err(Error::new(ErrorKind::Malformed, problem).with_remedy(Remedy::RecordTrace));
        }
        Ok(data)
    }

    fn bytes(&mut self, opened: Opened, offset: usize, len: usize) -> Result<Bytes> {
        let most = if self.is_fixed() { MOST_READ_IN_ONE } else { len };
        let mut data = Bytes::new(Vec::with_capacity(len));
        while data.len() < len {
            let count = most.min(len - data.len());
            let piece = self.read(opened, Unit::Bytes, offset + data.len(), count, Some(count))?;
            data.extend_from_slice(&piece);
        }
        Ok(data)
    }

    fn records(&mut self, opened: Opened, skipped: u32, count: u32) -> Result<Bytes> {
        let len = opened.settings.and_then(|settings| settings.records).map(|records| {
            let count = if count == 0 { records.count.saturating_sub(skipped) } else { count };
            (count as usize).saturating_mul(records.record_size as usize)
        });
        self.read(opened, Unit::Records, skipped as usize, count as usize, len)
    }

    fn write(&mut self, opened: Opened, unit: Unit, offset: usize, data: &[u8]) -> Result<()> {
        check_span(opened, offset, data.len())?;
        let most = if self.is_fixed() { MOST_WRITTEN_IN_ONE } else { data.len().max(1) };
        let kind = opened.settings.map(|settings| settings.kind);
        let waits = unit == Unit::Records || kind == Some(FileKind::Backup);
        for (at, piece) in (offset..).step_by(most).zip(data.chunks(most)) {
            let request =
                Request::Write { to: self.place(opened.file, unit, at), data: piece.into() };
            self.exchange(&request, opened.mode, None).map_err(|error| {
                match status_of(&error) {
                    _ if waits => uncommitted(error),
                    Some(_) if at == offset => error,
                    _ => error.context(format_args!(
                        "file {} may have a part of the new data",
                        opened.file
                    )),
                }
            })?;
            self.state.is_in_transaction |= kind != Some(FileKind::Standard);
        }
        Ok(())
    }
}

/// For a failure before the commit. The card's own refusal needs no more words.
fn uncommitted(error: Error) -> Error {
    match status_of(&error) {
        Some(_) => error,
        None => error.context("nothing was committed"),
    }
}

fn check_span(Opened { file, settings, .. }: Opened, offset: usize, len: usize) -> Result<()> {
    let (what, size) = match settings.map(|it| (it.kind, it.records, it.size)) {
        Some((FileKind::Value, ..)) => {
            return Err(invalid(format!(
                "file {file} holds a value, which is changed by credit and debit"
            )));
        }
        Some((_, Some(records), _)) => ("a record of file", records.record_size as usize),
        Some((.., size)) => ("file", size as usize),
        None => ("at most, file", LARGEST_NUMBER as usize),
    };
    match offset.saturating_add(len) {
        end if end <= size => Ok(()),
        end => Err(refused(format!("{what} {file} has {size} bytes, and this would take {end}"))),
    }
}
