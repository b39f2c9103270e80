use nearwire::ErrorKind;
use nearwire::keys::Credential;
use nearwire::sim::SimCard;
use nearwire::tag::{Protection, Tag};

use crate::key;
use crate::rig::{Rig, message};

fn protected(model: &str) -> Rig {
    let (mut rig, mut protection) = (Rig::new(model, "mifare-ultralight-c"), Protection::default());
    protection.reads_too = true;
    rig.refuses(ErrorKind::InvalidInput, "proved first", |tag| {
        tag.type2()?.set_protection_permanently(Some(protection))
    });
    let mut tag = rig.tag();
    tag.type2().unwrap().set_key_permanently(&key(1, 16)).unwrap();
    tag.type2().unwrap().set_protection_permanently(Some(protection)).unwrap();
    drop(tag);
    rig.moved_to(model)
}

fn opened(rig: &mut Rig, seed: u8) -> nearwire::Result<Tag<'_>> {
    let mut tag = rig.tag();
    tag.use_key(&Credential::new(key(seed, 16), 0)).map(|()| tag)
}

#[test]
fn the_key_opens_every_job() {
    for model in ["acr122u", "acr1252u", "acr1552u"] {
        let mut rig = protected(model);
        rig.refuses(ErrorKind::Refused, "GiveKey", |tag| tag.read(4, 1));
        assert!(opened(&mut rig, 2).unwrap_err().to_string().contains("refused the key"));

        let mut tag = opened(&mut rig, 1).unwrap();
        tag.format_and_write_ndef(&message(100, 1), |_| ()).unwrap();
        assert_eq!(tag.read_ndef().unwrap(), message(100, 1));
        let image = tag.dump(|_| ()).unwrap();
        drop(tag);
        assert_eq!(image.memory, rig.image().memory, "{model}");

        let mut copy = Rig::new(model, "mifare-ultralight-c");
        copy.tag().restore_permanently(&image, |_| ()).unwrap();
        assert_eq!(opened(&mut copy, 1).unwrap().read_ndef().unwrap(), message(100, 1));
    }
    Rig::new("acr1251u", "mifare-ultralight-c").refuses(
        ErrorKind::Unsupported,
        "raw frames",
        |tag| tag.type2()?.set_key_permanently(&key(1, 16)),
    );
}

#[test]
fn a_change_of_key_that_was_cut_off_is_finished_by_the_same_call() {
    let mut open = Rig::new("acr122u", "mifare-ultralight-c");
    open.tag().type2().unwrap().set_key_permanently(&key(1, 16)).unwrap();
    let replace = |rig: &mut Rig, old| {
        rig.tag().type2()?.replace_key_permanently(&Credential::new(key(old, 16), 0), &key(2, 16))
    };
    for (start, all_writes) in [(open.image(), 4), (protected("acr122u").image(), 6)] {
        let card = || SimCard::from_image(&start).unwrap();
        let mut rig = Rig::with("acr122u", card());
        assert_eq!(replace(&mut rig, 3).unwrap_err().kind(), ErrorKind::Refused);
        assert_eq!(rig.writes(), 0);
        replace(&mut rig, 1).unwrap();
        assert_eq!(rig.writes(), all_writes);
        assert_eq!(Some(&rig.bytes(4 * 0x2A, 1)[..]), start.memory.get(4 * 0x2A..4 * 0x2A + 1));

        for writes in 0..=all_writes {
            let mut rig = Rig::with("acr122u", card().leave_after_writes(writes));
            assert!(replace(&mut rig, 1).is_err() || writes == all_writes);
            let mut rig = rig.moved_to("acr1252u");
            replace(&mut rig, 1).unwrap();
            opened(&mut rig, 2).unwrap();
        }
    }
}
