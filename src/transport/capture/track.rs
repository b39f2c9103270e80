//! What is left to play on one interface.

use std::collections::VecDeque;
use std::time::Duration;

use super::stand_ins::StandIns;
use crate::error::Result;
use crate::trace::{Event, Framer, PipeRole, Record, SEQ_OFFSET, Transfer};
use crate::wire::ccid::{CardState, HEADER_LEN, Message, Reply, code};

/// How much longer than in the trace a program may wait for a card event, by its own count.
const MOST_OVERTIME: Duration = Duration::from_secs(10);

/// dwLength is looked at last, since the byte that made it differ says more.
pub fn first_difference(recorded: &Transfer, sent: &[u8]) -> Option<usize> {
    let differs = |&index: &usize| match (recorded.bytes.get(index), sent.get(index)) {
        (Some(then), Some(now)) => then != now && index != SEQ_OFFSET && !recorded.is_masked(index),
        (then, now) => then != now,
    };
    let len = recorded.bytes.len().max(sent.len()).max(HEADER_LEN);
    (0..1).chain(5..len).chain(1..5).find(differs)
}

/// Whether the recorded program did this, and not the reader.
fn is_action(event: &Event) -> bool {
    matches!(event, Event::Command(_) | Event::Recovery { .. })
}

fn command_of(event: &Event) -> Option<&Transfer> {
    if let Event::Command(command) = event { Some(command) } else { None }
}

fn says_empty(reply: &Reply) -> bool {
    reply.card() == CardState::Absent && !reply.is_busy()
}

#[derive(Default)]
pub struct Track {
    records: VecDeque<Record>,
    /// Notices that the playback has passed, and that the program has yet to take.
    notices: VecDeque<Vec<u8>>,
    /// The end of a transfer that did not fit the program's buffer.
    rest: Vec<u8>,
    framer: Framer,
    /// What to add to a recorded sequence number. Stale and lagging ones stay as far off as they were.
    seq_shift: u8,
    /// The last command if it was one that looks for a card, and the transfers that answered it.
    poll: Option<(Transfer, Vec<Record>)>,
    /// How often the program has looked for a notice since the last event.
    looks: u32,
    /// Since its last command the program has waited for a notice, or found the slot busy.
    has_waited: bool,
    overtime: Duration,
    pub last_reply: Option<Reply>,
    pub has_powered_on: bool,
    /// How often the last poll has been answered again.
    pub repeats: u32,
    /// When the last command and the last reply were recorded.
    sent_at: Duration,
    answered_at: Duration,
    /// What the polls that were answered again would have taken.
    extra_time: Duration,
}

impl Track {
    pub fn push(&mut self, record: Record) {
        self.records.push_back(record);
    }

    /// Leaves out an abort that came before any command, with all up to the next one. It ended what
    /// an earlier process had left, which the replaying program cannot know of.
    pub fn skip_opening_abort(&mut self) {
        let actions = self.records.iter().enumerate().filter(|(_, it)| is_action(&it.event));
        let mut actions = actions.map(|(index, record)| (index, &record.event));
        let is_abort = |(_, event): (usize, &Event)| matches!(event, Event::Command(it) if it.bytes.first() == Some(&code::ABORT));
        if matches!(actions.next(), Some((_, Event::Recovery { .. })))
            && actions.next().is_some_and(is_abort)
            && let Some((index, _)) = actions.next()
        {
            self.records.drain(..index);
        }
    }

    /// When the last reply that has been played came.
    pub fn time(&self) -> Duration {
        self.answered_at.saturating_add(self.extra_time)
    }

    pub fn is_next(&self, sent: &[u8]) -> bool {
        let next = self.commands().find_map(|record| command_of(&record.event));
        next.is_some_and(|next| first_difference(next, sent).is_none())
    }

    /// Moves on to a recording of `sent`, if only commands that are `needless` come before it.
    pub fn pass_over(&mut self, needless: impl Fn(&[u8]) -> bool, sent: &[u8]) -> bool {
        let is_sent = |it: &Transfer| first_difference(it, sent).is_none();
        let stops = |event: &Event| {
            is_action(event)
                && command_of(event).is_none_or(|it| is_sent(it) || !needless(&it.bytes))
        };
        let stop = self.records.iter().map(|record| &record.event).find(|event| stops(event));
        let is_found = stop.and_then(command_of).is_some_and(is_sent);
        if is_found {
            self.advance(stops);
        }
        is_found
    }

    fn commands(&self) -> impl Iterator<Item = &Record> + Clone {
        self.records.iter().filter(|record| matches!(record.event, Event::Command(_)))
    }

    /// The commands left, but for the last polls of a wait that ended a little sooner this time.
    pub fn unplayed(&self) -> impl Iterator<Item = &Record> + Clone {
        self.commands().skip_while(|record| match (&self.poll, &record.event) {
            (Some((poll, _)), Event::Command(next)) => {
                first_difference(poll, &next.bytes).is_none()
            }
            _ => false,
        })
    }

    pub fn is_overdue(&self) -> bool {
        self.overtime > MOST_OVERTIME
    }

    fn take_if(&mut self, is_due: impl FnOnce(&Event) -> bool) -> Option<Record> {
        let record = self.records.pop_front_if(|next| is_due(&next.event))?;
        self.looks = 0;
        match record.event {
            Event::Command(_) => self.sent_at = record.time,
            Event::Reply(_) => self.answered_at = record.time,
            _ => {}
        }
        Some(record)
    }

    /// Moves on to the next event that `stops`, and keeps the notices on the way.
    fn advance(&mut self, stops: impl Fn(&Event) -> bool) {
        while let Some(record) = self.take_if(|event| !stops(event)) {
            if let Event::Notice { bytes, .. } = record.event {
                self.notices.push_back(bytes);
            }
        }
    }

    /// Takes the next thing that the recorded program did.
    pub fn next_action(&mut self) -> Option<Record> {
        self.advance(is_action);
        self.take_if(|_| true)
    }

    pub fn command_matched(&mut self, recorded: &Transfer, sent: &[u8]) -> Result<()> {
        self.expect_reply(recorded, sent);
        let is_poll = matches!(sent.first(), Some(&(code::GET_SLOT_STATUS | code::POWER_ON)));
        self.poll = is_poll.then(|| (recorded.clone(), Vec::new()));
        self.has_powered_on |= sent.first() == Some(&code::POWER_ON);
        (self.overtime, self.repeats) = (Duration::ZERO, 0);
        self.take_failure(PipeRole::Commands)
    }

    /// Gives the last answer again if `sent` is one poll more than the trace holds. How many polls
    /// fit into a wait depends on how long each takes, and here they take no time.
    pub fn repeat_poll(&mut self, sent: &[u8]) -> bool {
        let is_extra = || !self.is_next(sent) || self.awaits_card();
        self.has_waited && is_extra() && !self.is_overdue() && self.answer_again(sent)
    }

    fn found_slot_empty(&self) -> bool {
        self.last_reply.as_ref().is_some_and(says_empty)
    }

    /// Whether the recorded program heard from the empty slot before it asked again.
    fn awaits_card(&self) -> bool {
        let mut until_next = self.records.iter().take_while(|record| !is_action(&record.event));
        self.found_slot_empty() && until_next.any(|it| matches!(it.event, Event::Notice { .. }))
    }

    /// Passes over one more poll of the empty slot, for which a slower program had no time.
    fn skip_poll(&mut self) {
        let mut events = self.records.iter().map(|record| &record.event);
        if let (Some((poll, _)), Some(Event::Command(next)), Some(Event::Reply(answer))) =
            (&self.poll, events.next(), events.next())
            && first_difference(poll, &next.bytes).is_none()
            && self.found_slot_empty()
            && Message::parse(&answer.bytes).is_ok_and(|it| says_empty(&it.into()))
        {
            (0..2).for_each(|_| _ = self.take_if(|_| true));
        }
    }

    /// Gives the last answer again, if `sent` is the poll that got it.
    pub fn answer_again(&mut self, sent: &[u8]) -> bool {
        let is_answered = |(poll, answer): &mut (Transfer, Vec<Record>)| {
            !answer.is_empty() && first_difference(poll, sent).is_none()
        };
        let Some((poll, answer)) = self.poll.take_if(is_answered) else { return false };
        let took = self.answered_at.saturating_sub(self.sent_at);
        self.extra_time = self.extra_time.saturating_add(took);
        self.repeats = self.repeats.saturating_add(1);
        answer.into_iter().rev().for_each(|record| self.records.push_front(record));
        self.expect_reply(&poll, sent);
        self.poll = Some((poll, Vec::new()));
        true
    }

    /// Gives a reply that the trace does not hold, and stays where it is.
    pub fn answer_with(&mut self, reply: Vec<u8>) {
        self.rest = reply;
    }

    fn expect_reply(&mut self, recorded: &Transfer, sent: &[u8]) {
        if let (Some(now), Some(then)) = (sent.get(SEQ_OFFSET), recorded.bytes.get(SEQ_OFFSET)) {
            self.seq_shift = now.wrapping_sub(*then);
        }
        self.framer.command_sent();
        self.has_waited = false;
    }

    fn take_failure(&mut self, pipe: PipeRole) -> Result<()> {
        match self.take_if(|event| matches!(*event, Event::Failed(on, _) if on == pipe)) {
            Some(Record { event: Event::Failed(_, failure), .. }) => Err(failure.into()),
            _ => Ok(()),
        }
    }

    /// Counts `timeout` against a recorded silence, if one is next.
    fn is_silent(&mut self, pipe: PipeRole, timeout: Duration) -> bool {
        match self.records.front_mut().map(|record| &mut record.event) {
            Some(Event::Silence(quiet, left)) if *quiet == pipe => {
                *left = left.saturating_sub(timeout);
                if left.is_zero() {
                    self.take_if(|_| true);
                }
                true
            }
            _ => false,
        }
    }

    pub fn receive(
        &mut self,
        buffer: &mut [u8],
        timeout: Duration,
        stand_ins: &mut StandIns,
    ) -> Result<Option<usize>> {
        if self.rest.is_empty() {
            self.advance(|event| event.pipe() != Some(PipeRole::Notices));
            self.take_failure(PipeRole::Replies)?;
            if self.is_silent(PipeRole::Replies, timeout) {
                return Ok(None);
            }
            let next = self.take_if(|event| matches!(event, Event::Reply(_)));
            self.poll.iter_mut().for_each(|(_, answer)| answer.extend(next.clone()));
            let Some(Record { event: Event::Reply(mut reply), .. }) = next else { return Ok(None) };
            stand_ins.fill(&mut reply);
            for part in self.framer.feed(&reply.bytes) {
                if let Some(seq) = part.seq_place().and_then(|place| reply.bytes.get_mut(place)) {
                    *seq = seq.wrapping_add(self.seq_shift);
                }
            }
            self.last_reply = Message::parse(&reply.bytes).ok().map(Reply::from);
            self.has_waited |= self.last_reply.as_ref().is_some_and(Reply::is_busy);
            self.rest = reply.bytes;
        }
        let len = self.rest.len().min(buffer.len());
        buffer[..len].copy_from_slice(self.rest.drain(..len).as_slice());
        Ok(Some(len))
    }

    pub fn notice(&mut self, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let (waits, looks) = (!timeout.is_zero(), self.looks);
        self.has_waited |= waits;
        if self.notices.is_empty() {
            if waits {
                self.skip_poll();
            }
            self.take_failure(PipeRole::Notices)?;
            let next = self.take_if(|event| match *event {
                Event::Notice { after_looks, .. } => {
                    waits || after_looks.is_some_and(|then| looks >= then)
                }
                _ => false,
            });
            if let Some(Record { event: Event::Notice { bytes, .. }, .. }) = next {
                self.notices.push_back(bytes);
            }
        }
        let mut notice = self.notices.pop_front();
        match notice.as_deref_mut() {
            Some([code::HARDWARE_ERROR, _slot, seq, ..]) => *seq = seq.wrapping_add(self.seq_shift),
            Some(_) => {}
            None if !waits => self.looks = looks.saturating_add(1),
            None if self.is_silent(PipeRole::Notices, timeout) => {}
            None => self.overtime = self.overtime.saturating_add(timeout),
        }
        Ok(notice)
    }
}
