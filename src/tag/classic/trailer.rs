//! Changing a sector's keys, and what a new trailer means.

use super::{Classic, Conditions, denied};
use crate::error::{Result, check_range};
use crate::reader::acs::KeyType;
use crate::tag::blocks::Blocks;
use crate::tag::driver::HasCard;
use crate::tag::writing::{self, Step};
use crate::wire::acs::Key;
use crate::wire::tag::classic::{self, AccessBits, KEY_A, KEY_B, KeyTypes, Sector};

impl Classic<'_> {
    /// Replaces the keys of a sector, keeps its access bits, and proves the new keys. A key that
    /// is `None` stays, and has to be known for that. A sector whose keys are lost is lost too.
    ///
    /// ```
    /// let mut card = nearwire::open("sim:acr122u+mifare-classic-1k")?.card()?;
    /// nearwire::tag::Tag::new(&mut card).classic()?.set_keys_permanently(1, Some(b"key A!"), Some(b"key B!"))?;
    /// assert!(nearwire::tag::Tag::new(&mut card).read(4, 1).is_err());
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn set_keys_permanently(
        &mut self,
        sector: u8,
        key_a: Option<&[u8; 6]>,
        key_b: Option<&[u8; 6]>,
    ) -> Result<()> {
        check_range("the sector", sector, 0..=Sector::MOST - 1)?;
        let Some(sector) = Sector::all(Sector::MOST).nth(sector.into()) else { return Ok(()) };
        self.checking_presence(|tag| {
            let block = sector.trailer();
            tag.reach(usize::from(block) + 1)?;
            // An earlier call may have got through, so the new keys are tried too, after the others.
            tag.ring.general.extend([key_a, key_b].into_iter().flatten().map(|key| Key::new(*key)));
            let Conditions { access, user_byte } = tag.conditions(sector)?;
            let mut key = |key_type: KeyType, new: Option<&[u8; 6]>| match new {
                Some(key) => Ok(Key::new(*key)),
                None => tag
                    .key(sector, key_type)?
                    .ok_or_else(|| denied("keep a key of", block, key_type.into())),
            };
            let (key_a, key_b) = (key(KeyType::A, key_a)?, key(KeyType::B, key_b)?);
            let trailer = classic::trailer(key_a.bytes(), access, user_byte, key_b.bytes());
            writing::write(tag, vec![Step::new(block.into(), trailer)])
        })
    }
}

/// What writing `trailer` to `block` does.
pub fn effect(block: u8, trailer: &[u8]) -> String {
    let mut effect =
        format!("replacing the keys and access bits of sector {}", Sector::of(block).number());
    let zeros = match [KEY_A, KEY_B].map(|field| trailer[field] == [0; 6]) {
        [true, true] => Some("both keys become"),
        [true, false] => Some("key A becomes"),
        [false, true] => Some("key B becomes"),
        [false, false] => None,
    };
    if let Some(zeros) = zeros {
        effect += &format!(
            "; warning: {zeros} zeros, which is also how a card shows a key that it hides"
        );
    }
    if AccessBits::of_trailer(trailer)
        .is_ok_and(|bits| bits.trailer().write_access == KeyTypes::Neither)
    {
        effect += "; these access bits can never be changed again";
    }
    effect
}
