//! Writing an image back to a tag with numbered memory.

use std::ops::Range;

use super::blocks::{Blocks, Geometry, Role};
use super::driver::{OnProgress, Scope};
use super::problem::Problem;
use super::writing::{self, Phase, Step, UNFINISHED};
use super::{Restored, Skipped};
use crate::dump::{CardImage, Memory};
use crate::error::{Error, Result};
use crate::wire::kind::CardKind;

pub const UNKNOWN_IN_IMAGE: &str = "not known in the dump";
/// Raw images cannot mark a byte as unknown.
pub const MAY_BE_UNREAD: &str =
    "zeros that may stand for what could not be read; `write` sets them";

pub fn wrong_image(image: &CardImage, tag: CardKind) -> Error {
    let problem = format!(
        "the dump ({}) does not fit this tag ({tag}); use a tag of its kind, or copy only the message that `decode dump --json` gives with `ndef write --hex`",
        image.kind
    );
    Problem::Invalid(problem).into()
}

pub fn run(
    tag: &mut dyn Blocks,
    image: &CardImage,
    scope: Scope,
    progress: OnProgress,
) -> Result<Restored> {
    tag.accept_image(image)?;
    let geometry = tag.geometry();
    let mut wanted = Vec::new();
    let mut left_out: Vec<(Range<usize>, String)> = Vec::new();
    for cell in 0..image.memory.len() / geometry.cell_len {
        let data = image.memory.get(geometry.bytes(cell..cell + 1));
        let reason = match (tag.never_restored(image, cell)?, tag.role(cell)?, data) {
            (Some(reason), ..) => reason.to_owned(),
            (_, Role::Fixed(role), _) => format!("{role}, set at the factory"),
            (_, Role::Permanent(role), _) if scope == Scope::UserMemory => {
                format!("{role}, needs --permanent")
            }
            (.., None) => UNKNOWN_IN_IMAGE.to_owned(),
            (.., Some(data)) => {
                wanted.push(Step::new(cell, data));
                continue;
            }
        };
        match left_out.last_mut() {
            Some((cells, last)) if cells.end == cell && *last == reason => cells.end += 1,
            _ => left_out.push((cell..cell + 1, reason)),
        }
    }
    let count = wanted.len();
    let steps = writing::plan(tag, &mut Memory::default(), wanted)?;
    let restored = Restored {
        written: geometry.cell_len * steps.len(),
        unchanged: geometry.cell_len * (count - steps.len()),
        skipped: left_out
            .into_iter()
            .map(|(cells, reason)| Skipped { part: part(geometry, cells), reason })
            .collect(),
    };
    writing::carry_out(tag, &[Phase::new(steps, UNFINISHED)], progress)?;
    Ok(restored)
}

fn part(geometry: Geometry, cells: Range<usize>) -> String {
    match cells.len() {
        1 => geometry.name(cells.start),
        _ => format!("{}s {}-{}", geometry.cell, cells.start, cells.end - 1),
    }
}
