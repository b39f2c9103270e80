use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};
use crate::wire::hex::Spaced;

#[test]
fn reads_what_scriptor_reads() {
    let text = "# Reset, then exit\nRESET card\n\nffca000000\n00 A4 \\\n# AID\n04 00\nExit\nnotes";
    let steps: Vec<_> = parse(text).unwrap().into_iter().map(|s| (s.line, s.action)).collect();
    let apdu = |text| Action::Apdu(hex(text));
    assert_eq!(steps, [(2, Action::Reset), (4, apdu("FFCA000000")), (5, apdu("00A40400"))]);
}

#[test]
fn reads_escapes_and_raw_messages() {
    let steps = parse("escape E0 00 00 18 00 => E1 *\nccid 65 00000000 01 00 000000").unwrap();
    assert_eq!(steps[0].action, Action::Escape(hex("E000001800")));
    assert_eq!(steps[0].expected.as_ref().unwrap().to_string(), "E1 *");
    assert_eq!(
        steps[1].action,
        Action::Ccid(Message { slot: 1, ..Message::new(0x65, [0; 3], []) })
    );
}

#[test]
fn a_title_is_passed_over_but_a_mistyped_command_is_not() {
    let steps =
        parse("Read the UID\n------\nreset\u{200B}\nFF-CA-00-00-00 => 04-* // NXP").unwrap();
    assert_eq!(steps.iter().map(|step| step.line).collect::<Vec<_>>(), [3, 4]);
    for first in ["rest", "rest card", "escpe E0 00", "select A0A1", "FF CA OOPS 00"] {
        let error = parse(&format!("{first}\nreset")).unwrap_err().to_string();
        assert!(error.starts_with("line 1: "), "{first}: {error}");
    }
}

#[test]
fn a_script_and_a_continued_command_have_limits() {
    assert!(parse(&"00\n".repeat(MOST_STEPS + 1)).unwrap_err().to_string().contains("200,000"));
    let endless = format!("{}\\\n", "00".repeat(1000)).repeat(600);
    assert!(parse(&endless).unwrap_err().to_string().starts_with("line 1 is over the limit"));
}

#[test]
fn errors_name_the_line_and_never_quote_it() {
    for (line, complaint) in [
        ("FF 82 00 00 06 A0A1A2A3A4A", "odd number"),
        ("FF 82 00 00 06 A0A1A2A3A4AG", "not a hex digit"),
        ("select A0A1", "unknown command"),
        ("escape", "missing"),
        ("=> 90 00", "missing"),
        ("ccid 65 01000000 00 00 000000", "announces 1"),
        ("A0A1 => 900", "expected answer"),
        ("A0A1 =>", "expected answer"),
        ("A0A1 \\", "backslash"),
    ] {
        let error = parse(&format!("reset\n{line}")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        let text = error.to_string();
        assert!(text.starts_with("line 2: ") && text.contains(complaint), "{line}: {text}");
        assert!(!text.contains("A0A1"), "{text}");
    }
}

#[test]
fn wildcards_match_the_whole_answer() {
    for (pattern, answer, fits) in [
        ("90 00", "9000", true),
        ("0x90,0x00", "9000", true),
        ("90 00", "019000", false),
        ("90", "9000", false),
        ("6? ..", "6A82", true),
        ("6? xx", "9000", false),
        ("*", "", true),
        ("*9000", "9000", true),
        ("90 * 90", "90", false),
        ("01 * 03 * * 03 * 05", "0102030305", true),
        ("01 * 03 * 03 * 05", "01020305", false),
    ] {
        let found = pattern.parse::<Pattern>().unwrap().matches(&hex(answer));
        assert_eq!(found, fits, "{pattern} against {answer}");
    }
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn round_trips(apdu in prop::collection::vec(any::<u8>(), 1..40),
                   pattern in "([0-9A-F?]{2} |\\* ){1,8}") {
        let step = parse(&format!("{} => {pattern}", Spaced(&apdu))).unwrap().remove(0);
        prop_assert_eq!(step.action, Action::Apdu(apdu));
        prop_assert_eq!(step.expected.unwrap().to_string(), pattern.trim());
    }

    #[test]
    fn never_panics(text in "(ccid |escape |=>|[0F*?é#\\\\ \n])*", answer: Vec<u8>) {
        for step in parse(&text).unwrap_or_default() {
            prop_assert!(step.accepts(&answer) || step.expected.is_some());
        }
    }
}
