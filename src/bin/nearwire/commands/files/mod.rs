//! Subcommands for dump files.

pub mod convert;
pub mod explain;

use std::path::Path;

use nearwire::dump::Warning;

use crate::output;

/// Prints the warnings about a file on standard error, and returns their texts for JSON.
pub fn warn(path: &Path, warnings: &[Warning]) -> Vec<String> {
    for warning in warnings {
        output::warn_about(path, warning);
    }
    output::names(warnings)
}

/// The bytes of the image's memory and files, and how many of them are unknown.
pub fn size_and_unknown(image: &nearwire::dump::CardImage) -> (usize, usize) {
    let files = image.applications.iter().flat_map(|application| &application.files);
    let parts = files.map(|file| &file.content).chain([&image.memory]);
    let parts = parts.chain(image.services.iter().map(|service| &service.blocks));
    parts.fold((0, 0), |(size, unknown), part| (size + part.len(), unknown + part.unknown_count()))
}
