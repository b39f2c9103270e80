//! Explains a log, which unlike a capture has gaps, and lines that somebody cut short.

use std::collections::HashMap;
use std::io::Read;
use std::iter::Peekable;
use std::vec;

use super::said::{Dump, Way};
use super::timeline::Moment;
use super::{Content, Item, Log, LogSummary};
use crate::error::{ErrorKind, Result};
use crate::trace::framer::opens_reply;
use crate::trace::{
    Address, Entry, Event, Explainer, Failure, Identity, Layer, Masker, PipeRole, Record, Secrets,
    Transfer,
};
use crate::wire::ccid::{HEADER_LEN, Header};
use crate::wire::contact::PROLOGUE_LEN;

/// The longest message that holds one T=1 block.
const LONGEST_BLOCK: usize = HEADER_LEN + PROLOGUE_LEN + u8::MAX as usize + 2;

pub struct Telling {
    pub summary: LogSummary,
    items: Peekable<vec::IntoIter<Item>>,
    secrets: Secrets,
    masker: Masker,
    explainer: Explainer,
    /// When each channel's last command went out.
    asked: HashMap<usize, Moment>,
    has_told_since_gap: bool,
}

impl Telling {
    pub fn new(input: impl Read, secrets: Secrets) -> Result<Self> {
        let Log { items, summary, .. } = Log::read(input)?;
        Ok(Self {
            summary,
            items: items.into_iter().peekable(),
            secrets,
            masker: Masker::new(secrets),
            explainer: Explainer::default(),
            asked: HashMap::new(),
            has_told_since_gap: false,
        })
    }

    fn tell(&mut self, Item { line, moment, channel, content }: Item) -> Option<Entry> {
        let address = Address { bus: 0, device: u8::try_from(channel).ok()? };
        let record =
            |event| Record { packet: Some(line), time: moment.time, address, interface: 0, event };
        if !self.explainer.knows(address) {
            self.explainer.introduce(address, &Identity::default());
        }
        let entry = match content {
            Content::Gap if !std::mem::take(&mut self.has_told_since_gap) => return None,
            Content::Gap => {
                self.masker.lines_are_missing();
                self.explainer.lines_are_missing();
                return None;
            }
            Content::Complaint(text) => {
                // A command that the link lost is owed no reply.
                let step = match text.contains("write failed") || text.contains("NO_DEVICE") {
                    true => {
                        let failure = Failure { kind: ErrorKind::Io, text: String::new() };
                        Event::Failed(PipeRole::Commands, failure)
                    }
                    false => Event::Recovery { step: String::new(), failure: None },
                };
                let layers = vec![Layer { name: "driver", text, check: None }];
                Entry { layers, ..self.explainer.explain(&record(step))? }
            }
            Content::Dump(dump) => self.dump(dump, moment, channel, record)?,
            Content::Completed(dump) => {
                let mut entry = self.dump(dump, moment, channel, record)?;
                let text = "the log lacks the type, slot and number; these fit the command".into();
                entry.layers.push(Layer { name: "note", text, check: None });
                entry
            }
        };
        Some(Entry { is_timed: moment.is_timed, ..entry })
    }

    fn dump(
        &mut self,
        Dump { way, bytes, is_cut, .. }: Dump,
        moment: Moment,
        channel: usize,
        record: impl Fn(Event) -> Record,
    ) -> Option<Entry> {
        let len = bytes.len();
        self.has_told_since_gap = true;
        let announced = Header::parse(&bytes).ok().and_then(|(_, header)| header.message_len());
        let mut transfer = Transfer::plain(&bytes);
        let mut record = record(match way {
            Way::Notice => Event::Notice { bytes, after_looks: None },
            Way::Reply => Event::Reply(transfer),
            Way::Command => {
                self.asked.insert(channel, moment);
                // A T=1 block is known by its length, and one that is cut short still holds its PIN.
                transfer.bytes.resize(announced.unwrap_or(0).min(LONGEST_BLOCK).max(len), 0);
                Event::Command(transfer)
            }
        });
        self.masker.apply(&mut record);
        if let Event::Command(transfer) = &mut record.event {
            transfer.bytes.truncate(len);
            // Bytes past the end may be the wrapped tail of another line, whose start is lost.
            if self.secrets == Secrets::Masked && len > HEADER_LEN {
                transfer.mask(announced.unwrap_or(HEADER_LEN).min(len)..len, None);
            }
        }
        if let Event::Reply(transfer) = &mut record.event
            && let Some(end) = announced.filter(|_| self.secrets == Secrets::Masked)
            && let Some(excess) = transfer.bytes.get(end..)
            && excess.iter().any(|&byte| byte != 0)
            && !opens_reply(excess)
        {
            transfer.mask(end..len, None);
        }
        let mut entry = self.explainer.explain(&record)?;
        if way == Way::Reply {
            let stretch = self.asked.get(&channel).and_then(|it| it.stretch);
            entry.elapsed =
                entry.elapsed.filter(|_| stretch.is_some() && stretch == moment.stretch);
            let ends_excerpt =
                self.items.peek().is_none_or(|it| matches!(it.content, Content::Gap));
            self.masker.end_reply(record.address);
            entry.layers.extend(self.explainer.end_reply(record.address, is_cut || ends_excerpt));
        }
        Some(entry)
    }
}

impl Iterator for Telling {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        loop {
            let item = self.items.next()?;
            if let Some(entry) = self.tell(item) {
                return Some(entry);
            }
        }
    }
}
