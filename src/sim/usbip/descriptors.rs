//! The USB descriptors of a reader, made from its [`Description`].

use crate::error::{Result, invalid};
pub(crate) use crate::trace::PipeRole;
use crate::transport::{Description, Interface};
use crate::wire::usb::CLASS_CCID;
use crate::wire::usb_descriptors::{
    self as usb, CONFIGURATION, DEVICE, NOTICE_PACKET_SIZE, STRING,
};
use crate::wire::usbip::{BusId, Exported};

const ACS: u16 = 0x072F;
const ACR122_PRODUCTS: [u16; 2] = [0x2200, 0x90CC];
/// Each takes three of the fifteen endpoint numbers.
const MAX_INTERFACES: usize = 5;

#[derive(Debug, Clone, Copy)]
pub struct Endpoint {
    pub address: u8,
    pub interface: usize,
    pub pipe: PipeRole,
    pub packet_size: usize,
}

#[derive(Debug)]
pub struct UsbDevice {
    description: Description,
    pub endpoints: Vec<Endpoint>,
}

impl UsbDevice {
    pub fn of(description: &Description) -> Result<Self> {
        let Description { selector, vendor_id, product_id, interfaces, .. } = description;
        let refuse = |why| Err(invalid(format!("{selector} {why}")));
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
        for (interface, facts) in interfaces.iter().enumerate().filter(|(_, it)| it.iccd.is_none())
        {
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
            interfaces: vec![CLASS_CCID; self.interfaces()],
        }
    }

    /// The answer to GET_DESCRIPTOR.
    pub fn descriptor(&self, kind: u8, index: u8) -> Option<Vec<u8>> {
        const US_ENGLISH: [u8; 2] = [0x09, 0x04];
        match (kind, index) {
            (DEVICE, _) => Some(self.device()),
            (CONFIGURATION, 0) => Some(self.configuration()),
            (STRING, 0) => Some(usb::record(STRING, &US_ENGLISH)),
            (STRING, _) => self.string(index).map(usb::string),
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
        let names = [1, self.string_index(2), self.string_index(3)];
        usb::device(0x0110, [vendor_id, product_id, release], names)
    }

    fn configuration(&self) -> Vec<u8> {
        let endpoint =
            |it: &Endpoint| usb::endpoint(it.address, it.pipe == PipeRole::Notices, it.packet_size);
        let interface = |(number, it): (u8, &Interface)| {
            let own = self.endpoints.iter().filter(|it| it.interface == usize::from(number));
            let endpoints: Vec<_> = own.map(endpoint).collect();
            let (protocol, class) =
                it.iccd.map_or((0, it.descriptor), |token| (token.version as u8, token.declared));
            usb::interface(number, protocol, self.string_index(4 + number), &class, &endpoints)
        };
        usb::configuration(
            &(0..).zip(&self.description.interfaces).map(interface).collect::<Vec<_>>(),
        )
    }
}
