//! The samples in `$NEARWIRE_CORPUS/dumps`, against the values that its README states.

use nearwire::CardKind;
use nearwire::dump::{CardImage, Format, KeyList, Warning};
use nearwire::sim::SimCard;

use crate::support::{corpus, nearwire};
use crate::{bytes_of, hex, parsed, saved_again};

const CARDS: [(&str, CardKind, &str); 9] = [
    ("classic1k-blank.bin", CardKind::MifareClassic1k, "01A062BD"),
    ("mini-blank.eml", CardKind::MifareMini, "1D357AE9"),
    ("ntag216-empty.eml", CardKind::Ntag216, "045869D29C3980"),
    ("ntag216-empty.json", CardKind::Ntag216, "045869D29C3980"),
    ("classic1k-example.mct", CardKind::MifareClassic1k, "00000000"),
    ("ntag216-uri-v2.nfc", CardKind::Ntag216, "04D9650A325E80"),
    ("felica-lite-s-v4.nfc", CardKind::Felica, "299FFA53AB75876E"),
    ("classic1k-ndef.mfd", CardKind::MifareClassic1k, "462FF1BE"),
    ("ultralight-ndef.mfd", CardKind::MifareUltralight, "04F27BA9E42580"),
];

#[test]
fn every_card_has_its_kind_and_uid_and_loads_into_the_simulator() {
    let Some(folder) = corpus("dumps") else { return };
    for (name, kind, uid) in CARDS {
        let (image, warnings) = CardImage::load(folder.join(name)).unwrap();
        assert_eq!((image.kind, &image.uid), (kind, &hex(uid)), "{name}");
        assert_eq!(image.memory.unknown_count(), 0, "{name}");
        let blank = name.ends_with(".mct").then_some(Warning::BlankFirstBlock);
        assert_eq!(warnings, blank.as_slice(), "{name}");
        let card = SimCard::load(folder.join(name)).unwrap();
        assert_eq!(
            (card.kind(), card.uid(), card.image().memory),
            (kind, &image.uid[..], image.memory)
        );
    }
}

#[test]
fn each_sample_has_its_own_details() {
    let Some(folder) = corpus("dumps") else { return };
    let load = |name| CardImage::load(folder.join(name)).unwrap().0;

    let blank = load("classic1k-blank.bin");
    assert_eq!(blank.sak, Some(0x08));
    for trailer in blank.memory.zero_filled().chunks(64).map(|sector| &sector[48..]) {
        assert_eq!(trailer, hex("FFFFFFFFFFFF FF078069 FFFFFFFFFFFF"));
    }
    let mini = load("mini-blank.eml");
    assert_eq!((mini.memory.len(), mini.memory.byte(5), mini.sak), (320, Some(0x89), Some(0x09)));

    let eml = load("ntag216-empty.eml");
    assert_eq!((eml.memory.len(), eml.memory.get(12..16)), (924, Some(&hex("E1106D00")[..])));
    assert_eq!(eml, load("ntag216-empty.json"));

    assert_eq!(load("classic1k-example.mct").memory.byte(63 * 16 + 9), Some(0xBC));
    assert_eq!(load("ntag216-uri-v2.nfc").atqa, Some(0x0044));
    let felica = load("felica-lite-s-v4.nfc");
    let known = felica.memory.iter().chain(felica.system_blocks.iter()).flatten().count();
    assert_eq!((known, felica.system_code), (28 * 16, Some(0x88B4)));
}

#[test]
fn key_files_give_their_keys() {
    let Some(folder) = corpus("dumps") else { return };
    for (name, keys) in [
        ("default-keys.dic", "FFFFFFFFFFFF 000000000000 A0A1A2A3A4A5"),
        ("std.keys", "FFFFFFFFFFFF A0A1A2A3A4A5 D3F7D3F7D3F7"),
        ("classic1k-blank-key.bin", "FFFFFFFFFFFF"),
    ] {
        let list = KeyList::load(folder.join(name)).unwrap();
        assert_eq!(list.iter().flatten().copied().collect::<Vec<_>>(), hex(keys), "{name}");
        let refusal = CardImage::load(folder.join(name)).unwrap_err().to_string();
        assert!(refusal.contains("a list of keys, not a card"), "{refusal}");
    }
    let table = KeyList::load(folder.join("classic1k-blank-key.bin")).unwrap();
    assert_eq!((table.for_sector(15).count(), table.for_sector(16).count()), (2, 0));
}

#[test]
fn what_we_write_is_what_the_tools_wrote() {
    let Some(folder) = corpus("dumps") else { return };
    let values = |bytes: Vec<u8>| -> Vec<String> {
        let text = String::from_utf8(bytes).unwrap();
        text.lines().filter(|line| !line.starts_with('#')).map(String::from).collect()
    };
    for name in
        ["mini-blank.eml", "ntag216-empty.eml", "classic1k-example.mct", "felica-lite-s-v4.nfc"]
    {
        let original = std::fs::read(folder.join(name)).unwrap();
        let ours = bytes_of(&parsed(&original), Format::from_path(name).unwrap());
        assert_eq!(values(ours), values(original), "{name}");
    }
}

#[test]
fn text_samples_read_the_same_however_they_were_saved() {
    let Some(folder) = corpus("dumps") else { return };
    let is_text = |name: &&str| !name.ends_with(".bin") && !name.ends_with(".mfd");
    for name in CARDS.map(|row| row.0).into_iter().filter(is_text) {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        for bytes in saved_again(&text) {
            assert_eq!(parsed(bytes), parsed(&text), "{name}");
        }
    }
}

#[test]
fn the_command_finds_the_stated_messages() {
    let Some(folder) = corpus("dumps") else { return };
    for (name, kind, uid) in CARDS {
        let path = folder.join(name);
        let found = nearwire(&["decode", "dump", "--json", path.to_str().unwrap()]).object();
        assert_eq!((&found["kind"], &found["uid"]), (&kind.id().into(), &uid.into()), "{name}");
        let record = &found["records"][0];
        match name {
            "ntag216-empty.eml" | "ntag216-empty.json" => assert_eq!(found["message"], ""),
            "ntag216-uri-v2.nfc" => {
                assert_eq!(
                    record["uri"],
                    "https://m.youtube.com/watch?v=bxqLsrlakK8&feature=youtu.be"
                );
            }
            "ultralight-ndef.mfd" => {
                assert_eq!(record["uri"], "http://example.com/some/more/more/1234/data.html");
            }
            "classic1k-ndef.mfd" => {
                assert_eq!(record["uri"], "http://www.nfctools.org");
                assert_eq!(record["text"], "Hallo, this is a SmartPosterTag for NFC Tools");
                assert_eq!(record["language"], "en");
            }
            _ => assert_eq!(found.get("message"), None, "{name}"),
        }
        let selector = format!("sim:acr1252u+{}", path.display());
        assert_eq!(nearwire(&["-r", &selector, "--json", "uid"]).object()["uid"], uid);
    }
}
