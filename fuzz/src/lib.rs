//! The parts of the fuzz targets that need only the public API.

mod bench;
mod clock;
pub mod driver;
pub mod files;
pub mod host;
pub mod jobs;
mod liar;
pub mod seeds;
pub mod usbip;
