//! Gathers what the layers say of one message.

use super::Layer;
use crate::wire::apdu::Response;
use crate::wire::atr::Atr;
use crate::wire::codec::{Command, whole};
use crate::wire::kind::CardKind;

/// A command, or its reply: a reply can be read only beside its command.
#[derive(Clone, Copy)]
pub struct Exchange<'a> {
    pub command: &'a [u8],
    pub reply: Option<&'a [u8]>,
}

#[derive(Default)]
pub struct Story {
    pub layers: Vec<Layer>,
    /// The card that the frames go to. The same first byte means different things to different ones.
    pub card: Option<CardKind>,
}

impl Story {
    pub fn say(&mut self, name: &'static str, text: impl ToString) {
        self.layers.push(Layer { name, text: text.to_string(), check: None });
    }

    /// Notes that the rule of `conform`'s `check` is broken.
    pub fn breach(&mut self, check: &'static str, detail: impl std::fmt::Display) {
        let text = format!("breaks {check}: {detail}");
        self.layers.push(Layer { name: "note", text, check: Some(check) });
    }

    /// Tells of `exchange` if it is a `C`. Either function may have nothing to add to the name.
    pub fn tell<C: Command>(
        &mut self,
        layer: &'static str,
        exchange: Exchange<'_>,
        asks: impl FnOnce(&C) -> String,
        answers: impl FnOnce(&C::Response) -> String,
    ) -> Option<(C, Option<C::Response>)> {
        let command = whole(C::parse, exchange.command)?;
        let response = exchange.reply.map(|reply| command.parse_response(reply));
        let details = match &response {
            None => asks(&command),
            Some(Ok(response)) => answers(response),
            Some(Err(error)) if error.kind() == crate::error::ErrorKind::Refused => {
                "refused".to_owned()
            }
            Some(Err(_)) => "the reply does not fit".to_owned(),
        };
        let colon = if details.is_empty() { "" } else { ": " };
        self.say(layer, format!("{}{colon}{details}", C::NAME));
        Some((command, response.and_then(Result::ok)))
    }

    /// Tells of the status word that ends `reply`.
    pub fn status(&mut self, reply: &[u8]) {
        if let Some(Response { status, .. }) = whole(Response::parse, reply) {
            self.say("status", format!("{status} {}", status.meaning()));
        }
    }

    pub fn atr(&mut self, atr: &Atr) {
        self.card = Some(atr.kind());
        match atr.is_placeholder() {
            true => self.say("atr", "a placeholder: no card"),
            false => self.say("atr", atr.kind()),
        }
    }
}

/// For [`Story::tell`], where the name says it all.
pub fn plain<T>(_: &T) -> String {
    String::new()
}

pub fn count(bytes: &[u8]) -> String {
    format!("{} byte{}", bytes.len(), if bytes.len() == 1 { "" } else { "s" })
}
