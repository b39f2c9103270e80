//! The codes of commands and statuses.

use crate::wire::names::named_constants;

/// The id that selects the card itself.
pub const CARD_LEVEL: u32 = 0;
pub const LARGEST_NUMBER: u32 = 0xFF_FFFF;

/// An application id, an offset or a size, as commands carry it.
pub fn number(value: u32) -> [u8; 3] {
    let [low, middle, high, _] = value.to_le_bytes();
    [low, middle, high]
}

named_constants! {
    pub fn name;
    AUTHENTICATE_LEGACY = 0x0A => "Authenticate",
    AUTHENTICATE_ISO = 0x1A => "AuthenticateISO",
    AUTHENTICATE_AES = 0xAA => "AuthenticateAES",
    AUTHENTICATE_FIRST = 0x71 => "AuthenticateEV2First",
    AUTHENTICATE_AGAIN = 0x77 => "AuthenticateEV2NonFirst",
    ADDITIONAL_FRAME = 0xAF => "AdditionalFrame",
    GET_VERSION = 0x60 => "GetVersion",
    FREE_MEMORY = 0x6E => "FreeMemory",
    GET_UID = 0x51 => "GetCardUID",
    READ_SIGNATURE = 0x3C => "ReadSignature",
    CONFIGURE = 0x5C => "SetConfiguration",
    FORMAT = 0xFC => "FormatPICC",
    GET_APPLICATION_IDS = 0x6A => "GetApplicationIDs",
    GET_DF_NAMES = 0x6D => "GetDFNames",
    SELECT_APPLICATION = 0x5A => "SelectApplication",
    CREATE_APPLICATION = 0xCA => "CreateApplication",
    DELETE_APPLICATION = 0xDA => "DeleteApplication",
    GET_KEY_SETTINGS = 0x45 => "GetKeySettings",
    CHANGE_KEY_SETTINGS = 0x54 => "ChangeKeySettings",
    GET_KEY_VERSION = 0x64 => "GetKeyVersion",
    CHANGE_KEY = 0xC4 => "ChangeKey",
    GET_FILE_IDS = 0x6F => "GetFileIDs",
    GET_ISO_FILE_IDS = 0x61 => "GetISOFileIDs",
    GET_FILE_SETTINGS = 0xF5 => "GetFileSettings",
    CHANGE_FILE_SETTINGS = 0x5F => "ChangeFileSettings",
    GET_FILE_COUNTERS = 0xF6 => "GetFileCounters",
    CREATE_STANDARD_FILE = 0xCD => "CreateStdDataFile",
    CREATE_BACKUP_FILE = 0xCB => "CreateBackupDataFile",
    CREATE_VALUE_FILE = 0xCC => "CreateValueFile",
    CREATE_LINEAR_FILE = 0xC1 => "CreateLinearRecordFile",
    CREATE_CYCLIC_FILE = 0xC0 => "CreateCyclicRecordFile",
    DELETE_FILE = 0xDF => "DeleteFile",
    READ_DATA = 0xBD => "ReadData",
    READ_DATA_IN_ONE = 0xAD => "ReadData",
    WRITE_DATA = 0x3D => "WriteData",
    WRITE_DATA_IN_ONE = 0x8D => "WriteData",
    READ_RECORDS = 0xBB => "ReadRecords",
    READ_RECORDS_IN_ONE = 0xAB => "ReadRecords",
    WRITE_RECORD = 0x3B => "WriteRecord",
    WRITE_RECORD_IN_ONE = 0x8B => "WriteRecord",
    CLEAR_RECORDS = 0xEB => "ClearRecordFile",
    GET_VALUE = 0x6C => "GetValue",
    CREDIT = 0x0C => "Credit",
    DEBIT = 0xDC => "Debit",
    LIMITED_CREDIT = 0x1C => "LimitedCredit",
    COMMIT = 0xC7 => "CommitTransaction",
    ABORT = 0xA7 => "AbortTransaction",
    COMMIT_READER_ID = 0xC8 => "CommitReaderID",
}

/// After these, `AF` asks the host for its half of an authentication.
pub const AUTHENTICATIONS: [u8; 5] = [
    AUTHENTICATE_LEGACY,
    AUTHENTICATE_ISO,
    AUTHENTICATE_AES,
    AUTHENTICATE_FIRST,
    AUTHENTICATE_AGAIN,
];

/// The commands that change the card in one step, which it takes wholly or not at all.
pub const ATOMIC_CHANGES: [u8; 13] = [
    CONFIGURE,
    FORMAT,
    CREATE_APPLICATION,
    DELETE_APPLICATION,
    CHANGE_KEY_SETTINGS,
    CHANGE_FILE_SETTINGS,
    CREATE_STANDARD_FILE,
    CREATE_BACKUP_FILE,
    CREATE_VALUE_FILE,
    CREATE_LINEAR_FILE,
    CREATE_CYCLIC_FILE,
    DELETE_FILE,
    COMMIT,
];

/// How many bytes after the code are a header, which is never enciphered. `None` for a command
/// that carries no data, and so is all header.
pub fn header_len(code: u8) -> Option<usize> {
    match code {
        CHANGE_KEY_SETTINGS | COMMIT_READER_ID => Some(0),
        CONFIGURE | CHANGE_KEY | CHANGE_FILE_SETTINGS | CREDIT | DEBIT | LIMITED_CREDIT => Some(1),
        WRITE_DATA | WRITE_DATA_IN_ONE | WRITE_RECORD | WRITE_RECORD_IN_ONE => Some(7),
        _ => None,
    }
}

/// The options of SetConfiguration.
pub mod option {
    pub const CARD: u8 = 0x00;
    pub const ATS: u8 = 0x02;
    pub const MESSAGING: u8 = 0x04;
    pub const CAPABILITIES: u8 = 0x05;
    pub const FAILURE_LIMIT: u8 = 0x0A;
    pub const MODULATION: u8 = 0x0B;

    /// Bits of [`CARD`].
    pub const NO_FORMATTING: u8 = 0x01;
    pub const RANDOM_UID: u8 = 0x02;
    /// A bit in the second byte of [`MESSAGING`].
    pub const NO_CHAINED_WRITES: u8 = 0x04;
    /// A bit in the fifth byte of [`CAPABILITIES`].
    pub const LRP: u8 = 0x02;
}

pub mod status {
    pub const DONE: u8 = 0x00;
    pub const NO_CHANGES: u8 = 0x0C;
    pub const OUT_OF_MEMORY: u8 = 0x0E;
    pub const ILLEGAL_COMMAND: u8 = 0x1C;
    pub const INTEGRITY_ERROR: u8 = 0x1E;
    pub const NO_SUCH_KEY: u8 = 0x40;
    pub const LENGTH_ERROR: u8 = 0x7E;
    /// The success of ReadSignature.
    pub const SIGNED: u8 = 0x90;
    pub const PERMISSION_DENIED: u8 = 0x9D;
    pub const PARAMETER_ERROR: u8 = 0x9E;
    pub const NO_SUCH_APPLICATION: u8 = 0xA0;
    pub const AUTHENTICATION_DELAY: u8 = 0xAD;
    pub const AUTHENTICATION_ERROR: u8 = 0xAE;
    pub const MORE: u8 = 0xAF;
    pub const BOUNDARY_ERROR: u8 = 0xBE;
    pub const ABORTED: u8 = 0xCA;
    pub const COUNT_ERROR: u8 = 0xCE;
    pub const DUPLICATE: u8 = 0xDE;
    pub const MEMORY_ERROR: u8 = 0xEE;
    pub const NO_SUCH_FILE: u8 = 0xF0;
}
