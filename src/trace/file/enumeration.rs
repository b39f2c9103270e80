//! A reader's USB descriptors: made up for our traces, and gathered from any capture.

use std::collections::HashMap;

use super::usbmon::{BULK, IN, INTERRUPT, Urb};
use crate::trace::event::{Identity, PipeRole};
use crate::trace::framer::opens_reply;
use crate::wire::ccid::{Command, GET_DATA_RATES, Message, Notice, data_rates};
use crate::wire::usb::{Interface, Route, UsbDevice};
use crate::wire::usb_descriptors::{
    self as usb, CONFIGURATION, DEVICE, NOTICE_PACKET_SIZE, STRING,
};

const GET_DESCRIPTOR: [u8; 2] = [0x80, 0x06];

/// Where the device descriptor names its product and serial number strings.
const PRODUCT_AT: usize = 15;
const SERIAL_NUMBER_AT: usize = 16;

/// The endpoint address that our traces give a pipe. The first interface has an ACR122U's.
pub fn endpoint(interface: usize, pipe: PipeRole) -> u8 {
    let first = (interface % 7 * 2) as u8;
    match pipe {
        PipeRole::Commands => first + 2,
        PipeRole::Replies => IN | (first + 2),
        PipeRole::Notices => IN | (first + 1),
    }
}

/// The control requests that enumerate this reader, each with its answer.
pub fn descriptors(identity: &Identity) -> Vec<([u8; 8], Vec<u8>)> {
    let mut strings = Vec::new();
    let mut string = |text: &Option<String>| {
        let Some(text) = text else { return 0 };
        strings.push(usb::string(text));
        strings.len() as u8
    };
    let names = [0, string(&identity.product), string(&identity.serial_number)];
    let device =
        usb::device(0x0200, [identity.vendor_id, identity.product_id, identity.release], names);
    let records = |(index, it)| interface_records(index, it, string(&it.name));
    let interfaces: Vec<_> = identity.interfaces.iter().enumerate().map(records).collect();
    let configuration = usb::configuration(&interfaces);

    let request = |(index, answer): (u8, Vec<u8>)| {
        let [low, high] = (answer.len() as u16).to_le_bytes();
        ([GET_DESCRIPTOR[0], GET_DESCRIPTOR[1], index, answer[1], 0, 0, low, high], answer)
    };
    let rate_lists = (0..=u8::MAX).zip(&identity.interfaces).filter_map(|(number, interface)| {
        let list: Vec<u8> = interface.data_rates.iter().flat_map(|it| it.to_le_bytes()).collect();
        let [low, high] = u16::try_from(list.len()).ok().filter(|&len| len > 0)?.to_le_bytes();
        Some(([GET_DATA_RATES[0], GET_DATA_RATES[1], 0, 0, number, 0, low, high], list))
    });
    [(0, device), (0, configuration)]
        .into_iter()
        .chain((1..=255).zip(strings))
        .map(request)
        .chain(rate_lists)
        .collect()
}

fn interface_records(index: usize, interface: &Interface, name: u8) -> Vec<u8> {
    let pipe = |role, size| usb::endpoint(endpoint(index, role), role == PipeRole::Notices, size);
    let mut pipes =
        [PipeRole::Commands, PipeRole::Replies].map(|it| pipe(it, interface.packet_size)).to_vec();
    pipes.extend(interface.has_notices.then(|| pipe(PipeRole::Notices, NOTICE_PACKET_SIZE)));
    usb::interface(index as u8, 0, name, &interface.descriptor, &pipes)
}

/// What a capture has shown of one USB device.
#[derive(Debug, Default)]
pub struct Device {
    /// The id, type and index of the descriptor request under way.
    request: Option<(u64, u8, u8)>,
    descriptors: HashMap<(u8, u8), Vec<u8>>,
    /// The id and interface number of the request for data rates under way.
    rate_request: Option<(u64, u8)>,
    data_rates: HashMap<u8, Vec<u32>>,
    pipes: HashMap<u8, (usize, PipeRole)>,
    /// The pipes come from the descriptors. Without those they are told by their traffic.
    declared: bool,
    last_commanded: Option<usize>,
}

impl Device {
    pub fn control(&mut self, urb: &Urb<'_>) {
        if let Some([a, b, _, _, number, ..]) = urb.setup
            && [a, b] == GET_DATA_RATES
        {
            self.rate_request = Some((urb.id, number));
        } else if let Some((_, number)) = self.rate_request.take_if(|request| request.0 == urb.id) {
            self.data_rates.insert(number, data_rates(urb.data));
        } else if let Some([a, b, index, kind @ DEVICE..=STRING, ..]) = urb.setup {
            self.request = ([a, b] == GET_DESCRIPTOR).then_some((urb.id, kind, index));
        } else if let Some((_, kind, index)) = self.request.take_if(|request| request.0 == urb.id)
            && is_whole(kind, urb.data)
        {
            let old = self.descriptors.insert((kind, index), urb.data.to_vec());
            if kind == DEVICE && old.is_some_and(|old| old != urb.data) {
                // Another device has been given the address.
                *self = Self::default();
                self.descriptors.insert((kind, index), urb.data.to_vec());
            }
            self.declare_pipes();
        }
    }

    fn usb(&self) -> Option<UsbDevice> {
        let get = |kind| self.descriptors.get(&(kind, 0));
        UsbDevice::parse(&[&get(DEVICE)?[..], get(CONFIGURATION)?].concat(), None)
    }

    fn declare_pipes(&mut self) {
        let Some(usb) = self.usb() else { return };
        self.declared = true;
        self.pipes.clear();
        for (index, interface) in usb.interfaces.iter().enumerate() {
            if let Route::Bulk { commands, replies } = interface.route {
                self.pipes.insert(commands.address, (index, PipeRole::Commands));
                self.pipes.insert(replies.address, (index, PipeRole::Replies));
            }
            self.pipes
                .extend(interface.interrupt.map(|it| (it.address, (index, PipeRole::Notices))));
        }
    }

    /// The CCID interface and pipe that `urb` travels on, if any.
    pub fn pipe_of(&mut self, urb: &Urb<'_>) -> Option<(usize, PipeRole)> {
        let known = self.pipes.get(&urb.endpoint).copied();
        let (interface, pipe) = known.or_else(|| self.guess(urb).filter(|_| !self.declared))?;
        self.pipes.insert(urb.endpoint, (interface, pipe));
        if pipe == PipeRole::Commands {
            self.last_commanded = Some(interface);
        }
        Some((interface, pipe))
    }

    fn guess(&self, urb: &Urb<'_>) -> Option<(usize, PipeRole)> {
        match (urb.transfer_type, urb.endpoint & IN) {
            (BULK, 0) => {
                Command::from(Message::parse(urb.data).ok()?).reply_code()?;
                let known = self.pipes.values().filter(|(_, pipe)| *pipe == PipeRole::Commands);
                Some((known.count(), PipeRole::Commands))
            }
            (BULK, _) if opens_reply(urb.data) => Some((self.last_commanded?, PipeRole::Replies)),
            (INTERRUPT, IN) if Notice::parse(urb.data).is_ok() => {
                Some((self.last_commanded?, PipeRole::Notices))
            }
            _ => None,
        }
    }

    pub fn identity(&self) -> Option<Identity> {
        let UsbDevice { vendor_id, product_id, release, interfaces, .. } = self.usb()?;
        let device = self.descriptors.get(&(DEVICE, 0))?;
        let interfaces = interfaces.iter().map(|interface| Interface {
            name: self.interface_name(interface.number),
            data_rates: self.data_rates.get(&interface.number).cloned().unwrap_or_default(),
            ..interface.described()
        });
        Some(Identity {
            vendor_id,
            product_id,
            release,
            product: self.string(*device.get(PRODUCT_AT)?),
            serial_number: self.string(*device.get(SERIAL_NUMBER_AT)?),
            interfaces: interfaces.collect(),
        })
    }

    fn interface_name(&self, number: u8) -> Option<String> {
        self.string(usb::interface_name(self.descriptors.get(&(CONFIGURATION, 0))?, number)?)
    }

    /// Index 0 stands for no string.
    fn string(&self, index: u8) -> Option<String> {
        usb::text_of(self.descriptors.get(&(STRING, index)).filter(|_| index != 0)?)
    }
}

/// Hosts first ask for the start of a descriptor, to learn its length.
fn is_whole(kind: u8, answer: &[u8]) -> bool {
    match *answer {
        [_, CONFIGURATION, low, high, ..] => {
            answer.len() == usize::from(u16::from_le_bytes([low, high]))
        }
        [length, found, ..] => found == kind && answer.len() == usize::from(length),
        _ => false,
    }
}
