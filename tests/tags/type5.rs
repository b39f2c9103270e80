//! ISO 15693 tags, which the ACR1552U alone reaches.

use nearwire::ErrorKind::{InvalidInput, Refused};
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
