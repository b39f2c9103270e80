//! What each model offers.

pub mod acs;
pub(crate) mod nfc;
