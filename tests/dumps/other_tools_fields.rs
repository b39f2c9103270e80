//! What other tools keep in their files is carried along, or named.

use nearwire::dump::{CardImage, Format, Warning};

use crate::{bytes_of, card, hex, parsed, text_of};

fn case(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");
    std::fs::read_to_string(format!("{folder}/{name}")).unwrap()
}

fn warnings(text: &str) -> Vec<Warning> {
    CardImage::parse(text.as_bytes()).unwrap().1
}

#[test]
fn a_slix_keeps_its_passwords_signature_and_locks() {
    let figure = case("cases/slix-l-figure.nfc");
    let signature = format!("Signature:{}\nPrivacy Mode", " A5".repeat(32));
    let fuller = figure.replace("AFI: false", "AFI: true").replace("Privacy Mode", &signature);
    for text in [figure, fuller] {
        let image = parsed(&text);
        let (json, lost) = image.encode(Format::Json).unwrap();
        assert_eq!((warnings(&text), lost), (vec![], vec![]));
        assert_eq!(parsed(json).encode(Format::Flipper).unwrap(), (text.into_bytes(), vec![]));
        let lost = image.encode(Format::Raw).unwrap().1;
        assert!(lost[0].to_string().contains("passwords"), "{lost:?}");
        assert!(!format!("{image:?}").contains("26, 43, 60, 77"));
    }
}

#[test]
fn proxmark_s_password_stays_in_its_own_format() {
    let text = text_of("icode-sli", Format::Json)
        .replace("passwd\": \"00000000", "passwd\": \"1A2B3C4D")
        .replace("dsfidlock\": \"00", "dsfidlock\": \"01");
    assert_eq!(bytes_of(&parsed(&text), Format::Json), text.as_bytes());
    let (flipper, lost) = parsed(&text).encode(Format::Flipper).unwrap();
    assert!(String::from_utf8(flipper).unwrap().contains("Lock DSFID: true"));
    assert_eq!(lost, [Warning::NotStored(vec!["the chip's passwords and settings"])]);
}

#[test]
fn a_field_with_no_place_in_an_image_is_named() {
    let named = |name: &str| [Warning::FieldsLeftOut(vec![name.into()])];
    let flipper = text_of("ntag213", Format::Flipper) + "Card Holder: Anna\n";
    assert_eq!(warnings(&flipper), named("Card Holder"));
    let json = |value| {
        text_of("ntag213", Format::Json)
            .replace("\"UID\"", &format!("\"TBO_0\": \"{value}\", \"UID\""))
    };
    assert_eq!((warnings(&json("0102")), warnings(&json("0000"))), (named("TBO_0").into(), vec![]));
}

#[test]
fn a_file_that_holds_only_a_message_gives_it() {
    let (short, long) =
        ("D1010C55046578616D706C652E6F7267", "D1011155046578616D706C652E6F72672F6D656E75");
    let proxmark = |data: String| format!(r#"{{"FileType": "ndef", "blocks": {{"0": "{data}"}}}}"#);
    for (text, message) in [
        (case("cases/type4-one-line.nfc"), short),
        (case("cases/type4-two-lines.nfc"), long),
        (case("cases/pm3-ndef.json"), long),
        (proxmark(format!("0103A00C340310{short}FE00")), short),
        (proxmark(format!("0010{short}")), short),
    ] {
        for image in [parsed(&text), parsed(bytes_of(&parsed(&text), Format::Json))] {
            assert_eq!(image.ndef().unwrap().unwrap().as_bytes(), hex(message), "{text}");
        }
        assert_eq!(warnings(&text), []);
    }
    let cut = case("cases/type4-two-lines.nfc").replace("NDEF Data: 2F 6D 65 6E 75", "");
    assert!(CardImage::parse(cut.as_bytes()).is_err());
    assert!(CardImage::parse(case("cases/pm3-ndef.json").replace("21", "40").as_bytes()).is_err());
}

#[test]
fn a_flipper_file_of_a_felica_keeps_the_services_of_each_system() {
    let block = |service| {
        format!(
            "Block 0000: | Service code {service} | Block index 00 | Data: {}|\n",
            "5A ".repeat(16)
        )
    };
    let text = case("cases/flipper-felica-standard.nfc")
        .replace("Area found", "System found: 2\nSystem 00: 12FC\nArea found")
        + &format!("\n{}System 01: 0003\n{}", block("0109"), block("000B"));
    let image = parsed(text);
    let services: Vec<_> = image.services.iter().map(|it| (it.system, it.code)).collect();
    assert_eq!(services, [(Some(0x0003), 0x000B), (None, 0x0109)]);
    assert_eq!((image.system_code, image.memory.zero_filled()), (Some(0x12FC), &[0; 16][..]));
}

#[test]
fn no_break_spaces_between_words_change_nothing() {
    let written = ["mifare-classic-1k", "mifare-ultralight-ev1", "felica-lite-s"];
    let cases = ["flipper-felica-standard.nfc", "type4-two-lines.nfc", "slix-l-figure.nfc"];
    let cases = cases.map(|name| case(&format!("cases/{name}")));
    for text in written.map(|name| text_of(name, Format::Flipper)).into_iter().chain(cases) {
        let read = |text: &str| CardImage::parse(text.as_bytes()).unwrap();
        assert_eq!(read(&text.replace(' ', "\u{A0}")), read(&text));
    }
}

#[test]
fn an_ultralight_c_key_is_in_flipper_s_order_and_comes_back() {
    let mut image = card("mifare-ultralight-c");
    let old = parsed(case("release-0.1.0/files/mifare-ultralight-c.nfc"));
    assert_eq!(old.memory.get(176..192), Some(&b"BREAKMEIFYOUCAN!"[..]));
    for (on_tag, first_page) in
        [(b"BREAKMEIFYOUCAN!", "49 45 4D 4B"), (b"IEMKAERB!NACUOYF", "42 52 45 41")]
    {
        image.memory.set(176, on_tag);
        let text = String::from_utf8(bytes_of(&image, Format::Flipper)).unwrap();
        assert!(text.contains(&format!("Page 44: {first_page}")), "{text}");
        assert_eq!((parsed(&text).memory, warnings(&text)), (image.memory.clone(), vec![]));
    }
}
