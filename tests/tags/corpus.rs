//! Other tools' dumps of real cards, read through a reader.

use crate::support::{corpus, nearwire};

#[test]
fn real_cards_give_their_messages() {
    for (file, uri) in [
        ("classic1k-ndef.mfd", "http://www.nfctools.org"),
        ("ultralight-ndef.mfd", "http://example.com/some/more/more/1234/data.html"),
        ("ntag216-uri-v2.nfc", "https://m.youtube.com/watch?v=bxqLsrlakK8&feature=youtu.be"),
    ] {
        let Some(path) = corpus(&format!("dumps/{file}")) else { return };
        for model in crate::rig::MODELS {
            let read = nearwire(&[
                "-r",
                &format!("sim:{model}+{}", path.display()),
                "ndef",
                "read",
                "--json",
            ]);
            assert_eq!(read.object()["records"][0]["uri"], uri, "{model} {file}");
        }
    }
}

#[test]
fn real_blank_cards_can_be_formatted_and_written() {
    for file in ["classic1k-blank.bin", "mini-blank.eml", "ntag216-empty.json"] {
        let Some(path) = corpus(&format!("dumps/{file}")) else { return };
        let reader = format!("sim:acr122u+{}", path.display());
        let written =
            nearwire(&["-r", &reader, "ndef", "write", "--format-blank", "--text", "hi", "--json"]);
        assert_eq!(written.object()["message"], "D101055402656E6869", "{file}");
    }
}
