//! One slot, which PC/SC calls a reader.

use std::time::{Duration, Instant};

use nearwire::internal::{Company, Connection as Hold};
use nearwire::{Card, Reader, Uid};

use super::claim::{Claim, Opening};
use super::sharing::Sharing;
use crate::code::Code;
use crate::values::{Flags, HandleId, LONGEST_ATR, Protocols, ShareMode, State};

/// How long pcscd leaves a card powered once its last handle has closed.
pub const GRACE_PERIOD: Duration = Duration::from_secs(5);

/// The driver's handles to a slot. A thread takes them out of the table to use them.
#[derive(Debug)]
pub struct SlotHandles {
    pub reader: Reader,
    pub card: Option<Card>,
}

impl SlotHandles {
    pub fn company(&self) -> Company {
        self.reader.company().expect("callers know that the slot is shared")
    }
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
    pub insertion: u64,
    /// Unless the card has none, or makes one up.
    uid: Option<Uid>,
    /// What other processes find of its power and protocol.
    pub memo: Option<u8>,
}

impl CardState {
    pub fn fresh(card: &Card) -> Self {
        Self {
            atr: card.atr().as_bytes().iter().copied().take(LONGEST_ATR).collect(),
            power: Power::Fresh,
            protocol: Protocols::empty(),
            insertion: card.insertion(),
            uid: card.uid().ok().filter(|_| !card.has_random_uid()),
            memo: None,
        }
    }

    fn looks(&self) -> Looks {
        (self.atr.clone(), self.uid)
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

/// The ATR and the UID, which are all that tells cards apart while nobody follows them.
type Looks = (Vec<u8>, Option<Uid>);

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
    pub opening: Opening,
    /// `None` while the slot is not open, or a thread is using it.
    pub link: Option<SlotHandles>,
    pub card: Option<CardState>,
    /// Insertions and removals since the reader was first claimed.
    pub events: u16,
    /// What the slot held when the reader was let go.
    left_with: Option<Option<Looks>>,
    /// `None` unless the reader is open and shared with other processes.
    pub sharing: Option<Sharing>,
    /// The driver's count at this process's last turn with the present card.
    pub(super) resets_by_others: Option<u64>,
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
            opening: Opening::default(),
            link: None,
            card: None,
            events: 0,
            left_with: None,
            sharing: None,
            resets_by_others: None,
            connections: Vec::new(),
            transaction: None,
            wants_poll: false,
            waiters: 0,
        }
    }

    /// The card of the first start counts as no event, and a later one if it is another.
    pub fn start(&mut self, link: SlotHandles) {
        self.card = link.card.as_ref().map(CardState::fresh);
        let found = self.card.as_ref().map(CardState::looks);
        if let Some(left) = self.left_with.take().filter(|left| *left != found) {
            let missed = u16::from(left.is_some()) + u16::from(found.is_some());
            self.events = self.events.wrapping_add(missed);
        }
        (self.link, self.resets_by_others) = (Some(link), None);
        self.opening.set(Claim::Open);
    }

    pub fn stop(&mut self) -> (Option<SlotHandles>, Option<CardState>) {
        if std::mem::take(&mut self.opening).claim == Claim::Open {
            self.left_with = Some(self.card.as_ref().map(CardState::looks));
        }
        (self.link.take(), self.card.take())
    }

    /// Whether no call is using the slot, or waiting for its turn.
    pub fn is_at_rest(&self) -> bool {
        self.opening.claim != Claim::Open
            || self.link.is_some() && self.sharing.as_ref().is_none_or(|it| it.callers == 0)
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
            (self.transaction, self.resets_by_others) = (None, None);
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

    /// The strongest connection of any process, this one included.
    pub fn hold(&self) -> Option<Hold> {
        if self.is_exclusive() {
            return Some(Hold::Exclusive);
        }
        self.others().or((!self.connections.is_empty()).then_some(Hold::Shared))
    }

    /// The handle whose transaction is open.
    pub fn holder(&self) -> Option<HandleId> {
        self.transaction.map(|it| it.holder)
    }

    pub fn is_held_against(&self, handle: HandleId) -> bool {
        self.holder().is_some_and(|holder| holder != handle)
    }

    /// For the calls that fail, and do not wait, during another handle's transaction.
    pub fn refuse_if_held_against(&self, handle: HandleId) -> Result<bool, Code> {
        if self.is_held_against(handle) { Err(Code::SharingViolation) } else { Ok(true) }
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
        match self.hold() {
            Some(Hold::Exclusive) => {
                flags |= Flags::EXCLUSIVE;
                refuted |= Flags::IN_USE;
            }
            Some(Hold::Shared) if self.card.is_some() => {
                flags |= Flags::IN_USE;
                refuted |= Flags::EXCLUSIVE;
            }
            Some(Hold::Shared) => {}
            None => refuted |= Flags::IN_USE | Flags::EXCLUSIVE,
        }
        (State { flags, events: self.events }, refuted)
    }
}
