//! The rules that hold for every reply. `conform` judges a reader by them, and traces a recording.

use super::{Command, HEADER_LEN, Header, Message, Outcome, Reply, code};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    SlotEcho,
    SequenceEcho,
    Length,
    OneReply,
    Type,
    Status,
}

impl Rule {
    /// The name of its check in `conform`.
    pub const fn check(self) -> &'static str {
        match self {
            Self::SlotEcho => "slot-echo",
            Self::SequenceEcho => "sequence-echo",
            Self::Length => "reply-length",
            Self::OneReply => "one-reply",
            Self::Type => "reply-type",
            Self::Status => "status-bits",
        }
    }
}

pub struct Breach {
    pub rule: Rule,
    /// Hosts put up with it.
    pub excused: bool,
    pub detail: String,
}

/// Whose habits to expect.
#[derive(Debug, Clone, Copy, Default)]
pub struct Maker {
    pub acs: bool,
    /// The departures of an ACR122 are expected.
    pub loose_ccid: bool,
}

/// Holds the header of `answer` against that of the command.
pub fn breaches(maker: Maker, sent: &Message, answer: &Message) -> Vec<Breach> {
    const RESERVED_STATUS: u8 = 0x3C;
    let mut found = Vec::new();
    let mut add = |rule, excused, detail| found.push(Breach { rule, excused, detail });
    let (name, reply) = (sent.name(), Reply::from(answer.clone()));
    if answer.slot != sent.slot {
        // What a reader makes of a slot that it lacks is for the check that sent it there.
        let detail = format!("{name} to slot {} was answered for slot {}", sent.slot, answer.slot);
        add(Rule::SlotEcho, maker.loose_ccid && sent.slot != 0, detail);
    }
    if answer.seq != sent.seq {
        let length = HEADER_LEN + sent.data.len();
        let detail = format!(
            "{name} of {length} bytes with bSeq {} was answered with {}",
            sent.seq, answer.seq
        );
        add(Rule::SequenceEcho, maker.loose_ccid && answer.lags_behind(sent), detail);
    }
    let done = reply.outcome() == Outcome::Done;
    let expected = Command::from(sent.clone()).reply_code();
    if !code::is_reply(reply.code) {
        let detail = format!("{name} was answered with {:02X}, which is no reply", reply.code);
        add(Rule::Type, false, detail);
    } else if expected.is_some_and(|code| code != reply.code)
        && (done || reply.code != code::SLOT_STATUS)
    {
        let is_core = matches!(
            sent.code,
            code::POWER_ON | code::XFR_BLOCK | code::ESCAPE | code::GET_SLOT_STATUS
        );
        let detail = format!("{name} was answered with type {:02X}", reply.code);
        add(Rule::Type, maker.loose_ccid && !is_core, detail);
    }
    if reply.status & RESERVED_STATUS != 0 || reply.status & 3 == 3 || reply.status >> 6 == 3 {
        let detail = format!("{name} got the reserved bStatus {:02X}", reply.status);
        add(Rule::Status, false, detail);
    } else if done && reply.error != 0 {
        let detail = format!("{name} succeeded with bError {:02X}", reply.error);
        add(Rule::Status, true, detail);
    }
    found
}

/// Words a breach of [`Rule::Length`] by a reply that has `found` data bytes.
pub fn wrong_length(header: Header, found: usize) -> String {
    format!("a {} announced {} data bytes and had {found}", code::name(header.code), header.length)
}
