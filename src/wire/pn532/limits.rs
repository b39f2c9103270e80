//! The commands that a PN532 inside an ACR122 cannot take, or that would leave it stuck.

use super::{AnyCommand, BitRate, InAutoPoll, InJumpForDep, SetParameters, parameter};
use crate::error::{Result, check_range, invalid};
use crate::wire::acs::DirectTransmit;
use crate::wire::codec::{Command, whole};

/// The firmware gives up on the chip after 5 s.
const LONGEST_POLL_MS: usize = 4800;

pub fn check_auto_poll(poll: &InAutoPoll) -> Result<()> {
    check_range("the number of types to poll for", poll.types.len(), 1..=15)?;
    check_range("the poll period, in steps of 150 ms,", poll.period, 1..=15)?;
    check_range("the number of poll rounds", poll.rounds, 1..=254)?;
    let millis = usize::from(poll.rounds) * poll.types.len() * usize::from(poll.period) * 150;
    check_range(
        "the poll's length in ms (rounds x types x period x 150)",
        millis,
        150..=LONGEST_POLL_MS,
    )
}

pub fn check_rate(rate: BitRate) -> Result<()> {
    match rate {
        BitRate::Kbps106 | BitRate::Kbps212 | BitRate::Kbps424 => Ok(()),
        other => Err(invalid(format!("the speed must be 106, 212 or 424 kbit/s, not {other}"))),
    }
}

pub fn check_jump(request: &InJumpForDep) -> Result<()> {
    check_rate(request.rate)?;
    check_range("the number of general bytes", request.general_bytes.len(), 0..=48)?;
    let length = InJumpForDep::passive_data_len(request.rate);
    if let Some(data) = request.passive_data.as_ref().filter(|data| data.len() != length) {
        let rate = request.rate;
        return Err(invalid(format!(
            "the passive data at {rate} has {length} bytes, not {}",
            data.len()
        )));
    }
    Ok(())
}

pub fn check_flags(flags: u8) -> Result<()> {
    if flags & parameter::NO_PREAMBLE != 0 {
        return Err(invalid(
            "SetParameters flag 40 would cut the firmware off from the chip; leave it out",
        ));
    }
    Ok(())
}

pub fn check_length(command: &[u8]) -> Result<()> {
    check_range("the length of a PN532 command", command.len(), 2..=DirectTransmit::MAX_PAYLOAD)
}

/// Parses a user's command, unless one of these checks refuses it.
pub fn parse_checked(command: &[u8]) -> Result<AnyCommand> {
    check_length(command)?;
    if let Some(poll) = whole(InAutoPoll::parse, command) {
        check_auto_poll(&poll)?;
    }
    if let Some(SetParameters(flags)) = whole(SetParameters::parse, command) {
        check_flags(flags)?;
    }
    whole(AnyCommand::parse, command)
        .ok_or_else(|| invalid("a PN532 command starts with D4 and its code, as in D4 02"))
}
