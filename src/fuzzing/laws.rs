//! What is asked of every parser.

use std::fmt::{Debug, Display};
use std::hint::black_box;

use crate::error::Result;
use crate::wire::codec::{Command, Parsed, whole};

/// Formats `value`, since that is code which can panic too.
pub fn show(value: impl Debug) {
    black_box(format!("{value:?}"));
}

/// As [`show`], with `Display`.
pub fn tell(value: impl Display) {
    black_box(value.to_string());
}

/// The value, if any. An error must say something.
pub fn shown<T>(result: Result<T>) -> Option<T> {
    result.inspect_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// What `parse` takes, `encode` must turn into bytes that mean the same.
#[track_caller]
pub fn round_trip<T: PartialEq + Debug, B: AsRef<[u8]>>(
    input: &[u8],
    parse: impl Fn(&[u8]) -> Option<T>,
    encode: impl Fn(&T) -> B,
) -> Option<T> {
    let value = parse(input)?;
    show(&value);
    let bytes = encode(&value);
    let bytes = bytes.as_ref();
    assert_eq!(parse(bytes).as_ref(), Some(&value), "{input:02X?} came back as {bytes:02X?}");
    Some(value)
}

/// `parser` on the start of its input.
pub fn front<T>(parser: impl Fn(&[u8]) -> Parsed<'_, T>) -> impl Fn(&[u8]) -> Option<T> {
    move |input| parser(input).ok().map(|(_, value)| value)
}

/// Both halves of a command make the round trip.
#[track_caller]
pub fn command<C>(request: &[u8], reply: &[u8]) -> Option<C::Response>
where
    C: Command + PartialEq + Debug,
{
    let command = round_trip(request, |bytes| whole(C::parse, bytes), C::encode)?;
    let parse = |bytes: &[u8]| shown(command.parse_response(bytes));
    let response = parse(reply)?;
    // Not the same value: the parser knows the forms of several firmwares, and the encoder one,
    // which may hold less. What it wrote must stay as it is, though.
    let encoded = command.encode_response(&response);
    let again = parse(&encoded).map(|response| command.encode_response(&response));
    assert_eq!(again, Some(encoded), "{command:?} answered by {reply:02X?}");
    Some(response)
}
