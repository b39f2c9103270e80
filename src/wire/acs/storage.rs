//! The pseudo-APDUs for memory cards: identifiers, keys, blocks and value blocks.

use std::fmt;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{all_consuming, map_opt, value};
use nom::number::complete::{be_i32, be_u32, u8 as byte};
use nom::sequence::preceded;
use zeroize::Zeroizing;

use super::Pseudo;
use crate::error::Result;
use crate::wire::codec::{Command, Parsed, array, reply};
use crate::wire::envelope::commands;
use crate::wire::field::{Counted, Exactly, Field, fields};
use crate::wire::names::named_enum;

commands! {
    GetData "Get Data": Pseudo(&[0xFF, 0xCA]) -> Vec<u8>;
    LoadKey "Load Authentication Keys": Pseudo(&[0xFF, 0x82]) -> ();
    Authenticate: Pseudo(&[0xFF]) -> ();
    ReadBinary "Read Binary":
        Pseudo(&[0xFF, 0xB0, 0x00]) -> Vec<u8> as |read| Exactly(read.length.into());
    UpdateBinary "Update Binary": Pseudo(&[0xFF, 0xD6, 0x00]) -> ();
    ChangeValue "Value Block Operation": Pseudo(&[0xFF, 0xD7, 0x00]) -> ();
    ReadValue "Read Value Block": Pseudo(&[0xFF, 0xB1, 0x00]) -> i32;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DataItem {
    Uid,
    Ats,
    /// [`PiccData`], on the ACR1252U from firmware 208.
    PiccData,
}

/// P1 and P2.
impl Field for DataItem {
    fn write(&self) -> Vec<u8> {
        match self {
            Self::Uid => vec![0x00, 0x00],
            Self::Ats => vec![0x01, 0x00],
            Self::PiccData => vec![0x00, 0x02],
        }
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let all = [Self::Uid, Self::Ats, Self::PiccData];
        map_opt(take(2usize), |bytes| all.into_iter().find(|item| item.write() == bytes))
            .parse(input)
    }
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetData {
        pub item: DataItem,
        /// 0 asks for all of it.
        pub length: u8,
    }
}

impl GetData {
    pub const fn all(item: DataItem) -> Self {
        Self { item, length: 0 }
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

impl Field for LoadKey {
    fn write(&self) -> Vec<u8> {
        let structure = if self.stored { 0x20 } else { 0x00 };
        [&[structure, self.slot, 0x06][..], self.key.bytes()].concat()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let stored = alt((value(false, tag(&[0x00][..])), value(true, tag(&[0x20][..]))));
        let fields = (stored, byte, preceded(tag(&[0x06][..]), array).map(Key::new));
        fields.map(|(stored, slot, key)| Self { stored, slot, key }).parse(input)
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
    /// What stands between the class byte and the block.
    fn head(legacy: bool) -> &'static [u8] {
        if legacy { &[0x88, 0x00] } else { &[0x86, 0x00, 0x00, 0x05, 0x01, 0x00] }
    }
}

impl Field for Authenticate {
    fn write(&self) -> Vec<u8> {
        [Self::head(self.legacy), &[self.block, self.key_type as u8, self.slot]].concat()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let form = |legacy| value(legacy, tag(Self::head(legacy)));
        (alt([false, true].map(form)), byte, KeyType::parse, byte)
            .map(|(legacy, block, key_type, slot)| Self { block, key_type, slot, legacy })
            .parse(input)
    }
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct ReadBinary {
        pub block: u8,
        pub length: u8,
    }

    #[derive(Clone, PartialEq, Eq)]
    pub struct UpdateBinary {
        pub block: u8,
        pub data: Vec<u8> as Counted,
    }
}

/// Leaves the data out: a sector trailer holds keys.
impl fmt::Debug for UpdateBinary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "UpdateBinary {{ block: {}, {} bytes }}", self.block, self.data.len())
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

fields! {
    /// Values are big-endian here, though little-endian on the card.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct ChangeValue {
        pub block: u8,
        pub change: ValueChange,
    }
}

/// Lc, the operation and its operand.
impl Field for ValueChange {
    fn write(&self) -> Vec<u8> {
        match *self {
            Self::Store(value) => [&[0x05, 0x00][..], &value.to_be_bytes()].concat(),
            Self::Increment(amount) => [&[0x05, 0x01][..], &amount.to_be_bytes()].concat(),
            Self::Decrement(amount) => [&[0x05, 0x02][..], &amount.to_be_bytes()].concat(),
            Self::CopyTo(target) => vec![0x02, 0x03, target],
        }
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        alt((
            preceded(tag(&[0x05, 0x00][..]), be_i32).map(Self::Store),
            preceded(tag(&[0x05, 0x01][..]), be_u32).map(Self::Increment),
            preceded(tag(&[0x05, 0x02][..]), be_u32).map(Self::Decrement),
            preceded(tag(&[0x02, 0x03][..]), byte).map(Self::CopyTo),
        ))
        .parse(input)
    }
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct ReadValue {
        pub block: u8,
        /// 4 or 0: the manuals differ.
        pub le: u8,
    }
}
