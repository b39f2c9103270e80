//! Keys, blocks, values and tag commands on every model.

use nearwire::ErrorKind::{CardRemoved, InvalidInput, Malformed, Refused, Unsupported};
use nearwire::acs::{KeyType, PiccData};
use nearwire::sim::SimCard;
use nearwire::{Card, CardKind, Model, OpenOptions, SlotKind};

use crate::overlay::Overlay;
use crate::support::hex;

const MODELS: [&str; 6] = ["acr122u", "acr122u-v1", "acr122t", "acr1251u", "acr1252u", "acm1281s"];
const FACTORY: &[u8; 6] = &[0xFF; 6];

pub fn card_on(reader: &str) -> (Overlay, Card) {
    let overlay = Overlay::new(reader);
    let card = overlay.open().card().unwrap();
    overlay.take();
    (overlay, card)
}

#[test]
fn blocks_and_values_work_alike_on_every_model() {
    for model in MODELS {
        let (_, mut card) = card_on(&format!("{model}+mifare-classic-1k"));
        card.authenticate(4, KeyType::A, FACTORY).unwrap();
        let data: Vec<u8> = (0..48).take(card.max_write_len()).collect();
        card.update_binary(4, &data).unwrap();
        assert_eq!(card.read_binary(4, data.len()).unwrap(), data, "{model}");
        card.store_value(5, -4).unwrap();
        card.increment_value(5, 300).unwrap();
        card.decrement_value(5, 40).unwrap();
        card.copy_value(5, 6).unwrap();
        assert_eq!(card.read_value(6).unwrap(), 256, "{model}");
        assert_eq!(card.read_binary(5, 16).unwrap()[..8], hex("00010000 FFFEFFFF"), "{model}");
        assert_eq!(card.read_value(4).unwrap_err().kind(), Refused, "{model}");
    }
}

#[test]
fn a_card_that_refused_is_selected_again_before_its_next_command() {
    for model in MODELS {
        let (_, mut card) = card_on(&format!("{model}+mifare-classic-1k"));
        let error = card.authenticate(4, KeyType::B, &[0xA7; 6]).unwrap_err();
        assert_eq!(error.kind(), Refused, "{model}");
        assert!(!format!("{error} {error:?}").contains("167"), "{model}");
        card.authenticate(4, KeyType::A, FACTORY).unwrap();
        assert_eq!(card.read_binary(4, 16).unwrap(), [0; 16], "{model}");
    }
}

#[test]
fn a_card_swapped_after_a_refusal_is_not_written() {
    for model in MODELS {
        let (overlay, mut card) = card_on(&format!("{model}+ntag213"));
        card.read_binary(0xF0, 16).unwrap_err();
        overlay.sim.remove();
        let other =
            SimCard::new(CardKind::Ntag213).unwrap().with_uid(&[4, 1, 2, 3, 4, 5, 6]).unwrap();
        overlay.sim.place(other).unwrap();
        assert_eq!(card.update_binary(4, &[1; 4]).unwrap_err().kind(), CardRemoved, "{model}");
        assert_eq!(overlay.sim.card().unwrap().writes(), 0, "{model}");
    }
}

#[test]
fn a_key_is_loaded_once_and_the_oldest_makes_room() {
    let (overlay, mut card) = card_on("acr122u+mifare-classic-1k");
    for slot in ["00", "01"] {
        overlay.answer(&format!("FF 86 00 00 05 01 00 04 60 {slot}"), "90 00");
    }
    for key in [1, 2, 1, 1, 3, 1, 2] {
        card.authenticate(4, KeyType::A, &[key; 6]).unwrap();
    }
    let loads = overlay.take().into_iter().filter(|sent| sent.data[1] == 0x82);
    let loads: Vec<_> = loads.map(|sent| (sent.data[3], sent.data[5])).collect();
    assert_eq!(loads, [(0, 1), (1, 2), (1, 3), (1, 2)]);
}

#[test]
fn a_key_loaded_by_hand_is_not_taken_for_ours() {
    let (_, mut card) = card_on("acr1252u+mifare-classic-1k");
    card.authenticate(4, KeyType::A, FACTORY).unwrap();
    card.transmit(&hex("FF 82 00 00 06 010203040506")).unwrap();
    card.authenticate(8, KeyType::A, FACTORY).unwrap();
}

#[test]
fn the_acm1281s_keeps_keys_out_of_its_eeprom_unless_told() {
    let overlay = Overlay::new("acm1281s+mifare-classic-1k");
    let mut reader = overlay.open();
    let mut card = reader.card().unwrap();
    card.authenticate(4, KeyType::A, FACTORY).unwrap();
    assert_eq!(overlay.sim.status().stored_writes, 0);
    reader.store_key(31, FACTORY).unwrap();
    card.authenticate_with_slot(8, KeyType::A, 31).unwrap();
    card.authenticate_legacy(12, KeyType::A, 31).unwrap();
    overlay.take();
    overlay.refused(reader.store_key(32, FACTORY), InvalidInput, "0 to 31, not 32");
    overlay.refused(card.load_key(0, FACTORY), InvalidInput, "must be 32, not 0");
}

#[test]
fn a_reader_that_stores_no_key_without_a_card_asks_for_one() {
    let error = Overlay::new("acm1281s").open().store_key(5, FACTORY).unwrap_err();
    assert!(error.to_string().contains("place any card"), "{error}");
}

#[test]
fn arguments_out_of_range_are_refused_before_they_are_sent() {
    let (overlay, mut card) = card_on("acr122u+mifare-classic-4k");
    overlay.refused(card.read_binary(4, 32), InvalidInput, "4 to 16, not 32");
    overlay.refused(card.read_binary(4, 0), InvalidInput, "4 to 16, not 0");
    overlay.refused(card.read_binary(4, 7), InvalidInput, "4, 8, 12");
    overlay.refused(card.update_binary(4, &[0; 8]), InvalidInput, "4 or a multiple of 16");
    overlay.refused(card.load_key(2, FACTORY), InvalidInput, "0 or 1, not 2");
    overlay.refused(card.copy_value(5, 8), InvalidInput, "4 to 7, not 8");
    overlay.refused(card.copy_value(0x85, 0x90), InvalidInput, "128 to 143, not 144");
    overlay.refused(card.increment_value(5, 1 << 31), InvalidInput, "0 to 2147483647");
    overlay.refused(card.felica_command(&[3, 0]), InvalidInput, "must start with 02");
    overlay.refused(card.topaz_command(&[]), InvalidInput, "1 to 252");
    overlay.refused(card.desfire_frame(0x3D, &[0; 256]), InvalidInput, "0 to 255");
}

#[test]
fn a_transfer_stays_within_what_the_card_takes() {
    let (overlay, mut card) = card_on("acr1252u+mifare-classic-4k");
    overlay.refused(card.update_binary(5, &[0; 48]), InvalidInput, "4 to 32, not 48");
    overlay.refused(card.read_binary(7, 32), InvalidInput, "4 to 16, not 32");
    let (overlay, mut card) = card_on("acr1252u+ntag213");
    overlay.refused(card.update_binary(4, &[0; 16]), InvalidInput, "4 to 4, not 16");
    overlay.refused(card.read_binary(4, 32), InvalidInput, "4 to 16, not 32");
}

#[test]
fn what_a_model_lacks_is_refused_by_name() {
    let (overlay, mut card) = card_on("acm1281s+desfire");
    overlay.refused(card.felica_command(&[2, 0]), Unsupported, "ACM1281S-C7 has no FeliCa");
    overlay.refused(card.topaz_command(&[0]), Unsupported, "Topaz");
    overlay.refused(card.desfire_native(0x60, &[]), Unsupported, "native DESFire");
    overlay.refused(card.raw_frames(), Unsupported, "raw frames");
    overlay.refused(card.picc_data(), Unsupported, "ATQA and SAK");
}

#[test]
fn a_contact_card_is_sent_no_pseudo_apdu() {
    let overlay = Overlay::new("acr1252u+contact");
    let mut sam = overlay.open().slot(SlotKind::Sam).unwrap().card().unwrap();
    overlay.take();
    overlay.refused(sam.authenticate(4, KeyType::A, FACTORY), Unsupported, "contact card");
    overlay.refused(sam.update_binary(4, &[0; 4]), Unsupported, "contact card");
    overlay.refused(sam.read_value(4), Unsupported, "contact card");
    overlay.refused(sam.raw_frames(), Unsupported, "contact card");
}

#[test]
fn the_generic_profile_keeps_to_the_pcsc_commands() {
    let overlay = Overlay::new("acr1252u+mifare-classic-1k");
    let options = OpenOptions::new().model(Model::Generic);
    let mut reader = options.open_transport(overlay.clone()).unwrap();
    let mut card = reader.card().unwrap();
    card.authenticate(4, KeyType::A, FACTORY).unwrap();
    assert_eq!(card.read_binary(4, 16).unwrap(), [0; 16]);
    overlay.take();
    overlay.refused(card.read_value(4), Unsupported, "value block");
    overlay.refused(reader.leds(), Unsupported, "LED");
    overlay.refused(reader.settings(), Unsupported, "settings");
}

#[test]
fn felica_frames_travel_on_every_nfc_model() {
    for model in &MODELS[..5] {
        let (_, mut card) = card_on(&format!("{model}+felica"));
        let answer = card.felica_command(&hex("06 00 FF FF 00 00")).unwrap();
        assert_eq!((answer.len(), &answer[2..10]), (18, card.uid().unwrap().as_bytes()), "{model}");
    }
}

#[test]
fn a_wrapped_felica_reply_may_lack_its_status_word() {
    let (overlay, mut card) = card_on("acr1251u+felica");
    overlay.answer("FF 00 00 00 02 02 04", "03 05 00");
    assert_eq!(card.felica_command(&[2, 4]).unwrap(), [3, 5, 0]);
    overlay.answer("FF 00 00 00 02 02 04", "63 00");
    assert_eq!(card.felica_command(&[2, 4]).unwrap_err().kind(), Refused);
}

#[test]
fn a_topaz_is_read_and_written_on_both_generations() {
    for model in &MODELS[..2] {
        let (_, mut card) = card_on(&format!("{model}+topaz"));
        assert_eq!(card.topaz_command(&[0x53, 0x20, 0x42]).unwrap(), [0x42], "{model}");
        assert_eq!(card.exchange_bare(&[0x01, 0x20]).unwrap(), [0x42], "{model}");
    }
}

#[test]
fn desfire_frames_are_joined_in_both_forms() {
    for model in MODELS {
        let (_, mut card) = card_on(&format!("{model}+desfire"));
        let version = card.desfire_command(0x60, &[]).unwrap();
        assert_eq!(&version.data[14..21], card.uid().unwrap().as_bytes(), "{model}");
        assert_eq!(card.ats().unwrap().unwrap(), hex("06 75 77 81 02 80"), "{model}");
        let challenge = card.desfire_command(0x0A, &[0]).unwrap();
        assert_eq!((challenge.status, challenge.data.len()), (0xAF, 8), "{model}");
        if model.starts_with("acr122") {
            card.reset().unwrap();
            assert_eq!(card.desfire_native(0x60, &[]).unwrap(), version, "{model}");
            let selected = card.desfire_native(0x5A, &[0; 3]).unwrap();
            assert_eq!((selected.status, selected.data.len()), (0, 0), "{model}");
        }
    }
}

#[test]
fn a_long_desfire_command_is_sent_in_pieces() {
    let (overlay, mut card) = card_on("acr1252u+desfire");
    overlay.answer(&format!("90 3D 00 00 36 {} 00", "07".repeat(54)), "91 AF");
    overlay.answer(&format!("90 AF 00 00 06 {} 00", "07".repeat(6)), "91 00");
    assert_eq!(card.desfire_command(0x3D, &[7; 60]).unwrap().status, 0);
    assert_eq!(overlay.take().len(), 2);
}

#[test]
fn a_desfire_that_never_ends_is_an_error() {
    let (overlay, mut card) = card_on("acr1252u+desfire");
    overlay.answer("90 AF 00 00 00", "91 AF");
    assert_eq!(card.desfire_command(0x60, &[]).unwrap_err().kind(), Malformed);
}

#[test]
fn the_sak_is_told_where_the_reader_can() {
    for model in ["acr122u", "acr122u-v1", "acr1252u"] {
        let (_, mut card) = card_on(&format!("{model}+mifare-classic-4k"));
        assert!(matches!(card.picc_data().unwrap(), PiccData::TypeA { sak: 0x18, .. }), "{model}");
        card.authenticate(4, KeyType::A, FACTORY).unwrap();
        let (_, mut card) = card_on(&format!("{model}+iso14443-4b"));
        assert!(
            matches!(card.picc_data().unwrap(), PiccData::TypeB { atqb: [0x50, ..] }),
            "{model}"
        );
    }
}

#[test]
fn the_first_generation_is_found_out_and_follows_its_cards() {
    for kind in ["mifare-classic-1k", "ntag215", "desfire", "iso14443-4b", "felica", "topaz"] {
        let (_, later) = card_on(&format!("acr122u+{kind}"));
        let (overlay, mut card) = card_on(&format!("acr122u-v1+{kind}"));
        assert_eq!((card.uid().unwrap(), card.kind()), (later.uid().unwrap(), later.kind()));
        assert!(card.is_present().unwrap() && card.is_present().unwrap(), "{kind}");
        overlay.sim.remove();
        assert!(!card.is_present().unwrap(), "{kind}");
    }
}

#[test]
fn the_first_generation_chains_long_apdus_and_notices_a_removal() {
    let (overlay, mut card) = card_on("acr122u-v1+iso14443-4a");
    let echo = [&hex("80 D2 00 00 FF")[..], &[0x5A; 255], &[0]].concat();
    assert_eq!(card.transmit(&echo).unwrap().data, [0x5A; 255]);
    overlay.sim.remove();
    assert_eq!(card.transmit(&echo[..4]).unwrap_err().kind(), CardRemoved);
}

#[test]
fn a_contact_reader_with_the_first_generations_id_stays_generic() {
    let overlay = Overlay::new("acr122u-v1");
    assert_eq!(overlay.open().model(), Model::Acr122u);
    overlay.answer("FF 00 48 00 00", "6E 00");
    assert_eq!(overlay.open().model(), Model::Generic);
}
