//! LLCP without I/O: frames and the time go in, frames and the next deadline come out.

mod connection;
mod link;
mod services;
#[cfg(test)]
mod tests;

pub use link::{End, LinkMachine, Settings};
pub use services::{Datagram, SNEP};

use crate::error::{Error, ErrorKind, Remedy};
use crate::wire::peer::llcp::Reason;

/// Names a connection of a [`Link`](super::Link).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Connection(u64);

/// The address of a service on one side of a link, from 0 to 63.
pub type AccessPoint = u8;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum LlcpError {
    #[error("the peer speaks NFC-DEP but not LLCP, so it takes no messages this way")]
    NotLlcp,
    #[error(
        "the peer speaks LLCP of version byte {0:02X}, and only versions from 1.0 on are supported"
    )]
    Version(u8),
    #[error("the peer refused the connection to {service}: {reason}")]
    Refused { service: String, reason: Reason },
    #[error("the connection is closed")]
    Closed,
    #[error("the connection broke down on a malformed unit")]
    Broken,
    #[error("the data has {size} bytes, and the peer takes at most {limit} at a time; split it")]
    TooLong { size: usize, limit: usize },
    #[error("a service name has 1 to {most} bytes, not {0}", most = services::LONGEST_NAME)]
    NameLength(usize),
    #[error("{0} is already bound on this link")]
    NameTaken(String),
    #[error("access point {0} is not bound for this use; bind or listen first")]
    NotBound(AccessPoint),
    #[error("there is no access point {0}; they run from 0 to 63")]
    NoSuchPoint(AccessPoint),
    #[error("every access point is in use; close a connection first")]
    Exhausted,
}

impl From<LlcpError> for Error {
    fn from(problem: LlcpError) -> Self {
        let kind = match problem {
            LlcpError::NotLlcp | LlcpError::Version(_) => ErrorKind::Unsupported,
            LlcpError::Refused { .. } | LlcpError::Closed => ErrorKind::Refused,
            LlcpError::Broken => ErrorKind::Malformed,
            _ => ErrorKind::InvalidInput,
        };
        let remedy = matches!(problem, LlcpError::Broken).then_some(Remedy::RecordTrace);
        Self::new(kind, problem).with_remedy(remedy)
    }
}
