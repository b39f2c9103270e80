//! The pseudo-APDUs that other makers have in place of ACS's.

use super::{PSEUDO_CLASS, Pseudo, data_reply};
use crate::error::Result;
use crate::wire::codec::{malformed_reply, remainder, with_count};
use crate::wire::envelope::commands;
use crate::wire::field::{Counted, fields};

commands! {
    AuthenticateByPlace "Authenticate": Pseudo(&[0xFF, 0x86, 0x00, 0x00, 0x05, 0x01, 0x00]) -> ();
    Encapsulate: Pseudo(&[0xFF, 0xFE]) -> Vec<u8>;
}

fields! {
    /// SpringCard's form, in which the key's number implies its type.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct AuthenticateByPlace {
        pub block: u8,
        /// P1 of the command that loaded the key.
        pub memory: u8,
        pub slot: u8,
    }

    /// SpringCard's envelope for a frame, to which the reader adds the CRC.
    #[derive(Clone, PartialEq, Eq)]
    pub struct Encapsulate {
        pub protocol: u8,
        pub timeout: u8,
        pub frame: Vec<u8> as Counted,
        pub le: u8,
    }
}

impl AuthenticateByPlace {
    pub fn volatile(block: u8, slot: u8) -> Self {
        Self { block, memory: 0x00, slot }
    }
}

impl Encapsulate {
    pub const TYPE_A: u8 = 0x01;
    pub const FELICA: u8 = 0x07;

    pub fn new(protocol: u8, frame: &[u8]) -> Self {
        // The timeout's code is the one in the maker's samples.
        Self { protocol, timeout: 0x08, frame: frame.to_vec(), le: 0 }
    }
}

/// Leaves the frame out: it may hold a password.
impl std::fmt::Debug for Encapsulate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Encapsulate {{ {} bytes }}", self.frame.len())
    }
}

/// Identiv's APDU for a FeliCa command. It leaves out the length, the code and the IDm.
pub struct FelicaApdu<'a> {
    code: u8,
    /// `None` in a poll.
    pub idm: Option<&'a [u8]>,
    head: [u8; 3],
    data: [&'a [u8]; 2],
}

impl<'a> FelicaApdu<'a> {
    pub const NAME: &'static str = "the FeliCa command";

    /// `None` for a frame that has no APDU.
    pub fn of(frame: &'a [u8]) -> Option<Self> {
        let &[_, code, ref body @ ..] = frame else { return None };
        if let (0x00, [_, _, _, _]) = (code, body) {
            return Some(Self { code, idm: None, head: [0x40, 0, 0], data: [body, &[]] });
        }
        let (idm, fields) = body.split_at_checked(8)?;
        let (head, data): (_, [&[u8]; 2]) = match (code, fields) {
            (0x02, &[count, ref nodes @ ..]) => ([0x42, count, 0], [nodes, &[]]),
            (0x04, []) => ([0x44, 0, 0], [&[], &[]]),
            (0x06 | 0x08, &[count, ref rest @ ..]) => {
                let (services, rest) = rest.split_at_checked(2 * usize::from(count))?;
                let (&blocks, list_and_data) = rest.split_first()?;
                ([0x40 + code, count, blocks], [services, list_and_data])
            }
            (0x0C, []) => ([0x4A, 0, 0], [&[], &[]]),
            _ => return None,
        };
        Some(Self { code, idm: Some(idm), head, data })
    }

    pub fn encode(&self) -> Vec<u8> {
        [&[PSEUDO_CLASS][..], &self.head, &with_count(&self.data.concat())].concat()
    }

    /// The frame that the card answered with.
    pub fn answer(&self, reply: &[u8]) -> Result<Vec<u8>> {
        let fields = data_reply(Self::NAME, remainder, reply)?;
        let len = u8::try_from(fields.len() + 2).map_err(|_| malformed_reply(Self::NAME, reply))?;
        Ok([&[len, self.code + 1], &fields[..]].concat())
    }
}
