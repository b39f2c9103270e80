//! Powering a card, and its ATR and parameters.

use super::{Entry, entry};
use crate::conform::outcome::{Outcome, Stop, lapse, needs, require};
use crate::conform::subject::Subject;
use crate::reader::OptionalCommand;
use crate::reader::SlotKind;
use crate::wire::atr::{Atr, Speed};
use crate::wire::ccid::{self, CardState, Command, Features, Reply, SlotError};
use crate::wire::contact::Parameters;
use crate::wire::hex::Spaced;

pub const CHECKS: &[Entry] = &[
    entry(
        "power-on",
        "CCID 1.1 6.1.1",
        "a card that is present gives an ATR and is active",
        power_on,
    ),
    entry("power-on-empty", "CCID 1.1 6.1.1", "powering an empty slot fails", power_on_empty),
    entry("power-off", "CCID 1.1 6.1.2", "a card that is powered off is not active", power_off),
    entry("atr-format", "ISO 7816-3 8.2", "the ATR is whole and its check byte right", atr_format),
    entry("atr-stable", "ISO 7816-3 6.2.2", "every cold reset gives the same ATR", atr_stable),
    entry("warm-reset", "CCID 1.1 6.1.1", "powering a powered card gives an ATR", warm_reset),
    entry("get-parameters", "CCID 1.1 6.2.3", "the parameters fit their protocol", get_parameters),
    entry(
        "set-parameters",
        "CCID 1.1 6.1.7",
        "the ATR's parameters are taken and reported",
        set_parameters,
    ),
];

fn power_on(subject: &mut Subject<'_>) -> Outcome {
    // A SAM socket has no switch, and looks occupied when it is empty.
    let sensed = subject.state()? != CardState::Absent && subject.kind != SlotKind::Sam;
    if sensed && !subject.has_card()? {
        let reply = subject.power_on()?;
        // An ACR122 that was powered while empty goes on calling its slot active.
        needs(!Atr::reported(&reply.data).is_placeholder(), "needs a card")?;
        return lapse(false, format!("the slot holds a card, but IccPowerOn: {}", reply.summary()));
    }
    let (atr, state) = (subject.card()?, subject.state()?);
    require!(state == CardState::Active, "after the ATR the card is {state:?}");
    Ok(format!("ATR {atr}"))
}

fn power_on_empty(subject: &mut Subject<'_>) -> Outcome {
    let sensed = subject.state()? != CardState::Absent;
    needs(!(sensed && subject.has_card()?), "needs an empty slot")?;
    let reply = subject.power_on()?;
    match reply.outcome() {
        ccid::Outcome::Failed(SlotError::MUTE) => Ok(reply.summary()),
        ccid::Outcome::Failed(_) => {
            lapse(true, format!("{}; expected {}", reply.summary(), SlotError::MUTE))
        }
        _ => {
            let is_dummy = reply.data.is_empty() || Atr::reported(&reply.data).is_placeholder();
            lapse(
                subject.maker.acs && is_dummy,
                format!("it succeeds, with the ATR [{}]", Spaced(&reply.data)),
            )
        }
    }
}

fn power_off(subject: &mut Subject<'_>) -> Outcome {
    subject.card()?;
    subject.succeed(&Command::PowerOff)?;
    match subject.state()? {
        // Firmware that polls may have activated it again, and a token never switches its own off.
        CardState::Active => lapse(true, "the card is still active"),
        state => Ok(format!("the card is {state:?}").to_lowercase()),
    }
}

fn atr_format(subject: &mut Subject<'_>) -> Outcome {
    let atr = subject.card()?;
    match atr.irregularities().first() {
        None => Ok(format!("{} bytes, {}", atr.as_bytes().len(), atr.kind())),
        // The reader is the author of a contactless card's ATR only.
        Some(found) => lapse(subject.kind != SlotKind::Picc, format!("{atr}: {found}")),
    }
}

fn atr_stable(subject: &mut Subject<'_>) -> Outcome {
    let first = subject.card()?;
    // With a whole ATQB in it, the ATR holds a PUPI that may be random.
    needs(
        !(first.is_contactless() && first.historical().starts_with(&[0x50])),
        "the ATR holds a PUPI",
    )?;
    for _ in 0..2 {
        subject.distrust_card(false);
        let next = subject.card()?;
        require!(next == first, "{first}, then {next}");
    }
    Ok("the same 3 times".to_owned())
}

fn warm_reset(subject: &mut Subject<'_>) -> Outcome {
    subject.card()?;
    let reply = subject.power_on()?;
    subject.distrust_card(false);
    if reply.outcome() != ccid::Outcome::Done || reply.data.is_empty() {
        // The vendor's driver tries every power-on twice.
        return lapse(subject.maker.acs, format!("no ATR: {}", reply.summary()));
    }
    Ok(format!("ATR {}", Atr::parse(&reply.data)?))
}

/// No ACS manual promises the parameter messages, and a reader that negotiates by itself has no
/// use for them.
fn parameters(subject: &mut Subject<'_>, command: &Command) -> Outcome<Parameters> {
    let optional = subject.maker.acs && subject.kind == SlotKind::Picc;
    let reply: Reply = match subject.send(command) {
        Err(Stop::Silent(detail)) => return lapse(subject.maker.loose_ccid, detail),
        other => other?,
    };
    if reply.outcome() != ccid::Outcome::Done {
        return lapse(optional, format!("{}: {}", command.name(), reply.summary()));
    }
    Parameters::parse(reply.parameter, &reply.data).map_or_else(
        || lapse(optional, format!("protocol {} with [{}]", reply.parameter, Spaced(&reply.data))),
        Ok,
    )
}

fn needs_parameters(subject: &mut Subject<'_>) -> Outcome<Atr> {
    needs(
        !subject.has_command(OptionalCommand::SerialMode),
        "the serial protocol has no parameters",
    )?;
    subject.card()
}

fn get_parameters(subject: &mut Subject<'_>) -> Outcome {
    needs_parameters(subject)?;
    let found = parameters(subject, &Command::GetParameters)?;
    Ok(format!("T={}: {}", found.protocol.number(), Spaced(&found.encode())))
}

fn set_parameters(subject: &mut Subject<'_>) -> Outcome {
    let descriptor = subject.address.descriptor;
    needs(!descriptor.has(Features::AUTO_NEGOTIATE), "the reader negotiates by itself")?;
    let atr = needs_parameters(subject)?;
    let offered =
        atr.protocols().iter().copied().find(|&protocol| descriptor.supports_protocol(protocol));
    let (protocol, speed) = atr.specific_mode().unwrap_or((offered.unwrap_or(0), Speed::DEFAULT));
    let wanted = Parameters::from_atr(&atr, protocol, speed);
    subject.distrust_card(false);
    let found = parameters(subject, &Command::SetParameters { protocol, data: wanted.encode() })?;
    let (sent, got) = (wanted.encode(), found.encode());
    require!(
        found.protocol.number() == protocol,
        "asked for T={protocol}, got T={}",
        found.protocol.number()
    );
    if found != wanted {
        return lapse(true, format!("sent [{}], reported [{}]", Spaced(&sent), Spaced(&got)));
    }
    Ok(format!("T={protocol}: {}", Spaced(&got)))
}
