//! Files named in the arguments: `-` as standard input, and outputs that must not land on an input.

use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clap::ArgMatches;
use clap::builder::{PathBufValueParser, TypedValueParser};
use nearwire::internal::{MAX_FILE_SIZE, read_file};
use nearwire::{Error, Result, text};
use zeroize::Zeroizing;

use crate::options::Options;
use crate::output::usage;

pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Gives a whole file, or all of standard input, to `parse`, and names it in any error.
pub fn load<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let bytes =
        Zeroizing::new(if is_standard_input(path) { read_input()? } else { read_file(path)? });
    parse(&bytes).map_err(|error| Error::new(error.kind(), format!("{}: {error}", name(path))))
}

/// As [`load`], for text in any of the usual encodings.
pub fn load_text<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    load(path, |bytes| parse(&Zeroizing::new(text::decode(bytes)?)))
}

/// What messages call it.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".to_owned() } else { format!("{path:?}") }
}

fn read_input() -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match io::stdin().take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes) {
        Ok(..=MAX_FILE_SIZE) => Ok(bytes),
        Ok(_) => {
            Err(usage(format!("standard input is over the limit of {} MiB", MAX_FILE_SIZE >> 20)))
        }
        Err(error) => Err(usage(format!("cannot read standard input: {error}"))),
    }
}

/// The parser for the path of a file or folder to write.
pub fn output() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match is_standard_input(&path) {
        true => Err("this cannot go to standard output; give a name, such as ./-"),
        false => Ok(path),
    })
}

/// Any command takes `--trace` and `--sim-save`, and with `--force` they would replace its own files.
pub fn check_apart(options: &Options, matches: &ArgMatches) -> Result<()> {
    let mut named = Vec::new();
    gather(matches, &mut named);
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
    check_not_among("--sim-save", options.sim_save.as_deref(), named)
}

/// The paths among the subcommand's own arguments.
fn gather<'a>(matches: &'a ArgMatches, paths: &mut Vec<&'a Path>) {
    for id in matches.ids().map(|id| id.as_str()).filter(|id| !["trace", "sim_save"].contains(id)) {
        let values = matches.try_get_many::<PathBuf>(id).into_iter().flatten().flatten();
        paths.extend(values.map(PathBuf::as_path));
    }
    if let Some((_, matches)) = matches.subcommand() {
        gather(matches, paths);
    }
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

fn is_same_file(one: &Path, other: &Path) -> bool {
    let inode = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some((inode(path.parent()?)?, path.file_name()?.to_owned()))
    };
    inode(one).is_some_and(|it| Some(it) == inode(other))
        || place(one).is_some_and(|it| Some(it) == place(other))
}
