//! The README, `docs/` and `examples/` are kept true by running them.

#![cfg(feature = "cli")]

mod console;
mod examples;
mod links;

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|it| it.unwrap().path());
    let mut paths: Vec<_> =
        paths.filter(|it| it.extension().is_some_and(|it| it == extension)).collect();
    paths.sort();
    paths
}

fn pages() -> Vec<PathBuf> {
    [files_in(".", "md"), files_in("docs", "md")].concat()
}

/// Each line that is not a fence, with its number and the language of the block that it is in.
fn lines(text: &str) -> impl Iterator<Item = (usize, Option<&str>, &str)> {
    let mut language = None;
    (1..).zip(text.lines()).filter_map(move |(number, line)| {
        let Some(named) = line.strip_prefix("```") else { return Some((number, language, line)) };
        language = language.xor(Some(named));
        None
    })
}

/// Runs all at once, and fails with every complaint.
fn check_each(paths: &[PathBuf], check: impl Fn(&Path) -> Vec<String> + Sync) {
    assert!(!paths.is_empty());
    let complaints: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = paths.iter().map(|path| scope.spawn(|| check(path))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert!(complaints.is_empty(), "\n{}", complaints.join("\n\n"));
}
