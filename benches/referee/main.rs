//! Serves simulated readers in the lab's guest, lets the contestants take turns on them, checks
//! every answer and prints the figures as Markdown. `benches/run` starts it.

mod contestant;
mod floor;
mod growth;
mod job;
mod process;
mod races;
mod stage;
mod table;

use std::path::PathBuf;

use crate::contestant::{Contestant, Program};

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;
type Row = (&'static str, fn(&Plan) -> Result<()>);

const ROWS: [Row; 19] = [
    ("uid", races::uid),
    ("memory", races::memory),
    ("dump", races::dump),
    ("ndef", races::ndef),
    ("link", races::link),
    ("write", races::write),
    ("restore", races::restore),
    ("keys", races::keys),
    ("desfire", races::desfire),
    ("type5", races::type5),
    ("batch", races::batch),
    ("apdu", races::apdu),
    ("signers", races::signers),
    ("hands", races::hands),
    ("tap", races::tap),
    ("idle", races::idle),
    ("readers", growth::readers),
    ("cards", growth::cards),
    ("trace", growth::trace),
];

/// What the arguments ask for.
#[derive(Clone)]
struct Plan {
    rows: Vec<Row>,
    rounds: Option<usize>,
    is_timed: bool,
    contestants: Vec<Contestant>,
    /// The folder of the programs that were just built.
    build: PathBuf,
}

impl Plan {
    fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Self> {
        let build = std::env::current_exe()?.with_file_name("");
        let (mut rows, mut rounds, mut programs) = (vec![], None, Program::ALL.to_vec());
        let (mut kept_builds, mut is_timed) = (Vec::new(), false);
        while let Some(argument) = arguments.next() {
            let mut value = || arguments.next().ok_or(format!("{argument} needs a value"));
            match argument.as_str() {
                "--rounds" => {
                    let count = value()?.parse().ok().filter(|&count| count > 0);
                    rounds = Some(count.ok_or("--rounds takes a number from 1 up")?);
                }
                "--only" => {
                    programs = value()?.split(',').map(Program::named).collect::<Result<_>>()?;
                }
                "--timed" => is_timed = true,
                "--against" => kept_builds.push(PathBuf::from(value()?)),
                name => {
                    let row = ROWS.into_iter().find(|row| row.0 == name);
                    rows.push(row.ok_or(format!("no row is called {name}"))?);
                }
            }
        }
        let mut contestants: Vec<_> =
            programs.iter().map(|&program| Contestant::new(program, &build)).collect();
        for kept in kept_builds {
            let ours = programs.iter().filter(|program| program.is_kept());
            contestants.extend(ours.map(|&program| Contestant::kept(program, &kept)));
        }
        Ok(Self {
            rows: if rows.is_empty() { ROWS.into() } else { rows },
            rounds,
            is_timed,
            contestants,
            build,
        })
    }

    /// Gives each entrant's results by round. A first round warms the caches and is not counted,
    /// and each round starts with another entrant.
    fn take_turns<E, T>(
        &self,
        usual_rounds: usize,
        entrants: &[E],
        mut turn: impl FnMut(&E) -> Result<T>,
    ) -> Result<Vec<Vec<T>>> {
        let mut results: Vec<_> = entrants.iter().map(|_| Vec::new()).collect();
        for round in 0..=self.rounds.unwrap_or(usual_rounds) {
            for index in (0..entrants.len()).map(|place| (place + round) % entrants.len()) {
                let result = turn(&entrants[index])?;
                results[index].extend((round > 0).then_some(result));
            }
        }
        Ok(results)
    }

    fn measure(&self) -> Result<()> {
        const IN_MEMORY: &str = "/run/bench";
        nearwire::transport::skip_libusb_discovery();
        std::fs::create_dir(IN_MEMORY)?;
        std::env::set_current_dir(IN_MEMORY)?;
        self.rows
            .iter()
            .try_for_each(|(name, row)| Ok(row(self).map_err(|it| format!("{name}: {it}"))?))
    }
}

fn main() {
    let mut arguments = std::env::args().skip(1);
    let outcome = match arguments.next().as_deref() {
        Some("check") => Plan::parse(arguments).map(drop),
        Some("measure") => Plan::parse(arguments).and_then(|plan| plan.measure()),
        _ => return eprintln!("the benchmark needs the USB lab; start it with benches/run"),
    };
    if let Err(error) = outcome {
        eprintln!("{error}");
        std::process::exit(1);
    }
}
