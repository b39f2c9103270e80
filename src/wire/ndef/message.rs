//! The framing of records: headers, lengths and chunks.

use std::fmt;

use bitflags::bitflags;
use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::cond;
use nom::number::complete::{be_u32, u8 as byte};

use super::{Record, TypeFormat};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::codec::Parsed;

bitflags! {
    #[derive(Clone, Copy)]
    struct Header: u8 {
        const BEGIN = 0x80;
        const END = 0x40;
        const MORE_CHUNKS = 0x20;
        const SHORT = 0x10;
        const HAS_ID = 0x08;
    }
}

const FORMAT_BITS: u8 = 0x07;

#[derive(Debug, thiserror::Error)]
enum MessageError {
    #[error("malformed NDEF message: in the record at byte {offset}, {rule}")]
    Broken { offset: usize, rule: &'static str },
    #[error("the NDEF message has {0} bytes; the limit is {max}", max = Message::MAX_LEN)]
    TooLong(usize),
    #[error("the NDEF message has more than {} records", Message::MAX_RECORDS)]
    TooManyRecords,
}

/// A list of records, together with its bytes.
///
/// A parsed message keeps the bytes it came from, so writing it again changes nothing: not its
/// chunks, not its long headers. The default is the empty message, which has no bytes.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Message {
    records: Vec<Record>,
    bytes: Vec<u8>,
}

impl Message {
    /// The most bytes that [`parse`](Self::parse) takes: 4 MiB.
    pub const MAX_LEN: usize = 4 << 20;
    /// The most records that [`parse`](Self::parse) takes.
    pub const MAX_RECORDS: usize = 16_384;

    /// Frames `records` in the shortest form.
    pub fn new(records: impl IntoIterator<Item = Record>) -> Self {
        let records: Vec<_> = records.into_iter().collect();
        let mut bytes = Vec::new();
        for (index, record) in records.iter().enumerate() {
            let mut header = Header::from_bits_retain(record.format().code());
            header.set(Header::BEGIN, index == 0);
            header.set(Header::END, index + 1 == records.len());
            encode_record(header, record, &mut bytes);
        }
        Self { records, bytes }
    }

    /// Reads short, long and chunked records. Fails with [`ErrorKind::Malformed`].
    ///
    /// Payloads are not looked into until [`Record::content`] is called.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let records = records(bytes).map_err(|error| Error::new(ErrorKind::Malformed, error))?;
        Ok(Self { records, bytes: bytes.to_vec() })
    }

    /// The records, in order.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// The message as it is stored or sent.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether there are no records.
    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }
}

impl From<Record> for Message {
    fn from(record: Record) -> Self {
        Self::new([record])
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Message").field(&self.records).finish()
    }
}

fn encode_record(mut header: Header, record: &Record, bytes: &mut Vec<u8>) {
    let (id, payload) = (record.id(), record.payload());
    let is_short = payload.len() <= 255;
    header.set(Header::SHORT, is_short);
    header.set(Header::HAS_ID, !id.is_empty());
    bytes.extend([header.bits(), record.type_name().len() as u8]);
    bytes.extend(&(payload.len() as u32).to_be_bytes()[if is_short { 3 } else { 0 }..]);
    bytes.extend((!id.is_empty()).then_some(id.len() as u8));
    bytes.extend([record.type_name(), id, payload].into_iter().flatten());
}

/// A record or a piece of one, as it is stored.
struct Chunk<'a> {
    header: Header,
    type_name: &'a [u8],
    id: &'a [u8],
    payload: &'a [u8],
}

impl<'a> Chunk<'a> {
    fn parse(input: &'a [u8]) -> Parsed<'a, Self> {
        let (input, (header, type_len)) =
            (byte.map(Header::from_bits_retain), byte).parse(input)?;
        let (input, payload_len) = match header.contains(Header::SHORT) {
            true => byte.map(u32::from).parse(input)?,
            false => be_u32(input)?,
        };
        let (input, id_len) = cond(header.contains(Header::HAS_ID), byte).parse(input)?;
        (take(type_len), take(id_len.unwrap_or(0)), take(payload_len))
            .map(|(type_name, id, payload)| Self { header, type_name, id, payload })
            .parse(input)
    }

    fn format(&self) -> Option<TypeFormat> {
        TypeFormat::from_code(self.header.bits() & FORMAT_BITS)
    }
}

fn records(bytes: &[u8]) -> Result<Vec<Record>, MessageError> {
    if bytes.len() > Message::MAX_LEN {
        return Err(MessageError::TooLong(bytes.len()));
    }
    let (mut input, mut records) = (bytes, Vec::new());
    while !input.is_empty() {
        if records.len() == Message::MAX_RECORDS {
            return Err(MessageError::TooManyRecords);
        }
        let offset = bytes.len() - input.len();
        let record = next_record(&mut input, offset == 0);
        records.push(record.map_err(|rule| MessageError::Broken { offset, rule })?);
    }
    Ok(records)
}

fn next_record(input: &mut &[u8], is_first: bool) -> Result<Record, &'static str> {
    let first = next_chunk(input, is_first)?;
    let format = first.format().ok_or("a later chunk has no first chunk before it")?;
    let (mut header, mut payload) = (first.header, first.payload.to_vec());
    while header.contains(Header::MORE_CHUNKS) {
        let chunk = next_chunk(input, false)?;
        if chunk.format().is_some() || !chunk.type_name.is_empty() || !chunk.id.is_empty() {
            return Err("a later chunk has a type or an id of its own");
        }
        payload.extend(chunk.payload);
        header = chunk.header;
    }
    Record::checked(format, first.type_name, first.id, payload)
}

fn next_chunk<'a>(input: &mut &'a [u8], is_first: bool) -> Result<Chunk<'a>, &'static str> {
    let (rest, chunk) = Chunk::parse(input).map_err(|_| "the bytes end before the record does")?;
    *input = rest;
    let has = |flag| chunk.header.contains(flag);
    match (has(Header::BEGIN), has(Header::END)) {
        (false, _) if is_first => Err("the message-begin flag is missing"),
        (true, _) if !is_first => Err("the message-begin flag is set again"),
        (_, true) if has(Header::MORE_CHUNKS) => Err("the message ends before the last chunk"),
        (_, true) if !rest.is_empty() => Err("the message ends, but more bytes follow"),
        (_, false) if rest.is_empty() => Err("the message-end flag is missing"),
        _ => Ok(chunk),
    }
}
