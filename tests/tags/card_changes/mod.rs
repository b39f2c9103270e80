//! The card is swapped or pulled away before each command of each writing job, on each model.

mod session;
mod writing_jobs;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use nearwire::dump::CardImage;
use nearwire::sim::{Defective, SimCard, SimClock, SimReader};
use nearwire::tag::Tag;
use nearwire::{ErrorKind, OpenOptions, Result};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use self::writing_jobs::Job;
use crate::rig::MODELS;
use crate::support::pace;

/// What happened around the change of card.
#[derive(Default)]
struct Scene {
    /// The commands since the card was found.
    commands: Option<usize>,
    taken: Option<SimCard>,
    /// The newcomer, once the command in flight has run.
    newcomer: Option<CardImage>,
}

struct Run {
    result: Result<()>,
    commands: usize,
    /// The job's own card at the end.
    own: CardImage,
    is_newcomer_untouched: bool,
}

/// Before command number `at`, the card gives way to `newcomer`, or to none.
/// `None` if the model does not see such a card.
fn run(model: &str, job: &Job, at: usize, newcomer: Option<SimCard>) -> Option<Run> {
    let sim: SimReader = model.parse().unwrap();
    sim.place(SimCard::from_image(&job.start).unwrap()).unwrap();
    let sim = pace::paced(sim);
    let scene = Arc::new(Mutex::new(Scene::default()));
    let (hand, seen) = (sim.clone(), Arc::clone(&scene));
    let reader = Defective::new(sim.clone()).with_commands(move |_| {
        let mut scene = seen.lock().unwrap();
        let Some(number) = scene.commands else { return };
        scene.commands = Some(number + 1);
        if number == at {
            scene.taken = hand.remove();
            newcomer.iter().for_each(|card| hand.place(card.clone()).unwrap());
        } else if number == at.saturating_add(1) {
            scene.newcomer = hand.card().map(|card| card.image());
        }
    });
    let mut card = OpenOptions::new().open_transport(reader).unwrap().card().ok()?;
    scene.lock().unwrap().commands = Some(0);
    let result = (job.work)(&mut Tag::new(&mut card));
    drop(card);

    let Scene { commands, taken, newcomer } = std::mem::take(&mut *scene.lock().unwrap());
    let last = sim.card().map(|card| card.image());
    Some(Run {
        result,
        commands: commands.unwrap(),
        is_newcomer_untouched: newcomer.is_none() || newcomer == last,
        own: taken.map(|card| card.image()).or(last).unwrap(),
    })
}

/// A card of the same content and keys, which would take every command of the job.
fn twin(job: &Job) -> SimCard {
    let mut uid = job.start.uid.clone();
    uid[2] ^= 0x55;
    SimCard::from_image(&job.start).unwrap().with_uid(&uid).unwrap()
}

/// What is untrue in the outcome of a job that would have left the card as `finished`.
fn untruth(run: &Run, job: &Job, finished: &CardImage) -> Option<String> {
    const ADMISSIONS: [&str; 4] =
        ["stopped after", "may or may not", "may have", "run the same command again"];
    let Err(error) = &run.result else {
        return (run.own != *finished).then(|| "success, but the card is not finished".into());
    };
    let message = error.to_string();
    let is_changed = run.own != job.start;
    let problem = if error.kind() != ErrorKind::CardRemoved {
        "the card's leaving is not named as the cause"
    } else if is_changed && !ADMISSIONS.iter().any(|words| message.contains(words)) {
        "the card was changed, and the message does not say so"
    } else if is_changed && message.contains("nothing was changed") {
        "the card was changed, and the message denies it"
    } else {
        return None;
    };
    Some(format!("{problem}: {:?}, {message}", error.kind()))
}

fn check_every_command(len: usize, seed: u8, newcomer: fn(&Job) -> Option<SimCard>) {
    // The waits for a card that has left cost no time.
    let _clock = (!pace::is_timed()).then(|| SimClock::simulated().enter());
    let (mut problems, mut models_used) = (BTreeSet::new(), BTreeSet::new());
    for job in writing_jobs::all(len, seed) {
        let mut has_run = false;
        for model in MODELS.into_iter().chain(["acr122t", "acr122u-v1"]) {
            let undisturbed = match run(model, &job, usize::MAX, None) {
                Some(Run { result: Err(error), .. }) if error.kind() == ErrorKind::Unsupported => {
                    continue;
                }
                Some(run) => run,
                None => continue,
            };
            undisturbed.result.unwrap_or_else(|error| panic!("{model}, {}: {error}", job.name));
            has_run = true;
            models_used.insert(model);
            for at in 0..undisturbed.commands {
                let run = run(model, &job, at, newcomer(&job)).unwrap();
                let problem = match run.is_newcomer_untouched {
                    true => untruth(&run, &job, &undisturbed.own),
                    false => Some("the job went on with the new card".into()),
                };
                problems
                    .extend(problem.map(|it| format!("{}, {model}, command {at}: {it}", job.name)));
            }
        }
        assert!(has_run, "no model runs {}", job.name);
    }
    assert_eq!(models_used.len(), 7);
    assert!(problems.is_empty(), "{}", Vec::from_iter(problems).join("\n"));
}

#[test]
fn a_change_of_value_that_the_card_confirmed_is_a_success() {
    let _clock = (!pace::is_timed()).then(|| SimClock::simulated().enter());
    let jobs = writing_jobs::all(20, 1);
    let job = jobs.iter().find(|job| job.name.starts_with("decrement")).unwrap();
    let whole = run("acr1252u", job, usize::MAX, None).unwrap();
    let unread = run("acr1252u", job, whole.commands - 1, None).unwrap();
    assert!(unread.result.is_ok() && unread.own == whole.own, "{:?}", unread.result);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_swapped_card_gets_only_the_command_in_flight(len in 20..=46_usize, seed in 1..100_u8) {
        check_every_command(len, seed, |job| Some(twin(job)));
    }

    #[test]
    fn the_outcome_agrees_with_a_card_that_is_pulled_away(len in 20..=46_usize, seed in 1..100_u8) {
        check_every_command(len, seed, |_| None);
    }
}
