//! How a replay bears with a trace of an earlier version, which sent other commands for a job.
//!
//! Nothing here passes over a command that may change a card, or answers one.

use super::track::Track;
use crate::wire::acs::DirectTransmit;
use crate::wire::acs::session::{Function, SessionCommand, SessionObject};
use crate::wire::apdu::StatusWord;
use crate::wire::ccid::{CardState, Message, Outcome, Reply, code};
use crate::wire::codec::Command;
use crate::wire::pn532::RfConfiguration;

/// A program that goes on looking waits for something that the trace does not hold.
const MOST_EXTRA_LOOKS: u32 = 100;

/// The escape command that reads an ACS reader's polling setting.
const GET_POLLING: &[u8] = &[0xE0, 0x00, 0x00, 0x23, 0x00];

/// Deals with a command that is not the next one in the trace. `true` if its answer is ready, and
/// `false` if it is to be compared with the recorded one as usual.
pub fn answers(track: &mut Track, sent: &[u8]) -> bool {
    if track.pass_over(|recorded| is_needless(recorded, sent), sent) {
        return false;
    }
    let (Ok(command), Some(last)) = (Message::parse(sent), &track.last_reply) else {
        return false;
    };
    if is_look(&command, last) {
        return track.repeats < MOST_EXTRA_LOOKS && track.answer_again(sent);
    }
    if !is_dispensable(&command, last, track.has_powered_on) {
        return false;
    }
    let code = if command.code == code::ESCAPE { code::ESCAPE_REPLY } else { code::DATA_BLOCK };
    let refusal = Reply::new(code, last.card(), Outcome::Done, StatusWord::FAILED.to_bytes());
    track.answer_with(refusal.encode(command.slot, command.seq));
    true
}

/// Whether a recorded command only asked for the status, or opened a slot that is now left alone.
fn is_needless(recorded: &[u8], sent: &[u8]) -> bool {
    let (Ok(recorded), Ok(sent)) = (Message::parse(recorded), Message::parse(sent)) else {
        return false;
    };
    let opens_slot =
        [code::POWER_ON, code::POWER_OFF, code::SET_PARAMETERS].contains(&recorded.code);
    recorded.code == code::GET_SLOT_STATUS || opens_slot && recorded.slot != sent.slot
}

/// Whether `command` only asks what is in the slot. A power-on does where there is no card.
fn is_look(command: &Message, last: &Reply) -> bool {
    command.code == code::GET_SLOT_STATUS
        || command.code == code::POWER_ON && last.card() == CardState::Absent
}

/// Whether `command` is for the reader alone, and the driver does without it if it is refused.
fn is_dispensable(command: &Message, last: &Reply, has_powered_on: bool) -> bool {
    let found_no_card = has_powered_on && last.card() == CardState::Absent;
    let refused_a_key = last.data == StatusWord::FAILED.to_bytes();
    // It tells how long to wait for a card.
    found_no_card && command.data == GET_POLLING || refused_a_key && is_for_waking(&command.data)
}

/// Whether it serves to select a card again without a power cycle.
fn is_for_waking(command: &[u8]) -> bool {
    use SessionObject::{End, FieldOn, Start};
    let manage = |objects| SessionCommand { function: Function::Manage, objects }.encode();
    let bounded_retries = DirectTransmit(RfConfiguration::BOUNDED_RETRIES.encode()).encode();
    [bounded_retries, manage(vec![Start, FieldOn]), manage(vec![End])]
        .iter()
        .any(|it| it == command)
}
