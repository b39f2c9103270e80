//! The target's side: fetch a request, then answer it with the command of its kind.

use nom::Parser;
use nom::combinator::success;
use nom::number::complete::u8 as byte;

use super::escape_command;
use crate::wire::codec::remainder;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct GetReceived;

escape_command! {
    GetReceived "Get Received Data" 0x58 -> Option<Vec<u8>>, |_| Vec::new(), success(Self)
}

/// The general bytes; the reader supplies the other attributes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AtrResponse(pub Vec<u8>);

escape_command! {
    AtrResponse "Send ATR Response" 0x52 -> (), |it| it.0.clone(), remainder.map(Self)
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DepResponse {
    pub pfb: u8,
    pub data: Vec<u8>,
}

escape_command! {
    DepResponse "Send DEP Response" 0x53 -> (),
    |it| [&[it.pfb], &it.data[..]].concat(),
    (byte, remainder).map(|(pfb, data)| Self { pfb, data })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DslResponse;

escape_command! { DslResponse "Send DSL Response" 0x54 -> (), |_| Vec::new(), success(Self) }

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RlsResponse;

escape_command! { RlsResponse "Send RLS Response" 0x55 -> (), |_| Vec::new(), success(Self) }

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PslResponse {
    pub brs: u8,
    pub fsl: u8,
}

escape_command! {
    PslResponse "Send PSL Response" 0x56 -> (),
    |it| vec![it.brs, it.fsl],
    (byte, byte).map(|(brs, fsl)| Self { brs, fsl })
}

/// The ACR1251U manual prints code 55 for it, which would release the link.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct WupResponse;

escape_command! { WupResponse "Send WUP Response" 0x57 -> (), |_| Vec::new(), success(Self) }
