//! What is said to the card itself.

use super::peer;
use super::story::{Exchange, Story, count, plain};
use crate::wire::apdu::{Apdu, Response};
use crate::wire::codec::whole;
use crate::wire::hex;
use crate::wire::kind::CardKind;
use crate::wire::tag::type3::{Blocks, Check, Polling, Update};
use crate::wire::tag::{classic, desfire, type1, type2};

const LAYER: &str = "tag";

/// A frame that the reader passed on as it came, inside a command of its own.
pub fn explain(it: Exchange<'_>, story: &mut Story) {
    if story.card == Some(CardKind::NfcDep) {
        return peer::llcp(it.reply.unwrap_or(it.command), story);
    }
    if tag(it, story).is_none() && apdu(it, story).is_none() {
        story.say(LAYER, format!("a frame of {}", count(it.reply.unwrap_or(it.command))));
    }
}

/// A command in no envelope. Where it is a tag's own, the reader adds a status word to the answer.
pub fn explain_bare(it: Exchange<'_>, story: &mut Story) {
    let response = it.reply.and_then(|reply| whole(Response::parse, reply));
    let frame = Exchange { reply: response.as_ref().map(|response| &response.data[..]), ..it };
    if matches!(story.card, Some(CardKind::Topaz | CardKind::Felica)) && tag(frame, story).is_some()
    {
        it.reply.iter().for_each(|reply| story.status(reply));
    } else {
        apdu(it, story);
    }
}

/// What we answer while we act as a card or a target.
pub fn explain_as_target(data: &[u8], story: &mut Story) {
    match story.card {
        Some(CardKind::NfcDep) => peer::llcp(data, story),
        _ => story.status(data),
    }
}

fn tag(it: Exchange<'_>, story: &mut Story) -> Option<()> {
    let (name, details) = match story.card {
        Some(CardKind::Felica) => return felica(it, story).then_some(()),
        Some(CardKind::Topaz) => topaz(it.command)?,
        Some(kind) if classic::sector_count(kind).is_some() => mifare(it.command)?,
        _ => match type2(it.command).or_else(|| mifare(it.command)) {
            Some(known) => known,
            None => return felica(it, story).then_some(()),
        },
    };
    let details = it.reply.map_or(details, count);
    story.say(LAYER, format!("{name}{}{details}", if details.is_empty() { "" } else { ": " }));
    Some(())
}

fn type2(frame: &[u8]) -> Option<(&'static str, String)> {
    use type2::Request;
    let request = whole(Request::parse, frame)?;
    let details = match request {
        Request::Read { page } | Request::Write { page, .. } => format!("page {page}"),
        Request::FastRead { first, last } => format!("pages {first} to {last}"),
        Request::ReadCounter { number } => format!("counter {number}"),
        _ => String::new(),
    };
    Some((request.name(), details))
}

/// The forms that a PN532 takes, which runs the cipher itself.
fn mifare(frame: &[u8]) -> Option<(&'static str, String)> {
    let (name, block) = match (frame, frame.len()) {
        (&[0x60, block, ..], 12) => ("AUTHENTICATE with key A", block),
        (&[0x61, block, ..], 12) => ("AUTHENTICATE with key B", block),
        (&[0x30, block], _) => ("READ", block),
        (&[0xA0, block, ..], 2 | 18) => ("WRITE", block),
        (&[0xC0, block, ..], 2 | 6) => ("DECREMENT", block),
        (&[0xC1, block, ..], 2 | 6) => ("INCREMENT", block),
        (&[0xC2, block, ..], 2 | 6) => ("RESTORE", block),
        (&[0xB0, block], _) => ("TRANSFER", block),
        (&[0x50, 0x00], _) => return Some(("HALT", String::new())),
        _ => return None,
    };
    Some((name, format!("block {block}")))
}

fn topaz(frame: &[u8]) -> Option<(&'static str, String)> {
    use type1::Request;
    let (_, request) = Request::parse(frame).ok()?;
    let details = match request {
        Request::ReadAll => String::new(),
        Request::Read { address }
        | Request::Write { address, .. }
        | Request::SetBits { address, .. } => format!("byte {address}"),
    };
    Some((request.name(), details))
}

fn felica(it: Exchange<'_>, story: &mut Story) -> bool {
    let blocks =
        |blocks: &Blocks| format!("service {:04X}, blocks {:?}", blocks.service, blocks.numbers);
    let system = |poll: &Polling| format!("system {:04X}", poll.system);
    story.tell(LAYER, it, system, |card| hex::encode(&card.idm)).is_some()
        || story.tell::<Check>(LAYER, it, |it| blocks(&it.0), |it| count(it)).is_some()
        || story.tell::<Update>(LAYER, it, |it| blocks(&it.blocks), plain).is_some()
}

fn apdu(it: Exchange<'_>, story: &mut Story) -> Option<()> {
    let apdu = whole(Apdu::parse, it.command)?;
    let Apdu { cla, ins, p1, p2, ref data, le, .. } = apdu;
    let name = if cla == 0x90 { desfire_name(ins) } else { iso_name(ins).map(str::to_owned) };
    let name = name.unwrap_or_else(|| format!("class {cla:02X}, instruction {ins:02X}"));
    if let Some(reply) = it.reply {
        story.say("apdu", format!("{name}: {}", count(&reply[..reply.len().saturating_sub(2)])));
        story.status(reply);
        return Some(());
    }
    let mut details = vec![match ins {
        0xA4 if cla != 0x90 && !data.is_empty() => hex::encode(data),
        0xB0 | 0xD6 if p1 < 0x80 => format!("offset {}", u16::from_be_bytes([p1, p2])),
        _ => format!("P1 {p1:02X}, P2 {p2:02X}"),
    }];
    details.extend((!data.is_empty() && ins != 0xA4).then(|| count(data)));
    details.extend(le.map(|le| format!("Le {le}")));
    story.say("apdu", format!("{name}: {}", details.join(", ")));
    Some(())
}

fn iso_name(instruction: u8) -> Option<&'static str> {
    Some(match instruction {
        0x20 | 0x21 => "VERIFY",
        0x22 => "MANAGE SECURITY ENVIRONMENT",
        0x24 | 0x25 => "CHANGE REFERENCE DATA",
        0x2A => "PERFORM SECURITY OPERATION",
        0x2C | 0x2D => "RESET RETRY COUNTER",
        0x70 => "MANAGE CHANNEL",
        0x82 => "EXTERNAL AUTHENTICATE",
        0x84 => "GET CHALLENGE",
        0x86 | 0x87 => "GENERAL AUTHENTICATE",
        0x88 => "INTERNAL AUTHENTICATE",
        0xA4 => "SELECT",
        0xB0 | 0xB1 => "READ BINARY",
        0xB2 | 0xB3 => "READ RECORD",
        0xC0 => "GET RESPONSE",
        0xC2 | 0xC3 => "ENVELOPE",
        0xCA | 0xCB => "GET DATA",
        0xD6 | 0xD7 => "UPDATE BINARY",
        0xDA | 0xDB => "PUT DATA",
        0xDC | 0xDD => "UPDATE RECORD",
        0xE2 => "APPEND RECORD",
        _ => return None,
    })
}

fn desfire_name(command: u8) -> Option<String> {
    let is_first_pass = desfire::codes::AUTHENTICATIONS.contains(&command);
    let name = if is_first_pass { "Authenticate" } else { desfire::codes::name(command)? };
    Some(format!("DESFire {name}"))
}
