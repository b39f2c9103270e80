//! `raw`.

use std::time::Duration;

use nearwire::acs::FrameOptions;
use nearwire::{Result, hex};

use super::emit_data;
use crate::context::Context;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// One frame in each argument, such as 60 or 3004. A NAK or silence ends the run
    #[arg(required = true, value_name = "HEX")]
    frames: Vec<String>,

    /// Neither add a CRC nor check and strip one
    #[arg(long)]
    no_crc: bool,

    /// Add the CRC, but give the answer as it came; shows a 4-bit ACK or NAK
    #[arg(long)]
    keep_crc: bool,

    /// Send only this many bits of each frame's last byte, and no CRC
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u8).range(1..=8))]
    bits: u8,

    /// Wait this long for each answer, up to 3276
    #[arg(long, value_name = "N", default_value_t = 50)]
    wait_ms: u64,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let mut options = FrameOptions::default();
        options.send_crc = !self.no_crc && self.bits == 8;
        options.receive_crc = options.send_crc && !self.keep_crc;
        options.last_bits = self.bits;
        options.timeout = Duration::from_millis(self.wait_ms);
        let frames: Vec<_> = self.frames.iter().map(|it| hex::decode(it)).collect::<Result<_>>()?;
        frames.iter().try_for_each(|frame| options.check(frame))?;

        let mut card = context.card()?;
        let mut link = card.raw_frames()?;
        frames
            .iter()
            .try_for_each(|frame| emit_data(context, &link.transceive_with(frame, &options)?))
    }
}
