//! Other makers' readers: their lists of data rates, and what their descriptors leave out.

use nearwire::transport::Description;
use nearwire::{Card, ErrorKind, hex::encode};

use crate::support::{Transcript, hex};

const BLANK: &str = "36211001000103000000a00f0000a00f000000002a00001640050000fe0000000000000000000000000000000f010000000000000001";
const SHORT_APDU: u32 = 0x0002_047A;
const EXTENDED_APDU: u32 = 0x0004_047A;
const TPDU: u32 = 0x0001_003A;
/// T=1, at the default speed.
const T1_ATR: &str = "3B 80 01 81";
const T1_PARAMETERS: &str = "61 010000 11 10 00 4D 00 20 00 > 82 000001";

/// Each of `lines` is a command and its reply, as type, three header bytes and data.
#[track_caller]
fn play(
    (vendor, product, release): (u16, u16, u16),
    change: impl FnOnce(&mut Description),
    lines: &[&str],
    test: impl FnOnce(&mut Card),
) {
    let message = |text| {
        let bytes = hex(text);
        let length = encode(&(bytes.len() as u32 - 4).to_le_bytes());
        format!("{:02X} {length} 00 ss {}", bytes[0], encode(&bytes[1..]))
    };
    let lines = [&["65 000000 > 81 010000"], lines, &["63 000000 > 81 010000"]].concat();
    let script = lines.iter().map(|line| line.split_once('>').unwrap());
    let script: String =
        script.map(|(out, back)| format!("> {}\n< {}\n", message(out), message(back))).collect();
    let transcript = Transcript::new((vendor, product, BLANK), &script).with_description(|it| {
        it.release = release;
        change(it);
    });
    test(&mut transcript.open().card().unwrap());
    transcript.finish();
}

fn features(features: u32) -> impl FnOnce(&mut Description) {
    move |it| it.interfaces[0].descriptor.features = features
}

fn power_on(atr: &str) -> String {
    format!("62 000000 > 80 000000 {atr}")
}

fn long_apdu() -> Vec<u8> {
    [hex("00 D6 00 00 00 01 2C"), vec![0x5A; 300]].concat()
}

#[test]
fn only_a_listed_rate_is_proposed() {
    // The card offers 500,000 bit/s and the reader declares 344,086, so with no list it is 250,000.
    for (listed, speed) in [
        (vec![], Some("96 79")),
        (vec![10_752, 125_001, 344_086], Some("95 7A")),
        (vec![10_752, 62_500, 500_000], Some("94 7B")),
        (vec![10_752, 344_086], None),
    ] {
        let pps = speed.map(|it| format!("6F 000000 FF 10 {it} > 80 000000 FF 10 {it}"));
        let agreed = format!("61 000000 {:.2} 00 00 0A 00 > 82 000000", speed.unwrap_or("11"));
        let lines = [Some(power_on("3B 10 97")), pps, Some(agreed)];
        let lines: Vec<_> = lines.iter().flatten().map(String::as_str).collect();
        let change = |it: &mut Description| {
            features(TPDU)(it);
            it.interfaces[0].data_rates = listed;
        };
        play((1, 1, 1), change, &lines, |_| {});
    }
}

#[test]
fn readers_that_chain_though_they_declare_short_apdus() {
    let apdu = long_apdu();
    let first = format!("6F 000100 {} > 80 000010", encode(&apdu[..261]));
    let last = format!("6F 000200 {} > 80 000000 9000", encode(&apdu[261..]));
    for id in [
        (0x076B, 0x3031, 0x0302),
        (0x076B, 0x3A21, 1),
        (0x076B, 0x6632, 1),
        (0x046A, 0x00A7, 1),
        (0x046A, 0x00A1, 0x0100),
        (0x0BF8, 0x1024, 1),
        (0x2F7C, 0x6007, 1),
    ] {
        play(id, features(SHORT_APDU), &[&power_on(T1_ATR), &first, &last], |card| {
            assert!(card.transmit(&apdu).unwrap().status.is_ok());
        });
    }
}

#[test]
fn readers_that_cannot_chain_get_no_long_apdu() {
    for (id, declared) in [
        ((0x0D46, 0x3010, 1), EXTENDED_APDU),
        ((0x046A, 0x00A1, 0x0101), SHORT_APDU),
        ((0x076B, 0x3021, 1), SHORT_APDU),
    ] {
        play(id, features(declared), &[&power_on(T1_ATR)], |card| {
            assert_eq!(card.transmit(&long_apdu()).unwrap_err().kind(), ErrorKind::Unsupported);
        });
    }
}

#[test]
fn a_reader_that_declares_263_bytes_takes_a_whole_short_apdu() {
    let apdu = [hex("00 D6 00 00 FF"), vec![0x5A; 255]].concat();
    let sent = format!("6F 000000 {} > 80 000000 9000", encode(&apdu));
    let change = |it: &mut Description| {
        features(SHORT_APDU)(it);
        it.interfaces[0].descriptor.max_message_length = 263;
    };
    play((0x04E6, 0x5612, 1), change, &[&power_on(T1_ATR), &sent], |card| {
        assert!(card.transmit(&apdu).unwrap().status.is_ok());
    });
}

#[test]
fn the_ifsd_request_fits_the_firmware() {
    let request = |size: u8| {
        let (out, back) = (0xC0 ^ size, 0xE0 ^ size);
        format!(
            "6F 000000 00 C1 01 {size:02X} {out:02X} > 80 000000 00 E1 01 {size:02X} {back:02X}"
        )
    };
    for (id, declared, size) in [
        ((0x09BE, 0x0002, 1), 0, Some(254)),
        ((0x04E6, 0x5115, 0x0513), 252, Some(48)),
        ((0x04E6, 0x5115, 0x0514), 252, Some(252)),
        ((0x0529, 0x0620, 0x0012), 252, None),
        ((0x0529, 0x0620, 0x0014), 252, Some(252)),
    ] {
        let lines = [Some(power_on(T1_ATR)), Some(T1_PARAMETERS.to_owned()), size.map(request)];
        let lines: Vec<_> = lines.iter().flatten().map(String::as_str).collect();
        let change = |it: &mut Description| {
            features(TPDU)(it);
            it.interfaces[0].descriptor.max_ifsd = declared;
        };
        play(id, change, &lines, |_| {});
    }
}

#[test]
fn readers_that_need_more_than_a_power_on() {
    let atr = power_on(T1_ATR);
    play((0x0D46, 0x301D, 1), features(EXTENDED_APDU), &["63 000000 > 81 010000", &atr], |_| {});
    let to_iso_mode = ["62 000000 > 80 41BB00", "6B 000000 1F 01 > 83 010000", &atr];
    play((0x046A, 0x0005, 1), features(SHORT_APDU), &to_iso_mode, |_| {});
}

#[test]
fn an_oz776_leaves_the_card_at_its_first_protocol_and_speed() {
    let lines = [&power_on("3B 90 13 80 01 02"), "61 000000 11 00 00 0A 00 > 82 000000"];
    play((0x0B97, 0x7772, 1), features(TPDU), &lines, |_| {});
}
