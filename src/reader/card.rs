//! A card in a reader.

use std::sync::{Arc, OnceLock};

use zeroize::Zeroizing;

use super::Reader;
use super::port::{ActiveCard, Port};
use super::reselect::is_made_up;
use super::sharing::{CardConnection, SlotGuard};
use crate::device::{CommandError, PinPad, Policy, ProtocolError};
use crate::error::{Error, ErrorKind, Remedy, Result, invalid, unsupported};
use crate::wire::apdu::{Apdu, Response, StatusWord};
use crate::wire::atr::Atr;
use crate::wire::ccid::MAX_PAYLOAD_LEN;
use crate::wire::ccid::secure::{PinEntry, PinOutcome};
use crate::wire::codec::{Command, reply, whole};
use crate::wire::kind::CardKind;
use crate::wire::uid::Uid;

/// Enough for the longest response in pieces of 64 bytes.
const MOST_FETCHES: usize = 1024;
/// The class, the instruction in that class, or its channel is not supported.
const WRONG_CLASS: [[u8; 2]; 3] = [[0x6E, 0x00], [0x6D, 0x00], [0x68, 0x81]];
/// Bounds the memory of a program that never takes them.
const MOST_WARNINGS: usize = 100;

/// One card, from its insertion to its removal.
///
/// Once the card has left, every call fails with [`ErrorKind::CardRemoved`]: the handle does not
/// pass to the next card. It keeps the reader open for as long as it lives.
///
/// ```
/// let mut card = nearwire::open("sim:acr1252u+iso14443-4a")?.card()?;
/// let challenge = card.transmit(&[0x00, 0x84, 0x00, 0x00, 0x08])?;
/// assert!(challenge.status.is_ok());
/// assert_eq!(challenge.data.len(), 8);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Card {
    connection: Arc<OnceLock<CardConnection>>,
    port: Port,
    insertion: u64,
    atr: Atr,
    uid: Option<Uid>,
    /// What the card has shown itself to be, against its ATR.
    pub(crate) true_kind: Option<CardKind>,
    warnings: Vec<String>,
}

impl Card {
    pub(super) fn new(port: Port, card: &ActiveCard) -> Self {
        Self::of(port, card.insertion, card.activation.atr.clone(), card.uid)
    }

    pub(super) fn of(port: Port, insertion: u64, atr: Atr, uid: Option<Uid>) -> Self {
        let (connection, true_kind, warnings) = Default::default();
        Self { connection, port, insertion, atr, uid, true_kind, warnings }
    }

    /// Another handle with the same connection.
    pub(crate) fn duplicate(&self) -> Self {
        self.duplicate_on(&self.port)
    }

    /// The same by another handle to its slot.
    pub(crate) fn duplicate_on(&self, port: &Port) -> Self {
        let connection = Arc::clone(&self.connection);
        Self {
            connection,
            true_kind: self.true_kind,
            ..Self::of(port.clone(), self.insertion, self.atr.clone(), self.uid)
        }
    }

    /// Lets other processes reset the card again. It serves the command.
    #[doc(hidden)]
    pub fn disconnect(&mut self) {
        self.connection = Arc::default();
    }

    /// The slot's state, for a command to this card.
    fn state(&self) -> Result<SlotGuard<'_>> {
        let mut state = self.port.state()?;
        self.port.admit(&mut state, self.insertion, &self.connection)?;
        Ok(state)
    }

    /// The same for a command that ends the card's session, and so needs no word of its end.
    fn state_for_reset(&self) -> Result<SlotGuard<'_>> {
        let _turn = self.port.hold()?;
        let mut state = match self.state() {
            Err(error) if error.kind() == ErrorKind::CardReset => self.state(),
            state => state,
        }?;
        if state.card_of(self.insertion).is_some() {
            self.port.note_reset(&mut state, true);
        }
        Ok(state)
    }

    pub(crate) fn port(&self) -> &Port {
        &self.port
    }

    /// Numbers the cards of a slot. It serves the PC/SC library.
    #[doc(hidden)]
    pub fn insertion(&self) -> u64 {
        self.insertion
    }

    /// A handle to its reader, as for a beep from within a [`Watch`](crate::Watch).
    pub fn reader(&self) -> Reader {
        Reader::on_open(self.port.clone())
    }

    /// The UID, read when the card was found. A contact card has none: [`ErrorKind::Unsupported`].
    pub fn uid(&self) -> Result<Uid> {
        self.uid.ok_or_else(|| {
            let problem = match self.atr.is_contactless() {
                true => "this reader does not tell the card's UID",
                false => "a contact card has no UID, only an ATR",
            };
            unsupported(problem)
        })
    }

    /// The answer to reset. For a contactless card the reader makes one up.
    pub fn atr(&self) -> &Atr {
        &self.atr
    }

    /// What the ATR says the card is, which may be only its family. Once a
    /// [`Tag`](crate::tag::Tag) has found the ATR wrong, it is what the card said.
    pub fn kind(&self) -> CardKind {
        self.true_kind.unwrap_or_else(|| self.atr.kind())
    }

    /// Sends an APDU, fetches what `61 xx` announces, and corrects Le once after `6C xx`.
    ///
    /// A GSM card's `9F xx` is followed too. Any status word is `Ok`. An APDU that fails on the way
    /// is never sent again. [`Reader::set_timeout`] says how long it may take.
    pub fn transmit(&mut self, apdu: &[u8]) -> Result<Response> {
        self.exchange(apdu, Policy::PATIENT)
    }

    /// [`transmit`](Self::transmit) under `policy`, as for an APDU of our own making.
    pub(crate) fn exchange(&self, apdu: &[u8], policy: Policy) -> Result<Response> {
        let mut state = self.state()?;
        let mut send = |bytes: &[u8]| -> Result<Response> {
            self.note_user_bytes(bytes)?;
            reply(
                "the APDU",
                Response::parse,
                &self.port.transmit(&mut state, self.insertion, bytes, policy)?,
            )
        };
        let response = send(apdu)?;
        if response.status == StatusWord::OK {
            return Ok(response);
        }
        let Some(command) = whole(Apdu::parse, apdu) else { return Ok(response) };
        let mut send = |apdu: &Apdu| send(&Zeroizing::new(apdu.encode()));
        let mut response = with_right_le(&command, response, &mut send)?;
        let (mut class, mut other_class) = command.fetching_classes();
        for _ in 0..MOST_FETCHES {
            let Some(count) = command.announced(response.status) else {
                return Ok(response);
            };
            let fetch = Apdu::get_response(class, count);
            let mut more = with_right_le(&fetch, send(&fetch)?, &mut send)?;
            if let Some(other) = other_class.take()
                && WRONG_CLASS.contains(&more.status.to_bytes())
            {
                class = other;
                continue;
            }
            response.data.append(&mut more.data);
            response.status = more.status;
            if response.data.len() > MAX_PAYLOAD_LEN {
                break;
            }
        }
        let problem = "the card never stops announcing more data; fetch it yourself with raw APDUs";
        Err(Error::new(ErrorKind::Malformed, problem))
    }

    /// Sends any bytes once and gives the answer as it came, status word included.
    ///
    /// An answer with no bytes at all is [`ErrorKind::NoResponse`], which
    /// [`Error::is_empty_answer`] tells apart from a card that the reader calls mute.
    pub fn transmit_raw(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        let _turn = self.port.hold()?;
        self.note_user_bytes(command)?;
        self.send(command, Policy::PATIENT)
    }

    /// Has the reader's pad ask for a PIN and pass it to the card. See [`pin`](crate::pin).
    ///
    /// It waits for the person, and never asks twice: after an error the card may or may not have
    /// counted a try. With no usable pad it fails with [`ErrorKind::Unsupported`].
    pub fn enter_pin(&mut self, entry: &PinEntry) -> Result<PinOutcome> {
        let pad = PinPad::require(self.port.device().description(), self.port.address().interface)?;
        let mut state = self.state()?;
        let card = self.port.active_card(&mut state, self.insertion)?;
        self.port.note_use();
        let outcome = self.port.channel()?.enter_pin(&pad, &mut card.activation, &pad.fit(entry));
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::CardRemoved) {
            state.card = None;
        }
        outcome
    }

    /// Switches the card off and on, which ends any authentication or selection.
    pub fn reset(&mut self) -> Result<()> {
        let mut state = self.state_for_reset()?;
        self.port.reselect(&mut state, self.insertion)?;
        let card = state.card.as_ref().ok_or(CommandError::CardGone)?;
        let found = (card.activation.atr.clone(), card.uid);
        drop(state);
        (self.atr, self.uid) = found;
        Ok(())
    }

    /// As [`reset`](Self::reset), for a card that has not answered. Any PUPI may be random, but after
    /// silence a new one more likely means a swap that the reader has not noticed.
    pub(crate) fn reset_after_silence(&mut self) -> Result<()> {
        let (_turn, before) = (self.port.hold()?, self.uid);
        self.reset()?;
        if self.uid == before || self.has_random_uid() {
            return Ok(());
        }
        self.uid = before;
        let mut state = self.port.state()?;
        state.insertions += 1;
        let newcomer = state.insertions;
        state.card.iter_mut().for_each(|card| card.insertion = newcomer);
        Err(CommandError::CardGone.into())
    }

    /// Switches the card off. Closing the reader does that for contact cards.
    pub fn power_off(self) -> Result<()> {
        let mut state = self.state_for_reset()?;
        let card = self.port.active_card(&mut state, self.insertion)?;
        if self.port.is_shared() {
            card.expect_power_up();
        }
        self.port.device().expect_echoes(self.port.address());
        self.port.channel()?.power_off()
    }

    /// Switches the card off and keeps the handle. The next command, or [`reset`](Self::reset),
    /// switches it on again. So does a check of its presence, if it is contactless.
    pub fn power_down(&mut self) -> Result<()> {
        let mut state = self.state_for_reset()?;
        self.port.verify(&mut state, self.insertion, false)?.expect_power_up();
        self.port.device().expect_echoes(self.port.address());
        self.port.channel()?.power_off()
    }

    /// The transmission protocol: 0 for T=0, 1 for T=1. A contactless card counts as T=1.
    ///
    /// Where the reader takes whole APDUs and negotiates by itself, this is only nominal.
    pub fn protocol(&self) -> u8 {
        let mut state = self.port.remembered_state();
        let card = state.card_of(self.insertion);
        card.map_or(self.atr.initial_mode().0, |card| card.activation.protocol)
    }

    /// Chooses T=0 or T=1 until the next reset. T=1 is the default where the card offers both.
    ///
    /// A change resets the card, unless the [protocol](Self::protocol) is only nominal. It fails
    /// with [`ErrorKind::Unsupported`], and sends nothing, if the card or reader lacks the choice.
    pub fn set_protocol(&mut self, protocol: u8) -> Result<()> {
        let mut state = self.state()?;
        let card = self.port.active_card(&mut state, self.insertion)?;
        let mut channel = self.port.channel()?;
        if !channel.must_renegotiate(&card.activation, protocol)? {
            card.activation.protocol = protocol;
            return Ok(());
        }
        // If this breaks off, the next command starts from a reset.
        (card.powered_down, card.memo) = (true, None);
        let renegotiated = channel.renegotiate(protocol).map(|activation| {
            (card.activation, card.powered_down) = (activation, false);
            (card.activation.atr.clone(), card.activation.protocol)
        });
        self.port.note_reset(&mut state, true);
        drop((channel, state));
        let agreed;
        (self.atr, agreed) = renegotiated?;
        if agreed != protocol {
            return Err(ProtocolError::Declined(protocol).into());
        }
        Ok(())
    }

    /// Asks the reader whether this card is still there.
    pub fn is_present(&mut self) -> Result<bool> {
        match self.port.verify(&mut *self.port.state()?, self.insertion, true) {
            Ok(_) => Ok(true),
            Err(error) if error.kind() == ErrorKind::CardRemoved => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// What went amiss in the work on this card without stopping it, in words for people.
    ///
    /// Each is given once, and is also logged. The first 100 are kept until they are taken.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    pub(crate) fn warn(&mut self, warning: impl std::fmt::Display) {
        let warning = warning.to_string();
        if !self.warnings.contains(&warning) {
            log::warn!("{warning}");
            if self.warnings.len() < MOST_WARNINGS {
                self.warnings.push(warning);
            }
        }
    }

    /// Whether the card makes up a UID at each tap. It serves the command.
    #[doc(hidden)]
    pub fn has_random_uid(&self) -> bool {
        self.uid().is_ok_and(|uid| is_made_up(uid, self.kind()))
    }

    /// Whether another card has come to the slot since this one. It serves the command.
    #[doc(hidden)]
    pub fn has_successor(&self) -> Result<bool> {
        self.port().has_successor(self.insertion(), self.uid().ok())
    }

    /// Fails if the card has left. It costs a command only after a notice.
    pub(crate) fn check(&self) -> Result<()> {
        self.port.active_card(&mut *self.state()?, self.insertion).map(drop)
    }

    /// Whether the ATR is that of an ISO 14443-4 card.
    pub(crate) fn is_iso_dep(&self) -> bool {
        use CardKind::{Desfire, Iso14443_4, Iso14443_4a, Iso14443_4b};
        matches!(self.kind(), Desfire | Iso14443_4 | Iso14443_4a | Iso14443_4b)
    }

    /// A contact card must never be sent the reader's own commands.
    pub(crate) fn require_contactless(&self) -> Result<()> {
        if self.atr().is_contactless() {
            return Ok(());
        }
        let problem = "this is a contact card, which takes only APDUs";
        Err(unsupported(problem).with_remedy(Remedy::UseApdus))
    }

    /// Sends bytes of our own making to this card.
    pub(crate) fn send(&self, bytes: &[u8], policy: Policy) -> Result<Vec<u8>> {
        self.port.transmit(&mut *self.state()?, self.insertion, bytes, policy)
    }

    /// [`send`](Self::send), typed.
    pub(crate) fn call<C: Command>(&self, command: &C, policy: Policy) -> Result<C::Response> {
        command.parse_response(&self.send(&Zeroizing::new(command.encode()), policy)?)
    }

    fn note_user_bytes(&self, command: &[u8]) -> Result<()> {
        if command.is_empty() {
            return Err(invalid("the APDU is empty; give at least one byte"));
        }
        self.port.note_raw(command);
        Ok(())
    }
}

/// `6C xx` says that the command did not run, so sending it with that Le is no repeat.
fn with_right_le(
    apdu: &Apdu,
    response: Response,
    send: impl FnOnce(&Apdu) -> Result<Response>,
) -> Result<Response> {
    match response.status.to_bytes() {
        [0x6C, le] => send(&apdu.with_le(le)),
        _ => Ok(response),
    }
}
