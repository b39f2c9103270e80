//! An open reader.

use std::time::Duration;

use super::card::Card;
use super::events::{CardEvent, Interlude, SlotMonitor};
use super::family;
use super::port::Port;
use super::profile::Model;
use super::sharing::{Sharing, Turn};
use super::slot::{Slot, SlotKind};
use crate::device::{Address, Channel, PinPad, Policy};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::transport::{Description, Transport};
use crate::wait::Canceller;
use crate::wire::ccid::{Command, Message, Reply};
use crate::wire::script::raw;

/// Why a reader that is there could not be opened.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub(crate) struct Unanswered(Error);

fn unanswered(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Timeout | ErrorKind::Io | ErrorKind::Malformed => {
            Error::new(ErrorKind::NoReader, Unanswered(error))
        }
        _ => error,
    }
}

/// One slot of an open reader. The reader closes when its last `Reader` and [`Card`] are dropped.
///
/// ```
/// use std::time::Duration;
///
/// let mut reader = nearwire::open("sim:acr122u+ntag213")?;
/// let card = reader.wait_for_card(Duration::from_secs(10))?;
/// assert_eq!(card.uid()?.as_bytes().len(), 7);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Reader {
    port: Port,
    monitor: SlotMonitor,
}

impl Reader {
    pub(crate) fn open(
        transport: Box<dyn Transport>,
        model: Option<Model>,
        slot: Slot,
        sharing: Option<Sharing>,
        canceller: Canceller,
    ) -> Result<Self> {
        family::open(transport, model, slot, sharing, canceller)
            .map(Self::on_open)
            .map_err(unanswered)
    }

    pub(super) fn on_open(port: Port) -> Self {
        Self { port, monitor: SlotMonitor::default() }
    }

    pub(crate) fn port(&self) -> &Port {
        &self.port
    }

    /// The command set that the reader is driven with.
    pub fn model(&self) -> Model {
        self.port.profile().model
    }

    /// The product's name, for people.
    pub fn name(&self) -> &str {
        &self.port.profile().name
    }

    /// Its selector, USB ids and descriptors.
    pub fn description(&self) -> &Description {
        self.port.device().description()
    }

    /// All slots of the reader.
    pub fn slots(&self) -> &[SlotKind] {
        &self.port.profile().slots
    }

    /// The place of this handle's slot in [`slots`](Self::slots).
    pub fn slot_index(&self) -> usize {
        self.port.index()
    }

    /// A handle to another slot, which another thread may use. Commands then take turns.
    ///
    /// ```
    /// use nearwire::SlotKind;
    ///
    /// let reader = nearwire::open("sim:acr1252u+contact")?;
    /// let sam = reader.slot(SlotKind::Sam)?.card()?;
    /// assert!(!sam.atr().is_contactless());
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn slot(&self, slot: impl Into<Slot>) -> Result<Self> {
        let port = self.port.sibling(slot.into())?;
        let reader = Self::on_open(port);
        if !reader.port.is_vouched_for()? {
            reader.greet()?;
        }
        Ok(reader)
    }

    /// Proves that the slot's interface answers, and tells the processes that come later.
    pub(crate) fn greet(&self) -> Result<()> {
        let _turn = self.port.hold()?;
        self.port.offers().dialect.greet(&self.port).map_err(unanswered)?;
        self.port.vouch();
        Ok(())
    }

    /// Waits for the turn at a [shared](crate::OpenOptions::share) reader, and keeps other processes
    /// out until the [`Turn`] is dropped. Without one, each call takes a turn of its own.
    ///
    /// If the turn does not come in time, this fails with [`ErrorKind::Busy`] and names the program
    /// that has it. The reader stays open while there is a `Turn`.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let options = nearwire::OpenOptions::new().share(Duration::from_secs(30));
    /// let mut reader = options.open(&"sim:acr1252u+desfire".parse()?)?;
    /// let turn = reader.turn()?;
    /// let mut card = reader.card()?;
    /// card.transmit(&nearwire::hex::decode("00 A4 04 00 07 D2760000850101 00")?)?;
    /// card.transmit(&nearwire::hex::decode("00 A4 00 0C 02 E103")?)?;
    /// drop(turn);
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn turn(&self) -> Result<Turn> {
        self.port.turn()
    }

    /// The same with another patience. It serves the command.
    #[doc(hidden)]
    pub fn turn_within(&self, patience: Duration) -> Result<Turn> {
        self.port.turn_within(patience)
    }

    /// Ends this reader's waits from another thread.
    pub fn canceller(&self) -> Canceller {
        self.port.canceller().clone()
    }

    /// How long a command may take, on every slot.
    ///
    /// Without this, the reader may be silent on an APDU of [`Card::transmit`] or
    /// [`Card::transmit_raw`] for as long as the card's ATR allows, which is usually 3 to 4 minutes
    /// and at least 90 s. The driver's own commands get 8 s, or up to 30 s with a contact card, and a
    /// power-on 60 s. While the reader asks for more time, any of them may take 15 minutes.
    ///
    /// Questions to the reader itself, such as for its status, always get 2 s and three tries.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.port.device().set_timeout(timeout);
    }

    /// Leaves this slot's card to the caller, for programs that relay another program's APDUs.
    ///
    /// Once a card is found, the driver sends it no APDU of its own and never resets it unasked.
    /// It tells that the card is still the same one by the slot's status, and no longer by its UID.
    pub fn set_passthrough(&mut self, is_on: bool) {
        self.port.remembered_state().is_passthrough = is_on;
    }

    /// Powers the card that is there now; [`ErrorKind::NoCard`] if there is none.
    pub fn card(&mut self) -> Result<Card> {
        self.wait_for_card(Duration::ZERO)
    }

    /// Powers the card, waiting for one if need be; [`ErrorKind::NoCard`] if none comes.
    pub fn wait_for_card(&mut self, timeout: Duration) -> Result<Card> {
        SlotMonitor::wait_for_card(&self.port, timeout)?.ok_or_else(|| {
            let (problem, remedy) = match self.port.kind() {
                SlotKind::Picc => ("no card on the reader; place one", Some(Remedy::Wait)),
                SlotKind::Sam => ("no SAM answers; put one in the socket", None),
                SlotKind::Icc => ("no card answers in the reader; insert one", Some(Remedy::Wait)),
            };
            Error::new(ErrorKind::NoCard, problem).with_remedy(remedy)
        })
    }

    /// The next arrival or removal, or `None` if the time runs out.
    ///
    /// A card that is already there counts as an arrival, and the two events always alternate.
    /// To go on across re-plugs, use [`Watch`](crate::Watch).
    pub fn next_event(&mut self, timeout: Duration) -> Result<Option<CardEvent>> {
        self.next_event_idling(timeout, || ())
    }

    /// [`next_event`](Self::next_event), holding what `idle` gives whenever it only waits.
    pub(crate) fn next_event_idling<G: Interlude>(
        &mut self,
        timeout: Duration,
        idle: impl Fn() -> G,
    ) -> Result<Option<CardEvent>> {
        self.monitor.next_event(&self.port, timeout, idle)
    }

    /// Another handle to the same slot.
    pub(crate) fn duplicate(&self) -> Self {
        Self::on_open(self.port.clone())
    }

    pub(crate) fn cancelled_by(&self, canceller: &Canceller) -> Self {
        Self::on_open(self.port.cancelled_by(canceller.clone()))
    }

    /// The card that is powered already, with its session intact.
    pub(crate) fn powered_card(&self) -> Option<Card> {
        let mut state = self.port.state().ok()?;
        let id = state.card.as_ref()?.insertion;
        Some(Card::new(self.port.clone(), self.port.active_card(&mut state, id).ok()?))
    }

    /// Sends a vendor's command to the reader itself, once. No card is needed.
    pub fn escape(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        let _turn = self.port.hold()?;
        self.port.note_raw(command);
        self.port.offers().dialect.escape(&self.port, command)
    }

    /// Sends a CCID message of any type, once, and gives the reply even if it is a refusal.
    ///
    /// It goes to the message's slot on this handle's interface. The driver fills in the sequence
    /// number and waits out time extensions.
    ///
    /// ```
    /// use nearwire::ccid::Message;
    ///
    /// let mut reader = nearwire::open("sim:acr1252u")?;
    /// let status = reader.send_ccid(&Message::new(0x65, [0; 3], []))?;
    /// assert_eq!(status.name(), "SlotStatus");
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn send_ccid(&mut self, message: &Message) -> Result<Message> {
        let Message { code, parameters, ref data, .. } = *message;
        let command = Command::Other { code, parameters, data: data.clone() };
        self.send_unchecked(message, |channel| channel.exchange(&command, Policy::ONCE))
    }

    /// As [`send_ccid`](Self::send_ccid), for bytes whose dwLength may be wrong, or whose header
    /// ends early. They have to reach bSeq, the seventh byte, which the driver fills in.
    pub fn send_ccid_raw(&mut self, bytes: &[u8]) -> Result<Message> {
        let stand_in = raw::stand_in(bytes)?;
        self.send_unchecked(&stand_in, |channel| channel.exchange_raw(&stand_in, bytes))
    }

    fn send_unchecked(
        &mut self,
        message: &Message,
        exchange: impl FnOnce(&mut Channel<'_>) -> Result<Reply>,
    ) -> Result<Message> {
        let slot = message.slot;
        let address = Address { slot, ..*self.port.address() };
        let mut channel = self.port.channel_to(&address)?;
        self.port.note_raw(&message.data);
        self.port.note_use();
        let reply = exchange(&mut channel)?;
        self.port.device().expect_echoes(&address);
        Ok(reply.to_message(slot, channel.last_seq()))
    }

    /// The PIN pad that serves this slot, if there is one that can be trusted.
    pub fn pin_pad(&self) -> Option<PinPad> {
        PinPad::of(self.description(), self.port.address().interface)
    }

    /// Sends both halves of a CCID abort. The driver does this by itself after a command fails.
    pub fn abort(&mut self) -> Result<()> {
        self.port.channel()?.abort()
    }
}
