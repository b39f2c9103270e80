//! Writes that are checked first, left out if they change nothing, and read back.

use std::fmt;

use zeroize::Zeroizing;

use super::blocks::{Blocks, Geometry, Role, load};
use super::problem::Problem;
use super::report::{OnProgress, Progress};
use super::scope::Scope;
use crate::dump::Memory;
use crate::error::{Error, ErrorKind, Result};

/// What a tag holds if it leaves during each of the three phases of writing a message.
pub const WHILE_CLEARING: &str = "the tag holds its old message or an empty one";
pub const WHILE_FILLING: &str = "the tag holds an empty message";
pub const WHILE_COMMITTING: &str = "the tag holds an empty message or the new one";
pub const UNFINISHED: &str = "run the same command again to finish";

/// The content wanted in one cell.
#[derive(Clone, PartialEq, Eq)]
pub struct Step {
    pub cell: usize,
    pub data: Zeroizing<Vec<u8>>,
}

impl Step {
    pub fn new(cell: usize, data: impl Into<Vec<u8>>) -> Self {
        Self { cell, data: Zeroizing::new(data.into()) }
    }

    /// `data` in the cells from `first` on, the last one filled up with zeros.
    pub fn run(first: usize, data: &[u8], cell_len: usize) -> Vec<Self> {
        let step = |(cell, data): (usize, &[u8])| {
            let mut step = Self::new(cell, vec![0; cell_len]);
            step.data[..data.len()].copy_from_slice(data);
            step
        };
        (first..).zip(data.chunks(cell_len)).map(step).collect()
    }
}

/// Steps that are all written and read back before the next phase starts.
pub struct Phase {
    pub steps: Vec<Step>,
    /// What to tell the user if the phase is cut short.
    pub aftermath: &'static str,
}

impl Phase {
    pub fn new(steps: impl IntoIterator<Item = Step>, aftermath: &'static str) -> Self {
        Self { steps: steps.into_iter().collect(), aftermath }
    }
}

/// Adds to `error` how far a write had come.
pub fn cut_short(error: Error, done: impl fmt::Display, aftermath: &str) -> Error {
    let error = match aftermath {
        WHILE_CLEARING | WHILE_FILLING => error,
        _ => error.in_doubt(),
    };
    match error.kind() {
        // Another try would meet the same refusal.
        ErrorKind::Refused if aftermath == UNFINISHED => {
            error.context(format_args!("the write stopped after {done}"))
        }
        _ => error.context(format_args!("the write stopped after {done} ({aftermath})")),
    }
}

/// For a later step of a job that has changed the tag already, as `done` says.
pub fn after<T>(done: &str, step: Result<T>) -> Result<T> {
    step.map_err(|error| match error.may_have_landed() {
        // The step has said how far it came.
        true => error,
        false => cut_short(error, done, UNFINISHED),
    })
}

/// The steps that change something, in the order to take them, once the tag permits them all.
pub fn plan(tag: &mut dyn Blocks, seen: &mut Memory, mut wanted: Vec<Step>) -> Result<Vec<Step>> {
    wanted.iter().try_for_each(|step| tag.check_data(step.cell, &step.data))?;
    let (mut all, cell_len) = (Memory::default(), tag.geometry().cell_len);
    wanted.iter().for_each(|step| all.set(cell_len * step.cell, &step.data));
    tag.expect(&all);
    wanted.sort_by_key(|step| (tag.stage(step.cell), step.cell));
    let mut changes = Vec::new();
    for stage in stages(tag, &wanted) {
        for (step, is_held) in stage.iter().zip(compare(tag, seen, stage)?) {
            if is_held != Some(true) {
                tag.check_permission(step.cell, &step.data)?;
                changes.push(step.clone());
            }
        }
    }
    Ok(changes)
}

/// Writes planned steps.
pub fn carry_out(tag: &mut dyn Blocks, phases: &[Phase], progress: OnProgress) -> Result<()> {
    let mut count = Progress { done: 0, total: phases.iter().map(|phase| phase.steps.len()).sum() };
    for phase in phases {
        for stage in stages(tag, &phase.steps) {
            let outcome = write_stage(tag, stage, &mut |written| {
                count.done += written;
                progress(count);
            });
            outcome.map_err(|Stop { error, in_doubt }| {
                let (Progress { done, total }, cell) = (count, tag.geometry().cell);
                let doubt = match in_doubt {
                    0 => String::new(),
                    1 => ", and perhaps the next".to_owned(),
                    count => format!(", and perhaps the next {count}"),
                };
                cut_short(error, format_args!("{done} of {total} {cell}s{doubt}"), phase.aftermath)
            })?;
        }
    }
    Ok(())
}

/// Plans and writes the steps of one phase.
pub fn write(tag: &mut dyn Blocks, wanted: Vec<Step>) -> Result<()> {
    let steps = plan(tag, &mut Memory::default(), wanted)?;
    carry_out(tag, &[Phase::new(steps, UNFINISHED)], &mut drop)
}

pub fn write_blocks(tag: &mut dyn Blocks, first: u16, data: &[u8], scope: Scope) -> Result<()> {
    let geometry @ Geometry { cell, cell_len, block_len } = tag.geometry();
    if data.is_empty() || !data.len().is_multiple_of(block_len) {
        let unit = if cell_len == block_len { cell } else { "block" };
        return Err(Problem::NotWholeBlocks { unit, block_len, len: data.len() }.into());
    }
    let cells = geometry.cells(first, data.len() / block_len);
    tag.reach(cells.end)?;
    let wanted = Step::run(cells.start, data, cell_len);
    for step in &wanted {
        let place = geometry.name(step.cell);
        match (tag.role_of_write(step.cell, &step.data)?, scope.is_permanent()) {
            (Role::Permanent(role) | Role::Fixed(role), false) => {
                return Err(Problem::NeedsPermanent { place, role }.into());
            }
            (Role::Fixed(role), _) => {
                let reason = format!("it is set at the factory ({role})");
                return Err(Problem::Unwritable { place, reason }.into());
            }
            _ => {}
        }
    }
    check_mirror(tag, (cell_len * cells.start..).zip(data.iter().copied()))?;
    let steps = plan(tag, &mut Memory::default(), wanted)?;
    announce_final_steps(tag, &steps, scope)?;
    carry_out(tag, &[Phase::new(steps, UNFINISHED)], &mut drop)
}

/// What people put in a link where the tag is to fill something in.
pub fn is_placeholder(byte: u8) -> bool {
    b"\x000xX#*_".contains(&byte)
}

/// Fails if the tag's mirror would hide any of these bytes, other than a placeholder.
pub fn check_mirror(tag: &mut dyn Blocks, bytes: impl Iterator<Item = (usize, u8)>) -> Result<()> {
    let (mirror, cell_len) = (tag.mirror()?, tag.geometry().cell_len);
    let mut shown = Memory::default();
    for (address, byte) in
        bytes.filter(|(address, byte)| mirror.contains(address) && !is_placeholder(*byte))
    {
        // What was read from this very tag may be written back.
        load(tag, &mut shown, [address / cell_len])?;
        if shown.byte(address) != Some(byte) {
            return Err(Problem::Mirror(mirror).into());
        }
    }
    Ok(())
}

/// Names those of the planned steps that cannot be undone.
pub fn announce_final_steps(tag: &mut dyn Blocks, steps: &[Step], scope: Scope) -> Result<()> {
    let Scope::Permanent(announce) = scope else { return Ok(()) };
    for Step { cell, data } in steps {
        if let Role::Permanent(role) = tag.role_of_write(*cell, data)? {
            let effect = tag
                .effect(*cell, data)?
                .unwrap_or(format!("writing it ({role}), which may not be undone"));
            announce(&format!("{}: {effect}", tag.geometry().name(*cell)));
        }
    }
    Ok(())
}

/// Plans each group of steps, then calls `ready`, and only then writes them, in the order given.
pub fn write_in_order(
    tag: &mut dyn Blocks,
    groups: Vec<Vec<Step>>,
    ready: impl FnOnce(),
) -> Result<()> {
    let phase = |wanted| Ok(Phase::new(plan(tag, &mut Memory::default(), wanted)?, UNFINISHED));
    let phases: Vec<_> = groups.into_iter().map(phase).collect::<Result<_>>()?;
    ready();
    carry_out(tag, &phases, &mut drop)
}

fn stages<'a>(tag: &dyn Blocks, steps: &'a [Step]) -> Vec<&'a [Step]> {
    steps.chunk_by(|a, b| tag.stage(a.cell) == tag.stage(b.cell)).collect()
}

/// Why a stage was not finished.
struct Stop {
    error: Error,
    /// How many cells the write that failed may have changed.
    in_doubt: usize,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self { error, in_doubt: 0 }
    }
}

fn write_stage(
    tag: &mut dyn Blocks,
    stage: &[Step],
    written: &mut dyn FnMut(usize),
) -> Result<(), Stop> {
    for mut run in stage.chunk_by(|a, b| a.cell + 1 == b.cell) {
        while let Some(first) = run.first() {
            let batch = &run[..tag.most_per_write(first.cell).min(run.len())];
            let data: Vec<_> = batch.iter().map(|step| &step.data[..]).collect();
            if let Err(error) = tag.put(first.cell, &Zeroizing::new(data.concat())) {
                let is_refusal =
                    matches!(error.kind(), ErrorKind::Refused | ErrorKind::Unsupported);
                match landed(tag, batch, &error) {
                    Some(count) if count == batch.len() => {
                        log::info!("the write has landed, though {error}");
                    }
                    Some(0)
                        if batch.len() > 1 && is_refusal && tag.fall_back_to_single_writes() =>
                    {
                        continue;
                    }
                    Some(0) => return Err(error.into()),
                    Some(count) => {
                        written(count);
                        return Err(error.into());
                    }
                    None => return Err(Stop { error, in_doubt: batch.len() }),
                }
            }
            written(batch.len());
            run = &run[batch.len()..];
        }
    }
    let held = compare(tag, &mut Memory::default(), stage)?;
    match stage.iter().zip(held).find(|(_, is_held)| *is_held == Some(false)) {
        Some((step, _)) => {
            Err(Error::from(Problem::ReadBack(tag.geometry().name(step.cell))).into())
        }
        None => Ok(()),
    }
}

/// A write that is refused or unanswered may have stored some of its cells all the same. `None` if a
/// look cannot tell how many.
fn landed(tag: &mut dyn Blocks, batch: &[Step], error: &Error) -> Option<usize> {
    match error.kind() {
        ErrorKind::InvalidInput => Some(0),
        // A reader may turn a long write down after it has passed on the first cells.
        ErrorKind::Unsupported if batch.len() == 1 => Some(0),
        ErrorKind::Unsupported
        | ErrorKind::Refused
        | ErrorKind::NoResponse
        | ErrorKind::Malformed => {
            let held = compare(tag, &mut Memory::default(), batch).ok()?;
            held.into_iter().map(|is_held| is_held.map(usize::from)).sum()
        }
        _ => None,
    }
}

/// For each step, whether the tag holds it; `None` where reading cannot tell.
fn compare(tag: &mut dyn Blocks, seen: &mut Memory, steps: &[Step]) -> Result<Vec<Option<bool>>> {
    let is_checkable = |step: &Step| tag.is_checkable(step.cell, &step.data);
    let checkable: Vec<_> = steps.iter().map(is_checkable).collect::<Result<_>>()?;
    let cells = steps.iter().zip(&checkable).filter(|pair| *pair.1).map(|(step, _)| step.cell);
    load(tag, seen, cells)?;
    let geometry = tag.geometry();
    let is_held = |(step, is_checkable): (&Step, bool)| {
        let found = seen.get(geometry.bytes(step.cell..step.cell + 1)).filter(|_| is_checkable);
        found.map(|found| tag.holds(step.cell, found, &step.data)).transpose()
    };
    steps.iter().zip(checkable).map(is_held).collect()
}
