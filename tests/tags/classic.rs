use nearwire::ErrorKind::{InvalidInput, Malformed, Refused};
use nearwire::tag::{AccessBits, KeyRing, KeyTypes, Tag};

use crate::rig::{MODELS, Rig, patched};
use crate::support::hex;

const KEY_A: [u8; 6] = *b"key--A";
const KEY_B: [u8; 6] = *b"key--B";

fn trailer(conditions: [u8; 4]) -> Vec<u8> {
    [&KEY_A[..], &AccessBits::new(conditions).unwrap().to_bytes(), &[0x69], &KEY_B].concat()
}

fn with_sector_1(model: &str, conditions: [u8; 4]) -> Rig {
    Rig::with(
        model,
        patched("mifare-classic-1k", &[(16 * 7, &nearwire::hex::encode(&trailer(conditions)))]),
    )
}

fn ring(keys: &[[u8; 6]]) -> KeyRing {
    let mut ring = KeyRing::standard();
    keys.iter().for_each(|key| ring.add(key));
    ring
}

#[test] // F084
fn a_trailer_reads_as_the_card_shows_it() {
    for model in MODELS {
        let data = Rig::new(model, "mifare-classic-4k").tag().read(126, 19).unwrap();
        assert_eq!(data[16..32], hex("00 00 00 00 00 00 FF 07 80 69 FF FF FF FF FF FF"));
        assert_eq!((data.len(), &data[16 * 17..16 * 18]), (16 * 19, &data[16..32]));
    }
}

#[test]
fn data_never_runs_into_a_trailer_or_block_0() {
    let mut rig = Rig::new("acr1252u", "mifare-classic-4k");
    rig.refuses(InvalidInput, "block 7", |tag| tag.write(4, &[1; 64]));
    rig.refuses(InvalidInput, "block 143", |tag| tag.write(143, &trailer([0, 0, 0, 1])));
    rig.refuses(InvalidInput, "AllowPermanent", |tag| tag.write(0, &[0; 16]));
    rig.refuses(InvalidInput, "whole blocks", |tag| tag.write(4, &[1; 15]));
    rig.refuses(InvalidInput, "ends at block 255", |tag| tag.write(256, &[1; 16]));
    rig.refuses(InvalidInput, "cannot hold a value", |tag| tag.classic()?.store_value(7, 1));
    rig.tag().write(131, &[1; 16]).unwrap();
}

#[test]
fn what_would_ruin_a_card_is_refused_even_with_consent() {
    let mut rig = Rig::new("acr122u", "mifare-classic-1k");
    rig.refuses(InvalidInput, "inverted copy", |tag| tag.write_permanently(6, &[0xFF; 32]));
    rig.refuses(InvalidInput, "checks the UID", |tag| tag.write_permanently(0, &[1; 16]));
}

#[test]
fn a_new_trailer_is_used_from_then_on() {
    for model in MODELS {
        let mut rig = Rig::new(model, "mifare-classic-1k");
        let mut tag = rig.tag();
        tag.write_permanently(7, &trailer([4, 4, 4, 3])).unwrap();
        tag.write(4, &[1; 16]).unwrap();
        tag.write_permanently(7, &trailer([4, 4, 4, 3])).unwrap();
        drop(tag);
        assert_eq!((rig.bytes(16 * 7, 16), rig.writes()), (trailer([4, 4, 4, 3]), 2));
        rig.refuses(Refused, "GiveKey", |tag| tag.read(4, 1));
    }
}

#[test]
fn each_block_gets_a_key_with_the_right_to_it() {
    for model in MODELS {
        let mut rig = with_sector_1(model, [0b100, 0b011, 0b111, 0b011]);
        let mut only_a = Tag::with_keys(&mut rig.card, ring(&[KEY_A]));
        assert!(only_a.read(4, 1).is_ok());
        assert!(only_a.write(4, &[1; 16]).unwrap_err().to_string().contains("key B of sector 1"));
        drop(only_a);
        let mut both = Tag::with_keys(&mut rig.card, ring(&[KEY_A, KEY_B]));
        both.write(4, &[1; 32]).unwrap();
        assert_eq!(both.read(4, 2).unwrap(), [1; 32]);
        assert!(both.write(4, &[2; 48]).unwrap_err().to_string().contains("access bits forbid"));
        drop(both);
        assert_eq!(rig.writes(), 2);
    }
}

#[test]
fn a_trailer_is_not_written_by_halves() {
    // Under 101 the access bits can be written but the keys cannot; under 100 it is the reverse.
    let other_key = [&[0; 6], &trailer([0, 0, 0, 3])[6..]].concat();
    for (now, wanted) in [(0b101, other_key), (0b100, trailer([0, 0, 0, 3]))] {
        let mut rig = with_sector_1("acr122u", [0, 0, 0, now]);
        let error = Tag::with_keys(&mut rig.card, ring(&[KEY_A, KEY_B]))
            .write_permanently(7, &wanted)
            .unwrap_err();
        assert_eq!((error.kind(), rig.writes()), (Refused, 0), "{error}");
    }
    let mut rig = with_sector_1("acr122u", [0, 0, 0, 0b101]);
    Tag::with_keys(&mut rig.card, ring(&[KEY_B]))
        .write_permanently(7, &trailer([0, 0, 0, 3]))
        .unwrap();
}

#[test]
fn a_dump_has_the_keys_that_worked_and_leaves_the_rest_unknown() {
    for model in MODELS {
        let mut rig = with_sector_1(model, [0b000, 0b011, 0b111, 0b011]);
        let mut known = |keys: &[[u8; 6]]| {
            let memory = Tag::with_keys(&mut rig.card, ring(keys)).dump(drop).unwrap().memory;
            assert_eq!(memory.slice(128..1024), rig.image().memory.slice(128..1024));
            [64..80, 80..96, 96..112, 112..118, 118..122, 122..128]
                .map(|part| memory.get(part).is_some())
        };
        assert_eq!(known(&[]), [false; 6]);
        assert_eq!(known(&[KEY_A]), [true, false, false, true, true, false]);
        assert_eq!(known(&[KEY_B]), [true, true, false, false, true, true]);
    }
}

#[test]
fn sectors_show_their_keys_rights_and_applications() {
    let mut rig = with_sector_1("acr122u", [4, 4, 4, 3]);
    let sectors =
        Tag::with_keys(&mut rig.card, ring(&[KEY_A])).classic().unwrap().sectors().unwrap();
    assert_eq!((sectors[1].known_keys, sectors[1].access), (KeyTypes::A, Some(AccessBits::MAD)));
    let mut rig = Rig::new("acr1252u", "mifare-classic-4k");
    rig.tag().format_ndef(|_| ()).unwrap();
    let sectors = rig.tag().classic().unwrap().sectors().unwrap();
    assert_eq!(
        [0, 1, 16, 39].map(|at| sectors[at].application),
        [None, Some(0xE103), None, Some(0xE103)]
    );
}

#[test]
fn values_are_calculated_on_the_card() {
    for model in MODELS {
        let mut rig = Rig::new(model, "mifare-classic-1k");
        rig.refuses(Malformed, "not a value block", |tag| tag.classic()?.increment_value(5, 1));
        let mut tag = rig.tag();
        let card = tag.classic().unwrap();
        card.store_value(5, -4).unwrap();
        assert_eq!(
            [card.increment_value(5, 10), card.decrement_value(5, 5), card.copy_value(5, 6)]
                .map(Result::unwrap),
            [6, 1, 1]
        );
        drop(tag);
        assert_eq!(rig.bytes(80, 16), hex("01 00 00 00 FE FF FF FF 01 00 00 00 05 FA 05 FA"));
        rig.refuses(Refused, "32-bit", |tag| tag.classic()?.increment_value(5, i32::MAX as u32));
        rig.refuses(InvalidInput, "same sector", |tag| tag.classic()?.copy_value(5, 8));
        rig.refuses(InvalidInput, "sector trailer", |tag| tag.classic()?.copy_value(5, 7));
    }
}

#[test]
fn a_purse_is_topped_up_with_key_b_only() {
    let mut rig = with_sector_1("acr122u", [6, 6, 6, 3]);
    Tag::with_keys(&mut rig.card, ring(&[KEY_A, KEY_B]))
        .classic()
        .unwrap()
        .store_value(4, 10)
        .unwrap();
    let mut tag = Tag::with_keys(&mut rig.card, ring(&[KEY_A]));
    assert_eq!(tag.classic().unwrap().decrement_value(4, 3).unwrap(), 7);
    assert!(
        tag.classic().unwrap().increment_value(4, 3).unwrap_err().to_string().contains("key B")
    );
}

#[test]
fn keys_stay_out_of_debug_output() {
    let mut rig = with_sector_1("acr122u", [0, 0, 0, 3]);
    let mut tag = Tag::with_keys(&mut rig.card, ring(&[KEY_A]));
    tag.read(4, 1).unwrap();
    assert!(!format!("{tag:?}").contains("107, 101, 121"));
}
