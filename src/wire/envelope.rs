//! Commands declared in a table: each is some fields inside an envelope that many commands share.

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::combinator::{all_consuming, map_parser};
use nom::number::complete::u8 as byte;
use nom::sequence::preceded;

use super::acs::escape;
use super::codec::{Command, Parsed, with_count};
use super::field::Field;
use crate::error::Result;

/// The bytes around the fields of a request, and around those of its reply. The reply is that of
/// an escape unless the envelope says otherwise.
pub trait Envelope {
    /// Whether a byte that counts the request's fields follows the head.
    const IS_COUNTED: bool = false;

    /// The bytes that open the request.
    fn head(&self) -> Vec<u8>;

    fn reply(&self, fields: &[u8]) -> Vec<u8> {
        escape::reply(fields)
    }

    /// Parses a whole reply to the command `name`. `fields` must take all that is inside it.
    fn parse_reply<'a, T>(
        &self,
        name: &'static str,
        fields: impl Fn(&'a [u8]) -> Parsed<'a, T>,
        input: &'a [u8],
    ) -> Result<T> {
        escape::parse_reply(name, fields, input)
    }

    fn request(&self, fields: &[u8]) -> Vec<u8> {
        [self.head(), if Self::IS_COUNTED { with_count(fields) } else { fields.to_vec() }].concat()
    }

    fn parse_request<'a, T: Field>(&self, input: &'a [u8]) -> Parsed<'a, T> {
        let fields = |input| match Self::IS_COUNTED {
            true => map_parser(byte.flat_map(take), all_consuming(T::read)).parse(input),
            false => T::read(input),
        };
        all_consuming(preceded(tag(&self.head()[..]), fields)).parse(input)
    }
}

/// A command that [`commands!`] has declared.
pub trait Enveloped: Command {
    type Envelope: Envelope;
    const ENVELOPE: Self::Envelope;
}

/// Implements [`Command`] for types that are a [`Field`], one in each row:
///
/// ```text
/// Type "the manual's name": Envelope(code) -> Response as |command| Form;
/// ```
///
/// The name may be left out where it is the type's. `as` is for a response that has a
/// [`Form`](super::field::Form) other than its type's usual one, which may depend on the command.
macro_rules! commands {
    ($(
        $name:ident $($title:literal)?: $envelope:ident $(($code:expr))?
            -> $response:ty $(as |$command:pat_param| $form:expr)?;
    )*) => {
        const _: () = {
            use $crate::wire::codec::{Command, Parsed};
            use $crate::wire::envelope::{Envelope, Enveloped};
            use $crate::wire::field::{Field, Form, form};

            $(impl Enveloped for $name {
                type Envelope = $envelope;
                const ENVELOPE: $envelope = $envelope $(($code))?;
            }

            impl Command for $name {
                const NAME: &'static str = [$($title,)? stringify!($name)][0];
                type Response = $response;

                fn encode(&self) -> Vec<u8> {
                    Self::ENVELOPE.request(&Field::write(self))
                }

                fn parse(input: &[u8]) -> Parsed<'_, Self> {
                    Self::ENVELOPE.parse_request(input)
                }

                fn encode_response(&self, response: &$response) -> Vec<u8> {
                    $(let $command = self;)?
                    Self::ENVELOPE.reply(&form!($($form)?).write(response))
                }

                fn parse_response(&self, input: &[u8]) -> $crate::error::Result<$response> {
                    $(let $command = self;)?
                    let form = form!($($form)?);
                    Self::ENVELOPE.parse_reply(Self::NAME, |input| form.read(input), input)
                }
            })*
        };
    };
}
pub(crate) use commands;
