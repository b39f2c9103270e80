//! Exchanges logged from real readers.

use nearwire::acs::pn532::{ChipError, Listed, Modulation, Target, TgInitAsTarget};
use nearwire::acs::{BitRate, KeyType, Leds, Setting, Settings};
use nearwire::{Card, ErrorKind, Reader, Result};

use crate::rows::{self, Row};
use crate::support::hex;

#[test]
fn every_logged_exchange_is_what_its_typed_call_sends_and_means() {
    let mut played = 0;
    for row in rows::all().filter(|row| row.id.starts_with('F')) {
        println!("{}", row.id);
        let number = row.id[1..].parse().unwrap();
        match number {
            1..=6 | 15..=17 | 22 | 36 | 69 => reader(row, number),
            7..=14 | 18..=21 | 37 | 38 | 40 | 41 | 44 | 50..=52 => initiator(row, number),
            42 | 43 | 45..=49 => target(row, number),
            _ => card(row, number),
        }
        played += 1;
    }
    assert_eq!(played, 67);
}

fn kind<T: std::fmt::Debug>(result: Result<T>) -> ErrorKind {
    result.unwrap_err().kind()
}

fn chip_error<T: std::fmt::Debug>(result: Result<T>) -> ChipError {
    ChipError::of(&result.unwrap_err()).unwrap()
}

fn reader(row: Row, number: u8) {
    let firmware = |row: &Row, model| row.on_reader(model, Reader::firmware).unwrap().to_string();
    let apply = |text: &str| {
        let settings: Settings = text.replace(' ', "\n").parse().unwrap();
        row.on_reader("acr122u", |reader| {
            assert_eq!(reader.apply_settings(&settings).unwrap(), settings);
            reader.setting(Setting::Polling).unwrap().to_string()
        })
    };
    let fewer =
        "polling-interval-ms=500 detect-topaz=off detect-felica-212=off detect-felica-424=off";
    match number {
        1 => assert_eq!(firmware(&row, "acr122u"), "ACR122U215"),
        22 => assert_eq!(firmware(&row, "acr122u"), "ACR122U214"),
        69 => {
            assert_eq!(firmware(&row.within("E0 00 00 18 00", "{}"), "acr1252u"), "ACR1252U_V107")
        }
        2 | 5 => assert_eq!(kind(row.on_reader("acr122u", Reader::card)), ErrorKind::NoCard),
        17 => assert!(
            row.on_reader("acr122u-v1+ntag213", Reader::card).unwrap().atr().is_contactless()
        ),
        3 => assert_eq!(apply("polling=off"), "off"),
        6 => {
            let nothing =
                format!("{fewer} polling=off iso-dep=off detect-type-a=off detect-type-b=off");
            assert_eq!(apply(&nothing), "off");
        }
        36 => assert_eq!(apply(fewer), "on"),
        4 => {
            let leds = row.on_reader("acr122u", |reader| reader.set_leds(Some(false), Some(true)));
            assert_eq!(leds.unwrap(), Leds { red: false, green: true });
        }
        // The refused Escape is followed by the same bytes in an XfrBlock.
        _ => {
            let command = hex(&row.request).split_off(10);
            let reply = row.on_reader("acr122u-v1", |reader| reader.escape(&command)).unwrap();
            assert_eq!(reply, if number == 15 { [0x63, 0x00] } else { [0x61, 0x08] });
        }
    }
}

#[track_caller]
fn assert_type_a(found: Option<Listed>, atqa: [u8; 2], sak: u8, uid: &str) {
    let found = found.unwrap();
    assert_eq!(
        (found.number, found.target),
        (1, Target::TypeA { atqa, sak, uid: hex(uid), ats: None })
    );
}

fn initiator(row: Row, number: u8) {
    let row = match number {
        52 => row.within("FF 00 00 00 08 D4 42 A2 04 01 02 03 04", "{}"),
        _ => row,
    };
    row.on_chip(|chip| {
        let mut poll = || chip.list_passive_targets(Modulation::TypeA, 1, None);
        match number {
            12 => assert_eq!(poll().unwrap(), []),
            37 => assert_eq!(kind(poll()), ErrorKind::Refused),
            38 => assert_type_a(poll().unwrap().pop(), [0x08, 0x03], 0x20, "01020304"),
            7 => chip.deselect(0).unwrap(),
            8 => assert_type_a(
                chip.select_by_uid(&hex("046B213A571C80")).unwrap(),
                [0, 0x44],
                0,
                "046B213A571C80",
            ),
            13 => assert_type_a(
                chip.select_by_uid(&hex("5E31C7A2")).unwrap(),
                [0, 4],
                0x28,
                "5E31C7A2",
            ),
            9 => assert_eq!(chip_error(chip.communicate_thru(&[0x1A, 0x00])), ChipError::Timeout),
            10 => chip.write_registers(&[(0x6302, 0x80), (0x6303, 0x80), (0x6305, 0x44)]).unwrap(),
            11 => chip.set_retries(0, 1, 2).unwrap(),
            14 => {
                let select = hex("00 A4 04 00 06 F7 52 46 54 41 01");
                assert_eq!(kind(chip.data_exchange(1, &select)), ErrorKind::NoResponse);
            }
            18 => {
                let chip = chip.firmware_version().unwrap();
                assert_eq!([chip.ic, chip.version, chip.revision, chip.support], [0x32, 1, 6, 7]);
            }
            19 => chip.set_parameters(0x24).unwrap(),
            20 => assert!(
                chip.data_exchange(1, &hex("60 00 FFFFFFFFFFFF 7C4E19B3")).unwrap().is_empty()
            ),
            21 => assert_eq!(chip_error(chip.data_exchange(1, &[0x30, 0x00])), ChipError::BadFrame),
            40 => assert_eq!(chip.read_registers(&[0x6305, 0x630D, 0x6338]).unwrap(), [7, 0, 5]),
            41 => {
                let values =
                    [(0x6302, 0x80), (0x6303, 0x80), (0x6305, 7), (0x630D, 0), (0x6338, 5)];
                chip.write_registers(&values).unwrap();
            }
            44 => chip.set_field(true).unwrap(),
            50 => {
                assert_eq!(chip.data_exchange(1, &hex("1A 7F 42 5C276100 5D4E")).unwrap(), [0x42])
            }
            51 => assert_eq!(
                chip_error(chip.data_exchange(1, &hex("53 7F 42 5C276100 62C8"))),
                ChipError::Timeout
            ),
            _ => assert_eq!(
                chip_error(chip.communicate_thru(&hex("A2 04 01020304"))),
                ChipError::Crc
            ),
        }
    });
}

fn target(row: Row, number: u8) {
    let row = if number >= 48 { row.within("FF 00 00 00 02 {}", "{} 90 00") } else { row };
    let mut identity = TgInitAsTarget::default();
    row.on_chip(|chip| match number {
        42 => {
            identity.mode = TgInitAsTarget::PASSIVE_ONLY | TgInitAsTarget::ISO_DEP_ONLY;
            (identity.atqa, identity.uid, identity.sak) = ([4, 0], [0x12, 0x34, 0x56], 0x20);
            assert_eq!(chip.init_as_target(&identity).unwrap(), None);
        }
        45 => {
            (identity.mode, identity.sak) = (TgInitAsTarget::PASSIVE_ONLY, 0x40);
            identity.idm = [0x01, 0xFE, 0x0F, 0xBB, 0xBA, 0xA6, 0xC9, 0x89];
            identity.system_code = [0xFF, 0xFF];
            identity.nfcid3[..8].copy_from_slice(&identity.idm);
            identity.general_bytes = hex("46 66 6D 01 01 10");
            let activation = chip.init_as_target(&identity).unwrap().unwrap();
            assert!(activation.is_dep() && !activation.is_iso_dep());
            assert_eq!(activation.rate(), BitRate::Kbps106);
            assert_eq!(activation.first_command[3..13], hex("3D8B57E2146AC09F7125"));
        }
        43 | 48 => assert_eq!(chip_error(chip.target_receive()), ChipError::DepState),
        46 => assert_eq!(chip.target_receive().unwrap(), [0, 0]),
        47 => chip.target_send(b"\x05\x20\x06\x0Fcom.android.npp").unwrap(),
        _ => {
            let status = chip.target_status().unwrap();
            assert_eq!(
                (status.state, status.receive, status.send),
                (0, BitRate::Kbps424, BitRate::Kbps424)
            );
        }
    });
}

fn card(row: Row, number: u8) {
    let tag = "acr122u+ntag213";
    let read = |row: &Row, block, length| {
        row.on_card(tag, |card| card.read_binary(block, length)).unwrap()
    };
    let uid = |model| row.on_reader(model, |reader| reader.card()?.uid()).unwrap().to_string();
    let transmit = |model| row.on_card(model, |card| card.transmit(&hex(&row.request)));
    let status = |model| transmit(model).unwrap().status.0;
    match number {
        23 => assert_eq!(uid(tag), "0437C1226F3580"),
        72 => assert_eq!(uid("acr1252u+desfire"), "04A93E5A1B6480"),
        24 => assert_eq!(row.on_card("acr122u+desfire", Card::ats).unwrap(), None),
        25 => row.on_card(tag, |card| card.load_key(0, &[0xFF; 6])).unwrap(),
        26 => assert_eq!(read(&row, 6, 4), b"n123"),
        27 => row.on_card(tag, |card| card.update_binary(6, b"9876")).unwrap(),
        28 => assert_eq!(read(&row, 0, 16)[12..], hex("E1 10 12 00")),
        29 => assert_eq!(read(&row, 4, 16)[..7], hex("01 03 A0 10 44 03 12")),
        30 => assert_eq!(read(&row, 8, 16)[..10], *b"lloKitty!\xFE"),
        31 => assert_eq!(read(&row, 0, 16)[12..], hex("E1 11 12 00")),
        32 => assert_eq!(read(&row, 4, 16)[7..], *b"enHelloKi"),
        33 => assert_eq!(read(&row, 8, 16)[..5], *b"tty!\xFE"),
        84 => {
            assert_eq!(read(&row.within("FF B0 00 03 10", "{}"), 3, 16)[6..10], hex("FF 07 80 69"))
        }
        34 => {
            let wrong = |card: &mut Card| card.authenticate(0x12, KeyType::A, &[1; 6]);
            assert_eq!(kind(row.on_card("acr122u+mifare-classic-1k", wrong)), ErrorKind::Refused);
        }
        39 | 58 => assert_eq!(kind(transmit(tag)), ErrorKind::NoResponse),
        53 => assert_eq!(status("acr122u+iso14443-4a"), 0x6F00),
        54 | 75 => assert_eq!(status("acr122u+iso14443-4a"), 0x6A82),
        55 | 73 | 74 | 77 | 78 => assert_eq!(status("acr1252u+iso14443-4a"), 0x9000),
        76 => assert_eq!(status("acr1252u+desfire"), 0x6D00),
        79 => assert_eq!(transmit("acr1252u+desfire").unwrap().data[7..], *b"boltcard"),
        80 => assert_eq!(status("acr1252u+desfire"), 0x6A86),
        81 => assert_eq!(status("acr1252u+desfire"), 0x6985),
        _ => panic!("no call for {}", row.id),
    }
}

#[test]
fn an_odd_reply_to_one_poll_of_a_first_generation_reader_is_no_card() {
    const POLL_TYPE_A: &str = "FF000000 04 D44A0100";
    for reply in ["9000", "6300", "D54B 9000", "D54B 0101 0044 00 04 88044E57 9000"] {
        let overlay = crate::overlay::Overlay::new("acr122u-v1+felica");
        overlay.answer(POLL_TYPE_A, reply);
        let card = overlay.open().card().unwrap_or_else(|error| panic!("{reply}: {error}"));
        assert_eq!(card.kind(), nearwire::CardKind::Felica, "{reply}");
        assert!(overlay.log().iter().any(|sent| sent.replace(' ', "").contains("D44A0100")));
    }
}
