//! The rules that hold for every reply, and the record of those that were broken.

use super::outcome::{Outcome, lapse};
use crate::wire::ccid::{self, Command, HEADER_LEN, Message, Reply, code};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    SlotEcho,
    SequenceEcho,
    Length,
    OneReply,
    Type,
    Status,
}

struct Breach {
    rule: Rule,
    excused: bool,
    detail: String,
}

/// Whose habits to expect.
#[derive(Debug, Clone, Copy)]
pub struct Maker {
    pub acs: bool,
    /// The departures of an ACR122 are expected.
    pub loose_ccid: bool,
}

#[derive(Default)]
pub struct Record {
    replies: usize,
    breaches: Vec<Breach>,
}

impl Record {
    pub fn add(&mut self, rule: Rule, excused: bool, detail: String) {
        self.breaches.push(Breach { rule, excused, detail });
    }

    /// Holds the header of `answer` against that of the command.
    pub fn inspect(&mut self, maker: Maker, sent: &Message, answer: &Message) {
        const RESERVED_STATUS: u8 = 0x3C;
        self.replies += 1;
        let (name, reply) = (sent.name(), Reply::from(answer.clone()));
        if answer.slot != sent.slot {
            // What a reader makes of a slot that it lacks is for the check that sent it there.
            let detail =
                format!("{name} to slot {} was answered for slot {}", sent.slot, answer.slot);
            self.add(Rule::SlotEcho, maker.loose_ccid && sent.slot != 0, detail);
        }
        if answer.seq != sent.seq {
            let length = HEADER_LEN + sent.data.len();
            let detail = format!(
                "{name} of {length} bytes with bSeq {} was answered with {}",
                sent.seq, answer.seq
            );
            self.add(Rule::SequenceEcho, maker.loose_ccid && answer.lags_behind(sent), detail);
        }
        let done = reply.outcome() == ccid::Outcome::Done;
        let expected = Command::from(sent.clone()).reply_code();
        if !code::is_reply(reply.code) {
            let detail = format!("{name} was answered with {:02X}, which is no reply", reply.code);
            self.add(Rule::Type, false, detail);
        } else if expected.is_some_and(|code| code != reply.code)
            && (done || reply.code != code::SLOT_STATUS)
        {
            let is_core = matches!(
                sent.code,
                code::POWER_ON | code::XFR_BLOCK | code::ESCAPE | code::GET_SLOT_STATUS
            );
            let detail = format!("{name} was answered with type {:02X}", reply.code);
            self.add(Rule::Type, maker.loose_ccid && !is_core, detail);
        }
        if reply.status & RESERVED_STATUS != 0 || reply.status & 3 == 3 || reply.status >> 6 == 3 {
            let detail = format!("{name} got the reserved bStatus {:02X}", reply.status);
            self.add(Rule::Status, false, detail);
        } else if done && reply.error != 0 {
            let detail = format!("{name} succeeded with bError {:02X}", reply.error);
            self.add(Rule::Status, true, detail);
        }
    }

    pub fn judge(&self, rule: Rule) -> Outcome {
        let breaches = || self.breaches.iter().filter(|breach| breach.rule == rule);
        let Some(worst) = breaches().min_by_key(|breach| breach.excused) else {
            return Ok(format!("held for {} replies", self.replies));
        };
        let count = breaches().filter(|breach| breach.excused == worst.excused).count();
        lapse(worst.excused, format!("{} ({count} of {} replies)", worst.detail, self.replies))
    }

    pub fn is_empty(&self) -> bool {
        self.replies == 0
    }
}
