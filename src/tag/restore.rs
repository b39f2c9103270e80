//! Writing an image back to a tag with numbered memory.

use std::ops::Range;

use super::blocks::{Blocks, Geometry, Role};
use super::report::{OnProgress, Restored, Skipped};
use super::scope::Scope;
use super::writing::{self, Phase, Step, UNFINISHED};
use crate::dump::{CardImage, Memory};
use crate::error::{Error, Hint, Remedy, Result, invalid};
use crate::wire::kind::CardKind;

pub const LOCKS_UNKNOWN: &str = "would lock blocks that are not known in the dump";
const UNKNOWN_IN_IMAGE: &str = "not known in the dump";
/// Raw images cannot mark a byte as unknown.
const MAY_BE_UNREAD: &str = "zeros that may stand for what could not be read";
pub const NEEDS_PERMANENT: Option<Hint> = Some(Hint::Remedy(Remedy::AllowPermanent));

pub fn wrong_image(image: &CardImage, tag: CardKind) -> Error {
    let problem =
        format!("the dump ({}) does not fit this tag ({tag}); use a tag of its kind", image.kind);
    invalid(problem).with_remedy(Remedy::CopyMessage)
}

pub fn run(
    tag: &mut dyn Blocks,
    image: &CardImage,
    scope: Scope,
    progress: OnProgress,
) -> Result<Restored> {
    let Plan { steps, restored } = plan(tag, image, &scope)?;
    announce(tag, &steps, &restored, scope)?;
    writing::carry_out(tag, &[Phase::new(steps, UNFINISHED)], progress)?;
    Ok(restored)
}

/// The writes of a restore, and what it will have done after them.
pub struct Plan {
    pub steps: Vec<Step>,
    pub restored: Restored,
}

/// Writes nothing.
pub fn plan(tag: &mut dyn Blocks, image: &CardImage, scope: &Scope) -> Result<Plan> {
    tag.accept_image(image)?;
    let geometry = tag.geometry();
    let mut wanted = Vec::new();
    type Reason = (String, Option<Hint>);
    let mut left_out: Vec<(Range<usize>, Reason)> = Vec::new();
    let vouched = image.vouched();
    for cell in 0..image.memory.len() / geometry.cell_len {
        let bytes = geometry.bytes(cell..cell + 1);
        let (data, is_known) =
            (vouched.get(bytes.clone()), image.memory.get(bytes.clone()).is_some());
        let role = tag.role_of_write(cell, &image.memory.zero_filled()[bytes])?;
        let reason = match (tag.never_restored(image, cell)?, role, data) {
            (Some(reason), ..) => (reason.to_owned(), tag.hint_for(cell)),
            (_, Role::Fixed(role), _) => (format!("{role}, set at the factory"), None),
            (.., None) if is_known => (MAY_BE_UNREAD.to_owned(), Some(Hint::WriteZeros)),
            (_, Role::Permanent(role), _) if !scope.is_permanent() => {
                (format!("{role}, where a write cannot be undone"), NEEDS_PERMANENT)
            }
            (.., None) => (UNKNOWN_IN_IMAGE.to_owned(), None),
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
    // With the configuration, a permanent restore replaces the mirror too.
    if !scope.is_permanent() {
        check_mirror(tag, &wanted)?;
    }
    let count = wanted.len();
    let steps = writing::plan(tag, &mut Memory::default(), wanted)?;
    let restored = Restored {
        written: geometry.cell_len * steps.len(),
        unchanged: geometry.cell_len * (count - steps.len()),
        skipped: left_out
            .into_iter()
            .map(|(cells, (reason, hint))| Skipped { part: part(geometry, cells), reason, hint })
            .chain(beside_memory(image))
            .collect(),
    };
    Ok(Plan { steps, restored })
}

/// Names what a permanent restore leaves out, and then its final steps.
pub fn announce(
    tag: &mut dyn Blocks,
    steps: &[Step],
    restored: &Restored,
    mut scope: Scope,
) -> Result<()> {
    if let Scope::Permanent(announce) = &mut scope {
        for Skipped { part, reason, .. } in &restored.skipped {
            announce(&format!("skipping {part}: {reason}"));
        }
    }
    writing::announce_final_steps(tag, steps, scope)
}

/// What an image holds that no restore writes.
fn beside_memory(image: &CardImage) -> impl Iterator<Item = Skipped> {
    let services =
        image.services.iter().map(|it| Skipped::new(it.to_string(), "not the NDEF service"));
    let has_settings = image.vicinity.as_ref().is_some_and(|it| !it.settings.is_empty());
    let settings = || Skipped::new("the chip's passwords and settings", "not supported");
    services.chain(has_settings.then(settings))
}

/// Hex digits under a mirror are what a mirror showed when the dump was made.
fn check_mirror(tag: &mut dyn Blocks, wanted: &[Step]) -> Result<()> {
    let cell_len = tag.geometry().cell_len;
    let bytes =
        wanted.iter().flat_map(|step| (cell_len * step.cell..).zip(step.data.iter().copied()));
    writing::check_mirror(tag, bytes.filter(|(_, byte)| !matches!(byte, b'0'..=b'9' | b'A'..=b'F')))
}

pub fn part(geometry: Geometry, cells: Range<usize>) -> String {
    match cells.len() {
        1 => geometry.name(cells.start),
        _ => format!("{}s {}-{}", geometry.cell, cells.start, cells.end - 1),
    }
}
