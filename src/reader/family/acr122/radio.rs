//! NFC-DEP on an ACR122, whose PN532 runs the protocol itself.

use std::time::Duration;

use super::link::FIRST_TARGET;
use super::pn532::{Activation, ChipError, DepTarget, InJumpForDep, Pn532, TgInitAsTarget};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::family::interface::nfc::{
    Incoming, RETRY_PAUSE, Radio, Setup, new_nfcid3, random,
};
use crate::reader::port::Port;
use crate::wait::{self, Canceller, Deadline};
use crate::wire::peer::dep::{Attributes, DepError, Envelope, Request};
use crate::wire::peer::{Mode, Speed};
use crate::wire::pn532::parameter;

/// Four times the chip's default, since the target's answer may have to come from its host.
const ATR_TIME: Duration = Duration::from_millis(400);
const FRAME_TIME: Duration = Duration::from_millis(51);
const SAK_DEP: u8 = 0x40;

#[derive(Debug)]
pub struct ChipRadio {
    chip: Pn532<'static>,
    canceller: Canceller,
    has_polled: bool,
    is_target: bool,
}

/// Whether the trouble is on the air, as opposed to with the reader.
fn is_on_air(error: &Error) -> bool {
    use ChipError::{BadParameter, Overcurrent, Overheated};
    match ChipError::of(error) {
        Some(code) => !matches!(code, BadParameter | Overcurrent | Overheated),
        None => error.kind() == ErrorKind::NoResponse,
    }
}

fn as_silence(error: Error) -> Error {
    if !is_on_air(&error) {
        return error;
    }
    log::debug!("{error}");
    DepError::Silent.into()
}

impl ChipRadio {
    pub fn new(port: &Port) -> Result<Self> {
        let canceller = port.canceller().clone();
        canceller.check()?;
        let mut chip = Pn532::take(&port.uncancellable())?;
        // With its field left off, one ACR122U answered the target commands with 63 00.
        chip.set_field(true)?;
        Ok(Self { chip, canceller, has_polled: false, is_target: false })
    }

    pub(super) fn chip(&mut self) -> Result<&mut Pn532<'static>> {
        self.canceller.check().map(|()| &mut self.chip)
    }

    /// One wait for an initiator, of the firmware's length.
    pub(super) fn await_initiator(
        &mut self,
        identity: &TgInitAsTarget,
    ) -> Result<Option<Activation>> {
        const NO_INSTANT_REFUSAL: Duration = Duration::from_secs(1);
        let started = wait::now();
        self.is_target = true;
        let activation = match self.chip()?.init_as_target(identity) {
            // Some firmware gives up on the chip with a status word instead of an empty reply.
            Err(error)
                if error.kind() == ErrorKind::Refused
                    && wait::since(started) > NO_INSTANT_REFUSAL =>
            {
                None
            }
            outcome => outcome?,
        };
        if activation.is_none() {
            self.canceller.sleep(RETRY_PAUSE)?;
        }
        Ok(activation)
    }
}

impl Radio for ChipRadio {
    fn poll(&mut self, setup: &Setup) -> Result<Option<Attributes>> {
        if std::mem::take(&mut self.is_target) {
            self.chip()?
                .release(0)
                .or_else(|error| is_on_air(&error).then_some(()).ok_or(error))?;
        }
        if !std::mem::replace(&mut self.has_polled, true) {
            self.chip()?.set_timeouts(ATR_TIME, FRAME_TIME)?;
        }
        let mut request = match setup.mode {
            Mode::Passive => InJumpForDep::passive(setup.speed.bit_rate()),
            Mode::Active => InJumpForDep::active(setup.speed.bit_rate()),
        };
        request.general_bytes = setup.general_bytes.clone();
        let attributes = |DepTarget { nfcid3, did, bs, br, to, pp, general_bytes, .. }| {
            Attributes { nfcid3, did, bs, br, to: Some(to), pp, general_bytes }
        };
        match self.chip()?.jump_for_dep(&request) {
            Err(error) if is_on_air(&error) => Ok(None),
            found => Ok(found?.map(attributes)),
        }
    }

    fn change_speed(&mut self, speed: Speed) -> Result<()> {
        self.chip()?
            .change_speed(FIRST_TARGET, speed.bit_rate(), speed.bit_rate())
            .map_err(as_silence)
    }

    fn exchange(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        self.chip()?.data_exchange(FIRST_TARGET, message).map_err(as_silence)
    }

    fn deselect(&mut self) -> Result<()> {
        self.chip()?.deselect(FIRST_TARGET).map_err(as_silence)
    }

    fn wake(&mut self) -> Result<()> {
        self.chip()?.select(FIRST_TARGET).map_err(as_silence)
    }

    fn release(&mut self) -> Result<()> {
        self.chip()?.release(FIRST_TARGET).map_err(as_silence)
    }

    /// The chip hears every mode and speed at once.
    fn listen(&mut self, setup: &Setup, deadline: Deadline) -> Result<Option<Attributes>> {
        // Another program may have left the automatic attribute response off.
        self.chip()?.set_parameters(parameter::DEFAULT)?;
        let nfcid3 = new_nfcid3();
        let [idm @ .., _, _] = nfcid3;
        let identity = TgInitAsTarget {
            mode: TgInitAsTarget::DEP_ONLY,
            atqa: [0x04, 0x00],
            uid: random(),
            sak: SAK_DEP,
            idm,
            system_code: [0xFF, 0xFF],
            nfcid3,
            general_bytes: setup.general_bytes.clone(),
            ..TgInitAsTarget::default()
        };
        loop {
            let activation = self.await_initiator(&identity)?;
            match activation.and_then(|it| Envelope::default().request(&it.first_command, false)) {
                Some(Request::Attributes(initiator)) => return Ok(Some(initiator)),
                _ if deadline.has_passed() => return Ok(None),
                _ => {}
            }
        }
    }

    fn has_exact_timeouts(&self) -> bool {
        false
    }

    fn receive(&mut self, deadline: Deadline) -> Result<Incoming> {
        loop {
            match self.chip()?.target_receive() {
                Ok(message) => return Ok(Incoming::Message(message)),
                Err(error) if !is_on_air(&error) => return Err(error),
                Err(error) if ChipError::of(&error).is_some() => return Ok(Incoming::Released),
                Err(_) if deadline.has_passed() => return Ok(Incoming::Silence),
                Err(_) => self.canceller.sleep(RETRY_PAUSE)?,
            }
        }
    }

    fn send(&mut self, message: &[u8]) -> Result<()> {
        self.chip()?.target_send(message).map_err(as_silence)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.chip.close()
    }
}
