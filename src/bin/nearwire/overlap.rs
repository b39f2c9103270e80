//! Outputs that must not land on another file of the same command.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clap::ArgMatches;
use nearwire::Result;

use crate::options::Options;
use crate::output::usage;

/// Any command takes `--trace` and `--sim-save`, and with `--force` they would replace its own files.
pub fn check_apart(options: &Options, matches: &ArgMatches) -> Result<()> {
    let named = named_files(matches);
    // A simulated card may be saved where it came from, so this counts only for the trace.
    let selector = options.reader.as_deref().unwrap_or_default();
    let in_selector = match selector.split_once(':') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("sim") => {
            rest.split_once('+').map(|it| it.1)
        }
        other => other.map(|(_, rest)| rest),
    };
    let in_selector = in_selector.map(Path::new).filter(|path| path.exists());
    let not_trace = named.iter().copied().chain(options.sim_save.as_deref()).chain(in_selector);
    check_not_among("--trace", options.trace.as_deref(), not_trace)?;
    check_not_among("--sim-save", options.sim_save.as_deref(), named)?;
    // A key that is lost may take a card with it.
    let is_key_file = |id: &str| id.ends_with("key_file");
    let others = files_of(matches, &|id| !is_key_file(id));
    let mut key_files = files_of(matches, &is_key_file).into_iter();
    key_files.try_for_each(|keys| check_not_among("the key", Some(keys), others.iter().copied()))
}

/// The paths among the subcommand's own arguments.
pub fn named_files(matches: &ArgMatches) -> Vec<&Path> {
    files_of(matches, &|id| !["trace", "sim_save"].contains(&id))
}

fn files_of<'a>(matches: &'a ArgMatches, is_wanted: &dyn Fn(&str) -> bool) -> Vec<&'a Path> {
    let mut paths = matches.subcommand().map_or_else(Vec::new, |it| files_of(it.1, is_wanted));
    for id in matches.ids().map(|id| id.as_str()).filter(|id| is_wanted(id)) {
        let values = matches.try_get_many::<PathBuf>(id).into_iter().flatten().flatten();
        paths.extend(values.map(PathBuf::as_path));
    }
    paths
}

fn check_not_among<'a>(
    flag: &str,
    output: Option<&Path>,
    others: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    match output.filter(|output| others.into_iter().any(|other| is_same_file(output, other))) {
        Some(path) => Err(usage(format!("{path:?} is named twice; give {flag} a file of its own"))),
        None => Ok(()),
    }
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let inode = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some((inode(path.parent()?)?, path.file_name()?.to_owned()))
    };
    inode(one).is_some_and(|it| Some(it) == inode(other))
        || place(one).is_some_and(|it| Some(it) == place(other))
}
