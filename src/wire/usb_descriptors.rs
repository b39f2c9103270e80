//! A reader's standard USB descriptors and strings, where no kernel makes or reads them for us.

use super::ccid::Descriptor;
use super::usb::CLASS_CCID;

pub const DEVICE: u8 = 1;
pub const CONFIGURATION: u8 = 2;
pub const STRING: u8 = 3;
pub const INTERFACE: u8 = 4;
pub const ENDPOINT: u8 = 5;
pub const NOTICE_PACKET_SIZE: usize = 8;

pub fn record(kind: u8, fields: &[u8]) -> Vec<u8> {
    [&[fields.len() as u8 + 2, kind], fields].concat()
}

/// `ids` are vendor, product and release. `names` are the strings of maker, product and serial number.
pub fn device(usb_version: u16, ids: [u16; 3], names: [u8; 3]) -> Vec<u8> {
    let (version, ids) = (usb_version.to_le_bytes(), ids.map(u16::to_le_bytes));
    record(DEVICE, &[&version[..], &[0, 0, 0, 64], ids.as_flattened(), &names, &[1]].concat())
}

pub fn configuration(interfaces: &[Vec<u8>]) -> Vec<u8> {
    const BUS_POWERED: u8 = 0x80;
    const CURRENT_200_MA: u8 = 100;
    let body = interfaces.concat();
    let [low, high] = (body.len() as u16 + 9).to_le_bytes();
    let head = [low, high, interfaces.len() as u8, 1, 0, BUS_POWERED, CURRENT_200_MA];
    [record(CONFIGURATION, &head), body].concat()
}

pub fn interface(
    number: u8,
    protocol: u8,
    name: u8,
    class: &Descriptor,
    endpoints: &[Vec<u8>],
) -> Vec<u8> {
    let head = [number, 0, endpoints.len() as u8, CLASS_CCID, 0, protocol, name];
    [record(INTERFACE, &head), class.encode(), endpoints.concat()].concat()
}

pub fn endpoint(address: u8, is_interrupt: bool, packet_size: usize) -> Vec<u8> {
    let (transfer_type, interval) = if is_interrupt { (3, 50) } else { (2, 0) };
    let [low, high] = (packet_size as u16).to_le_bytes();
    record(ENDPOINT, &[address, transfer_type, low, high, interval])
}

pub fn string(text: &str) -> Vec<u8> {
    record(STRING, &text.encode_utf16().take(126).flat_map(u16::to_le_bytes).collect::<Vec<_>>())
}

/// The text of a string descriptor.
pub fn text_of(string: &[u8]) -> Option<String> {
    let [length, STRING, ..] = *string else { return None };
    let (units, _) = string.get(2..string.len().min(length.into()))?.as_chunks();
    let units: Vec<u16> = units.iter().copied().map(u16::from_le_bytes).collect();
    Some(String::from_utf16_lossy(&units))
}

/// The index of the string that names interface `number`; 0 stands for none.
pub fn interface_name(mut configuration: &[u8], number: u8) -> Option<u8> {
    loop {
        match *configuration {
            [9, INTERFACE, found, _, _, _, _, _, name, ..] if found == number => return Some(name),
            [length @ 2..=255, ..] => configuration = configuration.get(usize::from(length)..)?,
            _ => return None,
        }
    }
}
