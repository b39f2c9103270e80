//! Switching the field off until further notice.

use super::session::SessionObject;
use super::{Setting, Settings};
use crate::device::Policy;
use crate::error::Result;
use crate::reader::Reader;
use crate::reader::port::Port;
use crate::reader::profile::{Antenna, Chip};
use crate::wire::acs::{GetRegister, Register, SetRegister};
use crate::wire::pn532::RfConfiguration;

impl Reader {
    /// Switches the field, and with it the polling that would switch it on again.
    ///
    /// An ACM1281S stores the polling setting. An ACR122 or ACR1252U forgets both when unplugged,
    /// and when nearwire next opens it to look for a card.
    pub fn set_antenna(&mut self, on: bool) -> Result<()> {
        let port = self.port().main();
        let feature = "antenna switch, though `config set polling=off` stops its field";
        let antenna = port.features().antenna.ok_or_else(|| port.lacks(feature))?;
        port.mark_halted();
        if antenna == Antenna::Chip(Chip::Session) {
            use SessionObject::{End, FieldOff, FieldOn, Start};
            let objects = if on { vec![Start, FieldOn, End] } else { vec![Start, FieldOff] };
            return port.manage_session(objects).map(drop);
        }
        let polling = Settings::new().with(Setting::Polling, on);
        let set_polling = || match port.is_first_generation() {
            true => Ok(()),
            false => port.apply_settings(&polling).map(drop),
        };
        if on {
            port.switch_field(true).and_then(|()| set_polling())
        } else {
            set_polling().and_then(|()| port.switch_field(false))
        }
    }

    /// Whether the field of an ACM1281S is on.
    pub fn antenna(&mut self) -> Result<bool> {
        let port = self.port();
        port.require(
            port.features().antenna == Some(Antenna::Escape),
            "command to read its antenna's state",
        )?;
        Ok(port.call(&GetRegister(Register::Antenna), Policy::QUERY)? != 0)
    }
}

impl Port {
    pub(super) fn switch_field(&self, on: bool) -> Result<()> {
        match self.has_pn532() {
            true => self.chip_call(&RfConfiguration::field(on)),
            false => {
                self.call(&SetRegister(Register::Antenna, on.into()), Policy::REPEATABLE).map(drop)
            }
        }
    }
}
