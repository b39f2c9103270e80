//! Raw frames through the PN532.

use std::time::Duration;

use super::link::{self, FIRST_TARGET};
use super::pn532::Pn532;
use crate::error::{Result, refused};
use crate::reader::Card;
use crate::reader::family::interface::FrameLink;
use crate::wire::acs::frame::{ACK, Frame, FrameOptions, silent};
use crate::wire::codec::Command;
use crate::wire::pn532::{ChipError, InCommunicateThru, register, timeout_code};

const TYPE_2_WRITE: u8 = 0xA2;

/// The chip is taken from the firmware only for options that need its registers.
#[derive(Debug, Default)]
pub struct ChipFrames(Option<(Pn532<'static>, FrameOptions)>);

impl FrameLink for ChipFrames {
    fn transceive(&mut self, card: &mut Card, frame: Frame) -> Result<Vec<u8>> {
        let Frame { bytes, options, .. } = frame;
        let Self(taken) = self;
        if taken.is_none() && *options != FrameOptions::default() {
            card.check()?;
            *taken = Some((Pn532::take(card.port())?, FrameOptions::default()));
            if frame.needs_field_reset() {
                link::cycle_field(card.port())?;
            }
        }
        // The chip takes a 4-bit ACK for a CRC error unless it runs the write itself.
        let is_write = options.send_crc
            && options.receive_crc
            && matches!(bytes, [TYPE_2_WRITE, _, _, _, _, _])
            && !card.is_iso_dep();
        let answer = match taken {
            Some((chip, current)) => {
                configure(chip, current, options)?;
                match is_write {
                    true => chip.data_exchange(FIRST_TARGET, bytes),
                    false => chip.communicate_thru(bytes),
                }
            }
            None if is_write => link::exchange_with_card(card, bytes),
            None => link::call_on_card(card, &InCommunicateThru(bytes.to_vec()))?
                .into_data(InCommunicateThru::NAME),
        };
        match answer {
            Ok(_) if is_write => Ok(vec![ACK]),
            Err(error) if ChipError::of(&error) == Some(ChipError::Crc) => Err(refused(
                "the card's answer has no valid CRC: a NAK, or other 4 bits; receive without CRC to see it",
            )),
            Err(error) if ChipError::of(&error) == Some(ChipError::Timeout) => Err(silent()),
            answer => answer,
        }
    }

    fn needs_session(&self) -> bool {
        false
    }

    fn has_radio(&self) -> bool {
        self.0.is_some()
    }

    fn release(&mut self) -> Result<()> {
        self.0.take().map_or(Ok(()), |(chip, _)| chip.close())
    }
}

fn configure(chip: &mut Pn532, current: &mut FrameOptions, wanted: &FrameOptions) -> Result<()> {
    let framing = |options: &FrameOptions| {
        let crc = |on| if on { register::CRC_ON } else { 0 };
        [
            (register::TX_MODE, register::CRC_ON, crc(options.send_crc)),
            (register::RX_MODE, register::CRC_ON, crc(options.receive_crc)),
            (register::BIT_FRAMING, register::LAST_BITS, options.last_bits % 8),
        ]
    };
    if framing(current) != framing(wanted) {
        chip.change_bits(&framing(wanted))?;
    }
    if timeout_code(current.timeout) != timeout_code(wanted.timeout) {
        chip.set_timeouts(Duration::from_millis(100), wanted.timeout)?;
    }
    *current = *wanted;
    Ok(())
}
