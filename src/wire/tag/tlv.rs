//! The TLV stream in which Type 1, Type 2 and Classic tags keep their message.
//!
//! All addresses count bytes from the start of the tag's memory.

use std::ops::Range;

use nom::Parser;

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::wire::codec::{Parsed, array, whole};

const PADDING: u8 = 0x00;
const LOCK_CONTROL: u8 = 0x01;
const MEMORY_CONTROL: u8 = 0x02;
pub const NDEF: u8 = 0x03;
const PROPRIETARY: u8 = 0xFD;
pub const TERMINATOR: u8 = 0xFE;
const LONG_LENGTH: u8 = 0xFF;
const LONGEST_SHORT_VALUE: usize = 0xFE;
const LONGEST_VALUE: usize = 0xFFFE;

#[derive(Debug, thiserror::Error)]
#[error("the TLV at byte {0} of the tag runs past the end of its data area")]
struct Overrun(usize);

/// What a control TLV points to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Control {
    pub address: usize,
    /// Lock bits, or reserved bytes.
    pub count: usize,
}

impl Control {
    fn parse(input: &[u8]) -> Parsed<'_, Self> {
        let decode = |[position, count, page]: [u8; 3]| Self {
            address: (usize::from(position >> 4) << (page & 0x0F)) + usize::from(position & 0x0F),
            count: if count == 0 { 256 } else { count.into() },
        };
        array.map(decode).parse(input)
    }

    /// The address and value of each lock byte when all its lock bits are set.
    pub fn all_locked(self) -> impl Iterator<Item = (usize, u8)> {
        (0..self.count.div_ceil(8)).map(move |index| {
            (self.address + index, 0xFF >> (8 * index + 8).saturating_sub(self.count))
        })
    }
}

/// Where a stream lies.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Area {
    pub bytes: Range<usize>,
    /// What the stream jumps over, even inside a message.
    pub reserved: Vec<Range<usize>>,
    /// Classic has no control TLVs, nor has Type 5, so there these types are only skipped.
    pub obeys_controls: bool,
}

impl Area {
    /// The addresses of the stream from `start` on.
    pub fn addresses(&self, start: usize) -> impl Iterator<Item = usize> + '_ {
        (start..self.bytes.end).filter(|at| !self.reserved.iter().any(|gap| gap.contains(at)))
    }

    /// Walks to the first NDEF TLV, asking `byte` for no more than it has to know.
    pub fn scan(self, mut byte: impl FnMut(usize) -> Result<u8>) -> Result<Stream> {
        let start = self.bytes.start;
        let (locks, content) = (Vec::new(), Found::Nothing);
        let mut stream = Stream { area: self, locks, controls_end: start, start, content };
        let mut next = start;
        loop {
            let mut addresses = stream.area.addresses(next);
            let Some(at) = addresses.next() else { break };
            let kind = byte(at)?;
            match kind {
                TERMINATOR => break,
                PADDING => next = at + 1,
                // Android stops at any other type.
                _ if kind > NDEF && kind != PROPRIETARY => {
                    drop(addresses);
                    return Ok(stream.ending(kind, at, Found::Foreign(at)));
                }
                _ => {
                    let Some(length) = read_length(&mut addresses, &mut byte)? else {
                        drop(addresses);
                        return Ok(stream.ending(kind, at, Found::Overrun(at)));
                    };
                    let value: Vec<_> = addresses.by_ref().take(length).collect();
                    next = addresses.next().unwrap_or(stream.area.bytes.end);
                    drop(addresses);
                    if value.len() < length {
                        return Ok(stream.ending(kind, at, Found::Overrun(at)));
                    } else if kind == NDEF {
                        return Ok(stream.ending(kind, at, Found::Message(value)));
                    } else if stream.area.obeys_controls && kind <= MEMORY_CONTROL && length == 3 {
                        let value: Result<Vec<_>> = value.into_iter().map(&mut byte).collect();
                        stream.obey(kind, &value?);
                        stream.controls_end = next;
                    }
                    stream.start = next;
                }
            }
        }
        Ok(stream)
    }
}

fn read_length(
    addresses: &mut impl Iterator<Item = usize>,
    byte: &mut impl FnMut(usize) -> Result<u8>,
) -> Result<Option<usize>> {
    let mut next = || addresses.next().map(&mut *byte).transpose();
    Ok(match next()? {
        Some(LONG_LENGTH) => {
            next()?.zip(next()?).map(|(high, low)| u16::from_be_bytes([high, low]).into())
        }
        short => short.map(usize::from),
    })
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Found {
    Nothing,
    Message(Vec<usize>),
    Overrun(usize),
    /// Something that is no TLV starts here.
    Foreign(usize),
}

/// A stream that has been walked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stream {
    /// With what the control TLVs reserve.
    pub area: Area,
    pub locks: Vec<Control>,
    controls_end: usize,
    /// Where the NDEF TLV starts, or else where one would go.
    pub start: usize,
    content: Found,
}

impl Stream {
    fn ending(self, kind: u8, at: usize, content: Found) -> Self {
        Self { start: if kind == NDEF { at } else { self.start }, content, ..self }
    }

    fn obey(&mut self, kind: u8, value: &[u8]) {
        let Some(control) = whole(Control::parse, value) else { return };
        let len = if kind == LOCK_CONTROL { control.count.div_ceil(8) } else { control.count };
        self.area.reserved.push(control.address..control.address + len);
        self.locks.extend((kind == LOCK_CONTROL).then_some(control));
    }

    /// The stream with nothing but its control TLVs.
    pub fn cleared(self) -> Self {
        Self { start: self.controls_end, content: Found::Nothing, ..self }
    }

    /// The address of each byte of the message; `None` if there is no NDEF TLV.
    pub fn message(&self) -> Result<Option<&[usize]>> {
        match &self.content {
            Found::Nothing | Found::Foreign(_) => Ok(None),
            Found::Message(addresses) => Ok(Some(addresses)),
            Found::Overrun(at) => {
                Err(Error::new(ErrorKind::Malformed, Overrun(*at)).with_remedy(Remedy::Format))
            }
        }
    }

    /// Where data starts that is no TLV, and that hides from phones any message after it.
    pub fn foreign_data(&self) -> Option<usize> {
        if let Found::Foreign(at) = self.content { Some(at) } else { None }
    }

    /// The longest message that fits.
    pub fn capacity(&self) -> usize {
        capacity(self.area.addresses(self.start).count())
    }

    /// The address and value of each byte that stores `message`; `None` if it does not fit.
    ///
    /// The second byte starts the length. While it is zero the tag reads as empty.
    pub fn lay_out(&self, message: &[u8]) -> Option<Vec<(usize, u8)>> {
        let bytes = wrap(message)?;
        let placed: Vec<_> = self.area.addresses(self.start).zip(bytes.iter().copied()).collect();
        // A message that fills the area needs no terminator.
        (placed.len() + 1 >= bytes.len()).then_some(placed)
    }
}

/// The longest message that an NDEF TLV of `room` bytes holds.
pub fn capacity(room: usize) -> usize {
    let (short, long) = (room.saturating_sub(2), room.saturating_sub(4));
    short.min(LONGEST_SHORT_VALUE).max(long).min(LONGEST_VALUE)
}

/// The NDEF TLV and a terminator; `None` if the message is too long for any TLV.
pub fn wrap(message: &[u8]) -> Option<Vec<u8>> {
    let [high, low] = (message.len() as u16).to_be_bytes();
    let head: &[u8] = match message.len() {
        ..=LONGEST_SHORT_VALUE => &[NDEF, low],
        len if len <= LONGEST_VALUE => &[NDEF, LONG_LENGTH, high, low],
        _ => return None,
    };
    Some([head, message, &[TERMINATOR]].concat())
}
