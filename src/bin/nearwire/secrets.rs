//! Keeps keys and passwords out of the argument parser's errors, which quote what they refuse.

use nearwire::hex;

const MASK: &str = "****";
/// A tag's password is the shortest secret.
const SHORTEST: usize = 4;

pub fn could_be_secret(text: &str) -> bool {
    hex::decode(text).is_ok_and(|bytes| bytes.len() >= SHORTEST)
}

/// Prints the error or the help as clap would, and ends the process.
pub fn exit_with(error: clap::Error) -> ! {
    let text = error.to_string();
    let has_secret = std::env::args_os().any(|it| {
        ["--key", "--password", "password"]
            .iter()
            .any(|name| it.to_string_lossy().starts_with(name))
    });
    let masked = mask(&text, has_secret);
    if !error.use_stderr() || masked == text {
        error.exit();
    }
    crate::output::note(masked.trim_end());
    std::process::exit(error.exit_code())
}

/// With `has_secret` any quoted hex goes, since it may be one byte of a key that lacks its quotes.
fn mask(text: &str, has_secret: bool) -> String {
    let is_secret = |piece: &str| {
        could_be_secret(piece) || has_secret && hex::decode(piece).is_ok_and(|it| !it.is_empty())
    };
    let pieces = text.split('\'').map(|piece| if is_secret(piece) { MASK } else { piece });
    let mut text = pieces.collect::<Vec<_>>().join("'");
    // A key may also be run together with its flag.
    let is_long = |digits: &&str| digits.len() >= 2 * SHORTEST;
    while let Some(digits) = text.split(|it: char| !it.is_ascii_hexdigit()).find(is_long) {
        text = text.replacen(digits, MASK, 1);
    }
    text
}
