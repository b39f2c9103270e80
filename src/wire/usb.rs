//! Finds the CCID interfaces in a USB device's descriptors, as sysfs and usbfs give them.

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::combinator::{peek, verify};
use nom::multi::many0;
use nom::number::complete::{le_u16, u8 as byte};

use super::ccid::Descriptor;
use super::codec::{Parsed, whole};
use super::iccd::Iccd;
use super::usb_descriptors::{CONFIGURATION, ENDPOINT, INTERFACE};
use crate::error::{Result, invalid};

pub const CLASS_CCID: u8 = 0x0B;
pub const CLASS_VENDOR: u8 = 0xFF;

/// Stands in where an ACR88U, ACR128U or ACR1281U has no class descriptor. Such a reader takes
/// short APDUs and sets up cards by itself.
pub const ASSUMED_DESCRIPTOR: Descriptor = Descriptor {
    descriptor_type: 0x21,
    version: 0x0100,
    max_slot_index: 0,
    voltages: 0x03,
    protocols: 0x03,
    default_clock: 4000,
    max_clock: 4000,
    clock_count: 0,
    data_rate: 10752,
    max_data_rate: 125_000,
    data_rate_count: 0,
    max_ifsd: 248,
    sync_protocols: 0,
    mechanical: 0,
    features: 0x0002_04BA,
    max_message_length: 271,
    get_response_class: 0,
    envelope_class: 0,
    lcd_layout: 0,
    pin_support: 0,
    max_busy_slots: 1,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Endpoint {
    pub address: u8,
    pub packet_size: usize,
}

/// One CCID interface of a reader. Each has its own pipes, slots and sequence numbers.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interface {
    /// Its class descriptor. For an ICCD token, that of the reader which the driver sees in its place.
    pub descriptor: Descriptor,
    /// Its USB string, if known. ACS ends it in `PICC` or `SAM`.
    pub name: Option<String>,
    /// Whether the reader reports cards by itself. If not, the driver asks at intervals.
    pub has_notices: bool,
    /// The size of a bulk packet.
    pub packet_size: usize,
    /// The rates in bit/s that the reader gave for GET_DATA_RATES, where its descriptor declares
    /// such a list. Unless this is empty, the driver proposes no other rate to a contact card.
    pub data_rates: Vec<u32>,
    pub(crate) iccd: Option<Iccd>,
}

impl Interface {
    /// An interface with notices, 64-byte packets and no name.
    pub fn new(descriptor: Descriptor) -> Self {
        let (name, data_rates, iccd) = Default::default();
        Self { descriptor, name, has_notices: true, packet_size: 64, data_rates, iccd }
    }

    pub(crate) fn of_token(token: Iccd) -> Self {
        Self { iccd: Some(token), has_notices: false, ..Self::new(token.as_reader()) }
    }
}

/// How commands and replies travel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Bulk { commands: Endpoint, replies: Endpoint },
    Control(Iccd),
}

/// A smart-card interface of a USB device.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CcidInterface {
    pub number: u8,
    pub descriptor: Descriptor,
    pub route: Route,
    pub interrupt: Option<Endpoint>,
}

impl CcidInterface {
    /// What its descriptors tell, which is neither its name nor its rates.
    pub fn described(&self) -> Interface {
        let interface = match self.route {
            Route::Bulk { replies, .. } => {
                Interface { packet_size: replies.packet_size, ..Interface::new(self.descriptor) }
            }
            Route::Control(token) => Interface::of_token(token),
        };
        Interface { has_notices: self.interrupt.is_some(), ..interface }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UsbDevice {
    pub vendor_id: u16,
    pub product_id: u16,
    pub release: u16,
    /// Empty unless the device is a reader.
    pub interfaces: Vec<CcidInterface>,
}

impl UsbDevice {
    /// Takes the interfaces of the `active` configuration, or of the first.
    pub fn parse(input: &[u8], active: Option<u8>) -> Option<Self> {
        let device = (tag(&[18, 1][..]), take(6usize), le_u16, le_u16, le_u16, take(4usize));
        let (_, ((_, _, vendor_id, product_id, release, _), records)) =
            (device, many0(record)).parse(input).ok()?;
        let configuration = groups(&records, CONFIGURATION)
            .find(|group| active.is_none() || group[0].get(5).copied() == active);
        let interfaces = groups(configuration.unwrap_or_default(), INTERFACE);
        let interfaces = interfaces.filter_map(ccid_interface).collect();
        Some(Self { vendor_id, product_id, release, interfaces })
    }
}

/// A class descriptor that somebody has handed in, with what came along with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Declared {
    /// The vendor and the product.
    pub ids: Option<(u16, u16)>,
    /// bInterfaceNumber.
    pub number: Option<u8>,
    /// The class descriptor.
    pub descriptor: Descriptor,
    /// Of the bulk pipe for replies.
    pub packet_size: Option<usize>,
    /// Whether it is that of an ICCD token.
    pub is_token: bool,
}

impl Declared {
    /// Takes a class descriptor, or whole configurations with or without their device's descriptor.
    pub fn parse(bytes: &[u8]) -> Result<Vec<Self>> {
        if !matches!(bytes, [18, 1, ..] | [9, CONFIGURATION, ..]) {
            let (descriptor, (ids, number, packet_size)) =
                (Descriptor::parse(bytes)?, Default::default());
            return Ok(vec![Self { ids, number, descriptor, packet_size, is_token: false }]);
        }
        let records = whole(many0(record), bytes)
            .ok_or_else(|| invalid("one of the descriptors is cut short; give all of the bytes"))?;
        let ids = UsbDevice::parse(bytes, None).map(|device| (device.vendor_id, device.product_id));
        let declared = |records: &[&[u8]]| {
            let CcidInterface { number, route, .. } = ccid_interface(records)?;
            // Not the one that the driver assumes where there is none.
            let descriptor = records.iter().find_map(|record| Descriptor::parse(record).ok())?;
            let packet_size = match route {
                Route::Bulk { replies, .. } => Some(replies.packet_size),
                Route::Control(_) => None,
            };
            let is_token = packet_size.is_none();
            Some(Self { ids, number: Some(number), descriptor, packet_size, is_token })
        };
        let found: Vec<_> = groups(&records, INTERFACE).filter_map(declared).collect();
        if found.is_empty() {
            return Err(invalid(
                "no interface has a CCID class descriptor and its endpoints; give a reader's whole configuration",
            ));
        }
        Ok(found)
    }
}

/// One descriptor, with its length and type bytes.
fn record(input: &[u8]) -> Parsed<'_, &[u8]> {
    peek(verify(byte, |&length| length >= 2)).flat_map(take).parse(input)
}

/// Each record of type `kind`, with those that follow it up to the next.
fn groups<'a>(records: &'a [&'a [u8]], kind: u8) -> impl Iterator<Item = &'a [&'a [u8]]> {
    records.chunk_by(move |_, next| next[1] != kind).filter(move |group| group[0][1] == kind)
}

fn ccid_interface(records: &[&[u8]]) -> Option<CcidInterface> {
    let &[_, _, number, 0, _, class, _, protocol, ..] = records[0] else {
        return None; // Only the default alternate setting is ever used.
    };
    // A few readers put the class descriptor after their last endpoint.
    let declared = records.iter().find_map(|record| Descriptor::parse(record).ok());
    let descriptor = match class {
        CLASS_CCID => declared.unwrap_or(ASSUMED_DESCRIPTOR),
        CLASS_VENDOR => declared?,
        _ => return None,
    };
    let endpoint = |direction: u8, transfer_type: u8| {
        records.iter().find_map(|record| match **record {
            [_, ENDPOINT, address, attributes, low, high, ..]
                if address & 0x80 == direction && attributes & 0x03 == transfer_type =>
            {
                let packet_size = usize::from(u16::from_le_bytes([low, high]) & 0x07FF);
                (packet_size > 0).then_some(Endpoint { address, packet_size })
            }
            _ => None,
        })
    };
    let (bulk, interrupt) = (2, 3);
    // One reader declares the protocol of a token, and has bulk pipes all the same.
    let route = match endpoint(0x00, bulk).zip(endpoint(0x80, bulk)) {
        Some((commands, replies)) => Route::Bulk { commands, replies },
        None => Route::Control(Iccd::of(protocol, descriptor)?),
    };
    Some(CcidInterface { number, descriptor, route, interrupt: endpoint(0x80, interrupt) })
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{hex, seeded};
    use crate::wire::iccd::Version;

    const DEVICE: &str = "12 01 1001 000000 08 2F07 0022 0702 010200 01  09 02 5D00 01 01 00 80 64";
    const CLASS: &str = "36210001000702000000a00f0000a00f000000002a000090d003000000010000000000000000\
                         0000400002000f010000000000000001";
    /// In the order that a real ACR122U lists them.
    const ENDPOINTS: &str = "07 05 81 03 0800 32  07 05 02 02 4000 00  07 05 82 02 4000 00";

    fn interfaces(records: &str) -> Vec<CcidInterface> {
        UsbDevice::parse(&hex(&format!("{DEVICE} {records}")), Some(1)).unwrap().interfaces
    }

    #[test]
    fn picks_endpoints_by_type_and_direction() {
        let bytes = hex(&format!("{DEVICE} 09 04 00 00 03 0B0000 00 {CLASS} {ENDPOINTS}"));
        let device = UsbDevice::parse(&bytes, None).unwrap();
        assert_eq!((device.vendor_id, device.product_id, device.release), (0x072F, 0x2200, 0x0207));
        let [found] = &device.interfaces[..] else { panic!("{device:?}") };
        let [commands, replies] = [0x02, 0x82].map(|address| Endpoint { address, packet_size: 64 });
        assert_eq!(found.route, Route::Bulk { commands, replies });
        assert_eq!(found.interrupt, Some(Endpoint { address: 0x81, packet_size: 8 }));
        assert_eq!(found.descriptor.max_ifsd, 256);
        assert_eq!(UsbDevice::parse(&bytes, Some(2)).unwrap().interfaces, []);
    }

    #[test]
    fn finds_the_class_descriptor_wherever_readers_put_it() {
        let after_endpoints = interfaces(&format!("09 04 00 00 03 0B0000 00 {ENDPOINTS} {CLASS}"));
        let vendor_class = interfaces(&format!("09 04 00 00 03 FF0000 00 {CLASS} {ENDPOINTS}"));
        assert_eq!(after_endpoints, vendor_class);
        assert_eq!(vendor_class[0].descriptor.max_ifsd, 256);
        let missing = interfaces(&format!("09 04 00 00 03 0B0000 00 {ENDPOINTS}"));
        assert_eq!(missing[0].descriptor, ASSUMED_DESCRIPTOR);
    }

    #[test]
    fn a_token_is_known_by_its_protocol_and_its_lack_of_bulk_pipes() {
        let version = |head: &str, endpoints: &str| {
            let found = interfaces(&format!("09 04 00 00 00 {head} 00 {CLASS} {endpoints}"));
            found[0].described().iccd.map(|token| token.version)
        };
        assert_eq!(version("FF0001", ""), Some(Version::A));
        assert_eq!(version("0B0002", "07 05 81 03 0800 32"), Some(Version::B));
        assert_eq!(version("0B0001", ENDPOINTS), None);
    }

    #[test]
    fn passes_over_other_interfaces() {
        let keyboard = "09 04 00 00 01 030101 00  09 21 1101 00 01 22 3F00  07 05 83 03 0800 0A";
        let pipeless = format!("09 04 01 00 00 0B0000 00 {CLASS}");
        let vendor = format!("09 04 02 00 03 FF0000 00 {ENDPOINTS}");
        let reader = format!("09 04 03 00 03 0B0000 00 {CLASS} {ENDPOINTS}");
        let alternate = format!("09 04 03 01 03 0B0000 00 {CLASS} {ENDPOINTS}");
        let found = interfaces(&[keyboard, &pipeless, &vendor, &reader, &alternate].join(" "));
        assert_eq!(found.iter().map(|interface| interface.number).collect::<Vec<_>>(), [3]);
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn never_panics(tail in vec(0..12u8, 0..80)) {
            prop_assert!(UsbDevice::parse(&[hex(DEVICE), tail].concat(), None).is_some());
        }
    }
}
