//! `decode descriptor` warns as `conform` does, whatever form the descriptor comes in.

use serde_json::{Value, json};

use super::support::real::ACR122U;
use super::support::{hex, nearwire, nearwire_with_input};

const DEVICE: &str = "12 01 1001 000000 08 2F07 0022 0702 010200 01";
/// The same reader as [`configuration`], in the layout of usbutils 014.
const LISTING: &str = "
Bus 001 Device 004: ID 072f:2200 Advanced Card Systems, Ltd ACR122U
Device Descriptor:
  idVendor           0x072f Advanced Card Systems, Ltd
  idProduct          0x2200 ACR122U
    Interface Descriptor:
      bLength                 9
      bDescriptorType         4
      bInterfaceNumber        0
      bAlternateSetting       0
      bInterfaceProtocol      0
      ChipCard Interface Descriptor:
        bLength                54
        bDescriptorType        33
        bcdCCID              1.00
        nMaxSlotIndex           0
        bVoltageSupport         7  5.0V 3.0V 1.8V
        dwProtocols             2  T=1
        dwDefaultClock       4000
        dwMaxiumumClock      4000
        bNumClockSupported      0
        dwDataRate          10752 bps
        dwMaxDataRate      250000 bps
        bNumDataRatesSupp.      0
        dwMaxIFSD             256
        dwSyncProtocols  00000000
        dwMechanical     00000000
        dwFeatures       00020040
          Short APDU level exchange
        dwMaxCCIDMsgLen       271
        bClassGetResponse    echo
        bClassEnvelope         00
        wlcdLayout           16 cols 2 lines
        bPINSupport             0
        bMaxCCIDBusySlots       1
      Endpoint Descriptor:
        bEndpointAddress     0x81  EP 1 IN
        bmAttributes            3
        wMaxPacketSize     0x0008  1x 8 bytes
      Endpoint Descriptor:
        bEndpointAddress     0x82  EP 2 IN
        bmAttributes            2
        wMaxPacketSize     0x0030  1x 48 bytes
";

/// With bulk packets of an illegal size.
fn configuration() -> String {
    let endpoints = "07 05 81 03 0800 32  07 05 02 02 3000 00  07 05 82 02 3000 00";
    format!("09 02 5D00 01 01 00 80 64  09 04 00 00 03 0B0000 00 {} {endpoints}", ACR122U.2)
}

fn decode(argument: &str, input: impl Into<Vec<u8>>) -> Vec<Value> {
    nearwire_with_input(&["--json", "decode", "descriptor", argument], input).objects()
}

#[test]
fn the_warnings_are_those_of_a_run() {
    let no_voltage = ACR122U.2.replacen("000702", "000002", 1);
    for (descriptor, count) in [(ACR122U.2, 2), (&no_voltage, 3)] {
        let run = nearwire(&["-r", &format!("sim:ccid:{descriptor}"), "--json", "conform"]);
        let results = run.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let expected: Vec<_> = results
            .filter(|it| it["check"].as_str().unwrap().starts_with("descriptor-"))
            .filter(|it| it["result"] == "fail" || it["note"] == true)
            .map(|it| {
                Value::from_iter(
                    ["check", "result", "detail", "note", "source"]
                        .map(|key| (key, it[key].clone())),
                )
            })
            .collect();
        assert_eq!(expected.len(), count);
        assert_eq!(decode(descriptor, "")[0]["warnings"], json!(expected));
    }
}

#[test]
fn every_form_gives_the_same() {
    let whole = format!("{DEVICE} {}", configuration());
    let mut expected = decode(&whole, "");
    assert_eq!(
        (&expected[0]["usb_id"], &expected[0]["max_ifsd"]),
        (&json!("072f:2200"), &json!(256))
    );
    assert_eq!(expected[0]["warnings"][2]["check"], "descriptor-packet-size");
    let file = tempfile::NamedTempFile::new().unwrap();
    let quoted = format!("Mine says:\r\n```{}```", LISTING.replace('\n', "\r\n>\u{A0}"));
    let (head, rest) = LISTING.split_once("ChipCard").unwrap();
    let bytes = nearwire::hex::Spaced(&hex(ACR122U.2)).to_string();
    let vendor_class =
        format!("{head}** UNRECOGNIZED: {bytes}{}", &rest[rest.find(" Endp").unwrap()..]);
    let texts = [&whole, LISTING, &quoted, &LISTING.replace('\n', " "), &vendor_class];
    for content in texts.map(Vec::from).into_iter().chain([hex(&whole)]) {
        std::fs::write(&file, &content).unwrap();
        assert_eq!(decode(file.path().to_str().unwrap(), ""), expected);
        assert_eq!(decode("-", content), expected);
    }
    assert_eq!(decode(LISTING, ""), expected);
    assert_eq!(decode("-", LISTING.repeat(2)), [&expected[..]; 2].concat());
    expected[0]["usb_id"] = Value::Null;
    assert_eq!(decode(&configuration(), ""), expected);
}

#[test]
fn what_is_cut_short_damaged_or_too_long_is_wrong_usage() {
    let cut = &LISTING[..LISTING.find("dwFeatures").unwrap()];
    let too_large = LISTING.replace("Index           0", "Index 256");
    for input in [cut, &too_large, &LISTING[..80], &LISTING.repeat(4000)] {
        assert_eq!(nearwire_with_input(&["decode", "descriptor", "-"], input).status, 2);
    }
    for bytes in [DEVICE, &configuration()[..90]] {
        assert_eq!(nearwire(&["decode", "descriptor", bytes]).status, 2);
    }
}
