use std::time::Duration;

use nom::number::Endianness;
use proptest::prelude::*;

use super::note::Note;
use super::usbmon::{BULK, LONG_HEADER, SHORT_HEADER, Urb};
use super::*;
use crate::dump::Existing;
use crate::error::{ErrorKind, Result};
use crate::testing::seeded;
use crate::trace::Secrets;
use crate::trace::event::{Address, Event, Failure, Identity, Mask, PipeRole, Record, Transfer};
use crate::wire::hex;
use crate::wire::serial::DESCRIPTOR;
use crate::wire::usb::Interface;

fn identity() -> Identity {
    let interface = |name: Option<&str>, has_notices| Interface {
        descriptor: DESCRIPTOR,
        name: name.map(String::from),
        has_notices,
        iccd: None,
        packet_size: 64,
        data_rates: if has_notices { Vec::new() } else { vec![10_752, 344_086] },
    };
    Identity {
        vendor_id: 0x072F,
        product_id: 0x223B,
        release: 0x0100,
        product: Some("Lecteur à puce".into()),
        serial_number: None,
        interfaces: vec![interface(None, true), interface(Some("SAM"), false)],
    }
}

fn events() -> Vec<Event> {
    let mut command = Transfer::plain(&[0x6F, 2, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2]);
    command.mask(10..12, Some(7));
    let failure = Failure { kind: ErrorKind::Timeout, text: "too slow".into() };
    vec![
        Event::Command(command),
        Event::Failed(PipeRole::Commands, failure.clone()),
        Event::Silence(PipeRole::Replies, Duration::from_millis(250)),
        Event::Reply(Transfer::plain(&[])),
        Event::Reply(Transfer::plain(&[0x80, 1])),
        Event::Notice { bytes: vec![0x50, 3], after_looks: Some(2) },
        Event::Notice { bytes: vec![0x50, 2], after_looks: None },
        Event::Recovery { step: "reset".into(), failure: Some(failure) },
        Event::Recovery { step: "reopen".into(), failure: None },
    ]
}

fn written() -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let trace = TraceFile::create(file.path(), Secrets::Masked, Existing::Keep).unwrap();
    let time = Duration::from_secs(1);
    let address = trace.add_reader(&identity(), time);
    for event in events() {
        trace.write(&Record { packet: None, time, address, interface: 0, event });
    }
    std::fs::read(file.path()).unwrap()
}

fn events_in(bytes: &[u8]) -> Result<Vec<Event>> {
    Records::new(bytes)?.map(|record| Ok(record?.event)).collect()
}

#[test]
fn every_event_and_the_identity_survive_the_file() {
    let bytes = written();
    assert_eq!(events_in(&bytes).unwrap(), events());
    let mut records = Records::new(&bytes[..]).unwrap();
    let address = records.next().unwrap().unwrap().address;
    assert_eq!(records.identity(address), Some(identity()));
    assert_eq!(records.made_by().unwrap().to_string(), env!("CARGO_PKG_VERSION"));
}

#[test]
fn a_file_cut_anywhere_gives_the_events_before_the_cut() {
    let bytes = written();
    for cut in (28..bytes.len()).step_by(7) {
        assert!(events().starts_with(&events_in(&bytes[..cut]).unwrap()), "cut at {cut}");
    }
    assert_eq!(events_in(&bytes[..bytes.len() - 1]).unwrap().len(), events().len() - 1);
}

#[test]
fn says_what_a_wrong_file_is() {
    let ethernet = "D4C3B2A1 0200 0400 00000000 00000000 FFFF0000 01000000 \
                    00000000 00000000 01000000 01000000 00";
    for (bytes, complaint) in [
        (&b""[..], "not a pcap"),
        (b"FF CA 00 00 00\n", "not a pcap"),
        (b"\x1F\x8B\x08\x00", "gunzip"),
        (&hex::decode(ethernet).unwrap(), "ETHERNET"),
    ] {
        let error = events_in(bytes).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(error.to_string().contains(complaint), "{error}");
    }
}

#[test]
fn reads_a_big_endian_pcap_with_short_headers_and_no_descriptors() {
    let capture = "A1B2C3D4 0002 0004 00000000 00000000 0000FFFF 000000BD \
                   00000001 00000000 0000003A 0000003A \
                   0000000000000009 53 03 05 07 0102 2D 00 0000000000000001 00000000 \
                   FFFFFF8D 0000000A 0000000A 0000000000000000 65000000000004000000";
    let bytes = hex::decode(capture).unwrap();
    let record = Records::new(&bytes[..]).unwrap().next().unwrap().unwrap();
    assert_eq!(record.address, Address { bus: 0x0102, device: 7 });
    assert_eq!(record.event, Event::Command(Transfer::plain(&bytes[bytes.len() - 10..])));
}

#[test]
fn replaces_a_file_only_when_told_to() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), "a dump").unwrap();
    let error = TraceFile::create(file.path(), Secrets::Masked, Existing::Keep).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert_eq!(std::fs::read(file.path()).unwrap(), b"a dump");

    let trace = TraceFile::create(file.path(), Secrets::Masked, Existing::Replace).unwrap();
    assert_eq!(std::fs::read(file.path()).unwrap(), b"a dump", "no reader has come yet");
    trace.add_reader(&Identity::default(), Duration::ZERO);
    assert_eq!(events_in(&std::fs::read(file.path()).unwrap()).unwrap(), []);
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn packets_round_trip(id: u64, is_request: bool, endpoint: u8, bus: u16, device: u8,
                          setup: Option<[u8; 8]>, status: i32, length: u32, data: Vec<u8>) {
        let address = Address { bus, device };
        let (transfer_type, data) = (BULK, &data[..]);
        let urb = Urb { id, is_request, transfer_type, endpoint, address, setup, status, length, data };
        let bytes = urb.encode(Duration::from_secs(1));
        prop_assert_eq!(Urb::parse(&bytes, LONG_HEADER, Endianness::Little), Some(urb));
        prop_assert_eq!(Urb::parse(&bytes[..SHORT_HEADER - 1], SHORT_HEADER, Endianness::Big), None);
    }

    #[test]
    fn notes_round_trip(start in 0..70_000usize, len in 1..300usize, secret: Option<u16>) {
        let note = Note::Masked(Mask { range: start..start + len, secret });
        prop_assert_eq!(Note::parse(&note.to_string()), Some(note));
    }

    #[test]
    fn a_damaged_file_never_panics(damage in prop::collection::vec((any::<usize>(), any::<u8>()), 1..6)) {
        let mut bytes = written();
        let len = bytes.len();
        damage.into_iter().for_each(|(place, byte)| bytes[place % len] = byte);
        let entries = crate::trace::explain(&bytes[..], Secrets::Masked);
        prop_assert!(entries.into_iter().flatten().count() < len);
    }
}
