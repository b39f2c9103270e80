//! Finding a peer, in one role or in both by turns.

use std::time::Duration;

use super::{Attributes, PeerOptions, Role};
use crate::error::{Error, ErrorKind, Remedy, Result, check_range};
use crate::reader::Reader;
use crate::reader::nfc::{Radio, Setup, random};
use crate::wait::{Canceller, Deadline};

/// The shortest turn in each role. Up to as much again is added by chance, so that two readers
/// which start together fall out of step.
const POLLING_TURN: Duration = Duration::from_millis(250);
const LISTENING_TURN: Duration = Duration::from_millis(600);
const POLL_PAUSE: Duration = Duration::from_millis(20);

#[derive(Debug, thiserror::Error)]
#[error("no peer in range; hold a phone or another reader close")]
struct NoPeer;

pub struct Search {
    pub radio: Box<dyn Radio>,
    setup: Setup,
    options: PeerOptions,
    deadline: Deadline,
    canceller: Canceller,
    has_tried: bool,
}

fn turn(shortest: Duration) -> Duration {
    let [chance] = random();
    shortest + shortest * chance.into() / 256
}

impl Search {
    pub fn new(
        reader: &mut Reader,
        options: PeerOptions,
        general_bytes: &[u8],
        timeout: Duration,
    ) -> Result<Self> {
        let most = Attributes::MAX_GENERAL_BYTES;
        check_range("the number of general bytes", general_bytes.len(), 0..=most)?;
        let setup = Setup {
            mode: options.mode,
            speed: options.speed,
            general_bytes: general_bytes.to_vec(),
        };
        let (deadline, canceller) = (Deadline::after(timeout), reader.canceller());
        let port = reader.port();
        let peer =
            port.offers().peer.ok_or_else(|| port.lacks("peer-to-peer or emulation commands"))?;
        let radio = peer.radio(port)?;
        Ok(Self { radio, setup, options, deadline, canceller, has_tried: false })
    }

    /// The role that this side got, and the peer. However short the time, it looks once.
    pub fn next_peer(&mut self) -> Result<(Role, Attributes)> {
        while !std::mem::replace(&mut self.has_tried, true) || !self.deadline.has_passed() {
            if self.options.role != Some(Role::Target)
                && let Some(target) = self.poll()?
            {
                return Ok((Role::Initiator, target));
            }
            let listens = match self.options.role {
                Some(role) => role == Role::Target,
                None => self.radio.has_exact_timeouts() || !self.deadline.has_passed(),
            };
            if listens && let Some(initiator) = self.listen()? {
                return Ok((Role::Target, initiator));
            }
        }
        Err(Error::new(ErrorKind::NoCard, NoPeer).with_remedy(Remedy::Wait))
    }

    fn poll(&mut self) -> Result<Option<Attributes>> {
        let end = Deadline::after(turn(POLLING_TURN)).min(self.deadline);
        loop {
            if let Some(target) = self.radio.poll(&self.setup)? {
                let faster = self.options.switch_to.filter(|&speed| speed != self.setup.speed);
                faster.map_or(Ok(()), |speed| self.radio.change_speed(speed))?;
                return Ok(Some(target));
            }
            self.canceller.sleep(POLL_PAUSE)?;
            if end.has_passed() {
                return Ok(None);
            }
        }
    }

    fn listen(&mut self) -> Result<Option<Attributes>> {
        let end = match self.options.role {
            Some(_) => self.deadline,
            None => Deadline::after(turn(LISTENING_TURN)).min(self.deadline),
        };
        self.radio.listen(&self.setup, end.max(Deadline::after(LISTENING_TURN)))
    }
}
