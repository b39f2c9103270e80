use nearwire::sim::SimCard;
use nearwire::tag::Certainty::{Certain, Family, Likely};
use nearwire::{CardKind, ErrorKind};

use crate::rig::{MODELS, Rig, patched};
use crate::support::hex;

#[test]
fn every_kind_is_told_on_every_model_and_answers_afterwards() {
    for model in MODELS {
        for name in SimCard::names().into_iter().filter(|name| !name.starts_with("contact")) {
            let card: SimCard = name.parse().unwrap();
            let (kind, sim) = (card.kind(), model.parse::<nearwire::sim::SimReader>().unwrap());
            sim.place(card).unwrap();
            let Ok(mut card) =
                nearwire::OpenOptions::new().open_transport(sim.clone()).unwrap().card()
            else {
                assert_eq!(model, "acm1281s", "{name} is not seen");
                continue;
            };
            let mut tag = nearwire::tag::Tag::new(&mut card);
            let identity = tag.identify().unwrap();
            let is_plus = matches!(kind, CardKind::MifarePlus2k | CardKind::MifarePlus4k);
            assert!(
                identity.kind == kind || is_plus && identity.certainty == Likely,
                "{model} {name}: {identity:?}"
            );
            if kind != CardKind::Topaz && tag.block_len().is_ok() {
                tag.read(4, 1).unwrap_or_else(|error| panic!("{model} {name}: {error}"));
            }
            assert_eq!(sim.card().unwrap().writes(), 0);
        }
    }
}

#[test]
fn the_result_says_how_sure_it_is() {
    for (model, card, certainty) in [
        ("acr122u", "ntag215", Certain),
        ("acr1252u", "mifare-ultralight-c", Certain),
        ("acr122u", "mifare-plus-2k", Certain),
        ("acr1251u", "ntag215", Likely),
        ("acr1251u", "topaz", Family),
        ("acr122u", "iso14443-4a", Family),
    ] {
        assert_eq!(
            Rig::new(model, card).tag().identify().unwrap().certainty,
            certainty,
            "{model} {card}"
        );
    }
}

#[test]
fn the_container_decides_where_a_password_hides_the_end() {
    for auth0 in ["04", "10", "30"] {
        let card = patched("ntag215", &[(4 * 0x83 + 3, auth0), (4 * 0x84, "80")]);
        assert_eq!(
            Rig::with("acr1251u", card).tag().identify().unwrap().kind,
            CardKind::Ntag215,
            "{auth0}"
        );
    }
}

#[test]
fn a_blank_chip_of_unknown_size_is_not_given_a_container() {
    let (ntag_i2c, ultralight_nano) = ("00 04 04 05 02 02 13 03", "00 04 03 01 02 00 0B 03");
    for (card, version) in [("ntag216", ntag_i2c), ("mifare-ultralight-ev1", ultralight_nano)] {
        let mut image = crate::rig::patched(card, &[(12, "00000000")]).image();
        image.version = Some(hex(version));
        let mut rig = Rig::with("acr122u", SimCard::from_image(&image).unwrap());
        rig.refuses(ErrorKind::Unsupported, "size is unknown", |tag| {
            tag.format_ndef_permanently(|_| {})
        });
    }
}

#[test]
fn an_unknown_chip_is_used_as_far_as_its_container_says() {
    let mut image = SimCard::new(CardKind::Ntag216).unwrap().image();
    image.version = Some(hex("00 04 04 05 02 01 13 03"));
    let mut rig = Rig::with("acr122u", SimCard::from_image(&image).unwrap());
    let identity = rig.tag().identify().unwrap();
    assert_eq!((identity.certainty, identity.memory), (Family, Some(872)));
    rig.tag().write_ndef(&crate::rig::message(868, 1)).unwrap();
    rig.refuses(ErrorKind::InvalidInput, "--permanent", |tag| tag.write(0xE2, &[0xFF; 4]));
    rig.refuses(ErrorKind::Refused, "lock bits", |tag| tag.lock_ndef_permanently());
}
