//! MIFARE Classic Tool dumps: a heading for each sector that was read, then its blocks.

use super::identify;
use super::lines::{self, Spelling};
use super::problem::Problem;
use crate::dump::family;
use crate::dump::{CardImage, Memory, Warning};
use crate::wire::kind::CardKind;

pub fn starts(line: &str) -> bool {
    lines::after("+Sector", line).is_some()
}

fn sector_number(line: &str) -> Option<usize> {
    lines::number(
        lines::after("+Sector", line)?
            .trim_start_matches(crate::text_rules::typed::is_blank)
            .strip_prefix(':')?,
    )
}

pub fn read(text: &str, warnings: &mut Vec<Warning>) -> Result<CardImage, Problem> {
    let mut memory = Memory::default();
    let mut seen = Vec::new();
    let mut lines = lines::content(text).peekable();
    while let Some((number, heading)) = lines.next() {
        let found = sector_number(heading).and_then(|sector| {
            Some((sector, family::sectors(CardKind::MifareClassic4k).nth(sector)?))
        });
        let (sector, blocks) =
            found.ok_or_else(|| Problem::line(number, "\"+Sector: n\" with n from 0 to 39"))?;
        if seen.contains(&sector) {
            return Err(Problem::Twice(format!("sector {sector}")));
        }
        seen.push(sector);
        memory.resize(memory.len().max(16 * blocks.end));
        // What the app shows in place of a sector that it could not read.
        if lines.next_if(|(_, line)| lines::after("No keys found", line).is_some()).is_some() {
            continue;
        }
        for block in blocks {
            let name = format!("block {block} (sector {sector})");
            let (number, line) = lines.next().ok_or_else(|| Problem::Missing(name.clone()))?;
            let bytes = lines::bytes(line).filter(|bytes| bytes.len() == 16);
            let wrong = || Problem::line(number, format!("{name} as 32 hex digits or dashes"));
            memory.paste(16 * block, &bytes.ok_or_else(wrong)?);
        }
    }
    let kind = identify::partial_classic(&memory)?;
    let missing = family::sectors(kind).enumerate().filter(|(sector, _)| !seen.contains(sector));
    match missing.map(|(_, blocks)| 16 * blocks.len()).sum() {
        0 => {}
        bytes => warnings.push(Warning::Incomplete(bytes)),
    }
    Ok(identify::classic(kind, memory, warnings))
}

pub fn write(image: &CardImage) -> String {
    let sector = |(number, blocks): (usize, std::ops::Range<usize>)| {
        let memory = image.memory.slice(16 * blocks.start..16 * blocks.end);
        let lines: Vec<_> = Spelling::DASHES.blocks(&memory, 16).collect();
        format!("+Sector: {number}\n{}\n", lines.join("\n"))
    };
    family::sectors(image.kind).enumerate().map(sector).collect()
}
