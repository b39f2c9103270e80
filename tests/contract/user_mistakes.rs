//! Slips of the hand, interruptions and closed pipes lose no file, show no secret and look like no success.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::runs::FIXTURES;
use crate::support::Run;

const SIGHUP: i32 = 1;
const SIGINT: i32 = 2;
const SIGTERM: i32 = 15;

/// A folder with `card.mfd` in it, where `$N` is the command and the reader is a simulated one.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::copy(format!("{FIXTURES}/dumps/mini.mfd"), folder.path().join("card.mfd")).unwrap();
        Self(folder)
    }

    fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(&self.0).stdin(Stdio::null());
        shell.env("N", env!("CARGO_BIN_EXE_nearwire")).env("F", FIXTURES);
        shell.env("NEARWIRE_READER", "sim:acr122u+ntag213").env_remove("RUST_LOG");
        shell
    }

    fn run_into(&self, script: &str, stdout: Stdio) -> Run {
        let output = self.shell(script).stdout(stdout).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Run { status: output.status.code().unwrap(), stdout, stderr }
    }

    fn run(&self, script: &str) -> Run {
        self.run_into(script, Stdio::piped())
    }

    fn run_unread(&self, script: &str) -> Run {
        let (_, closed) = std::io::pipe().unwrap();
        self.run_into(script, closed.into())
    }

    /// Returns once it has printed a line on either stream.
    fn start(&self, script: &str) -> (Child, impl Iterator<Item = String> + use<>) {
        let mut child =
            self.shell(&format!("{script} 2>&1")).stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        lines.next().unwrap();
        (child, lines)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }
}

fn ended(child: &mut Child) -> std::process::ExitStatus {
    for _ in 0..6000 {
        if let Some(status) = child.try_wait().unwrap() {
            return status;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    child.kill().unwrap();
    panic!("it had not ended after a minute: {:?}", child.wait())
}

fn send(child: &Child, signal: i32) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[test]
fn work_goes_on_past_a_closed_pipe_and_keeps_its_status() {
    let desk = Desk::new();
    let script =
        "printf 'reset\\nFFCA000000\\nFFD600060401020304\\n' | $N run - --sim-save tag.json";
    assert_eq!(desk.run_unread(script).status, 0);
    assert_eq!(desk.run("$N -r sim:acr122u+tag.json --json read 6").object()["data"], "01020304");

    desk.run_unread("$N apdu FFCA000000 FFB000FF04 --expect 9000").fails(1, "APDU 2");
    desk.run_unread("$N conform --strict --only uid,descriptor-ifsd").fails(1, "1 failed");
}

#[test]
fn endless_input_ends_with_the_pipe() {
    let desk = Desk::new();
    for (script, status) in
        [("yes 3B00 | $N decode atr -", 0), ("$N watch", 0), ("yes reset | $N shell", 141)]
    {
        let run = desk.run_unread(script);
        assert!(run.status == status && !run.stderr.contains("nearwire"), "{script}: {run:?}");
    }
}

#[test]
fn a_signal_puts_the_reader_back_even_if_it_comes_twice() {
    const READER_MODE: &str = "E0000040030000";
    let emulate = "$N -r sim:acr1252u emulate --uri https://example.com --trace t.pcapng";
    for (start, signals, end) in [
        // Under nohup, this test would inherit an ignored SIGHUP.
        ("exec env --default-signal=HUP", &[SIGHUP, SIGHUP][..], SIGHUP),
        ("exec", &[SIGTERM, SIGTERM], SIGTERM),
        ("trap '' HUP; exec", &[SIGHUP, SIGTERM], SIGTERM),
    ] {
        let desk = Desk::new();
        let (mut child, _lines) = desk.start(&format!("{start} {emulate}"));
        if start.starts_with("trap") {
            let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
            let ignored = status.lines().find(|line| line.starts_with("SigIgn:")).unwrap();
            assert!(ignored.ends_with(|digit| "13579bdf".contains(digit)), "{ignored}");
        }
        signals.iter().for_each(|&signal| send(&child, signal));
        assert_eq!(ended(&mut child).signal(), Some(end));

        let entries = desk.run("$N --json decode trace t.pcapng").objects();
        let mut commands = entries.iter().filter_map(|entry| entry["data"].as_str());
        assert!(commands.rfind(|data| data.contains("E0000040")).unwrap().contains(READER_MODE));
    }
}

#[test]
fn an_interrupted_wait_for_a_tap_says_so() {
    let (mut child, lines) = Desk::new().start("exec $N conform --tap --only card-events");
    send(&child, SIGINT);
    let rest = lines.collect::<String>();
    assert!(rest.contains("interrupted") && !rest.contains("nobody"), "{rest}");
    assert_eq!(ended(&mut child).signal(), Some(SIGINT));
}

#[test]
fn a_trace_or_a_saved_card_never_replaces_another_argument() {
    let desk = Desk::new();
    assert_eq!(desk.run("ln card.mfd hard.mfd && $N uid --trace old").status, 0);
    let before = [desk.read("card.mfd"), desk.read("old")];
    for line in [
        "restore card.mfd --trace card.mfd",
        "restore card.mfd --trace hard.mfd",
        "restore card.mfd --sim-save ./card.mfd",
        "ndef --keys card.mfd read --trace card.mfd",
        "-r sim:acr122u+card.mfd uid --trace card.mfd",
        "-r replay:old uid --trace old",
        "dump new.json --trace ./new.json",
        "uid --sim-save new.json --trace new.json",
    ] {
        desk.run(&format!("$N --force {line}")).fails(2, "named twice");
    }
    assert_eq!([desk.read("card.mfd"), desk.read("old")], before);
    assert_eq!(desk.run("$N -r sim:acr122u+card.mfd uid --sim-save card.mfd --force").status, 0);
}

#[test]
fn a_run_that_finds_no_reader_costs_no_trace() {
    let desk = Desk::new();
    desk.run("$N -r usb:ffff:ffff uid --trace t").fails(3, "");
    assert_eq!(desk.run("$N dump tag.json --trace t").status, 0);
    let long = desk.read("t");
    desk.run("$N -r usb:ffff:ffff uid --trace t --force").fails(3, "");
    assert_eq!(desk.read("t"), long);

    let again = desk.run("$N uid --trace t --force && $N -r replay:t uid");
    assert!(again.status == 0 && again.stderr.is_empty() && desk.read("t").len() < long.len());
}

#[test]
fn wrong_usage_repeats_no_secret() {
    let desk = Desk::new();
    for (script, advice) in [
        ("$N read 4 --key FFFFFFFFFFFF C1C2C3C4C5C6", "unexpected argument"),
        ("$N read 4 --password 01020304 c1:c2:c3:c4", "unexpected argument"),
        ("$N read 4 --key A0 C1 C2 C3 C4 C5", "unexpected argument"),
        ("$N read 4 --keyC1C2C3C4C5C6", "unexpected argument"),
        ("$N read C1C2C3C4C5C6", "invalid value"),
        ("$N ntag password C1C2C3C4", "unrecognized subcommand"),
        ("$N read 4 --keys C1C2C3C4C5C6", "give --key"),
        ("echo C1C2C3C4C5C6 | $N config apply -", "line 1"),
        ("echo C1:C2:C3:C4:C5:C6 | $N config apply -", "line 1"),
    ] {
        let run = desk.run(script);
        run.fails(2, advice);
        assert!(!run.stderr.to_uppercase().contains("C1"), "{run:?}");
    }
    desk.run("$N read 4 5").fails(2, "'5'");
}

#[test]
fn a_doubtful_uri_or_package_is_not_written_silently() {
    let desk = Desk::new();
    desk.run("$N ndef write --uri 'https://example.com\r'").fails(2, "'\\r'");
    desk.run("$N ndef write --text hi --android-app ''").fails(2, "package name");
    for (uri, warnings) in [("example.com", 1), ("example.com/a:{uid}", 1), ("tel:+123", 0)] {
        let run = desk.run(&format!("$N ndef write --uri '{uri}'"));
        assert_eq!((run.status, run.stderr.matches("no scheme").count()), (0, warnings), "{uri}");
    }
}

#[test]
fn a_dash_is_standard_input_and_never_a_file() {
    let desk = Desk::new();
    for (line, file) in [
        ("ndef write --file", "$F/peer/received.ndef"),
        ("decode dump", "card.mfd"),
        ("-r sim:acr122u+mifare-mini restore", "card.mfd"),
        ("decode trace", "$F/bench/classic.pcapng"),
        ("-r sim:acr122u+mifare-mini read 4 --keys", "$F/dumps/keys.dic"),
        ("-r sim:acr122u+mifare-classic-1k run", "$F/bench/classic.script"),
        ("-r sim:acr1252u config apply", "$F/commands/exported.conf"),
    ] {
        let [mut named, mut piped] = [format!("\"{file}\""), format!("- < \"{file}\"")]
            .map(|input| desk.run(&format!("$N --json {line} {input}")).objects());
        for time in named.iter_mut().chain(&mut piped).filter_map(|it| it.get_mut("time_us")) {
            time.take();
        }
        assert_eq!(named, piped, "{line}");
    }
    assert_eq!(desk.run("$N convert - copy.bin < card.mfd").status, 0);
    assert_eq!(desk.read("copy.bin"), desk.read("card.mfd"));

    for line in [
        "uid --trace",
        "uid --sim-save",
        "dump",
        "convert card.mfd",
        "conform --junit",
        "conform --report",
        "snep receive --output",
        "generate man",
    ] {
        desk.run(&format!("$N {line} -")).fails(2, "");
    }
    assert!(!desk.0.path().join("-").exists());
}
