//! What the members tell each other. Only posting needs the turn.

use std::time::Duration;

use super::Seat;
use crate::error::Result;
use crate::share::entries::{Arrival, Connection, News, Use, clock};
use crate::share::member::busy;
use crate::share::record::Cell;

impl Seat {
    pub fn news(&self, slot: u8) -> News {
        self.lock().member().news(slot).clone()
    }

    /// The number of the card that is in the slot.
    pub fn insertion(&self, slot: u8) -> Option<u64> {
        self.lock().member().news(slot).present.as_ref().map(|card| card.insertion)
    }

    pub fn post(&self, slot: u8, is_followed: bool, present: Option<Arrival>) {
        let mut state = self.lock();
        state.member().post(slot, is_followed, present);
        self.stir(&mut state);
    }

    /// The card that came as this number, counted from 1, if the journal still has it.
    pub fn arrival(&self, slot: u8, arrival: u64) -> Option<Arrival> {
        let entry = self.lock().member().record.read(Cell::Journal { slot, arrival });
        entry.filter(|&(number, _): &(u64, _)| number == arrival).map(|(_, card)| card)
    }

    pub fn introduction(&self) -> Option<(String, bool)> {
        self.lock().member().record.read(Cell::Introduction)
    }

    pub fn introduce(&self, introduction: &(String, bool)) {
        self.lock().member().record.write(Cell::Introduction, introduction);
    }

    /// Adds a connection to one card.
    pub fn connect_card(&self, slot: u8, insertion: u64) {
        let new = Use { slot, connection: Connection::Shared, insertion: Some(insertion) };
        self.lock().member().change_use(None, Some(new));
    }

    pub fn disconnect_card(&self, slot: u8, insertion: u64) {
        let old = Use { slot, connection: Connection::Shared, insertion: Some(insertion) };
        self.lock().member.iter_mut().for_each(|member| member.change_use(Some(old), None));
    }

    /// Sets this process's one connection to the slot, whichever card is in it.
    pub fn set_connection(&self, slot: u8, connection: Option<Connection>) {
        let mut state = self.lock();
        let member = state.member();
        let old =
            member.row.uses.iter().copied().find(|it| it.slot == slot && it.insertion.is_none());
        if old.is_some() != connection.is_some() {
            member.record.write(Cell::Disconnection { slot }, &old.map(|_| clock()));
        }
        member.change_use(
            old,
            connection.map(|connection| Use { slot, connection, insertion: None }),
        );
    }

    /// The time since a connection of [`set_connection`](Self::set_connection) last ended.
    pub fn unused_for(&self, slot: u8) -> Option<Duration> {
        let ended: Option<Duration> =
            self.lock().member().record.read(Cell::Disconnection { slot })?;
        ended.map(|ended| clock().saturating_sub(ended))
    }

    /// The strongest connection that another process has to the slot's card.
    pub fn others(&self, slot: u8) -> Option<Connection> {
        self.lock().member().strongest_other(slot).map(|(connection, _)| connection)
    }

    /// Whether another process is connected to the slot's card. Fails if one has it to itself.
    pub fn is_used_by_others(&self, slot: u8) -> Result<bool> {
        let mut state = self.lock();
        let member = state.member();
        match member.strongest_other(slot) {
            Some((Connection::Exclusive, row)) => Err(busy(
                &*member.link,
                format_args!(
                    "{row} has the card to itself; end that program, or have it connect in shared mode"
                ),
            )),
            other => Ok(other.is_some()),
        }
    }

    pub fn is_connected_to(&self, slot: u8, insertion: u64) -> bool {
        let is_it = |it: &Use| it.slot == slot && it.insertion.is_none_or(|it| it == insertion);
        self.lock().member().row.uses.iter().any(is_it)
    }
}
