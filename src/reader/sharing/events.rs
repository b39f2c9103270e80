//! Waiting for cards at a shared reader. One process listens to the reader and posts what it finds,
//! and every waiting thread, its own too, takes its events from that news.

use std::sync::Arc;
use std::time::Duration;

use crate::error::{ErrorKind, Result};
use crate::reader::events::{Interlude, Lookout};
use crate::reader::port::{Port, SlotState};
use crate::reader::{Card, CardEvent, Slot};
use crate::share::{Arrival, Connection, JOURNAL_LEN, News, Purpose, Seat};
use crate::wait::{CANCEL_LATENCY, Deadline};

/// If the turn does not come sooner, the news has to do, though nobody is keeping it up to date.
const PATIENCE_FOR_A_LOOK: Duration = Duration::from_millis(250);

/// What one handle has told its user so far.
#[derive(Debug, Default)]
pub struct Follower {
    /// The count of arrivals up to the one reported last. `None` before the first look.
    arrivals: Option<u64>,
    /// The card that was reported as inserted, and not yet as removed.
    reported: Option<Arrival>,
}

impl Follower {
    /// What `idle` gives is held during each pause between looks.
    pub fn next_event<G: Interlude>(
        &mut self,
        port: &Port,
        timeout: Duration,
        idle: impl Fn() -> G,
    ) -> Result<Option<CardEvent>> {
        let (seat, deadline) = (port.shared_seat()?, Deadline::after(timeout));
        let slot = port.address().slot;
        let mut has_looked = false;
        if self.arrivals.is_none() {
            let before = seat.news(slot);
            has_looked = port.ensure_news(seat)?;
            let now = seat.news(slot);
            // A card that is there counts as an arrival, also one that came and went just now.
            self.arrivals = Some(
                now.arrivals.saturating_sub(now.present.is_some().into()).min(before.arrivals),
            );
        } else if timeout <= PATIENCE_FOR_A_LOOK && !seat.has_baton() {
            // The baton might not come to so short a wait.
            has_looked = port.ensure_news(seat)?;
        }
        if let Some(event) = self.event_in(port, seat, seat.news(slot)) {
            return Ok(Some(event));
        } else if has_looked && deadline.has_passed() {
            return Ok(None);
        }
        port.follow(deadline, has_looked, idle, |news| self.event_in(port, seat, news))
    }

    fn event_in(&mut self, port: &Port, seat: &Seat, news: News) -> Option<CardEvent> {
        let present = news.present.as_ref().map(|card| card.insertion);
        if let Some(reported) = &self.reported {
            let (has_left, uid) = (present != Some(reported.insertion), reported.uid);
            return self.reported.take_if(|_| has_left).map(|_| CardEvent::Removed(uid));
        }
        let seen = self.arrivals.map_or(news.arrivals, |seen| seen.min(news.arrivals));
        if news.arrivals - seen > JOURNAL_LEN {
            log::warn!(
                "this program fell behind, and missed {} cards",
                news.arrivals - seen - JOURNAL_LEN
            );
        }
        self.arrivals = Some(news.arrivals);
        let card_of = |number| match &news.present {
            Some(card) if number == news.arrivals => Some((number, card.clone())),
            _ => Some((number, seat.arrival(port.address().slot, number)?)),
        };
        let (number, card) = (seen.max(news.arrivals.saturating_sub(JOURNAL_LEN)) + 1
            ..=news.arrivals)
            .find_map(card_of)?;
        (self.arrivals, self.reported) = (Some(number), Some(card.clone()));
        Some(CardEvent::Inserted(Card::of(port.clone(), card.insertion, card.atr, card.uid)))
    }

    /// Gives way to other processes while there is no card.
    pub fn wait_for_card(port: &Port, timeout: Duration) -> Result<Option<Card>> {
        let (seat, deadline) = (port.shared_seat()?, Deadline::after(timeout));
        let is_available = |news: News| {
            let is_free = || seat.others(port.address().slot) != Some(Connection::Exclusive);
            (news.present.is_some() && is_free()).then_some(())
        };
        let mut has_waited = false;
        loop {
            let turn = port.hold()?;
            let refusal = match port.take_card(seat, has_waited) {
                Err(error) if error.kind() == ErrorKind::Busy => Some(error),
                Ok(None) => None,
                found => return found,
            };
            if !deadline.has_passed() {
                port.state()?.shared.is_followed = true;
            }
            drop(turn);
            if deadline.has_passed() || port.follow(deadline, true, || (), is_available)?.is_none()
            {
                return refusal.map_or(Ok(None), Err);
            }
            has_waited = true;
        }
    }
}

impl Port {
    fn shared_seat(&self) -> Result<&Arc<Seat>> {
        Ok(self.seat()?.expect("only a shared reader is followed"))
    }

    /// The card, powered afresh unless that would disturb somebody or gain nothing.
    fn take_card(&self, seat: &Seat, has_waited: bool) -> Result<Option<Card>> {
        let mut state = self.state()?;
        let is_in_use = seat.is_used_by_others(self.address().slot)?;
        let is_fresh = self.is_card_fresh() && (has_waited || state.shared.is_inherited);
        // Found anew, the card might get a new number, which the others would take for a tap.
        let is_known_to_others = state.shared.is_inherited || seat.has_company();
        let stays = is_in_use || is_fresh;
        if let Some(card) = state.card.as_mut().filter(|_| stays || is_known_to_others) {
            let id = card.insertion;
            let found = if stays {
                self.verify(&mut state, id, !has_waited && !self.has_notices())
            } else if card.uid.is_some() && !card.halted && card.memo.is_none() {
                // Alone, too, only a card that PC/SC programs have used is switched off between jobs.
                self.power_afresh(&mut state, id).and_then(|()| self.active_card(&mut state, id))
            } else {
                card.expect_power_up();
                self.active_card(&mut state, id)
            };
            match found {
                Err(error) if error.kind() == ErrorKind::CardRemoved => {}
                found => return found.map(|card| Some(Card::new(self.clone(), card))),
            }
        }
        self.look_for_arrival(&mut state, Lookout::default())
    }

    /// The lookout belongs to the slot, so that no process repeats what another has tried.
    fn look_for_arrival(
        &self,
        state: &mut SlotState,
        mut lookout: Lookout,
    ) -> Result<Option<Card>> {
        let found = lookout.arrival(self, state);
        state.shared.lookout = lookout;
        found
    }

    /// Sees to it that the slot's news is true. `true` if that took a look of our own.
    fn ensure_news(&self, seat: &Arc<Seat>) -> Result<bool> {
        let is_known = seat.news(self.address().slot).is_followed;
        let _turn = match is_known {
            true if seat.is_listened_for() => return Ok(false),
            true => match seat.enter(
                &self.driver(),
                Purpose::Call,
                PATIENCE_FOR_A_LOOK,
                self.canceller(),
            ) {
                Err(error) if error.kind() == ErrorKind::Busy => return Ok(false),
                pass => self.turn_of(pass?),
            },
            false => self.hold()?,
        };
        let mut state = self.state()?;
        if !std::mem::replace(&mut state.shared.is_followed, true) && !state.shared.is_inherited {
            // As on a reader that is held alone, the first look powers the card afresh.
            return self.look_for_arrival(&mut state, Lookout::default()).map(|_| true);
        }
        drop(state);
        self.look().map(|_| true)
    }

    /// Brings the news of this interface up to date, and gives the time until the next look.
    fn look(&self) -> Result<Duration> {
        let doubts = self.device().doubts_notices(self.address().interface);
        let mut pause = if doubts { CANCEL_LATENCY } else { Duration::MAX };
        for index in 0..self.profile().slots.len() {
            let port = self.sibling(Slot::Index(index))?;
            if port.address().interface == self.address().interface {
                pause = pause.min(port.look_at_slot()?);
            }
        }
        Ok(pause)
    }

    fn look_at_slot(&self) -> Result<Duration> {
        let mut state = self.state()?;
        if !state.shared.is_followed {
            return Ok(Duration::MAX);
        }
        if let Some(id) = state.card.as_ref().map(|card| card.insertion) {
            match self.verify(&mut state, id, !self.has_notices()) {
                Ok(_) => return Ok(Lookout::default().pause(self)),
                // The removal is posted first, since finding that no card follows takes a while.
                Err(error) if error.kind() == ErrorKind::CardRemoved => {
                    state.shared.lookout = Lookout::default();
                    return Ok(Duration::ZERO);
                }
                Err(error) => return Err(error),
            }
        }
        let lookout = state.shared.lookout;
        self.look_for_arrival(&mut state, lookout)?;
        Ok(state.shared.lookout.pause(self))
    }

    /// Listens, or lets another process listen, until `found` makes something of the news.
    fn follow<T, G: Interlude>(
        &self,
        deadline: Deadline,
        has_looked: bool,
        idle: impl Fn() -> G,
        mut found: impl FnMut(News) -> Option<T>,
    ) -> Result<Option<T>> {
        let (seat, driver) = (self.shared_seat()?, self.driver());
        let alarm = seat.alarm(self.canceller());
        let mut listening = seat.listen();
        // A reader that has to be asked is not asked twice in a row.
        let mut rests = has_looked && !self.has_notices();
        loop {
            let turn = listening.enter(&driver)?.map(|pass| self.turn_of(pass));
            self.canceller().check()?;
            if turn.is_some() {
                // It is set already, unless the record was damaged.
                self.state()?.shared.is_followed = true;
            }
            let pause = match turn {
                Some(_) if std::mem::take(&mut rests) => Lookout::default().pause(self),
                Some(_) => self.look()?,
                None => Duration::MAX,
            };
            drop(turn);
            let result = found(seat.news(self.address().slot));
            if result.is_some() || deadline.has_passed() {
                return Ok(result);
            }
            let mut interlude = idle();
            let pause = pause.min(deadline.remaining()).min(alarm.longest_sleep());
            listening.pause(&driver, pause, |time| {
                self.device().changes(self.address(), time).map(drop)
            })?;
            if !interlude.try_end() {
                // Meanwhile another process has to listen.
                drop((listening, interlude));
                listening = seat.listen();
            }
        }
    }
}
