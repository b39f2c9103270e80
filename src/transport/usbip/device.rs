//! The control endpoint of an imported device, and what a kernel would do there first.

use std::sync::Mutex;
use std::time::Duration;

use super::connection::{Connection, NO_SETUP};
use crate::error::{Error, ErrorKind, Result};
use crate::transport::Description;
use crate::transport::usb::access::AccessError;
use crate::wait::lock;
use crate::wire::ccid::{GET_DATA_RATES, data_rates};
use crate::wire::usb::{CcidInterface, UsbDevice};
use crate::wire::usb_descriptors::{self as usb, CONFIGURATION, DEVICE, STRING};
use crate::wire::usbip::Setup;
use crate::wire::usbip::client::Offer;

const TIMEOUT: Duration = Duration::from_secs(2);
/// What the usbip-device crate, on which Trussed's emulators run, lists any device as.
const TRUSSED_EMULATOR: (u16, u16) = (0x1111, 0x1010);
const CONTROL_IN: u8 = 0x80;

pub struct Device {
    pub connection: Connection,
    /// It would give the empty packet that ends one request as the answer to the next.
    keeps_status_stage: bool,
    requesting: Mutex<()>,
}

impl Device {
    pub fn new(connection: Connection, offer: &Offer) -> Self {
        let keeps_status_stage = offer.usb_ids == TRUSSED_EMULATOR;
        Self { connection, keeps_status_stage, requesting: Mutex::default() }
    }

    /// A control request that sends no data, and reads up to `length` bytes.
    pub fn request(&self, kind: [u8; 2], value: u16, index: u16, length: u16) -> Result<Vec<u8>> {
        let (_alone, [request_type, request]) = (lock(&self.requesting), kind);
        let endpoint = request_type & CONTROL_IN;
        let answer =
            self.transfer(endpoint, Setup { request_type, request, value, index, length })?;
        if self.keeps_status_stage && endpoint == 0 {
            self.transfer(CONTROL_IN, NO_SETUP)?;
        }
        Ok(answer)
    }

    fn transfer(&self, endpoint: u8, setup: Setup) -> Result<Vec<u8>> {
        self.connection.submit(endpoint, setup, &[])?;
        let answer = self.connection.outcome(endpoint, TIMEOUT)?;
        self.connection.withdraw(endpoint)?;
        answer.ok_or_else(|| Error::new(ErrorKind::Timeout, "a control request had no answer"))
    }

    fn descriptor(&self, kind: u8, index: u8, language: u16, length: u16) -> Result<Vec<u8>> {
        self.request([0x80, 0x06], u16::from_be_bytes([kind, index]), language, length)
    }

    /// Reads the descriptors, and sets the first configuration that has a reader.
    pub fn enumerate(&self, selector: &str) -> Result<(Description, Vec<CcidInterface>)> {
        const DEVICE_LEN: u16 = 18;
        const MOST_CONFIGURATIONS: u8 = 8;
        let device = self.descriptor(DEVICE, 0, 0, DEVICE_LEN)?;
        for index in 0..device.get(17).map_or(0, |&count| count.clamp(1, MOST_CONFIGURATIONS)) {
            let configuration = self.configuration(index)?;
            let found = UsbDevice::parse(&[&device[..], &configuration].concat(), None);
            if let Some(found) = found.filter(|it| !it.interfaces.is_empty()) {
                let mut description = self.describe(selector, &found, (&device, &configuration))?;
                self.request([0x00, 0x09], configuration.get(5).map_or(1, |&it| it.into()), 0, 0)?;
                for (shown, interface) in description.interfaces.iter_mut().zip(&found.interfaces) {
                    shown.data_rates =
                        self.data_rates(interface.number, shown.descriptor.data_rate_count)?;
                }
                return Ok((description, found.interfaces));
            }
        }
        Err(AccessError::NotAReader { name: selector.to_owned() }.into())
    }

    /// Always asks for more than there is, so that the answer ends in a short packet. Some emulators
    /// wait for one.
    fn configuration(&self, index: u8) -> Result<Vec<u8>> {
        let start = self.descriptor(CONFIGURATION, index, 0, u8::MAX.into())?;
        match start[..] {
            [_, _, low, high @ 1..=15, ..] => {
                self.descriptor(CONFIGURATION, index, 0, u16::from_le_bytes([low, high]) + 1)
            }
            _ => Ok(start),
        }
    }

    fn describe(
        &self,
        selector: &str,
        found: &UsbDevice,
        (device, configuration): (&[u8], &[u8]),
    ) -> Result<Description> {
        const US_ENGLISH: u16 = 0x0409;
        let string = |index: Option<u8>| -> Result<Option<String>> {
            let ask =
                |index| unless_refused(self.descriptor(STRING, index, US_ENGLISH, u8::MAX.into()));
            let bytes = index.filter(|&index| index != 0).map(ask).transpose()?;
            // The device chose these strings, and they end up on terminals.
            let text =
                bytes.and_then(|it| usb::text_of(&it)).map(|it| it.replace(char::is_control, ""));
            Ok(text.map(|text| text.trim().to_owned()).filter(|text| !text.is_empty()))
        };
        let named = |interface: &CcidInterface| -> Result<_> {
            let mut shown = interface.described();
            shown.name = string(usb::interface_name(configuration, interface.number))?;
            Ok(shown)
        };
        let interfaces = found.interfaces.iter().map(named).collect::<Result<_>>()?;
        Ok(Description {
            vendor_id: found.vendor_id,
            product_id: found.product_id,
            release: found.release,
            manufacturer: string(device.get(14).copied())?,
            product: string(device.get(15).copied())?,
            serial_number: string(device.get(16).copied())?,
            ..Description::new(selector, interfaces)
        })
    }

    fn data_rates(&self, interface: u8, count: u8) -> Result<Vec<u32>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let list = self.request(GET_DATA_RATES, 0, interface.into(), 4 * u16::from(count));
        unless_refused(list).map(|list| data_rates(&list))
    }
}

/// An emulator leaves a request unanswered where a device would stall it.
fn unless_refused(answer: Result<Vec<u8>>) -> Result<Vec<u8>> {
    answer.or_else(|it| if it.kind() == ErrorKind::Disconnected { Err(it) } else { Ok(Vec::new()) })
}
