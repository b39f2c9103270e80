//! The header that Linux's usbmon puts before each packet.

use std::time::Duration;

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::rest;
use nom::number::complete::u8 as byte;
use nom::number::{self, Endianness};

use crate::trace::event::Address;
use crate::wire::codec::array;

/// The header's length under the link types `USB_LINUX` and `USB_LINUX_MMAPPED`.
pub const SHORT_HEADER: usize = 48;
pub const LONG_HEADER: usize = 64;

pub const INTERRUPT: u8 = 1;
pub const CONTROL: u8 = 2;
pub const BULK: u8 = 3;
/// The direction bit of an endpoint address.
pub const IN: u8 = 0x80;

/// Statuses are negated error numbers.
pub mod status {
    pub const OK: i32 = 0;
    /// The host took the request back, as it does when its time is up.
    pub const WITHDRAWN: i32 = -2;
    pub const NO_DEVICE: i32 = -19;
    pub const PROTOCOL_ERROR: i32 = -71;
    pub const UNLINKED: i32 = -104;
    pub const SHUT_DOWN: i32 = -108;
    pub const IN_PROGRESS: i32 = -115;
}

/// A transfer is two packets with one id: the host's request, and its completion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Urb<'a> {
    pub id: u64,
    pub is_request: bool,
    pub transfer_type: u8,
    pub endpoint: u8,
    pub address: Address,
    pub setup: Option<[u8; 8]>,
    pub status: i32,
    /// How many bytes are asked for, or were moved.
    pub length: u32,
    pub data: &'a [u8],
}

impl<'a> Urb<'a> {
    /// Little-endian, with the long header.
    pub fn encode(&self, time: Duration) -> Vec<u8> {
        let no_data = if self.endpoint & IN == 0 { b'>' } else { b'<' };
        let stage = if self.is_request { b'S' } else { b'C' };
        [
            &self.id.to_le_bytes()[..],
            &[stage, self.transfer_type, self.endpoint, self.address.device],
            &self.address.bus.to_le_bytes(),
            &[if self.setup.is_some() { 0 } else { b'-' }],
            &[if self.data.is_empty() { no_data } else { 0 }],
            &time.as_secs().to_le_bytes(),
            &time.subsec_micros().to_le_bytes(),
            &self.status.to_le_bytes(),
            &self.length.to_le_bytes(),
            &(self.data.len() as u32).to_le_bytes(),
            &self.setup.unwrap_or_default(),
            &[0; LONG_HEADER - SHORT_HEADER],
            self.data,
        ]
        .concat()
    }

    pub fn parse(input: &'a [u8], header_len: usize, order: Endianness) -> Option<Self> {
        let (input, (id, [stage, transfer_type, endpoint, device], bus, setup_flag, _)) =
            (number::u64(order), array, number::u16(order), byte, take(13usize))
                .parse_complete(input)
                .ok()?;
        let padding = take(header_len - SHORT_HEADER);
        let (_, (status, length, _, setup, _, data)) =
            (number::i32(order), number::u32(order), take(4usize), array, padding, rest)
                .parse_complete(input)
                .ok()?;
        Some(Self {
            id,
            is_request: stage == b'S',
            transfer_type,
            endpoint,
            address: Address { bus, device },
            setup: (setup_flag == 0).then_some(setup),
            status,
            length,
            data,
        })
    }
}
