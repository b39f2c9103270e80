//! Why a trace does not replay.

use std::fmt;

use crate::error::{Error, ErrorKind};
use crate::trace::Version;

#[derive(Debug, Clone, thiserror::Error)]
pub enum ReplayError {
    #[error("the capture holds no commands to a CCID reader")]
    NoCommands,
    #[error(
        "the capture lacks the reader's descriptors; start capturing before the reader is plugged in"
    )]
    NoDescriptors,
    #[error(
        "the replay differs from the trace at packet {packet}{}\n  recorded: {recorded}\n  \
         now:      {now}\n{maker}{SAME_COMMAND}",
        byte.map_or(String::new(), |index| format!(", byte {index}"))
    )]
    Differs { packet: u64, byte: Option<usize>, recorded: String, now: String, maker: Maker },
    #[error("the replay has gone past the end of the trace\n  now: {now}\n{maker}{SAME_COMMAND}")]
    PastTheEnd { now: String, maker: Maker },
    #[error("the trace holds no further card event")]
    NoMoreNotices,
    #[error("{maker}the replay stopped before packet {packet}; commands left in the trace: {left}")]
    Unplayed { packet: u64, left: usize, maker: Maker },
}

const SAME_COMMAND: &str = "run the command that made the trace, with the same options";

impl From<ReplayError> for Error {
    fn from(problem: ReplayError) -> Self {
        let bad_file = matches!(problem, ReplayError::NoCommands | ReplayError::NoDescriptors);
        Self::new(if bad_file { ErrorKind::InvalidInput } else { ErrorKind::Diverged }, problem)
    }
}

/// The version that made the trace. It displays as a line of its own, unless that was this version.
#[derive(Debug, Clone, Copy, Default)]
pub struct Maker(pub Option<Version>);

impl Maker {
    pub fn is_earlier(self) -> bool {
        self.0.is_some_and(|version| version < Version::current())
    }
}

impl fmt::Display for Maker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(version) = self.0.filter(|&it| it != Version::current()) else { return Ok(()) };
        let which = if self.is_earlier() { "an earlier" } else { "a later" };
        writeln!(
            f,
            "{which} version of nearwire made the trace ({version}), and may have sent other \
             commands for this job; if so, replay it with that version or record it again"
        )
    }
}
