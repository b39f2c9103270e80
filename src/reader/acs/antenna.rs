//! Switching the field off until further notice.

use crate::device::Policy;
use crate::error::{Remedy, Result};
use crate::reader::Reader;
use crate::reader::errors::unless_turned_down;
use crate::reader::port::Port;
use crate::reader::profile::Antenna;
use crate::wire::acs::settings::Setting;
use crate::wire::acs::{GetRegister, Register};

impl Reader {
    /// Switches the field, and with it the polling that would switch it on again.
    ///
    /// An ACM1281S stores the polling setting. An ACR122 or ACR1252U forgets both when unplugged,
    /// and nearwire has it poll again when it next opens it to look for a card.
    pub fn set_antenna(&mut self, on: bool) -> Result<()> {
        let port = self.port().main();
        let feature = "antenna switch (the setting polling=off stops it looking for cards)";
        let antenna = port
            .features()
            .antenna
            .ok_or_else(|| port.lacks(feature).with_remedy(Remedy::SetPolling))?;
        let polling =
            (antenna == Antenna::SwitchAndPolling).then_some((Setting::Polling, on.into()));
        let mut set_polling = || self.apply_settings(&polling.into_iter().collect()).map(drop);
        if on {
            switch_field(&port, true).and_then(|()| set_polling())
        } else {
            set_polling().and_then(|()| switch_field(&port, false))
        }
    }

    /// Whether the field of an ACM1281S is on.
    pub fn antenna(&mut self) -> Result<bool> {
        let port = self.port();
        port.require(port.features().antenna_status, "command to read its antenna's state")?;
        Ok(port.call(&GetRegister(Register::Antenna), Policy::QUERY)? != 0)
    }

    /// Switches the field on, on the models that can have it off.
    pub(super) fn restore_field(&mut self) -> Result<()> {
        let features = self.port().features();
        if features.antenna.is_none() || (features.antenna_status && self.antenna()?) {
            return Ok(());
        }
        switch_field(&self.port().main(), true).or_else(unless_turned_down)
    }
}

fn switch_field(port: &Port, on: bool) -> Result<()> {
    port.mark_halted();
    port.family().switch_field(port, on)
}
