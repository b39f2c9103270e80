//! What every subcommand gets: the reader that the options name, and a way to print.

use std::fmt::Display;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use nearwire::dump::Existing;
use nearwire::internal::{CodePage, Lender, Loan, NewFile};
use nearwire::trace::{Secrets, TraceFile};
use nearwire::{
    Canceller, Card, Error, ErrorKind, OpenOptions, Reader, ReaderInfo, Result, Selector, Turn,
    Uid, hex,
};
use serde_json::{Value, json};

use crate::options::Options;
use crate::{output, signals};

/// How long to wait for another program's turn to end, without `--wait`.
const TURN_PATIENCE: Duration = Duration::from_secs(30);
/// Even an idle program needs a moment to give way.
const LEAST_TURN_PATIENCE: Duration = Duration::from_secs(1);

pub struct Context {
    pub options: Options,
    started: Instant,
    selector: OnceLock<Selector>,
    trace: OnceLock<TraceFile>,
    /// A subcommand is one turn. It ends before the loan of a request does.
    turn: Mutex<Option<Turn>>,
    pipe: Option<PipeRequest>,
    /// A request takes it at the first need, and keeps it until it is done.
    loan: OnceLock<Loan>,
}

type CardTest = dyn Fn(&Card) -> bool + Send + Sync;

/// Where a request of `pipe` gets its reader.
pub struct PipeRequest {
    pub lender: Arc<Lender>,
    pub selector: Option<String>,
    /// For a request that names a tap.
    pub is_its_tap: Option<Box<CardTest>>,
    pub canceller: Canceller,
    /// Is told when a wait for a card starts, and when it ends.
    pub on_card_wait: Box<dyn Fn(bool) + Send + Sync>,
}

/// The options of `pipe` that hold for a request unless it has its own.
pub struct Defaults {
    selector: OnceLock<Selector>,
    wait: Option<Duration>,
    force: bool,
    card: Option<Uid>,
    encoding: Option<CodePage>,
}

impl Context {
    pub fn new(options: Options) -> Self {
        let (selector, trace, turn, loan) = Default::default();
        Self { options, started: Instant::now(), selector, trace, turn, pipe: None, loan }
    }

    pub fn defaults(&self) -> Defaults {
        let Options { wait, force, card, encoding, .. } = self.options;
        Defaults { selector: self.selector.clone(), wait, force, card, encoding }
    }

    pub fn for_request(defaults: &Defaults, options: Options, request: PipeRequest) -> Self {
        let (wait, force) = (options.wait.or(defaults.wait), options.force || defaults.force);
        let (card, encoding) =
            (options.card.or(defaults.card), options.encoding.or(defaults.encoding));
        Self {
            selector: defaults.selector.clone(),
            pipe: Some(request),
            ..Self::new(Options { json: true, wait, force, card, encoding, ..options })
        }
    }

    /// Refuses work that only Ctrl-C would end, where it would hold up all later requests.
    pub fn allow_endless(&self, limits: &str) -> Result<()> {
        match self.pipe {
            Some(_) => Err(output::usage(format!("a request has to end by itself; give {limits}"))),
            None => Ok(()),
        }
    }

    pub fn selector(&self) -> Result<&Selector> {
        if let Some(selector) = self.selector.get() {
            return Ok(selector);
        }
        let selector = match self.options.reader.as_deref() {
            None | Some("") => Selector::default(),
            Some(text) => text.parse()?,
        };
        self.check_sim_save(&selector)?;
        Ok(self.selector.get_or_init(|| selector))
    }

    /// Those that the selector matches. A reader that is not on USB has to be opened to be listed,
    /// and a pipe has it open already.
    pub fn readers(&self) -> Result<Vec<ReaderInfo>> {
        match (&self.pipe, self.selector()?) {
            (Some(pipe), selector) if !selector.is_for_usb() => Ok(pipe.lender.list()),
            (_, selector) => selector.list(),
        }
    }

    /// Triggered by SIGINT, SIGTERM and SIGHUP, which are caught from the first call of this on.
    pub fn canceller(&self) -> Canceller {
        self.pipe.as_ref().map_or_else(signals::canceller, |pipe| pipe.canceller.clone())
    }

    /// As [`canceller`](Self::canceller), for a subcommand that sleeps until a card comes.
    pub fn canceller_for_sleepers(&self) -> Result<Canceller> {
        Ok(if self.shares()? { signals::waking_canceller() } else { self.canceller().child() })
    }

    fn shares(&self) -> Result<bool> {
        Ok(!self.options.exclusive && self.selector()?.is_for_usb())
    }

    fn turn_patience(&self) -> Duration {
        self.options.wait.map_or(TURN_PATIENCE, |wait| wait.max(LEAST_TURN_PATIENCE))
    }

    /// Keeps other programs out until the subcommand ends or [gives way](Self::give_way).
    pub fn take_turn(&self, reader: &Reader) -> Result<()> {
        reader.turn_within(self.turn_patience()).map(|turn| self.set_turn(Some(turn)))
    }

    pub fn give_way(&self) {
        self.set_turn(None);
    }

    fn set_turn(&self, turn: Option<Turn>) {
        *self.turn.lock().unwrap_or_else(PoisonError::into_inner) = turn;
    }

    /// What is left of `--wait`.
    pub fn wait(&self) -> Duration {
        self.options.wait.unwrap_or_default().saturating_sub(self.started.elapsed())
    }

    /// What `--force` says about files that exist.
    pub fn existing(&self) -> Existing {
        Existing::replace_if(self.options.force)
    }

    /// Starts the file that an option names, so that a bad name is found before the work.
    pub fn new_file(&self, path: Option<&Path>) -> Result<Option<NewFile>> {
        path.map(|path| NewFile::create(path, self.existing())).transpose()
    }

    pub fn open_options(&self) -> Result<OpenOptions> {
        let Options { slot, model, timeout, .. } = self.options;
        let mut options = OpenOptions::new()
            .slot(slot.unwrap_or_default())
            .wait(self.wait())
            .canceller(self.canceller());
        if self.shares()? {
            options = options.share(self.turn_patience());
        }
        if let Some(model) = model {
            options = options.model(model);
        }
        if let Some(timeout) = timeout {
            options = options.timeout(timeout);
        }
        if let Some(file) = self.trace()? {
            options = options.trace(file.clone());
        }
        Ok(options)
    }

    /// What `--trace-secrets` says.
    pub fn secrets(&self) -> Secrets {
        Secrets::keep_if(self.options.trace_secrets)
    }

    /// The file of `--trace`, created at the first call.
    fn trace(&self) -> Result<Option<&TraceFile>> {
        if let (Some(path), None) = (&self.options.trace, self.trace.get()) {
            let file = TraceFile::create(path, self.secrets(), self.existing())?;
            self.trace.get_or_init(|| file);
        }
        Ok(self.trace.get())
    }

    /// The reader, which with `--card` has to hold that card.
    pub fn reader(&self) -> Result<Reader> {
        match self.options.card.is_some() || self.tap_test().is_some() {
            true => self.card_as_left().map(|card| card.reader()),
            false => self.any_reader().and_then(|it| self.take_turn(&it).map(|()| it)),
        }
    }

    /// Checks `--card` for a subcommand that opens the reader in a way of its own.
    pub fn check_card(&self) -> Result<()> {
        self.options.card.map_or(Ok(()), |_| self.card().map(|_| self.give_way()))
    }

    fn any_reader(&self) -> Result<Reader> {
        if let Some(loan) = self.loan()? {
            return Ok(loan.reader());
        }
        let selector = self.selector()?;
        self.open_options()?.open(selector)
    }

    /// `None` outside a request of `pipe`.
    fn loan(&self) -> Result<Option<&Loan>> {
        let Some(PipeRequest { lender, selector, canceller, .. }) = &self.pipe else {
            return Ok(None);
        };
        if self.loan.get().is_none() {
            let wanted = (selector.as_deref(), self.options.slot);
            let lent = lender.borrow(wanted, self.wait(), canceller)?.ok_or_else(|| {
                let which =
                    if selector.is_some() { "no reader with that selector" } else { "no reader" };
                let problem =
                    format!("{which} is open; plug one in, and wait for the event reader-added");
                Error::new(ErrorKind::NoReader, problem)
            })?;
            self.loan.get_or_init(|| lent);
        }
        Ok(self.loan.get())
    }

    fn tap_test(&self) -> Option<&CardTest> {
        self.pipe.as_ref()?.is_its_tap.as_deref()
    }

    /// As [`card`](Self::card), but a dialogue with the card can span several requests of `pipe`.
    pub fn card_as_left(&self) -> Result<Card> {
        let Some(loan) = self.loan()? else { return self.card() };
        self.take_turn(&loan.reader())?;
        let card = match loan.powered_card() {
            Some(card) => self.admit(&card).map(|()| card),
            None => self.card(),
        };
        card.inspect(|card| loan.set_dialogue(Some(card)))
    }

    /// Opens the reader and powers its card, within `--wait`.
    pub fn card(&self) -> Result<Card> {
        let mut reader = self.any_reader()?;
        self.loan()?.inspect(|loan| loan.set_dialogue(None));
        match self.wait().is_zero() {
            true => self.take_turn(&reader)?,
            // A wait for a card holds nobody up.
            false => self.give_way(),
        }
        let card = self.card_in(&mut reader)?;
        self.take_turn(&reader).map(|()| card)
    }

    /// Powers the card of an open reader, within `--wait`.
    pub fn card_in(&self, reader: &mut Reader) -> Result<Card> {
        let card = self.wait_for_card(reader).map_err(|error| match self.options.wait {
            Some(wait) if error.kind() == ErrorKind::NoCard && !wait.is_zero() => {
                let problem = format!("no card came within {} s", wait.as_secs_f64());
                Error::new(ErrorKind::NoCard, problem)
            }
            _ => error,
        })?;
        self.admit(&card).map(|()| card)
    }

    /// A request leaves the reader to the watch and to other requests while it waits.
    fn wait_for_card(&self, reader: &mut Reader) -> Result<Card> {
        /// The watch follows only one slot.
        const LOOK_AT_OTHER_SLOT: Duration = Duration::from_millis(250);
        let Some((pipe, loan)) = self.pipe.as_ref().zip(self.loan.get()) else {
            return reader.wait_for_card(self.wait());
        };
        loop {
            match reader.wait_for_card(Duration::ZERO) {
                Err(error) if error.kind() == ErrorKind::NoCard && !self.wait().is_zero() => {}
                found => return found,
            }
            self.give_way();
            (pipe.on_card_wait)(true);
            let waited =
                loan.await_card(self.options.slot.map_or(self.wait(), |_| LOOK_AT_OTHER_SLOT));
            (pipe.on_card_wait)(false);
            waited.and_then(|()| self.take_turn(reader))?;
        }
    }

    /// Fails if `--card`, or a request's tap, names another card.
    pub fn admit(&self, card: &Card) -> Result<()> {
        if self.tap_test().is_some_and(|is_its_tap| !is_its_tap(card)) {
            return Err(output::tap_is_over());
        }
        let Some(wanted) = self.options.card else { return Ok(()) };
        let found = match card.uid() {
            Ok(uid) if uid == wanted => return Ok(()),
            Ok(uid) if card.has_random_uid() => format!("{uid}, which makes up a UID at each tap"),
            Ok(uid) => uid.to_string(),
            Err(_) => "a card with no UID".to_owned(),
        };
        let problem = format!("the reader holds {found}, not {wanted}; place that card");
        Err(Error::new(ErrorKind::NoCard, problem))
    }

    /// Prints one result: `json` with `--json`, else `text`, unless that is empty.
    pub fn emit(&self, json: Value, text: impl Display) -> Result<()> {
        if self.options.json {
            return output::json(&json);
        }
        let text = text.to_string();
        if text.is_empty() { Ok(()) } else { output::line(text) }
    }

    /// Prints the answer of a card or a reader.
    pub fn emit_data(&self, data: &[u8]) -> Result<()> {
        self.emit(json!({ "data": hex::encode(data) }), hex::Spaced(data))
    }

    /// What remains to do once the subcommand has closed the reader, whether or not it failed.
    pub fn finish(&self) -> Result<()> {
        self.give_way();
        let simulator = self.selector.get().and_then(Selector::simulator);
        if let Some((path, simulator)) = self.options.sim_save.as_ref().zip(simulator) {
            self.save_card(simulator.card(), path)?;
        }
        self.trace.get().map_or(Ok(()), TraceFile::check)
    }

    /// Saves a simulated card for `--sim-save`.
    pub fn save_card(&self, card: Option<nearwire::sim::SimCard>, path: &Path) -> Result<()> {
        let card = card.ok_or_else(|| {
            output::usage("--sim-save found no card; name one, as in sim:acr122u+ntag213")
        })?;
        for warning in card.image().save(path, self.existing())? {
            output::warn_about(path, warning);
        }
        Ok(())
    }

    fn check_sim_save(&self, selector: &Selector) -> Result<()> {
        match (&self.options.sim_save, selector.simulator()) {
            (None, _) => Ok(()),
            (Some(path), Some(_)) => nearwire::internal::check_save(path, self.existing()),
            (Some(_), None) => Err(output::usage(
                "--sim-save needs a sim: reader; for a real card use `nearwire dump`",
            )),
        }
    }
}
