//! Commands about the chip itself.

use std::time::Duration;

use super::{ChipVersion, GeneralStatus, Pn532, SamMode};
use crate::error::{Result, check_range, invalid};
use crate::wire::codec::Command;
use crate::wire::pn532::{
    Diagnose, GetFirmwareVersion, GetGeneralStatus, PowerDown, ReadRegister, RfConfiguration,
    SamConfiguration, SetParameters, WriteRegister, limits, parameter, timeout_code,
};

/// What fits in one Direct Transmit.
const MOST_READS: usize = 126;
pub(super) const MOST_WRITES: usize = 84;

impl Pn532<'_> {
    /// Runs a self-test. Test 0 echoes its number and `data`.
    pub fn diagnose(&mut self, test: u8, data: &[u8]) -> Result<Vec<u8>> {
        self.call(&Diagnose { test, data: data.to_vec() })
    }

    /// Which chip this is.
    pub fn firmware_version(&mut self) -> Result<ChipVersion> {
        self.call(&GetFirmwareVersion)
    }

    /// The last error and the active targets.
    pub fn general_status(&mut self) -> Result<GeneralStatus> {
        self.call(&GetGeneralStatus)
    }

    /// Reads one byte from each address.
    pub fn read_registers(&mut self, addresses: &[u16]) -> Result<Vec<u8>> {
        check_range("the number of registers to read", addresses.len(), 1..=MOST_READS)?;
        self.call(&ReadRegister(addresses.to_vec()))
    }

    /// Writes pairs of address and value. Each address is read first, to be put back at the end.
    pub fn write_registers(&mut self, values: &[(u16, u8)]) -> Result<()> {
        let changes: Vec<_> =
            values.iter().map(|&(address, value)| (address, 0xFF, value)).collect();
        self.change_bits(&changes)
    }

    /// For each address, mask and bits: those bits, and the others as they were first found.
    pub(in crate::reader) fn change_bits(&mut self, changes: &[(u16, u8, u8)]) -> Result<()> {
        check_range("the number of registers to write", changes.len(), 1..=MOST_WRITES)?;
        let addresses = changes.iter().map(|change| change.0);
        let unseen: Vec<_> =
            addresses.filter(|it| !self.undo().registers.contains_key(it)).collect();
        if !unseen.is_empty() {
            let values = self.read_registers(&unseen)?;
            self.undo().registers.extend(unseen.into_iter().zip(values));
        }
        let found = &self.undo().registers;
        let changed =
            |&(address, mask, bits): &(u16, u8, u8)| (address, found[&address] & !mask | bits);
        let command = WriteRegister(changes.iter().map(changed).collect());
        self.call(&command)
    }

    /// Sets the chip's flags: `0x01` NAD, `0x02` DID, `0x04` automatic ATR_RES, `0x10` automatic
    /// RATS, `0x20` ISO 14443-4 card emulation. They cannot be read, so they end as `0x14`.
    pub fn set_parameters(&mut self, flags: u8) -> Result<()> {
        limits::check_flags(flags)?;
        self.undo().flags = flags != parameter::DEFAULT;
        self.call(&SetParameters(flags))
    }

    /// Sets how the chip uses its SAM lines, with a timeout in steps of 50 ms. It is not undone.
    pub fn sam_configuration(&mut self, mode: SamMode, timeout: Option<u8>) -> Result<()> {
        check_range("the SAM mode", mode.into(), 1..=4u8)?;
        self.call(&SamConfiguration { mode, timeout, irq: None })
    }

    /// Puts the chip to sleep until one of the sources in `wake_on` stirs.
    ///
    /// If the firmware's link is not among them, the reader has to be plugged in again.
    pub fn power_down(&mut self, wake_on: u8) -> Result<()> {
        self.call(&PowerDown { wake_on, irq: None })?.check(PowerDown::NAME)
    }

    /// Switches the field on or off.
    pub fn set_field(&mut self, on: bool) -> Result<()> {
        self.undo().field = !on;
        self.call(&RfConfiguration::field(on))
    }

    /// How long to wait for a peer's ATR_RES and for a raw frame's answer: 3276 ms at most.
    ///
    /// The chip counts in powers of two, so each is rounded up.
    pub fn set_timeouts(&mut self, atr: Duration, exchange: Duration) -> Result<()> {
        let code = |time: Duration| {
            let problem =
                || format!("a PN532 timeout must be 0 to 3276 ms, not {}", time.as_millis());
            timeout_code(time).ok_or_else(|| invalid(problem()))
        };
        let command = RfConfiguration::Timeouts { atr: code(atr)?, exchange: code(exchange)? };
        self.undo().timeouts = command != RfConfiguration::DEFAULT_TIMEOUTS;
        self.call(&command)
    }

    /// How often to try an exchange again: 0 to 254. It is not undone.
    pub fn set_exchange_retries(&mut self, retries: u8) -> Result<()> {
        check_range("the number of retries", retries, 0..=RfConfiguration::ENDLESS - 1)?;
        self.call(&RfConfiguration::ExchangeRetries(retries))
    }

    /// How often to try ATR_REQ, PSL_REQ and a passive activation again: 0 to 254 each.
    pub fn set_retries(&mut self, atr: u8, psl: u8, passive: u8) -> Result<()> {
        check_range(
            "the number of retries",
            atr.max(psl).max(passive),
            0..=RfConfiguration::ENDLESS - 1,
        )?;
        let command = RfConfiguration::Retries { atr, psl, passive };
        self.undo().retries = command != RfConfiguration::BOUNDED_RETRIES;
        self.call(&command)?;
        self.bounded = true;
        Ok(())
    }

    /// Loads analog settings: items `0x0A` to `0x0D` take 11, 8, 3 and 9 bytes. They are not undone.
    pub fn set_analog(&mut self, item: u8, settings: &[u8]) -> Result<()> {
        check_range("the analog item", item, 0x0A..=0x0D)?;
        let length = [11, 8, 3, 9][usize::from(item - 0x0A)];
        if settings.len() != length {
            return Err(invalid(format!(
                "analog item {item:02X} takes {length} bytes, not {}",
                settings.len()
            )));
        }
        self.call(&RfConfiguration::Other { item, data: settings.to_vec() })
    }
}
