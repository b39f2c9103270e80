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

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Result};

#[derive(Debug, thiserror::Error)]
enum TextError {
    #[error("the file is not valid {0}, or is cut short; save it again as UTF-8")]
    Damaged(&'static str),
    #[error("the file is not text: it holds control bytes")]
    Binary,
}

impl From<TextError> for Error {
    fn from(problem: TextError) -> Self {
        Self::new(ErrorKind::InvalidInput, problem)
    }
}

/// Decodes a text file: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
///
/// Every line end becomes `\n`. Bytes of a legacy code page become U+FFFD, which does no harm in
/// a comment and is refused by whatever parses a value. Binary data is an error.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let Transcoded { text, is_unicode } = transcode(bytes, None)?;
    if is_unicode {
        return Ok(plain_lines(&text));
    }
    // All the Windows and ISO code pages agree on the no-break space.
    let text = utf8_or(bytes, |other| if other == '\u{A0}' { other } else { '\u{FFFD}' });
    Ok(plain_lines(Zeroizing::new(text).trim_end_matches(END_OF_FILE)))
}

/// With `\n` for every line end, and without the byte-order marks of files that were joined.
pub fn plain_lines(text: &str) -> String {
    let unmarked = Zeroizing::new(text.replace('\u{FEFF}', ""));
    Zeroizing::new(unmarked.replace("\r\n", "\n")).replace('\r', "\n")
}

/// DOS tools end a file with Ctrl-Z.
pub const END_OF_FILE: char = '\x1A';

/// The encoding of text that is not Unicode.
#[derive(Debug, Clone, Copy)]
pub struct CodePage(&'static Encoding);

impl CodePage {
    /// Takes the labels of the WHATWG Encoding Standard, such as `windows-1250`.
    pub fn named(label: &str) -> Option<Self> {
        Encoding::for_label_no_replacement(label.as_bytes()).map(Self)
    }
}

/// Text with no byte-order mark, and with its line ends as they were.
#[derive(Debug)]
pub struct Transcoded {
    /// The text.
    pub text: Zeroizing<String>,
    /// If not, it was read in the code page given, or else as Windows-1252.
    pub is_unicode: bool,
}

/// Changes only the encoding of a text file.
pub fn transcode(bytes: &[u8], code_page: Option<CodePage>) -> Result<Transcoded> {
    let is_utf8 = str::from_utf8(bytes).is_ok();
    let named = code_page.map(|it| it.0).filter(|it| !is_utf8 || !it.is_ascii_compatible());
    let (text, is_unicode) = match (utf32(bytes), utf16_form(bytes).or(named)) {
        (Some(text), _) => (text.ok_or(TextError::Damaged("UTF-32"))?, true),
        (None, Some(encoding)) => {
            let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
            let is_unicode = [UTF_8, UTF_16LE, UTF_16BE].contains(&encoding);
            (text.ok_or(TextError::Damaged(encoding.name()))?.into_owned(), is_unicode)
        }
        (None, None) => (decode_legacy(bytes), is_utf8),
    };
    let text = Zeroizing::new(text);
    let text = text.strip_suffix(END_OF_FILE).unwrap_or(&text).trim_start_matches('\u{FEFF}');
    match text.contains(|c: char| c.is_ascii_control() && !c.is_ascii_whitespace()) {
        true => Err(TextError::Binary.into()),
        false => Ok(Transcoded { text: text.to_owned().into(), is_unicode }),
    }
}

/// A decoder for a stream that begins with `start`. There is none for UTF-32.
pub fn decoder(start: &[u8], code_page: Option<CodePage>) -> Option<encoding_rs::Decoder> {
    let encoding = utf16_form(start).or(code_page.map(|it| it.0)).unwrap_or(UTF_8);
    utf32(start).is_none().then(|| encoding.new_decoder())
}

/// Text from a tag: UTF-8 where it is that, and else Windows-1252.
pub fn decode_legacy(bytes: &[u8]) -> String {
    utf8_or(bytes, |other| if other.is_control() { '\u{FFFD}' } else { other })
}

/// `keep` gets the character of Windows-1252 for each byte that is no part of a UTF-8 sequence.
fn utf8_or(bytes: &[u8], keep: fn(char) -> char) -> String {
    bytes.utf8_chunks().fold(String::with_capacity(bytes.len()), |mut text, chunk| {
        text += chunk.valid();
        text.extend(WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0.chars().map(keep));
        text
    })
}

fn utf16_form(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// `None` unless it has the mark of UTF-32, which encoding_rs lacks; `Some(None)` if it is damaged.
fn utf32(bytes: &[u8]) -> Option<Option<String>> {
    let (units, rest) = bytes.as_chunks();
    let orders = [u32::from_le_bytes, u32::from_be_bytes];
    let order =
        orders.into_iter().find(|order| units.first().copied().map(order) == Some(0xFEFF))?;
    let text: Option<String> = units.iter().copied().map(order).map(char::from_u32).collect();
    Some(text.filter(|_| rest.is_empty()))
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
        assert_eq!(decode(b"# \xE9\nFF\xA0").unwrap(), "# \u{FFFD}\nFF\u{A0}");
    }

    #[test]
    fn transcoding_keeps_line_ends_and_owns_up_to_a_guess() {
        let read = |bytes, label: &str| {
            let read = transcode(bytes, CodePage::named(label)).ok()?;
            Some((read.text.to_string(), read.is_unicode))
        };
        for (bytes, label, text, is_unicode) in [
            (&b"\xFF\xFE\xE9\0\r\0\n\0"[..], "", "é\r\n", true),
            (b"\x80 \x9F\xE9 \xC3\xA9\x8D\r\n", "", "€ Ÿé é\u{FFFD}\r\n", false),
            (b"\xA3\xF8", "windows-1250", "Łř", false),
            (b"\x93\xFA", "Shift_JIS", "日", false),
            ("Łř".as_bytes(), "windows-1250", "Łř", true),
            (b"\xFF\xFEA\x01", "windows-1250", "Ł", true),
            (b"A\x01", "utf-16le", "Ł", true),
        ] {
            assert_eq!(read(bytes, label), Some((text.into(), is_unicode)), "{bytes:02X?}");
        }
        assert_eq!(read(b"\xA3", "utf-8"), None);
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
