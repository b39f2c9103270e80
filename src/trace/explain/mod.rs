//! Puts a reader's traffic into words, with the parsers that the driver itself uses.

mod breach;
mod card;
mod chip;
mod entry;
mod peer;
mod reader;
mod story;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

pub use entry::{Direction, Entry, Layer};

use self::story::{Exchange, Story};
use super::event::{Address, Event, FILLER, Identity, Record, Transfer};
use super::framer::{Framer, Part, Progress};
use super::secrets::{Masker, Secrets};
use crate::text_rules::text::Printable;
use crate::wire::acs::FetchReply;
use crate::wire::apdu::Response;
use crate::wire::atr::{Atr, Checksum};
use crate::wire::ccid::rules::{self, Maker, Rule};
use crate::wire::ccid::secure::{PinOutcome, Secure};
use crate::wire::ccid::{Chain, Command, HEADER_LEN, Header, Level, Message, Notice, Reply, code};
use crate::wire::codec::{Command as _, whole};
use crate::wire::contact::{Block, PROLOGUE_LEN, Pps};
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

    /// A log has a gap here, so what seems to be unanswered or unasked may not be.
    pub fn lines_are_missing(&mut self) {
        for talk in self.conversations.values_mut() {
            // Some hosts number every command 0, and then the number proves nothing.
            let last = talk.last.take().filter(|it| !it.answered && it.message.seq != 0);
            let apdu = if last.is_some() { std::mem::take(&mut talk.apdu) } else { Vec::new() };
            let habit_is_noted = talk.habit_is_noted;
            *talk =
                Conversation { last, apdu, habit_is_noted, after_gap: true, ..Default::default() };
        }
    }

    /// A log has each reply in one line, so no more will come of one that is not whole.
    pub fn end_reply(&mut self, address: Address, is_cut: bool) -> Vec<Layer> {
        let mut story = Story::default();
        if let Some(talk) = self.conversations.get_mut(&(address, 0))
            && let Some(part) = talk.unfinished.take()
        {
            talk.framer = Framer::default();
            talk.last.iter_mut().for_each(|asked| asked.answered = true);
            let detail = breach::length_of(&part);
            match is_cut || part.len() < HEADER_LEN {
                true => story.say("note", format!("the log seems to be cut short: {detail}")),
                false => story.breach(Rule::Length.check(), detail + ", unless the line was cut"),
            }
        }
        story.layers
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
                let notice = Notice::parse(bytes);
                let is_regular = bytes.is_empty() || matches!(notice, Ok(Notice::SlotChange(_)));
                story.say("ccid", either(notice));
                if !is_regular {
                    story.breach("notices", "this is no report of cards that came or went");
                }
                (Direction::Notice, Transfer::plain(bytes).to_string())
            }
            Event::Failed(_, failure) => {
                talk.last.iter_mut().for_each(|asked| asked.link_failed = true);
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
            is_timed: true,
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
    /// The data were not what the header announced, and are left out of `message`.
    is_partial: bool,
    /// The reader is then not to blame for a missing reply.
    link_failed: bool,
}

#[derive(Default)]
struct Conversation {
    /// Unknown where the capture lacks the descriptors.
    level: Option<Level>,
    framer: Framer,
    last: Option<Asked>,
    /// The slots and numbers of the last few commands that the host stopped waiting for.
    abandoned: VecDeque<(u8, u8)>,
    /// What has come of a reply that is not whole yet.
    unfinished: Option<Vec<u8>>,
    last_reply: Option<Message>,
    /// A reader that leaves junk in bError does so in every reply, so that is noted once.
    habit_is_noted: bool,
    /// Lines of a log are missing since `last`.
    after_gap: bool,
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
        let after_gap = std::mem::take(&mut self.after_gap);
        let previous = self.last.take().filter(|_| !after_gap);
        let message = match Message::parse(bytes) {
            Ok(message) => message,
            Err(error) => {
                story.say("ccid", error);
                self.apdu.clear();
                self.give_up(previous, None, story);
                self.last = Header::parse(bytes).ok().map(|(_, header)| {
                    let Header { code, slot, seq, parameters, .. } = header;
                    let message = Message { slot, seq, ..Message::new(code, parameters, []) };
                    Asked { message, time, answered: false, is_partial: true, link_failed: false }
                });
                return;
            }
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
        self.give_up(previous, Some(&message), story);
        story.card = self.cards.get(&message.slot).copied();
        match Command::from(message.clone()) {
            Command::Escape(data) => self.payload(data, false, story),
            Command::XfrBlock { level, data, .. } => self.xfr(level, data, story),
            Command::Secure { data, .. } => self.pin_entry(&data, story),
            _ => {}
        }
        self.last =
            Some(Asked { message, time, answered: false, is_partial: false, link_failed: false });
    }

    /// Tells what is missing of the reply to `previous`, now that `next` goes out.
    fn give_up(&mut self, previous: Option<Asked>, next: Option<&Message>, story: &mut Story) {
        const REMEMBERED: usize = 8;
        let unfinished = self.unfinished.take();
        let Some(Asked { message, answered: false, link_failed, .. }) = previous else { return };
        self.abandoned.truncate(REMEMBERED - 1);
        self.abandoned.push_front((message.slot, message.seq));
        // A host may abort a command, and may keep several slots busy.
        let may_wait = next.is_some_and(|it| it.code == code::ABORT || it.slot != message.slot);
        let missing = format!("{message} has had no reply");
        match unfinished {
            _ if link_failed || may_wait => story.say("note", missing),
            Some(part) => story.breach(Rule::Length.check(), breach::length_of(&part)),
            None => story.breach(Rule::OneReply.check(), missing),
        }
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
        story.say("t=1", &block);
        if let Block::Information { more, data, .. } = block {
            self.answer(&data, more, story);
        }
    }

    fn xfr(&mut self, level: u16, data: Vec<u8>, story: &mut Story) {
        match (self.block(&data), self.pps(&data), Chain::from_code(level)) {
            // Single characters are beyond telling apart, and the parameter is a count there.
            _ if self.level == Some(Level::Character) => self.apdu.clear(),
            (Some(block), ..) => {
                story.say("t=1", &block);
                if let Block::Information { more, data, .. } = block {
                    self.payload(data, more, story);
                }
            }
            (_, Some(pps), _) => {
                self.apdu.clear();
                story.say("pps", format!("asks for {pps}"));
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
        let parse = |sum: Checksum| {
            let (covered, check) = data.split_at(data.len().checked_sub(sum.width())?);
            // The check bytes after a secret are masked with it.
            let is_masked = covered.last() == Some(&FILLER) && check.iter().all(|&it| it == FILLER);
            let check = if is_masked { sum.of(covered) } else { check.to_vec() };
            Block::parse(&[covered, &check].concat(), sum).ok()
        };
        [Checksum::Lrc, Checksum::Crc].into_iter().find_map(parse).filter(|_| self.may_see_tpdus())
    }

    /// An ACS pseudo-APDU starts with the same byte. With no declared level, it takes a request
    /// for T=0 or T=1 with no reserved bit, which none of the manuals' commands reads as.
    fn pps(&self, data: &[u8]) -> Option<Pps> {
        let is_usual = || matches!(data, [_, format, ..] if format & 0x8E == 0);
        whole(Pps::parse, data).filter(|_| self.level.map_or_else(is_usual, |it| it == Level::Tpdu))
    }

    fn transfer(&mut self, bytes: &[u8], story: &mut Story) {
        if bytes.is_empty() {
            story.say("ccid", "zero-length packet");
        }
        let mut before = Vec::new();
        for Part { reply, progress, .. } in self.framer.feed(bytes) {
            let len = reply.len();
            self.unfinished = None;
            match Message::parse(&reply) {
                Ok(message) if progress == Progress::Complete => self.reply(message, story),
                _ if progress == Progress::Junk => {
                    story.say("ccid", format!("{len} bytes that belong to no reply"));
                    if self.last.is_some() {
                        breach::in_junk(&before, &reply, story);
                    }
                }
                _ => {
                    story.say("ccid", format!("part of a reply, {len} bytes so far"));
                    self.unfinished = Some(reply.clone());
                }
            }
            before = reply;
        }
    }

    fn reply(&mut self, message: Message, story: &mut Story) {
        story.say("ccid", &message);
        let is_repeated = self.last_reply.replace(message.clone()).as_ref() == Some(&message);
        let named = (message.slot, message.seq);
        let is_late = self.abandoned.contains(&named);
        self.last.take_if(|it| self.after_gap && named != (it.message.slot, it.message.seq));
        let Some(asked) = self.last.as_mut().filter(|asked| !asked.answered) else {
            let stray = "no command is waiting for this reply";
            return match self.last.is_some() && !is_late {
                true => story.breach(Rule::OneReply.check(), stray),
                false => story.say("note", stray),
            };
        };
        let (slot, seq) = (asked.message.slot, asked.message.seq);
        let is_meant = named == (slot, seq) || message.lags_behind(&asked.message);
        if !is_meant && (is_late || is_repeated) {
            if !is_late {
                story.breach(Rule::OneReply.check(), format!("a {} came twice", message.name()));
            }
            return story.say("note", format!("the command waiting is slot {slot} seq {seq}"));
        }
        for found in rules::breaches(Maker::default(), &asked.message, &message) {
            if !found.excused {
                story.breach(found.rule.check(), found.detail);
            } else if !std::mem::replace(&mut self.habit_is_noted, true) {
                let detail = format!("{}, which is harmless and is noted only once", found.detail);
                story.breach(found.rule.check(), detail);
            }
        }
        if !is_meant {
            return;
        }
        asked.answered = !message.is_time_extension();
        let (reply, is_partial) = (Reply::from(message), asked.is_partial);
        breach::in_content(&asked.message, &reply, story);
        if reply.data.is_empty() {
            return;
        }
        story.card = self.cards.get(&slot).copied();
        match Command::from(asked.message.clone()) {
            Command::PowerOn(_) => story.atr(&Atr::reported(&reply.data)),
            Command::Secure { .. } => self.pin_answer(&reply.data, story),
            Command::Escape(_) => self.answer(&reply.data, false, story),
            Command::XfrBlock { data, .. } => self.xfr_answer(&data, is_partial, &reply, story),
            _ => {}
        }
        self.cards.extend(story.card.map(|kind| (slot, kind)));
    }

    fn xfr_answer(&mut self, sent: &[u8], is_partial: bool, reply: &Reply, story: &mut Story) {
        if let Some(request) = self.pps(sent) {
            let verdict = match whole(Pps::parse, &reply.data) {
                Some(pps) if request.agreed(pps).is_some() => format!("the card agrees to {pps}"),
                Some(pps) => format!("the card answers with {pps}, which was not asked for"),
                None => "the card's answer is no PPS".to_owned(),
            };
            return story.say("pps", verdict);
        }
        let sent_block = self.block(sent).is_some();
        let has_block_shape = matches!(reply.data[..], [_, _, len, ..]
            if (1..=2).any(|check| reply.data.len() == PROLOGUE_LEN + usize::from(len) + check));
        match self.block(&reply.data).filter(|_| sent_block || is_partial) {
            Some(block) => self.answer_in(block, story),
            None if sent_block && has_block_shape => {
                story.say("t=1", "a block with a wrong checksum, or of no known kind");
            }
            None => {
                let more = matches!(reply.chain(), Some(Chain::First | Chain::Middle));
                self.answer(&reply.data, more, story);
            }
        }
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
