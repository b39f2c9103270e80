//! What the ACR1552U does with ISO 15693 tags outside a session.

use super::{Detected, Firmware};
use crate::sim::SimModel;
use crate::sim::answer::{Answer, FAILED, NOT_SUPPORTED, dispatch};
use crate::wire::acs::Iso15693Command;
use crate::wire::atr::{Atr, StorageCard};
use crate::wire::codec::{Command, whole};
use crate::wire::tag::type5::{Frame, parse_answer};

/// In the second byte of the tag types.
const POLLS_ISO15693: u8 = 0x04;

impl Firmware {
    pub(super) fn wants_vicinity_tag(&mut self) -> bool {
        self.model == SimModel::Acr1552u
            && self.settings.tag_types[1] & POLLS_ISO15693 != 0
            && self.field.holds_vicinity_tag()
    }

    pub(super) fn detect_vicinity_tag(&mut self) -> Option<Detected> {
        self.wants_vicinity_tag().then(|| self.field.cycle())?;
        self.field.activated = None;
        // Logs show the SLI's name for a SLIX2 too.
        let name = if self.field.card()?.uid().get(6) == Some(&0x04) { 0x0014 } else { 0x0000 };
        let atr = Atr::for_storage_card(StorageCard { standard: StorageCard::ISO15693, name });
        Some(Detected { card: None, visit: self.field.visit()?, atr: atr.as_bytes().into() })
    }

    pub(super) fn vicinity_apdu(&mut self, input: &[u8]) -> Option<Answer> {
        let command = dispatch!(input, { Iso15693Command as it => it, })?;
        if self.model != SimModel::Acr1552u || self.activated().is_some() {
            return Some(Answer::bytes(NOT_SUPPORTED));
        }
        let frame = self.field.vicinity_frame(&[&[Frame::HIGH_DATA_RATE], &command.0[..]].concat());
        Some(match frame.and_then(|frame| whole(parse_answer, &frame)) {
            Some(answer) => Answer::Data(command.encode_response(&answer)),
            None => Answer::bytes(FAILED),
        })
    }
}
