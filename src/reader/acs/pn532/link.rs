//! The way to the chip through the ACR122's firmware.

use std::time::Duration;

use zeroize::Zeroizing;

use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::acs::{check_range, is_turned_down};
use crate::reader::port::Port;
use crate::reader::profile::Chip;
use crate::wire::acs::{DirectTransmit, FetchReply, GetParameter, SetParameter};
use crate::wire::ccid::MAX_PAYLOAD_LEN;
use crate::wire::codec::Command;
use crate::wire::pn532::{InDataExchange, Reply, RfConfiguration};

/// The number that the chip gives the only target, and so the firmware's card.
pub const FIRST_TARGET: u8 = 1;

pub(super) fn check_length(command: &[u8]) -> Result<()> {
    check_range("the length of a PN532 command", command.len(), 2..=DirectTransmit::MAX_PAYLOAD)
}

/// Joins the pieces of a message, asking for each further one with `next`.
pub(super) fn gather(
    name: &'static str,
    first: Reply,
    mut next: impl FnMut() -> Result<Reply>,
) -> Result<Vec<u8>> {
    /// Enough for the longest APDU in pieces of 64 bytes.
    const MOST_PIECES: usize = 1100;
    let (mut piece, mut message) = (first, Vec::new());
    for _ in 0..MOST_PIECES {
        let more = piece.status.has_more();
        message.extend(piece.into_data(name)?);
        if !more {
            return Ok(message);
        }
        if message.len() > MAX_PAYLOAD_LEN {
            break;
        }
        piece = next()?;
    }
    let problem = format!("{name}: the other side never stops sending; take it off the reader");
    Err(Error::new(ErrorKind::Malformed, problem))
}

impl Port {
    pub(crate) fn has_pn532(&self) -> bool {
        self.features().chip == Some(Chip::Pn532)
    }

    /// Every driver that talks to the chip powers the slot first, card or no card.
    pub(in crate::reader::acs) fn power_for_chip(&self) -> Result<()> {
        if self.state().tenant.is_none() {
            self.channel().power_on()?;
        }
        Ok(())
    }

    /// Sends a pseudo-APDU, and fetches the reply that first-generation firmware only announces.
    pub(in crate::reader::acs) fn pseudo_apdu(
        &self,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        let reply = self.control(apdu, policy)?;
        match FetchReply::announced_by(&reply) {
            Some(fetch) => self.call(&fetch, Policy::ONCE),
            None => Ok(reply),
        }
    }

    /// Sends a command from `D4` on, once.
    pub(in crate::reader) fn chip_call<C: Command>(&self, command: &C) -> Result<C::Response> {
        let direct = DirectTransmit(command.encode());
        check_length(&direct.0)?;
        let reply = self.pseudo_apdu(&Zeroizing::new(direct.encode()), Policy::ONCE);
        let answer = reply.and_then(|reply| direct.parse_response(&reply));
        drop(Zeroizing::new(direct.0));
        command.parse_response(&answer.map_err(|error| error.context(C::NAME))?)
    }

    /// Resets every card in the field. ISO 14443 gives a card 5 ms for each of the two changes.
    pub(in crate::reader) fn cycle_chip_field(&self) -> Result<()> {
        [false, true].into_iter().try_for_each(|on| {
            self.uncancellable().chip_call(&RfConfiguration::field(on))?;
            std::thread::sleep(Duration::from_millis(6));
            Ok(())
        })
    }

    /// InDataExchange, chained each way.
    pub(in crate::reader::acs) fn chip_exchange(&self, target: u8, data: &[u8]) -> Result<Vec<u8>> {
        let send = |data: &[u8], more| {
            self.chip_call(&InDataExchange { target, more, data: data.to_vec() })
        };
        let mut pieces = data.chunks(InDataExchange::MAX_DATA);
        let last = pieces.next_back().unwrap_or_default();
        pieces.try_for_each(|piece| send(piece, true)?.status.check(InDataExchange::NAME))?;
        gather(InDataExchange::NAME, send(last, false)?, || send(&[], false))
    }

    /// The ACR122's byte of polling and tag types.
    pub(in crate::reader::acs) fn operating_parameter(&self) -> Result<u8> {
        if let Some(known) = self.memory().acr122_parameter {
            return Ok(known);
        }
        let bits = self.call(&GetParameter, Policy::QUERY)?;
        Ok(*self.memory().acr122_parameter.insert(bits))
    }

    /// `None` on firmware that does not poll by itself.
    pub(in crate::reader::acs) fn operating_parameter_if_any(&self) -> Result<Option<u8>> {
        if self.is_first_generation() {
            return Ok(None);
        }
        match self.operating_parameter() {
            Err(error) if is_turned_down(&error) => Ok(None),
            result => result.map(Some),
        }
    }

    pub(in crate::reader::acs) fn set_operating_parameter(&self, bits: u8) -> Result<()> {
        self.memory().acr122_parameter = None;
        self.call(&SetParameter(bits), Policy::REPEATABLE)?;
        self.memory().acr122_parameter = Some(bits);
        Ok(())
    }
}
