//! The private parsers, for the targets in `fuzz/`. Only `--cfg fuzzing` builds this.
//!
//! Each function gives its input to a group of parsers, and panics if one breaks a law.

mod cards;
mod commands;
mod descriptors;
mod explain;
mod input;
mod keys;
mod laws;
mod layouts;
mod links;
mod peer;
mod records;
mod vpcd;

pub use cards::cards;
pub use commands::commands;
pub use explain::explain;
pub use input::Input;
pub use keys::keys;
pub use laws::{show, shown};
pub use layouts::layouts;
pub use links::links;
pub use peer::peer_frames;
pub use records::records;
