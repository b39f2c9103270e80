//! The frames that a Type 2 tag takes, without their CRC.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::number::complete::{le_u24, u8 as byte};
use nom::sequence::preceded;
use zeroize::Zeroizing;

use super::PAGE_LEN;
use crate::wire::codec::{Parsed, array};

/// It has no `Debug`, since two of them may carry a password.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Request {
    Read {
        page: u8,
    },
    FastRead {
        first: u8,
        last: u8,
    },
    Write {
        page: u8,
        data: [u8; 4],
    },
    GetVersion,
    PasswordAuth {
        password: [u8; 4],
    },
    ReadCounter {
        number: u8,
    },
    ReadSignature,
    /// The first step of 3DES authentication, which only an Ultralight C answers.
    StartAuth,
}

impl Request {
    pub fn name(self) -> &'static str {
        match self {
            Self::Read { .. } => "READ",
            Self::FastRead { .. } => "FAST_READ",
            Self::Write { .. } => "WRITE",
            Self::GetVersion => "GET_VERSION",
            Self::PasswordAuth { .. } => "PWD_AUTH",
            Self::ReadCounter { .. } => "READ_CNT",
            Self::ReadSignature => "READ_SIG",
            Self::StartAuth => "AUTHENTICATE",
        }
    }

    pub fn encode(self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(match self {
            Self::Read { page } => vec![0x30, page],
            Self::FastRead { first, last } => vec![0x3A, first, last],
            Self::Write { page, data } => [&[0xA2, page][..], &data].concat(),
            Self::GetVersion => vec![0x60],
            Self::PasswordAuth { password } => [&[0x1B][..], &password].concat(),
            Self::ReadCounter { number } => vec![0x39, number],
            Self::ReadSignature => vec![0x3C, 0x00],
            Self::StartAuth => vec![0x1A, 0x00],
        })
    }

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let code = |code: &'static [u8]| tag(code);
        alt((
            preceded(code(&[0x30]), byte).map(|page| Self::Read { page }),
            preceded(code(&[0x3A]), array).map(|[first, last]| Self::FastRead { first, last }),
            preceded(code(&[0xA2]), (byte, array)).map(|(page, data)| Self::Write { page, data }),
            code(&[0x60]).map(|_| Self::GetVersion),
            preceded(code(&[0x1B]), array).map(|password| Self::PasswordAuth { password }),
            preceded(code(&[0x39]), byte).map(|number| Self::ReadCounter { number }),
            code(&[0x3C, 0x00]).map(|_| Self::ReadSignature),
            code(&[0x1A, 0x00]).map(|_| Self::StartAuth),
        ))
        .parse(input)
    }

    /// The size of a good reply. A write is answered by four bits, which are no data.
    pub fn reply_len(self) -> usize {
        match self {
            Self::Read { .. } => 4 * PAGE_LEN,
            Self::FastRead { first, last } => PAGE_LEN * (first..=last).len(),
            Self::Write { .. } => 0,
            Self::GetVersion => 8,
            Self::PasswordAuth { .. } => 2,
            Self::ReadCounter { .. } => 3,
            Self::ReadSignature => 32,
            Self::StartAuth => 9,
        }
    }
}

/// Parses the reply to READ_CNT.
pub fn count(input: &[u8]) -> Parsed<'_, u32> {
    le_u24(input)
}
