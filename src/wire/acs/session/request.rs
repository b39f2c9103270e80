//! The data objects that the host sends.

use std::fmt;

use nom::Parser;
use nom::bytes::complete::tag;
use nom::multi::many0;
use nom::number::complete::{le_u16, le_u32, u8 as byte};
use nom::sequence::terminated;

use crate::wire::acs::tlv;
use crate::wire::codec::{Parsed, code, counted, whole, with_count};
use crate::wire::names::named_enum;

named_enum! {
    /// A family of cards.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Protocol {
        TypeA = 0x00 => "ISO 14443 type A",
        TypeB = 0x01 => "ISO 14443 type B",
        Iso15693 = 0x02 => "ISO 15693",
        Felica = 0x03 => "FeliCa",
        _ => Other,
    }
}

named_enum! {
    /// How far the reader takes a card.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Layer {
        Unlayered = 0x00 => "no layers, as with FeliCa",
        Radio = 0x02 => "layer 2: modulation only",
        Selected = 0x03 => "layer 3: selected",
        IsoDep = 0x04 => "layer 4: ISO-DEP",
        _ => Other,
    }
}

named_enum! {
    /// A parameter of the link to the card.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Parameter {
        ReaderFrameSize = 0x01 => "FSDI, the reader's frame size",
        CardFrameSize = 0x02 => "FSCI, the card's frame size",
        FrameWaitingTime = 0x03 => "FWTI, the frame waiting time",
        MaxSpeed = 0x04 => "the reader's top speed",
        CardSpeed = 0x05 => "the card's speed",
        ModulationIndex = 0x06 => "the modulation index",
        Pcb = 0x07 => "the protocol control byte",
        Cid = 0x08 => "the card identifier",
        Nad = 0x09 => "the node address",
        TypeBParameters = 0x0A => "Param 1 to 4 of type B",
        _ => Other,
    }
}

impl Parameter {
    /// The length of its value, where the manual gives one.
    pub(crate) fn length(self) -> Option<usize> {
        match self {
            Self::TypeBParameters => Some(4),
            Self::Other(_) => None,
            _ => Some(1),
        }
    }

    pub(super) fn encode_values(values: &[(Self, Vec<u8>)]) -> Vec<u8> {
        let entry = |(name, value): &(Self, Vec<u8>)| [vec![(*name).into()], with_count(value)];
        values.iter().flat_map(entry).flatten().collect()
    }

    pub(super) fn parse_values(input: &[u8]) -> Parsed<'_, Vec<(Self, Vec<u8>)>> {
        many0((code, counted)).parse(input)
    }
}

/// What the reader adds to frames and checks in them. The default is everything.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Framing(u16);

impl Framing {
    /// Sends frames without adding a CRC.
    pub const NO_SEND_CRC: Self = Self(0x01);
    /// Hands frames over with their CRC, unchecked.
    pub const NO_RECEIVE_CRC: Self = Self(0x02);
    /// Sends no parity bits.
    pub const NO_SEND_PARITY: Self = Self(0x04);
    /// Expects no parity bits.
    pub const NO_RECEIVE_PARITY: Self = Self(0x08);
    /// Neither adds nor strips the ISO-DEP prologue (PCB, CID and NAD).
    pub const NO_PROLOGUE: Self = Self(0x10);

    /// Whether all of `other` is switched off here.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl std::ops::BitOr for Framing {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// One step of a transparent session. `Debug` leaves frames out, since they may hold a password.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionObject {
    /// Asks for the version of the specification that the reader follows.
    Version,
    /// Stops the reader's polling.
    Start,
    /// Lets it poll again.
    End,
    /// Switches the field off.
    FieldOff,
    /// Switches the field on.
    FieldOn,
    /// A pause, or how long to wait for the card, in microseconds.
    Timer(u32),
    /// Asks for parameters.
    GetParameters(Vec<Parameter>),
    /// Sets parameters.
    SetParameters(Vec<(Parameter, Vec<u8>)>),
    /// Sets the framing from here on.
    Framing(Framing),
    /// How many bits of the last byte to send; 0 is all.
    SendBits(u8),
    /// How many bits to expect in the last byte; 0 is all.
    ReceiveBits(u8),
    /// Sends a frame and waits for nothing.
    Transmit(Vec<u8>),
    /// Listens for as long as the timer after it says.
    Receive,
    /// Sends a frame and waits for the answer; without a timer, for only 302 µs.
    Transceive(Vec<u8>),
    /// Activates a card.
    Switch(Protocol, Layer),
    /// An object with an unassigned tag, or a value that does not suit its tag.
    Other(u16, Vec<u8>),
}

impl SessionObject {
    pub(crate) fn tag_and_value(&self) -> (u16, Vec<u8>) {
        match self {
            Self::Version => (0x80, vec![]),
            Self::Start => (0x81, vec![]),
            Self::End => (0x82, vec![]),
            Self::FieldOff => (0x83, vec![]),
            Self::FieldOn => (0x84, vec![]),
            Self::Switch(protocol, layer) => (0x8F, vec![(*protocol).into(), (*layer).into()]),
            // The manual gives no byte order; the programs that use it put the low bits first.
            Self::Framing(framing) => (0x90, framing.0.to_le_bytes().into()),
            Self::SendBits(bits) => (0x91, vec![*bits]),
            Self::ReceiveBits(bits) => (0x92, vec![*bits]),
            Self::Transmit(frame) => (0x93, frame.clone()),
            Self::Receive => (0x94, vec![]),
            Self::Transceive(frame) => (0x95, frame.clone()),
            Self::Timer(micros) => (0x5F46, micros.to_le_bytes().into()),
            Self::GetParameters(names) => {
                (0xFF6D, names.iter().flat_map(|&name| [name.into(), 0x00]).collect())
            }
            Self::SetParameters(values) => (0xFF6E, Parameter::encode_values(values)),
            Self::Other(tag, value) => (*tag, value.clone()),
        }
    }

    fn known(object_tag: u16, value: &[u8]) -> Option<Self> {
        match (object_tag, value) {
            (0x80, []) => Some(Self::Version),
            (0x81, []) => Some(Self::Start),
            (0x82, []) => Some(Self::End),
            (0x83, []) => Some(Self::FieldOff),
            (0x84, []) => Some(Self::FieldOn),
            (0x8F, _) => whole((code, code), value).map(|(to, layer)| Self::Switch(to, layer)),
            (0x90, _) => whole(le_u16.map(Framing), value).map(Self::Framing),
            (0x91, _) => whole(byte, value).map(Self::SendBits),
            (0x92, _) => whole(byte, value).map(Self::ReceiveBits),
            (0x93, _) => Some(Self::Transmit(value.to_vec())),
            (0x94, []) => Some(Self::Receive),
            (0x95, _) => Some(Self::Transceive(value.to_vec())),
            (0x5F46, _) => whole(le_u32, value).map(Self::Timer),
            (0xFF6D, _) => {
                whole(many0(terminated(code, tag(&[0x00][..]))), value).map(Self::GetParameters)
            }
            (0xFF6E, _) => whole(Parameter::parse_values, value).map(Self::SetParameters),
            _ => None,
        }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let (tag, value) = self.tag_and_value();
        tlv::encode(tag, &value)
    }

    pub(super) fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (tag, value)) = tlv::parse(input)?;
        Ok((input, Self::known(tag, value).unwrap_or_else(|| Self::Other(tag, value.to_vec()))))
    }
}

impl fmt::Debug for SessionObject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version => f.write_str("Version"),
            Self::Start => f.write_str("Start"),
            Self::End => f.write_str("End"),
            Self::FieldOff => f.write_str("FieldOff"),
            Self::FieldOn => f.write_str("FieldOn"),
            Self::Receive => f.write_str("Receive"),
            Self::Timer(micros) => write!(f, "Timer({micros} us)"),
            Self::GetParameters(names) => write!(f, "GetParameters({names:?})"),
            Self::SetParameters(values) => write!(f, "SetParameters({values:02X?})"),
            Self::Framing(framing) => write!(f, "Framing({:#06X})", framing.0),
            Self::SendBits(bits) => write!(f, "SendBits({bits})"),
            Self::ReceiveBits(bits) => write!(f, "ReceiveBits({bits})"),
            Self::Transmit(frame) => write!(f, "Transmit({} bytes)", frame.len()),
            Self::Transceive(frame) => write!(f, "Transceive({} bytes)", frame.len()),
            Self::Switch(protocol, layer) => write!(f, "Switch({protocol:?}, {layer:?})"),
            Self::Other(tag, value) => write!(f, "Other({tag:#X}, {} bytes)", value.len()),
        }
    }
}
