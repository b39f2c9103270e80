//! One process in a group: joining it, what it tells the others, and leaving.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;
use std::thread::{self, ThreadId};
use std::time::Duration;
use std::{fs, io};

use super::baton::{Held, Vacancy};
use super::bell::{self, Bell, Ring};
use super::entries::{Arrival, Baton, Connection, DriverState, MemberNumber, News, Row, Use};
use super::record::{Cell, Lock, MOST_MEMBERS, MOST_SLOTS, Record};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::transport::lending::Lendable;
use crate::wait::{Canceller, Deadline};

/// What the threads of this process are doing with the interface.
#[derive(Debug, Default)]
pub struct Threads {
    /// One entry for each call that is under way. Calls nest.
    pub calls: Vec<ThreadId>,
    /// Turns that the program holds across calls.
    pub turns: usize,
    /// Threads that wait for the baton, and have work.
    pub waiting: usize,
    /// Threads that wait for cards.
    pub listening: usize,
    /// Those of them that are asleep in a read of the interrupt pipe.
    pub reading: usize,
}

impl Threads {
    pub fn are_at_work(&self) -> bool {
        !self.calls.is_empty() || self.turns > 0
    }
}

#[derive(Debug)]
pub struct Member {
    pub link: Arc<dyn Lendable>,
    pub interface: usize,
    pub record: Record,
    pub bell: Arc<Bell>,
    pub number: MemberNumber,
    /// As it should stand in the record. A process that is alone does not write it.
    pub row: Row,
    /// The other members, as last seen.
    pub company: Vec<MemberNumber>,
    pub threads: Threads,
    pub baton: Option<Held>,
    pub vacancy: Option<Vacancy>,
    /// Why the baton could not be taken, for the next thread that asks.
    pub failure: Option<Error>,
    /// After a failure, the baton is taken only for a thread that asks.
    pub has_failed: bool,
    /// For each slot. It is the truth while we are using the baton, and else the last that was read.
    pub news: [News; MOST_SLOTS],
    /// One for each connection, so the same may stand twice.
    uses: Vec<Use>,
}

pub fn busy(link: &dyn Lendable, problem: impl std::fmt::Display) -> Error {
    let problem = format!("{} is busy: {problem}", link.description().selector);
    Error::new(ErrorKind::Busy, problem).with_remedy(Remedy::Wait)
}

/// Joining and leaving take moments, unless the last member is switching a card off.
fn pass_gate(record: &Record, deadline: Deadline, canceller: &Canceller) -> bool {
    while !record.try_lock(Lock::Gate) {
        if deadline.has_passed() || canceller.is_cancelled() {
            return false;
        }
        thread::sleep(Duration::from_millis(1));
    }
    true
}

impl Member {
    /// A record that cannot be kept is [`ErrorKind::Io`].
    pub fn join(
        path: &Path,
        link: Arc<dyn Lendable>,
        interface: usize,
        deadline: Deadline,
        canceller: &Canceller,
    ) -> Result<Self> {
        let unusable = |error: io::Error| {
            Error::new(
                ErrorKind::Io,
                format!("cannot use {} to share the reader: {error}", path.display()),
            )
        };
        let record = loop {
            let record = Record::open(path).map_err(unusable)?;
            if !pass_gate(&record, deadline, canceller) {
                canceller.check()?;
                return Err(busy(
                    &*link,
                    "a program has stopped while opening or closing it; let it go on",
                ));
            } else if !record.is_removed() {
                break record;
            }
        };
        let company = record.members();
        let is_first = company.is_empty();
        if is_first {
            record.clear().map_err(unusable)?;
            let baton = Baton { state: Some(DriverState::default()), ..Baton::default() };
            record.try_write(Cell::Baton, &baton).map_err(unusable)?;
        } else {
            link.check_strangers_keep_out()?;
        }
        let number = (0..MOST_MEMBERS).find(|&number| !company.contains(&number));
        let number = number.ok_or_else(|| {
            busy(&*link, format_args!("{MOST_MEMBERS} programs share it already; end one"))
        })?;
        let row = Row {
            token: RandomState::new().hash_one(std::process::id()),
            pid: std::process::id(),
            name: fs::read_to_string("/proc/self/comm").unwrap_or_default().trim().to_owned(),
            ..Row::default()
        };
        record.try_write(Cell::Row(number), &row).map_err(unusable)?;
        let bell = Arc::new(Bell::hang(&record.bell_of(number)).map_err(unusable)?);
        if !record.try_lock(Lock::Member(number)) {
            return Err(unusable(io::ErrorKind::WouldBlock.into()));
        }
        if let Err(error) = link.announce(interface, number, is_first) {
            record.remove();
            return Err(error);
        }
        record.unlock(Lock::Gate);
        let (threads, news, uses) = Default::default();
        let member = Self {
            link,
            interface,
            record,
            bell,
            number,
            row,
            company,
            threads,
            news,
            uses,
            baton: None,
            vacancy: None,
            failure: None,
            has_failed: false,
        };
        member.ring_all(Ring::Company);
        Ok(member)
    }

    /// Keeps others from joining until [`leave`](Self::leave), and tells whether this is the last.
    pub fn close_gate(&mut self) -> bool {
        let is_closed =
            pass_gate(&self.record, Deadline::after(Duration::from_secs(2)), &Canceller::new());
        self.company = self.record.members();
        is_closed && self.company.is_empty()
    }

    pub fn leave(mut self, is_last: bool) {
        let driver = match is_last {
            true => self.baton.take().and_then(|held| held.baton.displaced_driver),
            false => {
                self.pass_on();
                None
            }
        };
        self.link.withdraw(self.interface, driver);
        let _nobody_else_removes_it = fs::remove_file(self.record.bell_of(self.number));
        if is_last {
            self.record.remove();
        }
        // Closing the file would not do, since a forked child may have it open too.
        for lock in [Lock::Baton, Lock::Member(self.number), Lock::Gate] {
            self.record.unlock(lock);
        }
        self.ring_all(Ring::Company);
        self.bell.ring();
    }

    pub fn ring(&self, member: MemberNumber, reason: Ring) {
        bell::ring(&self.record.bell_of(member), reason);
    }

    pub fn ring_all(&self, reason: Ring) {
        self.company.iter().for_each(|&member| self.ring(member, reason));
    }

    /// The latest news of a slot.
    pub fn news(&mut self, slot: u8) -> &News {
        let known = &mut self.news[usize::from(slot)];
        if !self.baton.as_ref().is_some_and(|held| held.is_unpacked)
            && let Some(news) = self.record.read(Cell::News { slot })
        {
            *known = news;
        }
        known
    }

    /// Tells the others what is in a slot. Only the holder of the baton knows.
    pub fn post(&mut self, slot: u8, is_followed: bool, present: Option<Arrival>) {
        let news = &mut self.news[usize::from(slot)];
        let insertion = |card: &Option<Arrival>| card.as_ref().map(|card| card.insertion);
        if let Some(card) =
            present.as_ref().filter(|_| insertion(&present) != insertion(&news.present))
        {
            news.arrivals += 1;
            let arrival = news.arrivals;
            self.record.write(Cell::Journal { slot, arrival }, &(arrival, card.clone()));
        }
        (news.is_followed, news.present) = (is_followed, present);
        self.record.write(Cell::News { slot }, news);
        // A process may have joined a moment ago, and have read the old news already.
        self.record.members().into_iter().for_each(|member| self.ring(member, Ring::News));
    }

    /// Replaces one of this process's connections. Either may be `None`.
    pub fn change_use(&mut self, old: Option<Use>, new: Option<Use>) {
        if let Some(index) = self.uses.iter().position(|&it| Some(it) == old) {
            self.uses.swap_remove(index);
        }
        self.uses.extend(new);
        // For each slot, only the one that counts most.
        let weight = |it: &Use| (it.connection, it.insertion.unwrap_or(u64::MAX));
        let of_slot =
            |slot| self.uses.iter().copied().filter(|it| it.slot == slot).max_by_key(weight);
        let uses = (0..MOST_SLOTS as u8).filter_map(of_slot).collect();
        if std::mem::replace(&mut self.row.uses, uses) != self.row.uses && !self.company.is_empty()
        {
            self.record.write(Cell::Row(self.number), &self.row);
            self.ring_all(Ring::Company);
        }
    }

    /// The strongest connection that another process has to the slot's card, and who that is.
    pub fn strongest_other(&mut self, slot: u8) -> Option<(Connection, Row)> {
        if self.company.is_empty() {
            return None;
        }
        let present = self.news(slot).present.as_ref().map(|card| card.insertion);
        let counts =
            |it: &&Use| it.slot == slot && (it.insertion.is_none() || it.insertion == present);
        let of_member = |member| match self.record.row(member) {
            Some(row) => Some((row.uses.iter().find(counts)?.connection, row)),
            // In doubt, the card is left alone.
            None => Some((Connection::Shared, Row::default())),
        };
        self.record.members().into_iter().filter_map(of_member).max_by_key(|it| it.0)
    }
}
