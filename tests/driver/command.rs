//! The command's basic subcommands, its selectors and its exit statuses.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::support::{nearwire, nearwire_with_input};

const FELICA: &str = "sim:acr1252u+felica";
const APDU_CARD: &str = "sim:acr1251u+iso14443-4a";

#[test]
fn uid_comes_in_each_form() {
    let uid = |format| nearwire(&["uid", "--format", format, "-r", FELICA]).stdout;
    assert_eq!(uid("hex"), "01010601CB095703\n");
    assert_eq!(uid("reversed"), "035709CB01060101\n");
    assert_eq!(uid("decimal"), format!("{}\n", 0x0101_0601_CB09_5703_u64));
    assert_eq!(
        nearwire(&["--json", "-r", FELICA, "uid"]).object(),
        json!({ "uid": "01010601CB095703" })
    );
}

#[test]
fn card_gives_the_atr_of_the_manual() {
    let card = nearwire(&["card", "--json", "-r", FELICA]).object();
    assert_eq!(card["atr"], "3B8F8001804F0CA00000030611003B0000000042");
    assert_eq!(card["kind"], "felica");
    assert!(nearwire(&["card", "-r", FELICA]).stdout.contains("FeliCa"));
}

#[test]
fn info_has_the_serial_number_of_a_reader_that_tells_it() {
    assert!(nearwire(&["info", "-r", FELICA]).stdout.contains("Serial number: RR171-000001\n"));
    assert!(nearwire(&["info", "--json", "-r", APDU_CARD]).object()["serial_number"].is_null());
}

#[test]
fn card_tells_more_than_the_atr() {
    for (reader, kind, certainty) in [
        ("sim:acr122u+ntag215", "ntag215", "certain"),
        ("sim:acr1252u+ntag216", "ntag216", "certain"),
        ("sim:acr1251u+ntag213", "ntag213", "likely"),
        ("sim:acr122u+desfire", "desfire", "certain"),
        ("sim:tpdu+contact", "contact", "family"),
    ] {
        let card = nearwire(&["card", "--json", "-r", reader]).object();
        assert_eq!([&card["kind"], &card["certainty"]], [kind, certainty], "{reader}");
    }
}

#[test]
fn watch_hands_on_each_tags_message() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name).to_str().unwrap().to_owned();
    let (tag, program, uri) = (path("tag.json"), path("show"), "https://example.com/$(id)");
    let write = ["ndef", "write", "--uri", uri, "-r", "sim:acr122u+ntag213", "--sim-save", &tag];
    assert_eq!(nearwire(&write).status, 0);
    fs::write(&program, "#!/bin/sh\necho \"$NEARWIRE_URI\"\n").unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o700)).unwrap();
    let watch = |card: &str| {
        let reader = format!("sim:acr1252u+{card}");
        nearwire(&["watch", "--ndef", "--count", "1", "--json", "--exec", &program, "-r", &reader])
    };

    let run = watch(&tag);
    assert_eq!(run.objects()[1]["records"][0]["uri"], uri);
    assert_eq!(run.stderr.trim_end(), uri);

    let blank = &watch("mifare-classic-1k").objects()[1];
    assert_eq!((&blank["uid"], blank.get("message")), (&json!("5E4E5716"), None));
    assert!(blank["ndef_error"].as_str().unwrap().contains("not formatted"), "{blank}");
}

#[test]
fn apdu_takes_any_status_word_unless_one_is_expected() {
    let run = nearwire(&[
        "-r",
        APDU_CARD,
        "--json",
        "apdu",
        "00:84:00:00:08",
        "0x00A4040002FFFF",
        "80 d8 00 02",
    ]);
    let answers: Vec<_> =
        run.objects().iter().map(|it| format!("{} {}", it["data"], it["sw"])).collect();
    assert_eq!(answers, [r#""1AF7F31BCD2BA958" "9000""#, r#""" "6A82""#, r#""0001" "9000""#]);
    assert_eq!(
        nearwire(&["-r", APDU_CARD, "--json", "apdu", "--raw", "80D80002"]).object()["sw"],
        "6102"
    );

    let run =
        nearwire(&["-r", APDU_CARD, "apdu", "--expect", "9000", "00A4040002FFFF", "0084000008"]);
    run.fails(1, "not 9000");
    assert_eq!(run.stdout, "6A82 (file or application not found)\n");
}

#[test]
fn escape_needs_no_card() {
    let data = |model, command| {
        nearwire(&["-r", model, "--json", "escape", command]).object()["data"].clone()
    };
    assert!(
        data("sim:acr1251u", "E000001800")
            .as_str()
            .unwrap()
            .starts_with("E10000000F4143523132353155")
    );
    assert!(data("sim:acr122u", "FF00480000").as_str().unwrap().starts_with("41435231323255"));
}

#[test]
fn each_failure_has_its_exit_status() {
    nearwire(&["-r", "sim:tpdu+contact", "uid"]).fails(1, "no UID");
    nearwire(&["-r", "pcsc:0", "uid"]).fails(2, "not a selector");
    nearwire(&["-r", "sim:acr122u", "--slot", "sam", "card"]).fails(2, "choose from 0 (picc)");
    nearwire(&["-r", APDU_CARD, "apdu", "0084000008", "00A"]).fails(2, "APDU 2");
    nearwire(&["-r", APDU_CARD, "apdu", "00", "84", "00", "00"]).fails(2, "quotes");
    nearwire(&["-r", APDU_CARD, "--wait", "nan", "uid"]).fails(2, "seconds");
    nearwire(&["-r", "usb:250-9.9", "uid"]).fails(3, "nearwire: ");
    nearwire(&["-r", "fd:999", "uid"]).fails(3, "not open");
    nearwire(&["-r", "fd:0", "uid"]).fails(3, "not a USB CCID reader");
    nearwire(&["-r", "sim:acr122u", "--wait", "0.2", "uid"]).fails(4, "no card");
    nearwire(&["-r", "sim:acr1252u+ntag213", "--slot", "sam", "card"]).fails(4, "no SAM");
    nearwire(&["-r", "sim:acr122u", "--wait", "3", "watch"]).fails(4, "no card came");
}

#[test]
fn list_shows_only_what_matches() {
    assert!(nearwire(&["list", "--json", "-r", "usb:250-9.9"]).objects().is_empty());
    let listed = nearwire(&["list", "--json", "-r", "sim:acm1281s"]).object();
    assert_eq!(
        (&listed["model"], &listed["slots"]),
        (&json!("acm1281s"), &json!(["picc", "icc", "sam"]))
    );
}

#[test]
fn watch_runs_a_program_with_the_event_in_its_environment() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("on card");
    fs::write(&program, "#!/bin/sh\necho \"$# $NEARWIRE_EVENT $NEARWIRE_UID\"\n").unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o700)).unwrap();
    let run = nearwire(&[
        "-r",
        FELICA,
        "--json",
        "watch",
        "--count",
        "1",
        "--exec",
        program.to_str().unwrap(),
    ]);
    let events: Vec<_> = run.objects().iter().map(|event| event["event"].clone()).collect();
    assert_eq!(events, ["reader-added", "card-inserted"]);
    assert_eq!(run.stderr, "0 card-inserted 01010601CB095703\n");
    nearwire(&["-r", FELICA, "watch", "--exec", "echo $NEARWIRE_UID"]).fails(2, "no shell");
}

#[test]
fn decode_answers_each_line_with_one_line() {
    let lines = "3b 81 80 01 80 80\r\nzz\r\n\r\n3B8180018081";
    let utf16: Vec<u8> =
        format!("\u{FEFF}{lines}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for input in [lines.into(), format!("\u{FEFF}{lines}").into_bytes(), utf16] {
        let answers =
            nearwire_with_input(&["decode", "atr", "-", "--json"], input.clone()).objects();
        let summary: Vec<_> = answers
            .iter()
            .map(|it| (it["checksum_ok"].as_bool(), it["error"].is_string()))
            .collect();
        assert_eq!(
            summary,
            [(Some(true), false), (None, true), (None, true), (Some(false), false)]
        );
        assert_eq!(nearwire_with_input(&["decode", "atr", "-"], input).stdout.lines().count(), 4);
    }
    nearwire(&["decode", "ccid", "80 05000000 00 00 000000 90"])
        .fails(2, "announces 5 data bytes but 1 follow");
}
