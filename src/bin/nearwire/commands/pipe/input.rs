//! The lines of standard input, in a wait that can be cancelled.

use std::io::{self, BufRead, Read};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;

use nearwire::{Canceller, Result};
use zeroize::Zeroizing;

use crate::output::usage;
use crate::{paths, signals};

const LONGEST_LINE: usize = 1 << 20;

/// A line's text, or what is wrong with it.
pub type Line = Result<Zeroizing<String>>;

pub struct Lines(Receiver<io::Result<Line>>);

impl Lines {
    pub fn of_standard_input() -> Self {
        let (sender, receiver) = mpsc::sync_channel(0);
        thread::spawn(move || {
            if let Err(error) = forward(io::stdin().lock(), &sender) {
                let _nobody_listens = sender.send(Err(error));
            }
        });
        Self(receiver)
    }

    /// The next line that is not blank, or `None` at the end.
    pub fn next(&self, stop: &Canceller) -> Result<Option<Line>> {
        while let Some(line) = signals::receive(&self.0, stop)? {
            match line.map_err(paths::unreadable_input)? {
                Ok(line) if line.trim().is_empty() => {}
                line => return Ok(Some(line)),
            }
        }
        Ok(None)
    }
}

fn forward(mut input: impl BufRead, lines: &SyncSender<io::Result<Line>>) -> io::Result<()> {
    loop {
        let mut bytes = Zeroizing::new(Vec::new());
        let length = input.by_ref().take(LONGEST_LINE as u64 + 1).read_until(b'\n', &mut bytes)?;
        let is_cut = length > LONGEST_LINE && !bytes.ends_with(b"\n");
        let line = match str::from_utf8(&bytes) {
            _ if length == 0 => return Ok(()),
            _ if is_cut => {
                Err(usage("the line is over the limit of 1 MiB; give long data as a file"))
            }
            Ok(text) => Ok(text.trim_start_matches('\u{FEFF}').to_owned().into()),
            Err(_) => Err(usage("the line is not UTF-8; have your program write that encoding")),
        };
        if lines.send(Ok(line)).is_err() {
            return Ok(());
        }
        if is_cut {
            input.skip_until(b'\n')?;
        }
    }
}
