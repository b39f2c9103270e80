//! The handshake of MIFARE Ultralight C, after which nothing is protected.

use super::cipher::{Bytes, is_equal, join};
use super::handshake::{Handshake, Scheme};
use super::key::SecretKey;
use crate::error::Result;
use crate::wire::codec::malformed_reply;
use crate::wire::tag::desfire::Cipher;
use crate::wire::tag::desfire::codes::{ADDITIONAL_FRAME, status};

const NAME: &str = "AUTHENTICATE";

/// Whether a new tag has this key.
pub fn is_factory_key(key: &SecretKey) -> bool {
    is_equal(key.as_bytes(), b"IEMKAERB!NACUOYF")
}

/// Runs the handshake over `exchange`, which sends one frame. A tag refuses a wrong key with a NAK
/// or with silence, so that error is `exchange`'s own, at its second call.
pub fn authenticate(
    key: &SecretKey,
    random: &[u8; 16],
    mut exchange: impl FnMut(&[u8]) -> Result<Vec<u8>>,
) -> Result<()> {
    let mut step = |code: u8, data: &[u8], status: u8| {
        let reply = exchange(&join(&[&[code], data]))?;
        let data = reply.strip_prefix(&[status]).filter(|data| data.len() == 8);
        data.map(<[u8]>::to_vec).ok_or_else(|| malformed_reply(NAME, &reply[..reply.len().min(1)]))
    };
    let handshake = Handshake::new(Scheme::Iso, &key.for_cipher(Cipher::Des)?, None);
    let (code, parameters) = handshake.request(0);
    let (handshake, answer) = handshake.answer(&step(code, &parameters, status::MORE)?, random)?;
    handshake.finish(&step(ADDITIONAL_FRAME, &answer, status::DONE)?).map(drop)
}

/// What the four key pages hold for `key`, or the other way round: each half is reversed.
pub fn key_pages(key: &[u8]) -> Bytes {
    let mut pages = join(&[key]);
    pages.chunks_mut(8).for_each(<[u8]>::reverse);
    pages
}
