//! A reader as an NFC-DEP peer, and as a tag.
//!
//! None of these commands can be stopped midway, so each is left to finish and the canceller is
//! looked at between them.

use std::fmt::Debug;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use crate::error::Result;
use crate::reader::port::Port;
use crate::wait::Deadline;
use crate::wire::peer::commands::ImageKind;
use crate::wire::peer::dep::Attributes;
use crate::wire::peer::{Mode, Speed};

pub trait PeerAccess {
    fn radio(&self, port: &Port) -> Result<Box<dyn Radio>>;
    /// Ends any peer or emulation mode.
    fn enter_reader_mode(&self, port: &Port) -> Result<()>;
}

pub trait CardHost {
    /// The reader puts `08` in front of `uid`.
    fn host_card(&self, port: &Port, uid: [u8; 3]) -> Result<Box<dyn HostedCard>>;
}

pub trait TagStore {
    fn store_tag(&self, port: &Port, image: &TagImage) -> Result<Box<dyn StoredTag>>;
}

/// How to meet a peer.
#[derive(Debug, Clone)]
pub struct Setup {
    pub mode: Mode,
    pub speed: Speed,
    pub general_bytes: Vec<u8>,
}

/// What a target got from its wait.
#[derive(Debug)]
pub enum Incoming {
    Message(Vec<u8>),
    Silence,
    /// The initiator said goodbye, or its field is gone.
    Released,
}

/// NFC-DEP on one reader. Dropping it returns the reader to reading cards.
pub trait Radio: Debug + Send {
    /// Looks once for a target, and activates it.
    fn poll(&mut self, setup: &Setup) -> Result<Option<Attributes>>;
    /// Straight after [`poll`](Self::poll).
    fn change_speed(&mut self, speed: Speed) -> Result<()>;
    fn exchange(&mut self, message: &[u8]) -> Result<Vec<u8>>;
    fn deselect(&mut self) -> Result<()>;
    fn wake(&mut self) -> Result<()>;
    fn release(&mut self) -> Result<()>;

    /// Waits for an initiator, and answers its attribute request.
    fn listen(&mut self, setup: &Setup, deadline: Deadline) -> Result<Option<Attributes>>;
    /// Whether the waits of a target can end on time. If not, each takes some 5 s.
    fn has_exact_timeouts(&self) -> bool;
    /// Deselection and waking are dealt with on the way.
    fn receive(&mut self, deadline: Deadline) -> Result<Incoming>;
    fn send(&mut self, message: &[u8]) -> Result<()>;

    /// Does what a drop does, and tells whether that worked.
    fn finish(self: Box<Self>) -> Result<()>;
}

/// An ISO 14443-4 card whose APDUs the host answers. Dropping it ends the emulation.
pub trait HostedCard: Send + Sync {
    /// One wait, which the firmware ends after some 5 s.
    fn wait(&mut self) -> Result<Incoming>;
    /// If the other reader has left meanwhile, the next wait says so.
    fn answer(&mut self, response: &[u8]) -> Result<()>;
    fn finish(self: Box<Self>) -> Result<()>;
}

/// What a [`StoredTag`] is made from.
pub struct TagImage<'a> {
    pub kind: ImageKind,
    pub memory: &'a [u8],
    /// A UID of 7 bytes, or the last 6 of an IDm.
    pub id: Option<&'a [u8]>,
    pub locked: bool,
}

/// A tag that the firmware emulates from its memory. Dropping it ends the emulation.
pub trait StoredTag: Send + Sync {
    /// It goes through after a cancellation too, so that no write is lost.
    fn read(&mut self) -> Result<Vec<u8>>;
    /// Takes the tag off the air, and undoes its lock and UID. The image can still be read.
    fn withdraw(&mut self) -> Result<()>;
}

/// Good enough for identifiers and for breaking ties, not for keys.
pub fn random<const N: usize>() -> [u8; N] {
    let state = RandomState::new();
    std::array::from_fn(|index| state.hash_one(index) as u8)
}

/// A FeliCa poll tells a peer from a card by the `01 FE` in front.
pub fn new_nfcid3() -> [u8; 10] {
    let mut nfcid3 = random();
    nfcid3[..2].copy_from_slice(&[0x01, 0xFE]);
    nfcid3
}

/// The least time between two tries of something that found nothing.
pub const RETRY_PAUSE: Duration = Duration::from_millis(2);
