//! Bytes as people type and read them.
//!
//! ```
//! let bytes = nearwire::hex::decode("0xff:CA 0000 00")?;
//! assert_eq!(nearwire::hex::encode(&bytes), "FFCA000000");
//! # Ok::<(), nearwire::Error>(())
//! ```

use std::fmt;

use crate::error::{Result, invalid};
use crate::text_rules::typed::{self, HexError};

/// Reads hex in either case, with or without `0x`, and with any blanks, colons, commas or a dash
/// between the bytes. `#` or `//` starts a comment. An error never quotes the text.
pub fn decode(text: &str) -> Result<Vec<u8>> {
    decode_lines(text, typed::lines(text))
}

/// As [`decode`], for the text of a file, which may start with a title.
#[doc(hidden)]
pub fn decode_file(text: &str) -> Result<Vec<u8>> {
    decode_lines(text, typed::untitled(text, |_| false))
}

fn decode_lines<'a>(text: &str, lines: impl Iterator<Item = (usize, &'a str)>) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(text.len() / 2);
    for (number, line) in lines {
        for byte in typed::hex_bytes(line) {
            bytes.push(byte.and_then(|byte| byte.ok_or(HexError::Unknown)).map_err(|problem| {
                let error = invalid(problem);
                match text.contains('\n') {
                    true => error.context(format_args!("line {number}")),
                    false => error,
                }
            })?);
        }
    }
    if typed::lines(text).next().is_none() && !typed::trim(text).is_empty() {
        return Err(invalid(HexError::OnlyComment));
    }
    Ok(bytes)
}

/// Writes upper-case hex with no spaces.
pub fn encode(bytes: &[u8]) -> String {
    let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 0x0F]);
    nibbles.map(|nibble| char::from(b"0123456789ABCDEF"[usize::from(nibble)])).collect()
}

/// Displays bytes as upper-case hex with a space between them.
#[derive(Debug, Clone, Copy)]
pub struct Spaced<'a>(pub &'a [u8]);

impl fmt::Display for Spaced<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, byte) in self.0.iter().enumerate() {
            write!(f, "{}{byte:02X}", if index == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    #[test]
    fn takes_every_usual_spelling() {
        for text in [
            "FFCA00",
            "ff ca 00",
            "FF:ca:00",
            "0xFFCA00",
            "0xff, 0XCA, 0x00",
            " FFCA\t00\r",
            "FF-CA\u{2013}00",
            "\u{FEFF}F\u{200B}F\u{A0}CA\u{202F}00",
            "# a\nFF CA // b\n00",
        ] {
            assert_eq!(decode(text).unwrap(), [0xFF, 0xCA, 0x00], "{text}");
        }
    }

    #[test]
    fn refuses_what_could_be_misread() {
        for text in ["F FCA0", "FFC", "GG", "+1", "é0", "FF--00", "-10", "#FF0000"] {
            assert_eq!(
                decode(text).unwrap_err().kind(),
                crate::error::ErrorKind::InvalidInput,
                "{text}"
            );
        }
    }

    #[test]
    fn a_file_may_have_a_title_and_a_slip_is_named_by_its_line() {
        assert_eq!(decode_file("Our link\nD0 00\n00\n").unwrap(), [0xD0, 0, 0]);
        let error = decode_file("# link\nD0 0O 00\n").unwrap_err().to_string();
        assert!(error.starts_with("line 2: 'O' is not a hex digit"), "{error}");
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn round_trips(bytes: Vec<u8>) {
            prop_assert_eq!(&decode(&encode(&bytes)).unwrap(), &bytes);
            prop_assert_eq!(&decode(&Spaced(&bytes).to_string()).unwrap(), &bytes);
        }
    }
}
