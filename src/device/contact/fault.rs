//! How the work with a contact card fails.

use crate::error::{Error, ErrorKind};
use crate::wire::ccid::SlotError;
use crate::wire::hex::Spaced;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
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
    #[error(
        "the card asked for the block with the PIN again, which only the pad had; the PIN was not \
         repeated; check the card's remaining tries before you enter it again"
    )]
    PinLost,
    #[error("the PIN's APDU has {0} bytes, and must fit one T=1 block of {1}; use a shorter one")]
    PinTooLong(usize, u8),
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
            Fault::Failed(_) | Fault::Unintelligible | Fault::OutOfStep | Fault::PinLost => {
                ErrorKind::NoResponse
            }
            Fault::Endless | Fault::ProcedureByte(_) => ErrorKind::Malformed,
            Fault::NotAnApdu(_) | Fault::PinTooLong(..) => ErrorKind::InvalidInput,
        };
        Self::new(kind, fault)
    }
}
