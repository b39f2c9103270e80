//! Files named in the arguments, with `-` as standard input.

mod lines;

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::builder::{PathBufValueParser, TypedValueParser};
use nearwire::internal::{CodePage, MAX_FILE_SIZE, Transcoded, plain_lines, read_file, transcode};
use nearwire::{Error, Result};
use zeroize::Zeroizing;

pub use self::lines::input_lines;
use crate::output::{file_name, usage, warn_about};

static ARE_FORBIDDEN: AtomicBool = AtomicBool::new(false);

/// For `pipe --no-files`.
pub fn forbid() {
    ARE_FORBIDDEN.store(true, Ordering::Relaxed);
}

pub fn check_allowed() -> Result<()> {
    match ARE_FORBIDDEN.load(Ordering::Relaxed) {
        true => Err(usage("this pipe runs with --no-files; give the value itself, and no file")),
        false => Ok(()),
    }
}

pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Gives a whole file, or all of standard input, to `parse`, and names it in any error.
pub fn load<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    check_allowed()?;
    let bytes = Zeroizing::new(if is_standard_input(path) {
        read_input(io::stdin())?
    } else {
        read_file(path)?
    });
    parse(&bytes).map_err(|error| error.context(file_name(path)))
}

/// As [`load`], for text, whose line ends all become `\n`.
pub fn load_text<T>(
    path: &Path,
    code_page: Option<CodePage>,
    parse: impl FnOnce(&str) -> Result<T>,
) -> Result<T> {
    load(path, |bytes| parse(&Zeroizing::new(plain_lines(&text_of(path, bytes, code_page)?))))
}

/// The text of the file at `path`, with a warning if its code page had to be assumed.
pub fn text_of(
    path: &Path,
    bytes: &[u8],
    code_page: Option<CodePage>,
) -> Result<Zeroizing<String>> {
    let Transcoded { text, is_unicode } = transcode(bytes, code_page)?;
    if !is_unicode && code_page.is_none() {
        warn_about(
            path,
            "it is not Unicode, and is read as windows-1252; if that is wrong, name its code page with --encoding",
        );
    }
    Ok(text)
}

fn read_input(input: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match input.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes) {
        Ok(..=MAX_FILE_SIZE) => Ok(bytes),
        Ok(_) => {
            Err(usage(format!("standard input is over the limit of {} MiB", MAX_FILE_SIZE >> 20)))
        }
        Err(error) => Err(unreadable_input(error)),
    }
}

pub fn unreadable_input(error: io::Error) -> Error {
    usage(format!("cannot read standard input: {error}"))
}

/// The parser for the path of a file or folder to write.
pub fn output() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match is_standard_input(&path) {
        true => Err("this cannot go to standard output; give a name, such as ./-"),
        false => Ok(path),
    })
}
