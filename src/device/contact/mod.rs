//! Contact cards: activation at every exchange level, and T=0 and T=1 where they fall to the host.
//!
//! `t0` and `t1` only decide what to send next; `line` moves the bytes.

mod fault;
mod line;
mod power;
mod setup;
mod t0;
mod t1;
#[cfg(test)]
mod tests;

use std::time::Duration;

use super::timeouts::Timeouts;
use crate::error::Result;
use crate::wire::atr::Atr;
use crate::wire::ccid::{Descriptor, Features, Level, Reply};
use crate::wire::contact::{PROLOGUE_LEN, Parameters, Protocol};
use crate::wire::saved::saved;
use line::Line;
pub use line::SlotAccess;
pub use power::voltages;

/// A card's own waiting time can come to minutes. Our own commands are not given that long.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

/// A powered contact card whose protocol and speed are settled.
#[derive(Debug, Clone)]
pub struct Activation {
    atr: Atr,
    protocol: u8,
    level: Level,
    timeout: Duration,
    /// `None` under T=0, which keeps no state between commands.
    t1: Option<t1::T1State>,
}
saved!(Activation { atr, protocol, level, timeout, t1 });

const LEVELS: [Level; 4] = [Level::Character, Level::Tpdu, Level::ShortApdu, Level::ExtendedApdu];
saved!(Level as u8, |&level| level as u8, |index| LEVELS.get(usize::from(index)).copied());

/// Powers the card and settles protocol and speed, doing what the reader's features leave undone.
///
/// An absent or mute card is [`ErrorKind::NoCard`].
pub fn activate(link: &mut dyn SlotAccess, descriptor: &Descriptor) -> Result<Activation> {
    activate_with(link, descriptor, None)
}

/// Switches the card off and on, and proposes `protocol`. Card or reader may decline it.
pub fn reactivate(
    link: &mut dyn SlotAccess,
    descriptor: &Descriptor,
    protocol: u8,
) -> Result<Activation> {
    power::off(link)?;
    activate_with(link, descriptor, Some(protocol))
}

fn activate_with(
    link: &mut dyn SlotAccess,
    descriptor: &Descriptor,
    wanted: Option<u8>,
) -> Result<Activation> {
    let (atr, parameters) = setup::power_and_negotiate(link, descriptor, wanted)?;
    log::debug!("contact card {atr}: {parameters:02X?}");
    let mut activation = Activation {
        atr,
        protocol: parameters.protocol.number(),
        level: descriptor.level(),
        timeout: parameters.timeout(descriptor.default_clock).min(LONGEST_SILENCE),
        t1: t1_session(parameters, descriptor),
    };
    if let Some(session) = &mut activation.t1
        && activation.level <= Level::Tpdu
    {
        Line::new(link, activation.level, activation.timeout).prepare(session)?;
    }
    Ok(activation)
}

fn t1_session(parameters: Parameters, descriptor: &Descriptor) -> Option<t1::T1State> {
    let Protocol::T1 { checksum, field_size, .. } = parameters.protocol else { return None };
    let reader_size = Some(descriptor.max_ifsd).filter(|_| !descriptor.has(Features::AUTO_IFSD));
    Some(t1::T1State::new(checksum, field_size, reader_size, descriptor.max_payload_len()))
}

impl Activation {
    pub fn atr(&self) -> &Atr {
        &self.atr
    }

    pub fn protocol(&self) -> u8 {
        self.protocol
    }

    /// How long the reader may take over one XfrBlock, going by the ATR.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// Sends an APDU through a reader of TPDU or character level. `61 xx` and `6C xx` come back as
    /// they are. Whatever goes wrong, the card runs the command at most once.
    pub fn transmit(&mut self, link: &mut dyn SlotAccess, apdu: &[u8]) -> Result<Vec<u8>> {
        self.transmit_within(link, apdu, self.timeout)
    }

    /// Has a pad `send` its APDU, and gives the response. `send` gets the prologue of the T=1 block
    /// where the host runs T=1, and else `None`.
    pub fn enter_pin(
        &mut self,
        link: &mut dyn SlotAccess,
        template_len: usize,
        send: impl FnOnce(&mut dyn SlotAccess, Option<[u8; PROLOGUE_LEN]>) -> Result<Reply>,
    ) -> Result<Vec<u8>> {
        let Some(session) = self.t1.as_mut().filter(|_| self.level == Level::Tpdu) else {
            return super::pin_pad::answer_in(send(link, None)?);
        };
        let mut line = Line::new(link, self.level, Timeouts::PATIENT.silence);
        line.enter_pin(session, template_len, |link, prologue| send(link, Some(prologue)))
    }

    /// [`transmit`](Self::transmit), with another timeout for each XfrBlock.
    pub fn transmit_within(
        &mut self,
        link: &mut dyn SlotAccess,
        apdu: &[u8],
        timeout: Duration,
    ) -> Result<Vec<u8>> {
        let mut line = Line::new(link, self.level, timeout);
        match &mut self.t1 {
            Some(session) => line.transmit_t1(session, apdu),
            None => line.transmit_t0(apdu),
        }
    }
}
