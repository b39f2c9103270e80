//! `raw`.

use std::time::Duration;

use nearwire::acs::FrameOptions;
use nearwire::{ErrorKind, Result, hex};
use serde_json::json;

use crate::context::Context;
use crate::output::usage;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// One frame in each argument, such as 60 or 3004; 52/7 sends 7 bits of the last byte and no CRC
    #[arg(required = true, value_name = "HEX")]
    frames: Vec<String>,

    /// Neither add a CRC nor check and strip one
    #[arg(long)]
    no_crc: bool,

    /// Add the CRC, but give the answer as it came; shows a 4-bit ACK or NAK
    #[arg(long)]
    keep_crc: bool,

    /// Go on after a NAK or silence, as after HLTA
    #[arg(long)]
    keep_going: bool,

    /// Give each answer this many milliseconds, up to 3276
    #[arg(long, value_name = "N", default_value_t = 50)]
    answer_ms: u64,
}

impl Args {
    pub fn run(self, context: &Context) -> Result<()> {
        let frames: Vec<_> =
            self.frames.iter().map(|text| self.frame(text)).collect::<Result<_>>()?;
        let mut card = context.card()?;
        let mut link = card.raw_frames()?;
        for (frame, options) in &frames {
            match link.transceive_with(frame, options) {
                Err(error)
                    if self.keep_going
                        && matches!(error.kind(), ErrorKind::NoResponse | ErrorKind::Refused) =>
                {
                    context.emit(
                        json!({ "data": "", "error": error.to_string() }),
                        format_args!("({error})"),
                    )?;
                }
                answer => context.emit_data(&answer?)?,
            }
        }
        Ok(())
    }

    fn frame(&self, text: &str) -> Result<(Vec<u8>, FrameOptions)> {
        let (digits, bits) = text.split_once('/').unwrap_or((text, "8"));
        let mut options = FrameOptions::default();
        options.last_bits =
            bits.parse().map_err(|_| usage("after / give the bits of the last byte, 1 to 8"))?;
        options.send_crc = !self.no_crc && options.last_bits == 8;
        options.receive_crc = options.send_crc && !self.keep_crc;
        options.timeout = Duration::from_millis(self.answer_ms);
        let frame = hex::decode(digits)?;
        options.check(&frame).map(|()| (frame, options))
    }
}
