//! The initiator's requests. Each goes on the air, and the reply is the target's answer.

use nom::Parser;
use nom::bytes::complete::tag;
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::escape_command;
use super::mode::{mode, mode_code, speed, speed_code};
use crate::wire::codec::{Parsed, counted, with_count};
use crate::wire::peer::dep::{Attributes, Parameters};
use crate::wire::peer::{Mode, Speed};

/// Opens the data of every request. The manuals do not explain it.
const OPENING: &[u8] = &[0x11];

fn opening(input: &[u8]) -> Parsed<'_, &[u8]> {
    tag(OPENING).parse(input)
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AtrRequest {
    pub mode: Mode,
    pub speed: Speed,
    pub attributes: Attributes,
}

escape_command! {
    AtrRequest "Send ATR Request" 0x42 -> Option<Vec<u8>>,
    |it| {
        let radio = [mode_code(it.mode), speed_code(it.speed)];
        let head = Attributes { to: None, ..it.attributes.clone() }.head();
        [OPENING, &radio, &head, &with_count(&it.attributes.general_bytes)].concat()
    },
    preceded(opening, (mode, speed, |input| Attributes::parse_head(input, false), counted)).map(
        |(mode, speed, head, general_bytes)| {
            Self { mode, speed, attributes: Attributes { general_bytes, ..head } }
        }
    )
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DepExchange {
    pub pfb: u8,
    pub data: Vec<u8>,
}

escape_command! {
    DepExchange "Exchange DEP" 0x43 -> Option<Vec<u8>>,
    |it| [OPENING, &[it.pfb], &with_count(&it.data)].concat(),
    preceded(opening, (byte, counted)).map(|(pfb, data)| Self { pfb, data })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DslRequest {
    pub did: u8,
}

escape_command! {
    DslRequest "Send DSL Request" 0x44 -> (),
    |it| [OPENING, &[it.did]].concat(),
    preceded(opening, byte).map(|did| Self { did })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RlsRequest {
    pub did: u8,
}

escape_command! {
    RlsRequest "Send RLS Request" 0x45 -> (),
    |it| [OPENING, &[it.did]].concat(),
    preceded(opening, byte).map(|did| Self { did })
}

/// Only the ACR1251U manual has it. The answer is the device identifier.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PslRequest(pub Parameters);

escape_command! {
    PslRequest "Send PSL Request" 0x46 -> Option<Vec<u8>>,
    |it| [OPENING, &it.0.encode()].concat(),
    preceded(opening, Parameters::parse).map(Self)
}
