//! The USB descriptors of a reader, made from its [`Description`].

use crate::error::{Error, ErrorKind, Result};
pub(crate) use crate::trace::PipeRole;
use crate::transport::{Description, Interface};
use crate::wire::usbip::{BusId, Exported};

const ACS: u16 = 0x072F;
const ACR122_PRODUCTS: [u16; 2] = [0x2200, 0x90CC];
const SMART_CARD_CLASS: u8 = 0x0B;
/// Each takes three of the fifteen endpoint numbers.
const MAX_INTERFACES: usize = 5;
const NOTICE_PACKET_SIZE: usize = 8;

const DEVICE: u8 = 1;
const CONFIGURATION: u8 = 2;
const STRING: u8 = 3;
const INTERFACE: u8 = 4;
const ENDPOINT: u8 = 5;

#[derive(Debug, Clone, Copy)]
pub struct Endpoint {
    pub address: u8,
    pub interface: usize,
    pub pipe: PipeRole,
    pub packet_size: usize,
}

impl Endpoint {
    fn descriptor(&self) -> Vec<u8> {
        let (transfer_type, interval) =
            if self.pipe == PipeRole::Notices { (3, 50) } else { (2, 0) };
        let [low, high] = (self.packet_size as u16).to_le_bytes();
        descriptor(ENDPOINT, &[self.address, transfer_type, low, high, interval])
    }
}

#[derive(Debug)]
pub struct UsbDevice {
    description: Description,
    pub endpoints: Vec<Endpoint>,
}

fn descriptor(kind: u8, fields: &[u8]) -> Vec<u8> {
    [&[fields.len() as u8 + 2, kind], fields].concat()
}

impl UsbDevice {
    pub fn of(description: &Description) -> Result<Self> {
        let Description { selector, vendor_id, product_id, interfaces, .. } = description;
        let refuse = |why| Err(Error::new(ErrorKind::InvalidInput, format!("{selector} {why}")));
        if *vendor_id == 0 {
            return refuse("is no USB reader; serve a serial one on a pty");
        }
        let suits = |interface: &Interface| matches!(interface.packet_size, 8 | 16 | 32 | 64);
        if !(1..=MAX_INTERFACES).contains(&interfaces.len()) || !interfaces.iter().all(suits) {
            return refuse(
                "cannot be served: it needs 1 to 5 interfaces with packets of 8 to 64 bytes",
            );
        }
        // The ACR122U's are known. The others differ from them, so that no host can assume any.
        let layout = if *vendor_id == ACS && ACR122_PRODUCTS.contains(product_id) {
            [(0x81, PipeRole::Notices), (0x02, PipeRole::Commands), (0x82, PipeRole::Replies)]
        } else {
            [(0x01, PipeRole::Commands), (0x82, PipeRole::Replies), (0x83, PipeRole::Notices)]
        };
        let mut endpoints = Vec::new();
        for (interface, facts) in interfaces.iter().enumerate() {
            let wanted =
                layout.iter().filter(|(_, pipe)| facts.has_notices || *pipe != PipeRole::Notices);
            endpoints.extend(wanted.map(|&(first, pipe)| Endpoint {
                address: first + 3 * interface as u8,
                interface,
                pipe,
                packet_size: if pipe == PipeRole::Notices {
                    NOTICE_PACKET_SIZE
                } else {
                    facts.packet_size
                },
            }));
        }
        Ok(Self { description: description.clone(), endpoints })
    }

    pub fn interfaces(&self) -> usize {
        self.description.interfaces.len()
    }

    pub fn endpoint(&self, address: u8) -> Option<Endpoint> {
        self.endpoints.iter().copied().find(|endpoint| endpoint.address == address)
    }

    pub fn listing(&self, number: u32) -> Exported {
        Exported {
            bus_id: BusId(format!("1-{number}")),
            number,
            vendor: self.description.vendor_id,
            product: self.description.product_id,
            release: self.description.release,
            interfaces: vec![SMART_CARD_CLASS; self.interfaces()],
        }
    }

    /// The answer to GET_DESCRIPTOR.
    pub fn descriptor(&self, kind: u8, index: u8) -> Option<Vec<u8>> {
        const US_ENGLISH: [u8; 2] = [0x09, 0x04];
        match (kind, index) {
            (DEVICE, _) => Some(self.device()),
            (CONFIGURATION, 0) => Some(self.configuration()),
            (STRING, 0) => Some(descriptor(STRING, &US_ENGLISH)),
            (STRING, _) => {
                let text = self.string(index)?.encode_utf16().take(126).flat_map(u16::to_le_bytes);
                Some(descriptor(STRING, &text.collect::<Vec<_>>()))
            }
            _ => None,
        }
    }

    fn string(&self, index: u8) -> Option<&str> {
        match index {
            1 => Some(if self.description.vendor_id == ACS { "ACS" } else { "nearwire" }),
            2 => self.description.product.as_deref(),
            3 => self.description.serial_number.as_deref(),
            _ => {
                self.description.interfaces.get(usize::from(index).checked_sub(4)?)?.name.as_deref()
            }
        }
    }

    /// `index`, or the 0 that stands for no string.
    fn string_index(&self, index: u8) -> u8 {
        self.string(index).map_or(0, |_| index)
    }

    fn device(&self) -> Vec<u8> {
        let Description { vendor_id, product_id, release, .. } = self.description;
        let mut fields = vec![0x10, 0x01, 0, 0, 0, 64];
        fields.extend([vendor_id, product_id, release].into_iter().flat_map(u16::to_le_bytes));
        fields.extend([1, self.string_index(2), self.string_index(3), 1]);
        descriptor(DEVICE, &fields)
    }

    fn configuration(&self) -> Vec<u8> {
        const BUS_POWERED: u8 = 0x80;
        const CURRENT_200_MA: u8 = 100;
        let mut body = Vec::new();
        for (number, interface) in (0..).zip(&self.description.interfaces) {
            let endpoints = self.endpoints.iter().filter(|it| it.interface == usize::from(number));
            let (count, name) = (endpoints.clone().count() as u8, self.string_index(4 + number));
            body.extend(descriptor(INTERFACE, &[number, 0, count, SMART_CARD_CLASS, 0, 0, name]));
            body.extend(interface.descriptor.encode());
            body.extend(endpoints.flat_map(Endpoint::descriptor));
        }
        let [low, high] = (body.len() as u16 + 9).to_le_bytes();
        let head = [low, high, self.interfaces() as u8, 1, 0, BUS_POWERED, CURRENT_200_MA];
        [descriptor(CONFIGURATION, &head), body].concat()
    }
}
