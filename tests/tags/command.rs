//! The subcommands, with the card kept in a file from one run to the next.

use serde_json::{Value, json};

use crate::support::{Desk, nearwire, nearwire_with_input};

#[test]
fn blocks_and_values() {
    let desk = Desk::new("acr122u", "mifare-classic-1k");
    desk.json("write 0x04 00112233445566778899aabb CC:DD:EE:FF");
    assert_eq!(
        desk.json("read 4 --count 2")["data"],
        format!("00112233445566778899AABBCCDDEEFF{}", "00".repeat(16))
    );
    for (line, value) in
        [("store 5 -3", -3), ("inc 5 10", 7), ("dec 5 2", 5), ("copy 5 6", 5), ("get 6", 5)]
    {
        assert_eq!(desk.json(&format!("value {line} --key FFFFFFFFFFFF"))["value"], value);
    }
    desk.fails_unchanged("read 4 --key A0A1A2A3A4A5", 1, "no key given");
    desk.fails_unchanged("value get 4", 1, "not a value block");
    desk.fails_unchanged("value inc 5", 2, "<N>");
}

#[test]
fn what_cannot_be_undone_is_wrong_usage_without_consent() {
    let trailer = "010203040506FF078069FFFFFFFFFFFF";
    let desk = Desk::new("acr1252u", "mifare-classic-1k");
    desk.fails_unchanged(&format!("write 7 {trailer}"), 2, "--permanent");
    desk.fails_unchanged("write 7 010203040506FF078169FFFFFFFFFFFF --permanent", 2, "inverted");
    assert!(!desk.json(&format!("write 7 {trailer} --permanent")).to_string().contains("010203"));
    std::fs::write(desk.path("my.keys"), "# ours\r\n010203040506\r\n").unwrap();
    desk.json("read 4 --keys my.keys");
    let desk = Desk::new("acr1252u", "ntag213");
    for line in ["write 3 E110120F", "ndef lock", "ntag password set 01020304", "ntag counter on"] {
        desk.fails_unchanged(line, 2, "--permanent");
    }
    desk.json("ndef lock --permanent");
    desk.fails_unchanged("ndef write --text x", 1, "read-only");
}

#[test]
fn a_mistyped_secret_is_not_repeated() {
    for option in ["--key", "--password"] {
        let run = nearwire(&["-r", "sim:acr122u+ntag213", "read", "4", option, "A1B2C3D4E5"]);
        run.fails(2, "hex digits");
        assert!(!run.stderr.contains("A1B2"));
    }
}

#[test]
fn messages_of_each_sort() {
    let desk = Desk::new("acr1251u", "ntag215");
    assert_eq!(desk.json("ndef read"), json!({ "message": "", "records": [] }));
    std::fs::write(desk.path("bytes"), b"\xD1\x01\x02U\x05\x31").unwrap();
    std::fs::write(desk.path("spelt"), "\u{FEFF}d1 01 02\r\n55 05 31\r\n").unwrap();
    for (options, key, value) in [
        (
            "--uri https://a.example/{uid}",
            "uri",
            format!("https://a.example/{}", desk.json("uid")["uid"].as_str().unwrap()),
        ),
        ("--text grüß --language de --utf16", "text", "grüß".into()),
        ("--uri tel:1 --title Call", "text", "Call".into()),
        ("--hex 0102 --mime a/b", "payload", "0102".into()),
        ("--hex 0102 --external a.example:t", "type", "a.example:t".into()),
        ("--hex= --android-app a.b", "package", "a.b".into()),
        ("--file bytes", "uri", "tel:1".into()),
        ("--file spelt", "uri", "tel:1".into()),
    ] {
        desk.json(&format!("ndef write {options}"));
        assert_eq!(desk.json("ndef read")["records"][0][key], value, "{options}");
    }
    desk.fails_unchanged("ndef write --hex D101", 2, "malformed");
    desk.fails_unchanged("ndef write", 2, "required");
    desk.fails_unchanged(&format!("ndef write --text {}", "x".repeat(500)), 1, "holds 492");
}

#[test]
fn text_from_a_tag_cannot_drive_the_terminal() {
    let desk = Desk::new("acr122u", "ntag213");
    desk.json("ndef write --text \x1B]0;x\x07\u{9B}2J");
    assert_eq!(desk.run("ndef read").stdout, "Text (en): \\u{1b}]0;x\\u{7}\\u{9b}2J\n");
    for line in ["read 4 --count 8", "ndef read --json"] {
        assert!(!desk.run(line).stdout.contains(|c: char| c.is_control() && c != '\n'), "{line}");
    }
}

#[test]
fn a_batch_beeps_and_counts() {
    let desk = Desk::new("acr1252u", "mifare-ultralight");
    let written = desk.json("ndef write --uri https://a.example/{uid} --format-blank --count 1");
    assert_eq!(
        written["records"][0]["uri"],
        format!("https://a.example/{}", written["uid"].as_str().unwrap())
    );
    let short = desk.run("ndef write --text x --count 2 --wait 0 -vv");
    short.fails(4, "1 written");
    assert_eq!(short.stderr.replace(' ', "").matches("E0000028010A").count(), 1, "{short:?}");
    desk.fails_unchanged(
        &format!("ndef write --text {} --batch --wait 0", "x".repeat(50)),
        1,
        "1 of the tags",
    );
}

#[test]
fn dump_and_restore() {
    let source = Desk::new("acr122u", "mifare-classic-1k");
    source.json("ndef write --format-blank --text kept");
    let file = source.path("card.mfd");
    assert_eq!(source.json("dump card.mfd")["unknown"], 0);
    assert_eq!(std::fs::read(&file).unwrap().len(), 1024);
    nearwire(&["-r", "sim:acr122u+mifare-mini", "dump", &file]).fails(2, "--force");
    nearwire(&["-r", "sim:acr122u+desfire", "dump", &source.path("files.mfd")]).fails(2, "json");
    nearwire(&["-r", "sim:acr122u", "dump", &source.path("none.mfd")]).fails(4, "");

    let target = Desk::new("acr1252u", "mifare-classic-1k");
    let restored = target.json(&format!("restore {file}"));
    assert_eq!(restored["skipped"].as_array().unwrap().len(), 17);
    target.fails_unchanged("ndef read", 1, "not formatted");
    target.json(&format!("restore {file} --permanent"));
    assert_eq!(target.json("ndef read")["records"][0]["text"], "kept");
}

#[test]
fn ntag_password() {
    let desk = Desk::new("acr122u", "ntag216");
    assert_eq!(desk.json("ntag password set 01020304 --from 6 --permanent")["protected_from"], 6);
    desk.fails_unchanged("write 6 01020304", 1, "--password");
    desk.json("write 6 01020304 --password 01020304");
    assert_eq!(
        desk.json("ntag password remove --password 01020304 --permanent")["protected_from"],
        Value::Null
    );
}

#[test]
fn access_bits_are_built_and_explained() {
    let built =
        nearwire(&["classic", "access", "--data", "100", "--trailer", "011", "--json"]).object();
    assert_eq!((&built["access"], &built["groups"][0]["write"]), (&json!("787788"), &json!("B")));
    assert_eq!(nearwire(&["classic", "access", "78", "77", "88", "--json"]).object(), built);
    nearwire(&["classic", "access", "FFFFFF"]).fails(2, "inverted");
    assert_eq!(
        nearwire(&["-r", "sim:acr122u+mifare-mini", "classic", "sectors", "--json"])
            .objects()
            .len(),
        5
    );
}

#[test]
fn desfire_and_felica() {
    let desk = Desk::new("acr122u", "desfire");
    assert_eq!(desk.json("desfire info")["batch"], "8E36544D40");
    assert_eq!(desk.run("desfire list --json").objects()[1]["files"][1]["read"], "key 1");
    assert!(desk.json("desfire read 123456 1")["data"].as_str().unwrap().starts_with("000102"));
    desk.fails_unchanged("read 4", 1, "no numbered blocks");
    assert_eq!(
        Desk::new("acr1252u", "felica").json("read 0 --service 0109")["data"],
        "00AA55AA55AA55AA55AA55AA55AA55AA"
    );
}

#[test]
fn decode_answers_each_line() {
    let answers = nearwire_with_input(
        &["decode", "ndef", "-", "--json"],
        "D101025505 31\nD1\n\nD101025405 65\n",
    )
    .objects();
    assert_eq!(
        (&answers[0]["records"][0]["uri"], &answers[2]["message"]),
        (&json!("tel:1"), &json!(""))
    );
    assert!(answers[1]["error"].is_string() && answers[3]["error"].is_string());
}
