//! The MIFARE commands that the chip runs when InDataExchange carries them.

use crate::wire::acs::{ChangeValue, ValueChange};
use crate::wire::tag::classic::ValueBlock;

pub fn authenticate(code: u8, block: u8, key: &[u8; 6], uid: &[u8]) -> Vec<u8> {
    [&[code, block][..], key, &uid[uid.len().saturating_sub(4)..]].concat()
}

/// Answered with 16 bytes.
pub fn read(block: u8) -> Vec<u8> {
    vec![0x30, block]
}

/// A page of 4 bytes, or a block of 16.
pub fn write(block: u8, data: &[u8]) -> Vec<u8> {
    [&[if data.len() == 4 { 0xA2 } else { 0xA0 }, block], data].concat()
}

/// Each leaves its result in the card's register, for [`transfer`] to store.
#[derive(Debug, Clone, Copy)]
pub enum Calculation {
    Decrement = 0xC0,
    Increment = 0xC1,
    Restore = 0xC2,
}

pub fn calculate(calculation: Calculation, block: u8, amount: u32) -> Vec<u8> {
    [&[calculation as u8, block][..], &amount.to_le_bytes()].concat()
}

pub fn transfer(block: u8) -> Vec<u8> {
    vec![0xB0, block]
}

/// The commands that make one change to a value block.
pub fn change_value(ChangeValue { block, change }: ChangeValue) -> Vec<Vec<u8>> {
    let (calculation, amount, target) = match change {
        ValueChange::Store(value) => {
            return vec![write(block, &ValueBlock { value, address: block }.encode())];
        }
        ValueChange::Increment(amount) => (Calculation::Increment, amount, block),
        ValueChange::Decrement(amount) => (Calculation::Decrement, amount, block),
        ValueChange::CopyTo(target) => (Calculation::Restore, 0, target),
    };
    vec![calculate(calculation, block, amount), transfer(target)]
}
