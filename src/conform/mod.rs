//! Checks a reader's firmware against the CCID specification and its manual.
//!
//! The checks talk to a [`Transport`] directly, so they see what the driver would forgive. Unless
//! [`Options::writes`] is set they write neither a card nor a stored setting.
//!
//! ```
//! # #[cfg(feature = "sim")] {
//! use nearwire::conform::{self, Options, Verdict};
//!
//! let reader: nearwire::sim::SimReader = "acr1252u+ntag213".parse()?;
//! let findings = conform::run(&reader, &Options::default(), |_| {})?;
//! assert!(findings.iter().all(|finding| finding.verdict != Verdict::Fail));
//! # }
//! # Ok::<(), nearwire::Error>(())
//! ```

mod checks;
#[doc(hidden)]
pub mod declared;
mod envelope;
mod outcome;
mod probe;
mod round_trips;
mod subject;

use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::reader::{Model, Slot};
use crate::transport::Transport;
use crate::wait::Canceller;
use crate::wire::names::named_enum;
use outcome::{Outcome, Stop};
pub use round_trips::RoundTrips;
use subject::Subject;

/// What to check, and how hard.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// The slot that card checks use.
    pub slot: Slot,
    /// Overrides the model that the USB ids name.
    pub model: Option<Model>,
    /// Fail what would pass with a note.
    pub strict: bool,
    /// Also change a stored setting and a page of a Type 2 tag, and put both back.
    pub writes: bool,
    /// Also ask a person to move a card, and wait this long for each move.
    pub tap: Option<Duration>,
    /// Also ask a person to use the PIN pad, and have the pad wait this long for each entry.
    pub pin_pad: Option<Duration>,
    /// An APDU that the card answers with more than one CCID message holds. No such command is
    /// safe on every card, so response chaining is checked only if one is given.
    pub long_apdu: Option<Vec<u8>>,
    /// Run only the checks with these names. Empty means all.
    pub only: Vec<String>,
    /// Report the checks with these names as skipped, and do not run them.
    pub skip: Vec<String>,
    /// Run the checks this many times, or until the reader stops answering. Each check still gives
    /// one result, with the verdict and detail of the first of its worst rounds.
    pub repeat: u32,
    /// How long a reply may take.
    pub timeout: Duration,
    /// The most that the median round trip may take.
    pub latency_limit: Duration,
    /// Ends the run early.
    pub canceller: Canceller,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            slot: Slot::default(),
            model: None,
            strict: false,
            writes: false,
            tap: None,
            pin_pad: None,
            long_apdu: None,
            only: Vec::new(),
            skip: Vec::new(),
            repeat: 1,
            // An ACR122U waits 5 s for a silent card.
            timeout: Duration::from_secs(7),
            latency_limit: Duration::from_secs(1),
            canceller: Canceller::new(),
        }
    }
}

/// One of the checks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    /// Its stable name, such as `bad-slot`.
    pub name: &'static str,
    /// The section of the specification or manual that it rests on.
    pub source: &'static str,
    /// What it demands.
    pub summary: &'static str,
}

named_enum! {
    /// How a check ended. Displays as `pass`, `fail` or `skip`.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    #[non_exhaustive]
    pub enum Verdict {
        /// The reader behaved, or showed only a habit of shipped firmware.
        Pass => "pass",
        /// It did not.
        Fail => "fail",
        /// The check does not apply, lacks a card, or was not asked for.
        Skip => "skip",
    }
}

/// What one check found.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CheckResult {
    /// The check.
    pub check: Check,
    /// How it ended.
    pub verdict: Verdict,
    /// The reader broke the rule in a way that drivers put up with. [`Options::strict`] fails this.
    pub note: bool,
    /// What was seen, for people.
    pub detail: String,
    /// How long the check took, in all rounds.
    pub time: Duration,
    /// In how many rounds it was not skipped.
    pub runs: u32,
    /// In how many it failed.
    pub failures: u32,
    /// The first of those, counted from 1.
    pub first_failure: Option<u32>,
    /// How long its commands took.
    pub round_trips: RoundTrips,
}

impl CheckResult {
    fn of(check: Check, outcome: Outcome, strict: bool) -> Self {
        let (verdict, note, detail) = match outcome {
            Ok(detail) => (Verdict::Pass, false, detail),
            Err(Stop::Note(detail)) if strict => (Verdict::Fail, true, detail),
            Err(Stop::Note(detail)) => (Verdict::Pass, true, detail),
            Err(Stop::Skip(detail)) => (Verdict::Skip, false, detail),
            Err(Stop::Fail(detail) | Stop::Silent(detail)) => (Verdict::Fail, false, detail),
        };
        let has_failed = verdict == Verdict::Fail;
        Self {
            check,
            verdict,
            note,
            detail,
            time: Duration::ZERO,
            runs: (verdict != Verdict::Skip).into(),
            failures: has_failed.into(),
            first_failure: has_failed.then_some(1),
            round_trips: RoundTrips::default(),
        }
    }

    fn merge(&mut self, later: Self) {
        let gravity = |it: &Self| match it.verdict {
            Verdict::Skip => 0,
            Verdict::Pass => 1 + u8::from(it.note),
            Verdict::Fail => 3,
        };
        self.time += later.time;
        self.runs += later.runs;
        self.failures += later.failures;
        self.first_failure = self.first_failure.or(later.first_failure);
        self.round_trips.merge(&later.round_trips);
        if gravity(&later) > gravity(self) {
            (self.verdict, self.note, self.detail) = (later.verdict, later.note, later.detail);
        }
    }
}

/// What happens during a run.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A check has ended. With [`Options::repeat`], these come after the last round, even if the
    /// run was cancelled.
    Checked(&'a CheckResult),
    /// One of several rounds has ended.
    #[non_exhaustive]
    Round {
        /// Which, counted from 1.
        number: u32,
        /// The results up to here.
        so_far: &'a [CheckResult],
    },
    /// The person at the reader has to do this now. Only with [`Options::tap`] or
    /// [`Options::pin_pad`].
    Prompt(&'a str),
}

/// Every check, in the order in which they run.
pub fn checks() -> impl Iterator<Item = Check> {
    checks::all().map(|entry| entry.check)
}

/// Runs the checks, and leaves the reader ready for the next program with its card powered off.
///
/// # Errors
/// For an unknown slot or check name, a reader in upgrade mode, an ICCD token, and when cancelled.
/// A reader that stops answering is a
/// [`Verdict::Fail`], after which the checks that need it are skipped.
pub fn run(
    transport: &dyn Transport,
    options: &Options,
    mut progress: impl FnMut(Event<'_>),
) -> Result<Vec<CheckResult>> {
    let mut named = options.only.iter().chain(&options.skip);
    if let Some(name) = named.find(|&name| checks().all(|check| check.name != name)) {
        let problem = format!("there is no check named {name:?}");
        return Err(Error::new(ErrorKind::InvalidInput, problem).with_remedy(Remedy::ListChecks));
    }
    if transport.description().interfaces.iter().any(|interface| interface.iccd.is_some()) {
        let problem =
            "the checks are for CCID messages, and an ICCD token uses none; try it with APDUs";
        return Err(Error::new(ErrorKind::Unsupported, problem));
    }
    let wanted = |name| options.only.is_empty() || options.only.iter().any(|only| only == name);
    let repeats = options.repeat > 1;
    let mut findings: Vec<CheckResult> = Vec::new();
    for round in 1..=options.repeat.max(1) {
        // Each round starts afresh, so that a broken rule counts in the one that showed it.
        let mut subject = Subject::new(transport, options, &mut progress)?;
        for (index, entry) in checks::all().filter(|entry| wanted(entry.check.name)).enumerate() {
            if options.canceller.is_cancelled() {
                break;
            }
            let finding = run_one(entry, &mut subject, round);
            if !repeats {
                (subject.progress)(Event::Checked(&finding));
            }
            match findings.get_mut(index) {
                // What a cancellation cut short says nothing of the reader.
                _ if repeats && options.canceller.is_cancelled() => {}
                Some(so_far) => so_far.merge(finding),
                None => findings.push(finding),
            }
        }
        subject.finish();
        let has_died = subject.has_died();
        if !repeats || options.canceller.is_cancelled() {
            break;
        }
        progress(Event::Round { number: round, so_far: &findings });
        if has_died {
            break;
        }
    }
    findings.iter().filter(|_| repeats).for_each(|finding| progress(Event::Checked(finding)));
    options.canceller.check().map(|()| findings)
}

fn run_one(entry: &checks::Entry, subject: &mut Subject<'_>, round: u32) -> CheckResult {
    let (options, start) = (subject.options, Instant::now());
    let outcome = match options.skip.iter().any(|name| name == entry.check.name) {
        true => Err(Stop::Skip("left out on request".to_owned())),
        false => (entry.run)(subject),
    };
    let result = CheckResult::of(entry.check, outcome, options.strict);
    CheckResult {
        time: start.elapsed(),
        first_failure: result.first_failure.and(Some(round)),
        round_trips: subject.take_round_trips(),
        ..result
    }
}
