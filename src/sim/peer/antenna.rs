//! What one reader shows to the air. An initiator leaves its request at the target's antenna and
//! picks the answer up there, so no call holds the locks of two antennas.

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::sim::SimCard;
use crate::sim::bell::Bell;
use crate::sim::radio::Coding;
use crate::wait::{Deadline, lock};
use crate::wire::peer::{Mode, Speed};
use crate::wire::pn532::Target;

/// An NFC-DEP target.
#[derive(Clone)]
pub struct Listener {
    /// The ways in which it can be activated.
    pub hears: Vec<(Mode, Speed)>,
    /// What it answers to a poll at 106 kbit/s, and to one at a higher speed.
    pub type_a: Target,
    pub felica: Target,
}

/// An emulated tag.
pub struct Shown {
    pub card: SimCard,
    /// Writes over the air are thrown away.
    pub locked: bool,
}

#[derive(Default)]
pub enum Role {
    #[default]
    Reader,
    Peer(Listener),
    Tag(Box<Shown>),
}

#[derive(Default)]
pub struct Air {
    facing: Weak<Shared>,
    pub role: Role,
    /// Tells each role from the one before.
    pub edition: u64,
    /// How the initiator that now holds this target reached it.
    pub held: Option<(Mode, Speed)>,
    request: Option<Vec<u8>>,
    answer: Option<Vec<u8>>,
    time: Duration,
}

impl Air {
    fn let_go(&mut self) {
        (self.held, self.request) = (None, None);
    }
}

struct Shared {
    air: Mutex<Air>,
    changed: Bell,
    wake: Arc<dyn Fn() + Send + Sync>,
}

#[derive(Clone)]
pub struct Antenna(Arc<Shared>);

pub enum Heard {
    Frame(Vec<u8>),
    NotYet,
    /// The target has left, so there is no use in waiting.
    Gone,
}

impl Antenna {
    pub(super) fn new(wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        Self(Arc::new(Shared { air: Mutex::default(), changed: Bell::default(), wake }))
    }

    pub fn face(&self, other: &Self) {
        self.turn_away();
        other.turn_away();
        if !Arc::ptr_eq(&self.0, &other.0) {
            self.change(|air| air.facing = Arc::downgrade(&other.0));
            other.change(|air| air.facing = Arc::downgrade(&self.0));
        }
    }

    pub fn turn_away(&self) {
        for antenna in self.facing().iter().chain([self]) {
            antenna.change(|air| {
                air.let_go();
                air.facing = Weak::new();
            });
        }
    }

    pub(super) fn facing(&self) -> Option<Self> {
        lock(&self.0.air).facing.upgrade().map(Self)
    }

    /// Wakes nobody, so it may run in every round of a reader's loop.
    pub(super) fn look<T>(&self, action: impl FnOnce(&mut Air) -> T) -> T {
        action(&mut lock(&self.0.air))
    }

    pub(super) fn change<T>(&self, action: impl FnOnce(&mut Air) -> T) -> T {
        let outcome = self.look(action);
        self.0.changed.ring();
        for antenna in self.facing().iter().chain([self]) {
            (antenna.0.wake)();
        }
        outcome
    }

    /// Keeps the last answer: on the air it has left already.
    pub(super) fn assume(&self, role: Role) {
        self.change(|air| {
            air.let_go();
            air.role = role;
            air.edition += 1;
        });
    }

    pub(super) fn held(&self) -> Option<(Mode, Speed)> {
        self.look(|air| air.held)
    }

    /// As a target: the request that awaits an answer.
    pub(super) fn take_request(&self) -> Option<Vec<u8>> {
        self.look(|air| air.request.take())
    }

    /// As a target. Whatever was sent meanwhile went unheard.
    pub(super) fn respond(&self, frame: Vec<u8>) {
        self.change(|air| (air.answer, air.request) = (Some(frame), None));
    }

    /// As an initiator: the target that can be activated in this way.
    pub(super) fn listener(&self, radio: (Mode, Speed)) -> Option<Listener> {
        self.facing()?.look(|air| match &air.role {
            Role::Peer(listener) if listener.hears.contains(&radio) => Some(listener.clone()),
            _ => None,
        })
    }

    /// As an initiator: takes hold of the target, if one listens in this way.
    pub(super) fn hail(&self, radio: (Mode, Speed)) -> Option<Listener> {
        let listener = self.listener(radio)?;
        self.facing()?.change(|air| air.held = Some(radio));
        Some(listener)
    }

    /// As an initiator: sends to the target that it holds.
    pub(super) fn call(&self, frame: Vec<u8>) {
        if let Some(target) = self.facing() {
            self.count_frame(&target, frame.len());
            target.deliver(frame);
        }
    }

    pub(super) fn hear(&self) -> Heard {
        let heard = |air: &mut Air| match air.answer.take() {
            Some(frame) => Heard::Frame(frame),
            None if air.held.is_some() => Heard::NotYet,
            None => Heard::Gone,
        };
        let Some(target) = self.facing() else { return Heard::Gone };
        let heard = target.look(heard);
        if let Heard::Frame(frame) = &heard {
            self.count_frame(&target, frame.len());
        }
        heard
    }

    /// The initiator is charged for both directions, since it is the one that waits for them.
    fn count_frame(&self, target: &Self, len: usize) {
        let coding = match target.held().unwrap_or_default() {
            (_, Speed::Kbps106) => Coding::type_a(Speed::Kbps106.bit_rate()),
            (_, speed) => Coding::felica(speed.bit_rate()),
        };
        self.look(|air| air.time += coding.frame(len));
    }

    /// The time that frames have taken since the last call.
    pub(super) fn take_airtime(&self) -> Duration {
        self.look(|air| std::mem::take(&mut air.time))
    }

    /// As an initiator: the field goes off.
    pub(super) fn drop_field(&self) {
        if let Some(target) = self.facing() {
            target.change(Air::let_go);
        }
    }

    fn deliver(&self, frame: Vec<u8>) {
        self.change(|air| (air.answer, air.request) = (None, air.held.map(|_| frame)));
    }

    /// An APDU handler that has this antenna's host answer, and is mute if it does not in time.
    pub(super) fn relay(&self, patience: Duration) -> impl FnMut(&[u8]) -> Vec<u8> + Send + use<> {
        let target = Arc::downgrade(&self.0);
        move |command| {
            let Some(target) = target.upgrade().map(Self) else { return Vec::new() };
            target.look(|air| air.held = Some(Default::default()));
            target.deliver(command.to_vec());
            let deadline = Deadline::after(patience);
            loop {
                let rings = target.0.changed.rings();
                let mut air = lock(&target.0.air);
                if air.answer.is_some() || air.held.is_none() || deadline.has_passed() {
                    air.request = None;
                    return air.answer.take().unwrap_or_default();
                }
                drop(air);
                target.0.changed.wait(rings, deadline.remaining());
            }
        }
    }
}
