//! USB/IP 1.1.1, and here the server's side: requests parse, replies encode. All fields are
//! big-endian but those of the USB setup packet.

pub mod client;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::combinator::{map_opt, value, verify};
use nom::number::complete::be_u32;
use nom::sequence::{delimited, preceded};

use super::codec::Parsed;
use super::field::{Field, LittleEndian, fields};

pub const DEFAULT_PORT: u16 = 3240;
const VERSION: [u8; 2] = [0x01, 0x11];
const BUS_ID_SIZE: usize = 32;
const PATH_SIZE: usize = 256;
const FULL_SPEED: u32 = 2;

/// What a client asks for when it connects.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Opening {
    ListDevices,
    /// A [`BusId`] follows.
    Import,
}

impl Opening {
    pub const SIZE: usize = 8;

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let code = alt((
            value(Self::ListDevices, tag(&[0x80, 0x05][..])),
            value(Self::Import, tag(&[0x80, 0x03][..])),
        ));
        delimited(tag(&VERSION[..]), code, be_u32).parse(input)
    }
}

/// A device's name on the server, such as `1-1`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BusId(pub String);

impl BusId {
    pub const SIZE: usize = BUS_ID_SIZE;

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let name = |field: &[u8]| {
            let text = field.split(|&byte| byte == 0).next().unwrap_or_default();
            Self(String::from_utf8_lossy(text).into_owned())
        };
        take(Self::SIZE).map(name).parse(input)
    }
}

/// A full-speed device with one configuration, as the server advertises it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Exported {
    pub bus_id: BusId,
    pub number: u32,
    pub vendor: u16,
    pub product: u16,
    pub release: u16,
    /// The class of each interface.
    pub interfaces: Vec<u8>,
}

impl Exported {
    fn encode(&self, out: &mut Vec<u8>) {
        let mut text = |text: &str, size: usize| {
            out.extend(text.bytes().take(size - 1).chain(std::iter::repeat(0)).take(size));
        };
        text(&format!("/nearwire/{}", self.bus_id.0), PATH_SIZE);
        text(&self.bus_id.0, BUS_ID_SIZE);
        out.extend([1, self.number, FULL_SPEED].into_iter().flat_map(u32::to_be_bytes));
        out.extend(
            [self.vendor, self.product, self.release].into_iter().flat_map(u16::to_be_bytes),
        );
        out.extend([0, 0, 0, 1, 1, self.interfaces.len() as u8]);
    }
}

/// Why a device cannot be imported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Refusal {
    Busy = 2,
    NoSuchDevice = 4,
}

fn opening_reply(code: u8, status: u32) -> Vec<u8> {
    [&VERSION[..], &[0x00, code], &status.to_be_bytes()].concat()
}

/// The answer to [`Opening::ListDevices`].
pub fn device_list(devices: &[Exported]) -> Vec<u8> {
    let mut out = opening_reply(0x05, 0);
    out.extend((devices.len() as u32).to_be_bytes());
    for device in devices {
        device.encode(&mut out);
        out.extend(device.interfaces.iter().flat_map(|&class| [class, 0, 0, 0]));
    }
    out
}

/// The answer to [`Opening::Import`].
pub fn import_reply(outcome: Result<&Exported, Refusal>) -> Vec<u8> {
    let mut out = opening_reply(0x03, outcome.err().map_or(0, |refusal| refusal as u32));
    if let Ok(device) = outcome {
        device.encode(&mut out);
    }
    out
}

fields! {
    /// The first stage of a control transfer.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Setup {
        pub request_type: u8,
        pub request: u8,
        pub value: u16 as LittleEndian,
        pub index: u16 as LittleEndian,
        pub length: u16 as LittleEndian,
    }
}

/// A transfer that the host starts. `length` bytes of data follow an outgoing one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Submit {
    pub sequence: u32,
    /// The endpoint address, with bit 7 set for IN.
    pub endpoint: u8,
    pub length: usize,
    pub setup: Setup,
}

impl Submit {
    /// Far above any CCID message, and small enough to allocate on a client's word.
    const LONGEST: u32 = 1 << 20;

    pub fn is_in(&self) -> bool {
        self.endpoint & 0x80 != 0
    }
}

/// What a client sends once it has imported a device.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    Submit(Submit),
    Unlink { sequence: u32, target: u32 },
}

impl Request {
    pub const SIZE: usize = 48;

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let endpoint = map_opt((be_u32, be_u32), |(direction, number)| {
            (direction < 2 && number < 16).then_some((direction << 7 | number) as u8)
        });
        let length = preceded(be_u32, verify(be_u32, |&length| length <= Submit::LONGEST));
        // An isochronous transfer has packet descriptors after its data; no reader uses one.
        let packets = verify(be_u32, |&count| count == 0 || count == u32::MAX);
        let setup = preceded((be_u32, packets, be_u32), Setup::read);
        let submit = (be_u32, preceded(be_u32, endpoint), length, setup).map(
            |(sequence, endpoint, length, setup)| {
                Self::Submit(Submit { sequence, endpoint, length: length as usize, setup })
            },
        );
        let unlink = (be_u32, delimited(take(12usize), be_u32, take(24usize)))
            .map(|(sequence, target)| Self::Unlink { sequence, target });
        alt((preceded(tag(&[0, 0, 0, 1][..]), submit), preceded(tag(&[0, 0, 0, 2][..]), unlink)))
            .parse(input)
    }
}

/// How a transfer ended, as the Linux error number that the protocol uses on every system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Stall = -32,
    /// The device sent more than the host had room for.
    Overflow = -75,
    /// The device gave no handshake.
    NoResponse = -71,
    Unlinked = -104,
}

fn reply_header(command: u32, sequence: u32, status: Status, length: usize) -> Vec<u8> {
    let fields = [command, sequence, 0, 0, 0, status as i32 as u32, length as u32, 0, 0, 0, 0, 0];
    fields.into_iter().flat_map(u32::to_be_bytes).collect()
}

/// Ends an IN transfer with `data`.
pub fn in_reply(sequence: u32, status: Status, data: &[u8]) -> Vec<u8> {
    [&reply_header(3, sequence, status, data.len()), data].concat()
}

/// Ends an OUT transfer of which `taken` bytes arrived.
pub fn out_reply(sequence: u32, status: Status, taken: usize) -> Vec<u8> {
    reply_header(3, sequence, status, taken)
}

/// Answers an unlink: `was_pending` says whether the transfer was withdrawn or had already ended.
pub fn unlink_reply(sequence: u32, was_pending: bool) -> Vec<u8> {
    reply_header(4, sequence, if was_pending { Status::Unlinked } else { Status::Done }, 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{hex, seeded};
    use crate::wire::codec::whole;
    use proptest::prelude::*;

    fn words(fields: &[u32]) -> Vec<u8> {
        fields.iter().copied().flat_map(u32::to_be_bytes).collect()
    }

    #[test]
    fn reads_a_request_for_the_device_descriptor() {
        let wire = hex("00000001 00000001 00010002 00000001 00000000 00000200 00000040
                        00000000 00000000 00000000 80 06 0001 0000 4000");
        let setup = Setup { request_type: 0x80, request: 6, value: 0x100, index: 0, length: 64 };
        let submit = Submit { sequence: 1, endpoint: 0x80, length: 64, setup };
        assert_eq!(whole(Request::parse, &wire), Some(Request::Submit(submit)));
    }

    #[test]
    fn refuses_other_versions_huge_transfers_and_isochronous_ones() {
        assert_eq!(whole(Opening::parse, &hex("0111 8003 00000000")), Some(Opening::Import));
        assert_eq!(whole(Opening::parse, &hex("0106 8003 00000000")), None);
        assert_eq!(
            whole(Request::parse, &words(&[1, 1, 0, 0, 2, 0, 1 << 21, 0, 0, 0, 0, 0])),
            None
        );
        assert_eq!(whole(Request::parse, &words(&[1, 1, 0, 0, 2, 0, 10, 0, 3, 0, 0, 0])), None);
    }

    #[test]
    fn replies_have_the_sizes_and_offsets_that_linux_reads() {
        let device = Exported {
            bus_id: BusId("1-2".into()),
            number: 3,
            vendor: 0x072F,
            product: 0x223B,
            release: 0x0100,
            interfaces: vec![0x0B, 0x0B],
        };
        let import = import_reply(Ok(&device));
        assert_eq!(import[..8], hex("0111 0003 00000000"));
        assert_eq!(whole(BusId::parse, &import[264..296]), Some(device.bus_id.clone()));
        assert_eq!(import[296..], hex("00000001 00000003 00000002 072F 223B 0100 000000 010102"));
        assert_eq!(device_list(&[device])[324..], hex("0B000000 0B000000"));
        assert_eq!(import_reply(Err(Refusal::Busy)), hex("0111 0003 00000002"));
        assert_eq!(unlink_reply(7, true), words(&[4, 7, 0, 0, 0, 0xFFFF_FF98, 0, 0, 0, 0, 0, 0]));
        assert_eq!(in_reply(7, Status::Done, &[0x50, 3])[24..28], [0, 0, 0, 2]);
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn requests_keep_their_fields(sequence: u32, target: u32, length in 0..70000u32) {
            let unlink = words(&[2, sequence, 0, 0, 0, target, 0, 0, 0, 0, 0, 0]);
            prop_assert_eq!(whole(Request::parse, &unlink), Some(Request::Unlink { sequence, target }));
            let submit = words(&[1, sequence, 0, 1, 2, 0, length, 0, u32::MAX, 0, 0, 0]);
            let Some(Request::Submit(submit)) = whole(Request::parse, &submit) else { panic!() };
            prop_assert_eq!((submit.sequence, submit.endpoint), (sequence, 0x82));
            prop_assert_eq!(submit.length, length as usize);
        }

        #[test]
        fn nothing_panics_and_requests_have_one_size(command in 0..5u8, rest: Vec<u8>) {
            let wire = [&[0, 0, 0, command], &rest[..]].concat();
            let _ = (Opening::parse(&rest), BusId::parse(&rest));
            if let Ok((left, _)) = Request::parse(&wire) {
                prop_assert_eq!(wire.len() - left.len(), Request::SIZE);
            }
        }
    }
}
