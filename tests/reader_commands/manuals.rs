//! The worked examples of the four manuals.

use std::time::Duration;

use nearwire::acs::session::{
    Framing, Layer, Outcome, Parameter, Protocol, SessionObject, SessionStatus,
};
use nearwire::acs::{Blink, KeyType, Leds};
use nearwire::{Card, ErrorKind, Result};

use crate::rows::{self, Row};
use crate::support::hex;

const OK: &str = "90 00";
const IDM: &str = "01 01 06 01 CB 09 57 03";
const FELICA_READ: &str = "10 06 01 01 06 01 CB 09 57 03 01 09 01 01 80 00";
const FELICA_BLOCK: &str =
    "1D 07 01 01 06 01 CB 09 57 03 00 00 01 00 AA 55 AA 55 AA 55 AA 55 AA 55 AA 55 AA 55 AA";

#[test]
fn every_example_is_what_its_typed_call_sends_and_means() {
    let mut played = 0;
    for row in rows::all().filter(|row| !row.id.starts_with('F')) {
        println!("{}", row.id);
        let (manual, example) = row.id.split_once('.').unwrap();
        let model = manual.split('-').next().unwrap().replace("acm1252u", "acr1252u");
        let (command, number) = example.split_once('.').unwrap();
        let play = match command.split('-').next().unwrap() {
            "load" | "authenticate" | "read" | "update" => memory,
            "value" => values,
            "iso" | "desfire" | "felica" | "topaz" => tags,
            "session" => session,
            "get" if command != "get-firmware" => get_data,
            _ => reader,
        };
        play(row, &model, (command, number.parse().unwrap()));
        played += 1;
    }
    assert_eq!(played, 130);
}

fn get_data(row: Row, model: &str, example: (&str, u8)) {
    let ats = "06 75 77 81 02 80";
    match example {
        // Le 04 cuts longer values short, so only a user's own APDU has it.
        _ if row.request.ends_with("04") => {
            let apdu = hex(&row.request);
            let row = row.or("01 02 03 04 90 00");
            let response = row.on_card("acr122t+desfire", |card| card.transmit(&apdu)).unwrap();
            assert_eq!(response.data, [1, 2, 3, 4]);
        }
        ("get-uid", _) => {
            let row = row.or(&format!("{IDM} {OK}"));
            let uid = row.on_reader(&format!("{model}+desfire"), |reader| reader.card()?.uid());
            assert_eq!(uid.unwrap().as_bytes(), hex(IDM));
        }
        ("get-ats", _) => {
            let found =
                row.or(&format!("{ats} {OK}")).on_card(&format!("{model}+desfire"), Card::ats);
            assert_eq!(found.unwrap(), Some(hex(ats)));
        }
        _ => panic!("no call for {}", row.id),
    }
}

fn memory(row: Row, model: &str, example: (&str, u8)) {
    let is_ultralight =
        matches!((model, example), ("acr122t", ("read-binary", 2 | 3)) | (_, ("update-binary", 2)));
    let reader =
        format!("{model}+mifare-{}", if is_ultralight { "ultralight" } else { "classic-4k" });
    let done =
        |call: &dyn Fn(&mut Card) -> Result<()>| row.clone().or(OK).on_card(&reader, call).unwrap();
    let read = |block, length| {
        let row = row.clone().or(&format!("{}{OK}", "5A ".repeat(length)));
        assert_eq!(
            row.on_card(&reader, |card| card.read_binary(block, length)).unwrap(),
            vec![0x5A; length]
        );
    };
    let counting: Vec<u8> = (0..16).collect();
    match (model, example) {
        (_, ("load-key-nv", 1)) => {
            row.clone().or(OK).on_reader(model, |reader| reader.store_key(5, &[0xFF; 6])).unwrap();
        }
        (_, ("load-key", 1)) => {
            let slot = if model == "acm1281s" { 0x20 } else { 0 };
            done(&|card| card.load_key(slot, &[0xFF; 6]));
        }
        (_, ("authenticate", 1)) => done(&|card| card.authenticate_with_slot(4, KeyType::A, 0)),
        (_, ("authenticate-legacy", 1)) => done(&|card| card.authenticate_legacy(4, KeyType::A, 0)),
        ("acr122t", ("read-binary", 2)) => read(4, 4),
        (_, ("read-binary", 2)) => read(0x80, 240),
        (_, ("read-binary", 1 | 3)) => read(4, 16),
        (_, ("update-binary", 1)) => done(&|card| card.update_binary(4, &counting)),
        (_, ("update-binary", 2)) => done(&|card| card.update_binary(4, &counting[..4])),
        _ => panic!("no call for {}", row.id),
    }
}

fn values(row: Row, model: &str, example: (&str, u8)) {
    let reader = format!("{model}+mifare-classic-1k");
    let value = if example.1 == 1 { -4 } else { 1 };
    let read = if model == "acm1281s" { "FF B1 00 05 00" } else { "FF B1 00 05 04" };
    let row = match example {
        ("value-store", 1 | 2) => row.within("FF D7 00 05 05 00 {}", OK),
        ("value-read", 1 | 2) => row.within(read, "{} 90 00"),
        // This example has the second form that is tried.
        ("value-read", 3) if model == "acr122t" => Row { before: Some((read, "63 00")), ..row },
        ("value-read", 3) => row.or("00 00 00 01 90 00"),
        _ => row.or(OK),
    };
    row.on_card(&reader, |card| match example.0 {
        "value-store" => card.store_value(5, value).unwrap(),
        "value-read" => assert_eq!(card.read_value(5).unwrap(), value),
        "value-increment" => card.increment_value(5, 5).unwrap(),
        "value-copy" => card.copy_value(5, 6).unwrap(),
        _ => panic!("no call for {}", row.id),
    });
}

fn tags(row: Row, model: &str, (command, number): (&str, u8)) {
    let exchange = |card: &str, reply: &str, call: &dyn Fn(&mut Card) -> Result<Vec<u8>>| {
        let row = row.clone().or(&format!("{reply} {OK}"));
        assert_eq!(row.on_card(&format!("{model}+{card}"), call).unwrap(), hex(reply));
    };
    let apdu = |apdu: &str, data| {
        exchange("iso14443-4b", data, &|card| Ok(card.transmit(&hex(apdu))?.data))
    };
    match (command, number) {
        ("iso-dep-apdu", 1) => apdu("00 84 00 00 08", "1A F7 F3 1B CD 2B A9 58"),
        ("iso-dep-apdu", 2) => apdu("80 B2 80 00 08", "00 01 02 03 04 05 06 07"),
        ("felica-wrapped" | "felica-pn532", 1) => {
            exchange("felica", FELICA_BLOCK, &|card| card.felica_command(&hex(FELICA_READ)));
        }
        ("felica-bare", 1) => {
            exchange("felica", FELICA_BLOCK, &|card| card.exchange_bare(&hex(FELICA_READ)))
        }
        ("topaz-pn532", 1) => exchange("topaz", "18", &|card| card.topaz_command(&[0x01, 0x08])),
        ("topaz-read", 1) => exchange("topaz", "18", &|card| card.exchange_bare(&[0x01, 0x08])),
        ("topaz-read-all", 1) => {
            exchange("topaz", "11 48 18 26 00", &|card| card.exchange_bare(&[0x00]))
        }
        ("topaz-write", 1) => {
            exchange("topaz", "FF", &|card| card.exchange_bare(&[0x53, 0x08, 0xFF]))
        }
        ("desfire-wrapped" | "desfire-native", _) => {
            let native = command == "desfire-native";
            let (code, data, status, answer) = match number {
                1 if native => (0x0A, &[0][..], 0xAF, "25 9C 65 0C 87 65 1D D7"),
                1 => (0x0A, &[0][..], 0xAF, "7B 18 92 9D 9A 25 05 21"),
                2 => (0x60, &[][..], 0xAF, "04 01 01 00 02 18 05"),
                3 => (0xAF, &[][..], 0xAF, "04 01 01 00 06 18 05"),
                _ => (0xAF, &[][..], 0x00, "04 52 5A 19 B2 1B 80 8E 36 54 4D 40 26 04"),
            };
            let send = if native { Card::desfire_native_frame } else { Card::desfire_frame };
            let reply = row.on_card("acr122t+desfire", |card| send(card, code, data)).unwrap();
            assert_eq!((reply.status, reply.data), (status, hex(answer)));
        }
        _ => panic!("no call for {}", row.id),
    }
}

fn session(row: Row, model: &str, example: (&str, u8)) {
    row.on_reader(model, |reader| {
        let mut session = reader.session().unwrap();
        match example {
            ("session-start" | "session-end", 1) => session.close().unwrap(),
            ("session-rf-on", 1) => session.set_field(true).unwrap(),
            ("session-switch-protocol", 1) => {
                let error = session.switch_protocol(Protocol::TypeA, Layer::IsoDep).unwrap_err();
                let status = SessionStatus::of(&error).unwrap();
                assert_eq!((status.object, status.outcome), (1, Outcome::CardSilent));
                assert_eq!(error.kind(), ErrorKind::NoResponse);
            }
            ("session-switch-protocol", 2) => {
                let atr = session.switch_protocol(Protocol::TypeA, Layer::IsoDep).unwrap().unwrap();
                assert_eq!(nearwire::Atr::parse(&atr).unwrap().historical(), b"JCOP31V232");
            }
            ("session-flags", 1) => {
                let pcb = SessionObject::SetParameters(vec![(Parameter::Pcb, vec![0x0A])]);
                let reply =
                    session.exchange([SessionObject::Framing(Framing::default()), pcb]).unwrap();
                assert_eq!(reply.status.outcome, Outcome::Done);
            }
            ("session-transceive", 1) => {
                let reply =
                    session.transceive(&hex("80 B2 00 00 08"), Duration::from_secs(1)).unwrap();
                assert_eq!(reply.data().unwrap(), hex("0B 00 01 02 03 04 05 06 07 08 90 00"));
                assert_eq!((reply.received_bits(), reply.receive_status()), Default::default());
            }
            _ => panic!("no call for {}", row.id),
        }
    });
}

fn reader(row: Row, model: &str, example: (&str, u8)) {
    let firmware = match (model, example.1) {
        ("acr1251u", _) => "ACR1251U_V204.0",
        ("acr1252u", 2) => "ACR1252U_V202.5",
        ("acr1252u", _) => "ACR1252U_V202.2",
        ("acm1281s", _) => "ACR1281S_V308.0",
        _ => "ACR122U201",
    };
    let text = nearwire::hex::encode(firmware.as_bytes());
    let ask =
        |reader: &mut nearwire::Reader| assert_eq!(reader.firmware().unwrap().as_str(), firmware);
    match example {
        ("get-firmware", _) => row.or(&format!("E1 00 00 00 0F {text}")).on_reader(model, ask),
        // The later models are asked in their own way, so their examples are played on an ACR122.
        ("acr122-get-firmware", 1) => row.on_reader("acr122t", ask),
        ("acr122-get-firmware", 2) => {
            let reply =
                row.or(&text).on_reader(model, |reader| reader.escape(&hex("FF 00 48 00 00")));
            assert_eq!(reply.unwrap(), firmware.as_bytes());
        }
        ("set-led", 1) => {
            let row = row.or("E1 00 00 00 01 02");
            assert_eq!(
                row.on_reader(model, |it| it.set_leds(Some(false), Some(true))).unwrap(),
                GREEN
            );
        }
        ("acr122-led-buzzer", number) => leds(row.or(OK), number),
        ("pn532-rf-field", number) => {
            row.or("D5 33 90 00").on_chip(|chip| chip.set_field(number == 2)).unwrap()
        }
        ("pn532-get-status", 1) => {
            let status = row.on_chip(|chip| chip.general_status()).unwrap();
            let found =
                (status.last_error, status.external_field, status.targets.len(), status.sam);
            assert_eq!(found, (None, false, 0, 0x80));
        }
        _ => panic!("no call for {}", row.id),
    }
}

const DARK: Leds = Leds { red: false, green: false };
const RED: Leds = Leds { red: true, green: false };
const GREEN: Leds = Leds { red: false, green: true };
const BOTH: Leds = Leds { red: true, green: true };

fn leds(row: Row, number: u8) {
    let pattern = |leds, first, millis: [u64; 2], repeat, beep| {
        let mut pattern = Blink::new(leds, repeat);
        (pattern.lit_first, pattern.phases, pattern.beep) =
            (first, millis.map(Duration::from_millis), beep);
        pattern
    };
    let (found, expected) = row.on_reader("acr122t", |reader| match number {
        1 => (reader.leds(), DARK),
        2 => (reader.set_leds(Some(true), Some(true)), BOTH),
        3 => (reader.set_leds(Some(false), Some(false)), DARK),
        4 => (reader.set_leds(Some(false), None), GREEN),
        5 => (reader.blink(&pattern(RED, RED, [2000, 0], 1, [true, false])), GREEN),
        6 => (reader.blink(&pattern(RED, RED, [500, 500], 3, [true, false])), GREEN),
        7 => (reader.blink(&pattern(BOTH, BOTH, [500, 500], 3, [true, true])), DARK),
        _ => (reader.blink(&pattern(BOTH, RED, [500, 500], 3, [true, false])), DARK),
    });
    assert_eq!(found.unwrap(), expected);
}
