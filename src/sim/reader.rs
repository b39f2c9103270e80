//! The handle through which tests and the driver reach a simulated reader.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::bell::Bell;
use super::device::{Device, Outlet};
use super::model::Facts;
use super::peer::{Antenna, Port};
use super::vpcd::CardPort;
use super::{SimCard, SimClock, SimClockGuard, SimHabit, SimModel, pad};
use crate::error::{Error, Result, invalid};
use crate::transport::lending::Lendable;
use crate::transport::{Description, Recovery, Transport};
use crate::wait::{Deadline, lock};
use crate::wire::ccid::Message;
use crate::wire::kind::{CardKind, SlotKind};

/// A simulated reader. Clones are handles to the same reader: give one to the driver as its
/// [`Transport`], and keep one to move cards and to look inside.
///
/// ```
/// use nearwire::sim::{SimModel, SimReader};
/// use nearwire::{ErrorKind, OpenOptions};
///
/// let simulator = SimReader::new(SimModel::Acr1252u);
/// let mut reader = OpenOptions::new().open_transport(simulator.clone())?;
/// assert_eq!(reader.card().unwrap_err().kind(), ErrorKind::NoCard);
///
/// simulator.place("ntag213".parse()?)?;
/// assert_eq!(reader.card()?.uid()?.to_string().len(), 14);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Clone)]
pub struct SimReader {
    model: SimModel,
    description: Arc<Description>,
    device: Arc<Mutex<Device>>,
    bells: Arc<[Bell; Outlet::ALL.len()]>,
    antenna: Antenna,
    /// Of the timed mode.
    clock: Arc<Mutex<Option<SimClock>>>,
    card_port: Option<Arc<CardPort>>,
}

/// What a person, or a probe on the board, could tell about a simulated reader.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SimStatus {
    /// The red LED, as the host set it.
    pub red: bool,
    /// The green LED, as the host set it.
    pub green: bool,
    /// How many beeps the host has asked for.
    pub beeps: usize,
    /// Whether the firmware is looking for cards.
    pub polling: bool,
    /// Whether the antenna is on.
    pub field_on: bool,
    /// Whether a transparent session is open.
    pub in_session: bool,
    /// How often the reader's non-volatile memory has been written.
    pub stored_writes: usize,
}

/// What a simulated reader has done so far. Subtract two of these to measure a job.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SimTotals {
    /// The time on its clock since [`SimReader::set_clock`]; zero if it has none.
    pub elapsed: Duration,
    /// The part of that time in which a command awaited its reply.
    pub busy: Duration,
    /// How many bulk commands it has been sent.
    pub commands: usize,
    /// How many of those powered a slot off, or left the field switched off.
    pub power_cycles: usize,
}

impl SimReader {
    /// An empty reader with its usual firmware.
    pub fn new(model: SimModel) -> Self {
        let facts = model.facts();
        Self::build(model, &facts, facts.firmware, format!("sim:{}", model.id()))
    }

    /// An empty reader that reports `firmware`, such as `ACR122U216` or `ACR1252U_V202.2`, and
    /// has the habits and commands of that version.
    pub fn with_firmware(model: SimModel, firmware: &str) -> Self {
        let mut reader =
            Self::build(model, &model.facts(), firmware, format!("sim:{}", model.id()));
        let digits = firmware.get(7..).and_then(|digits| u16::from_str_radix(digits, 16).ok());
        if let Some(release) = digits.filter(|_| model.has_pn532()) {
            Arc::make_mut(&mut reader.description).release = release;
        }
        reader
    }

    fn build(model: SimModel, facts: &Facts, firmware: &str, selector: String) -> Self {
        let bells: Arc<[Bell; _]> = Arc::default();
        let to_ring = Arc::clone(&bells);
        let wake = Arc::new(move || to_ring.iter().for_each(Bell::ring));
        let port = Port::new(model == SimModel::Acr1252u, wake);
        let antenna = port.antenna();
        let device = Arc::new(Mutex::new(Device::new(model, &facts.as_built(), firmware, port)));
        let description = Arc::new(facts.description(selector));
        Self { model, description, device, bells, antenna, clock: Arc::default(), card_port: None }
    }

    /// Which reader this is.
    pub fn model(&self) -> SimModel {
        self.model
    }

    /// Puts a card on the antenna, or a contact card in the SAM socket or else the contact slot.
    /// A card that was there is taken away first.
    pub fn place(&self, card: SimCard) -> Result<()> {
        let slot = match card.kind() {
            CardKind::Contact if self.model.has_antenna() => SlotKind::Sam,
            CardKind::Contact => SlotKind::Icc,
            _ => SlotKind::Picc,
        };
        self.place_in(slot, card)
    }

    /// Puts a card in `slot`. Fails if the model has no such slot or the card does not fit it.
    pub fn place_in(&self, slot: SlotKind, card: SimCard) -> Result<()> {
        let (model, kind) = (self.model.id(), card.kind().id());
        let problem = if (card.kind() == CardKind::Contact) == (slot == SlotKind::Picc) {
            format!("a card of kind {kind} does not fit the {slot} slot")
        } else if self.exchange_card(slot, Some(card)).is_none() {
            format!("{model} has no {slot} slot for a card of kind {kind}; choose another model")
        } else {
            return Ok(());
        };
        Err(invalid(problem))
    }

    /// Opens the port of a reader made from `MODEL+vpcd:PORT`, and gives its address; `None` for
    /// any other reader. The reader's first use does this too. Port 0 stands for any free one.
    pub fn listen_for_card(&self) -> Result<Option<SocketAddr>> {
        self.card_port.as_deref().map(CardPort::listen).transpose()
    }

    pub(super) fn has_slot(&self, kind: SlotKind) -> bool {
        lock(&self.device).first(kind).is_some()
    }

    pub(super) fn remove_if(&self, kind: SlotKind, is_meant: impl FnOnce(&SimCard) -> bool) {
        self.change(|device| {
            let slot = device.first(kind)?;
            device.card(slot).is_some_and(is_meant).then(|| device.exchange_card(slot, None))
        });
    }

    /// Takes away the card on the antenna, or else a contact card, and gives it as it now is.
    pub fn remove(&self) -> Option<SimCard> {
        Self::SLOTS.into_iter().find_map(|slot| self.remove_from(slot))
    }

    /// Takes away the card in `slot`.
    pub fn remove_from(&self, slot: SlotKind) -> Option<SimCard> {
        self.exchange_card(slot, None).flatten()
    }

    /// Gives the card that was in the first slot of this kind; `None` if there is no such slot.
    fn exchange_card(&self, kind: SlotKind, card: Option<SimCard>) -> Option<Option<SimCard>> {
        self.change(|device| Some(device.exchange_card(device.first(kind)?, card)))
    }

    /// A copy of the card that [`remove`](Self::remove) would take. That includes one which has
    /// left the field by [`SimCard::leave_after_writes`].
    pub fn card(&self) -> Option<SimCard> {
        Self::SLOTS.into_iter().find_map(|slot| self.card_in(slot))
    }

    /// A copy of the card in `slot`.
    pub fn card_in(&self, slot: SlotKind) -> Option<SimCard> {
        let mut device = lock(&self.device);
        let slot = device.first(slot)?;
        device.card(slot).cloned()
    }

    const SLOTS: [SlotKind; 3] = [SlotKind::Picc, SlotKind::Sam, SlotKind::Icc];

    /// Says what the person does at the PIN pad's next prompts, such as `123456,cancel,timeout`.
    ///
    /// Digits are followed by the OK key, and `timeout` ends the entry at once. With nothing to
    /// do, the pad waits for as long as it was asked to. Fails if the reader has no pad.
    pub fn type_on_pad(&self, actions: &str) -> Result<()> {
        self.change(|device| device.type_on_pad(actions))
    }

    /// Holds two readers against each other, so that each can be the other's peer or card. Each
    /// turns away from any reader it faced before.
    pub fn face(&self, other: &Self) {
        let _on_the_clock = self.enter_clock();
        self.antenna.face(&other.antenna);
    }

    /// Parts this reader from the one it faces.
    pub fn turn_away(&self) {
        let _on_the_clock = self.enter_clock();
        self.antenna.turn_away();
    }

    /// Pulls the plug: every [`Transport`] call fails with [`ErrorKind::Disconnected`](crate::ErrorKind::Disconnected).
    pub fn unplug(&self) {
        self.change(Device::unplug);
    }

    /// Plugs the reader in again. It has kept its cards and its stored settings, and nothing else.
    pub fn plug_in(&self) {
        self.change(Device::plug_in);
    }

    pub(crate) fn is_plugged_in(&self) -> bool {
        lock(&self.device).check_link(0).is_ok()
    }

    /// Starts the timed mode: from here on the reader takes time, by `clock`.
    ///
    /// The times are a model, much of which is guessed; `docs/simulator.md` sets it beside real logs.
    /// It then finds cards only when it polls, and loses them at each power-off. A card that is
    /// already there stays found. Call this before the reader is opened.
    pub fn set_clock(&self, clock: &SimClock) {
        *lock(&self.clock) = Some(clock.clone());
        self.change(Device::keep_time);
    }

    /// Gives a timed reader a habit that only some real ones have. Fails if it has no clock.
    pub fn add_habit(&self, habit: SimHabit) -> Result<()> {
        self.change(|device| device.add_habit(habit))
            .ok_or_else(|| invalid(format!("{habit} needs a timed reader; set its clock first")))
    }

    /// Wakes the reader as from a USB suspend. Its cards have lost power, and a timed reader needs
    /// one polling interval to find the one on its antenna.
    pub fn resume(&self) {
        self.change(Device::resume_from_suspend);
    }

    /// The time, commands and power cycles so far.
    pub fn totals(&self) -> SimTotals {
        let _on_the_clock = self.enter_clock();
        lock(&self.device).totals()
    }

    /// Delivers each reply in 64-byte transfers, with an empty one after a full last packet.
    pub fn split_replies(&self, split: bool) {
        lock(&self.device).split_replies = split;
    }

    /// Makes the reader's own waits, such as a blink or a poll of an empty field, `factor` times
    /// shorter.
    pub fn speed_up(&self, factor: u32) {
        lock(&self.device).speed = factor.max(1);
    }

    /// The lights, the antenna and the firmware's state.
    pub fn status(&self) -> SimStatus {
        lock(&self.device).status()
    }

    /// How many bulk commands the reader has been sent.
    pub fn command_count(&self) -> usize {
        lock(&self.device).command_count
    }

    /// The bulk commands since the last call, oldest first; at most the last 4096.
    pub fn take_commands(&self) -> Vec<Message> {
        lock(&self.device).log.drain(..).collect()
    }

    fn enter_clock(&self) -> Option<SimClockGuard> {
        lock(&self.clock).as_ref().map(SimClock::enter)
    }

    fn change<T>(&self, action: impl FnOnce(&mut Device) -> T) -> T {
        let _on_the_clock = self.enter_clock();
        let mut device = lock(&self.device);
        device.catch_up();
        let outcome = action(&mut device);
        self.wake_waiters(device);
        outcome
    }

    /// Wakes only those who have something to do: a served reader has a thread on each outlet.
    fn wake_waiters(&self, device: MutexGuard<'_, Device>) {
        let has_news = Outlet::ALL.map(|outlet| device.has_news(outlet));
        drop(device);
        self.bells.iter().zip(has_news).filter(|(_, news)| *news).for_each(|(bell, _)| bell.ring());
    }

    /// The reader has no thread: whoever waits for it also runs its clock.
    fn wait_for<T>(
        &self,
        outlet: Outlet,
        timeout: Duration,
        mut take: impl FnMut(&mut Device) -> Option<T>,
    ) -> Result<Option<T>> {
        self.listen_for_card()?;
        let _on_the_clock = self.enter_clock();
        let deadline = Deadline::after(timeout);
        let bell = &self.bells[Outlet::ALL.iter().position(|&it| it == outlet).unwrap_or_default()];
        loop {
            let rings = bell.rings();
            let mut device = lock(&self.device);
            device.check_link(outlet.interface())?;
            let progressed = device.advance();
            let taken = take(&mut device);
            let next = device.next_deadline(outlet).map_or(deadline, |due| due.min(deadline));
            if progressed {
                self.wake_waiters(device);
            } else {
                drop(device);
            }
            if taken.is_some() || deadline.has_passed() {
                return Ok(taken);
            }
            bell.wait(rings, next.remaining());
        }
    }
}

/// Reads `MODEL[+CARD]`, where CARD is a card kind or the path of a dump file.
///
/// The CARD `vpcd:PORT[:SLOT]` is whichever program connects to that port of 127.0.0.1.
///
/// The MODEL `ccid:[VID:PID:[RELEASE:]]DESCRIPTOR` is a contact reader that works as that class
/// descriptor says.
/// Each of its slots gets a copy of the card. `pinpad` and `pinpad-tpdu` are two such readers
/// with a PIN pad, and may be followed by `:` and what [`SimReader::type_on_pad`] takes.
impl FromStr for SimReader {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (model, card) = text.split_once('+').map_or((text, None), |(m, card)| (m, Some(card)));
        let (name, typed) = model.split_once(':').map_or((model, None), |(m, it)| (m, Some(it)));
        let pad = pad::facts(name);
        let typed = typed.filter(|_| pad.is_some());
        let (model, facts) = match (pad, model.strip_prefix("ccid:")) {
            (Some(facts), _) => (SimModel::Ccid, facts),
            (_, Some(described)) => (SimModel::Ccid, Facts::described(described)?),
            _ => model.parse().map(|model: SimModel| (model, model.facts()))?,
        };
        let mut reader = Self::build(model, &facts, facts.firmware, format!("sim:{text}"));
        typed.map_or(Ok(()), |typed| reader.type_on_pad(typed))?;
        if let Some(port) = card.and_then(|card| card.strip_prefix("vpcd:")) {
            reader.card_port = Some(Arc::new(CardPort::new(port, reader.clone())?));
        } else if let Some(card) = card {
            let card: SimCard = card.parse()?;
            reader.place(card.clone())?;
            if model == SimModel::Ccid {
                reader.change(|device| device.fill_slots(&card));
            }
        }
        Ok(reader)
    }
}

impl Transport for SimReader {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, interface: usize, message: &[u8], _timeout: Duration) -> Result<()> {
        self.listen_for_card()?;
        self.change(|device| device.accept(interface, message))
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        self.wait_for(Outlet::Replies(interface), timeout, |device| {
            device.take_transfer(interface, buffer)
        })
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.wait_for(Outlet::Notices(interface), timeout, |device| device.take_notice(interface))
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.change(|device| device.recover(interface, step))
    }
}

/// Two openings of one simulated reader can share it as two processes would.
impl Lendable for SimReader {
    fn identity(&self) -> String {
        format!("sim-{}-{:p}", std::process::id(), Arc::as_ptr(&self.device))
    }
}

impl fmt::Debug for SimReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SimReader").field(&self.description.selector).finish()
    }
}
