//! A card in a reader.

use zeroize::Zeroizing;

use super::Reader;
use super::port::{Port, Tenant};
use crate::device::{CommandError, Policy};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::apdu::{Apdu, Response};
use crate::wire::atr::Atr;
use crate::wire::ccid::MAX_PAYLOAD_LEN;
use crate::wire::codec::{Command, reply, whole};
use crate::wire::kind::CardKind;
use crate::wire::uid::Uid;

/// Enough for the longest response in pieces of 64 bytes.
const MOST_FETCHES: usize = 1024;

/// One stay of one card in a reader.
///
/// Once the card has left, every call fails with [`ErrorKind::CardRemoved`]: the handle does not
/// pass to the next card. It keeps the reader open for as long as it lives.
///
/// ```
/// let mut card = nearwire::open("sim:acr1252u+iso14443-4a")?.card()?;
/// let challenge = card.transmit(&[0x00, 0x84, 0x00, 0x00, 0x08])?;
/// assert!(challenge.status.is_ok());
/// assert_eq!(challenge.data.len(), 8);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Card {
    port: Port,
    stay: u64,
    atr: Atr,
    uid: Option<Uid>,
}

impl Card {
    pub(super) fn new(port: Port, tenant: &Tenant) -> Self {
        Self { port, stay: tenant.id, atr: tenant.activation.atr.clone(), uid: tenant.uid }
    }

    pub(crate) fn port(&self) -> &Port {
        &self.port
    }

    pub(super) fn stay(&self) -> u64 {
        self.stay
    }

    /// A handle to its reader, as for a beep from within a [`Watch`](crate::Watch).
    pub fn reader(&self) -> Reader {
        Reader::on_open(self.port.clone())
    }

    /// The UID, read when the card was found. A contact card has none: [`ErrorKind::Unsupported`].
    pub fn uid(&self) -> Result<Uid> {
        self.uid.ok_or_else(|| {
            let problem = match self.atr.is_contactless() {
                true => "this reader does not tell the card's UID",
                false => "a contact card has no UID; `nearwire card` shows its ATR",
            };
            Error::new(ErrorKind::Unsupported, problem)
        })
    }

    /// The answer to reset. For a contactless card the reader makes one up.
    pub fn atr(&self) -> &Atr {
        &self.atr
    }

    /// What the ATR says the card is, which may be only its family.
    pub fn kind(&self) -> CardKind {
        self.atr.kind()
    }

    /// Sends an APDU, fetches what `61 xx` announces, and corrects Le once after `6C xx`.
    ///
    /// Any status word is `Ok`. An APDU that fails on the way is never sent again.
    pub fn transmit(&mut self, apdu: &[u8]) -> Result<Response> {
        let mut state = self.port.state();
        let mut send = |bytes: &[u8]| {
            self.note_user_bytes(bytes)?;
            reply(
                "the APDU",
                Response::parse,
                &self.port.transmit(&mut state, self.stay, bytes, Policy::ONCE)?,
            )
        };
        // `6C xx` says that the command did not run, so this is no repeat.
        let mut send_with_right_le = |apdu: &Apdu| {
            let response = send(&Zeroizing::new(apdu.encode()))?;
            match response.status.to_bytes() {
                [0x6C, le] => send(&Zeroizing::new(apdu.with_le(le).encode())),
                _ => Ok(response),
            }
        };
        let Some(command) = whole(Apdu::parse, apdu) else {
            return send(apdu);
        };
        let mut response = send_with_right_le(&command)?;
        for _ in 0..MOST_FETCHES {
            let [0x61, count] = response.status.to_bytes() else {
                return Ok(response);
            };
            let mut more = send_with_right_le(&Apdu::get_response(command.cla, count))?;
            response.data.append(&mut more.data);
            response.status = more.status;
            if response.data.len() > MAX_PAYLOAD_LEN {
                break;
            }
        }
        let problem = "the card never stops announcing more data; fetch it yourself with raw APDUs";
        Err(Error::new(ErrorKind::Malformed, problem))
    }

    /// Sends any bytes once and gives the answer as it came, status word included.
    pub fn transmit_raw(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        self.note_user_bytes(command)?;
        self.send(command, Policy::ONCE)
    }

    /// Switches the card off and on, which ends any authentication or selection.
    pub fn reset(&mut self) -> Result<()> {
        let mut state = self.port.state();
        self.port.reselect(&mut state, self.stay)?;
        let tenant = state.tenant.as_ref().ok_or(CommandError::CardGone)?;
        (self.atr, self.uid) = (tenant.activation.atr.clone(), tenant.uid);
        Ok(())
    }

    /// Switches the card off. Closing the reader does that for contact cards.
    pub fn power_off(self) -> Result<()> {
        let mut state = self.port.state();
        self.port.tenant(&mut state, self.stay)?;
        self.port.device().expect_echoes(self.port.address());
        self.port.channel().power_off()
    }

    /// Asks the reader whether this card is still there.
    pub fn is_present(&mut self) -> Result<bool> {
        match self.port.verify(&mut self.port.state(), self.stay, true) {
            Ok(_) => Ok(true),
            Err(error) if error.kind() == ErrorKind::CardRemoved => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Fails if the card has left. It costs a command only after a notice.
    pub(crate) fn check(&self) -> Result<()> {
        self.port.tenant(&mut self.port.state(), self.stay).map(drop)
    }

    /// Sends bytes of our own making to this card.
    pub(crate) fn send(&self, bytes: &[u8], policy: Policy) -> Result<Vec<u8>> {
        self.port.transmit(&mut self.port.state(), self.stay, bytes, policy)
    }

    /// [`send`](Self::send), typed.
    pub(crate) fn call<C: Command>(&self, command: &C, policy: Policy) -> Result<C::Response> {
        command.parse_response(&self.send(&Zeroizing::new(command.encode()), policy)?)
    }

    fn note_user_bytes(&self, command: &[u8]) -> Result<()> {
        if command.is_empty() {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                "the APDU is empty; give at least one byte",
            ));
        }
        self.port.memory().note_raw(command);
        Ok(())
    }
}
