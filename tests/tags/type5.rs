//! ISO 15693 tags, which the ACR1552U alone reaches.

use nearwire::ErrorKind::{InvalidInput, Refused};
use nearwire::dump::{CardImage, Vicinity};
use nearwire::sim::SimCard;
use nearwire::{CardKind, ndef};

use crate::rig::{Rig, message};
use crate::support::Desk;

fn names() -> Vec<&'static str> {
    let is_type5 = |name: &&str| name.parse::<SimCard>().unwrap().kind() == CardKind::Iso15693;
    let names: Vec<_> = SimCard::names().into_iter().filter(is_type5).collect();
    assert!(names.len() >= 3, "{names:?}");
    names
}

#[test]
fn each_chip_takes_a_message_as_long_as_it_says() {
    for name in names() {
        let mut rig = Rig::new("acr1552u", name);
        rig.tag().format_ndef(|_| ()).unwrap();
        let capacity = rig.tag().ndef_info().unwrap().capacity;
        rig.refuses(Refused, "holds", |tag| tag.write_ndef(&message(capacity + 1, 0)));
        rig.tag().write_ndef(&message(capacity, 1)).unwrap();
        assert_eq!(rig.moved_to("acr1552u").tag().read_ndef().unwrap(), message(capacity, 1));
        rig.tag().erase_ndef().unwrap();
        assert_eq!(rig.image().ndef().unwrap(), Some(ndef::Message::default()), "{name}");
    }
}

#[test]
fn a_dump_restores_to_another_tag() {
    for name in names() {
        let mut source = Rig::new("acr1552u", name);
        source.tag().format_ndef(|_| ()).unwrap();
        source.tag().write_ndef(&message(60, 2)).unwrap();
        let dump = source.tag().dump(drop).unwrap();
        assert_eq!(dump.memory, source.image().memory, "{name}");
        let mut copy = Rig::new("acr1552u", name);
        copy.tag().restore(&dump, drop).unwrap();
        assert_eq!(copy.image().memory, dump.memory, "{name}");
        Rig::new("acr1552u", "ntag216")
            .refuses(InvalidInput, "does not fit", |tag| tag.restore(&dump, drop));
    }
}

#[test]
fn a_locked_tag_takes_no_more() {
    let desk = Desk::new("acr1552u", "icode-slix2");
    desk.json("ndef write --format-blank --text last");
    desk.fails_unchanged("ndef lock", 2, "--permanent");
    desk.json("ndef lock --permanent");
    desk.fails_unchanged("ndef write --text more", 1, "read-only");
    desk.fails_unchanged("write 2 01020304", 1, "locked");
    desk.run("ndef read").says("last");
}

#[test]
fn a_spool_file_opens_as_a_tag_and_goes_onto_one() {
    let spool = Desk::new("acr1552u", "spool-slix2-320.bin");
    let blank = Desk::new("acr1552u", "icode-slix2");
    blank.json("restore spool-slix2-320.bin");
    assert_eq!(blank.json("ndef read")["message"], spool.json("ndef read")["message"]);
}

/// A blank tag, by its maker's and product's codes, its IC reference and its blocks.
fn chip([maker, product]: [u8; 2], reference: Option<u8>, blocks: usize) -> CardImage {
    let mut image = CardImage::new(CardKind::Iso15693, &[1, 2, 3, 4, 5, product, maker, 0xE0]);
    image.memory.set(0, &vec![0; 4 * blocks]);
    image.vicinity.get_or_insert_with(Vicinity::default).ic_reference = reference;
    image
}

fn on_reader(image: &CardImage) -> Rig {
    Rig::with("acr1552u", SimCard::from_image(image).unwrap())
}

#[test]
fn the_chips_that_misstate_their_size_have_the_one_that_android_knows() {
    for (name, codes, reference, blocks) in [
        ("Tag-it HF-I Standard", [0x07, 0xC0], None, 8),
        ("Tag-it HF-I Pro", [0x07, 0xC5], None, 8),
        ("SLI-L", [0x04, 0x03], Some(0x03), 8),
        ("LRI2K", [0x02, 0x20], Some(0x21), 64),
        ("M24LR04E", [0x02, 0x58], Some(0x5A), 128),
        ("M24LR16E", [0x02, 0x4C], Some(0x4E), 512),
        ("M24LR64", [0x02, 0x2C], Some(0x2C), 2048),
        ("N24RF16", [0x67, 0x00], Some(0x4A), 512),
    ] {
        let mut rig = on_reader(&chip(codes, reference, blocks));
        assert_eq!(rig.tag().identify().unwrap().memory, Some(4 * blocks), "{name}");
        rig.tag().format_and_write_ndef(&message(20, 1), |_| ()).unwrap();
        let capacity = rig.tag().ndef_info().unwrap().capacity;
        assert!((4 * blocks - 12..4 * blocks).contains(&capacity), "{name}: {capacity}");
        rig.refuses(Refused, "holds", |tag| tag.write_ndef(&message(4 * blocks - 3, 0)));
        rig.tag().write(blocks as u16 - 1, b"last").unwrap();
        assert_eq!(rig.bytes(4 * blocks - 4, 4), b"last", "{name}");
        let dump = rig.tag().dump(drop).unwrap();
        assert_eq!(dump.memory, rig.image().memory, "{name}");
        assert_eq!(dump.ndef().unwrap(), Some(message(20, 1)), "{name}");
    }
}

#[test]
fn a_lock_is_seen_first_on_the_chips_that_show_it_only_with_the_block() {
    for (codes, reference) in [([0x07, 0xC1], None), ([0x04, 0x03], Some(0x03))] {
        let mut image = chip(codes, reference, 8);
        image.memory.set(0, &[0xE1, 0x40, 0x04, 0x00, 0x03, 0x00, 0xFE]);
        image.vicinity.as_mut().unwrap().locked = vec![5];
        let mut rig = on_reader(&image);
        rig.refuses(Refused, "locked", |tag| tag.write_ndef(&message(24, 1)));
        assert_eq!(rig.tag().dump(drop).unwrap().vicinity.unwrap().locked, [5]);
    }
}

#[test]
fn a_tag_it_dump_that_holds_the_uid_blocks_restores_without_them() {
    let mut old = chip([0x07, 0xC0], None, 11);
    old.memory.set(0, &[0x5A; 44]);
    let mut rig = on_reader(&chip([0x07, 0xC0], None, 8));
    let restored = rig.tag().restore(&old, drop).unwrap();
    assert_eq!((restored.written, &restored.skipped[0].part[..]), (32, "blocks 8-10"));
}
