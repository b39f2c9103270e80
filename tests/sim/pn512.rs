//! The ACR1251U, ACR1252U and ACM1281S. Comments name the logged exchange or the manual's example.

use nearwire::SlotKind;
use nearwire::sim::{SimCard, SimModel};

use crate::host::{Host, bytes, card};

const STORAGE_ATR: &str = "3B 8F 80 01 80 4F 0C A0 00 00 03 06";

#[test]
fn atrs_are_those_of_the_manuals_and_the_logs() {
    for (selector, atr) in [
        ("acr1252u+ntag213", "03 00 03 00 00 00 00 68"), // F067
        ("acr1252u+mifare-ultralight-c", "03 00 3A 00 00 00 00 51"), // F066
        ("acr1251u+mifare-ultralight-c", "03 00 03 00 00 00 00 68"),
        ("acr1251u+felica", "11 00 3B 00 00 00 00 42"), // F082
        ("acm1281s+mifare-classic-1k", "03 00 01 00 00 00 00 6A"), // F083
    ] {
        assert_eq!(Host::new(selector).atr(), format!("{STORAGE_ATR} {atr}"), "{selector}");
    }
    assert_eq!(Host::new("acr1251u+desfire").atr(), "3B 81 80 01 80 80"); // atr-part4-a.1
    assert!(Host::new("acr1251u+iso14443-4b").atr().starts_with("3B 88 80 01"));
    assert_eq!(Host::new("acm1281s+felica").status(), 2);
}

#[test]
fn pseudo_apdus_need_a_powered_card() {
    let host = Host::new("acr1252u");
    host.play(
        "ccid 62 00000000 0001 000000 -> 80 00000000 0001 42FE00
         ccid 6F 05000000 0002 000000 FF00480000 -> 80 00000000 0002 42FE00",
    );
    host.reader.place(card("desfire", "04A93E5A1B6480")).unwrap();
    host.play("ccid 6F 05000000 0003 000000 FFCA000000 -> 80 00000000 0003 41FE00");
    host.atr();
    host.play(
        "xfr FFCA000000 -> 04A93E5A1B6480 9000 # F072
         xfr FFCA000004 -> 6C07
         xfr FFCA000008 -> 04A93E5A1B6480 6282
         xfr FFCA010000 -> 067577810280 9000 # get-ats.1
         xfr FFCA000200 -> 4403 04A93E5A1B6480 20 9000
         xfr 00A4040007D276000085010100 -> 9000 # F074
         xfr 00A4040007D2760000990101 -> 6A82 # F075
         xfr FF00000002 D402 -> 6300",
    );
}

#[test]
fn classic_goes_in_runs_that_stop_short_of_the_trailer() {
    let host = Host::new("acr1251u").holding("mifare-classic-4k".parse().unwrap());
    let (three, fifteen) = ("5A".repeat(48), "00".repeat(240));
    host.play(&format!(
        "xfr FF82200006 FFFFFFFFFFFF -> 6300
         xfr FF82000006 FFFFFFFFFFFF -> 9000 # load-key.1
         xfr FF86000005 0100046000 -> 9000 # authenticate.1
         xfr FFD6000430 {three} -> 9000
         xfr FFB0000430 -> {three} 9000
         xfr FFB0000440 -> 6300
         xfr FFB0000404 -> 6300
         xfr FFB0000710 -> 000000000000 FF078069 FFFFFFFFFFFF 9000 # F084
         xfr FF86000005 0100806000 -> 9000
         xfr FFB00080F0 -> {fifteen} 9000 # read-binary.2"
    ));
}

#[test]
fn felica_frames_go_in_direct_transmit() {
    let host = Host::new("acr1251u").holding(card("felica", "01010601CB095703"));
    host.play(&format!(
        "xfr FFCA000000 -> 01010601CB095703 9000 # get-uid.2
         xfr FF00000010 1006 01010601CB095703 010B00 018001 -> 1D07 01010601CB095703 000001 {} 9000
         esc E000002001 13 -> E100000001 13 # F082",
        "00".repeat(16)
    ));
    assert_eq!(host.notices(), ["50 03", "50 02"]);
}

#[test]
fn each_model_and_firmware_has_its_own_escapes() {
    Host::new("acr1251u").play(
        "esc E000001800 -> E10000000F 41435231323531555F563230342E30 # get-firmware.1
         esc FF00480000 -> 41435231323531555F563230342E30 # acr122-get-firmware.1
         esc E000002100 -> E100000001 8F
         esc E000002300 -> E100000001 8F
         esc E000002000 -> E100000001 1F
         esc FF00500000 -> 90FF
         esc E000002801 0A -> E100000001 00
         esc E000002400 -> !
         esc E000003300 -> !
         esc FFC2000002 8100 -> !",
    );
    Host::with_firmware(SimModel::Acr1251u, "ACR1251U_V206.0")
        .play("esc E000002100 -> E100000001 7F");
    Host::with_firmware(SimModel::Acr1252u, "ACR1252U_V202.2").play(
        "esc E000001800 -> E10000000F 41435231323532555F563230322E32 # get-firmware.1
         esc E000002901 02 -> E100000001 02 # set-led.1
         esc E000002402 0102 -> E100000004 01000200
         esc E000002402 0300 -> !
         esc E000012000 -> !
         esc E000003500 -> !",
    );
    Host::new("acr1252u+ntag213").play(
        "esc E000012000 -> E100010002 5F01
         esc E000003500 -> E100000002 1001
         esc E000012002 5E00 -> E100010002 5E00
         esc E000002000 -> E100000001 1E
         esc E000003500 -> E100000002 CC00",
    );
    Host::new("acm1281s+ntag213").play(
        "esc E000001800 -> E10000000F 41435231323831535F563330382E30 # get-firmware.1
         esc E000002100 -> E100000001 FB
         esc E000002000 -> E100000001 03
         esc E000002401 03 -> E100000002 0300
         esc E000000900 -> E100000004 00000100
         esc E000000904 00003412 -> E100000004 00003412
         esc E000000A00 -> E100000004 00003412
         esc E000002301 8E -> E100000001 8E
         esc E000002501 00 -> E100000001 00
         esc FF00480000 -> !",
    );
}

#[test]
fn stored_settings_and_keys_outlive_the_plug() {
    let host = Host::new("acm1281s").holding("mifare-classic-1k".parse().unwrap());
    host.play(
        "xfr FF82200506 FFFFFFFFFFFF -> 9000 # load-key-nv.1
         xfr FF82002006 FFFFFFFFFFFF -> 9000 # load-key.1
         xfr FF82000006 FFFFFFFFFFFF -> 6300
         esc E000002101 00 -> E100000001 00
         esc E000002901 03 -> E100000001 03",
    );
    host.reader.unplug();
    host.reader.plug_in();
    host.atr();
    host.play(
        "xfr FF86000005 0100046020 -> 6300
         xfr FF86000005 0100046005 -> 9000
         esc E000002100 -> E100000001 00
         esc E000002900 -> E100000001 00",
    );
    assert_eq!(host.reader.status().stored_writes, 2);
}

#[test]
fn the_transparent_session_runs_as_in_the_manual() {
    let host = Host::new("acr1252u");
    host.play(
        "esc FFC2000002 8100 -> C003009000 9000 # session-start.1
         esc FFC2000002 8400 -> C003009000 9000 # session-rf-on.1
         esc FFC2000204 8F020004 -> C003016401 9000 # session-switch-protocol.1",
    );
    let jcop = "iso14443-4a".parse::<SimCard>().unwrap();
    let jcop = jcop.with_ats(&bytes("0F 78 77 81 02 4A434F50333156323332"));
    host.reader.place(jcop.with_apdu_handler(|_| bytes("0102030405060708 9000"))).unwrap();
    host.play(
        "esc FFC2000204 8F020004 -> C003009000 5F510F 3B8A80014A434F503331563233327A 9000 # session-switch-protocol.2
         esc FFC200010A 90020000 FF6E0307010A -> C003009000 9000 # session-flags.1
         esc FFC200010E 5F460440420F00 950580B2000008 -> C003009000 920100 96020000 970C 0B00 0102030405060708 9000 9000 # session-transceive.1
         esc FFC2000005 FF6D020700 -> C003009000 FF6D0307010B 9000
         esc FFC2000004 8400 9400 -> C003026A81 9000
         esc FFC2000003 830100 -> C003016700 9000
         esc FFC2000204 8F020204 -> C003016A80 9000",
    );
    assert!(host.notices().is_empty());
    host.play("esc FFC2000002 8200 -> C003009000 9000 # session-end.1");
    assert_eq!(host.notices(), ["50 03"]);
}

#[test]
fn a_session_write_needs_a_timer_to_be_acknowledged() {
    Host::new("acr1252u+ntag213").play(
        "esc FFC2000103 950160 -> C003016300 9000
         esc FFC2000002 8100 -> C003009000 9000
         esc FFC2000204 8F020003 -> C003009000 9000
         esc FFC2000105 930160 9400 -> C003009000 920100 96020000 9708 0004040201000F03 9000
         esc FFC2000108 9506 A20601020304 -> C003016401 9000
         esc FFC200010F 5F460410270000 9506 A20601020304 -> C003009000 920104 96020000 97010A 9000",
    );
}

#[test]
fn the_sam_is_a_second_interface_and_an_empty_socket_looks_mute() {
    let host = Host { interface: 1, ..Host::new("acr1252u") };
    host.play(
        "ccid 65 00000000 0001 000000 -> 81 00000000 0001 010000
         ccid 62 00000000 0002 000000 -> 80 00000000 0002 41FE00
         ccid 62 00000000 0003 020000 -> 80 00000000 0003 410700
         ccid 65 00000000 0104 000000 -> 81 00000000 0104 420500",
    );
    let atr = "3B DF 18 FF 81 F1 FE 43 00 3F 03 83 4D 49 46 41 52 45 20 50 6C 75 73 20 53 41 4D 3B";
    host.reader.place("contact".parse::<SimCard>().unwrap().with_atr(&bytes(atr))).unwrap();
    assert_eq!(host.atr(), atr); // F068
    host.play("xfr 0084000008 -> 1AF7F31BCD2BA958 9000");
}

#[test]
fn the_serial_module_has_three_slots_on_one_interface() {
    let host = Host { slot: 1, ..Host::new("acm1281s") };
    assert_eq!((host.notices(), host.status()), (vec!["50 30".to_owned()], 2));
    host.reader.place_in(SlotKind::Icc, "contact".parse().unwrap()).unwrap();
    host.reader.place("ntag213".parse().unwrap()).unwrap();
    assert_eq!(host.notices(), ["50 1C", "50 17"]);
    assert!(host.atr().starts_with("3B"));
}
