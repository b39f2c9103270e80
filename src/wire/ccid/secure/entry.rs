//! What a program asks of a pad, and how that ends.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::{ASK_FOR_OLD, CONFIRM_NEW, Change, OK_KEY, Secure, USUAL_MESSAGES};
use crate::error::{Result, invalid};
use crate::wire::apdu::{Response, StatusWord};
use crate::wire::names::named_enum;

const VERIFY: u8 = 0x20;
const CHANGE_REFERENCE_DATA: u8 = 0x24;
const US_ENGLISH: u16 = 0x0409;
const USUAL_SECONDS: u8 = 30;

/// What a pad is to do with a PIN.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PinOperation {
    /// Ask for it, and present it to the card.
    Verify,
    /// Ask for the old one and twice for a new one, and have the card change it.
    Change,
}

named_enum! {
    /// How a card wants its PIN written.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    #[non_exhaustive]
    pub enum PinFormat {
        /// ASCII digits and nothing else, as on an OpenPGP card.
        Ascii => "ascii",
        /// ASCII digits, filled up to 8 bytes with `FF`, as on a PIV card or a SIM.
        Padded => "padded",
        /// Format 2 of ISO 9564, as on an EMV card.
        Block2 => "block2",
    }
}

impl PinFormat {
    /// The fewest and the most digits that it can hold.
    pub fn digits(self) -> RangeInclusive<u8> {
        match self {
            Self::Ascii => 1..=127,
            Self::Padded => 1..=8,
            Self::Block2 => 4..=12,
        }
    }

    /// Its three format bytes, and a block with no digit in it.
    fn layout(self) -> ([u8; 3], &'static [u8]) {
        match self {
            Self::Ascii => ([0x82, 0x00, 0x00], &[]),
            Self::Padded => ([0x82, 0x08, 0x00], &[0xFF; 8]),
            Self::Block2 => ([0x89, 0x47, 0x04], &[0x20, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF]),
        }
    }
}

/// A request to a PIN pad, for [`Card::enter_pin`](crate::Card::enter_pin).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PinEntry {
    pub(crate) secure: Secure,
    /// A program has spelt the APDU out, so it goes to the pad as it is.
    pub(crate) is_literal: bool,
}

impl PinEntry {
    /// For ISO 7816-4's VERIFY or CHANGE REFERENCE DATA, whose P2 is `reference`.
    ///
    /// Fails if `format` cannot hold that many `digits`.
    pub fn new(
        operation: PinOperation,
        reference: u8,
        format: PinFormat,
        digits: RangeInclusive<u8>,
    ) -> Result<Self> {
        let (fewest_digits, most_digits) = digits.into_inner();
        let (fewest, most) = format.digits().into_inner();
        if !(fewest <= fewest_digits && fewest_digits <= most_digits && most_digits <= most) {
            return Err(invalid(format!(
                "a PIN of format {format} cannot have {fewest_digits} to {most_digits} digits; \
                 stay within {fewest} to {most}"
            )));
        }
        let (format, block) = format.layout();
        let change =
            Change { offsets: [0, block.len() as u8], confirmation: ASK_FOR_OLD | CONFIRM_NEW };
        let (instruction, data, change, messages) = match operation {
            PinOperation::Verify => (VERIFY, block.to_vec(), None, vec![0]),
            PinOperation::Change => {
                (CHANGE_REFERENCE_DATA, block.repeat(2), Some(change), vec![0, 1, 2])
            }
        };
        let secure = Secure {
            change,
            timeout: USUAL_SECONDS,
            format,
            most_digits,
            fewest_digits,
            endings: OK_KEY,
            message_count: USUAL_MESSAGES,
            language: US_ENGLISH,
            messages,
            prologue: [0; 3],
            template: [&[0, instruction, 0, reference, data.len() as u8], &data[..]].concat(),
        };
        Ok(Self { secure, is_literal: false })
    }

    /// From the PIN_VERIFY_STRUCTURE or PIN_MODIFY_STRUCTURE of PC/SC part 10, which can describe
    /// any APDU and any format.
    pub fn from_part_10(operation: PinOperation, structure: &[u8]) -> Result<Self> {
        let secure = Secure::parse_part_10(operation, structure).ok_or_else(|| {
            invalid("the PIN structure must end in an APDU of ulDataLength bytes, at least 4")
        })?;
        if secure.change.is_some() && (4..USUAL_MESSAGES).contains(&secure.message_count) {
            return Err(invalid("bNumberMessage of the PIN structure must be 0 to 3, or FF"));
        }
        Ok(Self { secure, is_literal: true })
    }

    /// Gives the person this long, and not 30 seconds. A pad counts whole seconds from 1 to 255.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.secure.timeout = timeout.as_secs().clamp(1, u8::MAX.into()) as u8;
        self
    }
}

/// How an entry on a pad ended.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum PinOutcome {
    /// The card's answer, such as `90 00`, or `63 C2` for a wrong PIN with two tries left. A pad
    /// may also answer by itself, as with `64 03` for a PIN of the wrong length.
    Answered(Response),
    /// The person pressed the cancel key.
    Cancelled,
    /// The person did not finish in time.
    TimedOut,
    /// The two entries of the new PIN differ.
    Mismatch,
}

impl PinOutcome {
    /// Pads that report by a status word use those of PC/SC part 10.
    pub(crate) fn of(response: Response) -> Self {
        let mut of_the_pad = [Self::Cancelled, Self::TimedOut, Self::Mismatch].into_iter();
        let known = of_the_pad.find(|it| it.status() == response.status);
        known.filter(|_| response.data.is_empty()).unwrap_or(Self::Answered(response))
    }

    /// The card's status word, or the one that PC/SC part 10 has for this ending.
    pub fn status(&self) -> StatusWord {
        match self {
            Self::Answered(response) => response.status,
            Self::TimedOut => [0x64, 0x00].into(),
            Self::Cancelled => [0x64, 0x01].into(),
            Self::Mismatch => [0x64, 0x02].into(),
        }
    }
}
