//! Carries out the steps of `run` and `shell`, and prints them.

use std::time::{Duration, Instant};

use nearwire::ccid::Message;
use nearwire::hex::{self, Spaced};
use nearwire::script::{Action, Step};
use nearwire::{Card, ErrorKind, Reader, Result, StatusWord, internal};
use serde_json::{Value, json};

use crate::context::Context;

pub struct Console<'a> {
    context: &'a Context,
    /// Powered by the first step that needs it, so a script of escapes runs with no card.
    card: Option<Card>,
    reader: Reader,
    echoes: bool,
}

/// An answer as it came, as JSON fields, and its meaning.
struct Answer(Vec<u8>, Value, Option<String>);

impl Answer {
    fn of_reply(reply: Message) -> Self {
        let json =
            json!({ "data": hex::encode(&reply.data), "reply": hex::encode(&reply.encode()) });
        Self(reply.encode(), json, Some(reply.to_string()))
    }
}

impl<'a> Console<'a> {
    pub fn open(context: &'a Context, echoes: bool) -> Result<Self> {
        Ok(Self { context, card: None, reader: context.reader()?, echoes })
    }

    /// Gives a complaint if the answer was not the one expected.
    pub fn perform(&mut self, step: &Step) -> Result<Option<String>> {
        let (kind, command) = describe(&step.action);
        let shown = match step.action {
            Action::Apdu(_) => command.clone(),
            _ => format!("{kind} {command}").trim_end().to_owned(),
        };
        if self.echoes && !self.context.options.json {
            crate::output::line(format_args!("> {shown}"))?;
        }
        let (Answer(bytes, fields, meaning), time) = self.timed(&step.action).map_err(|error| {
            if error.kind() == ErrorKind::CardRemoved {
                self.card = None;
            }
            match error.kind() {
                ErrorKind::Cancelled => error,
                _ => error.context(format_args!("line {}", step.line)),
            }
        })?;

        let ok = step.accepts(&bytes);
        let mut json =
            json!({ "line": step.line, "type": kind, "command": command.replace(' ', "") });
        for (key, value) in fields.as_object().into_iter().flatten() {
            json[key] = value.clone();
        }
        json["expected"] = json!(step.expected.as_ref().map(ToString::to_string));
        json["ok"] = json!(ok);
        json["time_us"] = json!(time.as_micros() as u64);
        let meaning = meaning.map(|meaning| format!(" : {meaning}")).unwrap_or_default();
        let mut text = format!("< {}{meaning}", Spaced(&bytes));
        // Either may hold a key, so both stay out of the error.
        if let Some(pattern) = step.expected.as_ref().filter(|_| !ok) {
            text += &format!("\n! expected {pattern}");
        }
        self.context.emit(json, text)?;
        Ok((!ok).then(|| format!("line {}: the answer is not the one expected", step.line)))
    }

    /// The wait for a card is no part of a step's time.
    fn timed(&mut self, action: &Action) -> Result<(Answer, Duration)> {
        if matches!(action, Action::Apdu(_) | Action::Reset) {
            self.card()?;
        }
        let start = Instant::now();
        Ok((self.exchange(action)?, start.elapsed()))
    }

    fn exchange(&mut self, action: &Action) -> Result<Answer> {
        match action {
            Action::Apdu(command) => {
                let bytes = self.card()?.transmit_raw(command)?;
                let (data, status) = match bytes.split_last_chunk() {
                    Some((data, &status)) => (data, Some(StatusWord::from(status))),
                    None => (&bytes[..], None),
                };
                let json =
                    json!({ "data": hex::encode(data), "sw": status.map(|it| it.to_string()) });
                Ok(Answer(bytes, json, status.map(|status| status.meaning().into_owned())))
            }
            Action::Escape(command) => {
                let bytes = self.reader.escape(command)?;
                Ok(Answer(bytes.clone(), json!({ "data": hex::encode(&bytes) }), None))
            }
            Action::Ccid(message) => self.reader.send_ccid(message).map(Answer::of_reply),
            Action::CcidRaw(bytes) => self.reader.send_ccid_raw(bytes).map(Answer::of_reply),
            _ => {
                let atr = self.reset()?.atr();
                let json = json!({ "atr": hex::encode(atr.as_bytes()) });
                Ok(Answer(atr.as_bytes().to_vec(), json, Some(atr.kind().to_string())))
            }
        }
    }

    fn card(&mut self) -> Result<&mut Card> {
        let card = match self.card.take() {
            Some(card) => card,
            None => self.context.card_in(&mut self.reader)?,
        };
        Ok(self.card.insert(card))
    }

    fn reset(&mut self) -> Result<&mut Card> {
        let card = self.card()?;
        card.reset()?;
        Ok(card)
    }
}

/// The sort of step, and its bytes with the secrets masked.
pub fn describe(action: &Action) -> (&'static str, String) {
    match action {
        Action::Apdu(bytes) => ("apdu", internal::conceal(bytes)),
        Action::Escape(bytes) => ("escape", internal::conceal(bytes)),
        Action::Ccid(message) => ("ccid", conceal_message(&message.encode())),
        Action::CcidRaw(bytes) => ("ccid-raw", conceal_message(bytes)),
        _ => ("reset", String::new()),
    }
}

fn conceal_message(bytes: &[u8]) -> String {
    const HEADER_LEN: usize = 10;
    let (header, data) = bytes.split_at(HEADER_LEN.min(bytes.len()));
    format!("{} {}", Spaced(header), internal::conceal(data)).trim_end().to_owned()
}
