//! The transparent session of the ACR1252U (PC/SC part 3, supplement 2).
//!
//! For frames to one card on any model, [`Card::raw_frames`](crate::Card::raw_frames) is simpler.

mod frames;

use std::marker::PhantomData;
use std::time::Duration;

use super::generic::polling_period;
use super::interface::{Antenna, CardAccess, FrameRoute, Waking};
use crate::device::{CommandError, Policy};
use crate::error::{ErrorKind, Result, check_range, unsupported};
use crate::reader::errors::{is_turned_down, log_failure, unless_turned_down};
use crate::reader::port::Port;
use crate::reader::{Reader, Turn};
pub use crate::wire::acs::session::{
    Framing, Layer, Outcome, Parameter, Protocol, ReceiveStatus, ReplyObject, SessionObject,
    SessionReply, SessionStatus,
};
use crate::wire::acs::session::{Function, SessionCommand};
use crate::wire::codec::{Command, malformed_reply};

/// ISO 14443 gives a card 5 ms to lose its state without a field, and 5 ms to start with one.
const FIELD_SETTLES_MICROS: u32 = 10_000;

/// An open session. The reader does not poll until this is dropped.
///
/// ```
/// use std::time::Duration;
/// use nearwire::acs::session::{Layer, Protocol};
///
/// let mut reader = nearwire::open("sim:acr1252u+ntag213")?;
/// let mut session = reader.session()?;
/// session.set_field(true)?;
/// session.switch_protocol(Protocol::TypeA, Layer::Selected)?;
/// let reply = session.transceive(&[0x30, 0x00], Duration::from_millis(20))?;
/// assert_eq!(reply.data().map(<[u8]>::len), Some(16));
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Session<'a> {
    port: Port,
    open: bool,
    _turn: Turn,
    reader: PhantomData<&'a mut Reader>,
}

/// Sends `objects`, and leaves it to the caller to see whether they worked.
fn call(port: &Port, function: Function, objects: Vec<SessionObject>) -> Result<SessionReply> {
    let command = SessionCommand { function, objects };
    command.check()?;
    port.call(&command, Policy::ONCE.taking(command.timers()))
}

fn manage(port: &Port, objects: Vec<SessionObject>) -> Result<SessionReply> {
    call(port, Function::Manage, objects)?.check()
}

/// The interfaces that a family gets from having sessions.
pub(super) struct Sessions;

impl CardAccess for Sessions {
    /// Ends a session that a killed program left open.
    fn restart_polling(&self, port: &Port) -> Result<Duration> {
        let end = SessionCommand { function: Function::Manage, objects: vec![SessionObject::End] };
        // It is turned down if no session was open, or this firmware has none.
        port.call(&end, Policy::QUERY).map(drop).or_else(unless_turned_down)?;
        polling_period(port)
    }
}

impl Waking for Sessions {
    fn wake(&self, port: &Port) -> Result<()> {
        Session::with_card(port, Protocol::TypeA, Layer::Selected)?.close()
    }
}

/// A session holds the polling off without a write to the reader's memory.
impl Antenna for Sessions {
    fn switch(&self, port: &Port, on: bool) -> Result<()> {
        use SessionObject::{End, FieldOff, FieldOn, Start};
        // The session is open already if the field was switched off before.
        manage(port, vec![Start]).map(drop).or_else(unless_turned_down)?;
        manage(port, if on { vec![FieldOn, End] } else { vec![FieldOff] }).map(drop)
    }

    fn is_undone_by_polling(&self) -> bool {
        false
    }
}

impl Session<'_> {
    /// `first` saves a round trip by going in the same command.
    pub(super) fn start(port: &Port, first: Option<SessionObject>) -> Result<Self> {
        port.require(
            port.offers().frame_route() == Some(FrameRoute::Session),
            "transparent session",
        )?;
        port.canceller().check()?;
        let _turn = port.main().turn()?;
        // Made first, so that a start that ran but went unanswered is ended too.
        let mut session = Self { port: port.main(), open: true, _turn, reader: PhantomData };
        match session.manage([SessionObject::Start].into_iter().chain(first.clone())) {
            // A killed program may have left its session open, and logs show Start only by itself.
            Err(error) if SessionStatus::of(&error).is_some() => {
                session.manage([SessionObject::End]).map(drop).or_else(unless_turned_down)?;
                for object in [SessionObject::Start].into_iter().chain(first) {
                    session.manage([object])?;
                }
            }
            // Firmware that has no sessions refuses the end too, which deserves no warning.
            Err(error) if is_turned_down(&error) => {
                drop(session.close());
                return Err(error);
            }
            result => drop(result?),
        }
        Ok(session)
    }

    /// Starts a session, and activates whichever card is there.
    fn with_card(port: &Port, protocol: Protocol, layer: Layer) -> Result<Self> {
        let mut session = Self::start(port, Some(SessionObject::FieldOn))?;
        match session.switch_protocol(protocol, layer) {
            // A card that is active already ignores the wake-up call.
            Err(error) if error.kind() == ErrorKind::NoResponse => {
                session.cycle_field()?;
                session.switch_protocol(protocol, layer).map_err(|error| match error.kind() {
                    ErrorKind::NoResponse => CommandError::CardGone.into(),
                    _ => error,
                })
            }
            other => other,
        }?;
        Ok(session)
    }

    /// Sends a Manage Session command: version, field, timer and parameter objects.
    ///
    /// A failed object is an error, and [`SessionStatus::of`] tells which and why.
    pub fn manage(
        &mut self,
        objects: impl IntoIterator<Item = SessionObject>,
    ) -> Result<SessionReply> {
        manage(&self.port, objects.into_iter().collect())
    }

    /// Sends a Transparent Exchange command: framing, frame, timer and parameter objects.
    pub fn exchange(
        &mut self,
        objects: impl IntoIterator<Item = SessionObject>,
    ) -> Result<SessionReply> {
        self.exchange_unchecked(objects.into_iter().collect())?.check()
    }

    fn exchange_unchecked(&mut self, objects: Vec<SessionObject>) -> Result<SessionReply> {
        call(&self.port, Function::Exchange, objects)
    }

    /// Sends a Switch Protocol command: switch and parameter objects.
    pub fn switch(
        &mut self,
        objects: impl IntoIterator<Item = SessionObject>,
    ) -> Result<SessionReply> {
        call(&self.port, Function::SwitchProtocol, objects.into_iter().collect())?.check()
    }

    /// The version of the specification that the reader follows.
    pub fn version(&mut self) -> Result<[u8; 3]> {
        let reply = self.manage([SessionObject::Version])?;
        result_in(reply, |object| match object {
            ReplyObject::Version(version) => Some(*version),
            _ => None,
        })
    }

    /// Switches the field on or off.
    pub fn set_field(&mut self, on: bool) -> Result<()> {
        self.manage([if on { SessionObject::FieldOn } else { SessionObject::FieldOff }]).map(drop)
    }

    /// Switches the field off and on, which resets every card in it.
    pub fn cycle_field(&mut self) -> Result<()> {
        let pause = SessionObject::Timer(FIELD_SETTLES_MICROS);
        self.manage([SessionObject::FieldOff, pause.clone(), SessionObject::FieldOn, pause])
            .map(drop)
    }

    /// Activates a card. At layer 4 the reader makes up an ATR for it.
    pub fn switch_protocol(&mut self, protocol: Protocol, layer: Layer) -> Result<Option<Vec<u8>>> {
        let reply = self.switch([SessionObject::Switch(protocol, layer)])?;
        Ok(reply.objects.into_iter().find_map(|object| match object {
            ReplyObject::Atr(atr) => Some(atr),
            _ => None,
        }))
    }

    /// Sends a frame and waits for the answer. At layer 4 that may keep its PCB and CID.
    pub fn transceive(&mut self, frame: &[u8], timeout: Duration) -> Result<SessionReply> {
        let micros = timeout.as_micros();
        check_range("the timeout in microseconds", micros, 1..=u32::MAX.into())?;
        self.exchange([
            SessionObject::Timer(micros as u32),
            SessionObject::Transceive(frame.to_vec()),
        ])
    }

    /// Reads one parameter of the link.
    pub fn parameter(&mut self, name: Parameter) -> Result<Vec<u8>> {
        let reply = self.manage([SessionObject::GetParameters(vec![name])])?;
        result_in(reply, |object| match object {
            ReplyObject::Parameters(values) => {
                values.iter().find(|it| it.0 == name).map(|it| it.1.clone())
            }
            _ => None,
        })
    }

    /// Sets one parameter of the link.
    pub fn set_parameter(&mut self, name: Parameter, value: &[u8]) -> Result<()> {
        self.manage([SessionObject::SetParameters(vec![(name, value.to_vec())])]).map(drop)
    }

    /// Ends the session as a drop does, and tells whether that worked.
    pub fn close(mut self) -> Result<()> {
        self.end()
    }

    fn end(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.open) {
            return Ok(());
        }
        self.port.mark_halted();
        manage(&self.port.uncancellable(), vec![SessionObject::End]).map(drop)
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        log_failure("ending the transparent session", self.end());
    }
}

/// The result that a command was sent for.
fn result_in<T>(reply: SessionReply, pick: impl FnMut(&ReplyObject) -> Option<T>) -> Result<T> {
    reply.objects.iter().find_map(pick).ok_or_else(|| match reply.status.outcome {
        Outcome::Unavailable => unsupported(reply.status),
        _ => malformed_reply(SessionCommand::NAME, &reply.encode()),
    })
}
