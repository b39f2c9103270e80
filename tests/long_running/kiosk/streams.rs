//! Output that nobody reads or that cannot be written, and the warnings in an answer of `pipe`.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use rustix::io::ioctl_fionbio;
use rustix::process::{Pid, Signal, kill_process};

use crate::counter::wait_until;
use crate::support::{Desk, nearwire_with_input};

fn command(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nearwire"));
    command.args(["-r", "sim:acr122u+ntag213"]).args(words.split(' ')).stdin(Stdio::piped());
    command
}

#[test]
fn a_signal_ends_a_command_whose_output_nobody_reads() {
    for (words, signal) in
        [("pipe -vv", Signal::TERM), ("pipe -vv", Signal::HUP), ("watch -vv", Signal::TERM)]
    {
        let (_unread, mut full) = std::io::pipe().unwrap();
        ioctl_fionbio(&full, true).unwrap();
        while full.write(&[0; 4096]).is_ok() {}
        ioctl_fionbio(&full, false).unwrap();
        let mut child = command(words).stdout(full).stderr(Stdio::piped()).spawn().unwrap();
        // The signals are caught before the reader's first exchange is logged.
        let mut log = BufReader::new(child.stderr.take().unwrap());
        log.read_line(&mut String::new()).unwrap();

        kill_process(Pid::from_child(&child), signal).unwrap();
        wait_until(|| child.try_wait().unwrap().is_some());
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()), "{words}");
    }
}

#[test]
fn output_that_cannot_be_written_is_an_error() {
    for words in ["pipe", "watch", "uid"] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let ended = command(words).stdout(full).output().unwrap();
        assert_eq!(ended.status.code(), Some(1), "{words}");
    }
}

#[test]
fn a_warning_of_the_library_reaches_the_answer() {
    let desk = Desk::new("acr122u", "ntag424");
    let key = "00112233445566778899AABBCCDDEEFF";
    desk.write("same.keys", (0..5).map(|number| format!("{number} = {key}\n")).collect::<String>());
    let request = serde_json::json!({ "args": [
        "ntag424", "setup", "--uri", "https://example.com/t?p={picc}&m={mac}",
        "--key-file", desk.path("same.keys"), "--permanent",
    ]});
    let run = nearwire_with_input(&["-r", "sim:acr122u+ntag424", "pipe"], request.to_string());
    let answer = run.objects().pop().unwrap();
    assert!(answer["warnings"].to_string().contains("key 0 is also"), "{answer}");
}
