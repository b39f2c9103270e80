//! The lines of standard input, in a wait that can be cancelled.

use std::io::{self, BufRead, Read};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::task::Wake;
use std::thread;

use nearwire::internal::Alarm;
use nearwire::{Canceller, Result};
use zeroize::Zeroizing;

use crate::output::{cancelled, usage};
use crate::paths;

const LONGEST_LINE: usize = 1 << 20;

/// A line's text, or what is wrong with it.
pub type Line = Result<Zeroizing<String>>;

enum Input {
    Line(Line),
    End(io::Result<()>),
    /// A cause to look at the canceller.
    Wake,
}

struct WakeSender(SyncSender<Input>);

impl Wake for WakeSender {
    fn wake(self: Arc<Self>) {
        // If there is no room, the receiver has something to wake it already.
        let _ = self.0.try_send(Input::Wake);
    }
}

pub struct Lines<'a> {
    inputs: Receiver<Input>,
    stop: &'a Canceller,
    alarm: Alarm,
}

impl<'a> Lines<'a> {
    pub fn of_standard_input(stop: &'a Canceller) -> Self {
        let (sender, inputs) = mpsc::sync_channel(1);
        let alarm = stop.alarm(Arc::new(WakeSender(sender.clone())).into());
        thread::spawn(move || sender.send(Input::End(forward(io::stdin().lock(), &sender))).ok());
        Self { inputs, stop, alarm }
    }

    /// The next line that is not blank, or `None` at the end.
    pub fn next(&self) -> Result<Option<Line>> {
        while !self.stop.is_cancelled() {
            match self.inputs.recv_timeout(self.alarm.longest_sleep()) {
                Ok(Input::Line(Ok(line))) if line.trim().is_empty() => {}
                Ok(Input::Line(line)) => return Ok(Some(line)),
                Ok(Input::End(end)) => return end.map(|()| None).map_err(paths::unreadable_input),
                Ok(Input::Wake) | Err(_) => {}
            }
        }
        Err(cancelled())
    }
}

fn forward(mut input: impl BufRead, lines: &SyncSender<Input>) -> io::Result<()> {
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
        if lines.send(Input::Line(line)).is_err() {
            return Ok(());
        }
        if is_cut {
            input.skip_until(b'\n')?;
        }
    }
}
