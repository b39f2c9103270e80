//! A card's identifier, and the forms in which other systems print it.

use std::fmt;

use super::hex;

/// The UID, PUPI or IDm of a contactless card, in the order it is sent. Displays as hex.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Uid {
    bytes: [u8; Self::MAX_LEN],
    len: u8,
}

impl Uid {
    const MAX_LEN: usize = 10;

    /// `None` unless there are 4 to 10 bytes.
    pub fn new(uid: &[u8]) -> Option<Self> {
        let mut bytes = [0; Self::MAX_LEN];
        bytes.get_mut(..uid.len())?.copy_from_slice(uid);
        (uid.len() >= 4).then_some(Self { bytes, len: uid.len() as u8 })
    }

    /// The bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }

    /// The bytes in the opposite order, as some access systems show them.
    pub fn reversed(mut self) -> Self {
        self.bytes[..self.len.into()].reverse();
        self
    }

    /// The value of the hex form: the first byte is the most significant.
    pub fn to_number(self) -> u128 {
        self.as_bytes().iter().fold(0, |number, &byte| number << 8 | u128::from(byte))
    }

    /// Whether the card makes up a new one at each activation, as phones and passports do.
    pub fn is_random(&self) -> bool {
        matches!(self.as_bytes(), [0x08, _, _, _])
    }
}

impl fmt::Display for Uid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.as_bytes()))
    }
}

impl fmt::Debug for Uid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Uid({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prints_as_other_systems_do() {
        let uid = Uid::new(&[0x01, 0xA0, 0x62, 0xBD]).unwrap();
        assert_eq!(uid.to_string(), "01A062BD");
        assert_eq!(uid.reversed().to_string(), "BD62A001");
        assert_eq!(uid.to_number(), 27_288_253);
        assert_eq!(Uid::new(&[0xFF; 10]).unwrap().to_number(), (1 << 80) - 1);
    }

    #[test]
    fn has_four_to_ten_bytes() {
        assert_eq!((Uid::new(&[1; 3]), Uid::new(&[1; 11])), (None, None));
    }
}
