//! NFC-DEP on an ACR1251U or ACR1252U, whose firmware only moves frames: the protocol runs here.

use std::time::Duration;

use super::nfc_commands::NfcCommands;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::family::interface::nfc::{Incoming, RETRY_PAUSE, Radio, Setup, new_nfcid3};
use crate::wait::Deadline;
use crate::wire::codec::{Command, malformed_reply};
use crate::wire::peer::commands::AtrRequest;
use crate::wire::peer::dep::{
    Attributes, DepError, Envelope, InitiatorMachine, InitiatorStep, Parameters, Request, Response,
    TargetMachine, TargetState, TargetStep,
};
use crate::wire::peer::{Mode, Speed};

/// A target could ask for more time, or chain empty pieces, for ever.
const LONGEST_EXCHANGE: Duration = Duration::from_secs(60);
/// How long an initiator may take to fetch the next piece of an answer.
const PIECE_TIME: Duration = Duration::from_secs(3);

#[derive(Debug)]
struct ActiveTarget {
    setup: Setup,
    target: Attributes,
    machine: InitiatorMachine,
}

#[derive(Debug)]
enum Role {
    None,
    Initiator(Option<ActiveTarget>),
    Target(TargetMachine),
}

#[derive(Debug)]
pub struct EscapeRadio {
    commands: NfcCommands<'static>,
    envelope: Envelope,
    role: Role,
}

impl EscapeRadio {
    pub fn new(commands: NfcCommands<'static>) -> Self {
        Self { commands, envelope: Envelope::default(), role: Role::None }
    }

    fn active_target(&mut self) -> Result<&mut ActiveTarget> {
        match &mut self.role {
            Role::Initiator(Some(target)) => Ok(target),
            _ => Err(DepError::Silent.into()),
        }
    }

    fn machine(&mut self) -> Result<&mut TargetMachine> {
        match &mut self.role {
            Role::Target(machine) => Ok(machine),
            _ => Err(DepError::Silent.into()),
        }
    }

    /// Fetches one request, if one comes, and answers it unless it completes a message.
    fn serve(&mut self) -> Result<Option<Vec<u8>>> {
        let activated = self.machine()?.state() != TargetState::Idle;
        let pause = Deadline::after(RETRY_PAUSE);
        let received = self.commands.received()?;
        let Some(request) = received.and_then(|reply| self.envelope.request(&reply, activated))
        else {
            return self.commands.canceller.sleep(pause.remaining()).map(|()| None);
        };
        let parameters = if let Request::Parameters(it) = request { Some(it) } else { None };
        match self.machine()?.handle(request)? {
            TargetStep::Message(message) => return Ok(Some(message)),
            TargetStep::Respond(response) => self.respond(response, parameters)?,
            TargetStep::Ignore => {}
        }
        Ok(None)
    }

    /// A response that fails on the air is asked for again, or else the wait for the next request ends.
    fn respond(&mut self, response: Response, parameters: Option<Parameters>) -> Result<()> {
        let commands = &mut self.commands;
        let sent = match response {
            Response::Attributes(own) => commands.atr_response(&own.general_bytes),
            Response::WakeUp { .. } => commands.wup_response(),
            Response::Parameters { .. } => {
                parameters.map_or(Ok(()), |it| commands.psl_response(it.brs, it.fsl))
            }
            Response::Exchange(pdu) => commands.dep_response(pdu.pfb(), &pdu.body()),
            Response::Deselect { .. } => commands.dsl_response(),
            Response::Release { .. } => commands.rls_response(),
        };
        sent.or_else(|error| if is_lost_on_air(&error) { Ok(()) } else { Err(error) })
    }
}

fn is_lost_on_air(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Refused | ErrorKind::NoResponse)
}

fn as_silence(error: Error) -> Error {
    if is_lost_on_air(&error) { DepError::Silent.into() } else { error }
}

impl Radio for EscapeRadio {
    fn poll(&mut self, setup: &Setup) -> Result<Option<Attributes>> {
        if !matches!(self.role, Role::Initiator(_)) {
            self.commands.enter_initiator_mode(setup.mode, setup.speed)?;
        }
        self.role = Role::Initiator(None);
        let nfcid3 = new_nfcid3();
        let own = Attributes::new(nfcid3, &setup.general_bytes);
        let Some(reply) = self.commands.atr_request(setup.mode, setup.speed, &own)? else {
            return Ok(None);
        };
        let target = self.envelope.attribute_response(&reply);
        let target = target.ok_or_else(|| malformed_reply(AtrRequest::NAME, &reply))?;
        let machine = InitiatorMachine::new(target.frame_limit());
        let active = ActiveTarget { setup: setup.clone(), target: target.clone(), machine };
        self.role = Role::Initiator(Some(active));
        Ok(Some(target))
    }

    fn change_speed(&mut self, speed: Speed) -> Result<()> {
        let Parameters { did, brs, fsl } = Parameters::new(speed, &self.active_target()?.target);
        self.commands.psl_request(did, brs, fsl)?.then_some(()).ok_or(DepError::Silent.into())
    }

    fn exchange(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        let deadline = Deadline::after(LONGEST_EXCHANGE);
        let mut pdu = self.active_target()?.machine.start(message);
        while !deadline.has_passed() {
            let reply = self.commands.dep_exchange(pdu.pfb(), &pdu.body())?;
            let answer = reply.and_then(|reply| self.envelope.exchange_response(&reply));
            match self.active_target()?.machine.handle(answer)? {
                InitiatorStep::Done(message) => return Ok(message),
                InitiatorStep::Send(next) => pdu = next,
            }
        }
        Err(DepError::Protocol("its answer never ends").into())
    }

    fn deselect(&mut self) -> Result<()> {
        self.commands.dsl_request(0).map_err(as_silence)
    }

    /// A passive target is activated afresh. An active one wants WUP_REQ, which no command sends.
    fn wake(&mut self) -> Result<()> {
        let setup = self.active_target()?.setup.clone();
        let feature = "command to wake a peer in active mode";
        self.commands.port.require(setup.mode == Mode::Passive, feature)?;
        self.poll(&setup)?.map(drop).ok_or(DepError::Silent.into())
    }

    fn release(&mut self) -> Result<()> {
        self.commands.rls_request(0).map_err(as_silence)
    }

    fn listen(&mut self, setup: &Setup, deadline: Deadline) -> Result<Option<Attributes>> {
        if !self.machine().is_ok_and(|machine| machine.state() == TargetState::Idle) {
            self.commands.enter_target_mode(Some((setup.mode, setup.speed)))?;
            // The firmware fills in all but the general bytes.
            self.role =
                Role::Target(TargetMachine::new(Attributes::new([0; 10], &setup.general_bytes)));
        }
        loop {
            self.serve()?;
            let initiator = self.machine()?.initiator().cloned();
            if initiator.is_some() || deadline.has_passed() {
                return Ok(initiator);
            }
        }
    }

    fn has_exact_timeouts(&self) -> bool {
        true
    }

    fn receive(&mut self, deadline: Deadline) -> Result<Incoming> {
        while self.machine()?.state() != TargetState::Released {
            // Judged before asking, so that a host which was held up still looks once more.
            let is_last_try = deadline.has_passed();
            match self.serve()? {
                Some(message) => return Ok(Incoming::Message(message)),
                None if is_last_try => return Ok(Incoming::Silence),
                None => {}
            }
        }
        Ok(Incoming::Released)
    }

    fn send(&mut self, message: &[u8]) -> Result<()> {
        let first = self.machine()?.answer(message);
        self.respond(first, None)?;
        let (mut unsent, mut deadline) = (usize::MAX, Deadline::after(PIECE_TIME));
        while let left @ 1.. = self.machine()?.unsent() {
            if left < unsent {
                (unsent, deadline) = (left, Deadline::after(PIECE_TIME));
            } else if deadline.has_passed() {
                return Err(DepError::Silent.into());
            }
            self.serve()?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.commands.restore()
    }
}
