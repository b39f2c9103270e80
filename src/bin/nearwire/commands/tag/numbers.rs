//! Numbers and ids in the arguments.

/// A number in decimal, or in hex after `0x`.
pub fn number<T: TryFrom<u32>>(text: &str) -> Result<T, String> {
    let parsed = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => text.parse(),
    };
    let number = parsed.map_err(|_| "give a number from 0 up, such as 4 or 0x2C")?;
    number.try_into().map_err(|_| "the number is too large".to_owned())
}

/// An id of at most 32 bits, in hex with or without `0x`.
pub fn hex_number<T: TryFrom<u32>>(text: &str) -> Result<T, String> {
    let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    number(&format!("0x{}", digits.replace([' ', ':'], "")))
        .map_err(|_| "give the id in hex, at its usual length".into())
}
