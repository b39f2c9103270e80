//! Containers, dumps and files that claim more than is true, and chips and formats that are easily mistaken.

use nearwire::ErrorKind::{InvalidInput, Refused, Unsupported};
use nearwire::dump::{CardImage, Format};
use nearwire::sim::SimCard;

use crate::rig::{MODELS, Rig, message, patched};
use crate::support::{Desk, hex};

#[test]
fn a_container_that_claims_a_little_too_much_opens_no_long_tail() {
    for size in ["13", "14", "18", "1B"] {
        let card = patched("mifare-ultralight-aes", &[(12, &format!("E110{size}00 0300FE"))]);
        let mut rig = Rig::with("acr1251u", card);
        rig.refuses(InvalidInput, "AllowPermanent", |tag| tag.write(40, &[0xFF; 4]));
        rig.refuses(Refused, "holds", |tag| tag.write_ndef(&message(150, 0)));
    }
}

#[test]
fn a_lock_covers_the_whole_message_or_is_refused() {
    // These leave as many pages to read as an NTAG203 or an Ultralight C has.
    for auth0 in ["2A", "2C"] {
        let card = patched("ntag213", &[(4 * 0x29, &format!("040000{auth0} 80"))]);
        let mut rig = Rig::with("acr1251u", card);
        rig.tag().lock_ndef_permanently().unwrap();
        assert_eq!(rig.bytes(4 * 0x28, 2), [0xFF, 0x0F], "{auth0}");
    }
    Rig::new("acr122u", "ntag-i2c-2k")
        .refuses(Unsupported, "out of reach", |tag| tag.lock_ndef_permanently());
}

#[test]
fn a_restore_leaves_no_message_broken_by_a_mirror() {
    let plain = Desk::new("acr122u", "ntag213");
    plain.json("ndef write --uri https://example.org/a-new-address/for/this/sticker");
    let desk = Desk::new("acr122u", "ntag213-uid-mirror.json");
    desk.fails_unchanged(&format!("restore {}", plain.path("card.json")), 1, "mirror");

    // Its own dump goes back, though the counter in it has moved on.
    let link = format!("https://example.org/?c={}", "0".repeat(6));
    plain.json(&format!("ndef write --uri {link}"));
    plain.json("ntag counter on --permanent");
    plain.json("ntag mirror counter --permanent");
    plain.json("dump own.json");
    plain.json("restore own.json");
    plain.run("ndef read").says("https://example.org/?c=0000");
}

#[test]
fn a_restore_locks_no_page_that_the_dump_lacks() {
    let mut locked = Rig::new("acr122u", "ntag213");
    locked.tag().write_ndef(&message(100, 1)).unwrap();
    locked.tag().lock_ndef_permanently().unwrap();
    for (unread, locks) in [(8..12, "0000 00 FF0F"), (20..24, "FFFF 00 0000")] {
        let mut dump = locked.image();
        dump.memory.forget(4 * unread.start..4 * unread.end);
        let mut rig = Rig::new("acr122u", "ntag213");
        rig.tag().restore_permanently(&dump, drop).unwrap();
        assert_eq!([rig.bytes(10, 2), rig.bytes(15, 1), rig.bytes(160, 2)].concat(), hex(locks));
    }
}

#[test]
fn a_key_of_zeros_is_restored_only_from_a_file_that_vouches_for_it() {
    let zeros = "00".repeat(16);
    let source = Desk::new("acr122u", "mifare-ultralight-c");
    source.json(&format!("ntag set-key --new-key {zeros} --permanent"));
    source.json(&format!("dump ours.json --key {zeros}"));
    source.json("convert ours.json raw.bin");
    // As the first release would have converted the raw file.
    source.write(
        "old.json",
        source.read("ours.json").replace("\"ZeroSecret\": true", "\"Other\": 0"),
    );
    for (file, is_restored) in [("ours.json", true), ("raw.bin", false), ("old.json", false)] {
        let desk = Desk::new("acr122u", "mifare-ultralight-c");
        desk.json(&format!("restore {} --permanent", source.path(file)));
        assert_eq!(desk.bytes(4 * 44, 16) == zeros, is_restored, "{file}");
    }

    let [source, copy] = [(); 2].map(|()| Desk::new("acr122u", "ntag213"));
    source.json("ntag password set 00000000 --permanent");
    source.json("dump ours.json --password 00000000");
    copy.json(&format!("restore {} --permanent", source.path("ours.json")));
    assert_eq!(copy.bytes(4 * 0x29, 12), source.bytes(4 * 0x29, 12));
}

#[test]
fn each_final_step_in_one_page_is_named() {
    Desk::new("acr122u", "ntag213")
        .run("write 0x2A C1050000 --permanent")
        .says("AUTHLIM")
        .says("CFGLCK");
}

#[test]
fn data_of_a_classics_size_is_not_taken_for_one() {
    let mut image = vec![0; 320];
    image[..32].copy_from_slice(b"\x11\x01\x01item 30012345678 of library 4");
    assert_eq!(CardImage::parse(&image).unwrap().0.kind, nearwire::CardKind::Iso15693);
    image.resize(1024, 0);
    assert!(CardImage::parse(&image).is_err());
}

#[test]
fn every_version_of_proxmarks_iso_15693_files_is_read() {
    let slix2 = patched("icode-slix2", &[(40, "CAFEF00D")]).image();
    for (count, room_for_locks) in [("50", 160), ("5000", 256), ("40", 64)] {
        let mut data = slix2.memory.zero_filled().to_vec();
        data.resize(2048 + 12, 0);
        let head = hex(&format!("00 00 00 00 04 {count} 01"));
        let file = [slix2.uid.clone(), head, vec![0; room_for_locks], data].concat();
        let image = CardImage::parse(&file).unwrap().0;
        assert_eq!((&image.uid, image.memory.len()), (&slix2.uid, 4 * usize::from(hex(count)[0])));
        assert_eq!(image.memory.get(40..44), slix2.memory.get(40..44));
    }
    let json = String::from_utf8(slix2.encode(Format::Json).unwrap().0).unwrap();
    let newer = json.replace("15693 v4", "15693 v5").replace("count\": \"50", "count\": \"5000");
    assert!(
        newer.contains("v5")
            && CardImage::parse(newer.as_bytes()).unwrap().0.memory == slix2.memory
    );
}

#[test]
fn a_phone_is_dumped_as_far_as_its_message_goes() {
    let content = [&[0, 20], message(20, 0).as_bytes()].concat();
    let files = [hex("000F 20 FFFF FFFF 0406 E104 FFFF 00 FF"), content.clone()];
    let selected = std::sync::atomic::AtomicUsize::new(0);
    let phone = "iso14443-4a".parse::<SimCard>().unwrap().with_apdu_handler(move |apdu| {
        use std::sync::atomic::Ordering::Relaxed;
        let data = match *apdu {
            [0x00, 0xA4, 0x04, ..] => &[][..],
            [0x00, 0xA4, 0x00, _, 2, 0xE1, file @ (3 | 4), ..] => {
                selected.store(usize::from(file - 3), Relaxed);
                &[]
            }
            [0x00, 0xB0, high, low, len] => {
                let rest = files[selected.load(Relaxed)]
                    .get(usize::from(u16::from_be_bytes([high, low]))..);
                rest.map_or(&[][..], |rest| &rest[..rest.len().min(len.into())])
            }
            _ => return hex("6D00"),
        };
        [data, &[0x90, 0x00]].concat()
    });
    for model in MODELS {
        let dump = Rig::with(model, phone.clone()).tag().dump(drop).unwrap();
        assert_eq!(dump.applications[0].files[1].content.get(0..22), Some(&content[..]), "{model}");
    }
}

#[test]
fn the_password_of_an_unlisted_chip_stays_out_of_the_log() {
    let shows_secret = |desk: &Desk, line: &str| {
        let log = desk.run(&format!("{line} --permanent -vv")).stderr;
        assert!(log.contains("04 ** ** ** **"), "{log}");
        log.contains("5E C2")
    };
    // The second claims to be an NTAG215.
    for (pages, version) in [(69, "001D040101001003"), (53, "001D040201001103")] {
        let mut chip = patched("mifare-ultralight", &[(12, "E1101200 0300FE00")]).image();
        chip.memory.set(64, &vec![0; 4 * (pages - 16)]);
        chip.memory.set(4 * (pages - 5), &hex("000000BD 040000FF 00050000 FFFFFFFF"));
        chip.version = Some(hex(version));
        for model in ["acr122u", "acr1252u", "acr1552u"] {
            let desk = Desk::new(model, "ntag213");
            desk.write("card.json", chip.encode(Format::Json).unwrap().0);
            assert!(!shows_secret(&desk, "ntag password set 5EC2E7AB"), "{model} {version}");
        }
    }
    for model in MODELS {
        assert!(
            !shows_secret(&Desk::new(model, "mifare-ultralight-aes"), "write 0x30 5EC2E7AB"),
            "{model}"
        );
    }
}
