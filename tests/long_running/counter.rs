//! A reader that outlives the commands which use it, and a command that is running.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use nearwire::sim::{PtyServer, SimCard, SimReader};
use tempfile::TempDir;

use crate::support::hex;

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Counter {
    pub sim: SimReader,
    server: PtyServer,
    pub folder: TempDir,
}

impl Counter {
    pub fn new() -> Self {
        let sim: SimReader = "acm1281s".parse().unwrap();
        Self {
            server: PtyServer::start(sim.clone()).unwrap(),
            sim,
            folder: TempDir::new().unwrap(),
        }
    }

    pub fn selector_without_notices(&self) -> String {
        format!("serial:{}", self.server.path())
    }

    pub fn write(&self, name: &str, content: &str) {
        std::fs::write(self.folder.path().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    pub fn start(&self, line: &str) -> Running {
        let (output, input) = std::io::pipe().unwrap();
        let child = Command::new(env!("CARGO_BIN_EXE_nearwire"))
            .args(line.split(' '))
            .env("NEARWIRE_READER", format!("serial:{},events", self.server.path()))
            .current_dir(&self.folder)
            .stdin(Stdio::piped())
            .stdout(input.try_clone().unwrap())
            .stderr(input)
            .spawn()
            .unwrap();
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            BufReader::new(output).lines().map_while(Result::ok).try_for_each(|it| sender.send(it))
        });
        Running { child, lines }
    }
}

pub fn sticker(number: u8) -> SimCard {
    "ntag213".parse::<SimCard>().unwrap().with_uid(&hex(&uid(number))).unwrap()
}

pub fn uid(number: u8) -> String {
    format!("04AABBCCDDEE{number:02X}")
}

/// It is killed when dropped.
pub struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    /// The lines of both streams, up to the first that holds `words`.
    #[track_caller]
    pub fn until(&self, words: &str) -> Vec<String> {
        let mut seen = Vec::<String>::new();
        while !seen.last().is_some_and(|line| line.contains(words)) {
            let Ok(line) = self.lines.recv_timeout(PATIENCE) else {
                panic!("no {words:?} in {seen:#?}")
            };
            seen.push(line);
        }
        seen
    }

    pub fn send(&mut self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    /// Ends its input, and gives its exit status.
    pub fn finish(mut self) -> Option<i32> {
        drop(self.child.stdin.take());
        wait_until(|| self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[track_caller]
pub fn wait_until(mut is_done: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !is_done() {
        assert!(start.elapsed() < PATIENCE, "it did not happen within a minute");
        std::thread::sleep(Duration::from_millis(5));
    }
}
