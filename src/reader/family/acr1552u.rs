//! The ACR1552U and ACM1552U: the escapes and the session of the ACR1252U, and ISO 15693.

use std::time::Duration;

use super::escapes::{AntennaRegister, CardCommands, Escapes};
use super::generic::{self, Found};
use super::interface::OptionalCommand::{AntennaStatus, PiccType, SerialNumber};
use super::interface::{CardAccess, Family, Interfaces, Manual};
use super::session::Sessions;
use crate::error::Result;
use crate::reader::port::Port;
use crate::wire::acs::settings::layout;

const MANUAL: Manual = Manual {
    commands: &[AntennaStatus, SerialNumber, PiccType],
    settings: layout::ACR1552,
    late_from: None,
};

#[derive(Debug)]
pub struct Acr1552u(Escapes);

impl Acr1552u {
    pub fn new() -> Self {
        Self(Escapes::new(&MANUAL))
    }
}

impl Family for Acr1552u {
    fn interfaces(&self) -> Interfaces<'_> {
        Interfaces {
            cards: self,
            selection: Some(&CardCommands),
            felica: Some(&CardCommands),
            frames: Some(&Sessions),
            controls: Some(&self.0),
            antenna: Some(&AntennaRegister { is_undone_by_polling: false }),
            ..Interfaces::GENERIC
        }
    }
}

impl CardAccess for Acr1552u {
    fn restart_polling(&self, port: &Port) -> Result<Duration> {
        Sessions.restart_polling(port)
    }

    fn activate(&self, port: &Port) -> Result<Option<Found>> {
        activate(port)
    }
}

/// After a session in which a card fell silent, it refuses even the UID until a power cycle.
pub fn activate(port: &Port) -> Result<Option<Found>> {
    match generic::activate(port)? {
        Some((card, None)) if card.atr.is_contactless() => {
            port.channel()?.power_off()?;
            generic::activate(port)
        }
        found => Ok(found),
    }
}
