//! PIN entry on a reader's pad: the payload of PC_to_RDR_Secure (CCID 1.1 section 6.1.11), and the
//! structures of PC/SC part 10 from which it is made.

mod entry;
#[cfg(test)]
mod tests;

use std::fmt;

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::{cond, verify};
use nom::multi::length_data;
use nom::number::complete::{le_u16, le_u32, u8 as byte};

pub use entry::{PinEntry, PinFormat, PinOperation, PinOutcome};

use crate::wire::codec::{Parsed, array, remainder, whole};
use crate::wire::hex::Spaced;

/// bEntryValidationCondition: the last digit, the OK key and the timeout each may end an entry.
pub const ANY_ENDING: u8 = 0x07;
pub const OK_KEY: u8 = 0x02;
/// bNumberMessage that leaves the prompts to the reader.
pub const USUAL_MESSAGES: u8 = 0xFF;
/// The bits of bConfirmPIN.
pub const CONFIRM_NEW: u8 = 0x01;
pub const ASK_FOR_OLD: u8 = 0x02;
const APDU_HEADER_LEN: usize = 4;

/// What only a modification has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Change {
    /// Where the old and the new PIN's blocks start in the APDU's data.
    pub offsets: [u8; 2],
    pub confirmation: u8,
}

/// A verification or modification. `Debug` leaves out the APDU's data, which may hold a PUK.
#[derive(Clone, PartialEq, Eq)]
pub struct Secure {
    pub change: Option<Change>,
    /// In seconds; 0 leaves it to the reader.
    pub timeout: u8,
    /// bmFormatString, bmPINBlockString and bmPINLengthFormat.
    pub format: [u8; 3],
    pub most_digits: u8,
    pub fewest_digits: u8,
    pub endings: u8,
    pub message_count: u8,
    pub language: u16,
    /// As many as travel: one to verify, and up to three to modify.
    pub messages: Vec<u8>,
    /// That of the T=1 block, for a reader of TPDU level.
    pub prologue: [u8; 3],
    /// The APDU into which the reader puts the PIN.
    pub template: Vec<u8>,
}

/// How many message indexes the specification gives a modification.
pub fn indexes_for(message_count: u8) -> usize {
    match message_count {
        0 => 1,
        1 | 2 => 2,
        _ => 3,
    }
}

impl Secure {
    pub fn operation(&self) -> PinOperation {
        if self.change.is_some() { PinOperation::Change } else { PinOperation::Verify }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![self.change.is_some().into(), self.timeout];
        bytes.extend(self.format);
        bytes.extend(self.change.iter().flat_map(|change| change.offsets));
        bytes.extend([self.most_digits, self.fewest_digits]);
        bytes.extend(self.change.map(|change| change.confirmation));
        bytes.extend([self.endings, self.message_count]);
        bytes.extend(self.language.to_le_bytes());
        [&bytes[..], &self.messages, &self.prologue, &self.template].concat()
    }

    /// Some pads take three message indexes whatever their count says. Only the APDU shows that.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let (&operation @ (0 | 1), fields) = payload.split_first()? else { return None };
        let with = |indexes: fn(u8) -> usize| {
            let head = |input| Self::head(input, operation == 1, false, indexes);
            let (head, template) = whole((head, remainder), fields)?;
            Some(Self { template, ..head }).filter(|it| it.template.len() >= APDU_HEADER_LEN)
        };
        let standard = with(indexes_for)?;
        if standard.has_likely_template() {
            return Some(standard);
        }
        with(|_| 3).filter(Self::has_likely_template).or(Some(standard))
    }

    /// PIN_VERIFY_STRUCTURE or PIN_MODIFY_STRUCTURE.
    pub fn parse_part_10(operation: PinOperation, structure: &[u8]) -> Option<Self> {
        let head = |input| Self::head(input, operation == PinOperation::Change, true, |_| 3);
        let apdu = verify(length_data(le_u32), |apdu: &[u8]| apdu.len() >= APDU_HEADER_LEN);
        let (head, template) = whole((head, apdu), structure)?;
        Some(Self { template: template.to_vec(), ..head })
    }

    /// The fields before the APDU. CCID has no place for part 10's second timeout.
    fn head(
        input: &[u8],
        is_change: bool,
        is_part_10: bool,
        indexes: fn(u8) -> usize,
    ) -> Parsed<'_, Self> {
        let (input, (timeout, _, format, offsets)) =
            (byte, cond(is_part_10, byte), array, cond(is_change, array)).parse(input)?;
        let (input, (most_digits, fewest_digits, confirmation)) =
            (byte, byte, cond(is_change, byte)).parse(input)?;
        let (input, (endings, message_count, language)) = (byte, byte, le_u16).parse(input)?;
        let index_count = if is_change { indexes(message_count) } else { 1 };
        let (input, (messages, prologue)) = (take(index_count), array).parse(input)?;
        let change = offsets.zip(confirmation);
        let head = Self {
            change: change.map(|(offsets, confirmation)| Change { offsets, confirmation }),
            timeout,
            format,
            most_digits,
            fewest_digits,
            endings,
            message_count,
            language,
            messages: messages.to_vec(),
            prologue,
            template: Vec::new(),
        };
        Ok((input, head))
    }

    fn has_likely_template(&self) -> bool {
        match self.template[..] {
            [_, 0, ..] => false,
            [_, _, _, _, len, ref data @ ..] => data.is_empty() || data.len() == usize::from(len),
            _ => true,
        }
    }
}

impl fmt::Display for Secure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { fewest_digits, most_digits, .. } = self;
        let coding = ["binary", "BCD", "ASCII", "unknown"][usize::from(self.format[0] & 3)];
        let job = if self.change.is_some() { "change" } else { "verify" };
        write!(f, "{job} a PIN of {fewest_digits} to {most_digits} {coding} digits")?;
        if self.timeout != 0 {
            write!(f, " within {} s", self.timeout)?;
        }
        let header = self.template.get(..APDU_HEADER_LEN).unwrap_or_default();
        write!(f, ", by {}", Spaced(header))
    }
}

impl fmt::Debug for Secure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Secure({self})")
    }
}
