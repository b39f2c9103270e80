//! The checks of a PIN pad, which need a person and have to be asked for.

use std::time::Duration;

use super::{Entry, entry};
use crate::conform::Event;
use crate::conform::outcome::{Outcome, Stop, needs, require};
use crate::conform::subject::Subject;
use crate::device::{PinPad, contact};
use crate::reader::SlotKind;
use crate::wire::ccid::secure::{PinEntry, PinFormat, PinOperation, PinOutcome};

const SECURE: &str = "CCID 1.1 6.1.11";
/// A VERIFY with a P1 and a P2 that ISO 7816-4 reserves, which a card refuses without counting a try.
const NO_SUCH_PIN: [u8; 2] = [0x55, 0x7F];
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);

pub const CHECKS: &[Entry] = &[
    entry("pad-entry", SECURE, "digits typed on the pad get the card's answer", pad_entry),
    entry("pad-cancel", SECURE, "the cancel key ends an entry", pad_cancel),
    entry("pad-timeout", SECURE, "an entry that nobody makes times out", pad_timeout),
];

/// Runs one entry, with the driver's own care for the pad's quirks and for T=1.
fn ask(subject: &mut Subject<'_>, prompt: &str, time: Option<Duration>) -> Outcome<PinOutcome> {
    let patience =
        subject.options.pin_pad.ok_or_else(|| Stop::Skip("needs a person at a pad".to_owned()))?;
    let pad = PinPad::of(subject.transport.description(), subject.address.interface)
        .filter(|pad| pad.supports(PinOperation::Verify))
        .ok_or_else(|| Stop::Skip("there is no pad that verifies".to_owned()))?;
    needs(subject.kind != SlotKind::Picc, "needs a contact slot")?;
    subject.card()?;
    subject.finish();
    let descriptor = subject.address.descriptor;
    let mut card = contact::activate(subject, &descriptor)?;
    let entry = PinEntry::new(PinOperation::Verify, 0, PinFormat::Padded, 4..=8)?;
    let mut secure = entry.with_timeout(time.unwrap_or(patience)).secure;
    secure.template[2..4].copy_from_slice(&NO_SUCH_PIN);
    (subject.progress)(Event::Prompt(prompt));
    let outcome = pad.enter(subject, Some(&mut card), &secure);
    subject.distrust_card(false);
    Ok(outcome?)
}

fn pad_entry(subject: &mut Subject<'_>) -> Outcome {
    let outcome = ask(subject, "Type 0000 on the pad, and press OK", None)?;
    needs(matches!(outcome, PinOutcome::Answered(_)), "nobody typed the digits")?;
    let status = outcome.status();
    let is_the_pads = matches!(status.to_bytes(), [0x64, _] | [0x6B, 0x80]);
    require!(!is_the_pads, "the pad refused the request with {status}");
    Ok(format!("the card answered {status}"))
}

fn pad_cancel(subject: &mut Subject<'_>) -> Outcome {
    let outcome = ask(subject, "Press the pad's cancel key", None)?;
    needs(outcome != PinOutcome::TimedOut, "nobody pressed the key")?;
    require!(outcome == PinOutcome::Cancelled, "the entry ended in {}", outcome.status());
    Ok("reported as cancelled".to_owned())
}

fn pad_timeout(subject: &mut Subject<'_>) -> Outcome {
    let outcome = ask(subject, "Leave the pad alone", Some(SHORT_TIMEOUT))?;
    require!(outcome == PinOutcome::TimedOut, "the entry ended in {}", outcome.status());
    Ok("reported as timed out".to_owned())
}
