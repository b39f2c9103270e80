//! Messages of a wrong length, from the library and from scripts.

use super::support::{Transcript, hex, nearwire_with_input, real};

#[test]
fn a_raw_message_goes_out_with_the_length_that_it_was_given() {
    let script = "
        > 65 00000000 00 ss 000000
        < 81 00000000 00 ss 020000
        > 6F 09000000 00 ss 000000 AABB
        < 80 00000000 00 ss 420100
        > 65 00000000 00 ss
        < 81 00000000 00 ss 420100";
    let transcript = Transcript::new((0x1209, 1, real::ACR1252U.2), script);
    let mut reader = transcript.open();
    for message in ["6F 09000000 00 00 000000 AABB", "65 00000000 00 00"] {
        assert_eq!(reader.send_ccid_raw(&hex(message)).unwrap().parameters, [0x42, 1, 0]);
    }
    transcript.finish();
}

#[test]
fn a_script_has_raw_messages_and_the_time_of_each_step() {
    let run = |script| nearwire_with_input(&["-r", "sim:acr122u", "--json", "run", "-"], script);
    // A blink of 100 ms on and 100 ms off, which cannot end sooner.
    let steps = run("ccid-raw 65 00000000 00 00 000000 => 81 *\nescape FF 00 40 50 04 01 01 01 00")
        .objects();
    assert_eq!(steps[0]["type"], "ccid-raw");
    assert!(steps[1]["time_us"].as_u64().unwrap() >= 200_000);
    assert_eq!(run("ccid-raw 65 00").status, 2);
}

#[test]
fn a_key_in_a_message_of_a_wrong_length_stays_masked() {
    for length in ["02", "0A", "20"] {
        let folder = tempfile::tempdir().unwrap();
        let trace = folder.path().join("trace.pcapng");
        let script = format!("ccid-raw 6F {length}000000 00 00 000000 FF82000006 A0A1A2A3A4A5");
        let args = ["-r", "sim:acr1252u", "--trace", trace.to_str().unwrap(), "run", "-"];
        let run = nearwire_with_input(&args, script);
        assert!(
            run.status == 1 && run.stdout.contains("FF 82") && !run.stdout.contains("A5"),
            "{run:?}"
        );
        let recorded = std::fs::read(trace).unwrap();
        assert!(!recorded.windows(3).any(|bytes| bytes == [0xA3, 0xA4, 0xA5]), "{length}");
    }
}
