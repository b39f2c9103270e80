//! What the PC/SC library needs to know of the other processes at a slot.

use std::sync::Arc;
use std::time::Duration;

use super::Turn;
use crate::error::Result;
use crate::reader::Reader;
use crate::reader::port::Port;
use crate::share::{Connection, Purpose, Seat};
use crate::wait::Canceller;

/// The other processes at one slot. It keeps the reader open.
#[derive(Debug, Clone)]
pub struct Company {
    seat: Arc<Seat>,
    port: Port,
}

/// How the last turn left the card.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Standing {
    /// Changes when another process has reset the card, or has died in mid-turn.
    pub resets_by_others: u64,
    /// What [`Company::set_memo`] stored since the card was last powered up.
    pub memo: Option<u8>,
    /// Whether any process has sent a command since then.
    pub is_used: bool,
    /// `None` if there is no card.
    pub atr: Option<Vec<u8>>,
}

impl Reader {
    /// `None` if the reader is held alone. It serves the PC/SC library.
    #[doc(hidden)]
    pub fn company(&self) -> Option<Company> {
        Some(Company { seat: Arc::clone(self.port().taken_seat()?), port: self.port().clone() })
    }
}

impl Company {
    fn slot(&self) -> u8 {
        self.port.address().slot
    }

    /// As [`Reader::turn`], with a canceller for this one wait.
    pub fn turn(&self, canceller: &Canceller) -> Result<Turn> {
        self.port.enter(Purpose::Turn, canceller)
    }

    /// Has a death in the present turn reset the card, even if no command has been sent yet.
    pub fn begin_work(&self) -> Result<()> {
        self.port.hold_for_commands().map(drop)
    }

    /// Has this process's calls go before the others' for `time` from now on. Call it in a turn.
    pub fn linger(&self, time: Duration) {
        self.seat.linger(time);
    }

    /// The strongest connection that another process has.
    pub fn others(&self) -> Option<Connection> {
        self.seat.others(self.slot())
    }

    /// Tells the others of this process's strongest connection. Raise it only in a turn.
    pub fn set_connection(&self, connection: Option<Connection>) {
        self.seat.set_connection(self.slot(), connection);
    }

    /// The time since a process last set its connection to `None`, if none has connected since.
    pub fn unused_for(&self) -> Option<Duration> {
        self.seat.unused_for(self.slot())
    }

    /// The number of the card that is in the slot.
    pub fn insertion(&self) -> Option<u64> {
        self.seat.insertion(self.slot())
    }

    /// Has another thread call `callback` when a process or a connection comes or goes.
    pub fn on_change(&self, callback: impl Fn() + Send + Sync + 'static) {
        self.seat.on_company_change(Arc::new(callback));
    }

    /// This needs the turn.
    pub fn standing(&self) -> Result<Standing> {
        let state = self.port.state()?;
        Ok(Standing {
            resets_by_others: state.shared.resets_by_others,
            memo: state.card.as_ref().and_then(|card| card.memo),
            is_used: !self.port.is_card_fresh(),
            atr: state.card.as_ref().map(|card| card.activation.atr.as_bytes().to_vec()),
        })
    }

    /// Stores a byte with the card. The last process to leave switches a card with a memo off.
    pub fn set_memo(&self, memo: u8) -> Result<()> {
        self.port.state()?.card.iter_mut().for_each(|card| card.memo = Some(memo));
        Ok(())
    }
}
