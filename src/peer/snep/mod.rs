//! SNEP: putting and getting NDEF messages over a link.

mod client;
mod machine;
mod server;

pub use server::{Clients, SnepRequest};

use crate::error::{Error, ErrorKind, Remedy};
use crate::wire::peer::snep::Code;

/// The longest message that `nearwire snep receive` takes unless told otherwise: 1 MiB.
pub const SNEP_LIMIT: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
enum SnepError {
    #[error("the peer refused the request of {size} bytes: {code}")]
    Refused { size: usize, code: Code },
    #[error(
        "the peer's message has {size} bytes, and the limit is {limit} bytes; raise it to take the message"
    )]
    TooLarge { size: usize, limit: usize },
    #[error("the peer sent what is not SNEP 1.0")]
    Unreadable,
}

impl From<SnepError> for Error {
    fn from(problem: SnepError) -> Self {
        let kind = match problem {
            SnepError::Refused { .. } | SnepError::TooLarge { .. } => ErrorKind::Refused,
            SnepError::Unreadable => ErrorKind::Malformed,
        };
        let remedy = matches!(problem, SnepError::Unreadable).then_some(Remedy::RecordTrace);
        Self::new(kind, problem).with_remedy(remedy)
    }
}
