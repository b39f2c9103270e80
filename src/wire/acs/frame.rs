//! Raw frames to a card, and how they are sent.

use std::time::Duration;

use crate::error::{Error, ErrorKind, Result, check_range, invalid};

/// The longest frame that both a PN532 and a transparent session can be handed.
pub const MAX_LEN: usize = 238;
/// The four bits with which a MIFARE card says yes.
pub const ACK: u8 = 0x0A;

/// How a frame is sent and its answer received.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameOptions {
    /// Whether the reader adds the CRC. On by default.
    pub send_crc: bool,
    /// Whether it checks and strips the answer's CRC. On by default.
    pub receive_crc: bool,
    /// How many bits of the last byte to send: 1 to 8.
    pub last_bits: u8,
    /// How long to wait for the answer: 50 ms by default, 3276 ms at most.
    pub timeout: Duration,
}

impl Default for FrameOptions {
    fn default() -> Self {
        Self { send_crc: true, receive_crc: true, last_bits: 8, timeout: Duration::from_millis(50) }
    }
}

impl FrameOptions {
    /// Refuses a frame that no reader could send with these options.
    #[doc(hidden)]
    pub fn check(&self, frame: &[u8]) -> Result<()> {
        check_range("the length of a frame", frame.len(), 1..=MAX_LEN)?;
        check_range("the number of bits in the last byte", self.last_bits, 1..=8)?;
        check_range("the timeout in milliseconds", self.timeout.as_millis(), 1..=3276)?;
        if self.send_crc && self.last_bits < 8 {
            return Err(invalid("a frame that ends in part of a byte has no CRC; switch it off"));
        }
        Ok(())
    }
}

/// A frame on its way to a card.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub bytes: &'a [u8],
    pub options: &'a FrameOptions,
    /// Whether it is the first since the card was selected.
    pub is_first: bool,
}

impl Frame<'_> {
    /// A selected card would ignore REQA or WUPA, so the field is switched off and on before them.
    pub fn needs_field_reset(self) -> bool {
        self.is_first && self.options.last_bits == 7 && matches!(self.bytes, [0x26 | 0x52])
    }
}

pub fn silent() -> Error {
    let problem = "the card did not answer the frame; check that it knows this command";
    Error::new(ErrorKind::NoResponse, problem)
}
