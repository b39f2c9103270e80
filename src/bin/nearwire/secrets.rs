//! Keeps keys and passwords out of the argument parser's errors, which quote what they refuse.

use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use nearwire::hex;

const MASK: &str = "****";
/// A tag's password is the shortest secret.
const SHORTEST: usize = 4;

pub fn could_be_secret(text: &str) -> bool {
    hex::decode(text).is_ok_and(|bytes| bytes.len() >= SHORTEST)
}

/// Prints the error or the help as clap would, and ends the process.
pub fn exit_with(error: clap::Error) -> ! {
    let masked = masked(&error, &std::env::args_os().collect::<Vec<_>>());
    if !error.use_stderr() || masked == error.to_string() {
        error.exit();
    }
    crate::output::note(masked.trim_end());
    std::process::exit(error.exit_code())
}

/// The text of the error that the command line `words` led to.
pub fn masked(error: &clap::Error, words: &[OsString]) -> String {
    let has_secret = words.iter().any(|word| names_secret(&word.to_string_lossy()));
    let text = error.to_string();
    let Some(typed) = refused_word(error) else { return text };
    if is_plain_number(typed, error, has_secret) {
        return text;
    }
    // A Wi-Fi key that lacks its quotes falls into words of any kind.
    let has_wifi_key =
        words.iter().any(|word| word.to_string_lossy().split('=').next() == Some("--wifi-key"));
    if has_wifi_key && error.kind() == ErrorKind::UnknownArgument && !typed.starts_with("--") {
        return text.replace(&format!("'{typed}'"), &format!("'{MASK}'"));
    }
    // With `has_secret` any hex goes, since it may be one byte of a key that lacks its quotes.
    if could_be_secret(typed) || has_secret && hex::decode(typed).is_ok_and(|it| !it.is_empty()) {
        let text = text.replace(&format!("'{typed}'"), &format!("'{MASK}'"));
        return if could_be_secret(typed) { text.replace(typed, MASK) } else { text };
    }
    // A key may also be mistyped, or run together with its flag.
    let runs = typed.split(|it: char| !it.is_ascii_hexdigit());
    runs.filter(|digits| digits.len() >= 2 * SHORTEST)
        .fold(text, |text, run| text.replace(run, MASK))
}

fn names_secret(word: &str) -> bool {
    let flag = word.split('=').next().unwrap_or(word);
    word == "password"
        || flag.starts_with("--") && (flag.contains("key") || flag.contains("password"))
}

fn context(error: &clap::Error, kind: ContextKind) -> Option<&str> {
    match error.get(kind)? {
        ContextValue::String(text) => Some(text),
        _ => None,
    }
}

/// What the user typed. The rest of an error is the parser's own, such as the bounds of a range.
fn refused_word(error: &clap::Error) -> Option<&str> {
    let kinds =
        [ContextKind::InvalidValue, ContextKind::InvalidSubcommand, ContextKind::InvalidArg];
    kinds.into_iter().find_map(|kind| context(error, kind))
}

/// Whether `typed` is meant as a number. A key of decimal digits in the wrong place is not.
fn is_plain_number(typed: &str, error: &clap::Error, has_secret: bool) -> bool {
    let digits = typed.strip_prefix(['-', '+']).unwrap_or(typed);
    let is_decimal = digits.chars().all(|it| it.is_ascii_digit() || it == '.');
    let has_key_length = [12, 32, 48].contains(&digits.len()) || has_secret && digits.len() == 8;
    match context(error, ContextKind::InvalidValue).and(context(error, ContextKind::InvalidArg)) {
        Some(argument) => is_decimal && (argument.ends_with("<N>") || !has_key_length),
        None => is_decimal && !has_secret && (9..12).contains(&digits.len()),
    }
}
