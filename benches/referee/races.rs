//! nearwire and its peers, taking turns on one reader.

use std::thread::sleep;
use std::time::{Duration, Instant};

use nearwire::sim::{SimCard, SimModel, SimTotals};

use crate::contestant::{Contestant, Program};
use crate::job::{Job, hex};
use crate::process::{self, Running, milliseconds};
use crate::stage::Plugged;
use crate::{Plan, Result, table};

pub fn uid(plan: &Plan) -> Result<()> {
    race(plan, "Start to exit, for a UID", "ms", Job::Uid, 11, Turn::time)
}

pub fn memory(plan: &Plan) -> Result<()> {
    race(plan, "Peak memory, for a UID", "MiB", Job::Uid, 3, Turn::weigh)
}

pub fn dump(plan: &Plan) -> Result<()> {
    race(plan, "Dump of a Classic 1K", "ms", Job::Dump, 7, Turn::time)
}

pub fn ndef(plan: &Plan) -> Result<()> {
    race(plan, "400 bytes of NDEF from an NTAG215", "ms", Job::Ndef, 7, Turn::time)
}

pub fn link(plan: &Plan) -> Result<()> {
    race(plan, "A link of 27 bytes to an NTAG215", "ms", Job::Link, 7, Turn::time)
}

pub fn write(plan: &Plan) -> Result<()> {
    race(plan, "400 bytes of NDEF to an NTAG215", "ms", Job::Write, 7, Turn::time)
}

pub fn restore(plan: &Plan) -> Result<()> {
    race(plan, "Restore of a Classic 1K", "ms", Job::Restore, 7, Turn::time)
}

pub fn keys(plan: &Plan) -> Result<()> {
    race(plan, "Dump of a Classic 1K, with the last of 50 keys", "ms", Job::Keys, 3, Turn::time)
}

pub fn desfire(plan: &Plan) -> Result<()> {
    race(plan, "200 enciphered bytes from a DESFire", "ms", Job::Desfire, 7, Turn::time)
}

pub fn type5(plan: &Plan) -> Result<()> {
    race(plan, "200 bytes of NDEF from a SLIX2", "ms", Job::Type5, 7, Turn::time)
}

pub fn batch(plan: &Plan) -> Result<()> {
    race(plan, "A sticker in a batch, from its tap", "ms", Job::Batch, 7, Turn::sticker)
}

pub fn apdu(plan: &Plan) -> Result<()> {
    race(plan, "APDU round trip", "ms", Job::Apdu, 11, Turn::round_trip)
}

pub fn signers(plan: &Plan) -> Result<()> {
    race(plan, "Six signers at once, start to exit", "ms", Job::Signers, 7, Turn::time)
}

pub fn hands(plan: &Plan) -> Result<()> {
    race(plan, "APDU round trip after another process's", "ms", Job::Hands, 11, Turn::round_trip)
}

pub fn tap(plan: &Plan) -> Result<()> {
    // libnfc and nfcpy poll, so their delay is their polling interval.
    let mut contestants = plan.contestants.clone();
    contestants.retain(|it| !matches!(it.program, Program::Libnfc | Program::Nfcpy));
    let plan = Plan { contestants, ..plan.clone() };
    race(&plan, "Tap to event", "ms", Job::Watch, 9, Turn::tap)
}

pub fn idle(plan: &Plan) -> Result<()> {
    table::begin("Waiting on an empty reader", &["Reader", "Program", "Commands a minute"]);
    let card = Job::Watch.card()?;
    for &model in Job::Watch.models() {
        let (reader, model_name) = (Plugged::new(model)?, model.id());
        let contestants = entrants(plan, Job::Watch, model);
        // The command is the library and more, and `bare` cannot poll.
        for who in contestants.iter().filter(|it| {
            !matches!(
                it.program,
                Program::Library | Program::Pipe | Program::PcscLibrary | Program::Bare
            )
        }) {
            let turn = Turn { who, job: Job::Watch, reader: &reader, card: &card };
            let count = turn.idle().map_err(|error| format!("{}: {error}", who.name))?;
            table::row(&[model_name.to_owned(), who.name.clone(), count.to_string()]);
        }
    }
    Ok(())
}

fn entrants(plan: &Plan, job: Job, model: SimModel) -> Vec<&Contestant> {
    plan.contestants.iter().filter(|it| it.program.enters(job, model)).collect()
}

fn race(
    plan: &Plan,
    title: &str,
    unit: &str,
    job: Job,
    rounds: usize,
    measure: fn(Turn) -> Result<Score>,
) -> Result<()> {
    table::begin(
        title,
        &[
            "Reader",
            "Program",
            "Commands",
            "Power cycles",
            unit,
            "Times bare",
            "Times pcscd",
            "Times nearwire",
        ],
    );
    let card = job.card()?;
    for &model in job.models() {
        let (mut reader, model_name) = (Plugged::new(model)?, model.id());
        if plan.is_timed {
            reader.take_time();
        }
        job.lay_out(model, &card)?;
        let entrants = entrants(plan, job, model);
        let scores = plan.take_turns(rounds, &entrants, |who| {
            let score = measure(Turn { who, job, reader: &reader, card: &card });
            Ok(score.map_err(|error| format!("{} on the {model_name}: {error}", who.name))?)
        })?;
        let figures: Vec<Vec<_>> =
            scores.iter().map(|scores| scores.iter().map(|it| it.figure).collect()).collect();
        let figures_of = |wanted: fn(Program) -> bool| {
            entrants.iter().position(|it| wanted(it.program)).map(|index| &figures[index])
        };
        for ((who, scores), figures) in entrants.iter().zip(&scores).zip(&figures) {
            table::row(&[
                model_name.to_owned(),
                who.name.clone(),
                table::range(scores.iter().map(|it| it.commands)),
                table::range(scores.iter().map(|it| it.power_cycles)),
                table::spread(figures.iter().copied()),
                table::ratio(figures, figures_of(|it| it == Program::Bare)),
                table::ratio(figures, figures_of(|it| it == Program::Pcscd)),
                table::ratio(figures, figures_of(Program::is_ours)),
            ]);
        }
    }
    Ok(())
}

pub struct Score {
    pub figure: f64,
    pub commands: usize,
    pub power_cycles: usize,
}

impl Score {
    fn since(before: SimTotals, reader: &Plugged, figure: f64) -> Self {
        let now = reader.sim.totals();
        Self {
            figure,
            commands: now.commands - before.commands,
            power_cycles: now.power_cycles - before.power_cycles,
        }
    }
}

/// One contestant doing one job once.
#[derive(Clone, Copy)]
pub struct Turn<'a> {
    pub who: &'a Contestant,
    pub job: Job,
    pub reader: &'a Plugged,
    pub card: &'a SimCard,
}

/// The turns, as functions that take one of any lifetime.
impl Turn<'_> {
    pub fn time(turn: Turn) -> Result<Score> {
        turn.one_shot(|daemon, start| {
            let printed = match daemon.filter(|_| turn.who.program == Program::Pipe) {
                Some(pipe) => pipe.answers(r#"{"id": 1, "args": ["uid"]}"#)?,
                None => process::finish(turn.command())?,
            };
            Ok((printed, milliseconds(start.elapsed())))
        })
    }

    /// With the daemon's memory, where there is one.
    pub fn weigh(turn: Turn) -> Result<Score> {
        turn.one_shot(|daemon, _| {
            if let Some(pipe) = daemon.filter(|_| turn.who.program == Program::Pipe) {
                return Ok((pipe.answers(r#"{"id": 1, "args": ["uid"]}"#)?, pipe.peak()?));
            }
            let (printed, peak) = process::weigh(turn.command())?;
            Ok((printed, peak + daemon.map_or(Ok(0.0), Running::peak)?))
        })
    }

    fn round_trip(turn: Turn) -> Result<Score> {
        turn.one_shot(|_, _| {
            let printed = process::finish(turn.command())?;
            let time = Duration::from_nanos(printed.trim().parse()?);
            Ok((printed, milliseconds(time)))
        })
    }

    fn tap(turn: Turn) -> Result<Score> {
        let (_daemon, watcher) = turn.start_watching()?;
        median_tap(&watcher, turn.reader, turn.card)
    }

    /// The wait for the reader's next poll is left out, since it depends on the moment of the tap.
    fn sticker(turn: Turn) -> Result<Score> {
        turn.reader.clear()?;
        let _daemon = (turn.who.program == Program::Pcscd).then(Running::pcscd).transpose()?;
        let writer = Running::start(turn.command())?;
        sleep(Duration::from_secs(3));
        let before = turn.reader.sim.totals();
        turn.reader.sim.place(turn.card.clone())?;
        while turn.reader.sim.command_count() == before.commands {
            sleep(Duration::from_micros(500));
        }
        let start = Instant::now();
        let time = writer.prints(&hex(turn.card.uid()))? - start;
        let score = Score::since(before, turn.reader, milliseconds(time));
        turn.job.check(&turn.reader.card()?, "")?;
        Ok(score)
    }

    fn command(&self) -> std::process::Command {
        self.who.command(self.job, self.reader)
    }

    /// `run` gets the daemon and the moment from which time counts, and gives the answer and a figure.
    fn one_shot(
        &self,
        run: impl FnOnce(Option<&Running>, Instant) -> Result<(String, f64)>,
    ) -> Result<Score> {
        self.reader.present(self.card)?;
        let mut daemon = None;
        if self.who.program == Program::Pcscd {
            daemon = Some(Running::pcscd()?);
            process::finish(self.who.command(Job::Uid, self.reader))?;
        } else if self.who.program == Program::Pipe {
            daemon.insert(Running::start(self.command())?).prints("card-inserted")?;
        } else if self.who.program == Program::BesideWatch {
            let watch = Running::start(self.who.command(Job::Watch, self.reader))?;
            daemon.insert(watch).prints(&hex(self.card.uid()))?;
        }
        // Lets whatever the preparations set off come to rest.
        sleep(Duration::from_millis(50));
        let (before, start) = (self.reader.sim.totals(), Instant::now());
        if self.who.program == Program::PcscdCold {
            daemon = Some(Running::pcscd()?);
        }
        let (printed, figure) = run(daemon.as_ref(), start)?;
        let score = Score::since(before, self.reader, figure);
        self.job.check(&self.reader.card()?, &printed)?;
        Ok(score)
    }

    fn start_watching(&self) -> Result<(Option<Running>, Running)> {
        self.reader.clear()?;
        let daemon = (self.who.program == Program::Pcscd).then(Running::pcscd).transpose()?;
        let watcher = Running::start(self.command())?;
        watcher.prints(self.who.program.ready_words())?;
        Ok((daemon, watcher))
    }

    /// Commands a minute. The card at the end proves that the program was waiting all the while.
    fn idle(&self) -> Result<usize> {
        let (_daemon, watcher) = self.start_watching()?;
        sleep(Duration::from_secs(2));
        let before = self.reader.sim.command_count();
        sleep(Duration::from_secs(60));
        let commands = self.reader.sim.command_count() - before;
        self.reader.sim.place(self.card.clone())?;
        watcher.prints(&hex(self.card.uid()))?;
        Ok(commands)
    }
}

/// From placing the card to the line with its UID.
pub fn median_tap(watcher: &Running, reader: &Plugged, card: &SimCard) -> Result<Score> {
    const TAPS: usize = 11;
    const REST: Duration = Duration::from_millis(20);
    // A program that has just found the reader empty may be trying again for a moment.
    sleep(Duration::from_millis(500));
    let (mut times, mut commands) = (Vec::new(), 0);
    for _ in 0..TAPS {
        let (copy, before) = (card.clone(), reader.sim.command_count());
        let start = Instant::now();
        reader.sim.place(copy)?;
        times.push(milliseconds(watcher.prints(&hex(card.uid()))? - start));
        commands = reader.sim.command_count() - before;
        sleep(REST);
        reader.sim.remove();
        watcher.prints("removed")?;
        sleep(REST);
    }
    Ok(Score { figure: table::median(&times), commands, power_cycles: 0 })
}
