//! Acting as a target.

use nom::Parser;
use nom::number::complete::u8 as byte;

use super::status::{answers_with, plain_command};
use super::{BitRate, ChipCommand, Reply};
use crate::wire::codec::{Parsed, array, counted, remainder, with_count};

/// How the chip presents itself to an initiator.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct TgInitAsTarget {
    /// Any of [`PASSIVE_ONLY`](Self::PASSIVE_ONLY), [`DEP_ONLY`](Self::DEP_ONLY) and
    /// [`ISO_DEP_ONLY`](Self::ISO_DEP_ONLY).
    pub mode: u8,
    /// Low byte first.
    pub atqa: [u8; 2],
    /// The chip puts `08` in front.
    pub uid: [u8; 3],
    /// `0x20` for an ISO 14443-4 card, `0x40` for a DEP peer.
    pub sak: u8,
    /// The FeliCa identifier.
    pub idm: [u8; 8],
    /// The FeliCa maker's parameters.
    pub pmm: [u8; 8],
    /// The FeliCa system code.
    pub system_code: [u8; 2],
    /// The identifier of the DEP attribute response.
    pub nfcid3: [u8; 10],
    /// At most 47 bytes for the layer above DEP.
    pub general_bytes: Vec<u8>,
    /// At most 48 bytes for the ATS.
    pub historical: Vec<u8>,
}

impl TgInitAsTarget {
    /// Ignores initiators in active mode.
    pub const PASSIVE_ONLY: u8 = 0x01;
    /// Ignores initiators that do not ask for DEP.
    pub const DEP_ONLY: u8 = 0x02;
    /// Ignores initiators that do not ask for ISO 14443-4.
    pub const ISO_DEP_ONLY: u8 = 0x04;
}

impl ChipCommand for TgInitAsTarget {
    const TITLE: &'static str = "TgInitAsTarget";
    const CODE: u8 = 0x8C;
    answers_with!(Activation);

    fn parameters(&self) -> Vec<u8> {
        let type_a = [&self.atqa[..], &self.uid, &[self.sak]].concat();
        let felica = [&self.idm[..], &self.pmm, &self.system_code].concat();
        let (general, historical) = (with_count(&self.general_bytes), with_count(&self.historical));
        [&[self.mode][..], &type_a, &felica, &self.nfcid3, &general, &historical].concat()
    }

    fn parse_parameters(input: &[u8]) -> Parsed<'_, Self> {
        let (input, (mode, atqa, uid, sak)) = (byte, array, array, byte).parse(input)?;
        let (input, (idm, pmm, system_code)) = (array, array, array).parse(input)?;
        let (input, (nfcid3, general_bytes, historical)) =
            (array, counted, counted).parse(input)?;
        let command =
            Self { mode, atqa, uid, sak, idm, pmm, system_code, nfcid3, general_bytes, historical };
        Ok((input, command))
    }
}

/// How an initiator activated the chip.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Activation {
    /// Speed, protocol and framing in one byte. The framing is in the low two bits.
    pub mode: u8,
    /// The initiator's first frame, such as its attribute request.
    pub first_command: Vec<u8>,
}

impl Activation {
    /// The speed that the initiator chose.
    pub fn rate(&self) -> BitRate {
        (self.mode >> 4 & 0x07).into()
    }

    /// Whether it speaks NFC-DEP.
    pub fn is_dep(&self) -> bool {
        self.mode & 0x04 != 0
    }

    /// Whether it takes the chip for an ISO 14443-4 card.
    pub fn is_iso_dep(&self) -> bool {
        self.mode & 0x08 != 0
    }

    fn encode(&self) -> Vec<u8> {
        [&[self.mode], &self.first_command[..]].concat()
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        (byte, remainder).map(|(mode, first_command)| Self { mode, first_command }).parse(input)
    }
}

plain_command! {
    /// Receives a DEP or ISO-DEP message, or a piece of one.
    TgGetData 0x86 -> Reply
}

plain_command! {
    /// Sends a message, or its last piece.
    TgSetData(data) 0x8E -> Status
}

plain_command! {
    /// Sends a piece that is not the last.
    TgSetMetaData(data) 0x94 -> Status
}

plain_command! {
    /// Receives a raw frame.
    TgGetInitiatorCommand 0x88 -> Reply
}

plain_command! {
    /// Sends a raw frame.
    TgResponseToInitiator(data) 0x90 -> Status
}

plain_command!(TgGetTargetStatus 0x8A -> TargetStatus);

/// The state of the chip as a target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TargetStatus {
    /// 0 idle or released, 1 activated, 2 deselected; with bit 7 as an ISO 14443-4 card.
    pub state: u8,
    /// The speed from the initiator.
    pub receive: BitRate,
    /// The speed to the initiator.
    pub send: BitRate,
}

impl TargetStatus {
    fn encode(&self) -> Vec<u8> {
        vec![self.state, u8::from(self.receive) << 4 | u8::from(self.send)]
    }

    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let (input, [state, rates]) = array(input)?;
        Ok((input, Self { state, receive: (rates >> 4).into(), send: (rates & 0x0F).into() }))
    }
}
