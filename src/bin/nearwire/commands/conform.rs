//! `conform`: runs the firmware checks, and writes what they found.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nearwire::conform::{self, Check, CheckResult, Event, Options, RoundTrips, Verdict};
use nearwire::dump::Existing;
use nearwire::internal::{NewFile, read_text_file};
use nearwire::trace::{Secrets, TraceFile};
use nearwire::transport::{Description, Recorder, Transport};
use nearwire::{Error, ErrorKind, Result, hex};
use quick_junit::{NonSuccessKind, Property, Report, TestCase, TestCaseStatus, TestSuite};
use serde_json::{Value, json};

use crate::context::Context;
use crate::options::seconds;
use crate::{output, paths};

const TITLE: &str = "nearwire conform";
/// How long a person gets for each move of the card or entry on a pad, unless `--wait` gives longer.
const TAP_TIME: Duration = Duration::from_secs(20);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Name the checks and run none
    #[arg(long)]
    list: bool,

    /// Run only these checks
    #[arg(long, value_name = "CHECK", value_delimiter = ',')]
    only: Vec<String>,

    /// Leave these checks out
    #[arg(long, value_name = "CHECK", value_delimiter = ',')]
    skip: Vec<String>,

    /// Run the checks N times, count each one's failures, and give percentiles of the round trip
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    repeat: Option<u32>,

    /// Fail the habits of shipped firmware that otherwise pass with a note
    #[arg(long)]
    strict: bool,

    /// Also change a stored setting and page 15 of a Type 2 tag, and put both back
    #[arg(long)]
    write: bool,

    /// Also check card events, asking you to move a card
    #[arg(long)]
    tap: bool,

    /// Also check the PIN pad, asking you to press its keys; use a test card
    #[arg(long)]
    pin_pad: bool,

    /// Check response chaining with this APDU, whose answer has to outgrow one message
    #[arg(long, value_name = "HEX")]
    long_apdu: Option<String>,

    /// Fail if the median round trip takes longer than this [default: 1]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    latency_limit: Option<Duration>,

    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE", value_parser = paths::output())]
    junit: Option<PathBuf>,

    /// Gather the results and a trace in this folder, for a bug report
    #[arg(long, value_name = "DIR", value_parser = paths::output())]
    report: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        if self.list {
            return conform::checks().try_for_each(|check| list(context, check));
        }
        let options = self.options(context)?;
        // The files come first: a run on real hardware is not to be lost to a wrong path.
        let junit = self
            .junit
            .as_ref()
            .map(|path| NewFile::create(path, junit_policy(context, path)))
            .transpose()?;
        context.check_card()?;
        let mut transport = context.open_options()?.connect(context.selector()?)?;
        let folder =
            self.report.as_deref().map(|path| Folder::create(path, context)).transpose()?;
        if let Some(folder) = &folder {
            transport = Box::new(Recorder::new(transport, &folder.trace));
        }

        let (mut printed, mut findings) = (Ok(()), Vec::new());
        let mut rounds = self.repeat.map(|_| 1);
        let ended = conform::run(&transport, &options, |progress| match progress {
            Event::Checked(finding) => {
                let finding = self.with_hint(finding);
                if printed.is_ok() {
                    printed = context.emit(to_json(&finding), to_row(&finding));
                }
                findings.push(finding);
            }
            Event::Round { number, so_far, .. } => {
                rounds = Some(number);
                for new in so_far.iter().filter(|it| it.first_failure == Some(number)) {
                    output::note(format_args!(
                        "round {number}: {}: {}",
                        new.check.name, new.detail
                    ));
                }
            }
            Event::Prompt(text) => output::note(format_args!("{text}.")),
            _ => {}
        });
        // Hours of rounds are not to be lost to the Ctrl-C that ends them.
        if ended.is_err() && (options.repeat == 1 || findings.is_empty()) {
            return ended.map(drop);
        }
        let totals = rounds.map(|rounds| Totals::of(rounds, &findings));
        if let Some(totals) = &totals {
            printed = printed.and_then(|()| context.emit(totals.to_json(), totals.to_text()));
        }

        let description = transport.description();
        if let Some(file) = junit {
            fill(file, &to_junit(description, &findings, totals.as_ref())?)?;
        }
        if let Some(folder) = folder {
            folder.finish(description, &findings, totals.as_ref())?;
        }
        ended?;
        printed?;
        if findings.iter().any(|finding| finding.verdict == Verdict::Fail) {
            return Err(output::refused(summary(&findings)));
        }
        if context.options.json { Ok(()) } else { output::line(summary(&findings)) }
    }

    /// Names the option without which a check is skipped.
    fn with_hint(&self, finding: &CheckResult) -> CheckResult {
        let mut finding = finding.clone();
        finding.detail += match finding.check.name {
            name if self.skip.iter().any(|skipped| skipped == name) => "",
            "write-setting" | "write-card" if !self.write => "; give --write",
            "card-events" if !self.tap => "; give --tap",
            "pad-entry" | "pad-cancel" | "pad-timeout" if !self.pin_pad => "; give --pin-pad",
            "response-chaining" if self.long_apdu.is_none() => "; give one with --long-apdu",
            _ => "",
        };
        finding
    }

    fn options(&self, context: &Context) -> Result<Options> {
        let mut options = Options::default();
        options.slot = context.options.slot.unwrap_or_default();
        options.model = context.options.model;
        options.timeout = context.options.timeout.unwrap_or(options.timeout);
        options.canceller = context.canceller();
        options.only = self.only.clone();
        options.skip = self.skip.clone();
        options.repeat = self.repeat.unwrap_or(options.repeat);
        options.strict = self.strict;
        options.writes = self.write;
        options.tap = self.tap.then(|| context.wait().max(TAP_TIME));
        options.pin_pad = self.pin_pad.then(|| context.wait().max(TAP_TIME));
        options.long_apdu = self.long_apdu.as_deref().map(hex::decode).transpose()?;
        options.latency_limit = self.latency_limit.unwrap_or(options.latency_limit);
        Ok(options)
    }
}

/// What `--repeat` adds at the end.
struct Totals {
    rounds: u32,
    round_trips: RoundTrips,
}

impl Totals {
    fn of(rounds: u32, findings: &[CheckResult]) -> Self {
        let mut round_trips = RoundTrips::default();
        findings.iter().for_each(|finding| round_trips.merge(&finding.round_trips));
        Self { rounds, round_trips }
    }

    fn to_json(&self) -> Value {
        json!({ "rounds": self.rounds, "round_trips": times_json(&self.round_trips) })
    }

    fn to_text(&self) -> String {
        format!("rounds: {}; round trip: {}", self.rounds, self.round_trips)
    }
}

/// Empty if there were none.
fn figures(times: &RoundTrips) -> Vec<(&'static str, u64)> {
    let percentiles = [("p50_us", 50), ("p95_us", 95), ("p99_us", 99), ("max_us", 100)];
    let figure = |(name, percent)| Some((name, times.percentile(percent)?.as_micros() as u64));
    let count = Some(("count", times.count())).filter(|&(_, count)| count > 0);
    count.into_iter().chain(percentiles.into_iter().filter_map(figure)).collect()
}

fn times_json(times: &RoundTrips) -> Value {
    if times.count() == 0 { Value::Null } else { figures(times).into_iter().collect() }
}

fn properties(counts: &[(&str, u32)], times: &RoundTrips) -> Vec<Property> {
    let counts = counts.iter().map(|(name, count)| Property::new(*name, count.to_string()));
    let time =
        |(name, value): (_, u64)| Property::new(format!("round_trips.{name}"), value.to_string());
    counts.chain(figures(times).into_iter().map(time)).collect()
}

/// CI jobs write the same file run after run, so earlier results need no `--force`.
fn junit_policy(context: &Context, path: &Path) -> Existing {
    let is_ours =
        |text: String| text.is_empty() || text.contains(&format!("<testsuites name=\"{TITLE}\""));
    let replaceable = path.is_file() && read_text_file(path).is_ok_and(is_ours);
    Existing::replace_if(context.options.force || replaceable)
}

/// The files of `--report`.
struct Folder {
    trace: TraceFile,
    text: NewFile,
    json: NewFile,
    junit: NewFile,
}

impl Folder {
    fn create(path: &Path, context: &Context) -> Result<Self> {
        std::fs::create_dir_all(path)
            .map_err(|error| output::usage(format!("cannot make the folder {path:?}: {error}")))?;
        let file = |name| NewFile::create(path.join(name), context.existing());
        Ok(Self {
            text: file("report.txt")?,
            json: file("results.jsonl")?,
            junit: file("junit.xml")?,
            trace: TraceFile::create(
                path.join("trace.pcapng"),
                Secrets::Masked,
                context.existing(),
            )?,
        })
    }

    fn finish(
        self,
        description: &Description,
        findings: &[CheckResult],
        totals: Option<&Totals>,
    ) -> Result<()> {
        let lines = |line: fn(&CheckResult) -> String, last: fn(&Totals) -> String| {
            findings
                .iter()
                .map(line)
                .chain(totals.map(last))
                .map(|it| it + "\n")
                .collect::<String>()
        };
        fill(
            self.text,
            &format!(
                "{}\n\n{}{}\n",
                heading(description),
                lines(to_row, Totals::to_text),
                summary(findings)
            ),
        )?;
        fill(self.json, &lines(|it| to_json(it).to_string(), |it| it.to_json().to_string()))?;
        fill(self.junit, &to_junit(description, findings, totals)?)?;
        self.trace.check()
    }
}

fn fill(mut file: NewFile, text: &str) -> Result<()> {
    file.write_all(text.as_bytes()).map_err(|error| output::cannot("write the results", error))?;
    file.commit()
}

fn heading(description: &Description) -> String {
    let Description { vendor_id, product_id, release, .. } = description;
    let mut rows = vec![
        ("nearwire", env!("CARGO_PKG_VERSION").to_owned()),
        ("system", format!("{} {}", std::env::consts::OS, std::env::consts::ARCH)),
        ("reader", description.product.clone().unwrap_or_else(|| description.selector.clone())),
        ("ids", format!("{vendor_id:04x}:{product_id:04x}, release {release:04x}")),
    ];
    rows.extend(
        description
            .interfaces
            .iter()
            .map(|it| ("descriptor", hex::encode(&it.descriptor.encode()))),
    );
    output::table(&rows)
}

fn name_width() -> usize {
    conform::checks().map(|check| check.name.len()).max().unwrap_or(0)
}

fn list(context: &Context, Check { name, source, summary, .. }: Check) -> Result<()> {
    let json = json!({ "check": name, "source": source, "summary": summary });
    context.emit(json, format_args!("{name:0$}  {summary} ({source})", name_width()))
}

fn to_row(finding: &CheckResult) -> String {
    let CheckResult { check, verdict, note, detail, runs, failures, first_failure, .. } = finding;
    let detail = match first_failure.filter(|&round| round > 1 || *runs > 1) {
        Some(round) => format!("{failures} of {runs} times, first in round {round}: {detail}"),
        None => detail.clone(),
    };
    let detail = match verdict {
        Verdict::Fail => format!("{detail} ({}: {})", check.source, check.summary),
        _ if *note => format!("note: {detail}"),
        _ => detail,
    };
    format!("{verdict}  {:1$}  {detail}", check.name, name_width())
}

fn to_json(finding: &CheckResult) -> Value {
    let mut json = verdict_json(finding);
    json["runs"] = json!(finding.runs);
    json["failures"] = json!(finding.failures);
    json["first_failure"] = json!(finding.first_failure);
    json["round_trips"] = times_json(&finding.round_trips);
    json
}

pub fn verdict_json(CheckResult { check, verdict, note, detail, .. }: &CheckResult) -> Value {
    let result = verdict.to_string();
    json!({ "check": check.name, "result": result, "detail": detail, "note": note, "source": check.source })
}

fn summary(findings: &[CheckResult]) -> String {
    let count = |verdict| findings.iter().filter(|finding| finding.verdict == verdict).count();
    let notes =
        findings.iter().filter(|finding| finding.verdict == Verdict::Pass && finding.note).count();
    let [passed, failed, skipped] = [Verdict::Pass, Verdict::Fail, Verdict::Skip].map(count);
    format!("{passed} passed ({notes} with a note), {failed} failed, {skipped} skipped")
}

fn to_junit(
    description: &Description,
    findings: &[CheckResult],
    totals: Option<&Totals>,
) -> Result<String> {
    let mut suite = TestSuite::new(description.selector.as_str());
    if let Some(Totals { rounds, round_trips }) = totals {
        suite.add_properties(properties(&[("rounds", *rounds)], round_trips));
    }
    for finding in findings {
        let mut status = match finding.verdict {
            Verdict::Pass => TestCaseStatus::success(),
            Verdict::Skip => TestCaseStatus::skipped(),
            _ => TestCaseStatus::non_success(NonSuccessKind::Failure),
        };
        status.set_message(finding.detail.as_str());
        let mut case = TestCase::new(finding.check.name, status);
        case.set_classname("conform").set_time(finding.time).set_system_out(to_row(finding));
        if totals.is_some() {
            let counts = [("runs", finding.runs), ("failures", finding.failures)];
            case.add_properties(properties(&counts, &finding.round_trips));
        }
        suite.add_test_case(case);
    }
    let mut report = Report::new(TITLE);
    report.add_test_suite(suite);
    report.to_string().map_err(|error| Error::new(ErrorKind::Io, error))
}
