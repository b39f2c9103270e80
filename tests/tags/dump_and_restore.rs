//! Dump and restore.

use nearwire::ErrorKind::{CardRemoved, InvalidInput, Refused};
use nearwire::dump::{CardImage, Memory};
use nearwire::sim::SimCard;
use nearwire::tag::Progress;

use crate::rig::{Rig, message, patched};

const NAMES: [&str; 10] = [
    "mifare-classic-4k",
    "mifare-plus-2k",
    "mifare-ultralight",
    "mifare-ultralight-c",
    "ntag216",
    "topaz",
    "felica",
    "felica-lite-s",
    "desfire",
    "iso14443-4b",
];

fn written(model: &str, name: &str) -> Rig {
    let mut rig = Rig::new(model, name);
    rig.tag().format_ndef(|_| ()).unwrap();
    rig.tag().write_ndef(&message(44, 3)).unwrap();
    rig
}

fn agrees(dumped: &Memory, truth: &Memory) -> bool {
    dumped.len() == truth.len()
        && dumped.iter().zip(truth.iter()).all(|(ours, real)| ours.is_none() || ours == real)
}

#[test]
fn a_dump_holds_nothing_untrue_and_makes_the_same_card() {
    for model in ["acr122u", "acr1252u"] {
        for name in NAMES.into_iter().filter(|&name| name != "topaz" || model == "acr122u") {
            let mut rig = written(model, name);
            let truth = rig.image();
            let dump = rig.tag().dump(drop).unwrap();
            assert_eq!((dump.kind, &dump.uid), (truth.kind, &truth.uid), "{model} {name}");
            assert!(
                agrees(&dump.memory, &truth.memory)
                    && agrees(&dump.system_blocks, &truth.system_blocks),
                "{model} {name}"
            );
            let secret = match name {
                "ntag216" => 8,
                "mifare-ultralight-c" => 16,
                _ => 0,
            };
            assert_eq!(dump.memory.unknown_count(), secret, "{model} {name}");
            let mut copy = Rig::with(model, SimCard::from_image(&dump).unwrap());
            assert_eq!(copy.tag().read_ndef().unwrap(), message(44, 3), "{model} {name}");
        }
    }
}

#[test]
fn a_dump_goes_back_to_a_new_card() {
    for name in NAMES {
        let dump = written("acr122u", name).tag().dump(drop).unwrap();
        let mut rig = Rig::new("acr122u", name);
        let mut last = None;
        rig.tag().restore_permanently(&dump, |progress| last = Some(progress)).unwrap();
        assert!(matches!(last, Some(Progress { done, total, .. }) if done == total), "{name}");
        let mut rig = rig.moved_to("acr122u");
        assert_eq!(rig.tag().read_ndef().unwrap(), message(44, 3), "{name}");
        let again = rig.tag().restore_permanently(&dump, drop).unwrap();
        assert_eq!((again.written, rig.writes()), (0, 0), "{name}");
    }
}

#[test]
fn restore_stays_in_user_memory_and_lists_the_rest() {
    let mut source = written("acr122u", "ntag213");
    source.tag().lock_ndef_permanently().unwrap();
    let mut dump = source.tag().dump(drop).unwrap();
    dump.memory.forget(150..151);
    let mut rig = Rig::new("acr1251u", "ntag213");
    let before = rig.image().memory;
    let restored = rig.tag().restore(&dump, drop).unwrap();
    let parts: Vec<_> = restored.skipped.iter().map(|skipped| skipped.part.as_str()).collect();
    assert_eq!(
        parts,
        ["pages 0-1", "page 2", "page 3", "page 37", "page 40", "pages 41-42", "pages 43-44"]
    );
    let after = rig.image().memory;
    assert_eq!(
        (after.slice(0..16), after.slice(160..180)),
        (before.slice(0..16), before.slice(160..180))
    );
    assert_eq!(rig.tag().read_ndef().unwrap(), message(44, 3));
}

#[test]
fn protection_is_restored_only_together_with_its_password() {
    let mut dump = patched("ntag213", &[(4 * 0x29, "04000004 80050000 6F70656E 6F6B0000")]).image();
    let mut rig = Rig::new("acr122u", "ntag213");
    rig.tag().restore_permanently(&dump, drop).unwrap();
    assert_eq!(rig.image().memory, dump.memory);
    dump.memory.set(4 * 0x2B, &[0; 8]);
    let mut rig = Rig::new("acr122u", "ntag213");
    rig.tag().restore_permanently(&dump, drop).unwrap();
    assert_eq!(rig.writes(), 0);
}

#[test]
fn a_dump_that_does_not_fit_changes_nothing() {
    let image = |name: &str| -> CardImage { name.parse::<SimCard>().unwrap().image() };
    for (dump, card) in [
        ("ntag215", "ntag213"),
        ("mifare-classic-4k", "mifare-classic-1k"),
        ("mifare-classic-1k", "ntag216"),
        ("ntag213", "mifare-classic-1k"),
        ("ntag213", "desfire"),
        ("desfire", "felica"),
        ("felica", "topaz"),
    ] {
        Rig::new("acr122u", card)
            .refuses(InvalidInput, "does not fit", |tag| tag.restore(&image(dump), drop));
    }
    let broken = patched("mifare-classic-1k", &[(64, "01"), (16 * 63 + 6, "000000")]).image();
    Rig::new("acr122u", "mifare-classic-1k")
        .refuses(InvalidInput, "block 63", |tag| tag.restore_permanently(&broken, drop));
    let shut = patched("mifare-classic-1k", &[(16 * 63, "010203040506 7F078869 010203040506")]);
    let dump = patched("mifare-classic-1k", &[(64, "01")]).image();
    Rig::with("acr122u", shut).refuses(Refused, "sector 15", |tag| tag.restore(&dump, drop));
}

#[test]
fn a_card_that_leaves_gives_no_dump_with_holes() {
    for (model, name) in [
        ("acr122u", "mifare-classic-1k"),
        ("acr1252u", "ntag216"),
        ("acr1251u", "felica"),
        ("acr122u", "desfire"),
    ] {
        let mut rig = Rig::new(model, name);
        let sim = rig.sim.clone();
        let error = rig.tag().dump(|_| drop(sim.remove())).unwrap_err();
        assert_eq!(error.kind(), CardRemoved, "{model} {name}: {error}");
    }
}

#[test]
fn zeros_that_a_raw_dump_has_for_unread_bytes_are_not_restored() {
    let through_raw_file = |image: CardImage| {
        CardImage::parse(&image.encode(nearwire::dump::Format::Raw).unwrap().0).unwrap().0
    };
    // Block 4 can be read with key B alone, which the dump does not find.
    let trailer = "FFFFFFFFFFFF 6F0699 69 D1D2D3D4D5D6";
    let mut rig = Rig::with("acr122u", patched("mifare-mini", &[(64, "C0FFEE"), (112, trailer)]));
    let image = through_raw_file(rig.tag().dump(drop).unwrap());
    let mut keys = nearwire::tag::KeyRing::standard();
    keys.add(&[0xD1, 0xD2, 0xD3, 0xD4, 0xD5, 0xD6]);
    let mut tag = nearwire::tag::Tag::with_keys(&mut rig.card, keys);
    let skipped = tag.restore_permanently(&image, drop).unwrap().skipped;
    drop(tag);
    let parts: Vec<_> = skipped.iter().map(|skipped| &skipped.part).collect();
    assert_eq!(
        (parts, rig.writes()),
        (vec![&"block 0".into(), &"block 4".into(), &"block 7".into()], 0)
    );

    // From page 6 on, reading takes the password.
    let protection = "04000006 80000000 11223344";
    let mut rig = Rig::with("acr122u", patched("ntag213", &[(24, "C0FFEE"), (4 * 41, protection)]));
    let image = through_raw_file(rig.tag().dump(drop).unwrap());
    let mut tag = rig.tag();
    tag.type2().unwrap().authenticate(&[0x11, 0x22, 0x33, 0x44]).unwrap();
    tag.restore_permanently(&image, drop).unwrap();
    drop(tag);
    assert_eq!(rig.writes(), 0);
}
