//! A simulated PIN pad: what the person does at it, and the APDU that it makes of that.

use std::collections::VecDeque;
use std::str::FromStr;

use super::SimModel;
use super::model::Facts;
use crate::error::{Error, Result, invalid};
use crate::wire::ccid::SlotError;
use crate::wire::ccid::secure::{ASK_FOR_OLD, CONFIRM_NEW, Secure};

const MOST_DIGITS: usize = 127;
const MOST_WAITING: usize = 256;
/// The status words of PC/SC part 10.
const MISMATCH: [u8; 2] = [0x64, 0x02];
const WRONG_PIN_LENGTH: [u8; 2] = [0x64, 0x03];
/// bError names a bad field by its offset in the command.
const BAD_FORMAT: SlotError = SlotError(12);

/// The pads that a selector can name, with the ids of readers for which libccid has no workaround.
pub(super) fn facts(name: &str) -> Option<Facts> {
    let (like, usb_ids) = match name {
        "pinpad" => (SimModel::Ccid, [0x0F14, 0x003B, 0x0100]),
        "pinpad-tpdu" => (SimModel::Tpdu, [0x04F2, 0x0967, 0x0100]),
        _ => return None,
    };
    let mut facts = like.facts();
    (facts.usb_ids, facts.product) = (usb_ids, "Simulated PIN pad");
    let descriptor = &mut facts.interfaces[0].1;
    (descriptor.pin_support, descriptor.lcd_layout) = (0x03, 0x0210);
    Some(facts)
}

/// What the person does at one prompt.
#[derive(Clone)]
enum Action {
    Type(Vec<u8>),
    Cancel,
    TimeOut,
}

impl FromStr for Action {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        match word {
            "cancel" => Ok(Self::Cancel),
            "timeout" => Ok(Self::TimeOut),
            _ if (1..=MOST_DIGITS).contains(&word.len())
                && word.bytes().all(|it| it.is_ascii_digit()) =>
            {
                Ok(Self::Type(word.bytes().map(|digit| digit - b'0').collect()))
            }
            _ => Err(invalid(format!(
                "for each prompt of the pad give 1 to {MOST_DIGITS} digits, cancel or timeout, \
                 with commas between"
            ))),
        }
    }
}

/// How an entry ends.
pub(super) enum Entered {
    ForCard(Vec<u8>),
    /// The pad answers by itself.
    Status([u8; 2]),
    Failed(SlotError),
}

#[derive(Default)]
pub(super) struct Pad {
    actions: VecDeque<Action>,
}

impl Pad {
    pub fn queue(&mut self, actions: &str) -> Result<()> {
        let actions: Vec<_> =
            actions.split(',').map(|it| it.trim().parse()).collect::<Result<_>>()?;
        if self.actions.len() + actions.len() > MOST_WAITING {
            return Err(invalid(format!("at most {MOST_WAITING} entries can wait for the pad")));
        }
        self.actions.extend(actions);
        Ok(())
    }

    /// `None` while the person has yet to finish. With `is_late`, the time for that is up.
    pub fn enter(&mut self, secure: &Secure, is_late: bool) -> Option<Entered> {
        let asks = |bit| secure.change.is_some_and(|change| change.confirmation & bit != 0);
        let prompts = 1 + usize::from(asks(ASK_FOR_OLD)) + usize::from(asks(CONFIRM_NEW));
        let breaks_off = self.actions.iter().any(|action| !matches!(action, Action::Type(_)));
        if self.actions.len() < prompts && !breaks_off && !is_late {
            return None;
        }
        // One keyboard takes the two limits in the other order.
        let (one, other) = (secure.fewest_digits, secure.most_digits);
        let allowed = usize::from(one.min(other))..=usize::from(one.max(other));
        let mut pins = Vec::new();
        for _ in 0..prompts {
            match self.actions.pop_front().unwrap_or(Action::TimeOut) {
                Action::Type(pin) if allowed.contains(&pin.len()) => pins.push(pin),
                Action::Type(_) => return Some(Entered::Status(WRONG_PIN_LENGTH)),
                Action::Cancel => return Some(Entered::Failed(SlotError::PIN_CANCELLED)),
                Action::TimeOut => return Some(Entered::Failed(SlotError::PIN_TIMEOUT)),
            }
        }
        if asks(CONFIRM_NEW) && pins.pop().as_ref() != pins.last() {
            return Some(Entered::Status(MISMATCH));
        }
        Some(apdu_with(secure, &pins).map_or(Entered::Failed(BAD_FORMAT), Entered::ForCard))
    }
}

/// Puts the PINs into the template (CCID 1.1 section 6.1.11.4). `None` if they do not fit.
fn apdu_with(secure: &Secure, pins: &[Vec<u8>]) -> Option<Vec<u8>> {
    let [format, block, length_format] = secure.format.map(usize::from);
    let (width, zero) = *[(8, 0), (4, 0), (8, b'0')].get(format & 0x03)?;
    let in_bits = |position: usize, is_in_bytes| position * if is_in_bytes { 8 } else { 1 };
    let mut data = secure.template.get(5..).unwrap_or_default().to_vec();
    // With no block to fill, each PIN takes the room that it needs.
    let grows = block & 0x0F == 0 || data.is_empty();
    let offsets = secure.change.map_or([0; 2], |change| change.offsets);
    for (pin, &offset) in pins.iter().zip(&offsets[2 - pins.len()..]) {
        let pin_bits = pin.len() * width;
        let start = 8 * if grows { data.len() } else { offset.into() };
        let mut at = start + in_bits(format >> 3 & 0x0F, format & 0x80 != 0);
        if grows {
            data.resize((at + pin_bits).div_ceil(8), 0xFF);
        } else {
            let spare = (8 * (block & 0x0F)).checked_sub(pin_bits)?;
            at += if format & 0x04 != 0 { spare } else { 0 };
        }
        for (index, digit) in pin.iter().enumerate() {
            put(&mut data, at + index * width, width, (zero + digit).into())?;
        }
        let length_at = start + in_bits(length_format & 0x0F, length_format & 0x10 != 0);
        put(&mut data, length_at, block >> 4, pin.len())?;
    }
    Some([secure.template.get(..4)?, &[u8::try_from(data.len()).ok()?], &data].concat())
}

/// Writes `width` bits, counted from the highest of the first byte.
fn put(data: &mut [u8], at: usize, width: usize, value: usize) -> Option<()> {
    for bit in 0..width {
        let (byte, mask) = (data.get_mut((at + bit) / 8)?, 0x80 >> ((at + bit) % 8));
        *byte = if value >> (width - 1 - bit) & 1 == 1 { *byte | mask } else { *byte & !mask };
    }
    Some(())
}
