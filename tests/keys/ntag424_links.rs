//! Every form of link that a tag can make.

use nearwire::ErrorKind;
use nearwire::keys::{Cipher, SecretKey, TapTemplate, TapVerifier};
use nearwire::ndef::{Content, Record};
use nearwire::tag::{FileAccess, FileRight};
use serde_json::Value;

use crate::rig::Rig;
use crate::support::{Run, hex, nearwire};
use crate::{TEMPLATE, zeros};

fn verifier(template: &str) -> TapVerifier {
    let key = SecretKey::factory(Cipher::Aes);
    TapVerifier::new(template.parse().unwrap(), &key, &key).unwrap()
}

fn verify_case(case: &Value, added: &str, options: &[&str]) -> Run {
    let [url, template, key] = ["url", "template", "key"].map(|it| case[it].as_str().unwrap());
    let link = format!("{url}{added}");
    let words = ["--json", "ntag424", "verify", &link, "--template", template, "--file-key", key];
    nearwire(&[&words, options].concat())
}

#[test]
fn the_links_of_the_cases_are_valid_also_with_text_after_them() {
    let [long, partial] = [
        include_str!("../fixtures/cases/tap-long-data.json"),
        include_str!("../fixtures/cases/tap-partial-identity.json"),
    ]
    .map(|case| serde_json::from_str::<Value>(case).unwrap());
    for case in [&long, &partial] {
        for added in ["", "&utm_source=x", "#top", "&p=00&é"] {
            let found = verify_case(case, added, &[]).object();
            for key in ["valid", "uid", "counter", "data"] {
                assert_eq!(found[key], case["right"][key], "{key} with {added}");
            }
            assert!(!found["covered"].as_str().unwrap().contains("utm"));
        }
        for added in ["0", "x", "é"] {
            verify_case(case, added, &[]).fails(1, "not valid");
        }
    }
    verify_case(&partial, "", &["--last-counter", "0"]).fails(1, "no counter");
}

/// What a tag with the factory's keys shows. `settings` is all that follows the file's rights, with
/// a mark's first letter for its offset.
fn tapped(blank: &str, settings: &str) -> (String, Vec<u8>) {
    let mut rig = Rig::new("acr122u", "ntag424");
    let mut tag = rig.tag();
    tag.write_ndef(&Record::uri(blank).into()).unwrap();
    let mut card = tag.desfire().unwrap();
    card.select(1).and_then(|()| card.authenticate(&zeros(16, 0))).unwrap();
    card.set_file_access(2, FileAccess::all(FileRight::Free)).unwrap();
    card.select(1).unwrap();
    drop(tag);
    let offset = |word: &str| match blank.find(word).filter(|_| word.len() == 1) {
        // The abbreviation stands for 8 characters, and the text starts at byte 7.
        Some(at) => format!("{:02X}0000", at - 1),
        None => word.to_owned(),
    };
    let settings: String = settings.split(' ').map(offset).collect();
    let answer = rig.card.desfire_frame(0x5F, &hex(&format!("0240EEEE{settings}"))).unwrap();
    assert_eq!(answer.status, 0, "{settings}");
    let Ok(Content::Uri(link)) = rig.tag().read_ndef().unwrap().records()[0].content() else {
        panic!("no link")
    };
    (link, rig.image().uid)
}

fn blank(template: &str) -> String {
    let marks =
        [("uid", 14), ("counter", 6), ("picc", 32), ("data", 64), ("mac", 16), ("start", 0)];
    marks.into_iter().fold(template.to_owned(), |text, (name, len)| {
        text.replace(&format!("{{{name}}}"), &name[..1].to_uppercase().repeat(len))
    })
}

#[test]
fn each_setting_of_the_mirrors_gives_a_link_that_verifies() {
    for (template, settings, has_uid, has_counter) in [
        ("https://e.com/?u={uid}&m={mac}", "81 FF E2 U M M", true, false),
        ("https://e.com/?u={uid}&m={mac}", "C1 FF E2 U FFFFFF M M", true, false),
        ("https://e.com/?c={counter}&m={mac}", "41 FF E2 C M M", false, true),
        ("https://e.com/?{start}{counter}x{uid}{mac}", "C1 FF E2 U C C M", true, true),
        ("https://e.com/?m={mac}&c={counter}&u={uid}", "C1 FF E2 U C M M", true, true),
        ("https://e.com/?m={mac}&p={picc}", "C1 FF 12 P M M", true, true),
        ("https://e.com/?p={picc}&m={mac}", "81 FF 12 P M M", true, false),
        ("https://e.com/?p={picc}&m={mac}", "41 FF 12 P M M", false, true),
        ("https://e.com/{start}?lot=7&m={mac}", "01 FF F2 ? M", false, false),
        ("https://e.com/?{start}{data}{mac}&p={picc}", "D1 FF 12 P D D 400000 M", true, true),
        ("https://e.com/{uid}{counter}{start}{data}{mac}", "D1 FF E2 U C D D 400000 M", true, true),
        ("https://{start}e.com/?p={picc}&m={mac}", "C1 FF 12 P 070000 M", true, true),
        ("{start}https://e.com/?p={picc}&m={mac}", "C1 FF 12 P 070000 M", true, true),
        ("{start}https://e.com/?p={picc}&m={mac}", "C1 FF 12 P 060000 M", true, true),
        ("{start}https://e.com/?p={picc}&m={mac}&z", "C1 FF 12 P 000000 M", true, true),
    ] {
        let ((link, uid), verifier) = (tapped(&blank(template), settings), verifier(template));
        for link in [format!("{link}&utm_source=x"), link.clone()] {
            let tap =
                verifier.verify_partial(&link).unwrap_or_else(|it| panic!("{settings}: {it}"));
            assert_eq!(tap.uid.map(Vec::from), has_uid.then(|| uid.clone()), "{settings}");
            assert_eq!(tap.counter, has_counter.then_some(1), "{settings}");
            assert_eq!(tap.data, template.contains("{data}").then(|| vec![b'D'; 32]));
            assert_eq!(verifier.verify(&link).is_ok(), has_uid && has_counter);
        }
        for at in 0..link.len() {
            let other = if link.as_bytes()[at] == b'1' { "2" } else { "1" };
            let changed = [&link[..at], other, &link[at + 1..]].concat();
            assert_eq!(verifier.verify_partial(&changed).unwrap_err().kind(), ErrorKind::Refused);
        }
    }
}

#[test]
fn a_seal_is_reported_only_where_the_mac_covers_it() {
    for (start, settings, seal) in
        [("{start}", "C1 FF 12 P ? M", Some("CO")), ("", "C1 FF 12 P M M", None)]
    {
        let template = format!("https://e.com/{start}?t={{tamper}}&p={{picc}}&m={{mac}}");
        let (link, _) = tapped(&blank(&template).replace("{tamper}", "CO"), settings);
        assert_eq!(verifier(&template).verify_partial(&link).unwrap().tamper.as_deref(), seal);
        let forged = verifier(&template).verify_partial(&link.replace("t=CO", "t=OO"));
        assert_eq!(forged.is_ok(), seal.is_none());
    }
}

#[test]
fn a_set_up_takes_only_a_link_that_names_its_tag_and_counts() {
    assert!(TEMPLATE.parse::<TapTemplate>().unwrap().check_writable().is_ok());
    for template in ["https://e.com/{uid}/{mac}", "https://e.com/{mac}", "x:{picc}{tamper}{mac}"] {
        let error = template.parse::<TapTemplate>().unwrap().check_writable().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
    }
}
