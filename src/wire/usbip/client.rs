//! The client's side of USB/IP: requests encode, replies parse.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take};
use nom::number::complete::{be_i32, be_u16, be_u32, u8 as byte};
use nom::sequence::{delimited, preceded};

use super::{BUS_ID_SIZE, BusId, Opening, PATH_SIZE, Submit, VERSION};
use crate::wire::codec::Parsed;
use crate::wire::field::Field;

impl Opening {
    fn code(self) -> u8 {
        if self == Self::Import { 0x03 } else { 0x05 }
    }

    pub fn encode(self) -> Vec<u8> {
        [VERSION, [0x80, self.code()], [0; 2], [0; 2]].concat()
    }

    /// The status in the first [`SIZE`](Self::SIZE) bytes of the answer; 0 for success.
    pub fn parse_status(self, input: &[u8]) -> Parsed<'_, u32> {
        preceded((be_u16, tag(&[0x00, self.code()][..])), be_u32).parse(input)
    }
}

impl BusId {
    /// `None` unless it fits its field and is safe to show.
    pub fn new(text: &str) -> Option<Self> {
        let is_plain = text.bytes().all(|byte| byte.is_ascii_graphic());
        (is_plain && (1..BUS_ID_SIZE).contains(&text.len())).then(|| Self(text.to_owned()))
    }

    pub fn encode(&self) -> Vec<u8> {
        self.0.bytes().chain(std::iter::repeat(0)).take(BUS_ID_SIZE).collect()
    }
}

/// A device as a server describes it. Emulators make up all of this but the bus id.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    pub bus_id: BusId,
    /// What each request has to name it by.
    pub device_id: u32,
    pub usb_ids: (u16, u16),
    /// In a list, [`INTERFACE_SIZE`](Self::INTERFACE_SIZE) bytes follow for each.
    pub interfaces: u8,
}

impl Offer {
    pub const SIZE: usize = 312;
    /// The class comes first.
    pub const INTERFACE_SIZE: usize = 4;

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let ids = delimited(be_u32, (be_u16, be_u16), take(7usize));
        (preceded(take(PATH_SIZE), BusId::parse), be_u32, be_u32, ids, byte)
            .map(|(bus_id, bus, device, usb_ids, interfaces)| Self {
                bus_id,
                device_id: bus << 16 | device & 0xFFFF,
                usb_ids,
                interfaces,
            })
            .parse(input)
    }
}

impl Submit {
    pub fn encode(&self, device_id: u32, data: &[u8]) -> Vec<u8> {
        const DIRECTION_IN: u32 = 0x200;
        /// Linux refuses an interrupt transfer without one, and takes no notice of it otherwise.
        const INTERVAL: u32 = 16;
        let (direction, number) = (u32::from(self.is_in()), u32::from(self.endpoint & 0x0F));
        let (flags, length) = (direction * DIRECTION_IN, self.length as u32);
        let words = [1, self.sequence, device_id, direction, number, flags, length, 0, 0, INTERVAL];
        [words.map(u32::to_be_bytes).as_flattened(), &self.setup.write(), data].concat()
    }
}

pub fn unlink(sequence: u32, device_id: u32, target: u32) -> Vec<u8> {
    [2, sequence, device_id, 0, 0, target, 0, 0, 0, 0, 0, 0].map(u32::to_be_bytes).concat()
}

/// The header of what a server sends after an import.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    /// `length` bytes follow if the transfer was an incoming one.
    Transfer {
        sequence: u32,
        /// The address of an IN endpoint, where the server tells. Linux does not.
        from: Option<u8>,
        /// 0, or a negated error number of Linux.
        status: i32,
        length: u32,
    },
    Unlink {
        sequence: u32,
    },
}

impl Answer {
    pub const SIZE: usize = 48;

    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let transfer = (be_u32, be_u32, be_u32, be_u32, be_i32, be_u32, take(20usize)).map(
            |(sequence, _, direction, number, status, length, _)| Self::Transfer {
                sequence,
                from: (direction == 1).then_some(0x80 | (number & 0x0F) as u8),
                status,
                length,
            },
        );
        let unlink = (be_u32, take(40usize)).map(|(sequence, _)| Self::Unlink { sequence });
        alt((preceded(tag(&[0, 0, 0, 3][..]), transfer), preceded(tag(&[0, 0, 0, 4][..]), unlink)))
            .parse(input)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{hex, seeded};
    use crate::wire::codec::whole;
    use crate::wire::usbip::{self, Exported, Request, Setup, Status};

    #[test]
    fn requests_have_the_offsets_that_linux_reads() {
        let setup = Setup { request_type: 0x80, request: 6, value: 0x100, index: 0, length: 18 };
        let submit = Submit { sequence: 1, endpoint: 0x80, length: 18, setup };
        let wire = "00000001 00000001 00010002 00000001 00000000 00000200 00000012
                    00000000 00000000 00000010 80 06 0001 0000 1200";
        assert_eq!(submit.encode(0x0001_0002, &[]), hex(wire));
        assert_eq!(Opening::ListDevices.encode(), hex("0111 8005 00000000"));
    }

    #[test]
    fn a_bus_id_fits_its_field_and_holds_no_control_character() {
        assert_eq!(BusId::new("1-4.2").unwrap().encode().len(), 32);
        assert_eq!(["", "1\x1B[2J", &"1".repeat(32)].map(BusId::new), [None, None, None]);
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn each_side_reads_what_the_other_wrote(sequence: u32, number in 0..65536u32, ids: (u16, u16), data: Vec<u8>) {
            let (bus_id, interfaces) = (BusId("1-2".into()), vec![0x0B; 2]);
            let device = Exported { bus_id: bus_id.clone(), number, vendor: ids.0, product: ids.1, release: 0, interfaces };
            let offer = Offer { bus_id, device_id: 1 << 16 | number, usb_ids: ids, interfaces: 2 };
            prop_assert_eq!(whole(Offer::parse, &usbip::import_reply(Ok(&device))[8..]), Some(offer));

            let answer = Answer::Transfer { sequence, from: None, status: -32, length: data.len() as u32 };
            let wire = usbip::in_reply(sequence, Status::Stall, &data);
            prop_assert_eq!(Answer::parse(&wire).unwrap(), (&data[..], answer));
            let request = Request::Unlink { sequence, target: number };
            prop_assert_eq!(whole(Request::parse, &unlink(sequence, 0, number)), Some(request));
        }
    }
}
