//! The calls for the reader itself: its identity, LEDs, buzzer, antenna and settings.

use std::time::Duration;

use super::blink::{self, LONGEST_BUZZ};
use super::settings;
use crate::device::Policy;
use crate::error::{ErrorKind, Remedy, Result, check_range};
use crate::reader::Reader;
use crate::reader::errors::unless_turned_down;
use crate::reader::family::interface::{Antenna, OptionalCommand};
use crate::reader::port::Port;
use crate::wire::acs::settings::{Setting, SettingValue, Settings};
use crate::wire::acs::{
    AutoPps, Blink, Firmware, GetAutoPps, GetPiccType, GetRegister, GetSerialNumber, Leds,
    PiccStatus, Register,
};

const LEDS: &str = "LED commands";

impl Reader {
    /// The firmware's name for itself. The reader is asked only once.
    pub fn firmware(&mut self) -> Result<Firmware> {
        self.port().firmware().cloned()
    }

    /// The serial number that an ACR1252U's firmware gives.
    pub fn serial_number(&mut self) -> Result<Vec<u8>> {
        let port = self.port();
        port.require_command(OptionalCommand::SerialNumber, "command for its serial number")?;
        port.call(&GetSerialNumber, Policy::QUERY)
    }

    /// The sort of tag that an ACR1252U sees, from firmware 208.
    pub fn picc_status(&mut self) -> Result<PiccStatus> {
        let (port, feature) = (self.port(), "command for the PICC type");
        port.require_command(OptionalCommand::PiccType, feature)?;
        port.require_late_firmware(feature)?;
        port.call(&GetPiccType, Policy::QUERY)
    }

    /// Which LEDs are lit.
    pub fn leds(&mut self) -> Result<Leds> {
        self.port().controls(LEDS)?.leds(self.port())
    }

    /// Switches each LED on or off, or with `None` leaves it. Gives the new state.
    ///
    /// The firmware takes them back at its next event, unless the `led-on-*` settings are off.
    pub fn set_leds(&mut self, red: Option<bool>, green: Option<bool>) -> Result<Leds> {
        let _turn = self.port().main().hold()?;
        let port = self.port();
        let update = Leds { red: red.is_some(), green: green.is_some() };
        let lit = Leds { red: red == Some(true), green: green == Some(true) };
        port.controls(LEDS)?.set_leds(port, update, lit)
    }

    /// Plays a pattern and returns when it is over, with the LEDs as they were.
    pub fn blink(&mut self, pattern: &Blink) -> Result<Leds> {
        let _turn = self.port().main().hold()?;
        blink::play(self.port(), self.port().controls(LEDS)?, pattern.command()?)
    }

    /// Sounds the buzzer for up to 2540 ms, rounded up to what the model can count: 100 ms on the
    /// ACR122, 10 ms on the others. Zero silences it. Only the ACR122 waits for the end.
    pub fn beep(&mut self, duration: Duration) -> Result<()> {
        let port = self.port();
        let controls = port.controls("buzzer command")?;
        check_range(
            "a beep's length in milliseconds",
            duration.as_millis(),
            0..=LONGEST_BUZZ.as_millis(),
        )?;
        controls.beep(port, duration)
    }

    /// The buzzer's status byte on an ACR1251U or ACR1252U. The manuals show only 0.
    pub fn buzzer_status(&mut self) -> Result<u8> {
        let port = self.port();
        port.require_command(OptionalCommand::BuzzerStatus, "command for the buzzer's status")?;
        port.call(&GetRegister(Register::Buzzer), Policy::QUERY)
    }

    /// Switches the field, and with it the polling that would switch it on again.
    ///
    /// An ACM1281S stores the polling setting. An ACR122 or ACR1252U forgets both when unplugged,
    /// and nearwire has it poll again when it next opens it to look for a card.
    pub fn set_antenna(&mut self, on: bool) -> Result<()> {
        let _turn = self.port().main().hold()?;
        let port = self.port().main();
        let feature = "antenna switch (the setting polling=off stops it looking for cards)";
        let antenna = port
            .offers()
            .antenna
            .ok_or_else(|| port.lacks(feature).with_remedy(Remedy::SetPolling))?;
        let polling = antenna.is_undone_by_polling().then_some((Setting::Polling, on.into()));
        let mut set_polling = || self.apply_settings(&polling.into_iter().collect()).map(drop);
        if on {
            switch_field(&port, antenna, true).and_then(|()| set_polling())
        } else {
            set_polling().and_then(|()| switch_field(&port, antenna, false))
        }
    }

    /// Whether the field of an ACM1281S is on.
    pub fn antenna(&mut self) -> Result<bool> {
        let port = self.port();
        port.require_command(
            OptionalCommand::AntennaStatus,
            "command to read its antenna's state",
        )?;
        Ok(port.call(&GetRegister(Register::Antenna), Policy::QUERY)? != 0)
    }

    /// Switches the field on, on the models that can have it off.
    fn restore_field(&mut self) -> Result<()> {
        let port = self.port().main();
        let Some(antenna) = port.offers().antenna else { return Ok(()) };
        if port.offers().manual().lists(OptionalCommand::AntennaStatus) && self.antenna()? {
            return Ok(());
        }
        switch_field(&port, antenna, true).or_else(unless_turned_down)
    }

    /// The settings that this model and firmware have.
    pub fn supported_settings(&mut self) -> Result<Vec<Setting>> {
        settings::supported(self.port())
    }

    /// Reads every setting that can be read. The ACR122U's `beep-on-card` cannot.
    pub fn settings(&mut self) -> Result<Settings> {
        let _turn = self.port().main().hold()?;
        settings::read_all(self.port())
    }

    /// Reads one setting.
    pub fn setting(&mut self, setting: Setting) -> Result<SettingValue> {
        let _turn = self.port().main().hold()?;
        settings::read(self.port(), setting)
    }

    /// Sets these and keeps all else, reserved bits included. Gives those that it changed.
    ///
    /// Nothing is written unless the reader has every setting and takes every value. Most models
    /// store their settings, so a byte is written only if it changes.
    pub fn apply_settings(&mut self, settings: &Settings) -> Result<Settings> {
        let _turn = self.port().main().hold()?;
        settings::apply(self.port(), settings)
    }

    /// Puts every setting back to the factory's, and the field on. Gives those that it changed.
    pub fn reset_settings(&mut self) -> Result<Settings> {
        let _turn = self.port().main().hold()?;
        let (all, sure) = settings::of_factory(self.port())?;
        // A peer mode left on and a field left off are no settings, but hide every card just as well.
        self.enter_reader_mode().or_else(unless_turned_down)?;
        self.restore_field()?;
        match self.apply_settings(&all) {
            Err(error) if error.kind() == ErrorKind::Refused && sure != all => {
                self.apply_settings(&sure)
            }
            result => result,
        }
    }

    /// The speeds in use with the card, and their limits. Those are [settings](Self::settings).
    pub fn auto_pps(&mut self) -> Result<AutoPps> {
        let port = self.port();
        let limits = [Setting::MaxSpeed, Setting::MaxSendSpeed];
        port.require(limits.into_iter().any(|limit| settings::model_has(port, limit)), "auto PPS")?;
        port.call(&GetAutoPps, Policy::QUERY)
    }

    /// Ends the peer or emulation mode in which a killed program left the reader.
    ///
    /// No reader can be asked for its mode, so opening one does not do this. The handles of
    /// [`peer`](crate::peer) do it when they are dropped. It does nothing on a model without such modes.
    pub fn enter_reader_mode(&mut self) -> Result<()> {
        self.port().offers().peer.map_or(Ok(()), |peer| peer.enter_reader_mode(self.port()))
    }
}

fn switch_field(port: &Port, antenna: &dyn Antenna, on: bool) -> Result<()> {
    port.mark_halted();
    antenna.switch(port, on)
}
