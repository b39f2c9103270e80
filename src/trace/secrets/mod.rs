//! Overwrites keys, passwords and PINs before traffic is stored or shown.

mod apdu;
mod card;
mod native;
mod routes;
#[cfg(test)]
mod tests;
mod wifi;

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use self::routes::{Expectation, Slot};
use super::event::{Address, Event, FACTORY_SECRET, Record, SecretNumber, Transfer};
use super::framer::{Framer, Part, Progress, SEQ_OFFSET};
use crate::wire::ccid::secure::Secure;
use crate::wire::ccid::{HEADER_LEN, Header, code};

/// What becomes of keys, passwords and PINs in a trace.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Secrets {
    /// They are overwritten.
    #[default]
    Masked,
    /// They stay. Whoever has the trace can then open the card.
    Kept,
}

impl Secrets {
    /// [`Self::Kept`] if `keep` is set.
    #[doc(hidden)]
    pub fn keep_if(keep: bool) -> Self {
        if keep { Self::Kept } else { Self::Masked }
    }
}

/// Writes an APDU or a reader command as spaced hex, with `**` for each byte of a secret.
///
/// ```
/// let load_key = nearwire::hex::decode("FF 82 00 00 06 A0A1A2A3A4A5")?;
/// assert_eq!(nearwire::internal::conceal(&load_key), "FF 82 00 00 06 ** ** ** ** ** **");
/// # Ok::<(), nearwire::Error>(())
/// ```
pub fn conceal(command: &[u8]) -> String {
    let mut shown = Transfer::plain(command);
    Slot::default().command(command, 0).0.into_iter().for_each(|range| shown.mask(range, None));
    shown.to_string()
}

/// Follows the conversations with any number of readers, and masks each record in passing.
pub struct Masker {
    secrets: Secrets,
    numbers: Numbers,
    conversations: HashMap<(Address, usize), Conversation>,
}

impl Masker {
    pub fn new(secrets: Secrets) -> Self {
        Self { secrets, numbers: Numbers::default(), conversations: HashMap::new() }
    }

    /// A log has a gap here. Some hosts number every command 0, so a reply to such a command may
    /// belong to any that is missing.
    pub fn lines_are_missing(&mut self) {
        for talk in self.conversations.values_mut() {
            talk.sent.retain(|sent| sent.header.seq != 0);
            talk.slots.values_mut().for_each(Slot::card_may_have_changed);
        }
    }

    /// A log has each reply in one line, so no more will come of one that is not whole.
    pub fn end_reply(&mut self, address: Address) {
        if let Some(talk) = self.conversations.get_mut(&(address, 0)) {
            talk.framer = Framer::default();
        }
    }

    pub fn apply(&mut self, record: &mut Record) {
        if self.secrets == Secrets::Kept {
            return;
        }
        let talk = self.conversations.entry((record.address, record.interface)).or_default();
        match &mut record.event {
            Event::Command(transfer) => talk.command(transfer, &mut self.numbers),
            Event::Reply(transfer) => talk.reply(transfer, &mut self.numbers),
            Event::Notice { .. } => talk.slots.values_mut().for_each(Slot::card_may_have_changed),
            _ => {}
        }
    }
}

/// Gives equal secrets equal numbers, and keeps none of them.
#[derive(Default)]
struct Numbers {
    hasher: RandomState,
    known: HashMap<u64, SecretNumber>,
}

impl Numbers {
    fn of(&mut self, secret: &[u8]) -> Option<SecretNumber> {
        /// For a lone byte, "equal to that other one" or "all FF" would come near to telling it.
        const SHORTEST: usize = 2;
        if secret.len() < SHORTEST {
            return None;
        }
        if secret.iter().all(|&byte| byte == 0xFF) {
            return Some(FACTORY_SECRET);
        }
        let hash = self.hasher.hash_one(secret);
        self.known.get(&hash).copied().or_else(|| {
            let next = SecretNumber::try_from(self.known.len() + 1).ok()?;
            Some(*self.known.entry(hash).or_insert(next))
        })
    }
}

/// The PIN itself never comes by, but the APDU that the pad fills in may hold a PUK.
fn in_pin_request(payload: &[u8]) -> Vec<Range<usize>> {
    let template = Secure::parse(payload).map_or_else(|| payload.to_vec(), |it| it.template);
    let found = Slot::default().command(&template, 0).0.into_iter();
    found.map(|range| shifted(range, payload.len() - template.len())).collect()
}

struct Sent {
    header: Header,
    expectation: Expectation,
}

#[derive(Default)]
struct Conversation {
    framer: Framer,
    /// The last few commands, newest first. Replies can lag behind, or come twice.
    sent: VecDeque<Sent>,
    slots: HashMap<u8, Slot>,
    wifi: wifi::WifiWatch,
}

impl Conversation {
    fn command(&mut self, transfer: &mut Transfer, numbers: &mut Numbers) {
        const REMEMBERED: usize = 8;
        self.framer.command_sent();
        let Ok((data, header)) = Header::parse(&transfer.bytes) else { return };
        let slot = self.slots.entry(header.slot).or_default();
        let (secrets, expectation) = match header.code {
            code::XFR_BLOCK => slot.command(data, header.parameters[1]),
            code::SECURE => (in_pin_request(data), Expectation::Nothing),
            code::POWER_ON => (vec![], Expectation::Atr),
            _ => slot.command(data, 0),
        };
        let record = self.wifi.in_command(data);
        let numbered: Vec<_> = secrets
            .into_iter()
            .map(|range| (numbers.of(clamped(data, &range)), shifted(range, HEADER_LEN)))
            .collect();
        numbered.into_iter().for_each(|(number, range)| transfer.mask(range, number));
        if let Some(range) = record {
            transfer.mask(shifted(range, HEADER_LEN), None);
        }
        self.sent.truncate(REMEMBERED - 1);
        self.sent.push_front(Sent { header, expectation });
    }

    fn reply(&mut self, transfer: &mut Transfer, numbers: &mut Numbers) {
        for part in self.framer.feed(&transfer.bytes) {
            for range in self.secrets_in(&part) {
                // A card itself hides a key as zeros, and that is worth seeing.
                let secret = clamped(&part.reply, &range);
                if secret.iter().any(|&byte| byte != 0) {
                    let place = part.place(range.start)..part.place(range.end);
                    transfer.mask(place, numbers.of(secret));
                }
            }
            if self.sent.front().is_some_and(|sent| sent.expectation != Expectation::Atr)
                && let Ok((data, header)) = Header::parse(&part.reply)
                // A damaged length must not overflow a 32-bit `usize`.
                && let len = (header.length as usize).min(usize::MAX - HEADER_LEN)
                && let Some(range) = self.wifi.in_reply(data, len)
            {
                transfer.mask(
                    part.place(HEADER_LEN + range.start)..part.place(HEADER_LEN + range.end),
                    None,
                );
            }
        }
    }

    /// Bytes that answer no known command may be what another program left unread: all are masked.
    fn secrets_in(&mut self, part: &Part) -> Vec<Range<usize>> {
        let all_from = |start| std::iter::once(start..TO_THE_END).collect();
        let Some(newest) = self.sent.front() else {
            return all_from(if part.progress == Progress::Junk { 0 } else { HEADER_LEN });
        };
        if part.progress == Progress::Junk {
            // It may be the reply all the same, with a wrong header or a wrong length.
            return if newest.expectation.may_hold_secrets() { all_from(0) } else { vec![] };
        }
        let Some(data) = part.reply.get(HEADER_LEN..) else { return vec![] };
        let seq = part.reply[SEQ_OFFSET];
        let named = self.sent.iter().find(|sent| sent.header.seq == seq);
        // An ACR122U answers a long command with the sequence number before it.
        if named.is_none() && seq != newest.header.seq.wrapping_sub(1) {
            return all_from(HEADER_LEN);
        }
        let card = &mut self.slots.entry(newest.header.slot).or_default().card;
        if part.progress == Progress::Complete && seq == newest.header.seq {
            newest.expectation.learn(data, card);
        }
        let candidates = [Some(newest), named].into_iter().flatten();
        let secrets = candidates.flat_map(|sent| sent.expectation.secrets(data));
        secrets.map(|range| shifted(range, HEADER_LEN)).collect()
    }
}

/// The end of a place that reaches as far as its message, however much of that has come.
const TO_THE_END: usize = usize::MAX;

fn shifted(range: Range<usize>, by: usize) -> Range<usize> {
    range.start.saturating_add(by)..range.end.saturating_add(by)
}

fn clamped<'a>(bytes: &'a [u8], range: &Range<usize>) -> &'a [u8] {
    bytes.get(range.start..range.end.min(bytes.len())).unwrap_or_default()
}
