//! Values that write and read their own bytes, and structs that are a row of such values.

use nom::Parser;
use nom::bytes::complete::{tag, take};
use nom::combinator::{map_opt, opt};
use nom::multi::{length_count, many1};
use nom::number::complete::{be_i32, be_u16, be_u32, u8 as byte};
use nom::sequence::{preceded, terminated};

use super::codec::{Parsed, array, counted, remainder, whole, with_count};

/// A value with one usual form on the wire. Numbers are big-endian.
pub trait Field: Sized {
    fn write(&self) -> Vec<u8>;
    fn read(input: &[u8]) -> Parsed<'_, Self>;
}

/// Another form for a `T`, such as with its length in front.
pub trait Form<T> {
    fn write(&self, value: &T) -> Vec<u8>;
    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, T>;
}

/// Declares structs whose bytes are those of their fields in order, and implements [`Field`].
///
/// `name: Type as Counted` gives a field a [`Form`] other than its type's usual one.
macro_rules! fields {
    () => {};
    ($(#[$meta:meta])* $vis:vis struct $name:ident; $($rest:tt)*) => {
        $(#[$meta])* $vis struct $name;
        fields!(@impl $name);
        fields!($($rest)*);
    };
    ($(#[$meta:meta])* $vis:vis struct $name:ident(pub $type:ty $(as $form:expr)?); $($rest:tt)*) => {
        $(#[$meta])* $vis struct $name(pub $type);
        fields!(@impl $name 0 value $(as $form)?;);
        fields!($($rest)*);
    };
    (
        $(#[$meta:meta])* $vis:vis struct $name:ident {
            $($(#[$field_meta:meta])* pub $field:ident: $type:ty $(as $form:expr)?,)*
        }
        $($rest:tt)*
    ) => {
        $(#[$meta])* $vis struct $name { $($(#[$field_meta])* pub $field: $type,)* }
        fields!(@impl $name $($field $field $(as $form)?;)*);
        fields!($($rest)*);
    };
    (@impl $name:ident $($field:tt $value:ident $(as $form:expr)?;)*) => {
        const _: () = {
            #[allow(unused_imports, reason = "a struct may have no fields")]
            use $crate::wire::field::{Field, Form, form};

            impl Field for $name {
                fn write(&self) -> Vec<u8> {
                    <[Vec<u8>]>::concat(&[$(form!($($form)?).write(&self.$field)),*])
                }

                fn read(input: &[u8]) -> $crate::wire::codec::Parsed<'_, Self> {
                    $(let (input, $value) = form!($($form)?).read(input)?;)*
                    Ok((input, Self { $($field: $value),* }))
                }
            }
        };
    };
}
pub(crate) use fields;

/// The form that is given, or else [`Usual`].
macro_rules! form {
    () => {
        $crate::wire::field::Usual
    };
    ($form:expr) => {
        $form
    };
}
pub(crate) use form;

/// Implements [`Field`] from a closure that writes and a nom parser.
macro_rules! impl_field {
    ($type:ty, |$value:pat_param| $bytes:expr, $parser:expr) => {
        impl $crate::wire::field::Field for $type {
            fn write(&self) -> Vec<u8> {
                let $value = self;
                $bytes
            }

            fn read(input: &[u8]) -> $crate::wire::codec::Parsed<'_, Self> {
                nom::Parser::parse(&mut $parser, input)
            }
        }
    };
}
pub(crate) use impl_field;

impl_field!((), |()| Vec::new(), nom::combinator::success(()));
impl_field!(u8, |&value| vec![value], byte);
impl_field!(u16, |value| value.to_be_bytes().into(), be_u16);
impl_field!(u32, |value| value.to_be_bytes().into(), be_u32);
impl_field!(i32, |value| value.to_be_bytes().into(), be_i32);
// All the bytes that are left.
impl_field!(Vec<u8>, |bytes| bytes.clone(), remainder);

impl<const N: usize> Field for [u8; N] {
    fn write(&self) -> Vec<u8> {
        self.to_vec()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        array(input)
    }
}

/// `None` takes no bytes, so it suits only the last fields.
impl<T: Field> Field for Option<T> {
    fn write(&self) -> Vec<u8> {
        self.as_ref().map_or_else(Vec::new, T::write)
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        opt(T::read).parse(input)
    }
}

impl<A: Field, B: Field> Field for (A, B) {
    fn write(&self) -> Vec<u8> {
        [self.0.write(), self.1.write()].concat()
    }

    fn read(input: &[u8]) -> Parsed<'_, Self> {
        (A::read, B::read).parse(input)
    }
}

/// The form that the type's [`Field`] has.
pub struct Usual;

impl<T: Field> Form<T> for Usual {
    fn write(&self, value: &T) -> Vec<u8> {
        value.write()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, T> {
        T::read(input)
    }
}

/// With these fixed bytes in front.
pub struct Preceded(pub &'static [u8]);

impl<T: Field> Form<T> for Preceded {
    fn write(&self, value: &T) -> Vec<u8> {
        [self.0, &value.write()].concat()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, T> {
        preceded(tag(self.0), T::read).parse(input)
    }
}

/// With these fixed bytes behind.
pub struct Terminated(pub &'static [u8]);

impl<T: Field> Form<T> for Terminated {
    fn write(&self, value: &T) -> Vec<u8> {
        [&value.write(), self.0].concat()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, T> {
        terminated(T::read, tag(self.0)).parse(input)
    }
}

/// A number with its lowest byte first, as USB has them.
pub struct LittleEndian;

impl<T: Field + Into<u32>> Form<T> for LittleEndian {
    fn write(&self, number: &T) -> Vec<u8> {
        number.write().into_iter().rev().collect()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, T> {
        let turned =
            |bytes: &[u8]| whole(T::read, &bytes.iter().rev().copied().collect::<Vec<_>>());
        map_opt(take(size_of::<T>()), turned).parse(input)
    }
}

/// Exactly this many bytes.
pub struct Exactly(pub usize);

impl Form<Vec<u8>> for Exactly {
    fn write(&self, bytes: &Vec<u8>) -> Vec<u8> {
        bytes.clone()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<u8>> {
        take(self.0).map(<[u8]>::to_vec).parse(input)
    }
}

/// Bytes after one byte that counts them.
pub struct Counted;

impl Form<Vec<u8>> for Counted {
    fn write(&self, bytes: &Vec<u8>) -> Vec<u8> {
        with_count(bytes)
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<u8>> {
        counted(input)
    }
}

/// Items after one byte that counts them.
pub struct CountedItems;

impl<T: Field> Form<Vec<T>> for CountedItems {
    fn write(&self, items: &Vec<T>) -> Vec<u8> {
        [vec![items.len() as u8], OneOrMore.write(items)].concat()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<T>> {
        length_count(byte, T::read).parse(input)
    }
}

/// Items up to the end of the input, and at least one.
pub struct OneOrMore;

impl<T: Field> Form<Vec<T>> for OneOrMore {
    fn write(&self, items: &Vec<T>) -> Vec<u8> {
        items.iter().flat_map(T::write).collect()
    }

    fn read<'a>(&self, input: &'a [u8]) -> Parsed<'a, Vec<T>> {
        many1(T::read).parse(input)
    }
}
