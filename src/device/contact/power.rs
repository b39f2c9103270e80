//! Finding a voltage at which the card answers.

use std::time::Duration;

use super::fault::Fault;
use super::line::SlotAccess;
use crate::device::quirks::Quirk;
use crate::error::Result;
use crate::wait;
use crate::wire::atr::Atr;
use crate::wire::ccid::{CardState, Command, Descriptor, Features, Outcome, SlotError, Voltage};

/// For the commands around a power-on, which has a longer timeout of its own.
pub const TIMEOUT: Duration = Duration::from_secs(10);
/// The least time without power that ISO/IEC 7816-3 asks for between two activations.
const REST: Duration = Duration::from_millis(10);
/// With their bits in bVoltageSupport and in the ATR's class indicator. Every card has to survive
/// 5 V, while an old one may answer at less and then fail to write.
const CLASSES: [(Voltage, u8); 3] = [(Voltage::V5, 1), (Voltage::V3, 2), (Voltage::V1_8, 4)];

fn classes(descriptor: &Descriptor) -> Vec<(Voltage, u8)> {
    let automatic =
        descriptor.has(Features::AUTO_VOLTAGE) || descriptor.has(Features::AUTO_ACTIVATE);
    let mut classes = CLASSES.to_vec();
    classes.retain(|&(_, bit)| !automatic && descriptor.voltages & bit != 0);
    if classes.is_empty() { vec![(Voltage::Automatic, 0)] } else { classes }
}

/// The values of bPowerSelect to try on this reader, in order.
pub fn voltages(descriptor: &Descriptor) -> Vec<Voltage> {
    classes(descriptor).into_iter().map(|(voltage, _)| voltage).collect()
}

/// Gives the ATR, and the voltage to use for another reset.
pub fn on(link: &mut dyn SlotAccess, descriptor: &Descriptor) -> Result<(Atr, Voltage)> {
    let classes = classes(descriptor);
    // A warm reset can fail where a cold one works, so even a lone voltage gets two tries.
    let tries = classes.len().max(2);
    let mut last = SlotError::MUTE;
    for (index, &(voltage, bit)) in classes.iter().cycle().take(tries).enumerate() {
        if index > 0 || link.has_quirk(Quirk::PowerOffFirst) {
            off(link)?;
        }
        match reset(link, voltage)? {
            Err(error) => last = error,
            Ok(atr) => {
                let wanted = atr.voltage_classes().filter(|wanted| wanted & bit == 0).unwrap_or(0);
                return match classes.iter().find(|&&(_, bit)| wanted & bit != 0) {
                    Some(&(better, _)) => Ok((cycle(link, better)?, better)),
                    None => Ok((atr, voltage)),
                };
            }
        }
    }
    Err(Fault::NoAnswerToReset(last).into())
}

/// A cold reset.
pub fn cycle(link: &mut dyn SlotAccess, voltage: Voltage) -> Result<Atr> {
    off(link)?;
    Ok(reset(link, voltage)?.map_err(Fault::NoAnswerToReset)?)
}

pub fn off(link: &mut dyn SlotAccess) -> Result<()> {
    link.exchange(&Command::PowerOff, TIMEOUT)?;
    wait::sleep(REST);
    Ok(())
}

/// The inner error is one that another try may cure.
fn reset(link: &mut dyn SlotAccess, voltage: Voltage) -> Result<Result<Atr, SlotError>> {
    const REFUSED_IN_EMV_MODE: Outcome = Outcome::Failed(SlotError(0xBB));
    const SWITCH_TO_ISO_MODE: [u8; 2] = [0x1F, 0x01];
    let mut reply = link.exchange(&Command::PowerOn(voltage), TIMEOUT)?;
    if reply.outcome() == REFUSED_IN_EMV_MODE && link.has_quirk(Quirk::EmvMode) {
        link.exchange(&Command::Escape(SWITCH_TO_ISO_MODE.to_vec()), TIMEOUT)?;
        reply = link.exchange(&Command::PowerOn(voltage), TIMEOUT)?;
    }
    let atr = Atr::reported(&reply.data);
    let absent = reply.card() == CardState::Absent;
    match reply.outcome() {
        Outcome::Failed(error @ (SlotError::BAD_SLOT | SlotError::SLOT_BUSY)) => {
            Err(Fault::PowerRefused(error).into())
        }
        Outcome::Done if !(reply.data.is_empty() || absent && atr.is_placeholder()) => Ok(Ok(atr)),
        _ if absent => Err(Fault::Absent.into()),
        Outcome::Failed(error) => Ok(Err(error)),
        _ => Ok(Err(SlotError::MUTE)),
    }
}
