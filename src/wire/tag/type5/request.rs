//! The commands of ISO 15693-3, and the frames that carry them, without their CRC.

use nom::Parser;
use nom::combinator::{cond, fail, success};
use nom::number::complete::{le_u16, u8 as byte};

use super::{SHORT_RANGE, UID_LEN};
use crate::wire::codec::{Parsed, array, remainder};

/// What an extended command adds to the code of its plain form.
const EXTENDED: u8 = 0x10;
/// Asks the extended system information for DSFID, AFI, memory size and chip.
const BASIC_FIELDS: u8 = 0x0F;

/// What a tag is asked to do. A count is at least 1.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Operation {
    Read {
        block: u16,
    },
    Write {
        block: u16,
        data: Vec<u8>,
    },
    /// For good.
    Lock {
        block: u16,
    },
    ReadMany {
        first: u16,
        count: usize,
    },
    WriteMany {
        first: u16,
        count: usize,
        data: Vec<u8>,
    },
    /// Answered by a byte for each block, whose lowest bit says that it is locked.
    LockStatus {
        first: u16,
        count: usize,
    },
    /// Only the extended form chooses its fields, by the flags of [`SystemInfo`](super::SystemInfo).
    SystemInfo {
        fields: u8,
    },
}

impl Operation {
    pub const SYSTEM_INFO: Self = Self::SystemInfo { fields: BASIC_FIELDS };
}

/// A command code and its arguments.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    pub operation: Operation,
    /// Whether block numbers and counts have two bytes.
    pub extended: bool,
}

impl Request {
    /// The plain form, which every tag knows, wherever that reaches the blocks.
    pub fn new(operation: Operation) -> Self {
        use Operation::*;
        let end = match operation {
            Read { block } | Write { block, .. } | Lock { block } => usize::from(block) + 1,
            ReadMany { first, count }
            | WriteMany { first, count, .. }
            | LockStatus { first, count } => usize::from(first) + count,
            SystemInfo { .. } => 0,
        };
        Self { operation, extended: end > SHORT_RANGE }
    }

    pub fn name(&self) -> &'static str {
        self.plain_code_and_name().1
    }

    /// Whether the tag stores something, and so answers late.
    pub fn writes(&self) -> bool {
        use Operation::*;
        matches!(self.operation, Write { .. } | WriteMany { .. } | Lock { .. })
    }

    fn plain_code_and_name(&self) -> (u8, &'static str) {
        match self.operation {
            Operation::Read { .. } => (0x20, "Read Single Block"),
            Operation::Write { .. } => (0x21, "Write Single Block"),
            Operation::Lock { .. } => (0x22, "Lock Block"),
            Operation::ReadMany { .. } => (0x23, "Read Multiple Blocks"),
            Operation::WriteMany { .. } => (0x24, "Write Multiple Blocks"),
            Operation::SystemInfo { .. } => (0x2B, "Get System Information"),
            Operation::LockStatus { .. } => (0x2C, "Get Multiple Block Security Status"),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        self.encode_with(&[], false)
    }

    /// The UID follows the code, but for the extended system information, whose fields come first.
    fn encode_with(&self, uid: &[u8], has_extension_flag: bool) -> Vec<u8> {
        let bytes = |value: u16, is_wide| value.to_le_bytes()[..1 + usize::from(is_wide)].to_vec();
        let is_wide = self.extended || has_extension_flag;
        let is_count_wide =
            self.extended || is_wide && matches!(self.operation, Operation::LockStatus { .. });
        let number = |value| bytes(value, is_wide);
        let span = |first, count: usize| {
            [number(first), bytes(count.wrapping_sub(1) as u16, is_count_wide)]
        };
        let code = self.plain_code_and_name().0 | if self.extended { EXTENDED } else { 0 };
        let arguments = match &self.operation {
            Operation::SystemInfo { fields } if self.extended => {
                return [&[code, *fields], uid].concat();
            }
            Operation::SystemInfo { .. } => Vec::new(),
            Operation::Read { block } | Operation::Lock { block } => number(*block),
            Operation::Write { block, data } => [number(*block), data.clone()].concat(),
            Operation::ReadMany { first, count } | Operation::LockStatus { first, count } => {
                span(*first, *count).concat()
            }
            Operation::WriteMany { first, count, data } => {
                [span(*first, *count).concat(), data.clone()].concat()
            }
        };
        [&[code], uid, &arguments].concat()
    }

    fn parse_with(flags: u8, input: &[u8]) -> Parsed<'_, (Option<[u8; UID_LEN]>, Self)> {
        use Operation::*;
        let (input, code) = byte(input)?;
        let (extended, code) = (code & EXTENDED != 0, code & !EXTENDED);
        let (input, fields) = cond(extended && code == 0x2B, byte).parse(input)?;
        let (input, uid) = cond(flags & Frame::ADDRESSED != 0, array).parse(input)?;
        let sized = |is_wide: bool| {
            move |input| if is_wide { le_u16(input) } else { byte.map(u16::from).parse(input) }
        };
        let is_wide = extended || flags & Frame::EXTENSION != 0;
        let (number, is_count_wide) = (sized(is_wide), extended || is_wide && code == 0x2C);
        let count = || sized(is_count_wide).map(|less_one| usize::from(less_one) + 1);
        let (input, operation) = match code {
            0x20 => number.map(|block| Read { block }).parse(input),
            0x21 => (number, remainder).map(|(block, data)| Write { block, data }).parse(input),
            0x22 => number.map(|block| Lock { block }).parse(input),
            0x23 => (number, count()).map(|(first, count)| ReadMany { first, count }).parse(input),
            0x24 => (number, count(), remainder)
                .map(|(first, count, data)| WriteMany { first, count, data })
                .parse(input),
            0x2B => success(SystemInfo { fields: fields.unwrap_or(BASIC_FIELDS) }).parse(input),
            0x2C => {
                (number, count()).map(|(first, count)| LockStatus { first, count }).parse(input)
            }
            _ => fail().parse(input),
        }?;
        Ok((input, (uid, Self { operation, extended })))
    }
}

/// A request on the air.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Frame {
    /// All but the flag that says whether there is a UID.
    pub flags: u8,
    /// The one tag that is meant. With none, whichever is there answers.
    pub uid: Option<[u8; UID_LEN]>,
    pub request: Request,
}

impl Frame {
    pub const HIGH_DATA_RATE: u8 = 0x02;
    /// Gives the plain commands block numbers of two bytes. Only a lock status has such a count too.
    pub const EXTENSION: u8 = 0x08;
    pub const ADDRESSED: u8 = 0x20;
    /// A read puts a lock byte before each block. A write is answered only when the reader asks.
    pub const OPTION: u8 = 0x40;

    pub fn encode(&self) -> Vec<u8> {
        let flags = self.flags | if self.uid.is_some() { Self::ADDRESSED } else { 0 };
        let uid = self.uid.as_ref().map_or(&[][..], |uid| uid);
        [vec![flags], self.request.encode_with(uid, flags & Self::EXTENSION != 0)].concat()
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, flags) = byte(input)?;
        let (input, (uid, request)) = Request::parse_with(flags, input)?;
        Ok((input, Self { flags: flags & !Self::ADDRESSED, uid, request }))
    }
}
