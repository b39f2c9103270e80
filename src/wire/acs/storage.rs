//! The pseudo-APDUs for memory cards: identifiers, keys, blocks and value blocks.

use std::fmt;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{all_consuming, value};
use nom::number::complete::{be_i32, be_u32, u8 as byte};
use nom::sequence::preceded;
use zeroize::Zeroizing;

use super::{bare_success, command, data_reply, with_success};
use crate::error::Result;
use crate::wire::codec::{Command, Parsed, array, counted, remainder, reply, with_count};
use crate::wire::names::named_enum;

/// Fills in the response of a command that is answered by `90 00` alone.
macro_rules! answered_by_status {
    () => {
        type Response = ();

        fn encode_response(&self, (): &()) -> Vec<u8> {
            with_success(&[])
        }

        fn parse_response(&self, input: &[u8]) -> Result<()> {
            bare_success(Self::NAME, input)
        }
    };
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DataItem {
    Uid,
    Ats,
    /// [`PiccData`], on the ACR1252U from firmware 208.
    PiccData,
}

impl DataItem {
    fn selector(self) -> &'static [u8] {
        match self {
            Self::Uid => &[0x00, 0x00],
            Self::Ats => &[0x01, 0x00],
            Self::PiccData => &[0x00, 0x02],
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GetData {
    pub item: DataItem,
    /// 0 asks for all of it.
    pub length: u8,
}

impl GetData {
    pub const fn all(item: DataItem) -> Self {
        Self { item, length: 0 }
    }
}

impl Command for GetData {
    const NAME: &'static str = "Get Data";
    type Response = Vec<u8>;

    fn encode(&self) -> Vec<u8> {
        [&[0xFF, 0xCA], self.item.selector(), &[self.length]].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let item = |item: DataItem| value(item, tag(item.selector()));
        let items = alt([DataItem::Uid, DataItem::Ats, DataItem::PiccData].map(item));
        command(&[0xFF, 0xCA], (items, byte).map(|(item, length)| Self { item, length }), input)
    }

    fn encode_response(&self, data: &Vec<u8>) -> Vec<u8> {
        with_success(data)
    }

    fn parse_response(&self, input: &[u8]) -> Result<Vec<u8>> {
        data_reply(Self::NAME, remainder, input)
    }
}

/// What a card answered while it was being selected.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum PiccData {
    /// ISO 14443 type A.
    TypeA {
        /// The answer to the request, in the order that the reader gives it.
        atqa: [u8; 2],
        /// 4, 7 or 10 bytes.
        uid: Vec<u8>,
        /// The answer to the selection.
        sak: u8,
    },
    /// ISO 14443 type B.
    TypeB {
        /// `50`, PUPI, application data and protocol information.
        atqb: [u8; 12],
    },
}

impl PiccData {
    pub(crate) fn encode(&self) -> Vec<u8> {
        match self {
            Self::TypeA { atqa, uid, sak } => [&atqa[..], uid, &[*sak]].concat(),
            Self::TypeB { atqb } => atqb.to_vec(),
        }
    }

    /// The two forms differ only in length.
    pub(crate) fn decode(data: &[u8]) -> Result<Self> {
        let type_a = |uid_length: usize| {
            all_consuming((array, take(uid_length).map(<[u8]>::to_vec), byte))
                .map(|(atqa, uid, sak)| Self::TypeA { atqa, uid, sak })
        };
        let type_b = array.map(|atqb| Self::TypeB { atqb });
        reply(GetData::NAME, alt((alt([4, 7, 10].map(type_a)), type_b)), data)
    }
}

named_enum! {
    /// Which of a MIFARE Classic sector's two keys is meant.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
    pub enum KeyType {
        /// Key A.
        A = 0x60 => "A",
        /// Key B.
        B = 0x61 => "B",
    }
}

impl KeyType {
    pub(crate) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        alt((value(Self::A, tag(&[0x60][..])), value(Self::B, tag(&[0x61][..])))).parse(input)
    }
}

/// A MIFARE Classic key. It is wiped when dropped and never printed.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(Zeroizing<[u8; 6]>);

impl Key {
    pub fn new(bytes: [u8; 6]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    pub fn bytes(&self) -> &[u8; 6] {
        &self.0
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LoadKey {
    /// Into the EEPROM of an ACM1281S.
    pub stored: bool,
    pub slot: u8,
    pub key: Key,
}

impl Command for LoadKey {
    const NAME: &'static str = "Load Authentication Keys";
    answered_by_status!();

    fn encode(&self) -> Vec<u8> {
        let structure = if self.stored { 0x20 } else { 0x00 };
        [&[0xFF, 0x82, structure, self.slot, 0x06][..], self.key.bytes()].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let stored = alt((value(false, tag(&[0x00][..])), value(true, tag(&[0x20][..]))));
        let fields = (stored, byte, preceded(tag(&[0x06][..]), array).map(Key::new));
        command(&[0xFF, 0x82], fields.map(|(stored, slot, key)| Self { stored, slot, key }), input)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Authenticate {
    pub block: u8,
    pub key_type: KeyType,
    pub slot: u8,
    /// The form of PC/SC 2.01, `FF 88`, which has no length byte.
    pub legacy: bool,
}

impl Authenticate {
    fn head(legacy: bool) -> &'static [u8] {
        if legacy { &[0xFF, 0x88, 0x00] } else { &[0xFF, 0x86, 0x00, 0x00, 0x05, 0x01, 0x00] }
    }
}

impl Command for Authenticate {
    const NAME: &'static str = "Authenticate";
    answered_by_status!();

    fn encode(&self) -> Vec<u8> {
        [Self::head(self.legacy), &[self.block, self.key_type as u8, self.slot]].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let form =
            |legacy| {
                let fields = (byte, KeyType::parse, byte)
                    .map(move |(block, key_type, slot)| Self { block, key_type, slot, legacy });
                command(Self::head(legacy), fields, input)
            };
        form(false).or_else(|_| form(true))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReadBinary {
    pub block: u8,
    pub length: u8,
}

impl Command for ReadBinary {
    const NAME: &'static str = "Read Binary";
    type Response = Vec<u8>;

    fn encode(&self) -> Vec<u8> {
        vec![0xFF, 0xB0, 0x00, self.block, self.length]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        command(&[0xFF, 0xB0, 0x00], array.map(|[block, length]| Self { block, length }), input)
    }

    fn encode_response(&self, data: &Vec<u8>) -> Vec<u8> {
        with_success(data)
    }

    fn parse_response(&self, input: &[u8]) -> Result<Vec<u8>> {
        data_reply(Self::NAME, take(self.length).map(<[u8]>::to_vec), input)
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct UpdateBinary {
    pub block: u8,
    pub data: Vec<u8>,
}

/// Leaves the data out: a sector trailer holds keys.
impl fmt::Debug for UpdateBinary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "UpdateBinary {{ block: {}, {} bytes }}", self.block, self.data.len())
    }
}

impl Command for UpdateBinary {
    const NAME: &'static str = "Update Binary";
    answered_by_status!();

    fn encode(&self) -> Vec<u8> {
        [&[0xFF, 0xD6, 0x00, self.block], &with_count(&self.data)[..]].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let fields = (byte, counted).map(|(block, data)| Self { block, data });
        command(&[0xFF, 0xD6, 0x00], fields, input)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueChange {
    /// Also makes the block a value block.
    Store(i32),
    Increment(u32),
    Decrement(u32),
    /// To another block of the same sector.
    CopyTo(u8),
}

/// Values are big-endian here, though little-endian on the card.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ChangeValue {
    pub block: u8,
    pub change: ValueChange,
}

impl Command for ChangeValue {
    const NAME: &'static str = "Value Block Operation";
    answered_by_status!();

    fn encode(&self) -> Vec<u8> {
        let (operation, operand) = match self.change {
            ValueChange::Store(value) => (0x00, value.to_be_bytes().to_vec()),
            ValueChange::Increment(amount) => (0x01, amount.to_be_bytes().to_vec()),
            ValueChange::Decrement(amount) => (0x02, amount.to_be_bytes().to_vec()),
            ValueChange::CopyTo(target) => (0x03, vec![target]),
        };
        [vec![0xFF, 0xD7, 0x00, self.block, 1 + operand.len() as u8, operation], operand].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let change = alt((
            preceded(tag(&[0x05, 0x00][..]), be_i32).map(ValueChange::Store),
            preceded(tag(&[0x05, 0x01][..]), be_u32).map(ValueChange::Increment),
            preceded(tag(&[0x05, 0x02][..]), be_u32).map(ValueChange::Decrement),
            preceded(tag(&[0x02, 0x03][..]), byte).map(ValueChange::CopyTo),
        ));
        let fields = (byte, change).map(|(block, change)| Self { block, change });
        command(&[0xFF, 0xD7, 0x00], fields, input)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ReadValue {
    pub block: u8,
    /// 4 or 0: the manuals differ.
    pub le: u8,
}

impl Command for ReadValue {
    const NAME: &'static str = "Read Value Block";
    type Response = i32;

    fn encode(&self) -> Vec<u8> {
        vec![0xFF, 0xB1, 0x00, self.block, self.le]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        command(&[0xFF, 0xB1, 0x00], array.map(|[block, le]| Self { block, le }), input)
    }

    fn encode_response(&self, value: &i32) -> Vec<u8> {
        with_success(&value.to_be_bytes())
    }

    fn parse_response(&self, input: &[u8]) -> Result<i32> {
        data_reply(Self::NAME, be_i32, input)
    }
}
