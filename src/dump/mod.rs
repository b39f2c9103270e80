//! Card images and key lists, and their file formats.
//!
//! A [`CardImage`] is what is known of a card; bytes that could not be read stay unknown in its
//! [`Memory`]. With the `formats` feature, images load from and save to the files of libnfc,
//! Proxmark, Flipper Zero and MIFARE Classic Tool.

#[cfg(feature = "formats")]
mod family;
#[cfg(feature = "formats")]
mod file;
#[cfg(feature = "formats")]
mod format;
mod image;
mod memory;
#[cfg(feature = "formats")]
mod message;
#[cfg(feature = "formats")]
mod view;
#[cfg(feature = "formats")]
mod warning;

pub use image::{Application, CardFile, CardImage};
pub use memory::Memory;
#[cfg(feature = "formats")]
pub use {
    file::{Existing, MAX_FILE_SIZE, NewFile, read_file, read_text_file, write_file},
    format::{Format, KeyList, check_save},
    view::Annotated,
    warning::Warning,
};
