//! Puts a reader's traffic into words, with the parsers that the driver itself uses.

mod card;
mod chip;
mod entry;
mod peer;
mod reader;
mod story;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::time::Duration;

pub use entry::{Direction, Entry, Layer};

use self::story::{Exchange, Story};
use super::event::{Address, Event, Identity, Record, Transfer};
use super::framer::{Framer, Part, Progress};
use super::secrets::{Masker, Secrets};
use crate::text_rules::text::Printable;
use crate::wire::acs::FetchReply;
use crate::wire::apdu::Response;
use crate::wire::atr::{Atr, Checksum};
use crate::wire::ccid::secure::{PinOutcome, Secure};
use crate::wire::ccid::{Chain, Command, Level, Message, Notice, Reply};
use crate::wire::codec::{Command as _, whole};
use crate::wire::contact::{Block, Pps};
use crate::wire::kind::CardKind;

/// Follows the conversations with any number of readers.
#[derive(Default)]
pub struct Explainer {
    start: Option<Duration>,
    /// Each reader's number, and the exchange levels that its interfaces declare.
    readers: HashMap<Address, (usize, Vec<Level>)>,
    conversations: HashMap<(Address, usize), Conversation>,
}

impl Explainer {
    pub fn knows(&self, address: Address) -> bool {
        self.readers.contains_key(&address)
    }

    pub fn introduce(&mut self, address: Address, identity: &Identity) {
        let levels = identity.interfaces.iter().map(|it| it.descriptor.level()).collect();
        self.readers.insert(address, (self.readers.len(), levels));
    }

    /// `None` for a silence: the times tell of those.
    pub fn explain(&mut self, record: &Record) -> Option<Entry> {
        let Record { packet, time, address, interface, ref event } = *record;
        let (reader, levels) = self.readers.get(&address)?;
        let talk = self.conversations.entry((address, interface)).or_default();
        talk.level = levels.get(interface).copied();
        let mut story = Story::default();
        let mut elapsed = None;
        let (direction, data) = match event {
            Event::Silence(..) => return None,
            Event::Command(transfer) => {
                talk.command(&transfer.bytes, time, &mut story);
                (Direction::Command, transfer.to_string())
            }
            Event::Reply(transfer) => {
                talk.transfer(&transfer.bytes, &mut story);
                elapsed = talk.last.as_ref().map(|asked| time.saturating_sub(asked.time));
                (Direction::Reply, transfer.to_string())
            }
            Event::Notice { bytes, .. } => {
                story.say("ccid", either(Notice::parse(bytes)));
                (Direction::Notice, Transfer::plain(bytes).to_string())
            }
            Event::Failed(_, failure) => {
                story.say("link", format!("the link failed: {}", Printable(&failure.text)));
                (Direction::Link, String::new())
            }
            Event::Recovery { step, failure } => {
                story.say("link", format!("recovery: {}", Printable(step)));
                failure.iter().for_each(|failure| story.say("status", Printable(&failure.text)));
                (Direction::Link, String::new())
            }
        };
        Some(Entry {
            packet,
            time: time.saturating_sub(*self.start.get_or_insert(time)),
            reader: *reader,
            interface,
            direction,
            data: data.replace(' ', ""),
            layers: story.layers,
            elapsed,
        })
    }
}

/// One command on one line: its bytes, masked, and what they mean.
pub fn summarize(command: Transfer) -> String {
    let (time, address) = (Duration::ZERO, Address { bus: 0, device: 0 });
    let mut record =
        Record { packet: None, time, address, interface: 0, event: Event::Command(command) };
    Masker::new(Secrets::Masked).apply(&mut record);
    let Event::Command(command) = record.event else { return String::new() };
    let mut story = Story::default();
    Conversation::default().command(&command.bytes, time, &mut story);
    let meaning = story.layers.pop().map(|innermost| innermost.text).unwrap_or_default();
    format!("{command} ({meaning})")
}

fn either(parsed: crate::error::Result<impl ToString>) -> String {
    parsed.map_or_else(|error| error.to_string(), |value| value.to_string())
}

struct Asked {
    message: Message,
    time: Duration,
    answered: bool,
}

#[derive(Default)]
struct Conversation {
    /// Unknown where the capture lacks the descriptors.
    level: Option<Level>,
    framer: Framer,
    last: Option<Asked>,
    /// The APDU that the replies belong to. It outlasts a Get Response, and a T=1 or CCID chain.
    apdu: Vec<u8>,
    /// More of a chained command, or of a chained reply, is to come.
    mid_command: bool,
    mid_reply: bool,
    cards: HashMap<u8, CardKind>,
}

impl Conversation {
    fn command(&mut self, bytes: &[u8], time: Duration, story: &mut Story) {
        self.framer.command_sent();
        let previous = self.last.take();
        let message = match Message::parse(bytes) {
            Ok(message) => message,
            Err(error) => return story.say("ccid", error),
        };
        if message.is_reply() {
            // Sent by the host, such a type has no bStatus to explain.
            let Message { code, slot, seq, .. } = message;
            story.say(
                "ccid",
                format!("type {code:02X}, which is no command, slot {slot} seq {seq}"),
            );
        } else {
            story.say("ccid", &message);
        }
        if let Some(Asked { message: unanswered, answered: false, .. }) = previous {
            story.say("note", format!("{unanswered} has had no reply"));
        }
        story.card = self.cards.get(&message.slot).copied();
        match Command::from(message.clone()) {
            Command::Escape(data) => self.payload(data, false, story),
            Command::XfrBlock { level, data, .. } => self.xfr(level, data, story),
            Command::Secure { data, .. } => self.pin_entry(&data, story),
            _ => {}
        }
        self.last = Some(Asked { message, time, answered: false });
    }

    fn pin_entry(&mut self, payload: &[u8], story: &mut Story) {
        (self.mid_command, self.mid_reply) = (false, false);
        self.apdu.clear();
        if let Some(secure) = Secure::parse(payload) {
            story.say("pin pad", &secure);
            self.apdu = secure.template;
        }
    }

    fn pin_answer(&mut self, data: &[u8], story: &mut Story) {
        if let Some(block) = self.block(data) {
            return self.answer_in(block, story);
        }
        match whole(Response::parse, data).map(PinOutcome::of) {
            Some(PinOutcome::Cancelled) => story.say("pin pad", "cancelled"),
            Some(PinOutcome::TimedOut) => story.say("pin pad", "timed out"),
            Some(PinOutcome::Mismatch) => story.say("pin pad", "the two new PINs differ"),
            _ => story.status(data),
        }
    }

    fn answer_in(&mut self, block: Block, story: &mut Story) {
        story.say("t=1", format!("{block:?}"));
        if let Block::Information { more, data, .. } = block {
            self.answer(&data, more, story);
        }
    }

    fn xfr(&mut self, level: u16, data: Vec<u8>, story: &mut Story) {
        match (self.block(&data), self.pps(&data), Chain::from_code(level)) {
            // Single characters are beyond telling apart, and the parameter is a count there.
            _ if self.level == Some(Level::Character) => self.apdu.clear(),
            (Some(block), ..) => {
                story.say("t=1", format!("{block:?}"));
                if let Block::Information { more, data, .. } = block {
                    self.payload(data, more, story);
                }
            }
            (_, Some(pps), _) => {
                self.apdu.clear();
                story.say("pps", format!("asks for T={}", pps.protocol));
            }
            (.., Some(Chain::Continue)) => {}
            (.., chain) => {
                self.mid_command &= matches!(chain, Some(Chain::Middle | Chain::Last));
                self.payload(data, matches!(chain, Some(Chain::First | Chain::Middle)), story);
            }
        }
    }

    fn payload(&mut self, data: Vec<u8>, more: bool, story: &mut Story) {
        self.mid_reply = false;
        if whole(FetchReply::parse, &data).is_some() {
            return story.say("reader", FetchReply::NAME);
        }
        if !std::mem::replace(&mut self.mid_command, more) {
            self.apdu.clear();
        }
        // A chain that never ends must not fill the memory.
        if self.apdu.len() <= crate::wire::ccid::MAX_PAYLOAD_LEN {
            self.apdu.extend(data);
        }
        if !more {
            reader::explain(Exchange { command: &self.apdu, reply: None }, story);
        }
    }

    fn may_see_tpdus(&self) -> bool {
        self.level.is_none_or(|level| level == Level::Tpdu)
    }

    fn block(&self, data: &[u8]) -> Option<Block> {
        let mut checksums = [Checksum::Lrc, Checksum::Crc].into_iter();
        checksums.find_map(|sum| Block::parse(data, sum).ok()).filter(|_| self.may_see_tpdus())
    }

    /// An ACS pseudo-APDU can look like one, so it takes a declared level to be sure.
    fn pps(&self, data: &[u8]) -> Option<Pps> {
        whole(Pps::parse, data).filter(|_| self.level == Some(Level::Tpdu))
    }

    fn transfer(&mut self, bytes: &[u8], story: &mut Story) {
        if bytes.is_empty() {
            story.say("ccid", "zero-length packet");
        }
        for Part { reply, progress, .. } in self.framer.feed(bytes) {
            let len = reply.len();
            match Message::parse(&reply) {
                Ok(message) if progress == Progress::Complete => self.reply(message, story),
                _ if progress == Progress::Junk => {
                    story.say("ccid", format!("{len} bytes that belong to no reply"));
                }
                _ => story.say("ccid", format!("part of a reply, {len} bytes so far")),
            }
        }
    }

    fn reply(&mut self, message: Message, story: &mut Story) {
        story.say("ccid", &message);
        let Some(asked) = self.last.as_mut().filter(|asked| !asked.answered) else {
            return story.say("note", "no command is waiting for this reply");
        };
        let (slot, seq) = (asked.message.slot, asked.message.seq);
        if message.lags_behind(&asked.message) {
            story.say("note", "the sequence number is one too low");
        } else if (message.slot, message.seq) != (slot, seq) {
            return story.say("note", format!("the command waiting is slot {slot} seq {seq}"));
        }
        asked.answered = !message.is_time_extension();
        let reply = Reply::from(message);
        if reply.data.is_empty() {
            return;
        }
        story.card = self.cards.get(&slot).copied();
        match Command::from(asked.message.clone()) {
            Command::PowerOn(_) => story.atr(&Atr::reported(&reply.data)),
            Command::Secure { .. } => self.pin_answer(&reply.data, story),
            Command::Escape(_) => self.answer(&reply.data, false, story),
            Command::XfrBlock { data, .. } => {
                match self.block(&data).and(self.block(&reply.data)) {
                    Some(block) => self.answer_in(block, story),
                    None => {
                        let more = matches!(reply.chain(), Some(Chain::First | Chain::Middle));
                        self.answer(&reply.data, more, story);
                    }
                }
            }
            _ => {}
        }
        self.cards.extend(story.card.map(|kind| (slot, kind)));
    }

    fn answer(&mut self, data: &[u8], more: bool, story: &mut Story) {
        let is_last_piece = std::mem::replace(&mut self.mid_reply, more);
        if more || self.apdu.is_empty() {
            return;
        }
        if is_last_piece || FetchReply::announced_by(data).is_some() {
            return story.status(data);
        }
        reader::explain(Exchange { command: &self.apdu, reply: Some(data) }, story);
    }
}
