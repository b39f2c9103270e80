//! Acting as a target.

use super::{BitRate, Chip, Reply, Status};
use crate::wire::codec::{Parsed, array};
use crate::wire::envelope::commands;
use crate::wire::field::{Counted, Field, fields};

commands! {
    TgGetData: Chip(0x86) -> Reply;
    TgGetInitiatorCommand: Chip(0x88) -> Reply;
    TgGetTargetStatus: Chip(0x8A) -> TargetStatus;
    TgInitAsTarget: Chip(0x8C) -> Activation;
    TgSetData: Chip(0x8E) -> Status;
    TgResponseToInitiator: Chip(0x90) -> Status;
    TgSetMetaData: Chip(0x94) -> Status;
}

fields! {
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
        pub general_bytes: Vec<u8> as Counted,
        /// At most 48 bytes for the ATS.
        pub historical: Vec<u8> as Counted,
    }
}

impl TgInitAsTarget {
    /// Ignores initiators in active mode.
    pub const PASSIVE_ONLY: u8 = 0x01;
    /// Ignores initiators that do not ask for DEP.
    pub const DEP_ONLY: u8 = 0x02;
    /// Ignores initiators that do not ask for ISO 14443-4.
    pub const ISO_DEP_ONLY: u8 = 0x04;
}

fields! {
    /// How an initiator activated the chip.
    #[derive(Debug, Clone, PartialEq, Eq)]
    #[non_exhaustive]
    pub struct Activation {
        /// Speed, protocol and framing in one byte. The framing is in the low two bits.
        pub mode: u8,
        /// The initiator's first frame, such as its attribute request.
        pub first_command: Vec<u8>,
    }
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
}

fields! {
    /// Receives a DEP or ISO-DEP message, or a piece of one.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct TgGetData;

    /// Sends a message, or its last piece.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct TgSetData(pub Vec<u8>);

    /// Sends a piece that is not the last.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct TgSetMetaData(pub Vec<u8>);

    /// Receives a raw frame.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct TgGetInitiatorCommand;

    /// Sends a raw frame.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct TgResponseToInitiator(pub Vec<u8>);

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct TgGetTargetStatus;
}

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

impl Field for TargetStatus {
    fn write(&self) -> Vec<u8> {
        vec![self.state, u8::from(self.receive) << 4 | u8::from(self.send)]
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let (input, [state, rates]) = array(input)?;
        Ok((input, Self { state, receive: (rates >> 4).into(), send: (rates & 0x0F).into() }))
    }
}
