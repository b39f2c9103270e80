//! The target's side: fetch a request, then answer it with the command of its kind.

use super::{AirEscape, Done, Escape, Heard};
use crate::wire::envelope::commands;
use crate::wire::field::fields;

commands! {
    GetReceived "Get Received Data": AirEscape(0x58) -> Option<Vec<u8>> as |_| Heard;
    AtrResponse "Send ATR Response": Escape(0x52) -> () as |_| Done;
    DepResponse "Send DEP Response": Escape(0x53) -> () as |_| Done;
    DslResponse "Send DSL Response": Escape(0x54) -> () as |_| Done;
    RlsResponse "Send RLS Response": Escape(0x55) -> () as |_| Done;
    PslResponse "Send PSL Response": Escape(0x56) -> () as |_| Done;
    WupResponse "Send WUP Response": Escape(0x57) -> () as |_| Done;
}

fields! {
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct GetReceived;

    /// The general bytes; the reader supplies the other attributes.
    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct AtrResponse(pub Vec<u8>);

    #[derive(Debug, Clone, PartialEq, Eq)]
    pub struct DepResponse {
        pub pfb: u8,
        pub data: Vec<u8>,
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct DslResponse;

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct RlsResponse;

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct PslResponse {
        pub brs: u8,
        pub fsl: u8,
    }

    /// The ACR1251U manual prints code 55 for it, which would release the link.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct WupResponse;
}
