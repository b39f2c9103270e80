//! Finds out why a reader does not work, and says what would cure it.

/// One.
#[derive(Debug)]
pub struct Finding;
/// One.
pub fn diagnose() {}
