//! XfrBlock: with and without power, at the edges of packets and messages, and in chains.

use super::commands::chip;
use super::{Entry, entry};
use crate::conform::outcome::{Outcome, Stop, lapse, needs, require};
use crate::conform::subject::Subject;
use crate::device::contact;
use crate::reader::SlotKind;
use crate::wire::apdu::Apdu;
use crate::wire::ccid::{self, Chain, Command, HEADER_LEN, Level, MAX_PAYLOAD_LEN, SlotError};
use crate::wire::hex::Spaced;
use crate::wire::kind::CardKind;
use crate::wire::pn532::Diagnose;

const XFR_BLOCK: &str = "CCID 1.1 6.1.4";
const PACKETS: &str = "CCID 1.1 3.1.3";

pub const CHECKS: &[Entry] = &[
    entry("apdu", XFR_BLOCK, "an APDU comes back with a status word", apdu),
    entry("command-chaining", XFR_BLOCK, "each piece of a long APDU is asked for", |it| {
        closing_chain(it, command_chaining)
    }),
    entry("response-chaining", "CCID 1.1 6.2.1", "a long response comes in marked pieces", |it| {
        closing_chain(it, response_chaining)
    }),
    entry("transfer-card-off", XFR_BLOCK, "an XfrBlock to an unpowered slot fails", card_off),
    entry(
        "packet-boundary-out",
        PACKETS,
        "commands around a packet's size are answered",
        boundary_out,
    ),
    entry(
        "packet-boundary-in",
        PACKETS,
        "replies around a packet's size arrive whole",
        boundary_in,
    ),
    entry(
        "longest-message",
        "CCID 1.1 5.1",
        "a command of the declared length is answered",
        longest,
    ),
];

/// A SELECT of `length` bytes in all, for an application that no card has. It changes nothing.
fn select(length: usize) -> Vec<u8> {
    let head_len = if length > 260 { 7 } else { 5 };
    let name: Vec<u8> =
        b"\xF0nearwire".iter().copied().cycle().take(length.saturating_sub(head_len)).collect();
    Apdu { extended: head_len == 7, ..Apdu::new([0x00, 0xA4, 0x04, 0x00], name, None) }.encode()
}
const SHORT_SELECT: usize = 14;

/// Powers a card that takes APDUs, and does what the reader leaves to the host.
fn processor_card(subject: &mut Subject<'_>) -> Outcome<Option<contact::Activation>> {
    let atr = subject.card()?;
    let is_memory = atr.storage_card().is_some() || atr.kind() == CardKind::Unknown;
    needs(!is_memory, "needs a card that takes APDUs")?;
    let descriptor = subject.address.descriptor;
    if subject.kind == SlotKind::Picc && descriptor.level() >= Level::ShortApdu {
        return Ok(None);
    }
    subject.send(&Command::PowerOff)?;
    Ok(Some(contact::activate(subject, &descriptor)?))
}

fn status_word(response: &[u8]) -> Outcome {
    require!(
        matches!(response, [.., 0x61..=0x6F | 0x90..=0x9F, _]),
        "[{}] ends in no status word",
        Spaced(&response[response.len().saturating_sub(8)..])
    );
    Ok(format!("status {}", Spaced(&response[response.len() - 2..])))
}

fn apdu(subject: &mut Subject<'_>) -> Outcome {
    let response = match processor_card(subject)? {
        Some(mut card) if subject.address.descriptor.level() <= Level::Tpdu => {
            card.transmit(subject, &select(SHORT_SELECT))?
        }
        _ => subject.transmit(select(SHORT_SELECT))?,
    };
    status_word(&response)
}

fn needs_chaining(subject: &mut Subject<'_>) -> Outcome<usize> {
    let descriptor = subject.address.descriptor;
    needs(descriptor.level() == Level::ExtendedApdu, "the reader does not declare extended APDUs")?;
    processor_card(subject)?;
    Ok(descriptor.max_payload_len())
}

fn piece(chain: Chain, data: &[u8]) -> Command {
    Command::XfrBlock { bwi: 0, level: chain as u16, data: data.to_vec() }
}

/// Runs `check`, and ends a chain that it leaves open, which would swallow the next check's APDU.
fn closing_chain(subject: &mut Subject<'_>, check: fn(&mut Subject<'_>) -> Outcome) -> Outcome {
    let outcome = check(subject);
    if std::mem::take(&mut subject.is_chaining) {
        let slot = subject.address.slot;
        subject.probe().abort(slot);
        subject.distrust_card(false);
    }
    outcome
}

fn command_chaining(subject: &mut Subject<'_>) -> Outcome {
    /// Little enough for any buffer, and no multiple of a packet.
    const PIECE_LEN: usize = 120;
    let room = needs_chaining(subject)?;
    needs(room < MAX_PAYLOAD_LEN / 3, "one message holds nearly any APDU")?;
    let room = room.min(PIECE_LEN);
    let apdu = select(2 * room + 40);
    let (first, rest) = apdu.split_at(room);
    let (middle, last) = rest.split_at(room);
    subject.distrust_card(false);
    for (chain, data) in [(Chain::First, first), (Chain::Middle, middle)] {
        let reply = subject.send(&piece(chain, data))?;
        // A reader passes pieces on as they come, and the card may have had enough.
        let card_quit =
            reply.is_mute() || reply.chain() == Some(Chain::Whole) && chain == Chain::Middle;
        needs(!card_quit, "the card takes no APDU that long")?;
        let asks = reply.outcome() == ccid::Outcome::Done && reply.chain() == Some(Chain::Continue);
        require!(asks && reply.data.is_empty(), "the {chain:?} piece got: {}", reply.summary());
    }
    let reply = subject.send(&piece(Chain::Last, last))?;
    needs(!reply.is_mute(), "the card takes no APDU that long")?;
    require!(reply.chain() == Some(Chain::Whole), "the last piece got: {}", reply.summary());
    Ok(format!("{} bytes in 3 pieces, {}", apdu.len(), status_word(&reply.data)?))
}

fn response_chaining(subject: &mut Subject<'_>) -> Outcome {
    let apdu = subject.options.long_apdu.clone();
    let apdu = apdu.ok_or_else(|| Stop::Skip("needs an APDU with a long answer".to_owned()))?;
    let room = needs_chaining(subject)?;
    let mut reply = subject.succeed(&Command::xfr(apdu))?;
    require!(
        reply.data.len() <= room,
        "one message held {} bytes, more than the {room} declared",
        reply.data.len()
    );
    needs(reply.chain() != Some(Chain::Whole), "the response fits one message")?;
    require!(
        reply.chain() == Some(Chain::First),
        "the first piece is marked {:02X}",
        reply.parameter
    );
    let (mut response, mut pieces) = (reply.data.clone(), 1);
    while reply.chain() != Some(Chain::Last) {
        reply = subject.succeed(&piece(Chain::Continue, &[]))?;
        pieces += 1;
        response.extend(&reply.data);
        require!(
            matches!(reply.chain(), Some(Chain::Middle | Chain::Last)),
            "piece {pieces} is marked {:02X}",
            reply.parameter
        );
        let moves_on = !reply.data.is_empty() || reply.chain() == Some(Chain::Last);
        require!(moves_on && response.len() <= MAX_PAYLOAD_LEN, "the chain never ends");
    }
    Ok(format!("{} bytes in {pieces} pieces, {}", response.len(), status_word(&response)?))
}

fn card_off(subject: &mut Subject<'_>) -> Outcome {
    let has_card = subject.has_card()?;
    subject.send(&Command::PowerOff)?;
    let reply = subject.send(&Command::xfr(select(SHORT_SELECT)))?;
    if let ccid::Outcome::Failed(_) = reply.outcome() {
        return Ok(reply.summary());
    }
    // ACS contactless slots report failure in the data. A card may answer, as it does in a token.
    let says_no = matches!(reply.data[..], [] | [0x63..=0x6F, _]);
    let excused = has_card || subject.maker.acs && subject.kind == SlotKind::Picc && says_no;
    lapse(excused, format!("it succeeds, with [{}]", Spaced(&reply.data)))
}

/// Has the PN532 of an ACR122 send back `length` bytes.
fn echo(subject: &mut Subject<'_>, length: usize) -> Outcome<()> {
    let data: Vec<u8> = (0..=u8::MAX).take(length).collect();
    let answer = chip(subject, &Diagnose { test: 0, data: data.clone() })?;
    require!(answer.get(1..) == Some(&data), "an echo of {length} bytes came back changed");
    Ok(())
}

/// What surrounds the data of an echo, in the command and in the reply.
const ECHO_OUT: usize = HEADER_LEN + 8;
const ECHO_IN: usize = HEADER_LEN + 5;

/// Sends a message of `length` bytes in all. Without power the reader has to answer it alone.
fn send_sized(subject: &mut Subject<'_>, length: usize) -> Outcome<()> {
    let outcome = if subject.takes_pseudo_apdus() {
        echo(subject, length - ECHO_OUT)
    } else {
        subject.send(&Command::xfr(select(length - HEADER_LEN))).and_then(|reply| {
            require!(
                reply.outcome() != ccid::Outcome::Failed(SlotError::BAD_LENGTH),
                "{}",
                reply.summary()
            );
            Ok(())
        })
    };
    outcome.map_err(|stop| match stop {
        Stop::Fail(detail) | Stop::Silent(detail) => {
            Stop::Fail(format!("at {length} bytes: {detail}"))
        }
        other => other,
    })
}

/// The sizes next to one and two packets that a message can have.
fn boundaries(subject: &Subject<'_>) -> Outcome<Vec<usize>> {
    let packet = subject.transport.description().interfaces[subject.address.interface].packet_size;
    let packet = packet.clamp(32, 1024);
    let mut sizes = vec![packet - 1, packet, packet + 1, 2 * packet, 2 * packet + 1];
    sizes.retain(|&size| size <= longest_len(subject));
    needs(!sizes.is_empty(), "every message fits one packet")?;
    Ok(sizes)
}

fn longest_len(subject: &Subject<'_>) -> usize {
    /// What nfcpy has every ACR122U echo when it starts.
    const LONGEST_ECHO: usize = 251;
    /// Enough to cross many packets, and quick on any link.
    const PLENTY: usize = 2048;
    match subject.takes_pseudo_apdus() {
        true => ECHO_OUT + LONGEST_ECHO,
        false => HEADER_LEN + subject.address.descriptor.max_payload_len().min(PLENTY),
    }
}

fn unpowered(subject: &mut Subject<'_>, sizes: &[usize]) -> Outcome {
    subject.send(&Command::PowerOff)?;
    sizes.iter().try_for_each(|&size| send_sized(subject, size))?;
    Ok(format!("{sizes:?} bytes"))
}

fn boundary_out(subject: &mut Subject<'_>) -> Outcome {
    let sizes = boundaries(subject)?;
    unpowered(subject, &sizes)
}

fn boundary_in(subject: &mut Subject<'_>) -> Outcome {
    needs(subject.takes_pseudo_apdus(), "only a PN532 can be told how much to send")?;
    let sizes = boundaries(subject)?;
    sizes.iter().try_for_each(|size| echo(subject, size - ECHO_IN))?;
    Ok(format!("{sizes:?} bytes"))
}

fn longest(subject: &mut Subject<'_>) -> Outcome {
    unpowered(subject, &[longest_len(subject)])
}
