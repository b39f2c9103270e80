//! `--trace`, `-vv` and `decode trace`.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{nearwire, nearwire_with_input};
use crate::{Scratch, fixture, holds};

const LOAD_KEY: &str = "FF82000006C1C2C3C4C5C6";

fn layers(trace: &str) -> Vec<String> {
    let entries = nearwire(&["--json", "decode", "trace", trace]).objects();
    let text = |layer: &Value| format!("{}: {}", layer["layer"], layer["meaning"]).replace('"', "");
    entries.iter().flat_map(|entry| entry["layers"].as_array().unwrap().iter().map(text)).collect()
}

#[test]
fn a_key_reaches_the_trace_only_when_asked() {
    let scratch = Scratch::new();
    let (masked, kept) = (scratch.path("masked"), scratch.path("kept"));
    let apdu = ["-r", "sim:acr1252u+mifare-classic-1k", "apdu", LOAD_KEY, "--trace"];
    assert_eq!(nearwire(&[&apdu[..], &[&masked]].concat()).status, 0);
    assert_eq!(nearwire(&[&apdu[..], &[&kept, "--trace-secrets"]].concat()).status, 0);
    assert!(!holds(&masked, "C1C2C3") && holds(&kept, LOAD_KEY));
    assert_eq!(std::fs::metadata(&kept).unwrap().permissions().mode() & 0o777, 0o600);

    let shown = |more: &[&str]| nearwire(&[&["decode", "trace", &kept], more].concat()).stdout;
    assert!(shown(&[]).contains("FF 82 00 00 06 ** ** ** ** ** **"));
    assert!(shown(&["--trace-secrets"]).contains("06 C1 C2 C3 C4 C5 C6"));
}

#[test]
fn the_live_log_has_the_lines_of_the_decoder_and_no_key() {
    let scratch = Scratch::new();
    let trace = scratch.path("t");
    let reader = "sim:acr122u+mifare-classic-1k";
    let log = nearwire(&["-vv", "-r", reader, "--trace", &trace, "apdu", LOAD_KEY]).stderr;
    let decoded = nearwire(&["decode", "trace", &trace]).stdout;
    let untimed: Vec<_> = decoded.lines().filter(|line| !line.contains(" 0.")).collect();
    assert!(untimed.iter().any(|line| line.contains("Load Authentication Keys")), "{decoded}");
    assert!(untimed.iter().all(|line| log.contains(line)), "{log}");
    assert!(!log.contains("C1 C2") && !log.contains("C1C2"), "{log}");
}

#[test]
fn keeps_an_existing_file_unless_forced() {
    let scratch = Scratch::new();
    let file = scratch.file("t", "precious");
    let uid = ["-r", "sim:acr122u+ntag213", "uid", "--trace", &file];
    nearwire(&uid).fails(2, "--force");
    assert_eq!(std::fs::read(&file).unwrap(), b"precious");
    assert_eq!(nearwire(&[&uid[..], &["--force"]].concat()).status, 0);
    assert!(layers(&file).contains(&"reader: Get Data: UID".to_owned()));
}

#[test]
fn says_so_when_the_trace_cannot_be_written() {
    let uid = |file| nearwire(&["-r", "sim:acr122u+ntag213", "uid", "--trace", file]);
    uid("/no/such/folder/t").fails(2, "cannot create the trace");
    uid("/dev/full").fails(1, "incomplete");
}

#[test]
fn stays_readable_when_the_process_is_killed() {
    let scratch = Scratch::new();
    let trace = scratch.path("t");
    let mut watch = Command::new(env!("CARGO_BIN_EXE_nearwire"))
        .args(["-r", "sim:acr122u+ntag213", "--trace", &trace, "watch"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines();
    let seen = lines.any(|line| line.unwrap().contains("inserted"));
    watch.kill().unwrap();
    watch.wait().unwrap();
    assert!(seen && layers(&trace).iter().any(|line| line.starts_with("reader: Get Data: 04")));
}

#[test]
fn explains_a_stored_trace_from_a_file_or_a_pipe() {
    let trace = fixture("classic.pcapng");
    let told = layers(&trace);
    for line in [
        "atr: MIFARE Classic 1K",
        "reader: Authenticate: block 4, key A from key slot 0",
        "status: 9000 success",
        "reader: Get Firmware Version: ACR122U215",
    ] {
        assert!(told.contains(&line.to_owned()), "{line} is not in {told:?}");
    }
    let piped =
        nearwire_with_input(&["--json", "decode", "trace", "-"], std::fs::read(&trace).unwrap());
    let entries = piped.objects();
    assert_eq!(entries, nearwire(&["--json", "decode", "trace", &trace]).objects());
    assert!(entries.iter().all(|it| it["since_command"].is_f64() == (it["direction"] == "reply")));
}

#[test]
fn explains_a_usbmon_capture_of_pcscd() {
    let told = layers(&fixture("pcscd.pcap"));
    assert!(told.contains(&"apdu: SELECT: D2760000850101, Le 256".to_owned()), "{told:?}");
    assert!(told.contains(&"status: 6A82 file or application not found".to_owned()), "{told:?}");
}

#[test]
fn refuses_what_is_no_capture() {
    nearwire(&["decode", "trace", &fixture("classic.script")]).fails(2, "not a pcap");
    nearwire(&["decode", "trace", "no-such-trace"]).fails(2, "no-such-trace");
    nearwire(&["-r", "replay:no-such-trace", "uid"]).fails(2, "no-such-trace");
}

#[test]
fn tshark_dissects_every_command_and_reply() {
    if Command::new("tshark").arg("-v").output().is_err() {
        return crate::support::skip("tshark is not installed");
    }
    let scratch = Scratch::new();
    for (reader, slot) in
        [("acr122u+ntag213", "picc"), ("acr1252u", "sam"), ("acm1281s+ntag213", "picc")]
    {
        let (trace, reader) = (scratch.path(reader), format!("sim:{reader}"));
        nearwire(&["-r", &reader, "--slot", slot, "--trace", &trace, "apdu", LOAD_KEY]);
        let entries = nearwire(&["--json", "decode", "trace", &trace]).objects();
        let bulk = entries.iter().filter(|it| it["direction"] != "notice");
        let ours: String = bulk
            .map(|it| {
                format!(
                    "{}\t0x{}\n",
                    it["packet"],
                    it["data"].as_str().unwrap()[..2].to_lowercase()
                )
            })
            .collect();
        let theirs = Command::new("tshark")
            .args(["-r", &trace, "-Y", "usbccid.dwLength || _ws.malformed", "-T", "fields"])
            .args(["-e", "frame.number", "-e", "usbccid.bMessageType"])
            .output()
            .unwrap();
        assert!(!ours.is_empty());
        assert_eq!(String::from_utf8_lossy(&theirs.stdout), ours, "{reader}");
    }
}
