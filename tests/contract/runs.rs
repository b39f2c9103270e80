//! Reads `runs.txt`, and carries out its lines.

use std::fmt;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::process::{Command, Stdio};

use crate::arguments::COMMANDS;
use crate::support::Run;

pub const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

pub struct Case {
    /// The subcommand, such as `ndef write`.
    pub name: &'static str,
    reader: &'static str,
    arguments: &'static str,
    input: &'static str,
}

pub fn cases() -> impl Iterator<Item = Case> {
    let lines = include_str!("runs.txt").lines();
    lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(|line| {
        let mut columns = line.split('|').map(str::trim);
        let [reader, arguments, input] = [(); 3].map(|()| columns.next().unwrap_or_default());
        let starts_line = |name: &&str| format!("{arguments} ").starts_with(&format!("{name} "));
        let mut names = COMMANDS.iter().filter(|it| !it.has_subcommands).map(|it| it.name.as_str());
        let name = names.find(starts_line).unwrap_or_else(|| panic!("no such command: {line}"));
        Case { name, reader, arguments, input }
    })
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reader {
            "" => f.write_str(self.arguments),
            reader => write!(f, "-r {reader} {}", self.arguments),
        }
    }
}

impl Case {
    fn input_lines(&self) -> impl Iterator<Item = &str> {
        self.input.split_terminator(';')
    }

    /// Runs with `options` added. Standard output is returned if `stdout` is piped.
    pub fn run(&self, options: &[&str], stdout: Stdio) -> Run {
        let folder = tempfile::tempdir().unwrap();
        let [mut stdin, mut stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
        self.input_lines().for_each(|line| writeln!(stdin, "{line}").unwrap());
        stdin.rewind().unwrap();
        let mut child = Command::new(env!("CARGO_BIN_EXE_nearwire"))
            .args(self.arguments.split(' ').map(|word| word.replace('@', FIXTURES)))
            .args(options)
            .env("NEARWIRE_READER", self.reader.replace('@', FIXTURES))
            .env_remove("RUST_LOG")
            .current_dir(&folder)
            .stdin(stdin)
            .stdout(stdout)
            .stderr(stderr.try_clone().unwrap())
            .spawn()
            .unwrap();

        let mut run = Run { status: 0, stdout: String::new(), stderr: String::new() };
        if let Some(mut pipe) = child.stdout.take().map(BufReader::new) {
            if self.name == "sim serve" {
                // It prints a line for its reader, answers each line, and runs until it is stopped.
                for _ in 0..=self.input_lines().count() {
                    pipe.read_line(&mut run.stdout).unwrap();
                }
                let stop = format!("kill -TERM {}", child.id());
                assert!(Command::new("sh").args(["-c", &stop]).status().unwrap().success());
            }
            pipe.read_to_string(&mut run.stdout).unwrap();
        }
        run.status = child.wait().unwrap().code().unwrap_or(-1);
        stderr.rewind().and_then(|()| stderr.read_to_string(&mut run.stderr)).unwrap();
        run
    }
}
