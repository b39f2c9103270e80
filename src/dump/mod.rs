//! Card images and key lists, and their file formats.
//!
//! A [`CardImage`] is what is known of a card; bytes that could not be read stay unknown in its
//! [`Memory`]. With the `formats` feature, images load from and save to the files of libnfc,
//! Proxmark, Flipper Zero and MIFARE Classic Tool.

#[cfg_attr(not(feature = "sim"), allow(dead_code, reason = "only simulated cards have it"))]
mod chip_state;
#[cfg_attr(not(feature = "formats"), allow(dead_code, reason = "most of it serves the formats"))]
mod family;
#[cfg(feature = "formats")]
pub(crate) mod file;
#[cfg(feature = "formats")]
pub(crate) mod format;
mod image;
mod memory;
mod message;
#[cfg_attr(not(feature = "formats"), allow(dead_code, reason = "only files have them"))]
mod setting;
#[cfg(feature = "formats")]
mod view;
#[cfg(feature = "formats")]
mod warning;

#[cfg(feature = "sim")]
pub(crate) use chip_state::StoredKey;
pub use image::{Application, CardFile, CardImage, Service, Vicinity};
pub use memory::Memory;
#[cfg(feature = "formats")]
pub use {
    file::Existing,
    format::{Format, KeyList},
    view::Annotated,
    warning::Warning,
};
