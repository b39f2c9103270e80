//! `run` and `shell`.

use serde_json::json;

use crate::support::{corpus, nearwire, nearwire_with_input};
use crate::{Scratch, fixture};

const CLASSIC: &str = "sim:acr122u+mifare-classic-1k";

fn run(reader: &str, script: &str, more: &[&str]) -> crate::support::Run {
    nearwire_with_input(&[&["-r", reader, "run", "-"], more].concat(), script)
}

#[test]
fn runs_a_scriptor_file() {
    let script = fixture("plain.scriptor");
    let steps = nearwire(&["-r", "sim:acr1252u+iso14443-4a", "--json", "run", &script]).objects();
    let column = |key: &str| steps.iter().map(|step| step[key].clone()).collect::<Vec<_>>();
    assert_eq!(json!(column("line")), json!([2, 4, 5, 6, 8, 9, 10]));
    assert_eq!(json!(column("sw")[1..]), json!(["9000", "9000", "9000", "9000", "9000", "6A82"]));
    assert_eq!(steps[3]["command"], "00A4040007D276000085010100");
}

#[test]
fn runs_the_scriptor_file_of_the_corpus() {
    let Some(script) = corpus("dumps/type2-read.scriptor") else { return };
    let args = ["-r", "sim:acr122u+ntag213", "--json", "run", script.to_str().unwrap()];
    let steps = nearwire(&args).objects();
    assert_eq!(steps.len(), 5);
    assert_eq!(steps[4]["command"], "FFB0000810");
    assert!(steps[1..].iter().all(|step| step["sw"] == "9000"), "{steps:?}");
}

#[test]
fn a_script_saved_on_windows_gives_the_same_output() {
    let script = std::fs::read_to_string(fixture("classic.script")).unwrap();
    let saved = format!("\u{FEFF}{}", script.replace('\n', "\r\n"));
    let scratch = Scratch::new();
    let file =
        scratch.file("s", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let (plain, windows) = (run(CLASSIC, &script, &[]), nearwire(&["-r", CLASSIC, "run", &file]));
    assert_eq!((windows.status, &windows.stdout), (0, &plain.stdout));
    assert!(plain.stdout.contains("> FF 82 00 00 06 ** ** ** ** ** **\n< 90 00"), "{plain:?}");
}

#[test]
fn stops_at_an_unexpected_answer_unless_told_to_go_on() {
    let script = "FF B0 00 04 10 => * 90 00\nreset\nFF CA 00 00 00 => * 90 00";
    let stopped = run(CLASSIC, script, &[]);
    stopped.fails(1, "line 1: the answer is not the one expected");
    assert!(stopped.stdout.ends_with("! expected * 90 00\n"), "{stopped:?}");

    let went_on = run(CLASSIC, script, &["--keep-going"]);
    went_on.fails(1, "1 of 3 answers");
    assert!(went_on.stdout.contains("> FF CA"), "{went_on:?}");
}

#[test]
fn sends_nothing_of_a_script_with_a_mistake() {
    let refused = run(CLASSIC, "FF CA 00 00 00\nFF CA 0", &[]);
    refused.fails(2, "line 2");
    assert_eq!(refused.stdout, "");
    nearwire(&["-r", CLASSIC, "run", "no-such-script"]).fails(2, "no-such-script");
}

#[test]
fn warns_of_an_empty_script() {
    run(CLASSIC, "# nothing yet\n", &[]).fails(0, "holds no commands");
}

#[test]
fn needs_a_card_only_for_apdus() {
    let script = "escape E0 00 00 18 00 => E1 00 00 00 *\n\
                  ccid 65 00000000 00 00 000000 => 81 00000000 00 ?? 02 *\n\
                  ccid 65 00000000 07 00 000000 => 81 00000000 07 ?? 4? 05 ??\n\
                  ccid 99 00000000 00 00 000000 => 81 00000000 00 ?? 4? 00 ??\n";
    assert_eq!(run("sim:acr1252u", script, &["--json"]).objects().len(), 4);
    run("sim:acr1252u", &format!("{script}FF CA 00 00 00"), &[]).fails(4, "line 5: no card");
}

#[test]
fn the_shell_outlives_a_mistake_and_reports_it() {
    let shell = |input| nearwire_with_input(&["-r", CLASSIC, "shell"], input);
    let good = shell("help\nFF CA \\\n00 00 00\r\nexit\nnonsense\n");
    assert!(good.status == 0 && good.stdout.contains("90 00 : success"), "{good:?}");

    let bad = shell("nonsense\nFF CA 00 00 00\n");
    bad.fails(2, "line 1: unknown command");
    assert_eq!(bad.stdout, good.stdout);
}
