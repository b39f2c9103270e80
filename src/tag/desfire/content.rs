//! Reading and changing what files hold, each in the mode that its settings ask for.

use super::{Bytes, Desfire, parsed, status_of};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::tag::problem::{Problem, unless_refused};
use crate::wire::range::{check_range, invalid};
use crate::wire::tag::desfire::codes::status;
use crate::wire::tag::desfire::{
    Chaining, FileKind, FileMode, FileRight, FileSettings, LARGEST_NUMBER, Request, TransactionMac,
    Transfer, Unit, ValueChange, reply,
};

/// On the cards that take a command in one APDU. With padding and MAC, a reply stays below 240
/// bytes, and a write within the 128 that the card keeps from tearing.
const MOST_READ_IN_ONE: usize = 208;
const MOST_WRITTEN_IN_ONE: usize = 80;

/// What is to be done with a file, which decides the rights that allow it.
#[derive(Clone, Copy)]
enum Use {
    Read,
    Write,
    Debit,
    /// Crediting, and clearing records.
    Both,
}

impl Use {
    fn rights(self, file: FileSettings) -> Vec<FileRight> {
        match (self, file.limits) {
            (Self::Read, Some(limits)) if limits.is_free_to_read => {
                vec![file.read, file.write, file.read_write, FileRight::Free]
            }
            (Self::Read, Some(_)) | (Self::Debit, _) => {
                vec![file.read, file.write, file.read_write]
            }
            (Self::Read, None) => vec![file.read, file.read_write],
            (Self::Write, _) => vec![file.write, file.read_write],
            (Self::Both, _) => vec![file.read_write],
        }
    }
}

/// A file that is ready for one use. An application may hide the settings of a file that it shows.
#[derive(Clone, Copy)]
pub(super) struct Opened {
    file: u8,
    settings: Option<FileSettings>,
    mode: FileMode,
}

impl Desfire<'_> {
    /// Reads a whole file: its bytes, its records in a row, or its little-endian value.
    pub fn read_file(&mut self, file: u8) -> Result<Vec<u8>> {
        let settings = self.shown_settings(file)?;
        self.read_as(file, settings)
    }

    pub(super) fn read_as(&mut self, file: u8, settings: Option<FileSettings>) -> Result<Vec<u8>> {
        let opened = self.open_as(file, settings, Use::Read)?;
        let data = match settings.map(|settings| (settings.kind, settings.size as usize)) {
            Some((FileKind::Value, _)) => {
                self.exchange(&Request::Value(file), opened.mode, None)?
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
        self.order(Request::ClearRecords(file))
    }

    /// The number in a value file, without the changes that wait for a commit.
    pub fn value(&mut self, file: u8) -> Result<i32> {
        let (request, mode) = (Request::Value(file), self.open(file, Use::Read)?.mode);
        parsed(&request, reply::value, &self.exchange(&request, mode, None)?)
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
        match self.order(Request::Abort) {
            Err(error) if status_of(&error) == Some(status::NO_CHANGES) => Ok(()),
            outcome => outcome,
        }
    }

    fn finish_transaction(&mut self, wants_mac: bool) -> Result<Bytes> {
        let id = self.state.keys.reader_id();
        if let Some(id) = id {
            self.exchange(&Request::CommitReaderId(id), FileMode::Plain, None)?;
        }
        self.exchange(&Request::Commit { wants_mac }, FileMode::Plain, None).map_err(
            |error| match (error.kind(), status_of(&error)) {
                (_, Some(status::PERMISSION_DENIED)) if id.is_none() => {
                    error.with_remedy(Remedy::GiveReaderId)
                }
                (ErrorKind::Refused, _) => error,
                _ => error.context(
                    "the change may or may not have been made, so read the file before another",
                ),
            },
        )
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
            .map(drop)
    }

    /// `None` if the application hides them.
    fn shown_settings(&mut self, file: u8) -> Result<Option<FileSettings>> {
        // Asking would end the session, and with it the changes that wait for a commit.
        if self.state.keys.named_mode().is_some() && self.state.hides_settings {
            return Ok(None);
        }
        let settings = match self.file_settings(file) {
            Err(error) if status_of(&error) == Some(status::NO_SUCH_FILE) && self.has_key() => {
                Err(error)
            }
            outcome => unless_refused(outcome),
        }?;
        self.state.hides_settings = settings.is_none();
        Ok(settings)
    }

    fn open(&mut self, file: u8, purpose: Use) -> Result<Opened> {
        let settings = self.shown_settings(file)?;
        self.open_as(file, settings, purpose)
    }

    /// A file's mode applies only where the session's key is what allows the use.
    fn open_as(
        &mut self,
        file: u8,
        settings: Option<FileSettings>,
        purpose: Use,
    ) -> Result<Opened> {
        let rights = settings.map(|settings| purpose.rights(settings)).unwrap_or_default();
        let (is_free, has_more) =
            (rights.contains(&FileRight::Free), settings.is_some_and(|it| it.has_more_rights));
        if !is_free {
            self.offer_key()?;
        }
        let mode = match (self.state.keys.session_key(), settings) {
            (None, _) => FileMode::Plain,
            (Some(_), None) => self.state.keys.named_mode().ok_or_else(|| {
                invalid(format!("the card does not say in which mode file {file} travels, and it is not found out by trial"))
                    .with_remedy(Remedy::NameMode)
            })?,
            (Some(key), Some(settings)) if rights.contains(&FileRight::Key(key)) => settings.mode,
            _ if is_free => FileMode::Plain,
            (_, Some(settings)) if has_more => settings.mode,
            (Some(key), _) => return Err(lacks_right(file, key, &rights)),
        };
        Ok(Opened { file, settings, mode })
    }

    fn place(&self, opened: Opened, unit: Unit, offset: usize) -> Transfer {
        let chaining = if self.is_fixed() { Chaining::IsoDep } else { Chaining::Frames };
        Transfer { unit, chaining, file: opened.file, offset: offset as u32 }
    }

    fn read(
        &mut self,
        opened: Opened,
        unit: Unit,
        offset: usize,
        count: usize,
        len: Option<usize>,
    ) -> Result<Bytes> {
        let request = Request::Read { from: self.place(opened, unit, offset), count: count as u32 };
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
        for (at, piece) in (offset..).step_by(most).zip(data.chunks(most)) {
            let request = Request::Write { to: self.place(opened, unit, at), data: piece.into() };
            self.exchange(&request, opened.mode, None).map_err(|error| match error.kind() {
                ErrorKind::Refused if at == offset => error,
                _ => error
                    .context(format_args!("file {} may hold a part of the new data", opened.file)),
            })?;
        }
        Ok(())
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
        end => Err(Problem::Refused(format!(
            "{what} {file} has {size} bytes, and this would take {end}"
        ))
        .into()),
    }
}

fn lacks_right(file: u8, key: u8, rights: &[FileRight]) -> Error {
    let mut keys: Vec<_> =
        rights.iter().filter(|it| **it != FileRight::Never).map(FileRight::to_string).collect();
    keys.dedup();
    match keys.is_empty() {
        true => Problem::Refused(format!("file {file} allows this to nobody")).into(),
        false => Problem::Refused(format!(
            "file {file} allows this to {}, not to key {key}",
            keys.join(" or ")
        ))
        .with_remedy(Remedy::NameKeyNumber),
    }
}
