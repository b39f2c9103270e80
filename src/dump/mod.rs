//! Card images and key lists, and their file formats.

#[cfg(feature = "formats")]
mod file;
mod image;
mod memory;

#[cfg(feature = "formats")]
pub use file::{Existing, MAX_FILE_SIZE, NewFile, read_file, read_text_file, write_file};
pub use image::{Application, CardFile, CardImage};
pub use memory::Memory;
