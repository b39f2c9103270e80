//! One slot, which PC/SC calls a reader.

use std::time::{Duration, Instant};

use nearwire::{Card, Reader};

use crate::code::Code;
use crate::values::{Flags, HandleId, LONGEST_ATR, Protocols, ShareMode, State};

/// How long pcscd leaves a card powered once its last handle has closed.
const GRACE_PERIOD: Duration = Duration::from_secs(5);

/// The driver's handles to a slot. A thread takes them out of the table to use them.
#[derive(Debug)]
pub struct SlotHandles {
    pub reader: Reader,
    pub card: Option<Card>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Power {
    /// On, and no program has connected since.
    Fresh,
    InUse,
    /// On, with whatever the last handle left in the card.
    LeftAt(Instant),
    Off,
}

#[derive(Debug)]
pub struct CardState {
    pub atr: Vec<u8>,
    pub power: Power,
    /// Fixed by the first connection after a reset, and empty until then.
    pub protocol: Protocols,
}

impl CardState {
    pub fn fresh(card: &Card) -> Self {
        let atr = card.atr().as_bytes().iter().copied().take(LONGEST_ATR).collect();
        Self { atr, power: Power::Fresh, protocol: Protocols::empty() }
    }

    /// Past the grace period a card counts as off, and is reset before its next use. That costs an
    /// idle reader no traffic.
    pub fn is_powered(&self) -> bool {
        match self.power {
            Power::Fresh | Power::InUse => true,
            Power::LeftAt(moment) => moment.elapsed() < GRACE_PERIOD,
            Power::Off => false,
        }
    }
}

#[derive(Debug)]
pub struct Connection {
    pub handle: HandleId,
    pub mode: ShareMode,
    /// What every use of the card gives until the program reconnects.
    pub warning: Option<Code>,
}

#[derive(Debug, Clone, Copy)]
struct Transaction {
    holder: HandleId,
    depth: usize,
}

#[derive(Debug)]
pub struct Slot {
    pub name: String,
    pub interface: usize,
    /// Its bSlot on that interface.
    pub address: u8,
    /// The NN of its name.
    pub number: u8,
    /// Whether the reader has to be asked for cards, for want of an interrupt endpoint.
    pub is_polled: bool,
    /// `None` while the reader is not claimed, or a thread is using it.
    pub link: Option<SlotHandles>,
    pub card: Option<CardState>,
    /// Insertions and removals since the reader was claimed.
    pub events: u16,
    pub connections: Vec<Connection>,
    transaction: Option<Transaction>,
    /// Whether a call is waiting for a polled slot to be asked.
    pub wants_poll: bool,
    /// How many calls of `SCardGetStatusChange` are waiting on it.
    pub waiters: usize,
}

impl Slot {
    pub fn new(name: String, interface: usize, address: u8, number: u8, is_polled: bool) -> Self {
        Self {
            name,
            interface,
            address,
            number,
            is_polled,
            link: None,
            card: None,
            events: 0,
            connections: Vec::new(),
            transaction: None,
            wants_poll: false,
            waiters: 0,
        }
    }

    pub fn start(&mut self, link: SlotHandles) {
        (self.card, self.events) = (link.card.as_ref().map(CardState::fresh), 0);
        self.link = Some(link);
    }

    pub fn note_insertion(&mut self, card: &Card) {
        self.note_removal();
        self.card = Some(CardState::fresh(card));
        self.events = self.events.wrapping_add(1);
    }

    /// Both a failed command and the watcher may report the same removal.
    pub fn note_removal(&mut self) {
        if self.card.take().is_some() {
            self.events = self.events.wrapping_add(1);
            self.transaction = None;
            self.connections.iter_mut().for_each(|it| it.warning = Some(Code::RemovedCard));
        }
    }

    pub fn warn_of_reset(&mut self) {
        for connection in &mut self.connections {
            connection.warning.get_or_insert(Code::ResetCard);
        }
    }

    pub fn protocol(&self) -> Protocols {
        let powered = self.card.as_ref().filter(|card| card.is_powered());
        powered.map_or(Protocols::empty(), |card| card.protocol)
    }

    pub fn connection(&mut self, handle: HandleId) -> Option<&mut Connection> {
        self.connections.iter_mut().find(|it| it.handle == handle)
    }

    pub fn warning_for(&self, handle: HandleId) -> Result<(), Code> {
        let connection = self.connections.iter().find(|it| it.handle == handle);
        connection.and_then(|it| it.warning).map_or(Ok(()), Err)
    }

    pub fn disconnect(&mut self, handle: HandleId) {
        self.connections.retain(|it| it.handle != handle);
        self.transaction.take_if(|it| it.holder == handle);
        if let Some(card) = &mut self.card
            && card.power == Power::InUse
            && self.connections.is_empty()
        {
            card.power = Power::LeftAt(Instant::now());
        }
    }

    pub fn is_exclusive(&self) -> bool {
        self.connections.iter().any(|it| it.mode == ShareMode::Exclusive)
    }

    /// The handle whose transaction is open.
    pub fn holder(&self) -> Option<HandleId> {
        self.transaction.map(|it| it.holder)
    }

    pub fn is_held_against(&self, handle: HandleId) -> bool {
        self.holder().is_some_and(|holder| holder != handle)
    }

    pub fn begin_transaction(&mut self, holder: HandleId) {
        self.transaction.get_or_insert(Transaction { holder, depth: 0 }).depth += 1;
    }

    pub fn end_transaction(&mut self) -> Result<(), Code> {
        let Transaction { holder, depth } = self.transaction.ok_or(Code::NotTransacted)?;
        self.transaction = (depth > 1).then(|| Transaction { holder, depth: depth - 1 });
        Ok(())
    }

    /// The state for `SCardGetStatusChange`, and the flags of a program's belief that it refutes.
    /// The start of sharing refutes nothing.
    pub fn state(&self) -> (State, Flags) {
        let (mut flags, mut refuted) = match self.card {
            Some(_) => (Flags::PRESENT, Flags::EMPTY | Flags::MUTE),
            None => (Flags::EMPTY, Flags::PRESENT),
        };
        refuted |= Flags::UNKNOWN | Flags::UNAVAILABLE;
        if self.is_exclusive() {
            flags |= Flags::EXCLUSIVE;
            refuted |= Flags::IN_USE;
        } else if self.connections.is_empty() {
            refuted |= Flags::IN_USE | Flags::EXCLUSIVE;
        } else if self.card.is_some() {
            flags |= Flags::IN_USE;
            refuted |= Flags::EXCLUSIVE;
        }
        (State { flags, events: self.events }, refuted)
    }
}
