//! The `Name: value` lines that every Flipper Zero file is made of.

use std::collections::HashMap;

use super::super::lines;
use super::super::problem::Problem;
use crate::dump::Memory;
use crate::wire::typed;

/// Values by lower-case name.
pub struct Fields<'a>(HashMap<String, &'a str>);

fn normalised(name: &str) -> String {
    typed::words(name).collect::<Vec<_>>().join(" ").to_ascii_lowercase()
}

impl<'a> Fields<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Problem> {
        let mut fields = HashMap::new();
        for (number, line) in lines::content(text) {
            let (name, value) =
                line.split_once(':').ok_or_else(|| Problem::line(number, "\"Name: value\""))?;
            let value = typed::trim(value);
            if fields.insert(normalised(name), value).is_some_and(|earlier| earlier != value) {
                return Err(Problem::Twice(format!("the field on line {number}")));
            }
        }
        Ok(Self(fields))
    }

    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.get(&normalised(name)).copied()
    }

    pub fn text(&self, name: &str) -> Result<&'a str, Problem> {
        self.get(name).ok_or_else(|| Problem::Missing(format!("{name:?}")))
    }

    fn convert<T>(
        &self,
        name: &str,
        expected: &str,
        convert: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, Problem> {
        self.get(name)
            .map(|value| convert(value).ok_or_else(|| Problem::field(name, expected)))
            .transpose()
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>, Problem> {
        self.convert(name, "a number within its range", |value| value.parse().ok())
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>, Problem> {
        self.convert(name, "true or false", |value| value.to_ascii_lowercase().parse().ok())
    }

    pub fn bytes(&self, name: &str) -> Result<Option<Vec<u8>>, Problem> {
        self.convert(name, "hex bytes", lines::known_bytes)
    }

    pub fn array<const N: usize>(&self, name: &str) -> Result<Option<[u8; N]>, Problem> {
        let expected = format!("{N} hex byte(s)");
        self.convert(name, &expected, |value| lines::known_bytes(value)?.try_into().ok())
    }

    pub fn byte(&self, name: &str) -> Result<Option<u8>, Problem> {
        Ok(self.array(name)?.map(u8::from_be_bytes))
    }

    /// The lines `prefix 0` to `prefix count-1` joined up, and how many bytes had no line.
    pub fn blocks(
        &self,
        prefix: &str,
        count: usize,
        size: usize,
    ) -> Result<(Memory, usize), Problem> {
        let start = normalised(prefix) + " ";
        let mut numbers =
            self.0.keys().filter_map(|name| lines::number(name.strip_prefix(&start)?));
        if numbers.any(|number| number >= count) {
            return Err(Problem::field(prefix, format!("numbered below {count} on this card")));
        }
        let (mut memory, mut missing) = (Memory::unknown(count * size), 0);
        for number in 0..count {
            let block = |value: &str| lines::bytes(value).filter(|block| block.len() == size);
            match self.convert(
                &format!("{prefix} {number}"),
                &format!("{size} hex bytes"),
                block,
            )? {
                Some(block) => memory.paste(number * size, &block),
                None => missing += size,
            }
        }
        Ok((memory, missing))
    }
}
