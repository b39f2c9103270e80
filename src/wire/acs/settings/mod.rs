//! Named settings: their bits on each model, and the file that holds them.

mod file;
pub mod layout;
mod names;
pub mod place;
#[cfg(test)]
mod tests;

pub use file::Settings;
pub use names::{Setting, SettingValue};
