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
        rig.refuses(ErrorKind::Refused, "refused", |tag| tag.read(4, 1));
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
fn a_tag_that_leaves_while_its_key_changes_is_not_lost() {
    let start = protected("acr122u").image();
    for writes in 0.. {
        let mut rig =
            Rig::with("acr122u", SimCard::from_image(&start).unwrap().leave_after_writes(writes));
        if opened(&mut rig, 1)
            .and_then(|mut tag| tag.type2()?.set_key_permanently(&key(2, 16)))
            .is_ok()
        {
            assert_eq!((writes, rig.bytes(4 * 0x2A, 1)), (6, vec![4]));
            break;
        }
        let mut rig = rig.moved_to("acr122u");
        let has_old_key = opened(&mut rig, 1).is_ok();
        assert!(
            has_old_key || rig.tag().type2().unwrap().set_key_permanently(&key(2, 16)).is_ok(),
            "{writes}"
        );
    }
}
