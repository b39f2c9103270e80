//! The memory listing of the phone app NFC Tools: `[ 04:C1:D2:9F ] Addr. 00 : DATA`.

use super::problem::{MAX_CONTENT, Problem};
use super::{identify, lines, raw};
use crate::dump::{CardImage, Memory, Warning};
use crate::text_rules::typed;
use crate::wire::tag::type2::{Chip, PAGE_LEN};

/// The bytes and the number of the block. The word before that is in the phone's language.
fn block(line: &str) -> Option<(Memory, usize)> {
    let (bytes, rest) = line.strip_prefix('[')?.split_once(']')?;
    let number = typed::words(rest.split(':').next()?).nth(1)?;
    let bytes = lines::bytes(&bytes.to_ascii_uppercase().replace("XX", "??"))?;
    Some((bytes, usize::from_str_radix(number, 16).ok()?))
}

pub fn starts(line: &str) -> bool {
    block(line).is_some()
}

pub fn read(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let (mut memory, mut width) = (Memory::default(), None);
    for (line, content) in lines::content(text) {
        let found = block(content)
            .filter(|(bytes, _)| bytes.len() == *width.get_or_insert(bytes.len().max(1)));
        let (bytes, number) =
            found.ok_or_else(|| Problem::line(line, "like \"[ 04:C1:D2:9F ] Addr. 00 : DATA\""))?;
        if number >= MAX_CONTENT / bytes.len() {
            return Err(Problem::TooLarge);
        } else if memory.byte(number * bytes.len()).is_some() {
            return Err(Problem::Twice(format!("the address on line {line}")));
        }
        memory.paste(number * bytes.len(), &bytes);
    }
    // The app stops where a password does.
    let declared = memory.byte(14).and_then(Chip::ntag_of_size).filter(|_| width == Some(PAGE_LEN));
    raw::recognise(memory.clone(), warnings).or_else(|problem| match declared {
        Some(chip) if memory.len() < chip.size() => {
            identify::type2(memory, None, declared, warnings)
        }
        _ => Err(problem),
    })
}
