//! Starts the members, and holds what they print against what is expected of them.

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::Result;

pub const WORKERS: usize = 8;
pub const MEMBERS: usize = WORKERS + 2;

pub struct Member {
    child: Child,
    /// The events that a watcher has yet to print.
    pub owed: VecDeque<String>,
    /// Whether a worker has yet to finish a turn.
    pub owes_turn: bool,
}

impl Member {
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) -> Result {
        Ok(kill_process(Pid::from_child(&self.child), signal)?)
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The workers come first, and then the watchers.
pub struct Crowd {
    pub members: Vec<Member>,
    pub turns: usize,
    pub errors: BTreeMap<String, usize>,
    selector: String,
    holds_turns: bool,
    sender: Sender<(u32, String)>,
    lines: Receiver<(u32, String)>,
}

impl Crowd {
    pub fn new(selector: String, holds_turns: bool) -> Self {
        let (sender, lines) = mpsc::channel();
        let (members, errors) = Default::default();
        Self { members, turns: 0, errors, selector, holds_turns, sender, lines }
    }

    /// Starts the member of this place, and kills the one that was there.
    pub fn start(&mut self, place: usize, seed: u64) -> Result {
        if place < self.members.len() {
            self.members.remove(place);
        }
        let mut command = Command::new(std::env::current_exe()?);
        match place {
            ..WORKERS => command.args(["work", &self.selector, &seed.to_string()]),
            _ => command.args(["watch", &self.selector]),
        };
        command.args((!self.holds_turns).then_some("--without-turns"));
        let mut child = command.stdout(Stdio::piped()).spawn()?;
        let output = BufReader::new(child.stdout.take().ok_or("no pipe")?);
        let (pid, sender) = (child.id(), self.sender.clone());
        std::thread::spawn(move || {
            let lines = output.lines().map_while(Result::ok).chain(["its end".to_owned()]);
            lines.map(|line| (pid, line)).try_for_each(|it| sender.send(it))
        });
        self.members.insert(place, Member { child, owed: VecDeque::new(), owes_turn: false });
        Ok(())
    }

    pub fn expect_event(&mut self, event: &str) {
        self.members[WORKERS..].iter_mut().for_each(|it| it.owed.push_back(event.to_owned()));
    }

    /// Takes in one line, if one comes in time.
    pub fn listen(&mut self, time: Duration) -> Result {
        let Ok((pid, line)) = self.lines.recv_timeout(time) else { return Ok(()) };
        let member = self.members.iter_mut().find(|it| it.pid() == pid);
        match (line.as_str(), member) {
            ("its end", None) => {}
            ("turn", member) => {
                self.turns += 1;
                member.into_iter().for_each(|it| it.owes_turn = false);
            }
            (line, _) if line.starts_with("error ") => {
                *self.errors.entry(line["error ".len()..].to_owned()).or_default() += 1;
            }
            (line, Some(member)) if member.owed.front().is_some_and(|it| it == line) => {
                member.owed.pop_front();
            }
            (line, member) => {
                let owed = member.map(|it| &it.owed);
                return Err(format!("process {pid} reports {line}; it owed {owed:?}").into());
            }
        }
        Ok(())
    }
}
