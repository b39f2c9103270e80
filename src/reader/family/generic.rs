//! What any CCID reader does, with the UID of PC/SC part 3 for a contactless card.

use std::time::Duration;

use super::interface::{CardAccess, Dialect};
use crate::device::{Activation, Policy};
use crate::error::{ErrorKind, Result};
use crate::reader::acs::settings::polling_interval;
use crate::reader::errors::is_cardless;
use crate::reader::port::Port;
use crate::reader::presence::RETRY_INTERVAL;
use crate::reader::slot::SlotKind;
use crate::wire::acs::{DataItem, GetData};
use crate::wire::apdu::StatusWord;
use crate::wire::codec::{Command, malformed_reply};
use crate::wire::uid::Uid;

/// The factory setting of every ACS model.
const USUAL_POLLING_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Debug)]
pub struct Generic;

impl Dialect for Generic {}
impl CardAccess for Generic {}

/// How long the reader may take to find a card that lies on it.
pub fn polling_period(port: &Port) -> Result<Duration> {
    Ok(polling_interval(port)?.max(USUAL_POLLING_INTERVAL) + 2 * RETRY_INTERVAL)
}

/// A powered card and its UID.
pub type Found = (Activation, Option<Uid>);

pub fn activate(port: &Port) -> Result<Option<Found>> {
    let automatic = port.kind() == SlotKind::Picc && port.address().descriptor.hides_protocol();
    let powered = match automatic {
        true => port.channel()?.power_on(),
        false => port.channel()?.negotiate().map(Some),
    };
    let mut activation = match powered {
        // Some ACS readers succeed with no tag, and give this ATR.
        Ok(Some(it)) if it.atr.is_placeholder() && port.kind() == SlotKind::Picc => {
            return Ok(None);
        }
        Ok(Some(activation)) => activation,
        Ok(None) => return Ok(None),
        Err(error) if is_cardless(&error) => return Ok(None),
        Err(error) => return Err(error),
    };
    if port.kind() == SlotKind::Sam || !activation.atr.is_contactless() {
        return Ok(Some((activation, None)));
    }
    match read_uid(port, &mut activation) {
        Ok(uid) => Ok(Some((activation, Some(uid)))),
        // A tap so short that it is over already.
        Err(error) if is_cardless(&error) => Ok(None),
        Err(error) if error.kind() != ErrorKind::Refused => Err(error),
        // The card has left, and the reader has not noticed yet.
        Err(error) if StatusWord::of_error(&error) == Some(StatusWord::FAILED) => Ok(None),
        Err(_) => Ok(Some((activation, None))),
    }
}

pub fn read_uid(port: &Port, card: &mut Activation) -> Result<Uid> {
    let command = GetData::all(DataItem::Uid);
    let reply = port.channel()?.transmit(card, &command.encode(), Policy::REPEATABLE)?;
    Uid::new(&command.parse_response(&reply)?).ok_or_else(|| malformed_reply(GetData::NAME, &reply))
}
