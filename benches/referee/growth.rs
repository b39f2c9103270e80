//! How the cost of the `nearwire` command grows with the size of its work.

use std::time::Instant;

use nearwire::sim::SimModel;

use crate::contestant::{Contestant, Program};
use crate::job::{Job, filled_classic, hex};
use crate::process::{self, Running, command, milliseconds};
use crate::races::{Turn, median_tap};
use crate::stage::Plugged;
use crate::{Plan, Result, table};

pub fn readers(plan: &Plan) -> Result<()> {
    table::begin(
        "1 to 16 readers",
        &[
            "Readers",
            "`uid` on one, ms",
            "`watch --all` to every card, ms",
            "Its peak MiB",
            "Its heap and stacks, MiB",
            "Its tap to event, ms",
        ],
    );
    let who = &Contestant::new(Program::Nearwire, &plan.build);
    let (card, mut readers) = (&Job::Uid.card()?, Vec::new());
    for count in [1, 4, 16] {
        while readers.len() < count {
            readers.push(Plugged::new(SimModel::Acr122u)?);
        }
        let reader = &readers[0];
        let rounds = plan.take_turns(5, &[()], |()| {
            let uid = Turn::time(Turn { who, job: Job::Uid, reader, card })?;
            readers.iter().try_for_each(|reader| reader.present(card))?;
            let start = Instant::now();
            let watcher =
                Running::start(command(plan.build.join("nearwire"), &["watch", "--all"]))?;
            let last = (0..count).try_fold(start, |_, _| watcher.prints(&hex(card.uid())))?;
            reader.sim.remove();
            watcher.prints("removed")?;
            let tap = median_tap(&watcher, reader, card)?;
            Ok([
                uid.figure,
                milliseconds(last - start),
                watcher.peak()?,
                watcher.own_memory()?,
                tap.figure,
            ])
        })?;
        let column = |index: usize| table::spread(rounds[0].iter().map(|round| round[index]));
        table::row(&[count.to_string(), column(0), column(1), column(2), column(3), column(4)]);
    }
    Ok(())
}

pub fn cards(plan: &Plan) -> Result<()> {
    table::begin(
        "A 1K to a 4K card, on the ACR122U",
        &["Card", "Commands", "ms", "Times the first", "MiB"],
    );
    let who = &Contestant::new(Program::Nearwire, &plan.build);
    let reader = &Plugged::new(SimModel::Acr122u)?;
    let kinds = ["mifare-classic-1k", "mifare-classic-2k", "mifare-classic-4k"];
    let results = plan.take_turns(5, &kinds, |kind| {
        let turn = Turn { who, job: Job::Dump, reader, card: &filled_classic(kind)? };
        Ok((Turn::time(turn)?, Turn::weigh(turn)?))
    })?;
    let times =
        |index: usize| results[index].iter().map(|(time, _)| time.figure).collect::<Vec<_>>();
    for (index, kind) in kinds.iter().enumerate() {
        table::row(&[
            kind.to_string(),
            table::range(results[index].iter().map(|(time, _)| time.commands)),
            table::spread(times(index)),
            table::ratio(&times(index), Some(&times(0))),
            table::spread(results[index].iter().map(|(_, peak)| peak.figure)),
        ]);
    }
    Ok(())
}

/// A script of APDUs is run and recorded, the trace is explained, and the script is run on it.
pub fn trace(plan: &Plan) -> Result<()> {
    const SIZES: [usize; 2] = [100, 1000];
    const CHALLENGE: &str = "1A F7 F3 1B CD 2B A9 58";
    table::begin(
        "A trace of ten times the size",
        &["Job", "APDUs", "ms", "Times the first", "MiB"],
    );
    for size in SIZES {
        std::fs::write(format!("{size}.script"), "00 84 00 00 08\n".repeat(size))?;
    }
    for (job, arguments) in [
        ("record", "-r sim:acr122u+iso14443-4a --force --trace SIZE.pcapng run SIZE.script"),
        ("decode", "decode trace SIZE.pcapng"),
        ("replay", "-r replay:SIZE.pcapng run SIZE.script"),
    ] {
        let results = plan.take_turns(3, &SIZES, |&size| {
            let arguments = arguments.replace("SIZE", &size.to_string());
            let run =
                || command(plan.build.join("nearwire"), &Vec::from_iter(arguments.split(' ')));
            let runs = [process::time(run())?, process::weigh(run())?];
            match runs.iter().all(|(printed, _)| printed.matches(CHALLENGE).count() == size) {
                true => Ok(runs.map(|(_, figure)| figure)),
                false => Err(format!("{job} did not show {size} answers").into()),
            }
        })?;
        let times = |index: usize| results[index].iter().map(|&[time, _]| time).collect::<Vec<_>>();
        for (index, size) in SIZES.iter().enumerate() {
            table::row(&[
                job.to_owned(),
                size.to_string(),
                table::spread(times(index)),
                table::ratio(&times(index), Some(&times(0))),
                table::spread(results[index].iter().map(|&[_, peak]| peak)),
            ]);
        }
    }
    Ok(())
}
