//! The peer-to-peer escapes, one call each.

use std::marker::PhantomData;
use std::time::Duration;

use super::Acr125x;
use crate::device::Policy;
use crate::error::{ErrorKind, Result, check_range};
use crate::reader::errors::log_failure;
use crate::reader::family::interface::OptionalCommand;
use crate::reader::port::Port;
use crate::reader::{Reader, Turn};
use crate::wait::Canceller;
use crate::wire::codec::{Command, malformed_reply};
use crate::wire::peer::commands::{
    AtrRequest, AtrResponse, DepExchange, DepResponse, DslRequest, DslResponse, EnterMode,
    EnterTarget, GetReceived, PslRequest, PslResponse, RlsRequest, RlsResponse,
    SetInitiatorTimeout, SetTargetTimeout, WupResponse,
};
use crate::wire::peer::dep::{Attributes, Parameters};
use crate::wire::peer::{Mode, Speed};

/// What follows the control byte in a frame of the full size.
const MOST_DATA: usize = 251;

/// The peer-to-peer and card emulation commands of an ACR1251U or ACR1252U, as its manual lists them.
///
/// [`Link`](crate::peer::Link) and [`Emulation`](crate::peer::Emulation) are easier, and work on an
/// ACR122 too. Dropping this returns the reader to reading cards, if its mode was changed.
///
/// ```
/// use nearwire::peer::{ImageKind, Mode, Speed};
///
/// let mut reader = nearwire::open("sim:acr1252u")?;
/// let mut commands = reader.nfc_commands()?;
/// assert_eq!(commands.read_image(ImageKind::Ultralight, 0, 4)?, [0xE1, 0x10, 0x06, 0x00]);
/// commands.enter_target_mode(Some((Mode::Passive, Speed::Kbps212)))?;
/// assert_eq!(commands.received()?, None);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct NfcCommands<'a> {
    pub(super) port: Port,
    pub(super) canceller: Canceller,
    /// The reader may be in another mode than reading cards.
    switched: bool,
    initiator_timeout: Duration,
    target_timeout: Duration,
    _turn: Turn,
    reader: PhantomData<&'a mut Reader>,
}

fn in_units(what: &str, time: Duration, unit: Duration) -> Result<u16> {
    let units = time.as_nanos().div_ceil(unit.as_nanos());
    check_range(&format!("the {what} timeout, in steps of {unit:?},"), units, 1..=0xFFFF)?;
    Ok(units as u16)
}

impl NfcCommands<'_> {
    pub(in crate::reader::family) fn take(port: &Port) -> Result<Self> {
        let has_them = port.family_as::<Acr125x>().is_some();
        port.require(has_them, "peer-to-peer or emulation commands")?;
        Ok(Self {
            port: port.main().uncancellable(),
            canceller: port.canceller().clone(),
            switched: false,
            initiator_timeout: SetInitiatorTimeout::UNIT * SetInitiatorTimeout::DEFAULT.0.into(),
            target_timeout: SetTargetTimeout::UNIT * SetTargetTimeout::DEFAULT.0.into(),
            _turn: port.main().turn()?,
            reader: PhantomData,
        })
    }

    /// Sets how long the initiator waits for an answer: 10 ms to 655 s, at first 1 s.
    /// It cannot be read, so it is not put back.
    pub fn set_initiator_timeout(&mut self, timeout: Duration) -> Result<()> {
        let units = in_units("initiator", timeout, SetInitiatorTimeout::UNIT)?;
        self.call(&SetInitiatorTimeout(units), Policy::REPEATABLE)?;
        self.initiator_timeout = timeout;
        Ok(())
    }

    /// Sets how long the target waits for a request: 100 µs to 6.5 s, at first 20 ms.
    /// It cannot be read, so it is not put back.
    pub fn set_target_timeout(&mut self, timeout: Duration) -> Result<()> {
        let units = in_units("target", timeout, SetTargetTimeout::UNIT)?;
        self.call(&SetTargetTimeout(units), Policy::REPEATABLE)?;
        self.target_timeout = timeout;
        Ok(())
    }

    /// Makes the reader an initiator.
    pub fn enter_initiator_mode(&mut self, mode: Mode, speed: Speed) -> Result<()> {
        self.switch(EnterMode::Initiator(mode, speed))
    }

    /// Makes the reader a target. `None` leaves the choice to an ACR1251U: passive at 106 kbit/s.
    pub fn enter_target_mode(&mut self, radio: Option<(Mode, Speed)>) -> Result<()> {
        self.leave_reader_mode(&EnterTarget(radio.map(|(mode, speed)| (speed, mode)))).map(drop)
    }

    /// Returns to reading cards. It goes through after a cancellation too.
    pub fn enter_reader_mode(&mut self) -> Result<()> {
        self.switched = false;
        self.port.state()?.card = None;
        let entered = self.port.call(&EnterMode::Reader, Policy::REPEATABLE);
        entered.map(drop).map_err(|error| error.context("returning to reader mode"))
    }

    /// Looks once for a target. Gives its ATR_RES as the reader reports it, or `None`.
    pub fn atr_request(
        &mut self,
        mode: Mode,
        speed: Speed,
        own: &Attributes,
    ) -> Result<Option<Vec<u8>>> {
        check_range("the number of general bytes", own.general_bytes.len(), 0..=48)?;
        self.call_on_air(
            &AtrRequest { mode, speed, attributes: own.clone() },
            self.initiator_policy(),
        )
    }

    /// Sends one DEP_REQ. Gives the DEP_RES as the reader reports it, or `None` for silence.
    pub fn dep_exchange(&mut self, pfb: u8, data: &[u8]) -> Result<Option<Vec<u8>>> {
        check_range("the length of the data", data.len(), 0..=MOST_DATA)?;
        self.call_on_air(&DepExchange { pfb, data: data.to_vec() }, self.initiator_policy())
    }

    /// Puts the target to sleep.
    pub fn dsl_request(&mut self, did: u8) -> Result<()> {
        self.call(&DslRequest { did }, self.initiator_policy())
    }

    /// Releases the target.
    pub fn rls_request(&mut self, did: u8) -> Result<()> {
        self.call(&RlsRequest { did }, self.initiator_policy())
    }

    /// Changes the speed and the frame limit, and tells whether the target agreed. ACR1251U only.
    pub fn psl_request(&mut self, did: u8, brs: u8, fsl: u8) -> Result<bool> {
        self.port
            .require_command(OptionalCommand::PeerSpeed, "command to change a peer's speed")?;
        let answer =
            self.call_on_air(&PslRequest(Parameters { did, brs, fsl }), self.initiator_policy())?;
        Ok(answer.is_some())
    }

    /// The initiator's next request as the reader reports it, or `None` if none came in time.
    pub fn received(&mut self) -> Result<Option<Vec<u8>>> {
        self.call_on_air(&GetReceived, Policy::ONCE.taking(self.target_timeout))
    }

    /// Answers ATR_REQ with at most 47 general bytes.
    pub fn atr_response(&mut self, general_bytes: &[u8]) -> Result<()> {
        let most = Attributes::MAX_GENERAL_BYTES;
        check_range("the number of general bytes", general_bytes.len(), 0..=most)?;
        self.call(&AtrResponse(general_bytes.to_vec()), Policy::ONCE)
    }

    /// Answers DEP_REQ.
    pub fn dep_response(&mut self, pfb: u8, data: &[u8]) -> Result<()> {
        check_range("the length of the data", data.len(), 0..=MOST_DATA)?;
        self.call(&DepResponse { pfb, data: data.to_vec() }, Policy::ONCE)
    }

    /// Answers DSL_REQ.
    pub fn dsl_response(&mut self) -> Result<()> {
        self.call(&DslResponse, Policy::ONCE)
    }

    /// Answers RLS_REQ.
    pub fn rls_response(&mut self) -> Result<()> {
        self.call(&RlsResponse, Policy::ONCE)
    }

    /// Answers PSL_REQ, and takes on its speed and frame limit.
    pub fn psl_response(&mut self, brs: u8, fsl: u8) -> Result<()> {
        self.call(&PslResponse { brs, fsl }, Policy::ONCE)
    }

    /// Answers WUP_REQ.
    pub fn wup_response(&mut self) -> Result<()> {
        self.call(&WupResponse, Policy::ONCE)
    }

    pub(super) fn restore(&mut self) -> Result<()> {
        if self.switched { self.enter_reader_mode() } else { Ok(()) }
    }

    /// Spares a reader that is known to be dead the wait for one more command.
    pub(super) fn give_up(&mut self) {
        self.switched = false;
    }

    pub(super) fn call<C: Command>(&self, command: &C, policy: Policy) -> Result<C::Response> {
        self.canceller.check()?;
        self.port.call(command, policy)
    }

    pub(super) fn switch(&mut self, command: EnterMode) -> Result<()> {
        let reply = self.leave_reader_mode(&command)?;
        if reply[0] != command.data()[0] {
            return Err(malformed_reply(EnterMode::NAME, &command.encode_response(&reply)));
        }
        Ok(())
    }

    fn leave_reader_mode<C: Command>(&mut self, command: &C) -> Result<C::Response> {
        self.canceller.check()?;
        // A switch whose reply is lost may still have happened.
        self.switched = true;
        self.port.state()?.card = None;
        self.port.call(command, Policy::ONCE)
    }

    /// A reader may also report silence on the air as a failed CCID command.
    fn call_on_air<C: Command<Response = Option<Vec<u8>>>>(
        &self,
        command: &C,
        policy: Policy,
    ) -> Result<Option<Vec<u8>>> {
        match self.call(command, policy) {
            Err(error) if error.kind() == ErrorKind::NoResponse => Ok(None),
            heard => heard,
        }
    }

    /// The manual speaks of five tries, 250 ms apart.
    fn initiator_policy(&self) -> Policy {
        Policy::ONCE.taking((self.initiator_timeout + Duration::from_millis(250)) * 5)
    }
}

impl Drop for NfcCommands<'_> {
    fn drop(&mut self) {
        log_failure("leaving peer or emulation mode", self.restore());
    }
}
