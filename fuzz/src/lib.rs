//! The parts of the fuzz targets that need only the public API.

mod bench;
mod clock;
pub mod command;
pub mod driver;
pub mod files;
pub mod host;
pub mod jobs;
mod liar;
pub mod seeds;
pub mod usbip;

/// All that the command's parsers need of the command.
mod output {
    pub fn usage(problem: impl Into<String>) -> nearwire::Error {
        nearwire::Error::new(nearwire::ErrorKind::InvalidInput, problem.into())
    }
}
