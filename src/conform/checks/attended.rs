//! The checks that have to be asked for, because they write or need a person.

use std::time::Duration;

use super::commands::{has_store, needs_command};
use super::{Entry, card, entry};
use crate::conform::Event;
use crate::conform::outcome::{Outcome, Stop, needs, require};
use crate::conform::subject::Subject;
use crate::device::Address;
use crate::reader::SlotKind;
use crate::wait::Deadline;
use crate::wire::acs::settings::layout::Store;
use crate::wire::acs::{GetRegister, ReadBinary, Register, SetRegister, UpdateBinary};
use crate::wire::ccid::{CardState, Notice};
use crate::wire::hex::Spaced;

const NEEDS_WRITES: &str = "writes were not allowed";

pub const CHECKS: &[Entry] = &[
    entry(
        "write-setting",
        "ACR1251U API 5.7.6",
        "a stored setting reads back as written",
        write_setting,
    ),
    entry(
        "write-card",
        "ACR1251U API 5.4.4",
        "a page of a Type 2 tag reads back as written",
        write_card,
    ),
    entry(
        "card-events",
        "CCID 1.1 6.3.1",
        "a card's coming and going are both reported",
        card_events,
    ),
];

/// Writes the value with the bits of `mask` flipped, and then puts back what was there.
fn flip_and_restore(
    subject: &mut Subject<'_>,
    mask: u8,
    read: fn(&mut Subject<'_>) -> Outcome<Vec<u8>>,
    write: fn(&mut Subject<'_>, &[u8]) -> Outcome<()>,
) -> Outcome {
    let found = read(subject)?;
    let mut store = |value: &[u8]| {
        write(subject, value)?;
        let stored = read(subject)?;
        require!(stored == value, "wrote [{}], read [{}]", Spaced(value), Spaced(&stored));
        Ok(())
    };
    let tried = store(&found.iter().map(|byte| byte ^ mask).collect::<Vec<_>>());
    let restored = store(&found);
    require!(
        restored.is_ok() || read(subject).is_ok_and(|now| now == found),
        "could not put back [{}]; write it by hand",
        Spaced(&found)
    );
    tried.map(|()| format!("changed, and put back to [{}]", Spaced(&found)))
}

fn write_setting(subject: &mut Subject<'_>) -> Outcome {
    /// "LED shows an active tag" in every layout of the indicator byte.
    const HARMLESS_BIT: u8 = 0x04;
    needs(subject.options.writes, NEEDS_WRITES)?;
    needs_command(subject, has_store(subject, Store::Register(Register::Indicator)), None)?;
    flip_and_restore(
        subject,
        HARMLESS_BIT,
        |it| Ok(vec![it.ask(&GetRegister(Register::Indicator))?]),
        |it, value| it.ask(&SetRegister(Register::Indicator, value[0])).map(drop),
    )
}

fn write_card(subject: &mut Subject<'_>) -> Outcome {
    /// The last page that is user memory on every Type 2 tag.
    const PAGE: u8 = 15;
    needs(subject.options.writes, NEEDS_WRITES)?;
    card::type_2(subject)?;
    flip_and_restore(
        subject,
        0xFF,
        |it| {
            // A refused write leaves the tag deaf until it is reset.
            it.distrust_card(false);
            it.card()?;
            let page = it.call(&ReadBinary { block: PAGE, length: 4 })?;
            require!(page.len() == 4, "asked for 4 bytes, got {}", page.len());
            Ok(page)
        },
        |it, data| it.call(&UpdateBinary { block: PAGE, data: data.to_vec() }),
    )
}

fn card_events(subject: &mut Subject<'_>) -> Outcome {
    let patience = subject
        .options
        .tap
        .ok_or_else(|| Stop::Skip("needs a person to move a card".to_owned()))?;
    needs(subject.kind != SlotKind::Sam, "a SAM socket senses no card")?;
    let interface = subject.address.interface;
    needs(
        subject.transport.description().interfaces[interface].has_notices,
        "this reader sends no events",
    )?;
    let had_card = subject.has_card()?;
    subject.distrust_card(true);
    for present in [!had_card, had_card] {
        let stale = Deadline::after(Duration::from_secs(1));
        while !stale.has_passed()
            && subject.transport.notice(interface, Duration::from_millis(20))?.is_some()
        {}
        (subject.progress)(Event::Prompt(if present {
            "Place a card"
        } else {
            "Take the card away"
        }));
        let (reported, is_so) = await_move(subject, present, Deadline::after(patience))?;
        needs(!subject.options.canceller.is_cancelled(), "interrupted")?;
        let what = if present { "arrival" } else { "removal" };
        needs(reported || is_so, &format!("nobody moved the card in {patience:?}"))?;
        require!(reported, "GetSlotStatus shows the {what}, but no notice came");
        require!(is_so, "a notice reported the {what}, but GetSlotStatus disagrees");
    }
    Ok("arrival and removal".to_owned())
}

/// Whether a notice reported the move, and whether GetSlotStatus shows it.
fn await_move(
    subject: &mut Subject<'_>,
    present: bool,
    deadline: Deadline,
) -> Outcome<(bool, bool)> {
    let Address { interface, slot, .. } = subject.address;
    let mut reported = false;
    while !deadline.has_passed() && !subject.options.canceller.is_cancelled() {
        if let Some(bytes) = subject.transport.notice(interface, deadline.slice())?
            && let Notice::SlotChange(changes) = Notice::parse(&bytes)?
        {
            reported |= changes
                .get(usize::from(slot))
                .is_some_and(|it| it.changed && it.present == present);
        }
        // An ACR122U's notice can come before its status has changed.
        if reported && (subject.state()? != CardState::Absent) == present {
            return Ok((true, true));
        }
    }
    Ok((reported, (subject.state()? != CardState::Absent) == present))
}
