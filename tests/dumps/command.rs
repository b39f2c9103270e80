//! `convert`, `decode dump`, and dumps as simulated cards.

use std::fs;

use nearwire::dump::{CardImage, Existing};
use tempfile::TempDir;

use crate::support::{Run, nearwire};
use crate::{card, fixtures, hex};

/// A URI record for `https://a.b`.
const MESSAGE: &str = "D101045504612E62";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    fn decode(&self, image: &CardImage, option: &str) -> Run {
        image.save(self.path("card.json"), Existing::Replace).unwrap();
        nearwire(&["decode", "dump", &self.path("card.json"), option])
    }
}

fn fixture(name: &str) -> String {
    fixtures::path(name).to_str().unwrap().to_owned()
}

#[test]
fn a_dump_survives_a_chain_of_every_format() {
    let folder = Folder::new();
    let mut from = fixture("mini.mfd");
    for name in ["a.eml", "b.JSON", "c.nfc", "d.mct", "e.bin"] {
        let run = nearwire(&["convert", &from, &folder.path(name)]);
        assert_eq!((run.status, &run.stdout[..], &run.stderr[..]), (0, "", ""));
        from = folder.path(name);
    }
    assert_eq!(fs::read(from).unwrap(), fs::read(fixture("mini.mfd")).unwrap());
}

#[test]
fn convert_refuses_with_status_2_and_leaves_no_file() {
    let folder = Folder::new();
    let convert = |from: &str, to| nearwire(&["convert", &fixture(from), &folder.path(to)]);
    convert("mini.mfd", "a.png").fails(2, "end it in .mfd");
    convert("ev1.nfc", "a.mct").fails(2, "use the extension .json");
    convert("keys.dic", "a.bin").fails(2, "list of keys");
    convert("absent.bin", "a.bin").fails(2, "cannot read");
    convert("mini.mfd", "no/a.bin").fails(2, "folder exists");
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 0);

    fs::write(folder.path("a.keys"), "mine").unwrap();
    convert("mini.nfc", "a.keys").fails(2, "--force");
    let run =
        nearwire(&["convert", "--force", "--json", &fixture("mini.nfc"), &folder.path("a.keys")]);
    assert_eq!(run.object()["count"], 1);
    assert_eq!(fs::read(folder.path("a.keys")).unwrap(), b"FFFFFFFFFFFF\n");
}

#[test]
fn decode_finds_the_message_of_every_tag_type() {
    let folder = Folder::new();
    let tlv = hex(&format!("03 08 {MESSAGE} FE"));
    let mut images = ["ntag213", "topaz-512", "felica", "desfire", "mifare-classic-1k"].map(card);
    images[0].memory.set(21, &tlv);
    // Padding up to the reserved blocks, which the message then jumps over.
    images[1].memory.set(22, &[&[0; 78][..], &tlv[..4]].concat());
    images[1].memory.set(128, &tlv[4..]);
    images[2].memory.set(11, &hex(&format!("000008 008A {MESSAGE}")));
    images[3].applications[0].files[1].content.set(0, &hex(&format!("0008 {MESSAGE}")));
    images[4].memory.set(16, &hex(&format!("1401 {}", "03E1".repeat(15))));
    images[4].memory.set(57, &[0xC1]);
    images[4].memory.set(108, &tlv[..4]);
    images[4].memory.set(128, &tlv[4..]);
    for image in images {
        let found = folder.decode(&image, "--json").object();
        assert_eq!(found["message"], MESSAGE, "{}", image.kind);
        assert_eq!(found["records"][0]["uri"], "https://a.b");
    }
}

#[test]
fn a_message_with_unknown_bytes_is_not_guessed_at() {
    let mut image = card("ntag215");
    image.memory.set(16, &hex(&format!("03 08 {MESSAGE}")));
    image.memory.forget(24..28);
    let found = Folder::new().decode(&image, "--json").object();
    assert_eq!((found.get("message"), &found["unknown"]), (None, &4.into()));
    assert!(found["ndef_error"].as_str().unwrap().contains("lacks part"));
}

#[test]
fn the_listing_hides_secrets_and_control_characters() {
    let folder = Folder::new();
    let mut image = card("ntag215");
    image.memory.set(16, &hex("03 0B D1010754 02656E 1B5B324A FE"));
    image.memory.set(532, b"PASS");
    let listing = folder.decode(&image, "-v").stdout;
    assert!(listing.contains(" 133  ** ** ** **  ....  password"), "{listing}");
    assert!(listing.contains("NDEF message") && !listing.contains('\x1B'));
    assert!(folder.decode(&image, "--show-keys").stdout.contains("50 41 53 53  PASS"));
}

#[test]
fn a_dump_is_a_simulated_card_and_is_never_changed() {
    let folder = Folder::new();
    let (before, after) = (folder.path("before.txt"), folder.path("after.nfc"));
    fs::copy(fixture("ev1.eml"), &before).unwrap();
    let selector = format!("sim:acr122u+{before}");
    let run = nearwire(&["-r", &selector, "--sim-save", &after, "apdu", "FFD600040411223344"]);
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(fs::read(&before).unwrap(), fs::read(fixture("ev1.eml")).unwrap());
    assert_eq!(CardImage::load(after).unwrap().0.memory.get(16..20).unwrap(), hex("11223344"));
}

#[test]
fn a_raw_dump_of_a_nearly_blank_iso_15693_tag_can_be_restored() {
    let desk = crate::support::Desk::new("acr1552u", "icode-slix2");
    for line in ["write 1 DEADBEEF", "dump tag.bin", "write 1 00000000", "restore tag.bin"] {
        desk.json(line);
    }
    assert_eq!(desk.bytes(4, 4), "DEADBEEF");
}
