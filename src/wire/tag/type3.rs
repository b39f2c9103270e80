//! FeliCa (NFC Forum Type 3): the commands that need no key, and the attribute block.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{cond, opt, rest, verify};
use nom::multi::length_count;
use nom::number::complete::{be_u16, be_u24, le_u16, u8 as byte};
use nom::sequence::preceded;

use crate::error::{Result, refused};
use crate::wire::codec::{Command, Parsed, array, reply};

pub const BLOCK_LEN: usize = 16;
pub const NDEF_SYSTEM: u16 = 0x12FC;
pub const LITE_SYSTEM: u16 = 0x88B4;
pub const ANY_SYSTEM: u16 = 0xFFFF;
pub const READ_SERVICE: u16 = 0x000B;
pub const WRITE_SERVICE: u16 = 0x0009;

/// FeliCa Lite: a register whose value can only fall, after the blocks for NDEF.
pub const LITE_REGISTER: u16 = 0x0E;
pub const LITE_FIRST_SYSTEM_BLOCK: u16 = 0x80;
pub const LITE_MEMORY_CONFIG: u16 = 0x88;
/// The system blocks that can be read. The card key, block 87, cannot.
pub const LITE_SYSTEM_BLOCKS: [u16; 11] =
    [0x80, 0x81, 0x82, 0x83, 0x84, 0x85, 0x86, 0x88, 0x90, 0x92, 0xA0];

const POLLING: u8 = 0x00;
const CHECK: u8 = 0x06;
const UPDATE: u8 = 0x08;
const SEARCH_SERVICE_CODE: u8 = 0x0A;
const REQUEST_SYSTEM_CODE: u8 = 0x0C;
const NO_NODE: u16 = 0xFFFF;
const SHORT_ENTRY: u8 = 0x80;

#[derive(Debug, thiserror::Error)]
#[error("the card refused {command} with status {:02X} {:02X} ({})", .flags[0], .flags[1], meaning(.flags[1]))]
struct Refusal {
    command: &'static str,
    flags: [u8; 2],
}

fn meaning(flag: u8) -> &'static str {
    match flag {
        0x70 | 0x71 => "memory error",
        0xA2 => "too many blocks at once",
        0xA5 | 0xB1 => "it needs authentication",
        0xA6 => "no such service",
        0xA8 => "no such block, or it is read-only",
        _ => "no reason known",
    }
}

/// The memory configuration block of a FeliCa Lite.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MemoryConfig(pub [u8; BLOCK_LEN]);

impl MemoryConfig {
    const SYSTEM_OPEN: usize = 2;
    const NDEF_ON: usize = 3;

    /// Whether a block up to the register may be written.
    pub fn permits(self, block: u16) -> bool {
        block > LITE_REGISTER || u16::from_le_bytes([self.0[0], self.0[1]]) >> block & 1 == 1
    }

    /// With the card answering to the NDEF system code.
    pub fn with_ndef(mut self) -> Self {
        self.0[Self::NDEF_ON] |= 1;
        self
    }

    /// With the NDEF blocks read-only, and the system blocks too, so that it stays that way.
    pub fn locked(mut self) -> Self {
        (self.0[0], self.0[1], self.0[Self::SYSTEM_OPEN]) = (0, self.0[1] & 0xC0, 0);
        self
    }
}

/// Block 0 of the NDEF service.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Attributes {
    pub version: u8,
    pub blocks_per_read: u8,
    pub blocks_per_write: u8,
    /// How many blocks there are for the message.
    pub blocks: u16,
    pub unused: [u8; 4],
    /// A write was begun and not finished.
    pub is_writing: bool,
    pub is_writable: bool,
    /// The length of the message; 24 bits.
    pub len: u32,
}

impl Attributes {
    /// Those of a writable tag with an empty message.
    pub fn empty(blocks_per_read: u8, blocks_per_write: u8, blocks: u16) -> Self {
        let (version, unused, is_writing, is_writable) = (0x10, [0; 4], false, true);
        Self {
            version,
            blocks_per_read,
            blocks_per_write,
            blocks,
            unused,
            is_writing,
            is_writable,
            len: 0,
        }
    }

    /// Fails on a wrong checksum, and on a block of zeros.
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let flag = || byte.map(|flag| flag != 0);
        let sum = verify(be_u16, |&sum| sum != 0 && sum == checksum(&input[..14]));
        let (input, ([version, per_read, per_write], blocks, unused)) =
            (array, be_u16, array).parse(input)?;
        let (input, (is_writing, is_writable, len, _)) =
            (flag(), flag(), be_u24, sum).parse(input)?;
        let empty = Self::empty(per_read, per_write, blocks);
        Ok((input, Self { version, unused, is_writing, is_writable, len, ..empty }))
    }

    pub fn encode(self) -> Vec<u8> {
        let mut bytes = vec![self.version, self.blocks_per_read, self.blocks_per_write];
        bytes.extend(self.blocks.to_be_bytes());
        bytes.extend(self.unused);
        bytes.extend([if self.is_writing { 0x0F } else { 0x00 }, self.is_writable.into()]);
        bytes.extend(&self.len.to_be_bytes()[1..]);
        bytes.extend(checksum(&bytes).to_be_bytes());
        bytes
    }

    pub fn is_supported(self) -> bool {
        self.version >> 4 == 1
    }

    pub fn capacity(self) -> usize {
        BLOCK_LEN * usize::from(self.blocks)
    }
}

fn checksum(bytes: &[u8]) -> u16 {
    bytes.iter().copied().map(u16::from).sum()
}

/// Puts the length and the code in front.
fn frame(code: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[(body.len() + 2) as u8, code], &body[..]].concat()
}

/// Parses the length, which has to be that of all the input, and the code.
fn head(code: u8) -> impl Fn(&[u8]) -> Parsed<'_, ()> {
    move |input| {
        let is_right = |found: &[u8; 2]| usize::from(found[0]) == input.len() && found[1] == code;
        verify(array, is_right).map(drop).parse(input)
    }
}

/// Asks for the card that has a system, and for the code of that system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Polling {
    pub system: u16,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Polled {
    pub idm: [u8; 8],
    pub pmm: [u8; 8],
    pub system: Option<u16>,
}

impl Polled {
    /// By the IC type of FeliCa Lite and Lite-S.
    pub fn is_lite(self) -> bool {
        matches!(self.pmm[1], 0xF0..=0xF2)
    }
}

impl Command for Polling {
    const NAME: &'static str = "Polling";
    type Response = Polled;

    fn encode(&self) -> Vec<u8> {
        frame(POLLING, &[&self.system.to_be_bytes(), &[0x01, 0x00]])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (head(POLLING), be_u16, take(2u8)).map(|((), system, _)| Self { system }).parse(input)
    }

    fn encode_response(&self, polled: &Polled) -> Vec<u8> {
        let system: Vec<_> = polled.system.into_iter().flat_map(u16::to_be_bytes).collect();
        frame(POLLING + 1, &[&polled.idm, &polled.pmm, &system])
    }

    fn parse_response(&self, input: &[u8]) -> Result<Polled> {
        let fields = preceded(head(POLLING + 1), (array, array, opt(be_u16)));
        reply(Self::NAME, fields.map(|(idm, pmm, system)| Polled { idm, pmm, system }), input)
    }
}

/// Asks a card for the codes of all its systems.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RequestSystemCode {
    pub idm: [u8; 8],
}

impl Command for RequestSystemCode {
    const NAME: &'static str = "Request System Code";
    type Response = Vec<u16>;

    fn encode(&self) -> Vec<u8> {
        frame(REQUEST_SYSTEM_CODE, &[&self.idm])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        preceded(head(REQUEST_SYSTEM_CODE), array).map(|idm| Self { idm }).parse(input)
    }

    fn encode_response(&self, systems: &Vec<u16>) -> Vec<u8> {
        let codes: Vec<_> = systems.iter().flat_map(|code| code.to_be_bytes()).collect();
        frame(REQUEST_SYSTEM_CODE + 1, &[&self.idm, &[systems.len() as u8], &codes])
    }

    fn parse_response(&self, input: &[u8]) -> Result<Vec<u16>> {
        let start = (head(REQUEST_SYSTEM_CODE + 1), tag(&self.idm[..]));
        reply(Self::NAME, preceded(start, length_count(byte, be_u16)), input)
    }
}

/// An entry in the directory of a system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Node {
    /// A range of service codes.
    Area {
        first: u16,
        last: u16,
    },
    Service(u16),
}

/// Whether a service can be read without a key.
pub fn is_public(service: u16) -> bool {
    service & 1 == 1
}

/// Services of one number are different rights to the same blocks.
pub fn service_number(service: u16) -> u16 {
    service >> 6
}

/// Asks for one entry of a system's directory. `None` answers an index past its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SearchServiceCode {
    pub idm: [u8; 8],
    pub index: u16,
}

impl Command for SearchServiceCode {
    const NAME: &'static str = "Search Service Code";
    type Response = Option<Node>;

    fn encode(&self) -> Vec<u8> {
        frame(SEARCH_SERVICE_CODE, &[&self.idm, &self.index.to_le_bytes()])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (head(SEARCH_SERVICE_CODE), array, le_u16)
            .map(|((), idm, index)| Self { idm, index })
            .parse(input)
    }

    fn encode_response(&self, node: &Option<Node>) -> Vec<u8> {
        let codes = match *node {
            Some(Node::Area { first, last }) => [first, last].map(u16::to_le_bytes).concat(),
            Some(Node::Service(code)) => code.to_le_bytes().into(),
            None => NO_NODE.to_le_bytes().into(),
        };
        frame(SEARCH_SERVICE_CODE + 1, &[&self.idm, &codes])
    }

    fn parse_response(&self, input: &[u8]) -> Result<Option<Node>> {
        let start = (head(SEARCH_SERVICE_CODE + 1), tag(&self.idm[..]));
        let node = (le_u16, opt(le_u16)).map(|codes| match codes {
            (NO_NODE, _) => None,
            (first, Some(last)) => Some(Node::Area { first, last }),
            (code, None) => Some(Node::Service(code)),
        });
        reply(Self::NAME, preceded(start, node), input)
    }
}

/// Some blocks of one service of one card.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Blocks {
    pub idm: [u8; 8],
    pub service: u16,
    pub numbers: Vec<u16>,
}

impl Blocks {
    fn encode(&self) -> Vec<u8> {
        let mut bytes = [&self.idm[..], &[1], &self.service.to_le_bytes()].concat();
        bytes.push(self.numbers.len() as u8);
        for number in &self.numbers {
            match number.to_le_bytes() {
                [low, 0] => bytes.extend([SHORT_ENTRY, low]),
                [low, high] => bytes.extend([0, low, high]),
            }
        }
        bytes
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let short = preceded(tag(&[SHORT_ENTRY][..]), byte.map(u16::from));
        let entry = alt((short, preceded(tag(&[0][..]), le_u16)));
        (array, preceded(tag(&[1][..]), le_u16), length_count(byte, entry))
            .map(|(idm, service, numbers)| Self { idm, service, numbers })
            .parse(input)
    }

    /// The reply to `code`, of which `data` parses what follows good status flags.
    fn outcome<'a, T>(
        &self,
        (command, code): (&'static str, u8),
        data: impl Fn(&'a [u8]) -> Parsed<'a, T>,
        input: &'a [u8],
    ) -> Result<T> {
        let flags = preceded((head(code + 1), tag(&self.idm[..])), array::<2>);
        let parser = flags.flat_map(|flags| {
            let body = (cond(flags[0] == 0, &data), cond(flags[0] != 0, rest));
            body.map(move |(data, _)| data.ok_or(flags))
        });
        reply(command, parser, input)?.map_err(|flags| refused(Refusal { command, flags }))
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Check(pub Blocks);

impl Command for Check {
    const NAME: &'static str = "Read Without Encryption";
    type Response = Vec<u8>;

    fn encode(&self) -> Vec<u8> {
        frame(CHECK, &[&self.0.encode()])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        preceded(head(CHECK), Blocks::parse).map(Self).parse(input)
    }

    fn encode_response(&self, data: &Vec<u8>) -> Vec<u8> {
        frame(CHECK + 1, &[&self.0.idm, &[0, 0, (data.len() / BLOCK_LEN) as u8], data])
    }

    fn parse_response(&self, input: &[u8]) -> Result<Vec<u8>> {
        let count = self.0.numbers.len();
        let data = |input| preceded(tag(&[count as u8][..]), take(BLOCK_LEN * count)).parse(input);
        self.0.outcome((Self::NAME, CHECK), data, input).map(<[u8]>::to_vec)
    }
}

/// The card writes all the blocks of one command, or none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Update {
    pub blocks: Blocks,
    pub data: Vec<u8>,
}

impl Command for Update {
    const NAME: &'static str = "Write Without Encryption";
    type Response = ();

    fn encode(&self) -> Vec<u8> {
        frame(UPDATE, &[&self.blocks.encode(), &self.data])
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, blocks) = preceded(head(UPDATE), Blocks::parse).parse(input)?;
        let (input, data) = take(BLOCK_LEN * blocks.numbers.len()).parse(input)?;
        Ok((input, Self { blocks, data: data.to_vec() }))
    }

    fn encode_response(&self, (): &()) -> Vec<u8> {
        frame(UPDATE + 1, &[&self.blocks.idm, &[0, 0]])
    }

    fn parse_response(&self, input: &[u8]) -> Result<()> {
        self.blocks.outcome((Self::NAME, UPDATE), |input| Ok((input, ())), input)
    }
}
