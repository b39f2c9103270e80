//! Slot status, and what a reader makes of commands that it cannot run.

use std::time::Duration;

use super::{Entry, entry};
use crate::conform::outcome::{Outcome, Stop, lapse, needs, require};
use crate::conform::subject::Subject;
use crate::device::Address;
use crate::error::ErrorKind;
use crate::reader::OptionalCommand;
use crate::reader::SlotKind;
use crate::transport::Recovery;
use crate::wait;
use crate::wire::ccid::{self, CardState, Command, Notice, Reply, SlotError, code};

pub const CHECKS: &[Entry] = &[
    entry("slot-status", "CCID 1.1 6.1.3", "GetSlotStatus succeeds, with no data", slot_status),
    entry("clock-status", "CCID 1.1 6.2.2", "bClockStatus has a defined value", clock_status),
    entry(
        "status-stable",
        "CCID 1.1 6.2.6",
        "a card at rest neither comes nor goes",
        status_stable,
    ),
    entry("every-slot", "CCID 1.1 5.1", "every declared slot answers", every_slot),
    entry("latency", "CCID 1.1 6.1.3", "the median round trip is within the limit", latency),
];

pub const MISUSE: &[Entry] = &[
    entry("bad-slot", "CCID 1.1 6.2.6", "a slot that does not exist is refused", bad_slot),
    entry("bad-length", "CCID 1.1 6.2.6", "GetSlotStatus with data is answered", bad_length),
    entry(
        "unknown-message",
        "CCID 1.1 6.2.6",
        "an unassigned message type is refused",
        unknown_message,
    ),
    entry("abort", "CCID 1.1 5.3.1", "an abort succeeds and leaves the slot usable", abort),
    entry("notices", "CCID 1.1 6.3", "interrupt messages are well formed", notices),
];

/// Failing with "mute" is how many readers say "no card".
fn is_status(reply: &Reply) -> bool {
    matches!(reply.outcome(), ccid::Outcome::Done | ccid::Outcome::Failed(SlotError::MUTE))
}

fn slot_status(subject: &mut Subject<'_>) -> Outcome {
    let reply = subject.send(&Command::GetSlotStatus)?;
    require!(is_status(&reply), "{}", reply.summary());
    require!(reply.data.is_empty(), "the reply has {} data bytes", reply.data.len());
    Ok(reply.summary())
}

fn clock_status(subject: &mut Subject<'_>) -> Outcome {
    let clock = subject.send(&Command::GetSlotStatus)?.parameter;
    let found = format!("bClockStatus {clock:02X}");
    if clock > 3 { lapse(true, found) } else { Ok(found) }
}

fn status_stable(subject: &mut Subject<'_>) -> Outcome {
    let rounds = if subject.maker.loose_ccid { 2 } else { 8 };
    let first = subject.state()?;
    for _ in 1..rounds {
        let next = subject.state()?;
        require!(
            (next == CardState::Absent) == (first == CardState::Absent),
            "{first:?}, then {next:?}"
        );
    }
    Ok(format!("the same {rounds} times"))
}

fn every_slot(subject: &mut Subject<'_>) -> Outcome {
    let mut found = Vec::new();
    for (address, kind) in
        subject.profile.addresses.clone().into_iter().zip(subject.profile.slots.clone())
    {
        let reply = subject.send_to(address, &Command::GetSlotStatus)?;
        // The ACM1281S-C7's manual numbers a contact slot that the module lacks.
        let unfitted = subject.has_command(OptionalCommand::SerialMode) && kind == SlotKind::Icc;
        require!(is_status(&reply) || unfitted, "{kind}: {}", reply.summary());
        found.push(format!("{kind}: {:?}", reply.card()).to_lowercase());
    }
    Ok(found.join(", "))
}

fn latency(subject: &mut Subject<'_>) -> Outcome {
    let transport = subject.transport;
    // A replay takes no time, so it goes by the times in its trace.
    let began = wait::now();
    let clock = || transport.traced_time().unwrap_or_else(|| wait::since(began));
    let mut times = Vec::new();
    subject.ping()?;
    // The count is fixed so that a replay sends as many.
    for _ in 0..20 {
        let start = clock();
        subject.ping()?;
        times.push(clock().saturating_sub(start));
    }
    times.sort();
    let [median, p95, p99] =
        [50, 95, 99].map(|percent| times[(times.len() * percent).div_ceil(100) - 1]);
    let found =
        format!("p50 {median:.1?}, p95 {p95:.1?}, p99 {p99:.1?} over {} commands", times.len());
    require!(
        median <= subject.options.latency_limit,
        "{found}; the limit is {:?}",
        subject.options.latency_limit
    );
    Ok(found)
}

/// No log shows what an ACR122 does with a command that it should refuse, so anything that leaves
/// it working is a note.
fn refusal(subject: &Subject<'_>, reply: Outcome<Reply>, expected: SlotError) -> Outcome {
    let reply = match reply {
        Err(Stop::Silent(detail)) => return lapse(subject.maker.loose_ccid, detail),
        other => other?,
    };
    match reply.outcome() {
        ccid::Outcome::Failed(error) if error == expected => Ok(format!("refused: {error}")),
        ccid::Outcome::Failed(error) => {
            lapse(true, format!("refused with {error}, not {expected}"))
        }
        _ => lapse(subject.maker.loose_ccid, format!("not refused: {}", reply.summary())),
    }
}

fn bad_slot(subject: &mut Subject<'_>) -> Outcome {
    // Some descriptors count too few slots, and the profile knows better.
    let on_interface =
        subject.profile.addresses.iter().filter(|it| it.interface == subject.address.interface);
    let slot = u8::try_from(on_interface.count().max(subject.address.descriptor.slots()));
    let slot = slot.map_err(|_| Stop::Skip("every slot number is in use".to_owned()))?;
    let reply = subject.send_to(Address { slot, ..subject.address }, &Command::GetSlotStatus);
    refusal(subject, reply, SlotError::BAD_SLOT)
}

fn bad_length(subject: &mut Subject<'_>) -> Outcome {
    let command = Command::Other { code: code::GET_SLOT_STATUS, parameters: [0; 3], data: vec![0] };
    match subject.send(&command) {
        Ok(reply) if is_status(&reply) => lapse(true, "the data was ignored, not refused"),
        reply => refusal(subject, reply, SlotError::BAD_LENGTH),
    }
}

fn unknown_message(subject: &mut Subject<'_>) -> Outcome {
    const UNASSIGNED: u8 = 0x70;
    let reply =
        subject.send(&Command::Other { code: UNASSIGNED, parameters: [0; 3], data: Vec::new() });
    refusal(subject, reply, SlotError::UNSUPPORTED)
}

fn abort(subject: &mut Subject<'_>) -> Outcome {
    needs(!subject.has_command(OptionalCommand::SerialMode), "the serial protocol has no abort")?;
    subject.probe().wake()?;
    let Address { interface, slot, .. } = subject.address;
    let seq = subject.probe().next_seq();
    if let Err(error) = subject.transport.recover(interface, Recovery::Abort { slot, seq }) {
        needs(error.kind() != ErrorKind::Unsupported, "this link has no control requests")?;
        return lapse(true, format!("the control request failed: {error}"));
    }
    // Hosts get by without Abort, as long as trying it does no harm.
    let problem = match subject.send(&Command::Abort) {
        Ok(reply) if is_status(&reply) => None,
        Ok(reply) => Some(format!("Abort: {}", reply.summary())),
        Err(Stop::Silent(detail)) => Some(detail),
        Err(other) => return Err(other),
    };
    let after = subject.send(&Command::GetSlotStatus)?;
    if !is_status(&after) {
        subject.probe().reset()?;
        return lapse(false, format!("after the abort, GetSlotStatus: {}", after.summary()));
    }
    problem.map_or(Ok("done, and the slot answers".to_owned()), |problem| lapse(true, problem))
}

/// Takes what the run has stirred up, and what the reader had to say from before it.
fn notices(subject: &mut Subject<'_>) -> Outcome {
    const MOST: usize = 64;
    let Address { interface, descriptor, .. } = subject.address;
    let mut count = 0;
    while count < MOST
        && let Some(bytes) = subject.transport.notice(interface, Duration::from_millis(20))?
    {
        count += 1;
        // An empty transfer says nothing, and so nothing wrong.
        if !bytes.is_empty() {
            check_notice(&Notice::parse(&bytes)?, descriptor.slots())?;
        }
    }
    needs(count > 0, "the reader sent none")?;
    Ok(format!("{count} seen"))
}

fn check_notice(notice: &Notice, slots: usize) -> Outcome<()> {
    let Notice::SlotChange(changes) = notice else { return lapse(false, notice.to_string()) };
    require!(changes.len() >= slots, "{notice} covers fewer than {slots} slots");
    Ok(())
}
