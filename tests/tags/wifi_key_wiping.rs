//! A Wi-Fi key does not stay behind a shorter message.

use nearwire::ndef::{Message, Record};
use nearwire::sim::SimCard;

use crate::rig::{Rig, message};

const KEY: &str = "~~~~~~~~~~~~~~~~~~~~";
const TAGS: [(&str, &str); 7] = [
    ("acr122u", "topaz-96"),
    ("acr122u", "ntag215"),
    ("acr1252u", "ntag213"),
    ("acr122u", "felica"),
    ("acr1252u", "felica-lite-s"),
    ("acr1552u", "icode-slix2"),
    ("acr1251u", "mifare-classic-1k"),
];

fn wifi() -> Record {
    Record::wifi("net", Some(KEY)).unwrap()
}

fn holding(model: &str, name: &str, old: &Message) -> Option<Rig> {
    let mut rig = Rig::new(model, name);
    rig.tag().format_ndef(|_| ()).unwrap();
    if rig.tag().ndef_info().unwrap().capacity < old.as_bytes().len() {
        return None;
    }
    rig.tag().write_ndef(old).unwrap();
    Some(rig)
}

fn key_bytes(rig: &Rig) -> usize {
    rig.image().memory.zero_filled().iter().skip(16).filter(|&&byte| byte == b'~').count()
}

fn text(len: usize) -> Record {
    Record::mime("a/b", vec![b'a'; len]).unwrap()
}

#[test]
fn a_shorter_message_or_a_format_wipes_the_key() {
    let olds = [wifi().into(), Message::new([text(20), wifi()]), Message::new([text(190), wifi()])];
    for (model, name) in TAGS {
        let rigs: Vec<_> = olds.iter().filter_map(|old| holding(model, name, old)).collect();
        assert!(!rigs.is_empty(), "{name}");
        for start in rigs {
            assert_eq!(key_bytes(&start), KEY.len(), "{name}");
            for new in [1, 50, 57].map(|len| Message::from(text(len))) {
                let mut rig = start.moved_to(model);
                rig.tag().write_ndef(&new).unwrap();
                assert_eq!((key_bytes(&rig), rig.tag().read_ndef().unwrap()), (0, new), "{name}");
            }
            let mut rig = start.moved_to(model);
            rig.tag().format_ndef(|_| ()).unwrap();
            assert_eq!(key_bytes(&rig), 0, "{name}");
        }
    }
}

#[test]
fn a_torn_write_mixes_nothing_and_the_next_one_wipes_the_key() {
    let (old, new) = (Message::from(wifi()), Message::from(text(12)));
    for (model, name) in TAGS {
        let start = holding(model, name, &old).unwrap().image();
        for writes in 0.. {
            let card = SimCard::from_image(&start).unwrap().leave_after_writes(writes);
            let mut rig = Rig::with(model, card);
            if rig.tag().write_ndef(&new).is_ok() {
                assert!(writes > 3, "{name}");
                break;
            }
            let mut rig = rig.moved_to(model);
            let found = rig.tag().read_ndef().unwrap();
            assert!(found == old || found.is_empty(), "{name} after {writes}");
            rig.tag().write_ndef(&new).unwrap();
            assert_eq!(key_bytes(&rig), 0, "{name} after {writes}");
        }
    }
}

#[test]
fn an_old_message_without_a_key_costs_no_further_command() {
    let cost = |old| {
        let mut rig =
            holding("acr1252u", "ntag215", &message(old, 1)).unwrap().moved_to("acr1252u");
        rig.tag().write_ndef(&message(20, 2)).unwrap();
        rig.sim.command_count()
    };
    assert_eq!(cost(250), cost(40));
}

#[test]
fn a_key_in_a_locked_page_draws_a_warning() {
    let mut image = holding("acr122u", "ntag215", &wifi().into()).unwrap().image();
    // The first dynamic lock bit, for pages 16 to 31.
    image.memory.set(4 * 0x82, &[1]);
    let mut rig = Rig::with("acr122u", SimCard::from_image(&image).unwrap());
    rig.tag().write_ndef(&text(1).into()).unwrap();
    assert_eq!(rig.card.take_warnings().len(), 1);
}

#[test]
fn a_restore_does_not_count_the_zeros_over_a_key_as_bytes_of_the_dump() {
    let short = Message::from(text(2));
    let dump = holding("acr1252u", "desfire", &short).unwrap().tag().dump(|_| ()).unwrap();
    let mut rig = holding("acr1252u", "desfire", &wifi().into()).unwrap();
    let restored = rig.tag().restore(&dump, |_| ()).unwrap();
    assert_eq!((restored.written, restored.unchanged), (short.as_bytes().len(), 0));
}
