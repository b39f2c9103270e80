//! Trying another key on a MIFARE Classic that has refused one, with no power cycle.

use super::memory_calls::WrongKey;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::errors::{is_cardless, is_turned_down};
use crate::wire::acs::KeyType;

impl Card {
    pub(crate) fn can_be_woken(&self) -> bool {
        self.port().offers().waking.is_some()
    }

    /// Whether the card takes the key. It also refuses the right one if waking does not work on
    /// this firmware. After `None`, no key was judged and the next command makes a power cycle.
    pub(crate) fn wake_and_authenticate(
        &mut self,
        block: u8,
        key_type: KeyType,
        key: &[u8; 6],
    ) -> Result<Option<bool>> {
        let port = self.port().clone();
        let _turn = port.hold()?;
        let Some(before) = port.state()?.card_of(self.insertion()).cloned() else {
            return Ok(None);
        };
        let has_failed = |error: &Error| {
            is_cardless(error) || is_turned_down(error) || error.kind() == ErrorKind::Unsupported
        };
        let attempt = self.wake().and_then(|is_same_card| {
            is_same_card.then(|| self.authenticate(block, key_type, key)).transpose()
        });
        match attempt {
            Ok(accepted) => Ok(accepted.map(|()| true)),
            Err(error) if error.detail::<WrongKey>().is_some() => Ok(Some(false)),
            // Firmware may drop the card after a session. The power cycle tells if it has truly left.
            Err(error) if has_failed(&error) => {
                port.state()?.card.get_or_insert(before);
                port.mark_halted();
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    /// `false` if another card answers. Where the firmware tells a UID that it remembers, a key
    /// still opens no other card, since the UID goes into the cipher.
    fn wake(&self) -> Result<bool> {
        let port = self.port();
        let Some(waking) = port.offers().waking else { return Ok(false) };
        waking.wake(port)?;
        let mut state = port.state()?;
        let Some(card) = state.card_of(self.insertion()) else { return Ok(false) };
        card.halted = Some(port.offers().cards.read_uid(port, &mut card.activation)?) != card.uid;
        Ok(!card.halted)
    }
}
