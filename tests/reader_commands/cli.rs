//! `led`, `beep`, `antenna`, `config`, `pn532` and `raw`.

use serde_json::json;

use crate::support::{Run, nearwire, nearwire_with_input};

const KIOSK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/commands/settings-v1.txt");

/// Runs a line of arguments with `--json` on a simulated reader.
fn run(reader: &str, line: &str) -> Run {
    let selector = format!("sim:{reader}");
    nearwire(&["--json", "-r", &selector].into_iter().chain(line.split(' ')).collect::<Vec<_>>())
}

fn apply(reader: &str, input: impl Into<Vec<u8>>) -> Run {
    nearwire_with_input(&["--json", "-r", &format!("sim:{reader}"), "config", "apply", "-"], input)
}

fn data(run: &Run) -> Vec<String> {
    run.objects().iter().map(|object| object["data"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn peripherals_need_no_card() {
    assert_eq!(run("acr122u", "led green").object(), json!({ "red": false, "green": true }));
    assert_eq!(run("acm1281s", "led --red on").object()["red"], true);
    let blink = "led red --blink 1 --on-ms 100 --off-ms 0 --beep --alternate";
    assert_eq!(run("acr1251u", blink).object(), run("acr1251u", "led").object());
    assert_eq!(run("acr1252u", "beep --ms 50").object()["ms"], 50);
    assert_eq!(run("acr122t", "antenna off").object()["antenna"], false);
}

#[test]
fn wrong_usage_is_exit_2_and_a_missing_feature_exit_1() {
    run("acr122u", "beep --ms 9999").fails(2, "0 to 2540");
    run("acr122u", "led both --blink 2 --alternate").fails(2, "red or green");
    run("acr122u", "config set beep=off").fails(2, "try beep-on-card");
    run("acr122u", "config set polling").fails(2, "NAME=VALUE");
    run("acr122u", "config set polling=maybe").fails(2, "on or off");
    run("acr122u", "config apply no-such-file").fails(2, "no-such-file");
    run("acr122u", "pn532 4A0100").fails(2, "D4");
    run("acr122u+ntag213", "raw 52/9").fails(2, "1 to 8");
    run("acr122u", "config set led-red=on").fails(1, "has no setting led-red");
    run("acr1252u", "pn532 D402").fails(1, "has no PN532");
    run("acr1251u+ntag213", "raw 60").fails(1, "raw frames");
    run("tpdu", "beep").fails(1, "buzzer");
    run("acr122u", "raw 60").fails(4, "no card");
}

#[test]
fn apply_reads_what_export_prints_in_either_form() {
    for model in ["acr122u", "acr1251u", "acr1252u", "acm1281s"] {
        let text = nearwire(&["-r", &format!("sim:{model}"), "config", "export"]).stdout;
        for exported in [text, run(model, "config export").stdout] {
            let mut applied = apply(model, exported).object();
            assert_eq!(applied.as_object_mut().unwrap().remove("changed").unwrap(), json!([]));
            assert_eq!(applied, run(model, "config get").object(), "{model}");
        }
    }
}

#[test]
fn a_file_saved_on_windows_gives_the_same_settings() {
    let expected = nearwire(&["--json", "-r", "sim:acr1252u", "config", "apply", KIOSK]).object();
    assert_eq!(expected["polling-interval-ms"], 500);
    let windows =
        format!("\u{FEFF}{}", std::fs::read_to_string(KIOSK).unwrap().replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [windows.into_bytes(), utf16] {
        assert_eq!(apply("acr1252u", saved).object(), expected);
    }
}

#[test]
fn a_mixed_fleet_takes_one_file_only_when_told() {
    let mut args = vec!["--json", "-r", "sim:acr122u", "config", "apply", KIOSK];
    nearwire(&args).fails(1, "max-send-kbps");
    args.push("--skip-unsupported");
    let skipping = nearwire(&args);
    assert_eq!(skipping.object()["detect-topaz"], false);
    assert!(skipping.stderr.contains("skipped max-send-kbps"), "{skipping:?}");
}

#[test]
fn chip_commands_are_taken_whole_or_byte_by_byte() {
    assert_eq!(data(&run("acr122u", "pn532 D4 02")), ["D50332010607"]);
    assert_eq!(data(&run("acr122u-v1", "pn532 d402 D44A0100"))[1], "D54B00");
}

#[test]
fn raw_frames_go_with_or_without_a_crc() {
    for model in ["acr122u", "acr1252u"] {
        let tag = format!("{model}+ntag213");
        assert_eq!(data(&run(&tag, "raw 60")), ["0004040201000F03"]);
        assert_eq!(data(&run(&tag, "raw --no-crc 60F832")), ["0004040201000F038091"]);
        assert_eq!(data(&run(&tag, "raw --keep-going 5000 26/7 52/7")), ["", "", "4400"]);
        run(&tag, "raw 30F0").fails(1, "NAK");
    }
}
