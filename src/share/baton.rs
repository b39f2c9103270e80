//! Who gets the baton next, and how it changes hands.

use std::thread;
use std::time::Duration;

use super::bell::Ring;
use super::entries::{Baton, MemberNumber, Row, Ticket, clock};
use super::member::Member;
use super::record::{Cell, Lock};
use crate::error::Result;
use crate::wait::Deadline;

/// The longest that nobody listens for cards, while turns end and somebody waits for one.
const LONGEST_DEAFNESS: Duration = Duration::from_millis(50);
/// A baton that nobody wants is picked up after this long, so that its claim keeps strangers out.
const PICK_UP_DELAY: Duration = Duration::from_millis(50);
/// An heir that leaves the baton lying for this long has been stopped, and is passed over.
const HEIR_TIME: Duration = Duration::from_millis(500);
/// Nobody swaps a card faster.
const SHORTEST_ABSENCE: Duration = Duration::from_millis(300);
/// A process that is opening the reader may have the claim for a moment.
const CLAIM_TIME: Duration = Duration::from_millis(300);
/// The kernel ends a dead process's locks before its claim.
const CLAIM_TIME_AFTER_DEATH: Duration = Duration::from_secs(3);
/// Of those that pass from holder to holder with no turn in between.
const MOST_NOTICES: usize = 64;

/// The baton, while this process has it.
#[derive(Debug)]
pub struct Held {
    pub baton: Baton,
    /// The driver has taken over the state and the notices that came with it.
    pub is_unpacked: bool,
    /// The record says that a turn is under way, so a death now has the card reset.
    pub is_marked_in_turn: bool,
    /// `baton` lags behind the driver, since there was nobody to save its state for.
    pub is_unsaved: bool,
    /// The record lags behind `baton`. That matters only in company.
    pub is_unwritten: bool,
    pub is_wanted: bool,
    /// It came for threads that have yet to use it.
    pub is_owed_to_work: bool,
    pub is_owed_a_look: bool,
    /// When it came, or a thread last stopped waiting for cards.
    pub deaf_since: Duration,
    /// Until then it stays, as if nobody wanted it.
    pub lingers_until: Duration,
}

/// A baton that was found lying, and since when.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Vacancy {
    released_at: Duration,
    heir: Option<MemberNumber>,
    noticed_at: Duration,
}

type Queue = [(MemberNumber, Ticket)];

/// Work goes first, in the order of its tickets, unless a look for cards is overdue.
fn next_in(queue: &Queue, deaf_for: Duration) -> Option<MemberNumber> {
    let work_goes_first = deaf_for < LONGEST_DEAFNESS;
    let rank = |&&(number, ticket): &&(_, Ticket)| {
        (ticket.has_work != work_goes_first, ticket.drawn_at, number)
    };
    queue.iter().min_by_key(rank).map(|&(number, _)| number)
}

impl Member {
    /// Does what the queue and this process's threads call for. Gives the time after which to call
    /// it again even if no bell rings.
    pub fn settle(&mut self) -> Option<Duration> {
        if self.threads.waiting + self.threads.listening == 0 {
            self.failure = None;
        }
        let is_new_ticket = self.update_row();
        if self.baton.is_some() {
            return self.keep_or_pass_on();
        }
        let baton: Option<Baton> = self.record.read(Cell::Baton);
        if !self.record.is_locked(Lock::Baton) {
            return self.take_or_leave(baton.unwrap_or_default());
        }
        self.vacancy = None;
        // With no holder named, a new one is just taking it, and reads the queue afterwards.
        match baton.map(|baton| baton.holder) {
            Some(Some(holder)) if is_new_ticket => self.ring(holder, Ring::Baton),
            None if is_new_ticket => self.ring_all(Ring::Baton),
            _ => {}
        }
        self.row.ticket.filter(|ticket| ticket.has_work).map(|_| HEIR_TIME)
    }

    /// Draws or drops a ticket, and mends our row. `true` if the others have yet to see the ticket.
    fn update_row(&mut self) -> bool {
        let has_work = match &self.baton {
            _ if self.failure.is_some() => None,
            Some(held) => (self.threads.waiting > 0 && !held.is_owed_to_work).then_some(true),
            None if self.threads.waiting > 0 => Some(true),
            None => (self.threads.listening > 0).then_some(false),
        };
        if self.row.ticket.map(|ticket| ticket.has_work) != has_work {
            self.row.ticket = has_work.map(|has_work| Ticket { has_work, drawn_at: clock() });
        }
        if self.company.is_empty() {
            return false;
        }
        let written = self.record.row(self.number);
        if written.as_ref() == Some(&self.row) {
            return false;
        }
        // One that was passed over goes to the back.
        self.row.ticket.iter_mut().for_each(|ticket| ticket.drawn_at = clock());
        self.record.write(Cell::Row(self.number), &self.row);
        if written.is_none_or(|written| written.uses != self.row.uses) {
            self.ring_all(Ring::Company);
        }
        self.row.ticket.is_some()
    }

    /// The other members' tickets.
    fn queue(&self) -> Vec<(MemberNumber, Ticket)> {
        let ticket = |&number: &MemberNumber| Some((number, self.record.row(number)?.ticket?));
        self.company.iter().filter_map(ticket).collect()
    }

    fn keep_or_pass_on(&mut self) -> Option<Duration> {
        let (queue, threads) = (self.queue(), &self.threads);
        let held = self.baton.as_mut()?;
        held.is_owed_to_work &= threads.waiting > 0;
        held.is_owed_a_look &= threads.listening > 0;
        let now = clock();
        let may_stay_deaf = (held.deaf_since + LONGEST_DEAFNESS).saturating_sub(now);
        let lingering = Some(held.lingers_until.saturating_sub(now)).filter(|it| !it.is_zero());
        let is_listening = threads.listening > 0;
        let is_deaf = !is_listening && may_stay_deaf.is_zero();
        held.is_wanted =
            lingering.is_none() && queue.iter().any(|(_, ticket)| ticket.has_work || is_deaf);
        held.is_unwritten |=
            std::mem::replace(&mut held.baton.is_listening, is_listening) != is_listening;
        let is_free = !threads.are_at_work() && !held.is_owed_to_work && !held.is_owed_a_look;
        if held.is_wanted && is_free && !held.is_unsaved {
            if threads.reading == 0 {
                self.pass_on();
                return self.settle();
            }
            self.link.interrupt_waits(self.interface, true);
        }
        if held.is_unwritten && !self.company.is_empty() {
            (held.is_unwritten, held.is_marked_in_turn) = (false, held.baton.state.is_none());
            self.record.write(Cell::Baton, &held.baton);
        }
        let due = lingering.or((!is_listening && !is_deaf).then_some(may_stay_deaf));
        due.filter(|_| !queue.is_empty())
    }

    /// Releases the claim first, so that the heir finds it free.
    pub fn pass_on(&mut self) {
        let Some(Held { mut baton, .. }) = self.baton.take() else { return };
        self.record.write(Cell::Row(self.number), &self.row);
        baton.displaced_driver =
            self.link.displaced_driver(self.interface).or(baton.displaced_driver);
        baton.notices.extend(self.link.give_up(self.interface));
        if baton.notices.len() > MOST_NOTICES {
            baton.notices.splice(..baton.notices.len() - MOST_NOTICES + 1, [Vec::new()]);
        }
        (baton.holder, baton.is_listening, baton.released_at) = (None, false, clock());
        baton.heir = next_in(&self.queue(), baton.released_at.saturating_sub(baton.listened_at));
        self.record.write(Cell::Baton, &baton);
        self.record.unlock(Lock::Baton);
        if let Some(heir) = baton.heir {
            self.ring(heir, Ring::Baton);
        }
    }

    fn take_or_leave(&mut self, baton: Baton) -> Option<Duration> {
        let (mut queue, now) = (self.queue(), clock());
        queue.extend(self.row.ticket.map(|ticket| (self.number, ticket)));
        let chosen = baton.heir.filter(|&heir| queue.iter().any(|&(number, _)| number == heir));
        let heir = chosen.or_else(|| next_in(&queue, Duration::ZERO));
        let is_same = |it: &Vacancy| (it.released_at, it.heir) == (baton.released_at, heir);
        let known = self.vacancy.filter(is_same);
        let vacancy =
            known.unwrap_or(Vacancy { released_at: baton.released_at, heir, noticed_at: now });
        self.vacancy = Some(vacancy);
        let left_of = |time| {
            Some((vacancy.noticed_at + time).saturating_sub(now))
                .filter(|it: &Duration| !it.is_zero())
        };
        match heir {
            Some(heir) if heir != self.number => {
                if known.is_none() && chosen.is_none() {
                    self.ring(heir, Ring::Baton);
                }
                return left_of(HEIR_TIME).or_else(|| self.pass_over(heir));
            }
            None if self.has_failed => return None,
            None if left_of(PICK_UP_DELAY).is_some() => return left_of(PICK_UP_DELAY),
            _ => {}
        }
        if self.record.try_lock(Lock::Baton) {
            let taken = self.take();
            self.has_failed = taken.is_err();
            self.failure = taken.err();
        }
        Some(Duration::ZERO)
    }

    fn pass_over(&self, stopped: MemberNumber) -> Option<Duration> {
        if let Some(row) = self.record.row(stopped) {
            log::info!("{row} does not take its turn, and is passed over");
            self.record.write(Cell::Row(stopped), &Row { ticket: None, ..row });
            self.ring(stopped, Ring::Baton);
        }
        Some(Duration::from_millis(1))
    }

    /// With the baton's lock held.
    fn take(&mut self) -> Result<()> {
        // Others may have joined and used the card before the doorkeeper has heard of them.
        if self.company.is_empty() {
            self.company = self.record.members();
        }
        let mut baton: Baton = self.record.read(Cell::Baton).unwrap_or_default();
        let has_died = baton.holder.is_some() || baton.state.is_none();
        let is_new = baton.state.as_ref().is_some_and(|state| state.author.is_none());
        let claimed = self.claim(if has_died { CLAIM_TIME_AFTER_DEATH } else { CLAIM_TIME });
        let met_stranger = claimed.as_ref().map_or(true, |&was_free| !was_free && !has_died);
        if met_stranger && !is_new {
            baton.state = None;
        }
        let now = clock();
        if let Err(error) = claimed {
            self.record
                .write(Cell::Baton, &Baton { holder: None, heir: None, released_at: now, ..baton });
            self.record.unlock(Lock::Baton);
            return Err(error);
        }
        if !is_new && (has_died || now > baton.released_at + SHORTEST_ABSENCE) {
            baton.notices.push(Vec::new());
        }
        baton.displaced_driver =
            self.link.displaced_driver(self.interface).or(baton.displaced_driver);
        (baton.holder, baton.heir, baton.is_listening) =
            (Some(self.number), None, self.threads.listening > 0);
        self.record.write(Cell::Baton, &baton);
        self.vacancy = None;
        self.baton = Some(Held {
            is_unpacked: false,
            is_marked_in_turn: baton.state.is_none(),
            is_unsaved: false,
            is_unwritten: false,
            is_wanted: false,
            is_owed_to_work: self.threads.waiting > 0,
            is_owed_a_look: self.threads.listening > 0,
            deaf_since: now,
            lingers_until: Duration::ZERO,
            baton,
        });
        Ok(())
    }

    /// Whether the claim was free at once.
    fn claim(&self, patience: Duration) -> Result<bool> {
        let (deadline, mut was_free) = (Deadline::after(patience), true);
        while !self.link.try_take(self.interface)? {
            if deadline.has_passed() {
                return self.link.take(self.interface).map(|()| false);
            }
            was_free = false;
            thread::sleep(Duration::from_millis(2));
        }
        Ok(was_free)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_goes_in_order_and_a_listener_only_when_a_look_is_overdue() {
        let ticket =
            |has_work, drawn_at| Ticket { has_work, drawn_at: Duration::from_secs(drawn_at) };
        let queue = [(0, ticket(true, 3)), (1, ticket(false, 1)), (2, ticket(true, 2))];
        assert_eq!(next_in(&queue, Duration::ZERO), Some(2));
        assert_eq!(next_in(&queue, LONGEST_DEAFNESS), Some(1));
        assert_eq!(next_in(&queue[1..2], Duration::ZERO), Some(1));
        assert_eq!(next_in(&queue[..1], LONGEST_DEAFNESS), Some(0));
        assert_eq!(next_in(&[], Duration::ZERO), None);
    }
}
