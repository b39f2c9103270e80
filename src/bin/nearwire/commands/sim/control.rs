//! The lines on standard input with which a script moves cards while readers are served.

use std::io::{self, BufRead, IsTerminal, Read};
use std::sync::mpsc;

use nearwire::sim::{SimCard, SimReader, SimTotals};
use nearwire::transport::{Fault, Faults};
use nearwire::{Canceller, Result};
use serde_json::{Value, json};

use crate::context::Context;
use crate::{output, signals};

pub const HELP: &str = "\
Lines on standard input, each answered by one line. N counts the readers from 0:
  place N CARD   Put a card kind or dump file on the reader
  place N        Put back the card that was last removed from it
  uid N HEX      Give the card that was last removed another UID, before it is put back
  tear N WRITES  Have that card leave after this many more writes
  remove N       Take its card away
  type N KEYS    Answer its PIN pad's next prompts, as with 123456,cancel,timeout
  count N        Print how many commands it has been sent
  totals N       Print its microseconds, elapsed and busy, its commands and its power cycles
  resume N       Wake it as from a USB suspend
  unplug N       Pull its plug
  plug N         Let it be attached again
  fault N NAME   Spoil its next command, as with lost-reply or stall
  face N M       Hold two readers against each other
  turn-away N    Part them";

const LONGEST_LINE: usize = 8192;

pub struct Served {
    pub reader: SimReader,
    /// What the host talks to. It passes everything on until a fault is asked for.
    pub link: Faults,
    removed: Option<SimCard>,
}

impl Served {
    pub fn new(reader: SimReader, seed: u64, one_in: Option<usize>) -> Self {
        let link = Faults::new(reader.clone(), seed);
        let tapped = reader.clone();
        link.on_card_change(move || drop(tapped.remove().map(|card| tapped.place(card))));
        if let Some(one_in) = one_in {
            // Nothing would plug the reader in again.
            let faults: Vec<_> =
                Fault::ALL.iter().copied().filter(|&it| it != Fault::Unplug).collect();
            link.randomize(one_in, &faults);
        }
        Self { reader, link, removed: None }
    }
}

pub struct Bench(pub Vec<Served>);

impl Bench {
    /// The card that is on the first reader, or else was on it last.
    pub fn last_card(self) -> Option<SimCard> {
        let first = self.0.into_iter().next()?;
        first.reader.card().or(first.removed)
    }

    /// Returns once cancelled, and not before: the end of the input is not the end of the serving.
    pub fn obey_standard_input(&mut self, context: &Context, canceller: &Canceller) {
        let (sender, lines) = mpsc::sync_channel(0);
        if !would_be_stopped_for_reading() {
            let sender = sender.clone();
            std::thread::spawn(move || {
                std::iter::from_fn(|| read_line(&mut io::stdin().lock()))
                    .try_for_each(|line| sender.send(line))
            });
        }
        while let Ok(Some(line)) = signals::receive(&lines, canceller) {
            if line.as_ref().is_ok_and(String::is_empty) {
                continue;
            }
            // The readers stay when nobody reads the answers any more.
            let _ = match line.and_then(|line| self.obey(&line)) {
                Ok((json, text)) => context.emit(json, text),
                Err(error) => context
                    .emit(json!({ "error": error.to_string() }), format_args!("error: {error}")),
            };
        }
    }

    fn served(&mut self, number: &str) -> Result<&mut Served> {
        let last = self.0.len() - 1;
        let served = number.parse().ok().and_then(|number: usize| self.0.get_mut(number));
        served.ok_or_else(|| output::usage(format!("name a reader by its number, 0 to {last}")))
    }

    /// Gives the answer, as JSON and as text.
    fn obey(&mut self, line: &str) -> Result<(Value, String)> {
        let (verb, rest) = first_word(line);
        let (number, rest) = first_word(rest);
        match (verb, rest) {
            ("place", "") => {
                let served = self.served(number)?;
                let card = served.removed.take();
                served
                    .reader
                    .place(card.ok_or_else(|| output::usage("name a card: place N CARD"))?)?;
            }
            ("place", card) => self.served(number)?.reader.place(card.parse()?)?,
            ("remove", "") => {
                let served = self.served(number)?;
                served.removed = served.reader.remove().or(served.removed.take());
            }
            ("uid" | "tear", value) => {
                let card = &mut self.served(number)?.removed;
                let image =
                    card.as_ref().ok_or_else(|| output::usage("remove the card first"))?.image();
                let copy = SimCard::from_image(&image)?;
                *card = Some(match verb {
                    "uid" => copy.with_uid(&nearwire::hex::decode(value)?)?,
                    _ => copy.leave_after_writes(
                        value.parse().map_err(|_| output::usage("give the number of writes"))?,
                    ),
                });
            }
            ("type", keys) => self.served(number)?.reader.type_on_pad(keys)?,
            ("count", "") => {
                let count = self.served(number)?.reader.command_count();
                return Ok((json!({ "count": count }), count.to_string()));
            }
            ("totals", "") => return Ok(totals(&self.served(number)?.reader)),
            ("resume", "") => self.served(number)?.reader.resume(),
            ("unplug", "") => self.served(number)?.reader.unplug(),
            ("plug", "") => {
                let served = self.served(number)?;
                served.reader.plug_in();
                served.link.plug_in();
            }
            ("fault", name) => self.served(number)?.link.inject(name.parse()?),
            ("face", other) => {
                let other = self.served(other)?.reader.clone();
                self.served(number)?.reader.face(&other);
            }
            ("turn-away", "") => self.served(number)?.reader.turn_away(),
            _ => return Err(output::usage("not a control line; see `nearwire sim serve --help`")),
        }
        Ok((json!({ "ok": true }), "ok".to_owned()))
    }
}

fn totals(reader: &SimReader) -> (Value, String) {
    let SimTotals { elapsed, busy, commands, power_cycles, .. } = reader.totals();
    let [elapsed, busy] = [elapsed, busy].map(|time| time.as_micros() as u64);
    let json = json!({
        "elapsed_us": elapsed, "busy_us": busy, "commands": commands, "power_cycles": power_cycles,
    });
    (json, format!("{elapsed} {busy} {commands} {power_cycles}"))
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

/// Refuses a line over the limit whole, since its start alone could be another order.
fn read_line(input: &mut impl BufRead) -> Option<Result<String>> {
    let mut line = Vec::new();
    let mut limited = input.take(LONGEST_LINE as u64 + 1);
    limited.read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
    if line.len() > LONGEST_LINE && !line.ends_with(b"\n") {
        input.skip_until(b'\n').ok()?;
        return Some(Err(output::usage(format!("keep a control line to {LONGEST_LINE} bytes"))));
    }
    Some(Ok(String::from_utf8_lossy(&line).trim().to_owned()))
}

/// A shell's background job is stopped, server and all, as soon as it reads the terminal.
fn would_be_stopped_for_reading() -> bool {
    let is_in_foreground = || {
        let status = std::fs::read_to_string("/proc/self/stat").ok()?;
        // After the name: state, parent, process group, session, terminal, the terminal's group.
        let fields: Vec<_> = status.rsplit_once(')')?.1.split_whitespace().collect();
        Some([*fields.get(2)?, "-1"].contains(fields.get(5)?))
    };
    io::stdin().is_terminal() && is_in_foreground() == Some(false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_over_the_limit_is_refused_and_the_next_is_read() {
        let text = format!("{:LONGEST_LINE$}\n{:LONGEST_LINE$}x\ncount 0", "plug 0", "remove 0");
        let mut input = text.as_bytes();
        let lines: Vec<_> = std::iter::from_fn(|| read_line(&mut input)).map(Result::ok).collect();
        assert_eq!(lines, [Some("plug 0".to_owned()), None, Some("count 0".to_owned())]);
    }
}
