//! Each example runs as its own documentation says: on the simulator.

use std::io::Write;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::time::Duration;
use std::{env, fs};

use crate::{ROOT, check_each, files_in};

/// Words of each example's output.
const EXPECTED: [(&str, &str); 13] = [
    ("dump_tag", "320 bytes, 0 unknown"),
    ("emulate_tag", "playing a tag of type ultralight"),
    ("llcp_echo", "hello"),
    ("nfc_dep", "HELLO"),
    ("read_uid", "044E57685A6180"),
    ("send_apdu", "9000"),
    ("set_up_reader", "beep-on-card = off"),
    ("share_reader", "10 answers"),
    ("snep", "https://example.com"),
    ("test_on_simulator", "acr1252u: passed"),
    ("verify_tap", "genuine"),
    ("watch_cards", "came, with ATR 3B"),
    ("write_uri", "https://example.com"),
];

fn run(source: &Path, programs: &Path) -> Option<String> {
    let name = source.file_stem().unwrap().to_str().unwrap();
    let Some((_, words)) = EXPECTED.iter().find(|row| row.0 == name) else {
        return Some(format!("add {name} to EXPECTED"));
    };
    let text = fs::read_to_string(source).unwrap();
    let reader = text.split_once("NEARWIRE_READER=").and_then(|it| it.1.split(' ').next());
    // One that names no reader brings its own, and must not find a real one.
    let output = assert_cmd::Command::new(programs.join(name))
        .env("NEARWIRE_READER", reader.unwrap_or("none"))
        .timeout(Duration::from_secs(120))
        .output()
        .unwrap();
    let is_right =
        output.status.success() && String::from_utf8_lossy(&output.stdout).contains(words);
    (!is_right).then(|| format!("{name} should print {words:?}: {output:?}"))
}

#[test]
fn every_example_runs_on_the_simulator() {
    let programs = Path::new(env!("CARGO_BIN_EXE_nearwire")).with_file_name("examples");
    // `cargo test` builds the examples, but `cargo test --test manual` does not.
    if !programs.join("read_uid").exists() && env::var_os("CI").is_none() {
        // Straight to the descriptor: the test harness would swallow `eprintln!`.
        let note = b"skipped: the examples need `cargo build --examples`\n";
        return std::io::stderr().write_all(note).unwrap();
    }
    check_each(&files_in("examples", "rs"), |source| Vec::from_iter(run(source, &programs)));
}

#[test]
fn the_kiosks_count_a_visit() {
    let modules = tempfile::tempdir().unwrap();
    symlink(Path::new(ROOT).join("clients/node"), modules.path().join("nearwire")).unwrap();
    for (language, kiosk) in [("python3", "examples/kiosk.py"), ("node", "examples/kiosk.js")] {
        let mut command = assert_cmd::Command::new(language);
        command.args([kiosk, "1"]).env("NEARWIRE_READER", "sim:acr122u+ntag213");
        command.env("NEARWIRE_COMMAND", env!("CARGO_BIN_EXE_nearwire"));
        command.env("PYTHONPATH", "clients/python").env("NODE_PATH", modules.path());
        match command.timeout(Duration::from_secs(120)).output() {
            Ok(output) => assert_eq!(output.stdout, b"044E57685A6180: visit 1\n", "{output:?}"),
            Err(_) => writeln!(std::io::stderr(), "skipped: {kiosk} needs {language}").unwrap(),
        }
    }
}

#[test]
fn the_picture_shows_what_the_command_prints() {
    let mut draw = assert_cmd::Command::new("packaging/draw-demo");
    draw.env("NEARWIRE", env!("CARGO_BIN_EXE_nearwire")).timeout(Duration::from_secs(120));
    draw.assert().success().stdout(include_str!("../../docs/demo.svg"));
}
