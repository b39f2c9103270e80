//! The `Name: value` lines that every Flipper Zero file is made of.

use std::cell::Cell;
use std::collections::HashMap;

use super::super::lines;
use super::super::problem::Problem;
use crate::dump::{Memory, Warning};
use crate::text_rules::typed;

/// Has 16 bytes of a Type 4 tag's message on each of its lines.
pub const NDEF_DATA: &str = "NDEF Data";

/// Fields by lower-case name.
pub struct Fields<'a>(HashMap<String, Field<'a>>);

struct Field<'a> {
    line: usize,
    name: &'a str,
    values: Vec<&'a str>,
    is_read: Cell<bool>,
}

/// `text` with one plain space between any two words.
pub fn spaced(text: &str) -> String {
    typed::words(text).collect::<Vec<_>>().join(" ")
}

fn normalised(name: &str) -> String {
    spaced(name).to_ascii_lowercase()
}

impl<'a> Fields<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Problem> {
        let mut fields = HashMap::new();
        for (number, line) in lines::content(text) {
            let (name, value) =
                line.split_once(':').ok_or_else(|| Problem::line(number, "\"Name: value\""))?;
            let (key, value) = (normalised(name), typed::trim(value));
            let may_repeat = key.eq_ignore_ascii_case(NDEF_DATA);
            let new = Field { line: number, name, values: Vec::new(), is_read: Cell::new(false) };
            let values = &mut fields.entry(key).or_insert(new).values;
            if may_repeat || values.is_empty() {
                values.push(value);
            } else if values[0] != value {
                return Err(Problem::Twice(format!("the field on line {number}")));
            }
        }
        Ok(Self(fields))
    }

    /// The value on each line of this name.
    pub fn all(&self, name: &str) -> &[&'a str] {
        let field = self.0.get(&normalised(name)).inspect(|field| field.is_read.set(true));
        field.map_or(&[], |field| &field.values)
    }

    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.all(name).first().copied()
    }

    /// Names the fields that nobody has asked for, other than the `needless` ones.
    pub fn left_out(&self, needless: &[&str]) -> Option<Warning> {
        needless.iter().for_each(|name| _ = self.all(name));
        let mut fields: Vec<_> = self.0.values().filter(|field| !field.is_read.get()).collect();
        fields.sort_by_key(|field| field.line);
        let names: Vec<_> = fields.iter().map(|it| typed::excerpt(&spaced(it.name))).collect();
        (!names.is_empty()).then_some(Warning::FieldsLeftOut(names))
    }

    /// A value that is a name.
    pub fn text(&self, name: &str) -> Result<String, Problem> {
        self.get(name).map(spaced).ok_or_else(|| Problem::Missing(format!("{name:?}")))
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
