//! Trying MIFARE Classic keys through the PN532, which spares the power cycle after a wrong one.

use std::sync::atomic::{AtomicBool, Ordering};

use zeroize::Zeroizing;

use super::link;
use crate::error::Result;
use crate::reader::Card;
use crate::reader::errors::unless_turned_down;
use crate::reader::family::interface::KeyTrials;
use crate::reader::port::Port;
use crate::wire::acs::KeyType;
use crate::wire::pn532::{InListPassiveTarget, RfConfiguration, mifare};
use crate::wire::uid::Uid;

#[derive(Debug, Default)]
pub struct ChipKeyTrials {
    /// The PN532 has been told to give up on a card that does not answer.
    has_bounded_polls: AtomicBool,
}

impl ChipKeyTrials {
    pub fn forget(&self) {
        self.has_bounded_polls.store(false, Ordering::Relaxed);
    }
}

impl KeyTrials for ChipKeyTrials {
    /// As libnfc does after each wrong key. The firmware's card keeps its number with the chip.
    fn select_again(&self, port: &Port, uid: Uid) -> Result<bool> {
        let select = || {
            // Without a bound the chip would wait for ever for a card that has left.
            if !self.has_bounded_polls.load(Ordering::Relaxed) {
                link::call(port, &RfConfiguration::BOUNDED_RETRIES)?;
                self.has_bounded_polls.store(true, Ordering::Relaxed);
            }
            Ok(!link::call(port, &InListPassiveTarget::by_uid(uid.as_bytes()))?.is_empty())
        };
        select().or_else(|error| unless_turned_down(error).map(|()| false))
    }

    /// Only once a key has been refused: until then the firmware's own commands are the surer way.
    fn offer_key(
        &self,
        card: &Card,
        block: u8,
        key_type: KeyType,
        key: &[u8; 6],
    ) -> Result<Option<bool>> {
        let Some(uid) = card.uid().ok().filter(|_| self.has_bounded_polls.load(Ordering::Relaxed))
        else {
            return Ok(None);
        };
        let frame =
            Zeroizing::new(mifare::authenticate(key_type as u8, block, key, uid.as_bytes()));
        match link::exchange_with_card(card, &frame) {
            Ok(_) => Ok(Some(true)),
            Err(error) => unless_turned_down(error).map(|()| Some(false)),
        }
    }
}
