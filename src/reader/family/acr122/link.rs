//! The way to the PN532 through the ACR122's firmware.

use std::time::Duration;

use zeroize::Zeroizing;

use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::port::Port;
use crate::wait;
use crate::wire::acs::{DirectTransmit, FetchReply};
use crate::wire::ccid::MAX_PAYLOAD_LEN;
use crate::wire::codec::Command;
use crate::wire::pn532::{ChipCommand, InDataExchange, Reply, RfConfiguration, limits};

/// The number that the chip gives the only target, and so the firmware's card.
pub const FIRST_TARGET: u8 = 1;

/// Joins the pieces of a message, asking for each further one with `next`.
pub fn gather(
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

/// Every driver that talks to the chip powers the slot first, card or no card.
pub fn power_slot(port: &Port) -> Result<()> {
    let _turn = port.hold()?;
    if port.state()?.card.is_none() {
        port.channel()?.power_on()?;
    }
    Ok(())
}

/// Sends a pseudo-APDU, and fetches the reply that first-generation firmware only announces.
pub fn pseudo_apdu(port: &Port, apdu: &[u8], policy: Policy) -> Result<Vec<u8>> {
    let _turn = port.hold()?;
    let reply = port.control(apdu, policy)?;
    match FetchReply::announced_by(&reply) {
        Some(fetch) => port.call(&fetch, Policy::ONCE),
        None => Ok(reply),
    }
}

/// Sends a command from `D4` on, once.
pub fn call<C: Command>(port: &Port, command: &C) -> Result<C::Response> {
    let direct = DirectTransmit(command.encode());
    limits::check_length(&direct.0)?;
    let reply = pseudo_apdu(port, &Zeroizing::new(direct.encode()), Policy::ONCE);
    let answer = reply.and_then(|reply| direct.parse_response(&reply));
    drop(Zeroizing::new(direct.0));
    command.parse_response(&answer.map_err(|error| error.context(C::NAME))?)
}

/// Resets every card in the field. ISO 14443 gives a card 5 ms for each of the two changes.
pub fn cycle_field(port: &Port) -> Result<()> {
    [false, true].into_iter().try_for_each(|on| {
        call(&port.uncancellable(), &RfConfiguration::field(on))?;
        wait::sleep(Duration::from_millis(6));
        Ok(())
    })
}

/// InDataExchange, chained each way.
pub fn data_exchange(port: &Port, target: u8, data: &[u8]) -> Result<Vec<u8>> {
    let send =
        |data: &[u8], more| call(port, &InDataExchange { target, more, data: data.to_vec() });
    let mut pieces = data.chunks(InDataExchange::MAX_DATA);
    let last = pieces.next_back().unwrap_or_default();
    pieces.try_for_each(|piece| send(piece, true)?.status.check(InDataExchange::NAME))?;
    gather(InDataExchange::NAME, send(last, false)?, || send(&[], false))
}

/// Has the chip talk to `card` while the firmware goes on watching it.
pub fn call_on_card<C: ChipCommand>(card: &Card, command: &C) -> Result<C::Response> {
    let payload = Zeroizing::new(command.encode());
    command.parse_response(&card.call(&DirectTransmit(payload.to_vec()), Policy::ONCE)?)
}

pub fn exchange_with_card(card: &Card, data: &[u8]) -> Result<Vec<u8>> {
    call_on_card(card, &InDataExchange::new(FIRST_TARGET, data))?.into_data(InDataExchange::NAME)
}
