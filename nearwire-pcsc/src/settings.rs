//! The environment variables, which `nearwire pcsc` sets from its options.

use std::env;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use nearwire::dump::Existing;
use nearwire::trace::{Secrets, TraceFile};
use nearwire::{Error, ErrorKind, Model, OpenOptions, Result, Selector};

use crate::table::Allowance;

/// How long another process gets to let go, udev to grant permission, or a watcher to answer.
pub const MOMENT: Duration = Duration::from_secs(1);
/// Longer than any signature, and short enough for a stopped process to be noticed.
const TURN_PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
pub struct Settings {
    pub selector: Selector,
    /// Whether readers are shared with other processes, and let go when they lie idle.
    pub shares: bool,
    pub for_identification: Allowance,
    wait: Option<Duration>,
    model: Option<Model>,
    timeout: Option<Duration>,
    trace: Option<Trace>,
}

#[derive(Debug)]
struct Trace {
    path: PathBuf,
    secrets: Secrets,
    /// Made when a reader is first opened, so that a shell or a helper program leaves it alone.
    file: OnceLock<Option<TraceFile>>,
}

impl Settings {
    #[cfg(test)]
    pub fn of(selector: Selector) -> Self {
        Self { selector, ..Self::default() }
    }

    #[cfg(test)]
    pub fn sharing(selector: Selector, wait: Duration) -> Self {
        Self { shares: true, wait: Some(wait), ..Self::of(selector) }
    }

    pub fn from_environment() -> Result<Self> {
        let secrets = Secrets::keep_if(is_set("NEARWIRE_TRACE_SECRETS"));
        let trace = env::var_os("NEARWIRE_TRACE").filter(|path| !path.is_empty());
        let selector: Selector = parsed("NEARWIRE_READER", str::parse)?.unwrap_or_default();
        Ok(Self {
            shares: selector.is_for_usb() && !is_set("NEARWIRE_EXCLUSIVE"),
            selector,
            for_identification: Allowance::default(),
            wait: parsed("NEARWIRE_WAIT", seconds)?,
            model: parsed("NEARWIRE_MODEL", str::parse)?,
            timeout: parsed("NEARWIRE_TIMEOUT", some_seconds)?,
            trace: trace.map(|path| Trace { path: path.into(), secrets, file: OnceLock::new() }),
        })
    }

    /// Whether the selector looks through the USB readers, which opens none of them.
    pub fn is_for_usb(&self) -> bool {
        self.selector.is_for_usb()
    }

    pub fn opening_patience(&self) -> Duration {
        self.wait.unwrap_or_default().max(MOMENT)
    }

    /// Even a process that only watches needs a moment to give way.
    pub fn turn_patience(&self) -> Duration {
        self.wait.unwrap_or(TURN_PATIENCE).max(MOMENT)
    }

    pub fn open_options(&self) -> OpenOptions {
        let mut options = OpenOptions::new();
        if self.shares {
            options = options.share(self.turn_patience());
        }
        if let Some(model) = self.model {
            options = options.model(model);
        }
        if let Some(timeout) = self.timeout {
            options = options.timeout(timeout);
        }
        if let Some(file) = self.trace.as_ref().and_then(Trace::file) {
            options = options.trace(file);
        }
        options
    }
}

impl Trace {
    /// A file that another process has written stays, and this one's gets its process id.
    fn file(&self) -> Option<TraceFile> {
        let create = || {
            let own = self.path.with_extension(format!("{}.pcapng", std::process::id()));
            TraceFile::create(&self.path, self.secrets, Existing::Keep)
                .or_else(|_| TraceFile::create(own, self.secrets, Existing::Keep))
                .inspect_err(|error| log::error!("{error}"))
                .ok()
        };
        self.file.get_or_init(create).clone()
    }
}

/// Nothing is ever printed unless `NEARWIRE_LOG` asks for it.
pub fn start_logging() {
    if let Some(filter) = text("NEARWIRE_LOG") {
        // A forked child has its parent's logger already.
        let _ =
            env_logger::Builder::new().parse_filters(&filter).format_timestamp_millis().try_init();
    }
}

fn is_set(name: &str) -> bool {
    text(name).as_deref() == Some("1")
}

fn text(name: &str) -> Option<String> {
    let value = env::var_os(name).filter(|value| !value.is_empty())?;
    Some(value.to_string_lossy().into_owned())
}

fn parsed<T>(name: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Option<T>> {
    text(name).map(|text| parse(&text).map_err(|error| error.context(name))).transpose()
}

fn seconds(text: &str) -> Result<Duration> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or_else(|| Error::new(ErrorKind::InvalidInput, "give a number of seconds"))
}

fn some_seconds(text: &str) -> Result<Duration> {
    (seconds(text).ok().filter(|time| !time.is_zero()))
        .ok_or_else(|| Error::new(ErrorKind::InvalidInput, "give a number of seconds above 0"))
}
