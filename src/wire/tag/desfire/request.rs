//! Every command but those of a session's own making: the handshakes and ChangeKey.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{all_consuming, cond, fail, opt, rest, success};
use nom::number::complete::{le_i32, le_u16, le_u24, u8 as byte};

use super::access::FileAccess;
use super::application::{KeySettings, NewApplication};
use super::codes::{self, number};
use super::file::{FileKind, FileLayout};
use super::mirrors::{HAS_MIRRORS, Mirrors};
use crate::wire::codec::{Parsed, array};

/// What a transfer counts in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Bytes,
    Records,
}

/// How a long command or reply gets across.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Chaining {
    /// In several APDUs, joined by the status `AF`.
    Frames,
    /// In one APDU, which ISO 14443-4 splits. DESFire Light and NTAG 424 DNA have no other way.
    IsoDep,
}

/// Where in a file a read or a write starts. A read of records counts back from the newest, and
/// a write of one counts bytes in the new record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Transfer {
    pub unit: Unit,
    pub chaining: Chaining,
    pub file: u8,
    pub offset: u32,
}

/// The codes for reading and for writing.
const TRANSFERS: [(Unit, Chaining, u8, u8); 4] = [
    (Unit::Bytes, Chaining::Frames, codes::READ_DATA, codes::WRITE_DATA),
    (Unit::Bytes, Chaining::IsoDep, codes::READ_DATA_IN_ONE, codes::WRITE_DATA_IN_ONE),
    (Unit::Records, Chaining::Frames, codes::READ_RECORDS, codes::WRITE_RECORD),
    (Unit::Records, Chaining::IsoDep, codes::READ_RECORDS_IN_ONE, codes::WRITE_RECORD_IN_ONE),
];

impl Transfer {
    fn codes(self) -> (u8, u8) {
        let row = TRANSFERS[2 * self.unit as usize + self.chaining as usize];
        (row.2, row.3)
    }

    fn encode(self, count: u32) -> Vec<u8> {
        [&[self.file][..], &number(self.offset), &number(count)].concat()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueChange {
    Credit,
    Debit,
    LimitedCredit,
}

/// A command. `Debug` gives only its name, since it may carry a file's secret content.
#[derive(Clone, PartialEq, Eq)]
pub enum Request {
    Version,
    FreeMemory,
    RealUid,
    Signature,
    Configure {
        option: u8,
        data: Vec<u8>,
    },
    Format,
    ApplicationIds,
    IsoNames,
    Select(u32),
    CreateApplication(NewApplication),
    DeleteApplication(u32),
    KeySettings,
    ChangeKeySettings(KeySettings),
    KeyVersion(u8),
    FileNumbers,
    IsoFileIds,
    FileSettings(u8),
    ChangeFileSettings {
        file: u8,
        access: FileAccess,
        mirrors: Option<Mirrors>,
    },
    TapCounter(u8),
    CreateFile {
        file: u8,
        iso_id: Option<u16>,
        access: FileAccess,
        layout: FileLayout,
    },
    DeleteFile(u8),
    /// A count of 0 asks for all that follows.
    Read {
        from: Transfer,
        count: u32,
    },
    Write {
        to: Transfer,
        data: Vec<u8>,
    },
    ClearRecords(u8),
    Value(u8),
    ChangeValue {
        how: ValueChange,
        file: u8,
        amount: i32,
    },
    Commit {
        wants_mac: bool,
    },
    Abort,
    CommitReaderId([u8; 16]),
}

impl std::fmt::Debug for Request {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl Request {
    pub fn name(&self) -> &'static str {
        codes::name(self.code()).unwrap_or("the DESFire command")
    }

    pub fn code(&self) -> u8 {
        match self {
            Self::Version => codes::GET_VERSION,
            Self::FreeMemory => codes::FREE_MEMORY,
            Self::RealUid => codes::GET_UID,
            Self::Signature => codes::READ_SIGNATURE,
            Self::Configure { .. } => codes::CONFIGURE,
            Self::Format => codes::FORMAT,
            Self::ApplicationIds => codes::GET_APPLICATION_IDS,
            Self::IsoNames => codes::GET_DF_NAMES,
            Self::Select(_) => codes::SELECT_APPLICATION,
            Self::CreateApplication(_) => codes::CREATE_APPLICATION,
            Self::DeleteApplication(_) => codes::DELETE_APPLICATION,
            Self::KeySettings => codes::GET_KEY_SETTINGS,
            Self::ChangeKeySettings(_) => codes::CHANGE_KEY_SETTINGS,
            Self::KeyVersion(_) => codes::GET_KEY_VERSION,
            Self::FileNumbers => codes::GET_FILE_IDS,
            Self::IsoFileIds => codes::GET_ISO_FILE_IDS,
            Self::FileSettings(_) => codes::GET_FILE_SETTINGS,
            Self::ChangeFileSettings { .. } => codes::CHANGE_FILE_SETTINGS,
            Self::TapCounter(_) => codes::GET_FILE_COUNTERS,
            Self::CreateFile { layout, .. } => match layout {
                FileLayout::Standard { .. } => codes::CREATE_STANDARD_FILE,
                FileLayout::Backup { .. } => codes::CREATE_BACKUP_FILE,
                FileLayout::Value { .. } => codes::CREATE_VALUE_FILE,
                FileLayout::LinearRecords { .. } => codes::CREATE_LINEAR_FILE,
                FileLayout::CyclicRecords { .. } => codes::CREATE_CYCLIC_FILE,
            },
            Self::DeleteFile(_) => codes::DELETE_FILE,
            Self::Read { from, .. } => from.codes().0,
            Self::Write { to, .. } => to.codes().1,
            Self::ClearRecords(_) => codes::CLEAR_RECORDS,
            Self::Value(_) => codes::GET_VALUE,
            Self::ChangeValue { how: ValueChange::Credit, .. } => codes::CREDIT,
            Self::ChangeValue { how: ValueChange::Debit, .. } => codes::DEBIT,
            Self::ChangeValue { how: ValueChange::LimitedCredit, .. } => codes::LIMITED_CREDIT,
            Self::Commit { .. } => codes::COMMIT,
            Self::Abort => codes::ABORT,
            Self::CommitReaderId(_) => codes::COMMIT_READER_ID,
        }
    }

    /// All that follows the code: the header, then the data.
    pub fn parameters(&self) -> Vec<u8> {
        match *self {
            Self::Version
            | Self::FreeMemory
            | Self::RealUid
            | Self::Format
            | Self::ApplicationIds
            | Self::IsoNames
            | Self::KeySettings
            | Self::FileNumbers
            | Self::IsoFileIds
            | Self::Commit { wants_mac: false }
            | Self::Abort => Vec::new(),
            Self::Signature => vec![0],
            Self::Commit { wants_mac: true } => vec![1],
            Self::KeyVersion(number)
            | Self::FileSettings(number)
            | Self::TapCounter(number)
            | Self::DeleteFile(number)
            | Self::ClearRecords(number)
            | Self::Value(number) => vec![number],
            Self::Configure { option, ref data } => [&[option], &data[..]].concat(),
            Self::Select(id) | Self::DeleteApplication(id) => number(id).into(),
            Self::CreateApplication(ref application) => application.encode(),
            Self::ChangeKeySettings(settings) => vec![settings.to_byte()],
            Self::ChangeFileSettings { file, access, mirrors } => {
                let access = access.encode(mirrors.map_or(0, |_| HAS_MIRRORS));
                [&[file][..], &access, &mirrors.map_or_else(Vec::new, Mirrors::encode)].concat()
            }
            Self::CreateFile { file, iso_id, access, layout } => {
                let iso_id = Vec::from_iter(iso_id.into_iter().flat_map(u16::to_le_bytes));
                [&[file][..], &iso_id, &access.encode(0), &layout.encode()].concat()
            }
            Self::Read { from, count } => from.encode(count),
            Self::Write { to, ref data } => [&to.encode(data.len() as u32), &data[..]].concat(),
            Self::ChangeValue { file, amount, .. } => [&[file][..], &amount.to_le_bytes()].concat(),
            Self::CommitReaderId(id) => id.into(),
        }
    }

    /// Parses the [`parameters`](Self::parameters) of the command `code`.
    pub fn parse(code: u8, input: &[u8]) -> Parsed<'_, Self> {
        let bare = |request| success(request).parse(input);
        let numbered = |request: fn(u8) -> Self| byte.map(request).parse(input);
        let change = |how| {
            (byte, le_i32)
                .map(|(file, amount)| Self::ChangeValue { how, file, amount })
                .parse(input)
        };
        match code {
            codes::GET_VERSION => bare(Self::Version),
            codes::FREE_MEMORY => bare(Self::FreeMemory),
            codes::GET_UID => bare(Self::RealUid),
            codes::READ_SIGNATURE => tag(&[0][..]).map(|_| Self::Signature).parse(input),
            codes::CONFIGURE => (byte, rest.map(<[u8]>::to_vec))
                .map(|(option, data)| Self::Configure { option, data })
                .parse(input),
            codes::FORMAT => bare(Self::Format),
            codes::GET_APPLICATION_IDS => bare(Self::ApplicationIds),
            codes::GET_DF_NAMES => bare(Self::IsoNames),
            codes::SELECT_APPLICATION => le_u24.map(Self::Select).parse(input),
            codes::CREATE_APPLICATION => {
                NewApplication::parse.map(Self::CreateApplication).parse(input)
            }
            codes::DELETE_APPLICATION => le_u24.map(Self::DeleteApplication).parse(input),
            codes::GET_KEY_SETTINGS => bare(Self::KeySettings),
            codes::CHANGE_KEY_SETTINGS => {
                byte.map(KeySettings::from_byte).map(Self::ChangeKeySettings).parse(input)
            }
            codes::GET_KEY_VERSION => numbered(Self::KeyVersion),
            codes::GET_FILE_IDS => bare(Self::FileNumbers),
            codes::GET_ISO_FILE_IDS => bare(Self::IsoFileIds),
            codes::GET_FILE_SETTINGS => numbered(Self::FileSettings),
            codes::CHANGE_FILE_SETTINGS => {
                let (input, (file, (access, options))) = (byte, FileAccess::parse).parse(input)?;
                cond(options & HAS_MIRRORS != 0, Mirrors::parse)
                    .map(|mirrors| Self::ChangeFileSettings { file, access, mirrors })
                    .parse(input)
            }
            codes::GET_FILE_COUNTERS => numbered(Self::TapCounter),
            codes::CREATE_STANDARD_FILE => creation(FileKind::Standard, input),
            codes::CREATE_BACKUP_FILE => creation(FileKind::Backup, input),
            codes::CREATE_VALUE_FILE => creation(FileKind::Value, input),
            codes::CREATE_LINEAR_FILE => creation(FileKind::LinearRecords, input),
            codes::CREATE_CYCLIC_FILE => creation(FileKind::CyclicRecords, input),
            codes::DELETE_FILE => numbered(Self::DeleteFile),
            codes::CLEAR_RECORDS => numbered(Self::ClearRecords),
            codes::GET_VALUE => numbered(Self::Value),
            codes::CREDIT => change(ValueChange::Credit),
            codes::DEBIT => change(ValueChange::Debit),
            codes::LIMITED_CREDIT => change(ValueChange::LimitedCredit),
            codes::COMMIT => {
                opt(byte).map(|option| Self::Commit { wants_mac: option == Some(1) }).parse(input)
            }
            codes::ABORT => bare(Self::Abort),
            codes::COMMIT_READER_ID => array.map(Self::CommitReaderId).parse(input),
            _ => transfer(code, input),
        }
    }
}

/// Only the length tells whether the file has an ISO id.
fn creation(kind: FileKind, input: &[u8]) -> Parsed<'_, Request> {
    let tail = || all_consuming((FileAccess::parse, move |input| FileLayout::parse(kind, input)));
    let (input, file) = byte(input)?;
    alt((tail().map(|tail| (None, tail)), (le_u16.map(Some), tail())))
        .map(|(iso_id, ((access, _), layout))| Request::CreateFile { file, iso_id, access, layout })
        .parse(input)
}

fn transfer(code: u8, input: &[u8]) -> Parsed<'_, Request> {
    let Some(&(unit, chaining, read, _)) =
        TRANSFERS.iter().find(|row| row.2 == code || row.3 == code)
    else {
        return fail().parse(input);
    };
    let (input, (file, offset, count)) = (byte, le_u24, le_u24).parse(input)?;
    let place = Transfer { unit, chaining, file, offset };
    if code == read {
        return Ok((input, Request::Read { from: place, count }));
    }
    take(count).map(|data: &[u8]| Request::Write { to: place, data: data.into() }).parse(input)
}
