use super::{SimCard, hex, play, selected};

fn activated(name: &str) -> SimCard {
    let mut card = selected(name);
    card.rats();
    card
}

#[test]
fn plain_cards_answer_the_manuals_get_challenge() {
    // acr1251u.iso-dep-apdu.1
    for name in ["iso14443-4a", "iso14443-4b", "contact"] {
        let mut card = selected(name);
        if name == "iso14443-4a" {
            play(&mut card, "apdu 00 84 00 00 08 > silence\n rats");
        }
        play(&mut card, "apdu 00 84 00 00 08 > 1A F7 F3 1B CD 2B A9 58 90 00");
    }
}

#[test]
fn the_applet_gives_long_and_awkward_answers() {
    let mut card = activated("iso14443-4a");
    let data = vec![0x5A; 1000];
    let echo = card.apdu(&[hex("80 D2 00 00 00 03 E8"), data.clone()].concat());
    assert_eq!(echo, Some([data, hex("90 00")].concat()));
    play(
        &mut card,
        "apdu 80 D4 00 03 > 00 01 02 9000
        apdu 80 D8 00 03 > 61 03
        apdu 00 C0 00 00 02 > 00 01 61 01
        apdu 00 C0 00 00 01 > 02 9000
        apdu 00 C0 00 00 01 > 6985
        apdu 80 DA 00 02 00 > 6C 02
        apdu 80 DA 00 02 02 > 00 01 9000",
    );
}

#[test]
fn a_handler_replaces_the_applet_and_may_stay_mute() {
    let mut card = selected("contact").with_apdu_handler(|apdu| apdu[4..].to_vec());
    play(&mut card, "apdu 00 84 00 00 6A 82 > 6A 82\n apdu 00 84 00 00 > silence");
}

#[test]
fn type_4_files_keep_their_limits_and_their_lock() {
    play(
        &mut activated("iso14443-4a"),
        "apdu 00 A4 00 0C 02 E103 > 6A82
        apdu 00 A4 04 00 07 D2760000850101 00 > 9000
        apdu 00 B0 00 00 02 > 6986
        apdu 00 A4 00 0C 02 0001 > 9000
        apdu 00 D6 0F FF 01 AA > 9000
        apdu 00 D6 0F FF 02 AABB > 6700
        apdu 00 B0 10 00 01 > 6B00
        apdu 00 B0 00 00 F7 > 6700
        apdu 00 A4 00 0C 02 E103 > 9000
        apdu 00 B0 00 00 0F > 000F 20 00F6 00F6 0406 0001 1000 00 00 9000
        apdu 00 D6 00 0E 01 FF > 9000
        apdu 00 D6 00 0E 01 00 > 6982
        apdu 00 A4 00 0C 02 0001 > 9000
        apdu 00 D6 00 00 01 00 > 6982
        apdu 00 B0 0F FF 00 > AA 9000",
    );
}

#[test]
fn blocks_chain_both_ways_and_are_sent_again_on_request() {
    play(
        &mut selected("iso14443-4a"),
        "E0 00 > 0D 78 77 81 02 6E 65 61 72 77 69 72 65 # frames of 16 bytes
        B2 > A3 # the presence check
        12 80 D4 > A2
        03 00 0E > 13 000102030405060708090A0B0C
        B3 > 13 000102030405060708090A0B0C
        A2 > 02 0D 9000
        60 > silence
        C2 > C2
        02 00 84 00 00 08 > silence",
    );
}

#[test]
fn type_b_is_activated_by_its_pupi() {
    play(
        &mut selected("iso14443-4b"),
        "reset
        05 00 00 > 50 12234556 00000000 338181
        1D 00000000 00 08 01 00 > silence
        1D 12234556 00 08 01 00 > 00
        02 00 84 00 00 02 > 02 1A F7 9000
        C2 > C2
        05 00 00 > silence",
    );
}

#[test]
fn desfire_answers_the_manuals_examples_in_the_framing_it_first_saw() {
    // acr122t.desfire-wrapped.1 to 4, then acr122t.desfire-native.1 to 4
    play(
        &mut activated("desfire"),
        "apdu 90 0A 00 00 01 00 00 > 7B 18 92 9D 9A 25 05 21 91 AF
        apdu 90 60 00 00 00 > 04 01 01 00 02 18 05 91 AF
        apdu 90 AF 00 00 00 > 04 01 01 00 06 18 05 91 AF
        apdu 90 AF 00 00 00 > 04 52 5A 19 B2 1B 80 8E 36 54 4D 40 26 04 91 00
        apdu 60 > 67 00
        select
        rats
        apdu 0A 00 > AF 25 9C 65 0C 87 65 1D D7
        apdu 60 > AF 04 01 01 00 02 18 05
        apdu AF > AF 04 01 01 00 06 18 05
        apdu AF > 00 04 52 5A 19 B2 1B 80 8E 36 54 4D 40 26 04
        apdu 90 60 00 00 00 > 1C",
    );
}

#[test]
fn desfire_files_obey_their_access_rights() {
    // The proof for the number A8AF3B256C75ED40 and its answer were computed with OpenSSL.
    let mut card = activated("desfire");
    play(
        &mut card,
        "apdu 6A > 00 010000 563412
        apdu 5A 999999 > A0
        apdu 5A 563412 > 00
        apdu 6F > 00 01 02
        apdu F5 01 > 00 00 00 00E0 640000
        apdu BD 01 620000 000000 > 00 62 63
        apdu BD 01 620000 030000 > BE
        apdu BD 03 000000 000000 > F0
        apdu BD 02 000000 010000 > AE
        apdu 0A 01 > AF 259C650C87651DD7
        apdu AF C1D8F4BEF06C1C4B3033E597849F454C > 00 3F134B4158AF5DA6
        apdu 3D 02 000000 020000 AA > AF
        apdu AF BB > 00
        apdu BD 02 000000 030000 > 00 AA BB 00
        apdu 5A 563412 > 00
        apdu 3D 02 000000 010000 AA > AE",
    );
    let first = card.apdu(&hex("BD 01 000000 000000")).unwrap();
    assert_eq!((first[0], first.len(), card.apdu(&[0xAF]).unwrap().len()), (0xAF, 60, 42));
}

#[test]
fn a_blank_desfire_can_be_given_an_ndef_application() {
    play(
        &mut activated("desfire-blank"),
        "apdu 00 A4 04 00 07 D2760000850101 00 > 6A82
        apdu 90 CA 00 00 0E 010000 0F 21 10E1 D2760000850101 00 > 9100
        apdu 90 CA 00 00 05 010000 0F 01 00 > 91DE
        apdu 90 5A 00 00 03 010000 00 > 9100
        apdu 90 CD 00 00 09 02 04E1 00 EEEE 001400 00 > 910E
        apdu 90 CD 00 00 09 02 04E1 00 EEEE 000100 00 > 9100
        apdu 90 61 00 00 00 > 04E1 9100
        apdu 00 A4 04 00 07 D2760000850101 00 > 9000
        apdu 00 A4 00 0C 02 E104 > 9000
        apdu 00 D6 00 00 02 ABCD > 9000
        apdu 90 5F 00 00 04 02 00 FFEF 00 > 9100
        apdu 00 D6 00 00 02 0000 > 6982
        apdu 90 BD 00 00 07 02 000000 020000 00 > ABCD 9100
        apdu 90 5A 00 00 03 000000 00 > 9100
        apdu 90 FC 00 00 00 > 91AE",
    );
}
