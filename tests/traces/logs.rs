//! The logs of real readers in `$NEARWIRE_CORPUS/logs`, against what its README says of them.

use nearwire::Atr;
use nearwire::ccid::{Message, Notice};
use nearwire::trace::{self, Direction, Entry, Secrets};

use crate::support::{corpus, hex, nearwire, nearwire_with_input};

/// Each log's commands, whole replies and notices, and the checks that its notes name.
const LOGS: [(&str, [usize; 3], &[&str]); 22] = [
    ("acr122u-chrome-writes", [7, 6, 0], &["status-bits"]),
    ("acr122u-empty-reply", [4, 3, 2], &["status-bits", "apdu"]),
    ("acr122u-libnfc-empty-field", [5, 5, 0], &["status-bits"]),
    ("acr122u-nfcpy-start", [4, 4, 0], &["status-bits", "power-on-empty"]),
    ("acr122u-start-and-removal", [5, 5, 2], &["status-bits"]),
    ("acr1251u-journal", [0, 0, 0], &[]),
    ("acr1252u-sam-aborted", [0, 0, 0], &[]),
    ("acr33u-padded-reply", [1, 0, 0], &["reply-length"]),
    ("au9560-warm-reset", [3, 3, 0], &[]),
    ("broadcom-5880-cut-reply", [1, 0, 0], &["reply-length"]),
    ("feitian-t1-out-of-step", [2, 2, 0], &[]),
    ("gemalto-case-1", [2, 2, 0], &[]),
    ("gemalto-ct40-t1", [5, 5, 0], &[]),
    ("gemalto-twin-lun", [1, 1, 0], &[]),
    ("gemcore-two-slots", [2, 1, 0], &[]),
    ("gnupg-2007-spr532", [3, 3, 0], &["response-chaining"]),
    ("gnupg-mute-card", [1, 1, 0], &[]),
    ("gnupg-t1-chain", [1, 1, 0], &[]),
    ("hp-keyboard-pin-timeout", [1, 1, 0], &[]),
    ("identiv-3700f-silent", [3, 1, 1], &["one-reply"]),
    ("kobil-wrong-slot", [1, 1, 0], &["slot-echo", "sequence-echo"]),
    ("yubikey-neo-piv", [5, 4, 0], &[]),
];

fn entries(name: &str) -> Option<Vec<Entry>> {
    let path = corpus(&format!("logs/{name}.log"))?;
    Some(trace::explain_file(path, Secrets::Kept).unwrap().map(Result::unwrap).collect())
}

#[test]
fn every_log_decodes_and_the_drivers_parsers_take_each_whole_reply() {
    let Some(folder) = corpus("logs") else { return };
    let files = std::fs::read_dir(folder).unwrap().map(|file| file.unwrap().path());
    assert_eq!(files.filter(|it| it.extension().unwrap() == "log").count(), LOGS.len());
    let mut atrs = 0;
    let found = LOGS.map(|(name, ..)| {
        let (entries, mut counts) = (entries(name).unwrap(), [0; 3]);
        assert!(!entries.is_empty(), "{name}");
        for entry in &entries {
            let bytes = hex(&entry.data);
            match (entry.direction, Message::parse(&bytes)) {
                (Direction::Command, _) => counts[0] += 1,
                (Direction::Reply, Ok(reply)) => {
                    assert!(reply.is_reply() && reply.encode() == bytes, "{name}: {entry}");
                    // The explainer hands the data to the parser of the command's own reply.
                    assert!(!entry.to_string().contains("does not fit"), "{name}: {entry}");
                    if entry.layers.iter().any(|layer| layer.name == "atr") {
                        assert!(Atr::parse(&reply.data).unwrap().checksum_ok(), "{name}: {entry}");
                        atrs += 1;
                    }
                    counts[1] += 1;
                }
                (Direction::Notice, _) => counts[2] += usize::from(Notice::parse(&bytes).is_ok()),
                _ => {}
            }
        }
        let checks = entries.iter().flat_map(|it| &it.layers).filter_map(|layer| layer.check);
        (name, counts, checks.collect::<Vec<_>>())
    });
    for (found, (name, counts, checks)) in found.into_iter().zip(LOGS) {
        assert_eq!(found, (name, counts, checks.to_vec()));
    }
    assert_eq!(atrs, 4);
}

#[test]
fn gives_the_times_that_the_logs_have() {
    for (name, micros) in [
        ("identiv-3700f-silent", Some(727_751)),
        ("hp-keyboard-pin-timeout", Some(30_005_454)),
        ("gemcore-two-slots", Some(257 + 320 + 24 + 5 + 76 + 25)),
        ("acr122u-chrome-writes", Some(44_000)),
        ("acr122u-nfcpy-start", None),
        ("gemalto-twin-lun", None),
        ("gnupg-2007-spr532", None),
    ] {
        let Some(entries) = entries(name) else { return };
        let reply = entries.iter().find(|it| it.direction == Direction::Reply).unwrap();
        assert_eq!(reply.elapsed.map(|it| it.as_micros()), micros, "{name}");
    }
}

#[test]
fn only_the_journal_is_read_from_its_end() {
    for (name, ..) in LOGS {
        let Some(path) = corpus(&format!("logs/{name}.log")) else { return };
        let entries = trace::explain_file(path, Secrets::Masked).unwrap();
        assert_eq!(entries.log_summary().unwrap().is_newest_first, name.ends_with("journal"));
    }
}

#[test]
fn the_command_counts_unused_lines_and_keeps_the_types_of_its_keys() {
    let log = "my reader hangs:\n-> lun: 0, 65 00 00 00 00 00 03 00 00 00\n";
    let run = nearwire_with_input(&["--json", "decode", "trace", "-"], log);
    let entry = run.says("1 of its 2 lines").object();
    assert!(entry["since_start"].is_f64() && entry["packet"] == 2 && entry["timed"] == false);
}

#[test]
fn the_command_names_the_setting_for_a_log_with_no_bytes() {
    let Some(log) = corpus("logs/acr1252u-sam-aborted.log") else { return };
    let run = nearwire(&["--json", "decode", "trace", log.to_str().unwrap()]);
    assert_eq!(run.says("LIBCCID_ifdLogLevel").object()["layers"][0]["layer"], "driver");
}

#[test]
fn a_key_in_a_t1_block_and_stray_bytes_after_a_message_stay_masked() {
    const STRAY: &str = "00 20 00 81 06 D1 D2 D3 D4 D5 D6";
    for log in [
        "00000010 -> 000000 6F 0F 00 00 00 00 05 00 00 00 00 00 0B FF 82 00 00 06 D1 D2 D3 D4 D5 D6 77".to_owned(),
        format!("00000010 <- 000000 80 02 00 00 00 00 05 00 00 00 90 00\n{STRAY}"),
        format!("00000010 -> 000000 65 00 00 00 00 00 05 00 00 00\n00000010 NotifySlotChange: 50 03\n{STRAY}"),
    ] {
        let entries = trace::explain(log.as_bytes(), Secrets::Masked).unwrap();
        let shown: String = entries.map(|entry| entry.unwrap().data).collect();
        assert!(!shown.is_empty() && !shown.contains("D2D3"), "{log}: {shown}");
    }
}

#[test]
fn a_command_that_the_link_lost_is_no_breach() {
    let log = "00000010 -> 000000 65 00 00 00 00 00 05 00 00 00
00000010 ccid_usb.c:857:WriteUSB() write failed (1/7): -4 LIBUSB_ERROR_NO_DEVICE
00000010 -> 000000 65 00 00 00 00 00 06 00 00 00";
    let entries = trace::explain(log.as_bytes(), Secrets::Masked).unwrap();
    let layers: Vec<_> = entries.flat_map(|entry| entry.unwrap().layers).collect();
    assert!(layers.len() >= 3 && layers.iter().all(|layer| layer.check.is_none()), "{layers:?}");
}
