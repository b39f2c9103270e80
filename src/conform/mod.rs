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
mod subject;

use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::reader::{Model, Slot};
use crate::transport::Transport;
use crate::wait::Canceller;
use crate::wire::names::named_enum;
use outcome::{Outcome, Stop};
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
    /// How long the check took.
    pub time: Duration,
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
        Self { check, verdict, note, detail, time: Duration::ZERO }
    }
}

/// What happens during a run.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A check has ended.
    Checked(&'a CheckResult),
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
    if let Some(name) = options.only.iter().find(|&name| checks().all(|check| check.name != name)) {
        let problem = format!("there is no check named {name:?}");
        return Err(Error::new(ErrorKind::InvalidInput, problem).with_remedy(Remedy::ListChecks));
    }
    if transport.description().interfaces.iter().any(|interface| interface.iccd.is_some()) {
        let problem =
            "the checks are for CCID messages, and an ICCD token uses none; try it with APDUs";
        return Err(Error::new(ErrorKind::Unsupported, problem));
    }
    let mut subject = Subject::new(transport, options, &mut progress)?;
    let wanted = |name| options.only.is_empty() || options.only.iter().any(|only| only == name);
    let mut findings = Vec::new();
    for entry in checks::all().filter(|entry| wanted(entry.check.name)) {
        if options.canceller.is_cancelled() {
            break;
        }
        let start = Instant::now();
        let outcome = (entry.run)(&mut subject);
        let finding = CheckResult {
            time: start.elapsed(),
            ..CheckResult::of(entry.check, outcome, options.strict)
        };
        (subject.progress)(Event::Checked(&finding));
        findings.push(finding);
    }
    subject.finish();
    options.canceller.check().map(|()| findings)
}
