//! Files and cards that users have met, from tests/fixtures/cases.

use crate::rig::MODELS;
use crate::support::{Desk, nearwire_with_input};

fn on_122(card: &str) -> Desk {
    Desk::new("acr122u", card)
}

#[test]
fn a_container_that_covers_the_lock_pages_opens_none_of_them() {
    let desk = on_122("i2c-plus-2k.json");
    desk.fails_unchanged("write 0xE2 FFFFFF00", 2, "--permanent");
    desk.fails_unchanged(&format!("ndef write --text {}", "x".repeat(886)), 1, "holds 884");
}

#[test]
fn a_chip_with_a_hidden_end_is_locked_at_its_own_page() {
    let desk = Desk::new("acr1251u", "ntag213-config-hidden.json");
    let message = desk.bytes(16, 144);
    desk.json("ndef lock --permanent");
    assert_eq!((desk.bytes(16, 144), desk.bytes(160, 2)), (message, "FF0F".into()));
}

#[test]
fn what_another_tool_could_not_read_is_not_restored() {
    let desk = on_122("card-with-data.json");
    let before = desk.bytes(128, 48);
    desk.run("restore pm3-unread-sector.json").says("skipped blocks 8-10");
    assert!(desk.bytes(128, 48) == before && before.contains(|digit| digit != '0'));

    let desk = on_122("mifare-classic-1k");
    desk.json("restore libnfc-no-keyfile.mfd --permanent");
    assert_eq!(desk.bytes(58, 6), "FFFFFFFFFFFF");
    desk.json("restore zero-key-b.nfc --permanent");
    assert_eq!(desk.bytes(58, 6), "000000000000");
}

#[test]
fn hidden_keys_are_not_shown_as_zeros() {
    let desk = on_122("classic-own-keys.json");
    desk.run("read 7 --key AABBCCDDEEFF").says("?? ?? 78 77 88 69 ?? ??");
    desk.run("dump out.mfd --key 112233445566")
        .says("sectors 0, 2-15")
        .says("replace the standard keys");
    desk.run("write 7 00000000000078778869000000000000 --permanent --key AABBCCDDEEFF")
        .says("both keys become zeros");
    on_122("card-sector2-own-keys.json").run("dump out.mfd").says("shut those sectors for good");
}

#[test]
fn an_ultralight_c_gets_its_key_before_its_locks() {
    let desk = on_122("mifare-ultralight-c");
    desk.json("restore ulc-key.nfc --permanent");
    assert_eq!(desk.bytes(4 * 44, 16), "7766554433221100FFEEDDCCBBAA9988");

    let steps = on_122("mifare-ultralight-c")
        .run("restore ulc-key-locked.json --permanent")
        .says("written")
        .stderr
        .clone();
    let pages: Vec<_> =
        steps.lines().filter_map(|line| line.strip_prefix("page ")?.get(..2)).collect();
    assert_eq!(pages, ["44", "45", "46", "47", "43", "42", "40"]);
    on_122("mifare-ultralight-ev1")
        .run("restore cfglck.json --permanent")
        .says("freezes the configuration");
}

#[test]
fn no_message_goes_where_a_phone_would_not_find_it_whole() {
    let desk = on_122("foreign-data.bin");
    desk.fails_unchanged("ndef read", 1, "no NDEF message");
    desk.fails_unchanged("ndef write --uri https://example.org", 1, "ndef format");
    desk.fails_unchanged("ndef format", 2, "--permanent");
    desk.json("ndef format --permanent");
    desk.json("ndef write --uri https://example.org");
    assert_eq!(desk.bytes(16, 3), "0310D1");

    let desk = on_122("ntag213-uid-mirror.json");
    let write = "ndef write --uri https://example.net/a-new-address/for/this/sticker";
    desk.fails_unchanged(write, 1, "mirror");
    desk.run("ntag info").says("uid, 14 characters from byte 44");
    desk.json("ntag mirror off --permanent");
    desk.json(write);
    desk.json("ndef write --uri https://example.net/?id=00000000000000");
    desk.json("ntag mirror uid --permanent");
    desk.run("ndef read").says(&format!("?id={}", desk.json("uid")["uid"].as_str().unwrap()));
}

#[test]
fn a_file_that_is_something_else_is_refused() {
    on_122("mifare-classic-1k").fails_unchanged("restore spool-slix2-320.bin", 2, "ISO 15693");
    on_122("ntag213").fails_unchanged("ndef write --file empty.vcf --mime text/vcard", 2, "empty");
    on_122("ntag213").fails_unchanged("convert keys-esc-192.dic out.dic", 2, "control character");
}

#[test]
fn unusual_cards_are_read() {
    on_122("ntag216f.json").run("ntag info").says("Password protects: nothing");
    assert_eq!(on_122("sak-01.nfc").json("read 4")["data"], "04".repeat(16));
    on_122("mad-wrong-crc.mfd").run("ndef read").fails(1, "checksum");
    let phone = on_122("phone-random-uid.json");
    assert_eq!(phone.json("card")["random_uid"], true);
    phone.run("card").says("changes at each tap");
    phone.run("ndef write --text {uid}").says("changes at each tap");
}

#[test]
fn a_classic_is_one_with_any_of_its_saks() {
    let original = include_str!("../fixtures/cases/sak-01.nfc");
    for (model, sak) in
        MODELS.into_iter().flat_map(|model| ["01", "28", "38", "88"].map(|sak| (model, sak)))
    {
        let desk = Desk::new(model, "ntag213");
        desk.write("card.json", original.replace("SAK: 01", &format!("SAK: {sak}")));
        assert_eq!(desk.json("read 4")["data"], "04".repeat(16), "{model} {sak}");
    }
    // With an ATS the reader speaks ISO 14443-4 to it, unless it is told not to.
    for model in MODELS {
        let desk = Desk::new(model, "sak-01.nfc");
        let card = desk
            .read("card.json")
            .replace("\"SAK\": \"01\"", "\"SAK\": \"28\", \"ATS\": \"0578807002\"");
        desk.write("card.json", card);
        desk.run("read 4").fails(1, "iso-dep is off");
        let requests =
            [r#"{"args": ["config", "set", "iso-dep=off"]}"#, r#"{"args": ["read", "4"]}"#];
        let reader = format!("sim:{model}+{}", desk.path("card.json"));
        nearwire_with_input(&["-r", &reader, "pipe"], requests.join("\n")).says(&"04".repeat(16));
    }
}

#[test]
fn other_tools_files_are_read() {
    let desk = on_122("ntag215");
    for (file, words) in [
        ("pm3-1k-ev1.bin", &["MIFARE Classic 1K", "sectors 16 and 17"][..]),
        ("i2c-plus-1k.nfc", &["NTAG I2C plus 1K", "https://example.org"]),
        ("plus-sl3.nfc", &["04C1D2E3F40580", "0C75778002C1052F2F01BCD6"]),
        ("pm3-topaz.bin", &["Topaz", "11223344556677"]),
        ("flipper-felica-standard.nfc", &["FeliCa", "100B4B428485D0FF"]),
        ("flipper-lite-s-protected.nfc", &["\n 133  ", "\n 136  "]),
        ("phone-app-listing.txt", &["NTAG213", "https://example.org"]),
        ("uid-line-differs.nfc", &["the UID line and the UID in the memory differ"]),
        ("dump-title.eml", &["MIFARE Mini", "320 bytes, 0 unknown"]),
    ] {
        let run = desk.run(&format!("decode dump {file}"));
        words.iter().for_each(|words| _ = run.says(words));
    }
    desk.run("ndef write --file spool-312.bin").says("wrote 303 bytes");
}

#[test]
fn other_tools_key_lists_are_read() {
    let desk = on_122("ntag213");
    for (file, out, words, keys) in [
        ("pm3-mini-key.bin", "out.dic", "", "FFFFFFFFFFFF\n"),
        ("ulc-long-keys.dic", "out.keys", "left out", "FFFFFFFFFFFF\n"),
        ("keys-labelled.dic", "out.dic", "", "FFFFFFFFFFFF\n112233445566\n"),
    ] {
        desk.run(&format!("convert {file} {out}")).says(words);
        assert_eq!(desk.read(out), keys);
    }
}

#[test]
fn files_as_people_type_them_are_read() {
    let desk = on_122("ntag213");
    desk.json("ndef write --file contact-bom.vcf --mime text/vcard");
    desk.json("ndef read --output out.vcf --payload");
    assert!(desk.read("out.vcf").starts_with("BEGIN:VCARD"));
    desk.json("ndef write --file msg-comment.hex");
    desk.run("ndef read").says("https://example.com");
    desk.write("slip.hex", "D1 01 0C 55 O4 65");
    desk.fails_unchanged("ndef write --file slip.hex", 2, "hex");
    desk.run("run script-zwsp.txt").says("> reset");
    desk.run("run script-dashes.txt").says("> FF CA 00 00 00");
    desk.run("ndef write --text {UID}/{nope}").says("{nope} is no placeholder");
    desk.run("ndef read").says("044E57685A6180/{nope}");
}

#[test]
fn errors_say_what_happened() {
    crate::support::nearwire(&["-r", "sim:acr122u", "uid", "--wait", "1"])
        .fails(4, "no card came within 1 s");
    on_122("mifare-classic-1k").fails_unchanged(
        "value store 4 3000000000",
        2,
        "3000000000 is not in -2147483648",
    );
}

#[test]
fn endless_input_ends_at_a_limit_and_not_at_the_end_of_memory() {
    let desk = on_122("ntag213");
    desk.write("array.json", format!("[{}0]", "0,".repeat(15 << 19)));
    let on_reader = ["shell </dev/zero", "run - </dev/zero", "config apply array.json"];
    let on_reader = on_reader.map(|line| format!("-r sim:acr122u+ntag213 {line}"));
    for line in on_reader.into_iter().chain(["decode dump array.json".into()]) {
        let mut shell = assert_cmd::Command::new("bash");
        shell
            .current_dir(desk.path(""))
            .arg("-c")
            .arg(format!("ulimit -v 307200; exec \"$0\" {line}"));
        let output = shell.arg(env!("CARGO_BIN_EXE_nearwire")).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{line}: {output:?}");
    }
}

#[test]
fn secrets_stay_out_of_logs_and_traces() {
    const SECRET: &str = "5EC2E75EC2E75EC2E75EC2E75EC2E7AB";
    let wifi = "hunter2hunter2";
    for (card, line, secret) in [
        ("felica-lite-s", format!("write 0x87 {SECRET} --permanent"), &SECRET[..6]),
        ("iso14443-4a", format!("apdu 00DA00D310{SECRET}"), &SECRET[..6]),
        ("iso14443-4a", format!("apdu 00DB3FFF10{SECRET}"), &SECRET[..6]),
        ("iso14443-4a", format!("apdu 00FFFFFF13089B10{SECRET}"), &SECRET[..6]),
        ("ntag213", format!("ndef write --wifi Home --wifi-key {wifi}"), "756E74"),
        ("wifi-tag.json", "ndef read".into(), "756E74"),
    ] {
        let desk = on_122(card);
        let log = desk
            .run(&format!("{line} -vv --trace trace.pcapng"))
            .says("XfrBlock")
            .stderr
            .replace(' ', "");
        let trace = nearwire::hex::encode(&std::fs::read(desk.path("trace.pcapng")).unwrap());
        assert!(!log.contains(secret) && !trace.contains(secret), "{line}: {log}");
    }
}
