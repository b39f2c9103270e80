//! Follows a command through the envelopes that can carry it to a card, and its answer back.
//!
//! The strict parsers of `wire` are no use here: a mistyped or half-sent command holds its key too.
//! So this goes by how a command starts, and where it can be read in two ways masks for both.

use std::ops::Range;

use super::apdu::{APDU_HEAD, Certainty};
use super::card::{Answer, Card};
use super::{TO_THE_END, clamped, native, shifted};
use crate::wire::acs::tlv;
use crate::wire::atr::Atr;
use crate::wire::ccid::Chain;
use crate::wire::contact::PROLOGUE_LEN;
use crate::wire::kind::CardKind;
use crate::wire::pn532::{
    ChipCommand, InAutoPoll, InCommunicateThru, InDataExchange, InListPassiveTarget, TO_CHIP,
};

/// In the target byte of an InDataExchange.
const MORE_FOLLOWS: u8 = 0x40;

/// Where a card's answer stands in the reader's reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Envelope {
    /// First, before the status word.
    Bare,
    /// After `D5`, the command code and the status.
    Chip,
    /// In the data objects of a session reply.
    Session,
}

impl Envelope {
    /// The places of the card's frames. The last may reach past a reply that is still coming in.
    fn frames(self, reply: &[u8], len: usize) -> Vec<Range<usize>> {
        const RECEIVED: &[u16] = &[0x97];
        let start = match self {
            Self::Bare => 0,
            Self::Chip => 3,
            Self::Session => return objects(reply, RECEIVED),
        };
        // A refusal has no frame, and its status word is not to be taken for one.
        Vec::from_iter((!is_status_word(reply)).then_some(start..start + len))
    }
}

fn is_status_word(reply: &[u8]) -> bool {
    matches!(reply, [0x61..=0x6F, _] | [0x90, 0x00] | [0xD5, _, _, 0x90, 0x00])
}

/// What the reply to a command can hold.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Expectation {
    #[default]
    Nothing,
    Atr,
    FromCard(Envelope, Vec<Answer>),
}

impl Expectation {
    pub fn may_hold_secrets(&self) -> bool {
        matches!(self, Self::FromCard(_, answers) if answers.iter().any(|it| it.may_hold_secrets()))
    }

    pub fn secrets(&self, reply: &[u8]) -> Vec<Range<usize>> {
        let in_frame = |(frame, answer): (Range<usize>, &Answer)| {
            let found = answer.secrets(clamped(reply, &frame));
            found.into_iter().map(move |range| shifted(range, frame.start))
        };
        self.answers(reply).into_iter().flat_map(in_frame).collect()
    }

    pub fn learn(&self, reply: &[u8], card: &mut Card) {
        if *self == Self::Atr {
            card.start_over(Atr::reported(reply).kind());
        }
        for (frame, answer) in self.answers(reply) {
            card.learn(answer, clamped(reply, &frame));
        }
    }

    /// Objects that failed leave no frame, so any frame may be any of the answers.
    fn answers(&self, reply: &[u8]) -> Vec<(Range<usize>, &Answer)> {
        let Self::FromCard(envelope, answers) = self else { return vec![] };
        let frames = |answer: &Answer| envelope.frames(reply, answer.len()).into_iter();
        answers.iter().flat_map(|it| frames(it).map(move |frame| (frame, it))).collect()
    }
}

/// The values of the objects with one of `tags`, in a list that may be cut short.
fn objects(list: &[u8], tags: &[u16]) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut rest = list;
    while let Ok((after, (tag, value))) = tlv::parse(rest) {
        let end = list.len() - after.len();
        found.extend(tags.contains(&tag).then_some(end - value.len()..end));
        rest = after;
    }
    if let [tag, length, ..] = *rest
        && tags.contains(&tag.into())
    {
        let extra_length_bytes = usize::from(length.saturating_sub(0x80)).min(2);
        found.push(list.len() - rest.len() + 2 + extra_length_bytes..TO_THE_END);
    }
    found
}

/// What is known of one slot.
#[derive(Debug, Default)]
pub struct Slot {
    pub card: Card,
    /// The last piece of a CCID chain held a secret, and more pieces follow.
    in_secret_chain: bool,
    /// The same of the pieces that the PN532 was given.
    in_secret_exchange: bool,
    /// N(S) of the last T=1 block if it held a secret, and whether more blocks follow it.
    secret_block: Option<(bool, bool)>,
    /// At character level a T=0 header travels alone. This many secret bytes follow it.
    secret_characters: usize,
    /// A first-generation ACR122U gives the reply only to the Get Response after the command.
    last_expectation: Expectation,
}

impl Slot {
    pub fn card_may_have_changed(&mut self) {
        self.card.start_over(CardKind::Unknown);
    }

    /// The secrets in the data of one CCID message, whose wLevelParameter is `level`.
    pub fn command(&mut self, data: &[u8], level: u8) -> (Vec<Range<usize>>, Expectation) {
        let chain = Chain::from_code(level.into());
        let (mut secrets, expectation) = self.reader_command(data);
        secrets.extend(self.in_t1_block(data));
        if self.in_secret_chain && matches!(chain, Some(Chain::Middle | Chain::Last)) {
            secrets.push(0..TO_THE_END);
        }
        self.in_secret_chain = !secrets.is_empty();

        let owed = self.secret_characters;

        if (1..=owed).contains(&data.len()) {
            secrets.push(0..data.len());
        }
        self.secret_characters = match *data {
            [_, _, _, _, count] if owed == 0 && !secrets.is_empty() => count.into(),
            _ => owed.saturating_sub(data.len()),
        };
        self.last_expectation.clone_from(&expectation);
        (secrets, expectation)
    }

    fn reader_command(&mut self, data: &[u8]) -> (Vec<Range<usize>>, Expectation) {
        const SENT: &[u16] = &[0x93, 0x95];
        let body = data.get(APDU_HEAD..).unwrap_or_default();
        let rest_from = |start| std::iter::once(start..TO_THE_END).collect::<Vec<_>>();
        let mut certainty = Certainty::Possible;
        let (envelope, frames) = match *data {
            [0xFF, 0x00, 0x00, 0x00, _, TO_CHIP, InDataExchange::CODE, target, ..]
                if target & MORE_FOLLOWS != 0 || self.in_secret_exchange =>
            {
                return (self.in_exchange_piece(data, target), Expectation::Nothing);
            }
            [0xFF, 0x00, 0x00, 0x00, _, TO_CHIP, code, ..] => match code {
                InDataExchange::CODE => (Envelope::Chip, rest_from(APDU_HEAD + 3)),
                InCommunicateThru::CODE => (Envelope::Chip, rest_from(APDU_HEAD + 2)),
                InListPassiveTarget::CODE | InAutoPoll::CODE => {
                    self.card_may_have_changed();
                    return Default::default();
                }
                _ => return Default::default(),
            },
            [0xFF, 0x00, 0x00, 0x00, ..] => (Envelope::Bare, rest_from(APDU_HEAD)),
            // SpringCard's Encapsulate, in which Le follows the frame.
            [0xFF, 0xFE, _, _, len, ..] => {
                let frame = APDU_HEAD..APDU_HEAD + usize::from(len);
                (Envelope::Bare, std::iter::once(frame).collect())
            }
            // Identiv's FeliCa write, with the services before the list of blocks.
            [0xFF, 0x48, services, count, ..] => {
                let skipped = 2 * usize::from(services);
                let blocks = body.get(skipped..).unwrap_or_default();
                let secrets = native::in_felica_blocks(count, blocks).into_iter();
                let secrets = secrets.map(|range| shifted(range, APDU_HEAD + skipped));
                return (secrets.collect(), Expectation::Nothing);
            }
            [0xFF, 0xC2, ..] => {
                let frames = objects(body, SENT).into_iter().map(|at| shifted(at, APDU_HEAD));
                (Envelope::Session, frames.collect())
            }
            // An ISO 15693 command, which the reader puts its flags before.
            [0xFF, 0xFB, ..] => {
                let secret = native::in_vicinity_command(body).map(|it| shifted(it, APDU_HEAD));
                return (Vec::from_iter(secret), Expectation::Nothing);
            }
            // Get Response, to the reader or to the card.
            [0xFF, 0xC0, ..] | [_, 0xC0, 0x00, 0x00, _] => {
                return (vec![], self.last_expectation.clone());
            }
            // Load Authentication Keys, and the change of a memory card's code.
            [0xFF, 0x82 | 0xD2, ..] => return (rest_from(APDU_HEAD), Expectation::Nothing),
            [0xFF, 0xD6, form, block, ..] => {
                let mut secrets = self.card.in_write(block, body.len());
                // Sony's readers take a number of FeliCa blocks, and their list before the data.
                secrets.extend(native::in_felica_blocks(block, body).filter(|_| form == 0x80));
                let secrets = secrets.into_iter().map(|range| shifted(range, APDU_HEAD));
                return (secrets.collect(), Expectation::Nothing);
            }
            [0xFF, 0xB0, _, block, len, ..] => {
                let answer = self.card.read(block, if len == 0 { 256 } else { len.into() });
                return (vec![], Expectation::FromCard(Envelope::Bare, vec![answer]));
            }
            _ => {
                certainty = Certainty::Sure;
                (Envelope::Bare, rest_from(0))
            }
        };
        let (mut secrets, mut answers) = (Vec::new(), Vec::new());
        for frame in frames {
            let (found, answer) = self.card.in_frame(clamped(data, &frame), certainty);
            let within = |range| {
                let Range { start, end } = shifted(range, frame.start);
                start..end.min(frame.end)
            };
            secrets.extend(found.into_iter().map(within));
            answers.extend(answer);
        }
        (secrets, Expectation::FromCard(envelope, answers))
    }

    /// A piece of a command that is too long for one InDataExchange.
    fn in_exchange_piece(&mut self, data: &[u8], target: u8) -> Vec<Range<usize>> {
        const START: usize = APDU_HEAD + 3;
        let secret = match self.in_secret_exchange {
            true => Some(0..TO_THE_END),
            false => self.card.apdus.secret_in(&data[START..], Certainty::Sure),
        };
        self.in_secret_exchange = secret.is_some() && target & MORE_FOLLOWS != 0;
        Vec::from_iter(secret.map(|secret| shifted(secret, START)))
    }

    /// The check byte after a secret is masked with it, since it tells something of it.
    fn in_t1_block(&mut self, data: &[u8]) -> Option<Range<usize>> {
        let [_, pcb @ 0x00..=0x7F, len, ref rest @ ..] = *data else { return None };
        let (field, check) = rest.split_at_checked(len.into())?;
        if pcb & 0x1F != 0 || !(1..=2).contains(&check.len()) {
            return None;
        }
        let (sequence, more) = (pcb & 0x40 != 0, pcb & 0x20 != 0);
        let own = self.card.apdus.secret_in(field, Certainty::Sure);
        let for_reader = field.starts_with(&[0xFF]).then(|| self.reader_command(field).0);
        let starts = own.into_iter().chain(for_reader.into_iter().flatten()).map(|it| it.start);
        let own = starts.min().map(|start| PROLOGUE_LEN + start);
        // The next block of a secret's chain, or the same block again.
        let follows = self.secret_block.is_some_and(|(last, chained)| chained || last == sequence);
        let start = own.or(follows.then_some(PROLOGUE_LEN));
        self.secret_block = start.map(|_| (sequence, more));
        Some(start?..TO_THE_END)
    }
}
