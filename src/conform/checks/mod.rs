//! The checks, one file for each layer of a reader.

mod attended;
mod card;
mod commands;
pub mod descriptor;
mod pad;
mod power;
mod replies;
mod slots;
mod transfer;

use super::Check;
use super::outcome::Outcome;
use super::subject::Subject;

pub struct Entry {
    pub check: Check,
    pub run: fn(&mut Subject<'_>) -> Outcome,
}

const fn entry(
    name: &'static str,
    source: &'static str,
    summary: &'static str,
    run: fn(&mut Subject<'_>) -> Outcome,
) -> Entry {
    Entry { check: Check { name, source, summary }, run }
}

/// What may upset a reader comes late, so that it spoils little. The rules for all replies come
/// last, since they judge the whole run.
pub fn all() -> impl Iterator<Item = &'static Entry> {
    let groups = [
        descriptor::CHECKS,
        slots::CHECKS,
        power::CHECKS,
        card::CHECKS,
        commands::CHECKS,
        transfer::CHECKS,
        attended::CHECKS,
        pad::CHECKS,
        slots::MISUSE,
        replies::CHECKS,
    ];
    groups.into_iter().flatten()
}
