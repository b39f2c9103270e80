//! The blocks of a Flipper FeliCa dump: a Lite's in a fixed order, another card's by service.

use super::super::lines;
use super::super::problem::Problem;
use super::fields::Fields;
use super::names::{LITE_BLOCKS, LITE_SYSTEM_BLOCKS, LITE_USER_BLOCKS};
use crate::dump::{CardImage, Warning};
use crate::wire::kind::CardKind;
use crate::wire::tag::type3::{BLOCK_LEN, READ_SERVICE};
use crate::wire::typed;

/// A Lite's block comes after two status flags.
const LINE_LEN: usize = 2 + BLOCK_LEN;

/// The text before the areas and services of a FeliCa Standard, which are no `Name: value` lines.
pub fn before_directory(text: &str) -> &str {
    let start =
        ["\nSystem found", "\nArea found"].into_iter().filter_map(|line| text.find(line)).min();
    &text[..start.unwrap_or(text.len())]
}

pub fn read(
    fields: &Fields<'_>,
    text: &str,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    let mut image = CardImage::new(CardKind::Felica, &[]);
    image.pmm = fields.array("Manufacture parameter")?;
    if fields.get("Block 0").is_none() {
        let blocks: Vec<_> =
            typed::lines(text).filter_map(|(_, line)| public_block(line)).collect();
        for (_, number, data) in blocks.iter().filter(|block| block.0 == READ_SERVICE) {
            image.memory.set(BLOCK_LEN * usize::from(*number), data);
        }
        let has_others = blocks.iter().any(|block| block.0 != READ_SERVICE);
        warnings.extend(
            has_others.then_some(Warning::LeftOut("the blocks of services other than 000B")),
        );
        return Ok(image);
    }
    let (list, missing) = fields.blocks("Block", LITE_BLOCKS, LINE_LEN)?;
    super::note_missing(missing / LINE_LEN * BLOCK_LEN, warnings);
    // "Blocks read" counts the good ones. A block that was never asked for has good flags too.
    let good = (0..LITE_BLOCKS).filter_map(|position| {
        match list.get(LINE_LEN * position..LINE_LEN * (position + 1)) {
            Some([0, 0, data @ ..]) => Some((position, data)),
            _ => None,
        }
    });
    image.memory.resize(BLOCK_LEN * LITE_USER_BLOCKS);
    for (position, data) in good.take(fields.number("Blocks read")?.unwrap_or(LITE_BLOCKS)) {
        match position.checked_sub(LITE_USER_BLOCKS) {
            None => image.memory.set(BLOCK_LEN * position, data),
            Some(index) => {
                image.system_blocks.set(BLOCK_LEN * (LITE_SYSTEM_BLOCKS[index] - 0x80), data)
            }
        }
    }
    let code = image.system_blocks.get(0x50..0x52).and_then(|code| code.try_into().ok());
    image.system_code = code.map(u16::from_be_bytes);
    Ok(image)
}

/// `Block 0000: | Service code 000B | Block index 00 | Data: ... |`
fn public_block(line: &str) -> Option<(u16, u8, [u8; BLOCK_LEN])> {
    let mut cells = line.split('|').skip(1).map(typed::trim);
    let mut cell = |name| lines::known_bytes(lines::after(name, cells.next()?)?);
    let service = u16::from_be_bytes(cell("Service code")?.try_into().ok()?);
    Some((service, *cell("Block index")?.first()?, cell("Data:")?.try_into().ok()?))
}
