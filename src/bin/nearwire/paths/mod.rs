//! Files named in the arguments, with `-` as standard input.

mod lines;

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};
use nearwire::internal::{MAX_FILE_SIZE, read_file};
use nearwire::{Result, text};
use zeroize::Zeroizing;

pub use self::lines::input_lines;
use crate::output::{file_name, usage};

pub fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Gives a whole file, or all of standard input, to `parse`, and names it in any error.
pub fn load<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let bytes =
        Zeroizing::new(if is_standard_input(path) { read_input()? } else { read_file(path)? });
    parse(&bytes).map_err(|error| error.context(file_name(path)))
}

/// As [`load`], for text in any of the usual encodings.
pub fn load_text<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    load(path, |bytes| parse(&Zeroizing::new(text::decode(bytes)?)))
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
