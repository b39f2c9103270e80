//! Values as one process leaves them for another, in the record of a shared reader.
//!
//! The bytes follow the order of the fields. Any change to a saved type needs a new
//! `share::folder::FORMAT`, so that two versions never read each other's records.

use std::time::Duration;

use nom::Parser;
use nom::combinator::{cond, map_opt, map_res, verify};
use nom::multi::length_count;

use super::atr::{Atr, Checksum};
use super::codec::{Parsed, array, whole};
use super::uid::Uid;

pub trait Saved: Sized {
    fn save(&self, out: &mut Vec<u8>);
    fn load(input: &[u8]) -> Parsed<'_, Self>;

    fn to_saved(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(256);
        self.save(&mut out);
        out
    }

    fn from_saved(bytes: &[u8]) -> Option<Self> {
        whole(Self::load, bytes)
    }
}

/// Implements [`Saved`] for a struct by its fields, or for a type by another that stands for it.
macro_rules! saved {
    ($type:ty { $($field:ident),* $(,)? }) => {
        impl $crate::wire::saved::Saved for $type {
            fn save(&self, out: &mut Vec<u8>) {
                $($crate::wire::saved::Saved::save(&self.$field, out);)*
            }

            fn load(input: &[u8]) -> $crate::wire::codec::Parsed<'_, Self> {
                $(let (input, $field) = $crate::wire::saved::Saved::load(input)?;)*
                Ok((input, Self { $($field),* }))
            }
        }
    };
    ($type:ty as $form:ty, |$value:pat_param| $to:expr, |$saved:pat_param| $from:expr) => {
        impl $crate::wire::saved::Saved for $type {
            fn save(&self, out: &mut Vec<u8>) {
                let $value = self;
                <$form as $crate::wire::saved::Saved>::save(&$to, out);
            }

            fn load(input: &[u8]) -> $crate::wire::codec::Parsed<'_, Self> {
                $crate::wire::saved::load_as(input, |$saved: $form| $from)
            }
        }
    };
}
pub(crate) use saved;

pub fn load_as<F: Saved, T>(input: &[u8], convert: impl Fn(F) -> Option<T>) -> Parsed<'_, T> {
    map_opt(F::load, convert).parse(input)
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Saved for $type {
            fn save(&self, out: &mut Vec<u8>) {
                out.extend(self.to_le_bytes());
            }

            fn load(input: &[u8]) -> Parsed<'_, Self> {
                array.map(Self::from_le_bytes).parse(input)
            }
        }
    )*};
}
numbers!(u8, u16, u32, u64);

impl Saved for bool {
    fn save(&self, out: &mut Vec<u8>) {
        out.push((*self).into());
    }

    fn load(input: &[u8]) -> Parsed<'_, Self> {
        verify(u8::load, |&byte| byte <= 1).map(|byte| byte == 1).parse(input)
    }
}

impl Saved for String {
    fn save(&self, out: &mut Vec<u8>) {
        self.as_bytes().to_vec().save(out);
    }

    fn load(input: &[u8]) -> Parsed<'_, Self> {
        map_res(Vec::load, Self::from_utf8).parse(input)
    }
}

impl<T: Saved> Saved for Option<T> {
    fn save(&self, out: &mut Vec<u8>) {
        self.is_some().save(out);
        self.iter().for_each(|value| value.save(out));
    }

    fn load(input: &[u8]) -> Parsed<'_, Self> {
        bool::load.flat_map(|is_some| cond(is_some, T::load)).parse(input)
    }
}

impl<T: Saved> Saved for Vec<T> {
    fn save(&self, out: &mut Vec<u8>) {
        (self.len() as u32).save(out);
        self.iter().for_each(|item| item.save(out));
    }

    fn load(input: &[u8]) -> Parsed<'_, Self> {
        length_count(u32::load, T::load).parse(input)
    }
}

impl<A: Saved, B: Saved> Saved for (A, B) {
    fn save(&self, out: &mut Vec<u8>) {
        self.0.save(out);
        self.1.save(out);
    }

    fn load(input: &[u8]) -> Parsed<'_, Self> {
        (A::load, B::load).parse(input)
    }
}

saved!(Duration as u64, |time| time.as_nanos().try_into().unwrap_or(u64::MAX), |nanos| Some(
    Self::from_nanos(nanos)
));
saved!(Atr as Vec<u8>, |atr| atr.as_bytes().to_vec(), |bytes| Some(Self::reported(&bytes)));
saved!(Uid as Vec<u8>, |uid| uid.as_bytes().to_vec(), |bytes| Self::new(&bytes));
saved!(Checksum as bool, |&it| it == Self::Crc, |is_crc| Some(if is_crc {
    Self::Crc
} else {
    Self::Lrc
}));

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    type Sample = (Vec<(Option<u64>, String)>, (bool, Vec<Vec<u8>>));

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_value_comes_back_whole_and_a_part_of_it_is_refused(value: Sample, cut: prop::sample::Index) {
            let bytes = value.to_saved();
            prop_assert_eq!(Sample::from_saved(&bytes[..cut.index(bytes.len())]), None);
            prop_assert_eq!(Sample::from_saved(&bytes), Some(value));
        }
    }
}
