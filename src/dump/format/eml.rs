//! Proxmark `.eml`: a raw image as hex, one block on each line.

use super::lines::{self, Spelling};
use super::problem::{MAX_CONTENT, Problem};
use super::{identify, raw};
use crate::dump::family;
use crate::dump::{CardImage, Memory, Warning};

pub fn read(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let mut memory = Memory::default();
    let mut width = None;
    for (number, line) in lines::content(text) {
        let block =
            lines::bytes(line).filter(|block| block.len() == *width.get_or_insert(block.len()));
        let expected = || format!("{} hex digits, like the first", 2 * width.unwrap_or(16));
        memory.paste(memory.len(), &block.ok_or_else(|| Problem::line(number, expected()))?);
        if memory.len() > MAX_CONTENT {
            return Err(Problem::TooLarge);
        }
    }
    let width = width.unwrap_or(1);
    let count = memory.len() / width;
    // Four lines of a Classic dump are 64 bytes too, and are no Ultralight.
    let is_whole = |image: &CardImage| count == 1 || width == image.block_len();
    let earlier = warnings.len();
    let mut image = raw::by_content(memory.clone(), warnings).ok();
    if let (Some(vicinity), 1..=32) = (image.as_mut().and_then(|it| it.vicinity.as_mut()), width) {
        vicinity.block_len = if count == 1 { vicinity.block_len } else { width };
    }
    let image = image.filter(is_whole).or_else(|| {
        warnings.truncate(earlier);
        identify::by_size_alone(&memory, warnings).filter(|image| width == image.block_len())
    });
    image.ok_or(Problem::Lines { count, digits: 2 * width })
}

pub fn write(image: &CardImage) -> String {
    let mut memory = Memory::default();
    let mut start = 0;
    if let Some(chip) = family::type2_chip(image.kind, image.memory.len()) {
        memory.set(0, &raw::header(image));
        start = memory.len();
        // A tag never shows its password. Proxmark refuses the dashes that mark unknown bytes, so
        // zeros are written in the password's place.
        let secrets = family::size_without_secrets(chip)..image.memory.len();
        secrets.for_each(|address| memory.set(start + address, &[0]));
    }
    memory.paste(start, &image.memory);
    Spelling::DASHES.blocks(&memory, image.block_len()).map(|line| line + "\n").collect()
}
