use std::os::unix::fs::PermissionsExt;

use crate::TEMPLATE;
use crate::support::{Desk, hex, nearwire};

const ZEROS: &str = "00000000000000000000000000000000";
const KEY: &str = "8F1E2D3C4B5A69788796A5B4C3D2E1F0";

#[test]
fn an_administrator_makes_uses_and_deletes_an_application() {
    let desk = Desk::new("acr1252u", "desfire-ev3");
    let keyed = |line: &str| desk.run_json(&format!("desfire {line} --key {KEY}"));
    desk.run_json("desfire create-app A1 --key-count 2").object();
    let change = format!("desfire change-key A1 0 --key {ZEROS} --new-key {KEY}");
    desk.run_json(&change).fails(2, "--permanent");
    assert_eq!(desk.run_json(&format!("{change} --permanent")).object()["changed"], true);
    assert_eq!(desk.run_json(&format!("{change} --permanent")).object()["changed"], false);

    keyed("create-file A1 1 --size 4").object();
    keyed("create-file A1 2 --type value --value 10 --mode mac").object();
    keyed("create-file A1 3 --type linear-records --size 2 --records 3").object();
    keyed("write A1 1 CAFEF00D").object();
    keyed("write A1 3 0102").object();
    desk.run_json("desfire read A1 1").fails(1, "--key");
    desk.run_json(&format!("desfire read A1 1 --key {ZEROS}")).fails(1, "refused key 0");
    desk.write("app.key", KEY);
    assert_eq!(desk.run_json("desfire read A1 1 --key-file app.key").object()["data"], "CAFEF00D");
    assert_eq!(keyed("read A1 3").object()["data"], "0102");
    assert_eq!(
        (&keyed("credit A1 2 5").object()["value"], &keyed("debit A1 2 1").object()["value"]),
        (&15.into(), &14.into())
    );
    assert_eq!(keyed("file-settings A1 1 --read free").object()["read"], "free");
    assert_eq!(keyed("uid A1").object()["uid"], desk.run_json("uid").object()["uid"]);

    keyed("key-settings A1 07").fails(2, "--permanent");
    assert_eq!(keyed("key-settings A1 0D").object()["settings"], "0D");
    assert!(desk.run_json("desfire list").object()["files"].is_null());
    assert_eq!(keyed("list --key-type aes").object()["files"][2]["type"], "linear-records");
    for doomed in ["clear A1 3", "delete-file A1 1", "delete-app A1 --own-key"] {
        keyed(doomed).fails(2, "--permanent");
        assert!(
            keyed(&format!("{doomed} --permanent --key-type aes")).stderr.contains("lost for good")
        );
    }
    assert_eq!(
        desk.run_json(&format!("desfire format --permanent --key {ZEROS}")).object()["free"],
        8192
    );
}

#[test]
fn a_diversified_key_is_the_one_of_the_application_note() {
    let desk = Desk::new("acr122u", "desfire-ev2");
    let master = "00112233445566778899AABBCCDDEEFF --diversify 04782E21801D803042F54E585020416275";
    desk.run_json("desfire create-app 1").object();
    desk.run_json(&format!("desfire change-key 1 0 --key {ZEROS} --new-key {master} --permanent"))
        .object();
    desk.run_json("desfire uid 1 --key A8DD63A3B89D54B37CA802473FDA9175").object();
    desk.run_json(&format!("desfire uid 1 --key {master}")).object();
}

#[test]
fn a_new_ntag424_gets_to_a_verified_tap_and_back() {
    let desk = Desk::new("acr122u", "ntag424");
    let setup = format!("ntag424 setup --uri {TEMPLATE} --key-file tag.keys");
    desk.run_json(&setup).fails(2, "--permanent");
    desk.run_json("ntag424 setup --uri https://example.com/{picc} --key-file tag.keys --permanent")
        .fails(2, "{mac}");
    assert!(!std::fs::exists(desk.path("tag.keys")).unwrap());
    desk.run_json(&format!("{setup} --permanent")).object();
    assert_eq!(
        std::fs::metadata(desk.path("tag.keys")).unwrap().permissions().mode() & 0o777,
        0o600
    );
    desk.run_json(&format!("{setup}2 --permanent")).fails(1, "keys of its own");

    let link =
        desk.run_json("ndef read").object()["records"][0]["uri"].as_str().unwrap().to_owned();
    let verify = |link: &str, more| {
        desk.run_json(
            format!("ntag424 verify {link} --template {TEMPLATE} --key-file tag.keys {more}")
                .trim_end(),
        )
    };
    let tap = verify(&link, "--last-counter 0").object();
    assert_eq!(
        (&tap["valid"], &tap["counter"], &tap["uid"]),
        (&true.into(), &1.into(), &desk.run_json("uid").object()["uid"])
    );
    for refused in
        [verify(&link, "--last-counter 1"), verify(&format!("{}0000", &link[..link.len() - 4]), "")]
    {
        assert!(refused.status == 1 && refused.stdout.contains("\"valid\":false"), "{refused:?}");
    }
    desk.run_json("ntag424 reset --key-file tag.keys --permanent").object();
    desk.run_json("ndef write --text free").object();
}

#[test]
fn neither_keys_nor_their_cryptograms_reach_a_trace_or_the_log() {
    for (model, card, line, secret_commands) in [
        (
            "acr122u",
            "desfire-ev2",
            format!("desfire change-key 0 0 --key {ZEROS} --new-key {KEY}"),
            ["90 C4 00 00", "90 AF 00 00 10"],
        ),
        (
            "acr1252u",
            "ntag424",
            format!("desfire change-key 1 1 --key {ZEROS} --new-key {KEY}"),
            ["90 C4 00 00", "90 AF 00 00 20"],
        ),
        (
            "acr122u",
            "mifare-ultralight-c",
            format!("ntag set-key --new-key {KEY}"),
            ["FF D6 00 2C", "D4 42 AF"],
        ),
        (
            "acr1252u",
            "mifare-ultralight-c",
            format!("ntag set-key --new-key {KEY}"),
            ["FF D6 00 2F", "** ** ** ** ** ** ** ** ** ** ** ** ** ** ** **"],
        ),
    ] {
        let desk = Desk::new(model, card);
        let run = desk.run_json(&format!("{line} --permanent -vvv --trace trace.pcapng"));
        let (trace, key) = (std::fs::read(desk.path("trace.pcapng")).unwrap(), hex(KEY));
        let has_part =
            |part: &[u8]| trace.windows(4).any(|it| it == part || it.iter().rev().eq(part));
        assert!(run.status == 0 && !key.chunks(4).any(has_part), "{run:?}");
        for start in secret_commands {
            let line = run
                .stderr
                .lines()
                .find(|line| line.contains(start))
                .unwrap_or_else(|| panic!("{start}: {run:?}"));
            assert!(line.contains("** ** ** **"), "{line}");
        }
    }
}

#[test]
fn signatures_are_verified() {
    let vectors = include_str!("../fixtures/keys/vectors.tsv");
    let row = vectors.lines().find(|row| row.contains("signature=")).unwrap();
    let field = |name| {
        row.split(name).nth(1).unwrap().split(|it: char| !it.is_ascii_hexdigit()).next().unwrap()
    };
    let genuine = |uid| {
        nearwire(&["--json", "decode", "signature", uid, field("signature=")]).object()["genuine"]
            .clone()
    };
    assert_eq!([genuine(field("uid=")), genuine("04010203040506")], [true, false]);
    for (card, line) in [
        ("ntag213", "ntag signature"),
        ("desfire-ev3", "desfire signature"),
        ("ntag424", "ntag424 signature"),
    ] {
        assert_eq!(Desk::new("acr122u", card).json(line)["genuine"], false);
    }
}

#[test]
fn locking_the_message_leaves_the_other_files_of_its_application_alone() {
    let desk = Desk::new("acr122u", "desfire");
    desk.json("desfire create-file 1 3 --size 8 --iso-id E105 --read free --mode mac");
    desk.json("desfire create-file 1 0 --type value --read free --change free");
    let writers = || {
        let files = desk.run_json("desfire list").objects()[0]["files"].as_array().unwrap().clone();
        let is_frozen = |file: &&serde_json::Value| file["change"] == "never";
        files.iter().filter(is_frozen).map(|file| file["number"].clone()).collect::<Vec<_>>()
    };
    assert!(writers().is_empty());
    desk.json(&format!("ndef lock --key {ZEROS} --permanent"));
    assert_eq!(writers(), [1, 2]);
}

#[test]
fn an_ultralight_c_gets_its_own_key_and_never_the_master_key() {
    for old in ["", " --key 49454D4B41455242214E4143554F5946"] {
        let desk = Desk::new("acr122u", "mifare-ultralight-c");
        desk.json(&format!("ntag set-key --new-key {KEY} --diversify {{uid}} --permanent{old}"));
        desk.json(&format!("ntag info --key {KEY} --diversify {{uid}}"));
        desk.run(&format!("ntag info --key {KEY}")).fails(1, "refused the key");
    }
}

fn set_up() -> Desk {
    let desk = Desk::new("acr122u", "ntag424");
    desk.json(&format!("ntag424 setup --uri {TEMPLATE} --key-file tag.keys --permanent"));
    desk
}

#[test]
fn what_would_spoil_the_taps_of_a_tag_is_named() {
    let desk = set_up();
    let new_rights = "desfire file-settings 1 2 --read-write never --key-file tag.keys";
    desk.fails_unchanged(new_rights, 2, "counter of taps");

    let write = |link: &str| desk.run(&format!("ndef write --key-file tag.keys --uri {link}"));
    write(&format!("https://example.org/{}", "a".repeat(60))).fails(1, "mirrors cover");
    let blank = TEMPLATE.replace("{picc}", &"0".repeat(32)).replace("{mac}", &"0".repeat(16));
    assert_eq!(write(&blank).says("wrote").stderr, "");
}

#[test]
fn no_output_replaces_a_key_file() {
    let desk = set_up();
    let keys = desk.read("tag.keys");
    for line in
        ["desfire read 1 2 --output tag.keys", "ndef read --output tag.keys", "dump tag.keys"]
    {
        desk.run(&format!("{line} --key-file tag.keys")).fails(2, "named twice");
    }
    assert_eq!(desk.read("tag.keys"), keys);
}

#[test]
fn diversifying_for_a_classic_names_the_card_as_the_cause() {
    let desk = Desk::new("acr122u", "mifare-classic-1k");
    for line in ["desfire read 1 1", "ndef read"] {
        let run = desk.run(&format!("{line} --key {KEY} --diversify {{uid}}"));
        assert!(run.status != 0 && run.stderr.contains("MIFARE Classic"), "{run:?}");
    }
}
