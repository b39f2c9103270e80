use crate::support::nearwire;

const LINK: &str = "https://example.com";

#[test]
fn no_peer_is_status_4() {
    for selector in ["sim:acr122u", "sim:acr122u-v1", "sim:acr1251u", "sim:acr1252u+ntag213"] {
        nearwire(&["-r", selector, "snep", "send", "--uri", LINK]).fails(4, "no peer");
    }
    nearwire(&["-r", "sim:acr1252u", "snep", "receive", "--wait", "0.2"]).fails(4, "--wait");
}

#[test]
fn a_reader_without_the_feature_is_named() {
    nearwire(&["-r", "sim:acm1281s", "snep", "receive"]).fails(1, "has no peer-to-peer");
    nearwire(&["-r", "sim:acr1251u", "emulate", "--uri", LINK]).fails(1, "ACR1251U has no");
    let felica = ["-r", "sim:acr122u", "emulate", "--uri", LINK, "--tag-type", "felica"];
    nearwire(&felica).fails(1, "has no Ultralight or FeliCa emulation");
}

#[test]
fn emulate_reports_the_message_with_the_keys_of_ndef() {
    for (selector, tag_type) in [("sim:acr1252u", "ultralight"), ("sim:acr122u", "type4")] {
        let shown =
            nearwire(&["-r", selector, "--json", "emulate", "--uri", LINK, "--for", "0"]).object();
        assert_eq!(shown["message"], "D1010C55046578616D706C652E636F6D");
        assert_eq!(shown["records"][0]["uri"], LINK);
        assert_eq!((&shown["event"], &shown["tag_type"]), (&"presenting".into(), &tag_type.into()));
    }
}

#[test]
fn wrong_input_is_status_2() {
    let emulate = |more: &[&str]| {
        nearwire(&[&["-r", "sim:acr1252u", "emulate", "--for", "0"], more].concat())
    };
    let long = "x".repeat(40);
    emulate(&["--text", &long])
        .fails(2, "47 bytes, and the emulated ultralight tag holds 46 bytes");
    assert_eq!(emulate(&["--text", &long, "--tag-type", "felica"]).status, 0);
    emulate(&["--uri", LINK, "--uid", "01020304"]).fails(2, "must be 7 bytes");
    emulate(&["--uri", LINK, "--tag-type", "felica", "--uid", "0102030405060708"]).fails(2, "0388");
    nearwire(&["-r", "sim:acr1252u", "snep", "send"]).fails(2, "--uri");
}

#[test]
fn receive_does_not_replace_a_file_unasked() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "kept").unwrap();
    let path = file.path().to_str().unwrap();
    nearwire(&["-r", "sim:acr1252u", "snep", "receive", "--output", path]).fails(2, "--force");
    assert_eq!(std::fs::read(&file).unwrap(), b"kept");
}
