//! The forms in which access systems and other readers write a UID.

use clap::ValueEnum;
use nearwire::{Uid, hex};

#[derive(Debug, Clone, Copy, Default, ValueEnum)]
pub enum UidFormat {
    /// The bytes in the order that the card sends them
    #[default]
    Hex,
    /// The bytes in the opposite order
    Reversed,
    /// The value of the hex form
    Decimal,
    /// The value of the reversed form, as many door systems print it
    ReversedDecimal,
    /// The last four bytes of the hex form, as ten decimal digits
    Decimal10,
    /// The same of the reversed form, as most keyboard readers type it
    ReversedDecimal10,
    /// The last three bytes of the hex form, as facility code and card number: 077,30211
    Wiegand26,
    /// The same of the reversed form
    ReversedWiegand26,
    /// Hex with colons, which a spreadsheet cannot take for a number
    Colons,
    /// Hex with dashes
    Dashes,
    /// Hex with spaces
    Spaces,
}

impl UidFormat {
    pub fn of(self, uid: Uid) -> String {
        let number = uid.to_number();
        match self {
            Self::Hex => uid.to_string(),
            Self::Decimal => number.to_string(),
            Self::Decimal10 => format!("{:010}", number as u32),
            Self::Wiegand26 => format!("{:03},{:05}", (number >> 16) as u8, number as u16),
            Self::Reversed => Self::Hex.of(uid.reversed()),
            Self::ReversedDecimal => Self::Decimal.of(uid.reversed()),
            Self::ReversedDecimal10 => Self::Decimal10.of(uid.reversed()),
            Self::ReversedWiegand26 => Self::Wiegand26.of(uid.reversed()),
            Self::Spaces => hex::Spaced(uid.as_bytes()).to_string(),
            Self::Colons => Self::Spaces.of(uid).replace(' ', ":"),
            Self::Dashes => Self::Spaces.of(uid).replace(' ', "-"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all_forms(uid: &[u8]) -> Vec<String> {
        UidFormat::value_variants().iter().map(|it| it.of(Uid::new(uid).unwrap())).collect()
    }

    #[test] // A key fob with "0005076483 077,30211" printed on it holds 4D 76 03.
    fn short_numbers_keep_their_leading_zeros() {
        assert_eq!(
            all_forms(&[0x00, 0x4D, 0x76, 0x03]).join("|"),
            "004D7603|03764D00|5076483|58084608|0005076483|0058084608|077,30211|118,19712|\
             00:4D:76:03|00-4D-76-03|00 4D 76 03"
        );
    }

    #[test]
    fn fixed_widths_hold_for_a_long_uid() {
        let forms = all_forms(&[0x04, 0x00, 0x00, 0xFF, 0xFF, 0xFF, 0xFF]);
        assert_eq!(forms[4..8], ["4294967295", "4278190084", "255,65535", "000,00004"]);
    }
}
