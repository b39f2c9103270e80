//! Standard input, a line at a time.

use std::io::{self, BufRead, StdinLock};

use encoding_rs::Decoder;
use nearwire::Result;
use nearwire::internal::typed::{LONGEST_LINE, LineTooLong};
use nearwire::internal::{CodePage, END_OF_FILE, decoder, transcode};
use zeroize::Zeroizing;

use super::{read_input, unreadable_input};

const LINE_ENDS: [char; 2] = ['\r', '\n'];

/// Gives each line as soon as it has come, without its line end, in any encoding that a file may
/// have. A line over the limit is an error of usage, and the last item.
pub struct Lines<R> {
    input: R,
    code_page: Option<CodePage>,
    decoder: Option<Decoder>,
    /// What has come, and how much of it has been given.
    text: Zeroizing<String>,
    given: usize,
    count: usize,
    follows_return: bool,
    has_ended: bool,
}

pub fn input_lines(code_page: Option<CodePage>) -> Lines<StdinLock<'static>> {
    Lines::new(io::stdin().lock(), code_page)
}

impl<R: BufRead> Lines<R> {
    fn new(input: R, code_page: Option<CodePage>) -> Self {
        let (decoder, text, given, count, follows_return, has_ended) = Default::default();
        Self { input, code_page, decoder, text, given, count, follows_return, has_ended }
    }

    /// The next line, and all after it that have come already.
    pub fn next_burst(&mut self) -> Option<Vec<Result<Zeroizing<String>>>> {
        let mut burst = vec![self.next()?];
        // The first line end may be the second half of the last one.
        while self.text[self.given..].matches(LINE_ENDS).nth(1).is_some() {
            burst.extend(self.next());
        }
        Some(burst)
    }

    /// Waits for more text.
    fn fill(&mut self) -> Result<()> {
        self.text.drain(..std::mem::take(&mut self.given));
        let bytes = self.input.fill_buf().map_err(unreadable_input)?;
        self.decoder = self.decoder.take().or_else(|| decoder(bytes, self.code_page));
        self.has_ended = bytes.is_empty() || self.decoder.is_none();
        let Some(decoder) = &mut self.decoder else {
            self.text = transcode(&read_input(&mut self.input)?, None)?.text;
            return Ok(());
        };
        self.text.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(LONGEST_LINE));
        let (_, taken, _) = decoder.decode_to_string(bytes, &mut self.text, self.has_ended);
        self.input.consume(taken);
        Ok(())
    }

    fn line(&mut self) -> Result<Option<Zeroizing<String>>> {
        let mut searched = 0;
        let len = loop {
            let rest = &self.text[self.given..];
            if !rest.is_empty()
                && std::mem::take(&mut self.follows_return)
                && rest.starts_with('\n')
            {
                self.given += 1;
            } else if let Some(end) = rest[searched..].find(LINE_ENDS) {
                break searched + end;
            } else if self.has_ended || rest.len() > LONGEST_LINE {
                break rest.len();
            } else {
                searched = rest.len();
                self.fill()?;
            }
        };
        self.count += 1;
        if len > LONGEST_LINE {
            return Err(LineTooLong(self.count).into());
        }
        let (line, end) = self.text[self.given..].split_at(len);
        self.follows_return = end.starts_with('\r');
        self.given += len + usize::from(!end.is_empty());
        let line = line.trim_start_matches('\u{FEFF}').trim_end_matches(END_OF_FILE);
        Ok((!end.is_empty() || !line.is_empty()).then(|| line.to_owned().into()))
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = Result<Zeroizing<String>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.line()
            .inspect_err(|_| (self.has_ended, self.given) = (true, self.text.len()))
            .transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_lines() {
        for saved in ["a\n\nĊ\n", "a\r\n\r\nĊ", "\u{FEFF}a\r\rĊ\r\x1A"] {
            let marked = format!("\u{FEFF}{saved}");
            for bytes in [
                saved.as_bytes().to_vec(),
                saved.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                saved.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                marked.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
                marked.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            ] {
                for piece in [4, 5, 7, 100] {
                    let lines = Lines::new(io::BufReader::with_capacity(piece, &bytes[..]), None);
                    let lines: Vec<_> = lines.map(|line| line.unwrap().to_string()).collect();
                    assert_eq!(lines, ["a", "", "Ċ"], "{bytes:02X?}");
                }
            }
        }
    }
}
