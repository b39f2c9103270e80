//! Contact cards: activation at every exchange level, and T=0 and T=1 where they fall to the host.
//!
//! `t0` and `t1` only decide what to send next; `line` moves the bytes.

mod line;
mod power;
mod setup;
mod t0;
mod t1;
#[cfg(test)]
mod tests;

use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};
use crate::wire::atr::Atr;
use crate::wire::ccid::{Command, Descriptor, Features, Level, Reply, SlotError};
use crate::wire::contact::{Parameters, Protocol};
use crate::wire::hex::Spaced;
use line::Line;
pub use power::voltages;

/// One slot of a reader. Sequence numbers and time extensions are dealt with behind this.
pub trait Link {
    /// A reply whose bStatus says "failed" is `Ok` too.
    fn exchange(&mut self, command: &Command, timeout: Duration) -> Result<Reply>;
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("no card in the slot; insert one")]
    Absent,
    #[error("no card answers in the slot: {0}; insert one, or check which way round it sits")]
    NoAnswerToReset(SlotError),
    #[error("the reader refused to power the slot: {0}")]
    PowerRefused(SlotError),
    #[error("the card offers only T={0}, which this reader cannot speak; use another reader")]
    Protocol(u8),
    #[error("the card was removed")]
    Removed,
    #[error("the exchange with the card failed: {0}; the command may have run; reset the card")]
    Failed(SlotError),
    #[error(
        "the card gave no valid T=1 block in several tries; the command may have run and was not \
         repeated; clean the contacts"
    )]
    Unintelligible,
    #[error("the card does not answer T=1 resynchronisation; the command was not sent; reset it")]
    OutOfStep,
    #[error("the card aborted the command")]
    Aborted,
    #[error("the card never ends its answer; the command may have run; reset the card")]
    Endless,
    #[error("the card sent [{}] where T=0 wants a procedure byte; reset the card", Spaced(.0))]
    ProcedureByte(Vec<u8>),
    #[error("T=0 cannot carry these {0} bytes; check that Lc is the length of the data")]
    NotAnApdu(usize),
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let kind = match fault {
            Fault::Absent | Fault::NoAnswerToReset(_) => ErrorKind::NoCard,
            Fault::PowerRefused(_) | Fault::Aborted => ErrorKind::Refused,
            Fault::Protocol(_) => ErrorKind::Unsupported,
            Fault::Removed => ErrorKind::CardRemoved,
            Fault::Failed(_) | Fault::Unintelligible | Fault::OutOfStep => ErrorKind::NoResponse,
            Fault::Endless | Fault::ProcedureByte(_) => ErrorKind::Malformed,
            Fault::NotAnApdu(_) => ErrorKind::InvalidInput,
        };
        Self::new(kind, fault)
    }
}

/// What a protocol wants next.
#[derive(Debug, PartialEq, Eq)]
enum Step<T> {
    Send(T),
    Done(Vec<u8>),
}

/// How often a card may ask for more time during one command: enough for any key generation.
const MOST_STALLS: usize = 10_000;

/// A powered contact card whose protocol and speed are settled.
#[derive(Debug)]
pub struct Activation {
    atr: Atr,
    level: Level,
    timeout: Duration,
    /// `None` under T=0, which keeps no state between commands.
    t1: Option<t1::Session>,
}

/// Powers the card and settles protocol and speed, doing what the reader's features leave undone.
///
/// An absent or mute card is [`ErrorKind::NoCard`].
pub fn activate(link: &mut dyn Link, descriptor: &Descriptor) -> Result<Activation> {
    let (atr, parameters) = setup::power_and_negotiate(link, descriptor)?;
    log::debug!("contact card {atr}: {parameters:02X?}");
    let mut activation = Activation {
        atr,
        level: descriptor.level(),
        timeout: parameters.timeout(descriptor.default_clock),
        t1: t1_session(parameters, descriptor),
    };
    if let Some(session) = &mut activation.t1
        && activation.level <= Level::Tpdu
    {
        Line::new(link, activation.level, activation.timeout).prepare(session)?;
    }
    Ok(activation)
}

fn t1_session(parameters: Parameters, descriptor: &Descriptor) -> Option<t1::Session> {
    let Protocol::T1 { checksum, field_size, .. } = parameters.protocol else { return None };
    let reader_size = Some(descriptor.max_ifsd).filter(|_| !descriptor.has(Features::AUTO_IFSD));
    Some(t1::Session::new(checksum, field_size, reader_size, descriptor.max_payload_len()))
}

impl Activation {
    pub fn atr(&self) -> &Atr {
        &self.atr
    }

    /// How long the reader may take over one XfrBlock, going by the ATR.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Sends an APDU through a reader of TPDU or character level. `61 xx` and `6C xx` come back as
    /// they are. Whatever goes wrong, the card runs the command at most once.
    pub fn transmit(&mut self, link: &mut dyn Link, apdu: &[u8]) -> Result<Vec<u8>> {
        let mut line = Line::new(link, self.level, self.timeout);
        match &mut self.t1 {
            Some(session) => line.transmit_t1(session, apdu),
            None => line.transmit_t0(apdu),
        }
    }
}
