//! How to meet a peer.

use std::time::Duration;

use super::llcp::Settings;
use super::{Mode, Speed};
use crate::error::{Result, check_range};
use crate::wire::names::named_enum;
use crate::wire::peer::llcp::{DEFAULT_MIU, LARGEST_MIU};

named_enum! {
    /// A side of NFC-DEP. It has nothing to do with which side sends a message.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    #[non_exhaustive]
    pub enum Role {
        /// It looks for the other, and begins every exchange.
        Initiator => "initiator",
        /// It waits to be found.
        Target => "target",
    }
}

/// How to meet a peer. The defaults suit phones, nfcpy and another nearwire.
///
/// ```
/// use nearwire::peer::{PeerOptions, Role, Speed};
///
/// let mut options = PeerOptions::default();
/// options.role = Some(Role::Initiator);
/// options.switch_to = Some(Speed::Kbps424);
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeerOptions {
    /// `None` takes turns at both until a peer answers to one.
    pub role: Option<Role>,
    /// An ACR122 as the target hears both modes and all speeds, whatever is set here.
    pub mode: Mode,
    /// The speed at which to meet.
    pub speed: Speed,
    /// As the initiator, change to this speed after meeting. An ACR1252U cannot.
    pub switch_to: Option<Speed>,
    /// The most bytes taken in one LLCP unit, from 128 to 2175. The default, 240, needs no
    /// chaining, and is about the most that nfcpy can pass through an ACR122U.
    pub miu: usize,
    /// How many units the peer may send on a connection before it has to wait: 1 to 15, by default 4.
    pub window: u8,
    /// The longest pause that the peer is asked to put up with: 10 to 2550 ms, by default 2500.
    pub link_timeout: Duration,
}

impl Default for PeerOptions {
    fn default() -> Self {
        Self {
            role: None,
            mode: Mode::default(),
            speed: Speed::default(),
            switch_to: None,
            miu: 240,
            window: 4,
            link_timeout: Duration::from_millis(2500),
        }
    }
}

impl PeerOptions {
    pub(super) fn link_settings(&self) -> Result<Settings> {
        check_range("the maximum information unit", self.miu, DEFAULT_MIU..=LARGEST_MIU)?;
        check_range("the receive window", self.window, 1..=15)?;
        check_range("the link timeout in ms", self.link_timeout.as_millis(), 10..=2550)?;
        Ok(Settings { miu: self.miu, window: self.window, timeout: self.link_timeout })
    }
}
