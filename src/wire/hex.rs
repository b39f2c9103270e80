//! Bytes as people type and read them.
//!
//! ```
//! let bytes = nearwire::hex::decode("0xff:CA 0000 00")?;
//! assert_eq!(nearwire::hex::encode(&bytes), "FFCA000000");
//! # Ok::<(), nearwire::Error>(())
//! ```

use std::fmt;

use crate::error::{Error, ErrorKind, Result};

/// The text may be a key, so these name a place in it and never quote it whole.
#[derive(Debug, thiserror::Error)]
enum HexError {
    #[error("{found:?} is not a hex digit; write bytes like \"FF CA 00\", \"ff:ca:00\" or FFCA00")]
    NotADigit { found: char },
    #[error("hex group {group} has an odd number of digits; write each byte with two")]
    OddLength { group: usize },
}

/// Reads hex in either case, with or without spaces, colons, commas and `0x`.
pub fn decode(text: &str) -> Result<Vec<u8>> {
    let invalid = |problem| Error::new(ErrorKind::InvalidInput, problem);
    let groups = text.split(|c: char| c.is_whitespace() || c == ':' || c == ',');
    let mut bytes = Vec::with_capacity(text.len() / 2);
    for (index, group) in groups.filter(|group| !group.is_empty()).enumerate() {
        let digits = group.strip_prefix("0x").or(group.strip_prefix("0X")).unwrap_or(group);
        let mut high = None;
        for found in digits.chars() {
            let digit = found.to_digit(16).ok_or_else(|| invalid(HexError::NotADigit { found }))?;
            match high.take() {
                None => high = Some(digit),
                Some(high) => bytes.push((high << 4 | digit) as u8),
            }
        }
        if high.is_some() {
            return Err(invalid(HexError::OddLength { group: index + 1 }));
        }
    }
    Ok(bytes)
}

/// Writes upper-case hex with no spaces.
pub fn encode(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// Displays bytes as upper-case hex with a space between them.
#[derive(Debug, Clone, Copy)]
pub struct Spaced<'a>(pub &'a [u8]);

impl fmt::Display for Spaced<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, byte) in self.0.iter().enumerate() {
            write!(f, "{}{byte:02X}", if index == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    #[test]
    fn takes_every_usual_spelling() {
        for text in
            ["FFCA00", "ff ca 00", "FF:ca:00", "0xFFCA00", "0xff, 0XCA, 0x00", " FFCA\t00\r"]
        {
            assert_eq!(decode(text).unwrap(), [0xFF, 0xCA, 0x00], "{text}");
        }
    }

    #[test]
    fn refuses_what_could_be_misread() {
        for text in ["F FCA0", "FFC", "GG", "+1", "é0"] {
            assert_eq!(decode(text).unwrap_err().kind(), ErrorKind::InvalidInput, "{text}");
        }
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn round_trips(bytes: Vec<u8>) {
            prop_assert_eq!(&decode(&encode(&bytes)).unwrap(), &bytes);
            prop_assert_eq!(&decode(&Spaced(&bytes).to_string()).unwrap(), &bytes);
        }
    }
}
