//! The rules for all replies. Each is judged on the whole run, and on a few commands of its own.

use super::{Entry, entry};
use crate::conform::envelope::Rule;
use crate::conform::outcome::Outcome;
use crate::conform::subject::Subject;
use crate::wire::ccid::Command;

const HEADER: &str = "CCID 1.1 6.2";

pub const CHECKS: &[Entry] = &[
    entry(Rule::SequenceEcho.check(), HEADER, "every reply has its command's bSeq", sequence_echo),
    entry(Rule::SlotEcho.check(), HEADER, "every reply has its command's bSlot", |it| {
        judge(it, Rule::SlotEcho)
    }),
    entry(Rule::Length.check(), HEADER, "dwLength is the length of the data", |it| {
        judge(it, Rule::Length)
    }),
    entry(Rule::Type.check(), "CCID 1.1 6.1", "every reply is of its command's type", |it| {
        judge(it, Rule::Type)
    }),
    entry(Rule::Status.check(), "CCID 1.1 6.2.6", "bStatus has no reserved value", |it| {
        judge(it, Rule::Status)
    }),
    entry(Rule::OneReply.check(), "CCID 1.1 6.1", "a command gets exactly one reply", one_reply),
];

/// Judges what was seen even of a reader that has stopped answering.
fn judge(subject: &mut Subject<'_>, rule: Rule) -> Outcome {
    match subject.send(&Command::GetSlotStatus) {
        Err(stop) if subject.record.is_empty() => Err(stop),
        _ => subject.record.judge(rule),
    }
}

fn sequence_echo(subject: &mut Subject<'_>) -> Outcome {
    if subject.probe().wake().is_ok() {
        for seq in [0x7F, 0x00, 0x80, 0xFF] {
            subject.probe().number_next(seq);
            if subject.ping().is_err() {
                break;
            }
        }
    }
    judge(subject, Rule::SequenceEcho)
}

fn one_reply(subject: &mut Subject<'_>) -> Outcome {
    if subject.ping().is_ok() {
        subject.listen()?;
    }
    judge(subject, Rule::OneReply)
}
