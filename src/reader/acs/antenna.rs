//! Switching the field off until further notice.

use super::session::SessionObject;
use super::{Setting, Settings, is_turned_down};
use crate::device::Policy;
use crate::error::{Error, Result};
use crate::reader::Reader;
use crate::reader::port::Port;
use crate::reader::profile::{Antenna, Chip};
use crate::wire::acs::{GetRegister, Register, SetRegister};
use crate::wire::pn532::RfConfiguration;

impl Reader {
    /// Switches the field, and with it the polling that would switch it on again.
    ///
    /// An ACM1281S stores the polling setting. An ACR122 or ACR1252U forgets both when unplugged,
    /// and nearwire has it poll again when it next opens it to look for a card.
    pub fn set_antenna(&mut self, on: bool) -> Result<()> {
        let port = self.port().main();
        let feature = "antenna switch (`config set polling=off` stops it looking for cards)";
        let antenna = port.features().antenna.ok_or_else(|| port.lacks(feature))?;
        let set_polling = || match antenna {
            // A session holds the polling off without a write to the reader's memory.
            Antenna::Chip(Chip::Session) => Ok(()),
            _ if port.is_first_generation() => Ok(()),
            _ => port.apply_settings(&Settings::new().with(Setting::Polling, on)).map(drop),
        };
        if on {
            port.switch_field(antenna, true).and_then(|()| set_polling())
        } else {
            set_polling().and_then(|()| port.switch_field(antenna, false))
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
    /// Switches the field on, on the models that can have it off.
    pub(super) fn revive_field(&self) -> Result<()> {
        let result = match self.features().antenna {
            None => Ok(()),
            Some(Antenna::Escape)
                if self.call(&GetRegister(Register::Antenna), Policy::QUERY)? != 0 =>
            {
                Ok(())
            }
            Some(antenna) => self.main().switch_field(antenna, true),
        };
        result.or_else(unless_turned_down)
    }

    fn switch_field(&self, antenna: Antenna, on: bool) -> Result<()> {
        self.mark_halted();
        match antenna {
            Antenna::Escape => {
                self.call(&SetRegister(Register::Antenna, on.into()), Policy::REPEATABLE).map(drop)
            }
            Antenna::Chip(Chip::Pn532) => {
                self.power_for_chip()?;
                self.chip_call(&RfConfiguration::field(on))
            }
            Antenna::Chip(Chip::Session) => {
                use SessionObject::{End, FieldOff, FieldOn, Start};
                // The session is open already if the field was switched off before.
                self.manage_session(vec![Start]).map(drop).or_else(unless_turned_down)?;
                self.manage_session(if on { vec![FieldOn, End] } else { vec![FieldOff] }).map(drop)
            }
        }
    }
}

pub(in crate::reader) fn unless_turned_down(error: Error) -> Result<()> {
    if is_turned_down(&error) { Ok(()) } else { Err(error) }
}
