//! Value blocks: a number stored three times, and an address stored four times.

use nom::Parser;
use nom::combinator::verify;
use nom::number::complete::le_i32;

use crate::wire::codec::{Parsed, array};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ValueBlock {
    pub value: i32,
    /// Free for the application; by custom the block's own number.
    pub address: u8,
}

impl ValueBlock {
    pub fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let fields = (le_i32, array::<8>, array::<4>)
            .map(|(value, _, addresses)| Self { value, address: addresses[0] });
        verify(fields, |block| input.starts_with(&block.encode())).parse(input)
    }

    pub fn encode(self) -> Vec<u8> {
        let Self { value, address } = self;
        let (plain, inverted) = (value.to_le_bytes(), (!value).to_le_bytes());
        [plain, inverted, plain, [address, !address, address, !address]].concat()
    }
}
