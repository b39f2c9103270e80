//! A transport that makes another one misbehave.

mod fault;
mod pipe;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use self::fault::Dice;
pub use self::fault::Fault;
use self::pipe::FaultyPipe;
use super::{Description, Recovery, Transport};
use crate::error::{Error, ErrorKind, Result, invalid};
use crate::wait::lock;
use crate::wire::ccid::Header;

/// Wraps a transport and spoils its commands: chosen ones, or at random from a seed.
///
/// Clones share one state, so keep one to steer the faults while a reader uses another.
///
/// ```
/// use nearwire::sim::SimReader;
/// use nearwire::transport::{Fault, Faults};
/// use nearwire::{ErrorKind, OpenOptions};
///
/// let faults = Faults::new("acr1252u+iso14443-4a".parse::<SimReader>()?, 1);
/// faults.skip_waits();
/// let mut card = OpenOptions::new().open_transport(faults.clone())?.card()?;
///
/// faults.inject(Fault::LostReply);
/// let get_challenge = [0x00, 0x84, 0x00, 0x00, 0x08];
/// assert_eq!(card.transmit(&get_challenge).unwrap_err().kind(), ErrorKind::Timeout);
/// assert!(card.transmit(&get_challenge)?.status.is_ok());
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Clone)]
pub struct Faults {
    inner: Arc<dyn Transport>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    dice: Dice,
    /// One command in so many gets one of these faults.
    odds: Option<(usize, Vec<Fault>)>,
    /// A fault, and how many commands pass before it.
    chosen: Option<(Fault, usize)>,
    injected: u64,
    card_change: Option<Box<dyn FnMut() + Send>>,
    skip_waits: bool,
    wedged: bool,
    unplugged: bool,
    pipes: Vec<FaultyPipe>,
}

impl Faults {
    /// Passes everything through until told otherwise.
    pub fn new(inner: impl Transport + 'static, seed: u64) -> Self {
        let pipes = inner.description().interfaces.iter().map(|_| FaultyPipe::default()).collect();
        let state = State { dice: Dice(seed), pipes, ..State::default() };
        Self { inner: Arc::new(inner), state: Arc::new(Mutex::new(state)) }
    }

    /// Spoils the next command.
    pub fn inject(&self, fault: Fault) {
        self.inject_after(0, fault);
    }

    /// Lets `commands` pass and spoils the one after. This replaces a fault that is still to come.
    pub fn inject_after(&self, commands: usize, fault: Fault) {
        lock(&self.state).chosen = Some((fault, commands));
    }

    /// Spoils about one command in `one_in` with any of `faults`. An empty list ends that.
    pub fn randomize(&self, one_in: usize, faults: &[Fault]) {
        lock(&self.state).odds = (!faults.is_empty()).then(|| (one_in.max(1), faults.to_vec()));
    }

    /// What [`Fault::CardChange`] does, such as swapping a simulated card. It must not use this wrapper.
    pub fn on_card_change(&self, change: impl FnMut() + Send + 'static) {
        lock(&self.state).card_change = Some(Box::new(change));
    }

    /// Makes every wait run out at once. For a simulated reader, whose answers take no time.
    pub fn skip_waits(&self) {
        lock(&self.state).skip_waits = true;
    }

    /// Ends a [`Fault::Unplug`].
    pub fn plug_in(&self) {
        if std::mem::take(&mut lock(&self.state).unplugged) {
            for interface in 0..self.description().interfaces.len() {
                let _a_link_may_have_no_reset = self.recover(interface, Recovery::Reset);
            }
        }
    }

    /// How many commands have been spoiled.
    pub fn injected(&self) -> u64 {
        lock(&self.state).injected
    }

    fn plugged_in(&self, interface: usize) -> Result<MutexGuard<'_, State>> {
        let state = lock(&self.state);
        if state.unplugged {
            return Err(Error::new(
                ErrorKind::Disconnected,
                "the reader was unplugged; plug it in again",
            ));
        }
        if interface >= state.pipes.len() {
            return Err(invalid(format!("the reader has no interface {interface}")));
        }
        Ok(state)
    }

    fn unstalled(&self, interface: usize) -> Result<MutexGuard<'_, State>> {
        let state = self.plugged_in(interface)?;
        match state.pipes[interface].stalled {
            true => Err(Error::new(ErrorKind::Io, "the reader stalled a USB transfer")),
            false => Ok(state),
        }
    }
}

impl State {
    fn draw(&mut self) -> Option<Fault> {
        let fault = match (&mut self.chosen, &self.odds) {
            (Some((_, 0)), _) => self.chosen.take().map(|(fault, _)| fault),
            (Some((_, commands)), _) => {
                *commands -= 1;
                None
            }
            (None, Some((one_in, faults))) => {
                (self.dice.roll(*one_in) == 0).then(|| faults[self.dice.roll(faults.len())])
            }
            (None, None) => None,
        };
        self.injected += u64::from(fault.is_some());
        fault.inspect(|fault| log::debug!("injecting {fault}"))
    }

    fn change_card(&mut self) {
        self.card_change.iter_mut().for_each(|change| change());
    }

    fn wait(&self, timeout: Duration) -> Duration {
        if self.skip_waits { Duration::ZERO } else { timeout }
    }
}

impl Transport for Faults {
    fn description(&self) -> &Description {
        self.inner.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let mut guard = self.unstalled(interface)?;
        let state = &mut *guard;
        let Ok((_, header)) = Header::parse(message) else {
            return self.inner.send(interface, message, timeout);
        };
        let fault = if state.wedged { None } else { state.draw() };
        state.wedged |= fault == Some(Fault::Wedge);
        if state.wedged {
            state.pipes.iter_mut().for_each(FaultyPipe::stop_extending);
        }
        state.unplugged = fault == Some(Fault::Unplug);
        let change_first = fault == Some(Fault::CardChange) && state.dice.roll(2) == 0;
        if change_first {
            state.change_card();
        }
        if !state.wedged && state.pipes[interface].admit(header, fault, &mut state.dice) {
            self.inner.send(interface, message, timeout)?;
        }
        if fault == Some(Fault::CardChange) && !change_first {
            state.change_card();
        }
        Ok(())
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let timeout = {
            let mut state = self.unstalled(interface)?;
            if let Some(len) = state.pipes[interface].deliver(buffer) {
                return Ok(Some(len));
            }
            state.wait(timeout)
        };
        let Some(len) = self.inner.receive(interface, buffer, timeout)? else {
            return Ok(None);
        };
        let state = &mut *self.plugged_in(interface)?;
        state.pipes[interface].absorb(&buffer[..len], &mut state.dice);
        // Something came, so the time has not run out even if there is nothing to pass on.
        Ok(Some(state.pipes[interface].deliver(buffer).unwrap_or(0)))
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let timeout = {
            let mut state = self.plugged_in(interface)?;
            if let Some(notice) = state.pipes[interface].notices.pop_front() {
                return Ok(Some(notice));
            }
            state.wait(timeout)
        };
        self.inner.notice(interface, timeout)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        let mut state = self.plugged_in(interface)?;
        if step == Recovery::Reset {
            state.wedged = false;
            state.pipes.iter_mut().for_each(|pipe| pipe.recover(step));
        } else if state.wedged {
            return Ok(());
        }
        state.pipes[interface].recover(step);
        match self.inner.recover(interface, step) {
            // The step has still cured what this wrapper did.
            Err(error) if error.kind() == ErrorKind::Unsupported => Ok(()),
            result => result,
        }
    }

    fn traced_time(&self) -> Option<Duration> {
        self.inner.traced_time()
    }
}

impl fmt::Debug for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Faults").field(&self.inner).finish()
    }
}
