//! Enums and constants that have names.

use crate::error::{Error, Result, invalid};

/// Declares an enum whose variants display as the text after `=>`.
///
/// An enum of one-byte codes is written `Variant = code => "text",` and ends in `_ => Other,`.
/// It converts to and from `u8`, and an unassigned code survives as `Other(code)`.
macro_rules! named_enum {
    (
        $(#[$meta:meta])* $vis:vis enum $name:ident {
            $($(#[$variant_meta:meta])* $variant:ident $(= $code:literal)? => $text:literal,)*
        }
    ) => {
        $(#[$meta])*
        $vis enum $name {
            $(
                $(#[$variant_meta])*
                #[doc = concat!("\nDisplays as \"", $text, "\".")]
                $variant $(= $code)?,
            )*
        }

        impl $crate::wire::names::Named for $name {
            const VARIANTS: &[Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad($crate::wire::names::Named::name(*self))
            }
        }
    };
    (
        $(#[$meta:meta])* $vis:vis enum $name:ident {
            $($variant:ident = $code:literal => $text:literal,)*
            _ => Other,
        }
    ) => {
        $(#[$meta])*
        $vis enum $name {
            $(#[doc = $text] $variant,)*
            /// A code that the manuals do not assign.
            Other(u8),
        }

        $crate::wire::field::impl_field!($name, |&it| vec![it.into()], $crate::wire::codec::code);

        impl From<u8> for $name {
            fn from(code: u8) -> Self {
                match code { $($code => Self::$variant,)* other => Self::Other(other) }
            }
        }

        impl From<$name> for u8 {
            fn from(value: $name) -> u8 {
                match value { $($name::$variant => $code,)* $name::Other(code) => code }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self {
                    $(Self::$variant => f.pad($text),)*
                    Self::Other(code) => write!(f, "unassigned code {code:02X}"),
                }
            }
        }
    };
}
pub(crate) use named_enum;

/// Declares a constant for each code, and a function that looks up the text after `=>`.
macro_rules! named_constants {
    ($vis:vis fn $lookup:ident; $($constant:ident = $code:literal => $text:literal,)*) => {
        $(pub const $constant: u8 = $code;)*

        /// The specification's name for a code.
        $vis fn $lookup(code: u8) -> Option<&'static str> {
            match code {
                $($constant => Some($text),)*
                _ => None,
            }
        }
    };
}
pub(crate) use named_constants;

/// What [`named_enum!`] implements for an enum without `Other`.
pub trait Named: Copy + 'static {
    const VARIANTS: &[Self];

    fn name(self) -> &'static str;
}

/// The error for a `text` that is not `what` it should be. It lists the `choices`.
pub fn not_among(text: &str, what: &str, choices: impl Iterator<Item = &'static str>) -> Error {
    let choices = choices.collect::<Vec<_>>().join(", ");
    invalid(format!("{text:?} is not {what}; choose from {choices}"))
}

/// The variant that is called `text`. `what` is the enum in words, such as "a fault".
pub fn by_name<T: Named>(text: &str, what: &str) -> Result<T> {
    let all = || T::VARIANTS.iter().copied();
    all().find(|it| it.name() == text).ok_or_else(|| not_among(text, what, all().map(T::name)))
}
