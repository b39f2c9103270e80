//! Standard input, a line at a time.

use std::io::{self, BufRead, Read, StdinLock};

use nearwire::Result;
use nearwire::internal::code_unit;
use nearwire::internal::typed::{LONGEST_LINE, LineTooLong};
use zeroize::Zeroizing;

use crate::output::usage;

/// Gives each line as soon as it has come, without its line end, in any encoding that a file may
/// have. A line over the limit is an error of usage, and the last item.
pub struct Lines<R> {
    input: R,
    /// Bytes that were read to tell the encoding, the next one last.
    ahead: Vec<u8>,
    /// The size of a code unit, and whether its low byte is first.
    unit: Option<(usize, bool)>,
    count: usize,
    follows_return: bool,
    has_ended: bool,
}

pub fn input_lines() -> Lines<StdinLock<'static>> {
    Lines::new(io::stdin().lock())
}

impl<R: BufRead> Lines<R> {
    fn new(input: R) -> Self {
        Self { input, ahead: vec![], unit: None, count: 0, follows_return: false, has_ended: false }
    }

    fn byte(&mut self) -> Result<Option<u8>> {
        let next = self.ahead.pop().map(Ok).or_else(|| self.input.by_ref().bytes().next());
        next.transpose().map_err(|error| usage(format!("cannot read standard input: {error}")))
    }

    /// Never waits for more than a whole line would bring.
    fn encoding(&mut self) -> Result<(usize, bool)> {
        let mut start = Vec::new();
        while matches!(start[..], [] | [_] | [0xFF, 0xFE] | [0xFF, 0xFE, 0] | [0, 0] | [0, 0, 0xFE])
            && !matches!(start[..], [b'\n' | b'\r'])
            && let Some(byte) = self.byte()?
        {
            start.push(byte);
        }
        self.ahead = start.iter().rev().copied().collect();
        Ok(*self.unit.insert(code_unit(&start)))
    }

    fn line(&mut self) -> Result<Option<Zeroizing<String>>> {
        let (size, is_low_first) = self.unit.map_or_else(|| self.encoding(), Ok)?;
        let mut units = Zeroizing::new(Vec::new());
        self.count += 1;
        'line: loop {
            let mut unit = 0;
            for index in 0..size {
                let Some(byte) = self.byte()? else {
                    self.has_ended = true;
                    break 'line;
                };
                unit |=
                    u32::from(byte) << (8 * if is_low_first { index } else { size - 1 - index });
            }
            let followed_return = std::mem::replace(&mut self.follows_return, unit == 0x0D);
            match unit {
                0x0A if followed_return => {}
                0x0A | 0x0D => break,
                _ if units.len() == LONGEST_LINE => return Err(LineTooLong(self.count).into()),
                _ => units.push(unit),
            }
        }
        let text = Zeroizing::new(text(&units, size));
        // DOS tools end a file with Ctrl-Z.
        let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
        Ok((!self.has_ended || !text.is_empty()).then(|| text.to_owned().into()))
    }
}

fn text(units: &[u32], size: usize) -> String {
    let units = units.iter().copied();
    match size {
        1 => String::from_utf8_lossy(&units.map(|unit| unit as u8).collect::<Vec<_>>()).into(),
        2 => String::from_utf16_lossy(&units.map(|unit| unit as u16).collect::<Vec<_>>()),
        _ => units.map(|unit| unit.try_into().unwrap_or(char::REPLACEMENT_CHARACTER)).collect(),
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = Result<Zeroizing<String>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        self.line().inspect_err(|_| self.has_ended = true).transpose()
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
                let lines = Lines::new(&bytes[..]).map(|line| line.unwrap().to_string());
                assert_eq!(lines.collect::<Vec<_>>(), ["a", "", "Ċ"], "{bytes:02X?}");
            }
        }
    }
}
