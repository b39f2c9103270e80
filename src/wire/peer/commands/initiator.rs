//! The initiator's requests. Each goes on the air, and the reply is the target's answer.

use nom::Parser;
use nom::bytes::complete::tag;

use super::{AirEscape, Done, Escape, Heard};
use crate::wire::codec::{Parsed, counted, with_count};
use crate::wire::envelope::commands;
use crate::wire::field::{Counted, Field, Preceded, fields};
use crate::wire::peer::dep::{Attributes, Parameters};
use crate::wire::peer::{Mode, Speed};

commands! {
    AtrRequest "Send ATR Request": AirEscape(0x42) -> Option<Vec<u8>> as |_| Heard;
    DepExchange "Exchange DEP": AirEscape(0x43) -> Option<Vec<u8>> as |_| Heard;
    DslRequest "Send DSL Request": Escape(0x44) -> () as |_| Done;
    RlsRequest "Send RLS Request": Escape(0x45) -> () as |_| Done;
    PslRequest "Send PSL Request": AirEscape(0x46) -> Option<Vec<u8>> as |_| Heard;
}

/// Opens the data of every request. The manuals do not explain it.
const OPENING: &[u8] = &[0x11];

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AtrRequest {
    pub mode: Mode,
    pub speed: Speed,
    pub attributes: Attributes,
}

impl Field for AtrRequest {
    fn write(&self) -> Vec<u8> {
        let head = Attributes { to: None, ..self.attributes.clone() }.head();
        [
            OPENING,
            &(self.mode, self.speed).write(),
            &head,
            &with_count(&self.attributes.general_bytes),
        ]
        .concat()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        let head = |input| Attributes::parse_head(input, false);
        let (input, (_, mode, speed, head, general_bytes)) =
            (tag(OPENING), Mode::read, Speed::read, head, counted).parse(input)?;
        Ok((input, Self { mode, speed, attributes: Attributes { general_bytes, ..head } }))
    }
}

fields! {
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct DepExchange {
        pub pfb: u8 as Preceded(OPENING),
        pub data: Vec<u8> as Counted,
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct DslRequest {
        pub did: u8 as Preceded(OPENING),
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct RlsRequest {
        pub did: u8 as Preceded(OPENING),
    }

    /// Only the ACR1251U manual has it. The answer is the device identifier.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct PslRequest(pub Parameters as Preceded(OPENING));
}
