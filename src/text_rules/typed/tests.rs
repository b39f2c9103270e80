use super::*;

#[test]
fn dashes_separate_bytes_and_in_pairs_mark_unknown_ones() {
    let read = |line| hex_bytes(line).collect::<Result<Vec<_>, _>>();
    for line in ["FF--CA", "FF -- CA", "ff-??-ca", "0xFF:??:0xCA"] {
        assert_eq!(read(line), Ok(vec![Some(0xFF), None, Some(0xCA)]), "{line}");
    }
    for line in ["-FF", "FF-", "FF - - CA", "---"] {
        assert_eq!(read(line), Err(HexError::StrayDash), "{line}");
    }
    assert_eq!(read("FF-C-A0"), Err(HexError::OddLength(2)));
    assert_eq!(read("FF CA 00 get UID"), Err(HexError::Remark('g')));
    assert_eq!(read("FF CA 0O"), Err(HexError::NotADigit('O')));
}

#[test]
fn a_title_is_told_from_hex_with_a_slip() {
    for title in
        ["Office badge", "Badge 5E4E5702", "2024-01-02 keys", "NTAG213", "鍵束", "Key;Door"]
    {
        assert!(is_title(title), "{title}");
    }
    for slip in ["A1B2C3D4E5FG", "AABBCCDDEEFG door", "AO A1 A2 A3 A4 A5 door", "0xA0, 0xA1", "FFF"]
    {
        assert!(!is_title(slip), "{slip}");
    }
}

#[test]
fn only_the_top_of_a_file_holds_titles() {
    let numbers = |text| untitled(text, |_| false).map(|line| line.0).collect::<Vec<_>>();
    assert_eq!(numbers("Keys\n====\n\nA0 // one\n# two\nMore keys\nA1"), [4, 6, 7]);
    assert_eq!(numbers("Dear diary\n"), [1]);
}

#[test]
#[cfg(feature = "formats")]
fn json_keeps_what_is_in_its_strings() {
    let text = "\u{FEFF}{ // a\n\u{A0}\"a\": \"x\\\"#//\u{A0}\" # b\n}";
    assert_eq!(json(text).unwrap()["a"], "x\"#//\u{A0}");
    assert!(json("{\n# a\n\"a\" 1}").unwrap_err().to_string().contains("line 3"));
    let list = |count: usize| json(&format!("[{}0]", "0,".repeat(count - 1)));
    assert!(list(100_000).is_ok());
    assert!(list(100_001).unwrap_err().to_string().contains("limit of 100,000"));
}
