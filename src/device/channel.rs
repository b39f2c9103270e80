//! Commands to one slot, while nothing else uses the reader.

use std::sync::MutexGuard;
use std::time::Duration;

use super::budget::Patience;
use super::error::CommandError;
use super::pipe::{Health, Pipe, Wires};
use super::recovery::{is_link_trouble, is_stuck};
use super::{Address, chaining, contact};
use crate::error::Result;
use crate::wire::atr::Atr;
use crate::wire::ccid::{CardState, Command, Level, Outcome, Reply, SlotError, Voltage};

/// Whether a command may be sent again, and how long it may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Policy {
    repeatable: bool,
    patience: Patience,
    extra: Duration,
}

impl Policy {
    /// For whatever may change a card or a reader: never sent twice.
    pub const ONCE: Self =
        Self { repeatable: false, patience: Patience::USUAL, extra: Duration::ZERO };
    /// For what is known to do no harm twice: sent again after the link has failed and recovered.
    pub const REPEATABLE: Self = Self { repeatable: true, ..Self::ONCE };
    /// A repeatable question that the reader answers at once. It can serve as the opening command.
    pub const QUERY: Self = Self { patience: Patience::BRIEF, ..Self::REPEATABLE };

    /// For a command that takes `extra` by design, such as a blink pattern.
    pub fn taking(self, extra: Duration) -> Self {
        Self { extra, ..self }
    }
}

/// A powered card, and what the host has to remember of its protocol.
#[derive(Debug)]
pub struct Activation {
    pub atr: Atr,
    contact: Option<contact::Activation>,
}

impl Activation {
    /// For a card whose protocol somebody else runs.
    pub fn plain(atr: Atr) -> Self {
        Self { atr, contact: None }
    }
}

pub struct Channel<'a> {
    pipes: MutexGuard<'a, Vec<Pipe>>,
    wires: Wires<'a>,
    address: &'a Address,
    timeout: Option<Duration>,
}

impl<'a> Channel<'a> {
    pub(super) fn new(
        pipes: MutexGuard<'a, Vec<Pipe>>,
        wires: Wires<'a>,
        address: &'a Address,
        timeout: Option<Duration>,
    ) -> Self {
        Self { pipes, wires, address, timeout }
    }

    /// Sends `command`, and gives its reply even if that is a refusal.
    pub fn exchange(&mut self, command: &Command, policy: Policy) -> Result<Reply> {
        const TRIES: usize = 3;
        let (wires, slot) = (self.wires, self.address.slot);
        let patience = match self.timeout {
            Some(timeout) if policy != Policy::QUERY => Patience::flat(timeout),
            _ => policy.patience,
        };
        let pipe = &mut self.pipes[self.address.interface];
        let mut tries_left = if policy.repeatable { TRIES } else { 1 };
        loop {
            wires.canceller.check()?;
            // The first transfer can be lost to a data toggle, which a query can afford.
            let opening = matches!(pipe.health, Health::Unknown) && policy == Policy::QUERY;
            if !(opening && pipe.drain(wires).is_ok()) {
                pipe.recover(wires, slot)?;
            }
            let result = pipe.exchange(wires, slot, command, patience.plus(policy.extra));
            let failed = match &result {
                Ok(reply) if is_stuck(reply) => {
                    pipe.health = Health::Lost { slot };
                    true
                }
                Ok(_) => false,
                Err(error) => is_link_trouble(error),
            };
            tries_left -= 1;
            if !failed || tries_left == 0 {
                return result;
            }
            log::debug!("{} failed; it is safe to send again", command.name());
        }
    }

    pub fn is_in_step(&self) -> bool {
        matches!(self.pipes[self.address.interface].health, Health::InStep)
    }

    pub fn last_seq(&self) -> u8 {
        self.pipes[self.address.interface].seq
    }

    pub fn status(&mut self) -> Result<CardState> {
        let reply = self.exchange(&Command::GetSlotStatus, Policy::QUERY)?;
        match reply.outcome() {
            // Failing with "mute" is how some readers say "no card".
            Outcome::Failed(error) if error != SlotError::MUTE => {
                Err(CommandError::Refused { command: "GetSlotStatus", error }.into())
            }
            _ => Ok(reply.card()),
        }
    }

    /// Stops whatever the slot is working on.
    pub fn abort(&mut self) -> Result<()> {
        let pipe = &mut self.pipes[self.address.interface];
        pipe.abort(self.wires, self.address.slot)
    }

    /// Powers a card that the reader activates by itself. `None` if none answers.
    pub fn power_on(&mut self) -> Result<Option<Activation>> {
        let command = Command::PowerOn(Voltage::Automatic);
        let mut reply = self.exchange(&command, Policy::REPEATABLE)?;
        if reply.outcome() != Outcome::Done && reply.card() != CardState::Absent {
            // A warm reset can fail where a cold one works.
            self.power_off()?;
            reply = self.exchange(&command, Policy::REPEATABLE)?;
        }
        match CommandError::of_card_reply(command.name(), &reply) {
            Some(CommandError::CardGone | CommandError::Mute { .. }) => Ok(None),
            Some(problem) => Err(problem.into()),
            None if reply.data.is_empty() => Ok(None),
            None => Ok(Some(Activation { atr: Atr::reported(&reply.data), contact: None })),
        }
    }

    /// Powers a card and agrees on voltage, protocol and speed as the descriptor demands.
    pub fn negotiate(&mut self) -> Result<Activation> {
        let descriptor = self.address.descriptor;
        let contact = contact::activate(self, &descriptor)?;
        Ok(Activation { atr: contact.atr().clone(), contact: Some(contact) })
    }

    /// An empty slot may refuse this, which is as good as done.
    pub fn power_off(&mut self) -> Result<()> {
        self.exchange(&Command::PowerOff, Policy::REPEATABLE).map(drop)
    }

    /// Exchanges one APDU at the slot's level, and gives the response with its status word.
    pub fn transmit(
        &mut self,
        card: &mut Activation,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        let descriptor = self.address.descriptor;
        let mut policy = policy;
        if let Some(contact) = &mut card.contact {
            if descriptor.level() <= Level::Tpdu {
                return contact.transmit(self, apdu);
            }
            policy.patience = patience_for(contact.timeout());
        }
        let reply = chaining::transmit(&descriptor, apdu, |command| {
            // A piece sent twice would corrupt its chain.
            let whole = matches!(command, Command::XfrBlock { level: 0, .. });
            self.exchange(command, Policy { repeatable: policy.repeatable && whole, ..policy })
        })?;
        match reply.card() {
            // All that an ACR122U says of a card that it knows to have gone.
            CardState::Absent if reply.data == [0x63, 0x00] => Err(CommandError::CardGone.into()),
            card if reply.data.is_empty() => Err(CommandError::Mute { card }.into()),
            _ => Ok(reply.data),
        }
    }
}

/// A card's own waiting time can come to minutes; past the usual total it takes an explicit timeout.
fn patience_for(card_timeout: Duration) -> Patience {
    Patience { silence: card_timeout.min(Patience::USUAL.total), ..Patience::USUAL }
}

impl contact::Link for Channel<'_> {
    fn exchange(&mut self, command: &Command, timeout: Duration) -> Result<Reply> {
        let repeatable = matches!(
            command,
            Command::PowerOn(_)
                | Command::PowerOff
                | Command::GetSlotStatus
                | Command::GetParameters
        );
        self.exchange(
            command,
            Policy { repeatable, patience: patience_for(timeout), ..Policy::ONCE },
        )
    }
}
