//! Value blocks.

use super::Classic;
use crate::error::{Error, ErrorKind, Remedy, Result, invalid, refused};
use crate::reader::Card;
use crate::tag::blocks::{Blocks, Role};
use crate::tag::driver::HasCard;
use crate::tag::problem::Problem;
use crate::tag::writing::{self, Step};
use crate::wire::codec::whole;
use crate::wire::tag::classic::{KeyTypes, Sector, ValueBlock};

impl Classic<'_> {
    /// The number in a value block; [`ErrorKind::Malformed`] if the block is not in that form.
    pub fn read_value(&mut self, block: u8) -> Result<i32> {
        self.checking_presence(|tag| tag.fetch_value(block))
    }

    /// Makes `block` a value block that holds `value`.
    ///
    /// ```
    /// let mut card = nearwire::open("sim:acr122u+mifare-classic-1k")?.card()?;
    /// let mut tag = nearwire::tag::Tag::new(&mut card);
    /// let classic = tag.classic()?;
    /// classic.store_value(5, 100)?;
    /// assert_eq!(classic.decrement_value(5, 30)?, 70);
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn store_value(&mut self, block: u8, value: i32) -> Result<()> {
        self.checking_presence(|tag| {
            tag.check_may_hold_value(block)?;
            let data = ValueBlock { value, address: block }.encode();
            writing::write(tag, vec![Step::new(block.into(), data)])
        })
    }

    /// Adds to a value block, and gives its new value. The command is never sent twice.
    pub fn increment_value(&mut self, block: u8, amount: u32) -> Result<i32> {
        self.checking_presence(|tag| {
            let result = in_range(tag.fetch_value(block)?.checked_add_unsigned(amount))?;
            // Storing the sum takes the right that goes with a decrement.
            let allowed = tag.keys_for(block, |access| access.increment.and(access.decrement))?;
            tag.calculate(("increment", allowed), block, result, |card| {
                card.increment_value(block, amount)
            })
        })
    }

    /// Takes from a value block, and gives its new value. The command is never sent twice.
    pub fn decrement_value(&mut self, block: u8, amount: u32) -> Result<i32> {
        self.checking_presence(|tag| {
            let result = in_range(tag.fetch_value(block)?.checked_sub_unsigned(amount))?;
            let allowed = tag.keys_for(block, |access| access.decrement)?;
            tag.calculate(("decrement", allowed), block, result, |card| {
                card.decrement_value(block, amount)
            })
        })
    }

    /// Copies a value block to another block of its sector, and gives the value.
    pub fn copy_value(&mut self, source: u8, target: u8) -> Result<i32> {
        self.checking_presence(|tag| {
            tag.check_may_hold_value(target)?;
            if Sector::of(source) != Sector::of(target) {
                let problem = format!("blocks {source} and {target} are not in the same sector");
                return Err(invalid(problem));
            }
            let value = tag.fetch_value(source)?;
            let from = tag.keys_for(source, |access| access.decrement)?;
            let allowed = from.and(tag.keys_for(target, |access| access.decrement)?);
            tag.calculate(("copy to", allowed), target, value, |card| {
                card.copy_value(source, target)
            })
        })
    }

    fn check_may_hold_value(&mut self, block: u8) -> Result<()> {
        self.reach(usize::from(block) + 1)?;
        match self.role(block.into())? {
            Role::User => Ok(()),
            Role::Permanent(role) | Role::Fixed(role) => {
                Err(invalid(format!("block {block} is a {role} and cannot hold a value")))
            }
        }
    }

    fn fetch_value(&mut self, block: u8) -> Result<i32> {
        self.check_may_hold_value(block)?;
        let data = self.fetch(block.into()..usize::from(block) + 1)?;
        whole(ValueBlock::parse, &data).map(|stored| stored.value).ok_or_else(|| {
            let problem = format!("block {block} is not a value block");
            Error::new(ErrorKind::Malformed, problem).with_remedy(Remedy::StoreValue)
        })
    }

    /// Runs `command`, which should leave `result` in `block`.
    fn calculate(
        &mut self,
        (action, allowed): (&str, KeyTypes),
        block: u8,
        result: i32,
        command: impl FnOnce(&mut Card) -> Result<()>,
    ) -> Result<i32> {
        self.open_to(action, block, allowed)?;
        self.in_session(command).map_err(|error| match error.kind() {
            ErrorKind::InvalidInput | ErrorKind::Unsupported => error,
            _ => error.context(format_args!("block {block} may or may not hold {result} now")),
        })?;
        match self.fetch_value(block) {
            Ok(found) if found == result => Ok(found),
            Ok(_) => Err(Problem::ReadBack(format!("block {block}")).into()),
            // A failure would invite the user to add or take the amount a second time.
            Err(error) => {
                self.card.warn(format_args!(
                    "the card confirmed the change of block {block}, but it was not read back: {error}"
                ));
                Ok(result)
            }
        }
    }
}

fn in_range(result: Option<i32>) -> Result<i32> {
    result.ok_or_else(|| refused("the result would not fit a signed 32-bit value"))
}
