//! What the integration tests share. Take it in with `#[path = "../support/mod.rs"] mod support;`.

#![allow(dead_code, reason = "each test binary uses a part")]

mod desk;
pub mod pace;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nearwire::ccid::Descriptor;
use nearwire::sim::SimReader;
use nearwire::transport::{Description, Interface, Recovery, Transport};
use nearwire::{OpenOptions, Reader};
use serde_json::Value;

#[allow(unused_imports, reason = "each test binary uses a part")]
pub use self::desk::Desk;

pub fn hex(text: &str) -> Vec<u8> {
    nearwire::hex::decode(text).expect("the test spells valid hex")
}

/// Straight to the descriptor: the test harness would swallow `eprintln!`.
pub fn skip(reason: &str) {
    std::io::Write::write_all(&mut std::io::stderr(), format!("skipped: {reason}\n").as_bytes())
        .unwrap();
}

/// A file of the outside corpus; `None`, with a word on the skip, where `NEARWIRE_CORPUS` is unset.
pub fn corpus(name: &str) -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("NEARWIRE_CORPUS") else {
        skip(&format!("{name} needs NEARWIRE_CORPUS"));
        return None;
    };
    Some(PathBuf::from(folder).join(name))
}

/// A simulated reader such as `acr122u+ntag213`, and the driver on it.
pub fn simulated(model_and_card: &str) -> (SimReader, Reader) {
    let sim = pace::sim(model_and_card);
    let reader = OpenOptions::new().open_transport(sim.clone()).unwrap();
    (sim, reader)
}

/// What a run of the command gave.
#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// The objects printed by a run that succeeded.
    #[track_caller]
    pub fn objects(&self) -> Vec<Value> {
        assert_eq!(self.status, 0, "{self:?}");
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The one object printed by a run that succeeded.
    #[track_caller]
    pub fn object(&self) -> Value {
        let [object] = <[Value; 1]>::try_from(self.objects()).expect("one object");
        object
    }

    /// Asserts success, and that either stream holds `words`.
    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        let has_words = self.stdout.contains(words) || self.stderr.contains(words);
        assert!(self.status == 0 && has_words, "no {words:?} in {self:?}");
        self
    }

    /// Asserts the exit status, and that the error holds `words`.
    #[track_caller]
    pub fn fails(&self, status: i32, words: &str) {
        assert!(self.status == status && self.stderr.contains(words), "{self:?}");
    }
}

pub fn nearwire(args: &[&str]) -> Run {
    nearwire_with_input(args, [])
}

pub fn nearwire_with_input(args: &[&str], input: impl Into<Vec<u8>>) -> Run {
    run_in(".".as_ref(), args, input)
}

fn run_in(folder: &std::path::Path, args: &[&str], input: impl Into<Vec<u8>>) -> Run {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_nearwire"));
    command.current_dir(folder).env_remove("NEARWIRE_READER").env_remove("RUST_LOG");
    let output =
        command.args(args).write_stdin(input).timeout(Duration::from_secs(120)).output().unwrap();
    Run {
        status: output.status.code().unwrap_or(-1),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// Class descriptors of real readers, with their USB ids.
pub mod real {
    pub type Identity = (u16, u16, &'static str);

    pub const ACR122U: Identity = (
        0x072F,
        0x2200,
        "36210001000702000000a00f0000a00f000000002a000090d0030000000100000000000000000000400002000f010000000000000001",
    );
    pub const ACR1252U: Identity = (
        0x072F,
        0x223B,
        "36210001000702000000a00f0000a00f000000002a000090d0030000fe0000000000000000000000400004000a020000000000000001",
    );
}

/// A reader that plays a script, and never makes the driver really wait.
///
/// | Line | Meaning |
/// |---|---|
/// | `> HEX` | the host must send this next |
/// | `< HEX` | a bulk transfer; a bare `<` is a zero-length packet |
/// | `! HEX` | an interrupt message |
/// | `~` | one read times out |
/// | `= Abort` | the host must take this step of recovery |
///
/// In place of bSeq, `ss` is that of the last command, and `pp` is one less. `#` starts a comment.
#[derive(Debug, Clone)]
pub struct Transcript {
    description: Description,
    state: Arc<Mutex<Script>>,
}

#[derive(Debug)]
struct Script {
    lines: VecDeque<(char, String)>,
    notices: VecDeque<Vec<u8>>,
    seq: u8,
}

impl Script {
    /// The next line that is not a notice, taken if it starts with one of `marks`.
    fn take(&mut self, marks: &str) -> Option<(char, String)> {
        while let Some((_, notice)) = self.lines.pop_front_if(|(mark, _)| *mark == '!') {
            self.notices.push_back(self.bytes(&notice));
        }
        self.lines.pop_front_if(|(mark, _)| marks.contains(*mark))
    }

    fn bytes(&self, text: &str) -> Vec<u8> {
        let [now, before] = [self.seq, self.seq.wrapping_sub(1)].map(|seq| format!("{seq:02X}"));
        hex(&text.replace("ss", &now).replace("pp", &before))
    }
}

impl Transcript {
    pub fn new((vendor_id, product_id, descriptor): real::Identity, script: &str) -> Self {
        let interface = Interface::new(Descriptor::parse(&hex(descriptor)).unwrap());
        let mut description = Description::new("transcript", vec![interface]);
        (description.vendor_id, description.product_id, description.release) =
            (vendor_id, product_id, 0x0215);
        let lines = script.lines().filter_map(|line| {
            let mut line = line.split('#').next()?.trim().chars();
            Some((line.next()?, line.as_str().trim().to_owned()))
        });
        let script = Script { lines: lines.collect(), notices: VecDeque::new(), seq: 0 };
        Self { description, state: Arc::new(Mutex::new(script)) }
    }

    pub fn with_description(mut self, change: impl FnOnce(&mut Description)) -> Self {
        change(&mut self.description);
        self
    }

    pub fn open(&self) -> Reader {
        OpenOptions::new().open_transport(self.clone()).unwrap()
    }

    /// Fails if lines were left unplayed.
    #[track_caller]
    pub fn finish(&self) {
        let left = self.state.lock().unwrap().lines.clone();
        assert!(left.is_empty(), "not played: {left:?}");
    }

    /// The next line, which must start with `mark`. While a test is failing, drops are let through.
    fn expect(&self, mark: &str, what: &str) -> nearwire::Result<String> {
        let mut script = self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        match script.take(mark) {
            Some((_, text)) => Ok(text),
            None if std::thread::panicking() => {
                Err(nearwire::Error::new(nearwire::ErrorKind::Disconnected, ""))
            }
            None => {
                let next = script.lines.front().cloned();
                drop(script);
                panic!("the host went on with {what}, but the script has {next:?}")
            }
        }
    }
}

impl Transport for Transcript {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, _: usize, message: &[u8], _: Duration) -> nearwire::Result<()> {
        let sent = nearwire::hex::Spaced(message).to_string();
        let line = self.expect(">", &sent)?;
        let mut script = self.state.lock().unwrap();
        script.seq = message[6];
        let expected = nearwire::hex::Spaced(&script.bytes(&line)).to_string();
        drop(script);
        assert!(sent == expected || std::thread::panicking(), "sent {sent}, expected {expected}");
        Ok(())
    }

    fn receive(&self, _: usize, buffer: &mut [u8], _: Duration) -> nearwire::Result<Option<usize>> {
        let mut script = self.state.lock().unwrap();
        let Some(('<', text)) = script.take("<~") else { return Ok(None) };
        let bytes = script.bytes(&text);
        buffer[..bytes.len()].copy_from_slice(&bytes);
        Ok(Some(bytes.len()))
    }

    fn notice(&self, _: usize, _: Duration) -> nearwire::Result<Option<Vec<u8>>> {
        let mut script = self.state.lock().unwrap();
        script.take("");
        Ok(script.notices.pop_front())
    }

    fn recover(&self, _: usize, step: Recovery) -> nearwire::Result<()> {
        let step = format!("{step:?}");
        let expected = self.expect("=", &step)?;
        assert!(step.starts_with(&expected), "took {step}, expected {expected}");
        Ok(())
    }
}
