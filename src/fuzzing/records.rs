//! The payloads of Wi-Fi, Bluetooth and vCard records.

use super::laws::{show, shown};
use crate::wire::ndef::{BluetoothDevice, Contact, Record, WifiNetwork};

const TYPES: [&str; 4] = [
    "application/vnd.wfa.wsc",
    "application/vnd.bluetooth.ep.oob",
    "application/vnd.bluetooth.le.oob",
    "text/vcard",
];

/// The input is a payload. As text it is also a network's name and key, and a device's name.
/// It also serves as a reader's descriptors.
pub fn records(input: &[u8]) {
    super::descriptors::descriptors(input);
    for name in TYPES {
        let record = Record::mime(name, input).unwrap();
        show(shown(WifiNetwork::from_record(&record)));
        show((shown(BluetoothDevice::from_record(&record)), Contact::from_record(&record)));
    }
    show(shown(Record::contact(input)).map(|record| Contact::from_record(&record).unwrap()));

    let Ok(text) = str::from_utf8(input) else { return };
    let (first, second) = text.split_once('\n').map_or((text, None), |(a, b)| (a, Some(b)));
    if let Some(record) = shown(Record::wifi(first, second)) {
        let network = WifiNetwork::from_record(&record).unwrap().unwrap();
        assert_eq!((network.ssid(), network.key()), (first.as_bytes(), second.map(str::as_bytes)));
    }
    if let Some(record) =
        shown(first.parse().and_then(|address| Record::bluetooth(address, second)))
    {
        assert!(BluetoothDevice::from_record(&record).unwrap().is_some());
    }
}
