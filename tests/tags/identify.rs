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
            let sim = crate::support::pace::paced(sim);
            let Ok(mut card) =
                nearwire::OpenOptions::new().open_transport(sim.clone()).unwrap().card()
            else {
                let lacks_radio =
                    kind == if model == "acr1552u" { CardKind::Topaz } else { CardKind::Iso15693 };
                assert!(model == "acm1281s" || lacks_radio, "{model} does not see {name}");
                continue;
            };
            let mut tag = nearwire::tag::Tag::new(&mut card);
            let identity = tag.identify().unwrap();
            let is_plus = matches!(kind, CardKind::MifarePlus2k | CardKind::MifarePlus4k);
            let is_told_by_version_only = ["acr1251u", "acm1281s"].contains(&model)
                && ["i2c", "nano", "aes", "micro", "-tt"].iter().any(|part| name.contains(part));
            assert!(
                identity.kind == kind
                    || is_plus && identity.certainty == Likely
                    || is_told_by_version_only && identity.certainty != Certain,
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
    let unheard_of = Some([0, 0x1D, 4, 6, 0, 0, 0x13, 3]);
    let card = SimCard::custom_type2(100, |chip| chip.version = unheard_of, |_| ()).unwrap();
    Rig::with("acr122u", card).refuses(ErrorKind::Unsupported, "size is unknown", |tag| {
        tag.format_ndef_permanently(|_| {})
    });
}

#[test]
fn an_unknown_chip_with_nxps_layout_is_used_up_to_its_lock_page() {
    let mut image = SimCard::new(CardKind::Ntag216).unwrap().image();
    image.version = Some(hex("00 04 04 06 00 00 13 03"));
    let mut rig = Rig::with("acr122u", SimCard::from_image(&image).unwrap());
    let identity = rig.tag().identify().unwrap();
    assert_eq!((identity.certainty, identity.memory), (Family, Some(888)));
    rig.tag().write_ndef(&crate::rig::message(868, 1)).unwrap();
    rig.refuses(ErrorKind::InvalidInput, "AllowPermanent", |tag| tag.write(0xE2, &[0xFF; 4]));
    rig.tag().lock_ndef_permanently().unwrap();
    assert_eq!(rig.bytes(4 * 0xE2, 2), [0xFF, 0x3F]);
}
