//! This process's part in a slot that it shares with others.

use std::time::{Duration, Instant};

use nearwire::Turn;
use nearwire::internal::{Company, Connection as Hold, Standing};

use super::identification::{Allowance, Identification};
use super::slot::{CardState, Power, Slot};
use crate::values::{Dword, LONGEST_ATR, Protocols};

/// A memo is the bits of the fixed protocol, or this for a card that counts as switched off.
const MEMO_OFF: u8 = 0x80;

/// What the one call that is in the turn is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Visit {
    /// Learning what the others did, or telling them.
    Passing,
    /// The slot is up to date, and stays so.
    Working,
}

#[derive(Debug)]
pub struct Sharing {
    pub company: Company,
    /// Kept here between the calls of a transaction.
    pub turn: Option<Turn>,
    pub visit: Option<Visit>,
    /// The calls that are in the turn or wait for it.
    pub callers: usize,
    pub identification: Identification,
    /// The connection that the others were last told of.
    published: Option<Hold>,
}

impl Sharing {
    pub fn new(company: Company) -> Self {
        let identification = Identification::default();
        Self { company, turn: None, visit: None, callers: 0, identification, published: None }
    }
}

impl Slot {
    /// The strongest connection of any other process.
    pub fn others(&self) -> Option<Hold> {
        self.sharing.as_ref()?.company.others()
    }

    pub fn visit(&self) -> Option<Visit> {
        self.sharing.as_ref()?.visit
    }

    pub fn set_visit(&mut self, visit: Option<Visit>) {
        self.sharing.iter_mut().for_each(|sharing| sharing.visit = visit);
    }

    /// Whether another process has seen a card come or go that this one has yet to hear of.
    pub fn is_behind(&self) -> bool {
        let known = self.card.as_ref().map(|card| card.insertion);
        self.sharing.as_ref().is_some_and(|sharing| sharing.company.insertion() != known)
    }

    /// Takes in what other processes did to the card since this one's last turn.
    pub fn adopt(&mut self, standing: Standing) {
        let is_connected = !self.connections.is_empty() || self.others().is_some();
        let (Some(sharing), Some(card)) = (&self.sharing, &mut self.card) else { return };
        let left = |ago: Duration| Instant::now().checked_sub(ago).map(Power::LeftAt);
        card.power = match standing.memo {
            Some(MEMO_OFF) => Power::Off,
            Some(_) if is_connected => Power::InUse,
            Some(_) => sharing.company.unused_for().and_then(left).unwrap_or(Power::Off),
            // Some other kind of program left the card in a state that no connection expects.
            None if standing.is_used && !is_connected => Power::Off,
            None => Power::Fresh,
        };
        card.memo = standing.memo;
        card.protocol = Protocols::from_bits_truncate(Dword::from(standing.memo.unwrap_or(0)));
        if let Some(atr) = standing.atr {
            card.atr = atr;
            card.atr.truncate(LONGEST_ATR);
        }
        let now = standing.resets_by_others;
        if self.resets_by_others.replace(now).is_some_and(|before| before != now) {
            self.warn_of_reset();
        }
    }

    /// Tells the others of this process's strongest connection. Only a turn may raise it.
    pub fn publish(&mut self) {
        let hold = if self.is_exclusive() { Hold::Exclusive } else { Hold::Shared };
        let hold = (!self.connections.is_empty()).then_some(hold);
        if let Some(sharing) = &mut self.sharing
            && std::mem::replace(&mut sharing.published, hold) != hold
        {
            sharing.company.set_connection(hold);
            if hold.is_none() && sharing.identification.forget() {
                sharing.company.linger(Duration::ZERO);
            }
        }
    }

    /// Keeps the reader after the turn that is ending, while the program identifies the card.
    pub fn linger(&mut self, allowance: Allowance) {
        if let Some(sharing) = &mut self.sharing
            && let Some(time) = sharing.identification.end_turn(allowance)
        {
            sharing.company.linger(time);
        }
    }

    /// The turn of a transaction that has ended. A call that is still in it gives it up itself.
    pub fn take_spare_turn(&mut self) -> Option<Turn> {
        let has_ended = self.holder().is_none();
        self.sharing.as_mut().filter(|it| has_ended && it.visit.is_none())?.turn.take()
    }
}

impl CardState {
    /// The memo for the next process, if it is not the one that is stored already.
    pub fn take_new_memo(&mut self) -> Option<u8> {
        let memo = match self.power {
            Power::Fresh => return None,
            _ if self.is_powered() => self.protocol.bits() as u8,
            _ => MEMO_OFF,
        };
        (self.memo.replace(memo) != Some(memo)).then_some(memo)
    }
}
