//! Commands to one slot, while nothing else uses the reader.

use std::sync::MutexGuard;
use std::time::Duration;

use super::Address;
use super::error::{CommandError, ProtocolError};
use super::pin_pad::PinPad;
use super::pipe::{Io, Pipe, State};
use super::quirks::{ProductQuirks, Quirk};
use super::recovery::{is_link_trouble, tolerate};
use super::timeouts::{Timeouts, Timer};
use super::{chaining, contact};
use crate::error::Result;
use crate::wire::atr::{Atr, Speed};
use crate::wire::ccid::secure::{PinOutcome, Secure};
use crate::wire::ccid::{
    CardState, Command, Descriptor, Features, Level, Message, Outcome, Reply, SlotError, Voltage,
};
use crate::wire::contact::Parameters;
use crate::wire::saved::saved;

/// Whether a command may be sent again, and how long it may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Policy {
    repeatable: bool,
    timeouts: Timeouts,
    extra: Duration,
}

impl Policy {
    /// For whatever may change a card or a reader: never sent twice.
    pub const ONCE: Self =
        Self { repeatable: false, timeouts: Timeouts::USUAL, extra: Duration::ZERO };
    /// For a user's APDU, which may have the card make a key with no word from the reader.
    pub const PATIENT: Self = Self { timeouts: Timeouts::PATIENT, ..Self::ONCE };
    /// For what is known to do no harm twice: sent again after the link has failed and recovered.
    pub const REPEATABLE: Self = Self { repeatable: true, ..Self::ONCE };
    /// A repeatable question that the reader answers at once. It can serve as the opening command.
    pub const QUERY: Self = Self { timeouts: Timeouts::BRIEF, ..Self::REPEATABLE };

    /// For a command that takes `extra` by design, such as a blink pattern.
    pub fn taking(self, extra: Duration) -> Self {
        Self { extra, ..self }
    }
}

/// A powered card, and what the host has to remember of its protocol.
#[derive(Debug, Clone)]
pub struct Activation {
    pub atr: Atr,
    /// 0 for T=0, 1 for T=1.
    pub protocol: u8,
    contact: Option<contact::Activation>,
    /// The last result of [`longest_silence`](Self::longest_silence), with its protocol.
    silence: Option<(u8, Duration)>,
}
saved!(Activation { atr, protocol, contact, silence });

impl Activation {
    /// For a card whose protocol somebody else runs.
    pub fn plain(atr: Atr) -> Self {
        let may_use_t1 = atr.specific_mode().is_none() && atr.protocols().contains(&1);
        let protocol = if may_use_t1 { 1 } else { atr.initial_mode().0 };
        Self { atr, protocol, contact: None, silence: None }
    }

    /// The longest that the ATR lets one exchange take, whether or not its speed was agreed on.
    /// That goes for a contactless card's made-up ATR too, as it does in libccid.
    fn longest_silence(&mut self, clock_khz: u32) -> Duration {
        if let Some((_, known)) = self.silence.filter(|&(protocol, _)| protocol == self.protocol) {
            return known;
        }
        let at = |speed| {
            Parameters::from_atr(&self.atr, self.protocol, speed).longest_timeout(clock_khz)
        };
        let longest = at(self.atr.speed()).max(at(Speed::DEFAULT)).max(Timeouts::PATIENT.silence);
        self.silence.insert((self.protocol, longest)).1
    }

    fn negotiated(contact: contact::Activation, descriptor: &Descriptor) -> Self {
        let plain = Self::plain(contact.atr().clone());
        let protocol =
            if descriptor.hides_protocol() { plain.protocol } else { contact.protocol() };
        Self { protocol, contact: Some(contact), ..plain }
    }
}

pub struct Channel<'a> {
    pipe: MutexGuard<'a, Pipe>,
    _alone: MutexGuard<'a, ()>,
    io: Io<'a>,
    address: Address,
    quirks: &'a ProductQuirks,
    timeout: Option<Duration>,
    /// Runs from a T=1 card's first request for more time, where the host has to grant those.
    card_extensions: Option<Timer>,
}

impl<'a> Channel<'a> {
    pub(super) fn new(
        (_alone, pipe): (MutexGuard<'a, ()>, MutexGuard<'a, Pipe>),
        io: Io<'a>,
        address: &Address,
        quirks: &'a ProductQuirks,
        timeout: Option<Duration>,
    ) -> Self {
        let address = Address { descriptor: quirks.descriptor(address), ..*address };
        Self { pipe, _alone, io, address, quirks, timeout, card_extensions: None }
    }

    /// Sends `command`, and gives its reply even if that is a refusal.
    ///
    /// A busy slot is waited for, since it has not run what it turned away.
    pub fn exchange(&mut self, command: &Command, policy: Policy) -> Result<Reply> {
        const TRIES: usize = 3;
        let (io, slot) = (self.io, self.address.slot);
        let timeouts = self.timeouts(command, policy);
        let mut busy = Timer::start(self.timeout.map_or(Timeouts::BUSY_SLOT, Timeouts::flat));
        // Neither a raw message nor a later piece of a chain makes sense after a wait or an abort.
        let stands_alone =
            !matches!(command, Command::Other { .. } | Command::XfrBlock { level: 2.., .. })
                || self.address.descriptor.level() == Level::Character;
        let pipe = &mut *self.pipe;
        let mut tries_left = if policy.repeatable { TRIES } else { 1 };
        loop {
            io.canceller.check()?;
            pipe.prepare(io, slot, policy == Policy::QUERY, &mut busy)?;
            if stands_alone {
                pipe.end_open_chain(io, slot)?;
            }
            let result = pipe.exchange(io, slot, command, timeouts);
            let failed = match &result {
                // Only a reader that says so of every command has had half an abort.
                Ok(reply) if reply.is_aborted() && pipe.is_listening(io, slot, command)? => false,
                Ok(reply) if reply.is_busy() || reply.is_aborted() => {
                    pipe.state = State::Failed { slot };
                    true
                }
                Ok(_) => false,
                Err(error) => is_link_trouble(error),
            };
            if stands_alone && result.as_ref().is_ok_and(Reply::is_busy) {
                if busy.has_expired() {
                    return Err(CommandError::Busy.into());
                }
                tolerate(pipe.pause(io, &mut busy))?;
                continue;
            }
            tries_left -= 1;
            if !failed || tries_left == 0 {
                return result;
            }
            log::debug!("{} failed; it is safe to send again", command.name());
        }
    }

    /// Sends `bytes` once, even if their length is wrong. `stand_in` is the message that they resemble.
    pub fn exchange_raw(&mut self, stand_in: &Message, bytes: &[u8]) -> Result<Reply> {
        let mut busy = Timer::start(self.timeout.map_or(Timeouts::BUSY_SLOT, Timeouts::flat));
        self.pipe.prepare(self.io, self.address.slot, false, &mut busy)?;
        let timeouts = self.timeout.map_or(Timeouts::USUAL, Timeouts::flat);
        self.pipe.exchange_raw(self.io, stand_in, bytes, timeouts)
    }

    fn timeouts(&self, command: &Command, policy: Policy) -> Timeouts {
        let timeouts = match self.timeout {
            Some(timeout) if policy != Policy::QUERY => Timeouts::flat(timeout),
            _ if matches!(command, Command::PowerOn(_)) => Timeouts::POWER_ON,
            _ if matches!(command, Command::XfrBlock { .. }) => {
                policy.timeouts.plus(self.quirks.reply_delay())
            }
            _ => policy.timeouts,
        };
        timeouts.plus(policy.extra)
    }

    /// Whether a command would need no recovery first.
    pub fn is_in_step(&self) -> bool {
        let pipe = &self.pipe;
        matches!(pipe.state, State::Ready | State::Unused)
            && !pipe.unfinished.is_running
            && pipe.unfinished.listen_for.is_zero()
    }

    pub fn last_seq(&self) -> u8 {
        self.pipe.seq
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
        self.pipe.abort(self.io, self.address.slot)
    }

    /// Powers a card that the reader activates by itself. `None` if none answers.
    pub fn power_on(&mut self) -> Result<Option<Activation>> {
        if self.quirks.has(Quirk::PowerOffFirst) {
            self.power_off()?;
        }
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
            None => Ok(Some(Activation::plain(Atr::reported(&reply.data)))),
        }
    }

    /// Powers a card and agrees on voltage, protocol and speed as the descriptor demands.
    pub fn negotiate(&mut self) -> Result<Activation> {
        let descriptor = self.address.descriptor;
        Ok(Activation::negotiated(contact::activate(self, &descriptor)?, &descriptor))
    }

    /// Whether [`renegotiate`](Self::renegotiate) is needed for `card` to go by `protocol`.
    /// Fails if it cannot.
    pub fn must_renegotiate(&self, card: &Activation, protocol: u8) -> Result<bool> {
        let descriptor = self.address.descriptor;
        let is_offered = protocol <= 1 && card.atr.protocols().contains(&protocol);
        let is_hidden = card.contact.is_none() || descriptor.hides_protocol();
        let can_propose = descriptor.supports_protocol(protocol)
            && !descriptor.has(Features::AUTO_NEGOTIATE)
            && !self.quirks.has(Quirk::NoPps);
        match protocol {
            _ if protocol == card.protocol => Ok(false),
            _ if !is_offered || card.atr.specific_mode().is_some() => {
                Err(ProtocolError::NotOffered(protocol).into())
            }
            _ if is_hidden => Ok(false),
            _ if can_propose => Ok(true),
            _ => Err(ProtocolError::NotByThisReader(protocol).into()),
        }
    }

    /// Resets a contact card, and proposes `protocol`. Card or reader may decline it.
    pub fn renegotiate(&mut self, protocol: u8) -> Result<Activation> {
        let descriptor = self.address.descriptor;
        Ok(Activation::negotiated(contact::reactivate(self, &descriptor, protocol)?, &descriptor))
    }

    /// An empty slot may refuse this, which is as good as done.
    pub fn power_off(&mut self) -> Result<()> {
        self.exchange(&Command::PowerOff, Policy::REPEATABLE).map(drop)
    }

    /// Has the pad ask for a PIN. A cancellation takes its prompt down.
    pub fn enter_pin(
        &mut self,
        pad: &PinPad,
        card: &mut Activation,
        asked: &Secure,
    ) -> Result<PinOutcome> {
        self.card_extensions = None;
        let outcome = pad.enter(self, card.contact.as_mut(), asked);
        if matches!(self.pipe.state, State::Cancelled(_))
            && let Err(error) = self.abort()
        {
            log::debug!("ending the PIN entry: {error}");
        }
        outcome
    }

    /// Exchanges one APDU at the slot's level, and gives the response with its status word.
    pub fn transmit(
        &mut self,
        card: &mut Activation,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        let descriptor = self.address.descriptor;
        let silence = match &card.contact {
            _ if policy == Policy::PATIENT => Some(card.longest_silence(descriptor.default_clock)),
            contact => contact.as_ref().map(contact::Activation::timeout),
        };
        let timeouts = silence.map_or(policy.timeouts, Timeouts::extensible);
        let policy = Policy { timeouts, ..policy };
        if let Some(contact) = &mut card.contact
            && descriptor.level() <= Level::Tpdu
        {
            self.card_extensions = None;
            return contact.transmit_within(self, apdu, timeouts.silence);
        }
        let reply = chaining::transmit(&descriptor, apdu, |command| {
            // A piece sent twice would corrupt its chain.
            let whole = matches!(command, Command::XfrBlock { level: 0, .. });
            self.exchange(command, Policy { repeatable: policy.repeatable && whole, ..policy })
        })?;
        match reply.card() {
            // All that an ACR122U says of a card that it knows to have gone.
            CardState::Absent if reply.data == [0x63, 0x00] => Err(CommandError::CardGone.into()),
            card @ CardState::Absent if reply.data.is_empty() => {
                Err(CommandError::Mute { card }.into())
            }
            _ if reply.data.is_empty() => Err(CommandError::Empty.into()),
            _ => Ok(reply.data),
        }
    }
}

impl contact::SlotAccess for Channel<'_> {
    fn exchange(&mut self, command: &Command, timeout: Duration) -> Result<Reply> {
        if let Command::Secure { .. } = command {
            // The person's time comes on top of any limit for the reader.
            return self.exchange(command, Policy::ONCE.taking(timeout));
        }
        if let Command::XfrBlock { bwi: 1.., .. } = command {
            let timeouts = Timeouts::flat(self.timeout.unwrap_or(Timeouts::USUAL.total));
            let timer = self.card_extensions.get_or_insert_with(|| Timer::start(timeouts));
            timer.extend(1);
            timer.expiry(command.name()).map_or(Ok(()), Err)?;
        }
        let repeatable = matches!(
            command,
            Command::PowerOn(_)
                | Command::PowerOff
                | Command::GetSlotStatus
                | Command::GetParameters
        );
        let timeouts = Timeouts::extensible(timeout);
        let policy = Policy { repeatable, timeouts, ..Policy::ONCE };
        let descriptor = self.address.descriptor;
        match *command {
            Command::XfrBlock { bwi, level, ref data }
                if descriptor.level() == Level::Character =>
            {
                let transfer = (&data[..], level.into());
                chaining::transfer_bytes(descriptor.max_payload_len(), transfer, |level, data| {
                    self.exchange(&Command::XfrBlock { bwi, level, data: data.to_vec() }, policy)
                })
            }
            _ => self.exchange(command, policy),
        }
    }

    fn data_rates(&self) -> &[u32] {
        self.pipe.data_rates.as_deref().unwrap_or_default()
    }

    fn has_quirk(&self, quirk: Quirk) -> bool {
        self.quirks.has(quirk)
    }
}
