//! The blocks of a Flipper FeliCa dump: a Lite's in a fixed order, another card's by service.

use std::collections::BTreeMap;

use super::super::lines;
use super::super::problem::{MAX_CONTENT, Problem};
use super::fields::{Fields, spaced};
use super::names::{LITE_BLOCKS, LITE_SYSTEM_BLOCKS, LITE_USER_BLOCKS};
use crate::dump::{CardImage, Memory, Service, Warning};
use crate::text_rules::typed;
use crate::wire::kind::CardKind;
use crate::wire::tag::type3::{BLOCK_LEN, NDEF_SYSTEM, READ_SERVICE, WRITE_SERVICE, is_public};

/// A Lite's block comes after two status flags.
const LINE_LEN: usize = 2 + BLOCK_LEN;

/// The text before the areas and services of a FeliCa Standard, which are no `Name: value` lines.
pub fn before_directory(text: &str) -> &str {
    let starts_directory = |line: &&str| {
        let line = spaced(line);
        ["System found", "Area found"].iter().any(|name| lines::after(name, &line).is_some())
    };
    &text[..text
        .split_inclusive('\n')
        .take_while(|line| !starts_directory(line))
        .map(str::len)
        .sum()]
}

pub fn read(
    fields: &Fields<'_>,
    text: &str,
    warnings: &mut Vec<Warning>,
) -> Result<CardImage, Problem> {
    let mut image = CardImage::new(CardKind::Felica, &[]);
    image.pmm = fields.array("Manufacture parameter")?;
    if fields.get("Block 0").is_none() {
        read_services(&text[before_directory(text).len()..], &mut image, warnings)?;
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

fn read_services(
    directory: &str,
    image: &mut CardImage,
    warnings: &mut Vec<Warning>,
) -> Result<(), Problem> {
    let mut services: BTreeMap<_, Memory> = BTreeMap::new();
    let (mut system, mut systems, mut size, mut has_private) = (None, Vec::new(), 0, false);
    for line in directory.lines().map(spaced) {
        if let Some(code) = system_code(&line) {
            system = Some(code);
            systems.push(code);
        } else if lines::after("Block ", &line).is_some() {
            let wrong = || Problem::field("Block", "a service code, an index and 16 hex bytes");
            let (code, number, data) = public_block(&line).ok_or_else(wrong)?;
            let blocks = services.entry((system, code)).or_default();
            size -= blocks.len();
            blocks.set(BLOCK_LEN * usize::from(number), &data);
            size += blocks.len();
            if size > MAX_CONTENT {
                return Err(Problem::TooLarge);
            }
        }
        has_private |= service_code(&line).is_some_and(|code| !is_public(code));
    }
    warnings
        .extend(has_private.then_some(Warning::LeftOut("the codes of services that need a key")));
    let own = systems.iter().find(|&&code| code == NDEF_SYSTEM).or(systems.first()).copied();
    image.system_code = own;
    if let Some(memory) = services.remove(&(own, READ_SERVICE)) {
        services.remove(&(own, WRITE_SERVICE));
        image.memory = memory;
    }
    let service = |((system, code), blocks): ((Option<u16>, u16), Memory)| Service {
        system: system.filter(|_| system != own),
        code,
        blocks,
    };
    image.services = services.into_iter().map(service).collect();
    Ok(())
}

/// `System 00: 12FC`
fn system_code(line: &str) -> Option<u16> {
    first_code(lines::after("System ", line)?)
}

/// `Service 000: | Code 000B | ...`
fn service_code(line: &str) -> Option<u16> {
    first_code(lines::after("Service ", line)?)
}

/// The first four hex digits after the number of an entry.
fn first_code(entry: &str) -> Option<u16> {
    let (_, rest) = entry.split_once(':').filter(|it| u16::from_str_radix(it.0, 16).is_ok())?;
    let code = typed::words(rest).find_map(|word| lines::known_bytes(word)?.try_into().ok());
    code.map(u16::from_be_bytes)
}

/// `Block 0000: | Service code 000B | Block index 00 | Data: ... |`
fn public_block(line: &str) -> Option<(u16, u8, [u8; BLOCK_LEN])> {
    let mut cells = line.split('|').skip(1).map(typed::trim);
    let mut cell = |name| lines::known_bytes(lines::after(name, cells.next()?)?);
    let service = u16::from_be_bytes(cell("Service code")?.try_into().ok()?);
    Some((service, *cell("Block index")?.first()?, cell("Data:")?.try_into().ok()?))
}
