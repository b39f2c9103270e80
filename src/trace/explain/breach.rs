//! Breaches that show in what one reply holds, each under the name of its check in `conform`.

use super::story::Story;
use crate::wire::atr::Atr;
use crate::wire::ccid::rules::{Rule, wrong_length};
use crate::wire::ccid::{CardState, Chain, Header, Message, Outcome, Reply, code};
use crate::wire::contact::Parameters;

/// Words a breach of [`Rule::Length`] by all the bytes that came of one reply.
pub fn length_of(reply: &[u8]) -> String {
    match Header::parse(reply) {
        Ok((data, header)) => wrong_length(header, data.len()),
        Err(_) => format!("a reply had only {} bytes", reply.len()),
    }
}

/// `before` is the reply that `junk` follows in its transfer, if there is one.
pub fn in_junk(before: &[u8], junk: &[u8], story: &mut Story) {
    match Header::parse(junk) {
        Ok((_, header)) if before.is_empty() && !header.is_reply() => {
            story.breach(Rule::Type.check(), format!("type {:02X} is no reply", header.code));
        }
        _ => story.breach(Rule::Length.check(), length_of(&[before, junk].concat())),
    }
}

pub fn in_content(sent: &Message, reply: &Reply, story: &mut Story) {
    if reply.outcome() != Outcome::Done {
        return;
    }
    let (len, parameter) = (reply.data.len(), reply.parameter);
    match (sent.code, reply.code) {
        (code::GET_SLOT_STATUS, code::SLOT_STATUS) => {
            if len > 0 {
                story.breach("slot-status", format!("the reply has {len} data bytes"));
            }
            if parameter > 3 {
                story.breach("clock-status", format!("bClockStatus is {parameter:02X}"));
            }
        }
        (code::POWER_ON, _) if reply.card() == CardState::Absent => {
            story.breach("power-on-empty", "IccPowerOn succeeded with no card");
        }
        (code::POWER_ON, _) if len == 0 => story.breach("power-on", "it succeeded with no ATR"),
        (code::POWER_ON, _) => {
            if let Some(found) = Atr::reported(&reply.data).irregularities().first() {
                story.breach("atr-format", found);
            }
        }
        (_, code::PARAMETERS) if Parameters::parse(parameter, &reply.data).is_none() => {
            let is_set = sent.code == code::SET_PARAMETERS;
            let check = if is_set { "set-parameters" } else { "get-parameters" };
            story.breach(check, format!("{len} bytes do not fit protocol {parameter}"));
        }
        (code::XFR_BLOCK, code::DATA_BLOCK) => match reply.chain() {
            None => {
                story.breach("response-chaining", format!("bChainParameter is {parameter:02X}"))
            }
            Some(Chain::Whole) if len == 0 && !sent.data.is_empty() => {
                story.breach("apdu", "it succeeded with no data, so there is no status word");
            }
            Some(_) => {}
        },
        (other, _) if sent.name() == "Unknown" => {
            story.breach("unknown-message", format!("type {other:02X} was not refused"));
        }
        _ => {}
    }
}
