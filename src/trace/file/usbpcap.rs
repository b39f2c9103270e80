//! The header that USBPcap puts before each packet on Windows.

use nom::Parser;
use nom::number::complete::{le_i32, le_u16, le_u32, le_u64, u8 as byte};

use super::usbmon::{BULK, CONTROL, INTERRUPT, Urb, status};
use crate::trace::event::Address;
use crate::wire::codec::Parsed;

/// A control transfer's header has one more byte, which names its stage.
const HEADER_LEN: usize = 27;
const SETUP_STAGE: u8 = 0;
const IS_COMPLETION: u8 = 0x01;

/// Values of USBD_STATUS.
const CANCELLED: i32 = 0xC001_0000_u32 as i32;
const DEVICE_GONE: i32 = 0xC000_7000_u32 as i32;

/// `None` for a record that is no control, bulk or interrupt transfer.
pub fn parse(packet: &[u8]) -> Option<Urb<'_>> {
    let mut fields = (le_u16, le_u64, le_i32, le_u16, byte, le_u16, le_u16, byte, byte, le_u32);
    let parsed: Parsed<'_, _> = fields.parse(packet);
    let (_, (header_len, id, status, _, info, bus, device, endpoint, transfer_type, length)) =
        parsed.ok()?;
    let (header, data) = packet.split_at_checked(header_len.into())?;
    let (setup, data) = match (transfer_type, header.get(HEADER_LEN..)?) {
        (CONTROL, [SETUP_STAGE, ..]) => data.split_first_chunk().map(|it| (Some(*it.0), it.1))?,
        (CONTROL | BULK | INTERRUPT, _) => (None, data),
        _ => return None,
    };
    Some(Urb {
        id,
        is_request: info & IS_COMPLETION == 0,
        transfer_type,
        endpoint,
        address: Address { bus, device: device.try_into().ok()? },
        setup,
        status: match status {
            CANCELLED => status::WITHDRAWN,
            DEVICE_GONE => status::NO_DEVICE,
            // Only errors have the top bit set.
            other => other.min(status::OK),
        },
        length,
        data,
    })
}
