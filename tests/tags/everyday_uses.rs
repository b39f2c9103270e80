//! What people put on tags, and what they do with a tap.

use serde_json::json;

use crate::rig::MODELS;
use crate::support::{Desk, nearwire};

#[test]
fn a_wifi_key_is_shown_only_on_request() {
    let desk = Desk::new("acr122u", "ntag213");
    desk.write("key.txt", "correct horse\n");
    desk.json("ndef write --wifi Guests --wifi-key-file key.txt");
    let run = desk.run("ndef read");
    assert_eq!(run.stdout, "Wi-Fi: Guests (WPA2, with its key)\n");
    desk.run("ndef read --show-keys").says("correct horse");
    desk.fails_unchanged("ndef write --wifi Guests --wifi-key short", 2, "8");
}

#[test]
fn no_part_of_a_wifi_key_reaches_a_trace_or_a_log() {
    const KEY: &str = "QzXjKvWyPmGhRt";
    let any_reader = ["ntag213", "mifare-classic-1k", "desfire"];
    let models = MODELS.into_iter().chain(["acr122u-v1"]);
    let others = [
        ("acr122u", "topaz-512"),
        ("acr122u-v1", "topaz-512"),
        ("acr1252u", "felica-lite-s"),
        ("acr1552u", "icode-slix2"),
    ];
    for (model, card) in models.flat_map(|model| any_reader.map(|card| (model, card))).chain(others)
    {
        let desk = Desk::new(model, card);
        let write = format!("ndef write --format-blank --wifi G --wifi-key {KEY}");
        for line in [&write, "ndef read", "dump copy.json", "ndef erase", "restore copy.json"] {
            let run = desk.run(&format!("{line} -vvv --trace trace.pcapng"));
            let trace = std::fs::read(desk.path("trace.pcapng")).unwrap();
            let log = run.stderr.replace(' ', "");
            let is_shown = |part: &[u8]| {
                trace.windows(4).any(|it| it == part) || log.contains(&nearwire::hex::encode(part))
            };
            assert!(
                run.status == 0 && !KEY.as_bytes().windows(4).any(is_shown),
                "{model} {card} {line}: {}",
                run.status
            );
        }
    }
    let unquoted = nearwire(&["ndef", "write", "--wifi", "G", "--wifi-key", "correct", "horse"]);
    assert!(unquoted.status == 2 && !unquoted.stderr.contains("horse"), "{unquoted:?}");
}

#[test]
fn other_tools_records_are_named() {
    for (message, words) in [
        (include_str!("../fixtures/cases/wifi-mixed-mode.hex"), "Wi-Fi: Guest (WPA/WPA2"),
        (
            include_str!("../fixtures/cases/bluetooth-speaker.hex"),
            "Bluetooth: Radio, 11:22:33:44:55:66",
        ),
    ] {
        nearwire(&["decode", "ndef", message.trim()]).says(words);
    }
}

#[test]
fn records_keep_the_order_of_their_options() {
    let desk = Desk::new("acr122u", "ntag215");
    desk.json(
        "ndef write --text first --uri https://example.com --contact contact-bom.vcf --text last",
    );
    let records = desk.json("ndef read")["records"].as_array().unwrap().clone();
    let types: Vec<_> = records.iter().map(|record| record["type"].clone()).collect();
    assert_eq!(types, [json!("T"), json!("U"), json!("text/vcard"), json!("T")]);

    desk.json("ndef read --output copy.ndef");
    let copy = Desk::new("acr1252u", "desfire");
    copy.json(&format!("ndef write --file {}", desk.path("copy.ndef")));
    assert_eq!(copy.json("ndef read")["records"], json!(records));
}

#[test]
fn an_erased_tag_keeps_nothing_of_its_message() {
    for card in ["ntag213", "mifare-classic-1k", "desfire", "felica-lite-s", "topaz-512"] {
        let desk = Desk::new("acr122u", card);
        desk.json(&format!("ndef write --format-blank --text {}", "Z".repeat(70)));
        desk.json("ndef write --text short");
        desk.json("ndef erase");
        assert_eq!(desk.json("ndef read")["records"], json!([]));
        assert!(!desk.read("card.json").contains("5A5A"), "{card}");
    }
}

#[test]
fn a_sector_gets_new_keys_and_keeps_its_access_bits() {
    for model in MODELS {
        let desk = Desk::new(model, "mifare-classic-1k");
        desk.fails_unchanged("classic set-keys 1 --key-a A1A2A3A4A5A6", 2, "--permanent");
        desk.json("classic set-keys 1 --key-a A1A2A3A4A5A6 --permanent");
        assert_eq!(desk.bytes(7 * 16, 16), "A1A2A3A4A5A6FF078069FFFFFFFFFFFF");
    }
}

#[test]
fn a_row_goes_to_one_tag_and_into_the_log() {
    let desk = Desk::new("acr122u", "ntag213");
    desk.write("rows.csv", "\u{FEFF}Name;Room\r\nAda Lovelace;1\r\nGrace;2\r\n");
    let batch = "ndef write --from rows.csv --log done.csv --uri https://example.com/{name} --text {room} --wait 1";
    desk.run(&format!("{batch} --count 1")).says("044E57685A6180");
    desk.run("ndef read").says("https://example.com/Ada%20Lovelace").says("Text (en): 1");
    assert!(desk.read("done.csv").contains("044E57685A6180"));

    let before = desk.read("card.json");
    desk.run(batch);
    assert_eq!(desk.read("card.json"), before, "a tag that has its row gets no other");
    desk.fails_unchanged("ndef write --from rows.csv --text {floor}", 2, "floor");
}

#[test]
fn a_tag_cannot_forge_a_row_of_a_log() {
    let desk = Desk::new("acr122u", "forged-row-tag.json");
    for style in ["", " --csv"] {
        let run = desk.run(&format!("watch --count 1 --ndef{style}"));
        run.says(r"guest\n04AABBCCDDEEFF");
        assert!(!run.stdout.contains('\u{1b}') && run.stdout.lines().count() == 3, "{run:?}");
    }
}

#[test]
fn a_uid_comes_in_the_forms_of_door_systems() {
    let desk = Desk::new("acr122u", "mifare-classic-1k");
    for (format, text) in [
        ("hex", "5E4E5716"),
        ("reversed", "16574E5E"),
        ("colons", "5E:4E:57:16"),
        ("decimal", "1582192406"),
        ("reversed-decimal10", "0374820446"),
    ] {
        assert_eq!(desk.run(&format!("uid --format {format}")).stdout.trim(), text);
    }
}
