//! What the tests ask of every command.

use std::fmt::Debug;

use proptest::collection::vec;
use proptest::prelude::{Strategy, any};

use crate::testing::hex;
use crate::wire::codec::{Command, whole};

/// Both halves come back as they went in.
#[track_caller]
pub fn round_trip<C>(command: C, response: C::Response)
where
    C: Command<Response: PartialEq + Debug> + PartialEq + Debug,
{
    assert_eq!(whole(C::parse, &command.encode()).as_ref(), Some(&command));
    assert_eq!(command.parse_response(&command.encode_response(&response)).unwrap(), response);
}

/// The command is `request`, and the result is what `reply` means.
#[track_caller]
pub fn pinned<C: Command + PartialEq + Debug>(
    command: C,
    request: &str,
    reply: &str,
) -> C::Response {
    assert_eq!(command.encode(), hex(request));
    assert_eq!(whole(C::parse, &hex(request)).as_ref(), Some(&command));
    command.parse_response(&hex(reply)).unwrap()
}

/// Takes `noise` as a request and as a reply, alone and after each start of a true one.
pub fn survives<C: Command>(command: &C, reply: &[u8], noise: &[u8]) {
    let request = command.encode();
    for cut in 0..=request.len().min(6) {
        if let Some(parsed) = whole(C::parse, &[&request[..cut], noise].concat()) {
            assert!(whole(C::parse, &parsed.encode()).is_some());
        }
    }
    for cut in 0..=reply.len() {
        for end in [&[][..], &[0x90, 0x00]] {
            if let Err(error) = command.parse_response(&[&reply[..cut], noise, end].concat()) {
                assert!(!error.to_string().is_empty());
            }
        }
    }
}

/// Any bytes, up to `most` of them.
pub fn bytes(most: usize) -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..=most)
}
