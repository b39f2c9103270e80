//! DESFire commands in frames: wrapped in APDUs or native, and chained each way.

use zeroize::Zeroizing;

use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result, check_range};
use crate::reader::Card;
use crate::wire::acs::native_reply;
use crate::wire::apdu::Response;
use crate::wire::codec::reply;
use crate::wire::tag::desfire::{DesfireReply, codes};

const DESFIRE: &str = "the DESFire command";
/// What fits beside the command byte in a frame that every DESFire takes.
const DESFIRE_FRAME_DATA: usize = 54;
/// Far more than the largest DESFire needs to send all its memory.
const MOST_DESFIRE_FRAMES: usize = 1024;

impl Card {
    /// Runs a DESFire command, wrapped in APDUs, over as many frames as it takes each way.
    ///
    /// The card's refusal is an `Ok` with its status. An authentication stops at its challenge:
    /// answer that with [`desfire_frame`](Self::desfire_frame).
    ///
    /// ```
    /// let mut card = nearwire::open("sim:acr122u+desfire")?.card()?;
    /// let version = card.desfire_command(0x60, &[])?;
    /// assert_eq!((version.status, version.data.len()), (0x00, 28));
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn desfire_command(&mut self, command: u8, data: &[u8]) -> Result<DesfireReply> {
        chain(command, data, |command, data| self.desfire_frame(command, data))
    }

    /// One wrapped frame: `90 command 00 00 [n data] 00`.
    pub fn desfire_frame(&mut self, command: u8, data: &[u8]) -> Result<DesfireReply> {
        check_range("the length of a DESFire frame's data", data.len(), 0..=255)?;
        let length = [data.len() as u8];
        let length = if data.is_empty() { &[][..] } else { &length };
        let apdu = Zeroizing::new([&[0x90, command, 0x00, 0x00], length, data, &[0x00]].concat());
        let response =
            reply(DESFIRE, Response::parse, &self.send(&apdu, Policy::ONCE)?)?.unless_silent()?;
        match response.status.to_bytes() {
            [0x91, status] => Ok(DesfireReply { status, data: response.data }),
            _ => Err(response.status.refusal(DESFIRE)),
        }
    }

    /// As [`desfire_command`](Self::desfire_command), in native form. Only the ACR122 is documented to carry it.
    ///
    /// The first command after a [`reset`](Self::reset) fixes the card in one form or the other.
    pub fn desfire_native(&mut self, command: u8, data: &[u8]) -> Result<DesfireReply> {
        chain(command, data, |command, data| self.desfire_native_frame(command, data))
    }

    /// One native frame: `command data`.
    pub fn desfire_native_frame(&mut self, command: u8, data: &[u8]) -> Result<DesfireReply> {
        self.require_bare_frames("native DESFire commands, only wrapped ones")?;
        let frame = Zeroizing::new([&[command], data].concat());
        let (status, data) = native_reply(&self.send(&frame, Policy::ONCE)?)?;
        Ok(DesfireReply { status, data })
    }
}

/// Sends `data` in pieces, then fetches frames for as long as the card announces them.
fn chain(
    command: u8,
    data: &[u8],
    mut send: impl FnMut(u8, &[u8]) -> Result<DesfireReply>,
) -> Result<DesfireReply> {
    let mut pieces = data.chunks(DESFIRE_FRAME_DATA);
    let mut whole = send(command, pieces.next().unwrap_or_default())?;
    for _ in 0..MOST_DESFIRE_FRAMES + pieces.len() {
        if whole.status != DesfireReply::MORE || codes::AUTHENTICATIONS.contains(&command) {
            return Ok(whole);
        }
        let mut next = send(DesfireReply::MORE, pieces.next().unwrap_or_default())?;
        whole.data.append(&mut next.data);
        whole.status = next.status;
    }
    let problem = "the DESFire never stops asking for another frame; check the command's length";
    Err(Error::new(ErrorKind::Malformed, problem))
}
