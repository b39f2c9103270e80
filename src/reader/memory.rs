//! What we know of a reader's state, so as not to ask again.

/// Shared by all slots of a reader.
#[derive(Debug, Default)]
pub struct Memory {
    /// An ACR122's PICC operating parameter, as last read or written.
    pub acr122_parameter: Option<u8>,
}

impl Memory {
    /// The user's own bytes are going to the reader, and may change anything.
    pub fn note_raw(&mut self, command: &[u8]) {
        if command.first().is_some_and(|class| [0xFF, 0xE0].contains(class)) {
            *self = Self::default();
        }
    }
}
