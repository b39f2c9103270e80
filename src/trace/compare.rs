//! Holds the answers in one recording against those in another.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use super::{Direction, Entry, SEQ_OFFSET};
use crate::error::{Result, invalid};
use crate::wire::ccid::{HEADER_LEN, Header, Message, code};
use crate::wire::hex;

const MOST_COMMANDS: usize = 100_000;
const MOST_BYTES: usize = 32 << 20;

/// How many commands ahead the recordings are searched for a place where they agree again.
const LOOKAHEAD: usize = 256;

/// A time counts as changed if it is this many times the other, and longer by this much.
const TIME_FACTOR: u32 = 2;
const TIME_STEP: Duration = Duration::from_millis(5);

/// What stands for bSeq in the hex of a [`Difference`].
const ANY_NUMBER: &str = "..";

/// In what two recordings differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// The same command got another answer.
    Answer,
    /// The answers are alike, but one took twice as long, and 5 ms longer at least.
    Time,
    /// Only the first recording has the command.
    OnlyInFirst,
    /// Only the other has it.
    OnlyInOther,
}

impl Change {
    /// The stable name of JSON output, such as `answer`.
    pub fn id(self) -> &'static str {
        match self {
            Self::Answer => "answer",
            Self::Time => "time",
            Self::OnlyInFirst => "only-in-file",
            Self::OnlyInOther => "only-in-other",
        }
    }
}

/// What one recording holds of the answer to a command.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// Where the command is, as in [`Entry::packet`].
    pub packet: Option<u64>,
    /// As [`Difference::command`], without requests for more time. Empty if no reply came.
    pub data: String,
    /// For people. The wording may change.
    pub meaning: String,
    /// The time from the command to the end of its reply.
    pub elapsed: Option<Duration>,
}

/// A command on which two recordings differ. `Display` gives the lines of `decode trace --against`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// How they differ.
    pub change: Change,
    /// As [`Entry::data`], with `..` for the sequence number.
    pub command: String,
    /// For people. The wording may change.
    pub meaning: String,
    /// The answer in the first recording, if that has the command.
    pub first: Option<Answer>,
    /// The answer in the other.
    pub other: Option<Answer>,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headline = match self.change {
            Change::Answer => "another answer",
            Change::Time => "another time",
            Change::OnlyInFirst => "only in the file",
            Change::OnlyInOther => "only in the other",
        };
        write!(f, "{headline}: {}\n  command {}", self.meaning, self.command)?;
        for (name, answer) in [("file", &self.first), ("other", &self.other)] {
            let Some(Answer { packet, data, meaning, elapsed }) = answer else { continue };
            write!(f, "\n  {name:7} {}", if data.is_empty() { "no reply" } else { meaning })?;
            if let Some(elapsed) = elapsed {
                write!(f, " (after {:.3} ms)", elapsed.as_secs_f64() * 1000.0)?;
            }
            packet.iter().try_for_each(|packet| write!(f, " [at {packet}]"))?;
            if self.change == Change::Answer && !data.is_empty() {
                write!(f, "\n          {data}")?;
            }
        }
        Ok(())
    }
}

struct Exchange {
    place: (usize, usize),
    command: String,
    meaning: String,
    answer: Answer,
}

impl Exchange {
    fn key(&self) -> ((usize, usize), &str) {
        (self.place, &self.command)
    }

    /// Hosts look for a card as often as they have time to.
    fn is_poll(&self) -> bool {
        header(&self.command).is_some_and(|it| it.code == code::GET_SLOT_STATUS && it.length == 0)
    }

    fn differs(&self, change: Change, first: Option<&Self>, other: Option<&Self>) -> Difference {
        let [first, other] = [first, other].map(|it| it.map(|it| it.answer.clone()));
        let (command, meaning) = (self.command.clone(), self.meaning.clone());
        Difference { change, command, meaning, first, other }
    }
}

/// Pairs the commands of two recordings, and lists where the answers or their times differ.
///
/// Sequence numbers, notices, requests for more time and the number of status polls are passed
/// over, and masked bytes count as equal. Each recording needs from 1 to 100,000 commands, and may
/// hold 32 MiB of messages.
pub fn compare(
    first: impl IntoIterator<Item = Result<Entry>>,
    other: impl IntoIterator<Item = Result<Entry>>,
) -> Result<Vec<Difference>> {
    let (first, other) = (exchanges(first, "first")?, exchanges(other, "other")?);
    let (mut first, mut other) = (&first[..], &other[..]);
    let mut found = Vec::new();
    while !first.is_empty() || !other.is_empty() {
        let meeting = meeting(first, other);
        let (here, there) =
            meeting.unwrap_or((first.len().min(LOOKAHEAD), other.len().min(LOOKAHEAD)));
        let lone = first[..here].iter().filter(|it| !it.is_poll());
        found.extend(lone.map(|it| it.differs(Change::OnlyInFirst, Some(it), None)));
        let lone = other[..there].iter().filter(|it| !it.is_poll());
        found.extend(lone.map(|it| it.differs(Change::OnlyInOther, None, Some(it))));
        (first, other) = (&first[here..], &other[there..]);
        if meeting.is_some() {
            let (one, two) = (&first[0], &other[0]);
            let change = change(&one.answer, &two.answer);
            found.extend(change.map(|change| one.differs(change, Some(one), Some(two))));
            (first, other) = (&first[1..], &other[1..]);
        }
    }
    Ok(found)
}

fn change(one: &Answer, two: &Answer) -> Option<Change> {
    let is_alike = |(a, b): (u8, u8)| a == b || a == b'*' || b == b'*';
    if one.data.len() != two.data.len() || !one.data.bytes().zip(two.data.bytes()).all(is_alike) {
        return Some(Change::Answer);
    }
    let (one, two) = (one.elapsed?, two.elapsed?);
    let (short, long) = (one.min(two), one.max(two));
    (long / TIME_FACTOR >= short && long - short >= TIME_STEP).then_some(Change::Time)
}

/// The nearest places at which both have the same command. A poll is too common to go by.
fn meeting(first: &[Exchange], other: &[Exchange]) -> Option<(usize, usize)> {
    if first.first()?.key() == other.first()?.key() {
        return Some((0, 0));
    }
    let (mut in_first, mut in_other) = (HashMap::new(), HashMap::new());
    (0..LOOKAHEAD).find_map(|ahead| {
        let [one, two] =
            [first, other].map(|it| it.get(ahead).filter(|it| !it.is_poll()).map(Exchange::key));
        in_first.entry(one).or_insert(ahead);
        in_other.entry(two).or_insert(ahead);
        let there = one.and(in_other.get(&one)).map(|&there| (ahead, there));
        there.or_else(|| two.and(in_first.get(&two)).map(|&here| (here, ahead)))
    })
}

fn exchanges(
    entries: impl IntoIterator<Item = Result<Entry>>,
    name: &str,
) -> Result<Vec<Exchange>> {
    let mut all: Vec<Exchange> = Vec::new();
    let (mut waiting, mut bytes) = (HashMap::new(), 0);
    for entry in entries {
        let entry = entry?;
        let place = (entry.reader, entry.interface);
        bytes += entry.data.len() / 2;
        match (entry.direction, waiting.get(&place).copied()) {
            (Direction::Command, _) => {
                let answer = Answer { packet: entry.packet, ..Answer::default() };
                let (command, meaning) = (unnumbered(&entry.data), meaning(&entry));
                let next = Exchange { place, command, meaning, answer };
                // Of a run of polls, the last is the one that the host acted on.
                all.pop_if(|last| last.is_poll() && last.key() == next.key());
                waiting.insert(place, all.len());
                all.push(next);
            }
            (Direction::Reply, Some(index)) if !entry.data.is_empty() => {
                let Exchange { answer, .. } = &mut all[index];
                answer.data += &entry.data;
                (answer.meaning, answer.elapsed) = (meaning(&entry), entry.elapsed);
            }
            _ => {}
        }
        if all.len() > MOST_COMMANDS || bytes > MOST_BYTES {
            return Err(invalid(format!(
                "the {name} recording has over {MOST_COMMANDS} commands or {} MiB of messages; \
                 compare a part of it",
                MOST_BYTES >> 20
            )));
        }
    }
    if all.is_empty() {
        return Err(invalid(format!("the {name} recording holds no CCID command to compare")));
    }
    // Another reader's polls may have come first in one recording only.
    let mut places = HashMap::new();
    let (jobs, polls): (Vec<_>, Vec<_>) = all.iter_mut().partition(|it| !it.is_poll());
    for exchange in jobs.into_iter().chain(polls) {
        let next = places.len();
        exchange.place.0 = *places.entry(exchange.place.0).or_insert(next);
    }
    all.iter_mut().for_each(|it| it.answer.data = final_replies(&it.answer.data));
    Ok(all)
}

fn meaning(entry: &Entry) -> String {
    let mut told = entry.layers.iter().filter(|layer| layer.name != "note");
    told.next_back().map(|innermost| innermost.text.clone()).unwrap_or_default()
}

fn header(data: &str) -> Option<Header> {
    let bytes = hex::decode(&data.get(..2 * HEADER_LEN)?.replace(ANY_NUMBER, "00")).ok()?;
    Header::parse(&bytes).ok().map(|(_, header)| header)
}

fn unnumbered(data: &str) -> String {
    let (before, after) = (data.get(..2 * SEQ_OFFSET), data.get(2 * SEQ_OFFSET + 2..));
    before.zip(after).map_or_else(|| data.to_owned(), |it| [it.0, ANY_NUMBER, it.1].concat())
}

fn final_replies(mut data: &str) -> String {
    let mut kept = String::new();
    while let Some(header) = header(data).filter(|header| header.is_reply()) {
        let len = header.message_len().map_or(data.len(), |len| data.len().min(2 * len));
        let Some((reply, rest)) = data.split_at_checked(len) else { break };
        if !Message::new(header.code, header.parameters, []).is_time_extension() {
            kept += &unnumbered(reply);
        }
        data = rest;
    }
    kept + data
}
