//! What a card that is a program sends.

use crate::wire::vpcd::{Received, encode_apdu};

/// A whole answer is framed as a command is, and is whole only at its last byte.
pub fn vpcd(input: &[u8]) {
    if let Received::Answer(answer) = Received::parse(input) {
        assert!(encode_apdu(answer).map_or(answer.len() < 2, |message| message == input));
        assert_eq!(Received::parse(&input[..input.len() - 1]), Received::Incomplete);
    }
}
