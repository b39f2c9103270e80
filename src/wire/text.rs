//! Text files as people save them, and text that is safe to print.
//!
//! ```
//! // "hi" and a line end, as Windows Notepad saves them in UTF-16.
//! let text = nearwire::text::decode(b"\xFF\xFEh\0i\0\r\0\n\0")?;
//! assert_eq!(text, "hi\n");
//! assert_eq!(nearwire::text::Printable("a\x1B[2J").to_string(), "a\\u{1b}[2J");
//! # Ok::<(), nearwire::Error>(())
//! ```

use std::fmt::{self, Write};

use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Result};

#[derive(Debug, thiserror::Error)]
enum TextError {
    #[error("the file starts as {0} but is cut short or damaged; save it again as UTF-8")]
    Damaged(&'static str),
    #[error("the file is not text: it holds control bytes")]
    Binary,
}

/// Decodes a text file: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
///
/// Every line end becomes `\n`. Bytes of a legacy code page become U+FFFD, which does no harm in
/// a comment and is refused by whatever parses a value. Binary data is an error.
pub fn decode(bytes: &[u8]) -> Result<String> {
    // All the Windows and ISO code pages agree on the no-break space.
    let text = characters(bytes, |byte| if byte == 0xA0 { '\u{A0}' } else { '\u{FFFD}' })?;
    let mut clean = String::with_capacity(text.len());
    // Files joined with `cat` have byte-order marks in the middle too.
    let mut chars = text.chars().filter(|&c| c != '\u{FEFF}').peekable();
    while let Some(c) = chars.next() {
        match c {
            '\r' if chars.peek() == Some(&'\n') => {}
            '\r' => clean.push('\n'),
            _ => clean.push(c),
        }
    }
    Ok(clean)
}

/// Text in UTF-8 with no byte-order mark, and with its line ends as they were.
#[derive(Debug)]
pub struct Transcoded {
    /// The text.
    pub text: String,
    /// Whether it was not Unicode, and was read as Windows-1252, as spreadsheets save it.
    pub is_guessed: bool,
}

/// Text from a tag: UTF-8 where it is that, and else Windows-1252.
pub fn decode_legacy(bytes: &[u8]) -> String {
    let chunk = |chunk: std::str::Utf8Chunk| {
        chunk
            .valid()
            .chars()
            .chain(chunk.invalid().iter().copied().map(windows_1252))
            .collect::<String>()
    };
    bytes.utf8_chunks().map(chunk).collect()
}

fn windows_1252(byte: u8) -> char {
    const FROM_80: &str = "€\u{FFFD}‚ƒ„…†‡ˆ‰Š‹Œ\u{FFFD}Ž\u{FFFD}\u{FFFD}‘’“”•–—˜™š›œ\u{FFFD}žŸ";
    FROM_80.chars().nth(usize::from(byte & 0x7F)).unwrap_or(byte.into())
}

/// Changes only the encoding of a text that goes onto a tag.
pub fn transcode(bytes: &[u8]) -> Result<Transcoded> {
    let mut is_guessed = false;
    let text = characters(bytes, |byte| {
        is_guessed = true;
        windows_1252(byte)
    })?;
    Ok(Transcoded { text: text.trim_start_matches('\u{FEFF}').to_owned(), is_guessed })
}

/// How many bytes a code unit has in the text that starts so, and whether the low one is first.
pub fn code_unit(start: &[u8]) -> (usize, bool) {
    match start {
        [0xFF, 0xFE, 0, 0, ..] => (4, true),
        [0, 0, 0xFE, 0xFF, ..] => (4, false),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => (2, true),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => (2, false),
        _ => (1, true),
    }
}

/// `legacy` gives the character for a byte that is no part of a UTF-8 sequence.
fn characters(bytes: &[u8], mut legacy: impl FnMut(u8) -> char) -> Result<Zeroizing<String>> {
    let invalid = |problem| Error::new(ErrorKind::InvalidInput, problem);
    let text = match code_unit(bytes) {
        (4, true) => utf32(bytes, u32::from_le_bytes),
        (4, false) => utf32(bytes, u32::from_be_bytes),
        (2, true) => utf16(bytes, u16::from_le_bytes),
        (2, false) => utf16(bytes, u16::from_be_bytes),
        _ => Ok(bytes.utf8_chunks().fold(String::with_capacity(bytes.len()), |mut text, chunk| {
            text.push_str(chunk.valid());
            text.extend(chunk.invalid().iter().map(|&byte| legacy(byte)));
            text
        })),
    };
    let mut text = Zeroizing::new(text.map_err(invalid)?);
    // DOS tools end a file with Ctrl-Z.
    if text.ends_with('\x1A') {
        text.pop();
    }
    match text.chars().any(|c| c.is_ascii_control() && !c.is_ascii_whitespace()) {
        true => Err(invalid(TextError::Binary)),
        false => Ok(text),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (units, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(units.iter().copied().map(unit)).collect();
    text.ok().filter(|_| rest.is_empty()).ok_or(TextError::Damaged("UTF-16"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, TextError> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units.iter().copied().map(unit).map(char::from_u32).collect();
    text.filter(|_| rest.is_empty()).ok_or(TextError::Damaged("UTF-32"))
}

/// Displays text from a card, a reader or a file on one line, with nothing a terminal would obey.
///
/// Control characters, line separators and the marks that reorder text appear as escapes.
#[derive(Debug, Clone, Copy)]
pub struct Printable<'a>(pub &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match is_printable(c) {
            true => f.write_char(c),
            false => write!(f, "{}", c.escape_default()),
        })
    }
}

/// Whether a terminal shows `c` rather than acting on it.
pub fn is_printable(c: char) -> bool {
    let moves_text = matches!(
        c,
        '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}'
    );
    !c.is_control() && !moves_text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        for saved in ["# é\nFF\n", "# é\r\nFF\r\n", "# é\rFF\r", "\u{FEFF}# é\r\nFF\n\x1A"] {
            let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), "# é\nFF\n", "{bytes:02X?}");
            }
        }
        assert_eq!(decode(b"\xFF\xFE\0\0A\0\0\0").unwrap(), "A");
        assert_eq!(decode(b"# \xE9\nFF").unwrap(), "# \u{FFFD}\nFF");
    }

    #[test]
    fn transcoding_keeps_line_ends_and_owns_up_to_a_guess() {
        let read = |bytes| transcode(bytes).map(|it| (it.text, it.is_guessed)).unwrap();
        assert_eq!(read(b"\xFF\xFE\xE9\0\r\0\n\0"), ("é\r\n".into(), false));
        assert_eq!(read(b"\x80 \x9F\xE9\r\n"), ("€ Ÿé\r\n".into(), true));
    }

    #[test]
    fn refuses_binary_and_cut_files() {
        for bytes in [&b"\x04\xF2\x7B\x05"[..], b"\xFF\xFEA\0B", b"\0\0\0\0"] {
            assert_eq!(decode(bytes).unwrap_err().kind(), ErrorKind::InvalidInput);
        }
    }

    #[test]
    fn escapes_what_a_terminal_would_obey() {
        let shown = Printable("é日\x1B]0;x\x07\u{9B}\u{202E}\n").to_string();
        assert_eq!(shown, "é日\\u{1b}]0;x\\u{7}\\u{9b}\\u{202e}\\n");
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn decoded_text_has_one_kind_of_line_end(bytes: Vec<u8>) {
            prop_assert!(!decode(&bytes).unwrap_or_default().contains('\r'));
        }
    }
}
