//! A command as a session sees it, and the checks that the schemes share.

use super::cipher::{Bytes, is_equal, join, xor};
use super::key::SecretKey;
use crate::wire::tag::desfire::{FileMode, Request, codes};

/// What a command asks of a session. Before EV2, only the direction that carries data is protected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protection {
    /// A MAC each way in an EV2 session, and plain in the others.
    Usual,
    Command(FileMode),
    Reply(FileMode),
}

pub struct Message {
    pub code: u8,
    parameters: Bytes,
    pub protection: Protection,
    /// The size of the reply's data, where the command fixes it.
    pub reply_len: Option<usize>,
}

impl Message {
    /// `mode` matters only to commands whose protection depends on a file.
    pub fn new(request: &Request, mode: FileMode) -> Self {
        use Protection::{Command, Reply, Usual};
        let (protection, reply_len) = match request {
            Request::Configure { .. } | Request::ChangeKeySettings(_) => {
                (Command(FileMode::Full), None)
            }
            Request::ChangeFileSettings { .. }
            | Request::Write { .. }
            | Request::ChangeValue { .. } => (Command(mode), None),
            Request::RealUid => (Reply(FileMode::Full), Some(7)),
            Request::Signature => (Reply(FileMode::Full), Some(56)),
            Request::Value(_) => (Reply(mode), Some(4)),
            Request::Read { .. } | Request::TapCounter(_) => (Reply(mode), None),
            _ => (Usual, None),
        };
        Self {
            code: request.code(),
            parameters: request.parameters().into(),
            protection,
            reply_len,
        }
    }

    pub(super) fn header_and_data(&self) -> (&[u8], &[u8]) {
        let all = self.parameters.len();
        self.parameters.split_at(codes::header_len(self.code).unwrap_or(all).min(all))
    }

    /// The byte 80 shows where data ends whose length the card cannot know.
    pub(super) fn end_mark(&self) -> &'static [u8] {
        let is_ats = self.code == codes::CONFIGURE && self.parameters[0] == codes::option::ATS;
        if is_ats { &[0x80] } else { &[] }
    }
}

/// The command ChangeKey.
pub struct KeyChange<'a> {
    /// The key's number, with the new type added for the card's master key.
    pub slot: u8,
    pub new: &'a SecretKey,
    /// `None` for the session's own key.
    pub old: Option<&'a SecretKey>,
    /// Only an AES key has a version apart from its bytes.
    pub version: Option<u8>,
}

impl KeyChange<'_> {
    /// The new key, mixed with the old one, and its version.
    pub(super) fn data(&self) -> Bytes {
        let mixed = xor(self.new.as_bytes(), self.old.map_or(&[0; 24], SecretKey::as_bytes));
        join(&[&mixed, self.version.as_slice()])
    }

    /// The checksum that shows the card whether the old key was right.
    pub(super) fn check<const N: usize>(&self, crc: fn(&[u8]) -> [u8; N]) -> Bytes {
        self.old.map_or_else(Bytes::default, |_| join(&[&crc(self.new.as_bytes())]))
    }
}

/// The data before a MAC of `N` bytes, if `mac` makes the same of it.
pub(super) fn before_mac<const N: usize>(
    reply: &[u8],
    mac: impl FnOnce(&[u8]) -> Bytes,
) -> Option<Bytes> {
    let (data, theirs) = reply.split_last_chunk::<N>()?;
    is_equal(&mac(data)[..N], theirs).then(|| join(&[data]))
}

/// The data in `clear`, which ends in a checksum of `N` bytes and less than a block of padding.
pub(super) fn before_crc<const N: usize>(
    clear: &[u8],
    block_len: usize,
    len: Option<usize>,
    crc: impl Fn(&[u8]) -> [u8; N],
) -> Option<Bytes> {
    let longest = clear.len().checked_sub(N)?;
    // Padding that starts with 80 may take a whole block.
    let lengths =
        (longest.saturating_sub(block_len)..=longest).filter(|&it| len.is_none_or(|len| len == it));
    // Several lengths may pass, since the data followed by the first bytes of its checksum passes
    // too. The shortest of them is the true one.
    lengths.fold(None, |found, len| {
        let (data, rest) = clear.split_at(len);
        let (theirs, padding) = rest.split_at(N);
        let stray = padding
            .iter()
            .zip(0..)
            .fold(0, |stray, (byte, at)| stray | byte & if at == 0 { 0x7F } else { 0xFF });
        let fits = is_equal(&crc(data), theirs) & (stray == 0);
        found.or_else(|| fits.then(|| join(&[data])))
    })
}
