//! Waiting for cards to come and go.

use std::time::Duration;

use super::card::Card;
use super::port::{Port, SlotState};
use super::presence::RETRY_INTERVAL;
use super::sharing::Follower;
use super::slot::SlotKind;
use crate::device::Budget;
use crate::error::{ErrorKind, Result};
use crate::wait::CANCEL_LATENCY;
use crate::wire::ccid::CardState;
use crate::wire::saved::saved;
use crate::wire::uid::Uid;

/// How often to ask a reader that does not report cards by itself.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// An ACR122U may announce a card before it can power it.
const ANNOUNCED_CARD_TIME: Duration = Duration::from_secs(2);

/// A card arriving or leaving.
#[derive(Debug)]
#[non_exhaustive]
pub enum CardEvent {
    /// A card has come, and is ready for commands.
    Inserted(Card),
    /// The card has left. A contact card has no UID.
    Removed(Option<Uid>),
}

/// What a caller holds during a pause between two looks. Dropping it may have to wait.
pub trait Interlude {
    /// Ends it if that needs no waiting.
    fn try_end(&mut self) -> bool;
}

impl Interlude for () {
    fn try_end(&mut self) -> bool {
        true
    }
}

impl<T: Interlude> Interlude for Option<T> {
    fn try_end(&mut self) -> bool {
        self.as_mut().is_none_or(T::try_end)
    }
}

/// What one handle has told its user so far.
#[derive(Debug, Default)]
pub struct SlotMonitor {
    /// The insertion and UID of the card last reported as inserted.
    reported: Option<(u64, Option<Uid>)>,
    lookout: Lookout,
    /// Takes the place of the others at a shared reader.
    follower: Follower,
}

impl SlotMonitor {
    /// What `idle` gives is held during each pause between looks.
    pub fn next_event<G: Interlude>(
        &mut self,
        port: &Port,
        timeout: Duration,
        idle: impl Fn() -> G,
    ) -> Result<Option<CardEvent>> {
        if port.is_shared() {
            return self.follower.next_event(port, timeout, idle);
        }
        self.wait(port, timeout, idle, |monitor| match monitor.reported {
            Some((id, uid)) => Ok(monitor.has_left(port, id)?.then_some(CardEvent::Removed(uid))),
            None => Ok(monitor.arrival(port)?.map(|card| {
                monitor.reported = Some((card.insertion(), card.uid().ok()));
                CardEvent::Inserted(card)
            })),
        })
    }

    pub fn wait_for_card(port: &Port, timeout: Duration) -> Result<Option<Card>> {
        if port.is_shared() {
            return Follower::wait_for_card(port, timeout);
        }
        Self::default().wait(port, timeout, || (), |monitor| monitor.arrival(port))
    }

    /// Looks at once, and again after each pause or notice. A look sends nothing without a reason.
    fn wait<T, G>(
        &mut self,
        port: &Port,
        timeout: Duration,
        idle: impl Fn() -> G,
        mut look: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let mut budget = Budget::new(timeout);
        loop {
            port.canceller().check()?;
            let before = port.changes(Duration::ZERO)?;
            let found = look(self)?;
            if found.is_some() || budget.is_spent() {
                return Ok(found);
            }
            if port.changes(Duration::ZERO)? != before {
                budget.count(Duration::from_millis(1));
                continue;
            }
            let pause = self.lookout.pause(port);
            let pause = if port.has_notices() { pause.min(CANCEL_LATENCY) } else { pause };
            let pause = pause.min(budget.remaining());
            let _idle = idle();
            if port.changes(pause)? == before {
                budget.count(pause);
                self.lookout.trying.iter_mut().for_each(|time| time.count(pause));
            }
        }
    }

    fn arrival(&mut self, port: &Port) -> Result<Option<Card>> {
        self.lookout.arrival(port, &mut *port.state()?)
    }

    fn has_left(&mut self, port: &Port, id: u64) -> Result<bool> {
        match port.verify(&mut *port.state()?, id, !port.has_notices()) {
            Ok(_) => Ok(false),
            Err(error) if error.kind() == ErrorKind::CardRemoved => {
                self.reported = None;
                Ok(true)
            }
            Err(error) => Err(error),
        }
    }
}

/// What is known of an empty slot, so that it is sent nothing without a reason.
#[derive(Debug, Clone, Copy, Default)]
pub struct Lookout {
    /// The count of hints when the slot was last found empty.
    empty_at: Option<u64>,
    /// For this long, an announced card that does not answer is tried again.
    trying: Option<Budget>,
}

/// A [`Lookout`] as the next process gets it.
pub struct SavedLookout {
    empty_at: Option<u64>,
    trying_for: Option<Duration>,
}
saved!(SavedLookout { empty_at, trying_for });

impl Lookout {
    pub fn arrival(&mut self, port: &Port, state: &mut SlotState) -> Result<Option<Card>> {
        let changes = port.changes(Duration::ZERO)?;
        let announced = changes.present != Some(false);
        let worth_a_try = match self.empty_at {
            None => true,
            Some(_) if !port.has_notices() => port.channel()?.status()? != CardState::Absent,
            Some(hints) if hints != changes.hints => announced,
            Some(_) => self.trying.is_some_and(|time| !time.is_spent()),
        };
        if worth_a_try {
            port.find_card(state)?;
            if let Some(card) = &state.card {
                (self.empty_at, self.trying) = (None, None);
                return Ok(Some(Card::new(port.clone(), card)));
            }
        }
        if self.empty_at.replace(changes.hints) != Some(changes.hints) {
            // An empty SAM socket announces a card for good.
            let is_coming = changes.present == Some(true) && port.kind() != SlotKind::Sam;
            self.trying = is_coming.then(|| Budget::new(ANNOUNCED_CARD_TIME));
        } else if !worth_a_try {
            self.trying = None;
        }
        Ok(None)
    }

    /// The time until the next look, if no notice comes.
    pub fn pause(&self, port: &Port) -> Duration {
        match self.trying {
            _ if !port.has_notices() => POLL_INTERVAL,
            Some(_) => RETRY_INTERVAL,
            None => Duration::MAX,
        }
    }

    pub fn save(&self) -> SavedLookout {
        SavedLookout {
            empty_at: self.empty_at,
            trying_for: self.trying.map(|time| time.remaining()),
        }
    }

    pub fn restore(saved: SavedLookout, age: Duration) -> Self {
        let trying = saved.trying_for.map(|time| Budget::new(time.saturating_sub(age)));
        Self { empty_at: saved.empty_at, trying }
    }
}
