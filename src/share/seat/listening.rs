//! Waiting for cards, as the group's listener or beside it.

use std::time::Duration;

use super::{Driver, Pass, Purpose, Seat};
use crate::error::Result;
use crate::share::entries::{Baton, clock};
use crate::share::member::Member;
use crate::share::record::Cell;
use crate::wait::CANCEL_LATENCY;

/// A thread's wait for cards. While there is one, some process of the group listens for them.
#[derive(Debug)]
pub struct Listening<'a> {
    seat: &'a Seat,
    /// That of the seat when this thread last looked.
    version: u64,
}

impl Seat {
    pub fn listen(&self) -> Listening<'_> {
        let mut state = self.lock();
        state.member().threads.listening += 1;
        self.settle(&mut state);
        Listening { seat: self, version: state.version }
    }

    /// Whether another process is listening for cards, so that the news is up to date.
    pub fn is_listened_for(&self) -> bool {
        let mut state = self.lock();
        let member = state.member();
        let is_listening = |baton: Baton| {
            baton.is_listening && baton.holder.is_some_and(|it| member.company.contains(&it))
        };
        member.baton.is_none() && member.record.read(Cell::Baton).is_some_and(is_listening)
    }
}

impl Listening<'_> {
    /// Lets this thread look at the reader, if it is this process that listens.
    pub fn enter(&mut self, driver: &dyn Driver) -> Result<Option<Pass>> {
        let mut state = self.seat.lock();
        self.version = state.version;
        let member = state.member();
        member.failure.take().map_or(Ok(()), Err)?;
        let is_in_turn = member.threads.turns > 0;
        let Some(held) = &mut member.baton else { return Ok(None) };
        if !std::mem::take(&mut held.is_owed_a_look) && held.is_wanted && !is_in_turn {
            return Ok(None);
        }
        held.baton.listened_at = clock();
        let pass = self.seat.admit(member, driver, Purpose::Call);
        state.causes_to_look = driver.causes_to_look();
        Ok(Some(pass))
    }

    /// Returns when there is cause to look again, and after `longest` at the latest. If it is this
    /// process that listens, the time is spent in `read`, which takes the reader's notices.
    pub fn pause(
        &self,
        driver: &dyn Driver,
        longest: Duration,
        read: impl FnOnce(Duration) -> Result<()>,
    ) -> Result<()> {
        let (seat, mut state) = (self.seat, self.seat.lock());
        let may_read = !state.is_stirring;
        if state.version != self.version {
            return Ok(());
        }
        let Member { baton, threads, link, .. } = state.member();
        let is_ours =
            baton.as_ref().is_some_and(|it| it.is_unpacked && (!it.is_wanted || threads.turns > 0));
        if !is_ours || !may_read {
            drop(seat.sleep(state, longest));
            return Ok(());
        }
        threads.reading += 1;
        let longest =
            if link.can_interrupt_waits() { longest } else { longest.min(CANCEL_LATENCY / 10) };
        drop(state);
        let outcome = read(longest);

        let mut state = seat.lock();
        let has_cause = driver.causes_to_look() != state.causes_to_look;
        let member = state.member();
        // What was read has to be saved before the baton goes.
        let pass = seat.admit(member, driver, Purpose::Call);
        if let Some(held) = &mut member.baton {
            held.is_owed_a_look |= has_cause;
            held.baton.listened_at = clock();
        }
        member.threads.reading -= 1;
        if member.threads.reading == 0 {
            member.link.interrupt_waits(member.interface, false);
            state.is_stirring = false;
            seat.rouse(&mut state);
        }
        drop(state);
        seat.finish(driver, pass);
        outcome
    }
}

impl Drop for Listening<'_> {
    fn drop(&mut self) {
        let mut state = self.seat.lock();
        let member = state.member();
        member.threads.listening -= 1;
        member.baton.iter_mut().for_each(|held| held.deaf_since = clock());
        self.seat.settle(&mut state);
    }
}
