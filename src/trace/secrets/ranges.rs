//! Places in a message, which may reach past what has come of it.

use std::ops::Range;

pub const TO_THE_END: usize = usize::MAX;

pub fn shifted(range: Range<usize>, by: usize) -> Range<usize> {
    range.start.saturating_add(by)..range.end.saturating_add(by)
}

pub fn clamped<'a>(bytes: &'a [u8], range: &Range<usize>) -> &'a [u8] {
    bytes.get(range.start..range.end.min(bytes.len())).unwrap_or_default()
}
