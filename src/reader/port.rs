//! One slot of an open reader: what [`Reader`](super::Reader) and [`Card`](super::Card) stand on.

use std::any::Any;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use super::family::interface::{Controls, Family, Interfaces, OptionalCommand};
use super::key_slots::LoadedKeys;
use super::profile::Profile;
use super::sharing::{SharedSlot, Sharing, Turn};
use super::slot::{Slot, SlotKind};
use crate::device::{Activation, Address, Changes, Channel, CommandError, Device, Policy};
use crate::error::{Error, Result, invalid, unsupported};
use crate::first_release;
use crate::transport::Transport;
use crate::wait::{Canceller, lock};
use crate::wire::acs::{Firmware, PSEUDO_CLASS, escape};
use crate::wire::ccid::{self, Reply};
use crate::wire::codec::Command;
use crate::wire::uid::Uid;

/// The card that a slot has powered.
#[derive(Debug, Clone)]
pub struct ActiveCard {
    /// Numbers the insertion: a card that is taken away and put back gets a new one.
    pub insertion: u64,
    pub activation: Activation,
    pub uid: Option<Uid>,
    /// The slot's notices up to the moment at which the card was last known to be this one.
    pub seen: Changes,
    /// The card has to be selected again before it is used, as after a refused key.
    pub halted: bool,
    /// A card with no UID was switched off, and stays so until a command needs it.
    pub powered_down: bool,
    /// What the PC/SC library has noted of this powering, for its other processes.
    pub memo: Option<u8>,
}

impl ActiveCard {
    /// Has the card switched off and on before its next command. Only its UID shows that a
    /// contactless card is still the same one, and that takes power, so it cannot stay off.
    pub fn expect_power_up(&mut self) {
        (self.halted, self.powered_down) = (self.uid.is_some(), self.uid.is_none());
    }
}

#[derive(Debug, Default)]
pub struct SlotState {
    pub card: Option<ActiveCard>,
    /// Of the card that was found last, even if it has left.
    pub latest_uid: Option<Uid>,
    /// How many there have been.
    pub insertions: u64,
    /// The count of recoveries at which the reader was last known to look for cards.
    pub polling_since: Option<u64>,
    /// See [`Reader::set_passthrough`](super::Reader::set_passthrough).
    pub is_passthrough: bool,
    pub shared: SharedSlot,
}

impl SlotState {
    /// The card, if it is still that of this insertion.
    pub fn card_of(&mut self, insertion: u64) -> Option<&mut ActiveCard> {
        self.card.as_mut().filter(|card| card.insertion == insertion)
    }
}

/// A family, and the profile that goes with it.
type Identity = (Box<dyn Family>, Profile);

#[derive(Debug)]
pub(super) struct Shared {
    pub device: Device,
    identity: Identity,
    /// For a reader whose first replies show that its ids misled.
    corrected: OnceLock<Identity>,
    firmware: OnceLock<Firmware>,
    pub keys: Mutex<LoadedKeys>,
    pub slots: Vec<Mutex<SlotState>>,
    /// `None` for a reader that is held alone.
    pub sharing: Option<Sharing>,
}

/// Locks are taken in this order: the turn, slot state, device, and then what the family remembers.
#[derive(Debug, Clone)]
pub struct Port {
    shared: Arc<Shared>,
    index: usize,
    canceller: Canceller,
}

impl Port {
    /// Sends nothing yet.
    pub(super) fn new(
        transport: Box<dyn Transport>,
        family: Box<dyn Family>,
        profile: Profile,
        slot: Slot,
        sharing: Option<Sharing>,
        canceller: Canceller,
    ) -> Result<Self> {
        let index = slot.find(&profile.slots)?;
        let quirks = first_release::product_quirks(transport.description());
        let device = Device::new(transport, quirks, family.interfaces().dialect.spacer());
        let slots = profile.slots.iter().map(|_| Mutex::default()).collect();
        let interface = profile.addresses[index].interface;
        let sharing = sharing.map_or(Ok(None), |sharing| sharing.start(interface, &canceller))?;
        let (corrected, firmware, keys) = Default::default();
        let identity = (family, profile);
        let shared =
            Arc::new(Shared { device, identity, corrected, firmware, keys, slots, sharing });
        shared.sharing.iter().for_each(|sharing| sharing.belong_to(&shared));
        Ok(Self { shared, index, canceller })
    }

    /// Only while the reader is being opened.
    pub(super) fn change_family(&self, family: Box<dyn Family>, profile: Profile) {
        self.shared.corrected.get_or_init(|| (family, profile));
    }

    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    /// Another slot of the same reader.
    pub fn sibling(&self, slot: Slot) -> Result<Self> {
        Ok(Self { index: slot.find(&self.profile().slots)?, ..self.clone() })
    }

    /// The contactless slot, which takes the commands for the reader itself.
    pub fn main(&self) -> Self {
        self.sibling(Slot::Main).unwrap_or_else(|_| self.clone())
    }

    /// For putting the reader back as it was, which must happen after a cancellation too.
    pub fn uncancellable(&self) -> Self {
        self.cancelled_by(Canceller::new())
    }

    pub fn cancelled_by(&self, canceller: Canceller) -> Self {
        Self { canceller, ..self.clone() }
    }

    pub fn canceller(&self) -> &Canceller {
        &self.canceller
    }

    pub fn profile(&self) -> &Profile {
        self.shared.profile()
    }

    pub fn offers(&self) -> Interfaces<'_> {
        self.shared.family().interfaces()
    }

    /// For a family's own modules.
    pub(super) fn family_as<F: Family>(&self) -> Option<&F> {
        (self.shared.family() as &dyn Any).downcast_ref()
    }

    /// The user's own bytes are going to the reader, and may change its settings and its keys.
    pub(super) fn note_raw(&self, command: &[u8]) {
        if command.first().is_some_and(|class| [PSEUDO_CLASS, escape::CLASS].contains(class)) {
            self.shared.family().forget();
            *self.keys() = LoadedKeys::default();
        }
    }

    pub(super) fn keys(&self) -> MutexGuard<'_, LoadedKeys> {
        lock(&self.shared.keys)
    }

    /// Asks once.
    pub(super) fn firmware(&self) -> Result<&Firmware> {
        if let Some(known) = self.shared.firmware.get() {
            return Ok(known);
        }
        Ok(self.note_firmware(self.controls("command for its firmware version")?.firmware(self)?))
    }

    pub(super) fn note_firmware(&self, firmware: Firmware) -> &Firmware {
        self.shared.firmware.get_or_init(|| firmware)
    }

    /// The error for a feature that this model does not have.
    pub fn lacks(&self, feature: impl fmt::Display) -> Error {
        let name = &self.profile().name;
        let problem = format!(
            "the {name} has no {feature}; readers.md in the manual lists what each model has"
        );
        unsupported(problem)
    }

    pub fn require(&self, present: bool, feature: impl fmt::Display) -> Result<()> {
        if present { Ok(()) } else { Err(self.lacks(feature)) }
    }

    pub(super) fn require_command(&self, command: OptionalCommand, feature: &str) -> Result<()> {
        self.require(self.offers().manual().lists(command), feature)
    }

    /// Passes on a model whose firmware has no early and late kind.
    pub(super) fn require_late_firmware(&self, feature: &str) -> Result<()> {
        let Some(version) = self.offers().manual().late_from else { return Ok(()) };
        let is_late = self.controls(feature)?.has_late_firmware(self)?;
        self.require(is_late, format_args!("{feature} before firmware {version}"))
    }

    /// `feature` is what a reader without any is said to lack.
    pub(super) fn controls(&self, feature: &str) -> Result<&dyn Controls> {
        self.offers().controls.ok_or_else(|| self.lacks(feature))
    }

    pub fn index(&self) -> usize {
        self.index
    }

    pub fn kind(&self) -> SlotKind {
        self.profile().slots[self.index]
    }

    pub fn address(&self) -> &Address {
        &self.profile().addresses[self.index]
    }

    pub fn device(&self) -> &Device {
        &self.shared.device
    }

    /// The slot's state as this process last saw it, which needs no turn.
    pub(super) fn remembered_state(&self) -> MutexGuard<'_, SlotState> {
        lock(&self.shared.slots[self.index])
    }

    pub(super) fn channel(&self) -> Result<ChannelInTurn<'_>> {
        self.channel_to(self.address())
    }

    /// `address` is on this slot's interface.
    pub(super) fn channel_to<'a>(&'a self, address: &'a Address) -> Result<ChannelInTurn<'a>> {
        let _turn = self.hold_for_commands()?;
        Ok(ChannelInTurn { channel: self.device().channel(address, &self.canceller), _turn })
    }

    /// Sends any CCID command, and gives the reply even if it is a refusal.
    pub fn exchange(&self, command: &ccid::Command, policy: Policy) -> Result<Reply> {
        let mut channel = self.channel()?;
        let reply = channel.exchange(command, policy);
        if policy != Policy::QUERY {
            self.device().expect_echoes(self.address());
            self.note_use();
        }
        reply
    }

    /// Sends `data` in an Escape, which needs no card.
    pub fn escape(&self, data: &[u8], policy: Policy) -> Result<Vec<u8>> {
        self.to_reader(ccid::Command::Escape, data, policy)
    }

    /// Sends `data` in an XfrBlock, whether or not there is a card.
    pub fn xfr(&self, data: &[u8], policy: Policy) -> Result<Vec<u8>> {
        self.to_reader(ccid::Command::xfr, data, policy)
    }

    /// Sends `data` to the reader itself, with or without a card.
    pub fn control(&self, data: &[u8], policy: Policy) -> Result<Vec<u8>> {
        self.offers().dialect.control(&self.main(), data, policy)
    }

    /// [`control`](Self::control), typed.
    pub fn call<C: Command>(&self, command: &C, policy: Policy) -> Result<C::Response> {
        let request = zeroize::Zeroizing::new(command.encode());
        command.parse_response(&self.control(&request, policy)?)
    }

    fn to_reader(
        &self,
        wrap: fn(Vec<u8>) -> ccid::Command,
        data: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        let limit = self.address().descriptor.max_payload_len();
        if data.len() > limit {
            let problem =
                format!("the command has {} bytes; this reader takes at most {limit}", data.len());
            return Err(invalid(problem));
        }
        let command = wrap(data.to_vec());
        let reply = self.exchange(&command, policy)?;
        match CommandError::of_reply(command.name(), &reply) {
            Some(problem) => Err(problem.into()),
            None => Ok(reply.data),
        }
    }
}

pub(super) struct ChannelInTurn<'a> {
    // Fields drop in order, and the end of a turn locks the pipe.
    channel: Channel<'a>,
    _turn: Turn,
}

impl<'a> Deref for ChannelInTurn<'a> {
    type Target = Channel<'a>;

    fn deref(&self) -> &Channel<'a> {
        &self.channel
    }
}

impl DerefMut for ChannelInTurn<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.channel
    }
}

impl Shared {
    pub fn family(&self) -> &dyn Family {
        &*self.corrected.get().unwrap_or(&self.identity).0
    }

    pub fn profile(&self) -> &Profile {
        &self.corrected.get().unwrap_or(&self.identity).1
    }

    pub fn main_interface(&self) -> usize {
        let Profile { slots, addresses, .. } = self.profile();
        Slot::Main.find(slots).map_or(0, |index| addresses[index].interface)
    }

    /// A contact card left powered would keep a verified PIN for the next program. So would a
    /// contactless one that PC/SC programs have used.
    pub fn switch_off(&self, index: usize) {
        let state = lock(&self.slots[index]);
        // After a death it is not known who has used the card, which is then marked as halted.
        let is_guarded = |card: &ActiveCard| {
            card.uid.is_none() || card.memo.is_some() || card.halted && state.shared.is_inherited
        };
        let powered = state.card.as_ref().is_some_and(is_guarded);
        let never = Canceller::new();
        let mut channel = self.device.channel(&self.profile().addresses[index], &never);
        if powered
            && channel.is_in_step()
            && let Err(error) = channel.power_off()
        {
            log::debug!("powering the card off: {error}");
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        match self.sharing {
            Some(_) => self.leave_to_others(),
            None => (0..self.slots.len()).for_each(|index| self.switch_off(index)),
        }
    }
}
