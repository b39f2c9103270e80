//! NFC-DEP (ISO 18092): its frames, and the two ends of its half-duplex exchange.

mod envelope;
mod frame;
mod initiator;
mod pdu;
mod target;
#[cfg(test)]
mod tests;

pub use envelope::{Envelope, on_air, strip_air_framing};
pub use frame::{Attributes, Parameters, Request, Response};
pub use initiator::{InitiatorMachine, InitiatorStep};
pub use pdu::{Pdu, PduKind};
pub use target::{TargetMachine, TargetState, TargetStep};

use crate::error::{Error, ErrorKind, Remedy};

/// The longest message that chaining may build, so that no peer can fill the memory.
pub const LONGEST_MESSAGE: usize = 65536;

/// Why an exchange cannot go on.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DepError {
    #[error("the peer stopped answering; hold the two devices together until the transfer ends")]
    Silent,
    #[error("the peer broke the NFC-DEP protocol: {0}")]
    Protocol(&'static str),
    #[error("the peer chained more than {LONGEST_MESSAGE} bytes into one NFC-DEP message")]
    TooLong,
}

impl From<DepError> for Error {
    fn from(problem: DepError) -> Self {
        let kind = match problem {
            DepError::Silent => ErrorKind::CardRemoved,
            DepError::Protocol(_) | DepError::TooLong => ErrorKind::Malformed,
        };
        let remedy = matches!(problem, DepError::Protocol(_)).then_some(Remedy::RecordTrace);
        Self::new(kind, problem).with_remedy(remedy)
    }
}

/// The halves of chaining, which are the same at both ends.
#[derive(Debug, Clone, Default)]
struct Chain {
    outgoing: Vec<u8>,
    incoming: Vec<u8>,
}

impl Chain {
    fn next_piece(&mut self, room: usize, number: u8) -> Pdu {
        let data = self.outgoing.drain(..room.min(self.outgoing.len())).collect();
        let more = !self.outgoing.is_empty();
        Pdu { data, ..Pdu::new(PduKind::Information { more }, number) }
    }

    fn append(&mut self, data: &[u8]) -> Result<(), DepError> {
        if self.incoming.len() + data.len() > LONGEST_MESSAGE {
            return Err(DepError::TooLong);
        }
        self.incoming.extend(data);
        Ok(())
    }
}

fn next_number(number: u8) -> u8 {
    (number + 1) % 4
}
