//! NDEF messages on the command line: from options, and to text and JSON.

mod compose;
mod draft;
mod filling;
mod render;
mod sources;

pub use compose::MessageArgs;
pub use draft::Draft;
pub use filling::Filling;
pub use render::{message_json, message_text};
