//! FeliCa, Topaz and DESFire commands, as each model carries them.

use zeroize::Zeroizing;

use super::pn532::FIRST_TARGET;
use super::{check_range, invalid};
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::wire::acs::{DirectTransmit, felica_frame, native_reply};
use crate::wire::apdu::Response;
use crate::wire::codec::{Command, reply};
use crate::wire::pn532::{ChipCommand, InDataExchange};
use crate::wire::tag::desfire;

const DESFIRE: &str = "the DESFire command";
/// What fits beside the command byte in a frame that every DESFire takes.
const DESFIRE_FRAME_DATA: usize = 54;
/// Far more than the largest DESFire needs to send all its memory.
const MOST_DESFIRE_FRAMES: usize = 1024;

/// A DESFire's answer. `Debug` leaves the data out.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DesfireReply {
    /// 0 for success, [`MORE`](Self::MORE), or the card's error code.
    pub status: u8,
    /// The bytes without the status.
    pub data: Vec<u8>,
}

impl DesfireReply {
    /// The status and the command that mean "another frame".
    pub const MORE: u8 = 0xAF;
}

impl std::fmt::Debug for DesfireReply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "DesfireReply({:02X}, {} bytes)", self.status, self.data.len())
    }
}

impl Card {
    /// Exchanges one FeliCa frame. Both start with a length byte that counts itself.
    pub fn felica_command(&mut self, frame: &[u8]) -> Result<Vec<u8>> {
        self.require_contactless()?;
        check_range("the length of a FeliCa frame", frame.len(), 2..=InDataExchange::MAX_DATA)?;
        if usize::from(frame[0]) != frame.len() {
            let length = frame.len();
            return Err(invalid(format!(
                "a FeliCa frame of {length} bytes must start with {length:02X}"
            )));
        }
        if self.port().has_pn532() {
            return felica_frame(&self.data_exchange(frame)?);
        }
        self.port().require(self.port().features().wraps_felica, "FeliCa commands")?;
        felica_frame(&self.send(&DirectTransmit(frame.to_vec()).encode(), Policy::ONCE)?)
    }

    /// Sends a Topaz command without UID or CRC, such as `01 address`. Only the ACR122 can.
    pub fn topaz_command(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        self.require_contactless()?;
        self.port().require(self.port().has_pn532(), "commands to read or write a Topaz")?;
        check_range("the length of a Topaz command", command.len(), 1..=InDataExchange::MAX_DATA)?;
        self.data_exchange(command)
    }

    /// Hands an ACR122's firmware a FeliCa frame or a Topaz command with no envelope.
    ///
    /// [`felica_command`](Self::felica_command) and [`topaz_command`](Self::topaz_command) do the same and tell why a command failed.
    pub fn exchange_bare(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        self.require_contactless()?;
        self.port()
            .require(self.port().has_pn532(), "way to send tag commands without an envelope")?;
        Response::data_of("the tag command", &self.transmit_raw(command)?)
    }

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
        self.require_contactless()?;
        self.port()
            .require(self.port().has_pn532(), "native DESFire commands, only wrapped ones")?;
        let frame = Zeroizing::new([&[command], data].concat());
        let (status, data) = native_reply(&self.transmit_raw(&frame)?)?;
        Ok(DesfireReply { status, data })
    }

    /// Has the PN532 talk to this card while the firmware goes on watching it.
    pub(super) fn chip_call<C: ChipCommand>(&self, command: &C) -> Result<C::Answer> {
        let payload = Zeroizing::new(command.encode());
        command.parse_response(&self.call(&DirectTransmit(payload.to_vec()), Policy::ONCE)?)
    }

    pub(super) fn data_exchange(&self, data: &[u8]) -> Result<Vec<u8>> {
        self.chip_call(&InDataExchange::new(FIRST_TARGET, data))?.into_data(InDataExchange::NAME)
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
        if whole.status != DesfireReply::MORE || desfire::AUTHENTICATIONS.contains(&command) {
            return Ok(whole);
        }
        let mut next = send(DesfireReply::MORE, pieces.next().unwrap_or_default())?;
        whole.data.append(&mut next.data);
        whole.status = next.status;
    }
    let problem = "the DESFire never stops asking for another frame; check the command's length";
    Err(Error::new(ErrorKind::Malformed, problem))
}
