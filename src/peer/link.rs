//! An LLCP link on a reader: the state machine, the radio and the clock brought together.

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use super::llcp::{End, LinkMachine};
use super::search::Search;
use super::snep::Clients;
use super::{PeerOptions, Role};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Reader;
use crate::reader::nfc::{Incoming, Radio};
use crate::wait::{self, Canceller, Deadline};
use crate::wire::peer::dep::DepError;

/// How long a peer that keeps the link alive may take over an answer.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);
/// How long an initiator may take from its activation to its first frame.
const FIRST_FRAME_TIME: Duration = Duration::from_secs(4);
/// How long the peer gets to close its own connections. A link that ends under a client can cost
/// it the response that it has just received.
const PARTING_TIME: Duration = Duration::from_secs(2);
/// How long a target stays for the initiator's deselection or release.
const GOODBYE_TIME: Duration = Duration::from_millis(100);
const SYMM: [u8; 2] = [0, 0];

#[derive(Debug, thiserror::Error)]
enum LinkError {
    #[error("the peer ended the link before the transfer was done; bring it close again")]
    Ended,
    #[error("the peer keeps the link alive but did not {0} within {PATIENCE:?}")]
    Stalled(&'static str),
}

/// An LLCP link to a phone or another reader, for SNEP, connections and datagrams.
///
/// The link has no thread: it runs while one of its calls does. Between calls the peer waits for
/// [`PeerOptions::link_timeout`] and then gives up. A peer that has left is
/// [`ErrorKind::CardRemoved`]. Dropping the link returns the reader to reading cards;
/// [`close`](Self::close) also says goodbye.
pub struct Link<'a> {
    radio: Box<dyn Radio>,
    pub(super) machine: LinkMachine,
    role: Role,
    pub(super) miu: usize,
    started: Instant,
    canceller: Canceller,
    /// The initiator's first frame. It waits until the caller has had a chance to listen.
    first_frame: Option<Vec<u8>>,
    is_lost: bool,
    pub(super) snep_clients: Clients,
    reader: PhantomData<&'a mut Reader>,
}

impl Reader {
    /// Waits for a peer and sets up an LLCP link. None within `timeout` is [`ErrorKind::NoCard`].
    ///
    /// An ACR122 listens in steps of some 5 s, so it may overrun `timeout` by that much.
    pub fn wait_for_peer(&mut self, options: &PeerOptions, timeout: Duration) -> Result<Link<'_>> {
        let settings = options.link_settings()?;
        let mut search = Search::new(self, options.clone(), &settings.general_bytes(), timeout)?;
        loop {
            let (role, peer) = search.next_peer()?;
            let speaks_first = role == Role::Initiator;
            let machine =
                LinkMachine::new(settings, &peer.general_bytes, speaks_first, Duration::ZERO)?;
            let first_frame = match role {
                Role::Initiator => None,
                Role::Target => match search.radio.receive(Deadline::after(FIRST_FRAME_TIME))? {
                    Incoming::Message(frame) => Some(frame),
                    // Phones often let go straight after activating, and then come back.
                    Incoming::Silence | Incoming::Released => continue,
                },
            };
            return Ok(Link {
                radio: search.radio,
                machine,
                role,
                miu: settings.miu,
                started: wait::now(),
                canceller: self.canceller(),
                first_frame,
                is_lost: false,
                snep_clients: Clients::default(),
                reader: PhantomData,
            });
        }
    }
}

impl Link<'_> {
    /// The role that this side got.
    pub fn role(&self) -> Role {
        self.role
    }

    /// Keeps the link alive for `time`.
    pub fn idle(&mut self, time: Duration) -> Result<()> {
        self.run_for(time, |_| Ok(None::<()>)).map(drop)
    }

    /// Ends the link and returns the reader to reading cards. A peer that has left is no error here.
    pub fn close(mut self) -> Result<()> {
        let parted =
            self.run_for(PARTING_TIME, |link| Ok((!link.machine.has_guests()).then_some(())));
        self.machine.close();
        let ended = parted.and_then(|_| self.idle(PATIENCE));
        if self.role == Role::Initiator && !self.is_lost {
            let _ = self.radio.release();
        }
        self.radio.finish()?;
        ended.or_else(|error| (error.kind() == ErrorKind::CardRemoved).then_some(()).ok_or(error))
    }

    /// Runs the link until `ready` gives something or `time` is up. It is asked after each frame
    /// that comes, so that an answer can go out in the very next turn.
    pub(super) fn run_for<T>(
        &mut self,
        time: Duration,
        mut ready: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let (deadline, mut has_run) = (Deadline::after(time), false);
        loop {
            match ready(self)? {
                None if !(has_run && deadline.has_passed()) => {}
                outcome => return Ok(outcome),
            }
            self.step()?;
            has_run = true;
        }
    }

    /// As [`run_for`](Self::run_for), for what the peer owes: `duty` says what.
    pub(super) fn run_until<T>(
        &mut self,
        duty: &'static str,
        ready: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<T> {
        self.run_for(PATIENCE, ready)?.ok_or_else(|| stalled(duty))
    }

    fn step(&mut self) -> Result<()> {
        match self.machine.end() {
            Some(End::ByPeer | End::ByUs) => {
                Err(Error::new(ErrorKind::CardRemoved, LinkError::Ended))
            }
            Some(End::TimedOut) => {
                self.is_lost = true;
                Err(DepError::Silent.into())
            }
            None if self.is_lost => Err(DepError::Silent.into()),
            None => {
                let outcome = if self.machine.awaits_frame() { self.hear() } else { self.speak() };
                // Whose turn it is can no longer be known.
                self.is_lost = outcome.is_err();
                outcome
            }
        }
    }

    fn now(&self) -> Duration {
        wait::since(self.started)
    }

    fn time_to_deadline(&self) -> Duration {
        self.machine.deadline().unwrap_or_default().saturating_sub(self.now())
    }

    fn speak(&mut self) -> Result<()> {
        let Some(frame) = self.machine.poll_transmit(self.now()) else {
            return self.canceller.sleep(self.time_to_deadline());
        };
        if self.role == Role::Initiator {
            let answer = self.radio.exchange(&frame)?;
            self.machine.handle_frame(self.now(), &answer);
            return Ok(());
        }
        self.radio.send(&frame)?;
        self.linger()
    }

    /// Only a target gets here: an initiator has its frame as the answer to its own.
    fn hear(&mut self) -> Result<()> {
        let incoming = match self.first_frame.take() {
            Some(frame) => Incoming::Message(frame),
            None => self.radio.receive(Deadline::after(self.time_to_deadline()))?,
        };
        match incoming {
            Incoming::Message(frame) => self.machine.handle_frame(self.now(), &frame),
            Incoming::Silence => self.machine.handle_timeout(self.now()),
            Incoming::Released => return Err(DepError::Silent.into()),
        }
        if self.machine.end() == Some(End::ByPeer) {
            // NFC-DEP wants an answer even to the last frame. Whether it arrives changes nothing.
            let _ = self.radio.send(&SYMM).and_then(|()| self.linger());
        }
        Ok(())
    }

    fn linger(&mut self) -> Result<()> {
        if self.machine.end().is_some() && self.radio.has_exact_timeouts() {
            self.radio.receive(Deadline::after(GOODBYE_TIME))?;
        }
        Ok(())
    }
}

pub(super) fn stalled(duty: &'static str) -> Error {
    Error::new(ErrorKind::NoResponse, LinkError::Stalled(duty))
}

/// Leaves the queued data out, since a message may hold a password.
impl std::fmt::Debug for Link<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Link").field("role", &self.role).finish_non_exhaustive()
    }
}
