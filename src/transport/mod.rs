//! Moves CCID messages.

#[cfg(feature = "formats")]
mod capture;
#[cfg(feature = "serial")]
pub(crate) mod serial;
