//! NFC-DEP alone, for protocols other than LLCP.

use std::marker::PhantomData;
use std::time::Duration;

use super::search::Search;
use super::{Attributes, PeerOptions, Role};
use crate::error::{Result, check_range, invalid};
use crate::reader::Reader;
use crate::reader::nfc::{Incoming, Radio};
use crate::wait::Deadline;
use crate::wire::peer::dep::{DepError, LONGEST_MESSAGE};

/// The side that begins each exchange. Dropping it returns the reader to reading cards.
#[derive(Debug)]
pub struct Initiator<'a> {
    radio: Box<dyn Radio>,
    target: Attributes,
    reader: PhantomData<&'a mut Reader>,
}

/// The side that answers. Dropping it returns the reader to reading cards.
#[derive(Debug)]
pub struct Target<'a> {
    radio: Box<dyn Radio>,
    initiator: Attributes,
    owes_answer: bool,
    reader: PhantomData<&'a mut Reader>,
}

impl Reader {
    /// Looks for an NFC-DEP target, and offers it at most 47 `general_bytes`.
    ///
    /// Of `options` only the mode and the speeds apply. No peer in time is [`ErrorKind::NoCard`](crate::ErrorKind::NoCard).
    pub fn dep_initiator(
        &mut self,
        options: &PeerOptions,
        general_bytes: &[u8],
        timeout: Duration,
    ) -> Result<Initiator<'_>> {
        let (radio, target) = self.meet(Role::Initiator, options, general_bytes, timeout)?;
        Ok(Initiator { radio, target, reader: PhantomData })
    }

    /// Waits for an NFC-DEP initiator, as [`dep_initiator`](Self::dep_initiator) looks for a target.
    ///
    /// An ACR122 waits in steps of some 5 s, so it may overrun `timeout` by that much.
    pub fn dep_target(
        &mut self,
        options: &PeerOptions,
        general_bytes: &[u8],
        timeout: Duration,
    ) -> Result<Target<'_>> {
        let (radio, initiator) = self.meet(Role::Target, options, general_bytes, timeout)?;
        Ok(Target { radio, initiator, owes_answer: false, reader: PhantomData })
    }

    fn meet(
        &mut self,
        role: Role,
        options: &PeerOptions,
        general_bytes: &[u8],
        timeout: Duration,
    ) -> Result<(Box<dyn Radio>, Attributes)> {
        let options = PeerOptions { role: Some(role), ..options.clone() };
        let mut search = Search::new(self, options, general_bytes, timeout)?;
        let (_, peer) = search.next_peer()?;
        Ok((search.radio, peer))
    }
}

fn check_length(message: &[u8]) -> Result<()> {
    check_range("the length of an NFC-DEP message", message.len(), 1..=LONGEST_MESSAGE)
}

impl Initiator<'_> {
    /// What the target said of itself.
    pub fn peer(&self) -> &Attributes {
        &self.target
    }

    /// Sends a message of 1 to 65536 bytes and gives the answer, chaining each as needed.
    pub fn exchange(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        check_length(message)?;
        self.radio.exchange(message)
    }

    /// Puts the target to sleep (DSL).
    pub fn deselect(&mut self) -> Result<()> {
        self.radio.deselect()
    }

    /// Wakes it: by WUP in active mode, which only an ACR122 can send, or by a new activation.
    pub fn wake(&mut self) -> Result<()> {
        self.radio.wake()
    }

    /// Says goodbye to the target (RLS), and returns the reader to reading cards.
    pub fn release(mut self) -> Result<()> {
        let released = self.radio.release();
        self.radio.finish().and(released)
    }
}

impl Target<'_> {
    /// What the initiator said of itself.
    pub fn peer(&self) -> &Attributes {
        &self.initiator
    }

    /// The next message, which must then be answered; `None` once the initiator has let go.
    ///
    /// Changes of speed, deselection and waking are dealt with on the way. Silence for all of
    /// `timeout` is [`ErrorKind::CardRemoved`](crate::ErrorKind::CardRemoved).
    pub fn receive(&mut self, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.check_turn(false, "answer the last message before receiving the next")?;
        match self.radio.receive(Deadline::after(timeout))? {
            Incoming::Message(message) => {
                self.owes_answer = true;
                Ok(Some(message))
            }
            Incoming::Released => Ok(None),
            Incoming::Silence => Err(DepError::Silent.into()),
        }
    }

    /// Answers the message that came last, with 1 to 65536 bytes.
    pub fn answer(&mut self, message: &[u8]) -> Result<()> {
        self.check_turn(true, "a target only answers; receive a message first")?;
        check_length(message)?;
        self.owes_answer = false;
        self.radio.send(message)
    }

    /// Returns the reader to reading cards, and tells whether that worked.
    pub fn close(self) -> Result<()> {
        self.radio.finish()
    }

    fn check_turn(&self, owes_answer: bool, advice: &'static str) -> Result<()> {
        let is_right = self.owes_answer == owes_answer;
        is_right.then_some(()).ok_or_else(|| invalid(advice))
    }
}
