//! The PN532 inside an ACR122, driven from the host.

mod control;
mod initiator;
mod target;

use std::collections::BTreeMap;
use std::marker::PhantomData;

use super::{Acr122, link};
use crate::error::Result;
use crate::reader::errors::{is_turned_down, log_failure};
use crate::reader::family::interface::FrameRoute;
use crate::reader::port::Port;
use crate::reader::{Reader, Turn};
use crate::wire::acs::SetParameter;
use crate::wire::codec::{Command, whole};
pub use crate::wire::pn532::{
    Activation, ActiveTarget, ChipError, ChipVersion, DepTarget, GeneralStatus, InJumpForDep,
    Listed, Modulation, PollType, Polled, SamMode, Target, TargetStatus, TgInitAsTarget,
};
use crate::wire::pn532::{
    ChipCommand, InListPassiveTarget, InRelease, RfConfiguration, SetParameters, WriteRegister,
    limits, parameter,
};

/// The chip, with the firmware's own polling stopped.
///
/// Every wait has a bound, because a running command cannot be cancelled. Dropping this undoes
/// what the typed calls changed in the chip and starts the polling again.
///
/// ```
/// use nearwire::acs::pn532::Modulation;
///
/// let mut reader = nearwire::open("sim:acr122u+ntag213")?;
/// let mut chip = reader.pn532()?;
/// assert_eq!(chip.firmware_version()?.ic, 0x32);
/// let found = chip.list_passive_targets(Modulation::TypeA, 1, None)?;
/// assert_eq!(chip.data_exchange(found[0].number, &[0x30, 0x00])?.len(), 16);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Pn532<'a> {
    port: Port,
    /// Whether a poll of an empty field is known to come back.
    bounded: bool,
    undo: Option<Undo>,
    _turn: Turn,
    reader: PhantomData<&'a mut Reader>,
}

/// What has to be put back.
#[derive(Debug, Default)]
struct Undo {
    operating_parameter: Option<u8>,
    registers: BTreeMap<u16, u8>,
    needs_release: bool,
    flags: bool,
    timeouts: bool,
    retries: bool,
    field: bool,
}

impl Pn532<'_> {
    pub(in crate::reader::family) fn take(port: &Port) -> Result<Self> {
        port.require(port.offers().frame_route() == Some(FrameRoute::Pn532), "PN532")?;
        let port = port.main();
        let _turn = port.turn()?;
        link::power_slot(&port)?;
        // The first generation has no polling to stop.
        let polling = match port.family_as::<Acr122>().map(|it| it.firmware.parameter(&port)) {
            Some(Err(error)) if is_turned_down(&error) => None,
            bits => bits.transpose()?.filter(|bits| bits & SetParameter::AUTO_POLL != 0),
        };
        let undo = Undo { operating_parameter: polling, ..Undo::default() };
        let chip = Self { port, bounded: false, undo: Some(undo), _turn, reader: PhantomData };
        if let Some(bits) = polling {
            set_operating_parameter(&chip.port, bits & !SetParameter::AUTO_POLL)?;
        }
        Ok(chip)
    }

    /// Sends any command from `D4` on, and gives the reply from `D5` on, whatever its status.
    ///
    /// Polls are bounded as in the typed calls. Other changes to the chip are left in place.
    pub fn command(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        let parsed = limits::parse_checked(command)?;
        if [InListPassiveTarget::CODE, InJumpForDep::CODE].contains(&parsed.code) {
            self.bound_polls()?;
        }
        if let Some(RfConfiguration::Retries { atr, passive, .. }) =
            whole(RfConfiguration::parse, command)
        {
            self.bounded = atr != RfConfiguration::ENDLESS && passive != RfConfiguration::ENDLESS;
            self.undo().retries = !self.bounded;
        }
        self.undo().needs_release |= parsed.code == TgInitAsTarget::CODE;
        link::call(&self.port, &parsed)
    }

    /// Refuses what [`command`](Self::command) would refuse, without a reader.
    #[doc(hidden)]
    pub fn check_command(command: &[u8]) -> Result<()> {
        limits::parse_checked(command).map(drop)
    }

    /// Puts everything back as a drop does, and tells whether that worked.
    pub fn close(mut self) -> Result<()> {
        self.restore()
    }

    /// Sends a command as it is. Nothing that it changes is undone.
    pub(super) fn call<C: ChipCommand>(&mut self, command: &C) -> Result<C::Response> {
        link::call(&self.port, command)
    }

    /// The chip's own default is to poll for ever.
    pub(super) fn bound_polls(&mut self) -> Result<()> {
        if !self.bounded {
            self.call(&RfConfiguration::BOUNDED_RETRIES)?;
            self.bounded = true;
        }
        Ok(())
    }

    fn undo(&mut self) -> &mut Undo {
        self.undo.get_or_insert_default()
    }

    fn restore(&mut self) -> Result<()> {
        let Some(undo) = self.undo.take() else {
            return Ok(());
        };
        let port = self.port.uncancellable();
        port.mark_halted();
        let chip = restore_chip(&port, &undo);
        // Tried even if the chip is stuck: with polling left off, no program sees a card again.
        let polling =
            undo.operating_parameter.map_or(Ok(()), |bits| set_operating_parameter(&port, bits));
        chip.and(polling)
    }
}

fn set_operating_parameter(port: &Port, bits: u8) -> Result<()> {
    port.family_as::<Acr122>().map_or(Ok(()), |it| it.firmware.set_parameter(port, bits))
}

fn restore_chip(port: &Port, undo: &Undo) -> Result<()> {
    if undo.needs_release {
        link::call(port, &InRelease(0))?;
    }
    let registers: Vec<_> =
        undo.registers.iter().map(|(&address, &value)| (address, value)).collect();
    for registers in registers.chunks(control::MOST_WRITES) {
        link::call(port, &WriteRegister(registers.to_vec()))?;
    }
    if undo.flags {
        link::call(port, &SetParameters(parameter::DEFAULT))?;
    }
    let configuration = [
        (undo.timeouts, RfConfiguration::DEFAULT_TIMEOUTS),
        (undo.retries, RfConfiguration::BOUNDED_RETRIES),
        (undo.field, RfConfiguration::field(true)),
    ];
    configuration.iter().filter(|it| it.0).try_for_each(|it| link::call(port, &it.1))
}

impl Drop for Pn532<'_> {
    fn drop(&mut self) {
        log_failure("giving the PN532 back to the firmware", self.restore());
    }
}
