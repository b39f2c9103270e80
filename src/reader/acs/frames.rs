//! Raw frames to a card, whichever chip the reader has.

use std::time::Duration;

use super::pn532::Pn532;
use super::session::{Framing, Layer, Outcome, Protocol, Session, SessionObject, SessionReply};
use super::{check_range, invalid};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::profile::Chip;
use crate::wire::codec::Command;
use crate::wire::kind::CardKind;
use crate::wire::pn532::{ChipError, InCommunicateThru, register, timeout_code};

/// The four bits with which a MIFARE card says yes.
const ACK: u8 = 0x0A;
const TYPE_2_WRITE: u8 = 0xA2;

/// How a frame is sent and its answer received.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameOptions {
    /// Whether the reader adds the CRC. On by default.
    pub send_crc: bool,
    /// Whether it checks and strips the answer's CRC. On by default.
    pub receive_crc: bool,
    /// How many bits of the last byte to send: 1 to 8.
    pub last_bits: u8,
    /// How long to wait for the answer: 50 ms by default, 3276 ms at most.
    pub timeout: Duration,
}

impl Default for FrameOptions {
    fn default() -> Self {
        Self { send_crc: true, receive_crc: true, last_bits: 8, timeout: Duration::from_millis(50) }
    }
}

impl FrameOptions {
    /// Refuses a frame that no reader could send with these options.
    #[doc(hidden)]
    pub fn check(&self, frame: &[u8]) -> Result<()> {
        check_range("the length of a frame", frame.len(), 1..=RawFrames::MAX_LEN)?;
        check_range("the number of bits in the last byte", self.last_bits, 1..=8)?;
        check_range("the timeout in milliseconds", self.timeout.as_millis(), 1..=3276)?;
        if self.send_crc && self.last_bits < 8 {
            return Err(invalid("a frame that ends in part of a byte has no CRC; switch it off"));
        }
        Ok(())
    }
}

/// Raw frames to one card. Nothing is sent before the first frame, and dropping this puts the
/// reader back as it was.
///
/// The card starts as the reader leaves it: selected, and in ISO-DEP if it knows that. Before a
/// first frame of REQA or WUPA the field is switched off and on, so that the card answers it.
///
/// ```
/// let mut card = nearwire::open("sim:acr1252u+ntag215")?.card()?;
/// let version = card.raw_frames()?.transceive(&[0x60])?;
/// assert_eq!(version, [0x00, 0x04, 0x04, 0x02, 0x01, 0x00, 0x11, 0x03]);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct RawFrames<'a> {
    card: &'a mut Card,
    route: Route,
    /// The card may no longer be in the state that the reader's firmware takes it to be in.
    upset: bool,
    /// No frame has been sent since the card was selected.
    fresh: bool,
}

#[derive(Debug)]
enum Route {
    /// The chip is taken from the firmware only for options that need its registers.
    Pn532(Option<(Pn532<'static>, FrameOptions)>),
    Session(Option<(Session<'static>, Framing)>),
}

impl Card {
    /// Whether this reader can exchange raw frames with this card.
    pub fn has_raw_frames(&self) -> bool {
        self.atr().is_contactless()
            && match self.port().features().chip {
                Some(Chip::Pn532) => true,
                Some(Chip::Session) => self.kind() != CardKind::Topaz,
                None => false,
            }
    }

    /// Raw frames, through the PN532 of an ACR122 or the transparent session of an ACR1252U.
    pub fn raw_frames(&mut self) -> Result<RawFrames<'_>> {
        self.require_contactless()?;
        let feature = format_args!("way to send raw frames to a {}", self.kind());
        self.port().require(self.has_raw_frames(), feature)?;
        let route = if self.port().has_pn532() { Route::Pn532(None) } else { Route::Session(None) };
        Ok(RawFrames { card: self, route, upset: false, fresh: true })
    }
}

impl RawFrames<'_> {
    /// The longest frame that both chips can be handed.
    pub const MAX_LEN: usize = 238;

    /// Sends a frame with a CRC, once, and gives the answer without one. An ACK is `[0x0A]`.
    ///
    /// Silence is [`ErrorKind::NoResponse`] and a NAK [`ErrorKind::Refused`]. After either, most
    /// cards need a [`reselect`](Self::reselect).
    pub fn transceive(&mut self, frame: &[u8]) -> Result<Vec<u8>> {
        self.transceive_with(frame, &FrameOptions::default())
    }

    /// The same, with other framing or another timeout.
    pub fn transceive_with(&mut self, frame: &[u8], options: &FrameOptions) -> Result<Vec<u8>> {
        options.check(frame)?;
        let card = &mut *self.card;
        let reset_first = std::mem::take(&mut self.fresh) && is_wake_up(frame, options);
        let answer = match &mut self.route {
            Route::Pn532(taken) => through_pn532(card, taken, frame, options, reset_first),
            Route::Session(open) => through_session(card, open, frame, options, reset_first),
        };
        self.upset |= answer.is_err() || card.is_iso_dep();
        answer
    }

    /// The card, for the reader's own commands. A session ends first, and the next frame opens
    /// another.
    pub(crate) fn card(&mut self) -> Result<&mut Card> {
        if self.upset || !matches!(self.route, Route::Pn532(None) | Route::Session(None)) {
            self.reselect()?;
        }
        Ok(self.card)
    }

    /// Has the card switched off and selected again before the next frame.
    ///
    /// That frame fails with [`ErrorKind::CardRemoved`] if another card answers, or none.
    pub fn reselect(&mut self) -> Result<()> {
        (self.upset, self.fresh) = (false, true);
        self.card.mark_halted();
        match &mut self.route {
            Route::Pn532(taken) => taken.take().map_or(Ok(()), |(chip, _)| chip.close()),
            Route::Session(open) => open.take().map_or(Ok(()), |(session, _)| session.close()),
        }
    }
}

impl Drop for RawFrames<'_> {
    fn drop(&mut self) {
        if self.upset {
            self.card.mark_halted();
        }
    }
}

/// REQA or WUPA, which a selected card would ignore.
fn is_wake_up(frame: &[u8], options: &FrameOptions) -> bool {
    options.last_bits == 7 && matches!(frame, [0x26 | 0x52])
}

fn through_pn532(
    card: &mut Card,
    taken: &mut Option<(Pn532<'static>, FrameOptions)>,
    frame: &[u8],
    options: &FrameOptions,
    reset_first: bool,
) -> Result<Vec<u8>> {
    if taken.is_none() && *options != FrameOptions::default() {
        card.check()?;
        *taken = Some((Pn532::take(card.port())?, FrameOptions::default()));
        if reset_first {
            card.port().cycle_chip_field()?;
        }
    }
    // The chip takes a 4-bit ACK for a CRC error unless it runs the write itself.
    let is_write = options.send_crc
        && options.receive_crc
        && matches!(frame, [TYPE_2_WRITE, _, _, _, _, _])
        && !card.is_iso_dep();
    let answer = match taken {
        Some((chip, current)) => {
            configure(chip, current, options)?;
            match is_write {
                true => chip.data_exchange(super::pn532::FIRST_TARGET, frame),
                false => chip.communicate_thru(frame),
            }
        }
        None if is_write => card.data_exchange(frame),
        None => {
            card.chip_call(&InCommunicateThru(frame.to_vec()))?.into_data(InCommunicateThru::NAME)
        }
    };
    match answer {
        Ok(_) if is_write => Ok(vec![ACK]),
        Err(error) if ChipError::of(&error) == Some(ChipError::Crc) => Err(Error::new(
            ErrorKind::Refused,
            "the card's answer has no valid CRC: a NAK, or other 4 bits; receive without CRC to see it",
        )),
        Err(error) if ChipError::of(&error) == Some(ChipError::Timeout) => Err(silent()),
        answer => answer,
    }
}

fn configure(chip: &mut Pn532, current: &mut FrameOptions, wanted: &FrameOptions) -> Result<()> {
    let framing = |options: &FrameOptions| {
        let crc = |on| if on { register::CRC_ON } else { 0 };
        [
            (register::TX_MODE, register::CRC_ON, crc(options.send_crc)),
            (register::RX_MODE, register::CRC_ON, crc(options.receive_crc)),
            (register::BIT_FRAMING, register::LAST_BITS, options.last_bits % 8),
        ]
    };
    if framing(current) != framing(wanted) {
        chip.change_bits(&framing(wanted))?;
    }
    if timeout_code(current.timeout) != timeout_code(wanted.timeout) {
        chip.set_timeouts(Duration::from_millis(100), wanted.timeout)?;
    }
    *current = *wanted;
    Ok(())
}

fn through_session(
    card: &mut Card,
    open: &mut Option<(Session<'static>, Framing)>,
    frame: &[u8],
    options: &FrameOptions,
    reset_first: bool,
) -> Result<Vec<u8>> {
    let (session, current) = match open {
        Some(open) => open,
        None => {
            let mut session = activate(card)?;
            if reset_first {
                session.cycle_field()?;
            }
            open.insert((session, Framing::default()))
        }
    };
    let services_off = [
        (!options.send_crc, Framing::NO_SEND_CRC),
        (!options.receive_crc, Framing::NO_RECEIVE_CRC),
        (card.is_iso_dep(), Framing::NO_PROLOGUE),
    ];
    let wanted =
        services_off.iter().filter(|it| it.0).fold(Framing::default(), |all, it| all | it.1);
    // Sent each time unless plain: the manual does not say whether the flags outlast a command.
    let framing = (wanted != Framing::default() || wanted != *current).then_some(wanted);
    *current = wanted;
    let objects = [
        framing.map(SessionObject::Framing),
        (options.last_bits < 8).then_some(SessionObject::SendBits(options.last_bits)),
        Some(SessionObject::Timer(options.timeout.as_micros() as u32)),
        Some(SessionObject::Transceive(frame.to_vec())),
    ];
    let reply = session.exchange_unchecked(objects.into_iter().flatten().collect())?;
    answer_in(reply, options)
}

/// Starts a session and activates the card as the firmware had it.
fn activate(card: &mut Card) -> Result<Session<'static>> {
    let (protocol, layer) = match card.kind() {
        CardKind::Felica => (Protocol::Felica, Layer::Unlayered),
        _ if !card.is_iso_dep() => (Protocol::TypeA, Layer::Selected),
        _ if card.ats()?.is_some() => (Protocol::TypeA, Layer::IsoDep),
        _ => (Protocol::TypeB, Layer::IsoDep),
    };
    card.check()?;
    let mut session = Session::start(card.port(), Some(SessionObject::FieldOn))?;
    match session.switch_protocol(protocol, layer) {
        // A card that is active already ignores the wake-up call.
        Err(error) if error.kind() == ErrorKind::NoResponse => {
            session.cycle_field()?;
            session.switch_protocol(protocol, layer).map_err(|error| match error.kind() {
                ErrorKind::NoResponse => crate::device::CommandError::CardGone.into(),
                _ => error,
            })
        }
        other => other,
    }?;
    Ok(session)
}

fn answer_in(reply: SessionReply, options: &FrameOptions) -> Result<Vec<u8>> {
    let refused = |problem: String| Err(Error::new(ErrorKind::Refused, problem));
    let status = reply.receive_status();
    // Four bits have no CRC, and the reader may call that an error.
    if let Some(&[byte]) = reply.data()
        && (reply.received_bits() == 4 || (status.crc_error() && byte < 0x10))
    {
        let nibble = byte & 0x0F;
        return match nibble == ACK || !options.receive_crc {
            true => Ok(vec![nibble]),
            false => refused(format!(
                "the card answered NAK {nibble:X}; check the command and its access rights"
            )),
        };
    }
    if reply.status.outcome == Outcome::CardSilent {
        return Err(silent());
    }
    let reply = reply.check()?;
    let crc_error = status.crc_error() && options.receive_crc;
    if crc_error || status.collision().is_some() || status.parity_error() || status.framing_error()
    {
        return refused(
            "the card's answer came damaged; check that one card lies still on the reader".into(),
        );
    }
    reply.data().filter(|data| !data.is_empty()).map(<[u8]>::to_vec).ok_or_else(silent)
}

fn silent() -> Error {
    let problem = "the card did not answer the frame; check that it knows this command";
    Error::new(ErrorKind::NoResponse, problem)
}
