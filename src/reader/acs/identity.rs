//! What a reader says about itself and about the card that it sees.

use super::{AutoPps, Firmware, PiccData, PiccStatus, Setting};
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::port::Port;
use crate::reader::profile::Dialect;
use crate::reader::{Card, Reader};
use crate::wire::acs::{
    Acr122Firmware, CounterCommand, DataItem, GetAutoPps, GetData, GetFirmware, GetPiccType,
    GetSerialNumber, GetTagTypesExt,
};
use crate::wire::kind::CardKind;

/// Whether `error` is how firmware turns down a command that it does not know.
pub(crate) fn is_turned_down(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Refused | ErrorKind::Malformed | ErrorKind::NoResponse)
}

impl Port {
    /// Asks once.
    pub(crate) fn firmware(&self) -> Result<Firmware> {
        if let Some(known) = self.memory().firmware.clone() {
            return Ok(known);
        }
        let firmware = match self.features().dialect {
            Some(Dialect::Acr122) => self.call(&Acr122Firmware, Policy::QUERY)?,
            Some(Dialect::Escape) => self.call(&GetFirmware, Policy::QUERY)?,
            None => return Err(self.lacks("command for its firmware version")),
        };
        Ok(self.memory().firmware.insert(firmware).clone())
    }

    /// Whether the firmware is past the model's one change of layout.
    pub(super) fn has_late_firmware(&self) -> Result<bool> {
        let Some(late_from) = self.features().late_from else {
            return Ok(false);
        };
        if let Some(known) = self.memory().late_firmware {
            return Ok(known);
        }
        let late = match self.firmware()?.version() {
            Some(version @ 200..) => version >= late_from,
            // Some ACR1252U builds count from V100, so the number says nothing: try a late command.
            _ if self.features().picc_queries => match self.call(&GetTagTypesExt, Policy::QUERY) {
                Ok(_) => true,
                Err(error) if is_turned_down(&error) => false,
                Err(error) => return Err(error),
            },
            _ => false,
        };
        self.memory().late_firmware = Some(late);
        Ok(late)
    }

    fn require_picc_queries(&self, feature: &str) -> Result<()> {
        self.require(self.features().picc_queries, feature)?;
        self.require(self.has_late_firmware()?, format_args!("{feature} before firmware 208"))
    }

    fn counter(&self, command: CounterCommand, policy: Policy) -> Result<u16> {
        self.require(self.features().detection_counter, "card detection counter")?;
        self.call(&command, policy)
    }
}

impl Reader {
    /// The firmware's name for itself. The reader is asked only once.
    pub fn firmware(&mut self) -> Result<Firmware> {
        self.port().firmware()
    }

    /// The serial number that an ACR1252U's firmware gives.
    pub fn serial_number(&mut self) -> Result<Vec<u8>> {
        let port = self.port();
        port.require(port.features().serial_number, "command for its serial number")?;
        port.call(&GetSerialNumber, Policy::QUERY)
    }

    /// The sort of tag that an ACR1252U sees, from firmware 208.
    pub fn picc_status(&mut self) -> Result<PiccStatus> {
        self.port().require_picc_queries("command for the PICC type")?;
        self.port().call(&GetPiccType, Policy::QUERY)
    }

    /// The speeds in use with the card, and their limits. Those are [settings](Self::settings).
    pub fn auto_pps(&mut self) -> Result<AutoPps> {
        let port = self.port();
        let limits = [Setting::MaxSpeed, Setting::MaxSendSpeed];
        port.require(limits.into_iter().any(|limit| port.model_has(limit)), "auto PPS")?;
        port.call(&GetAutoPps, Policy::QUERY)
    }

    /// How many cards an ACM1281S has detected.
    pub fn detection_count(&mut self) -> Result<u16> {
        self.port().counter(CounterCommand::Get, Policy::QUERY)
    }

    /// Sets that count.
    pub fn set_detection_count(&mut self, count: u16) -> Result<()> {
        self.port().counter(CounterCommand::Set(count), Policy::ONCE).map(drop)
    }

    /// Has the reader update that count, and gives it.
    ///
    /// This probably writes the reader's EEPROM, so do not call it for every card.
    pub fn update_detection_count(&mut self) -> Result<u16> {
        self.port().counter(CounterCommand::Update, Policy::ONCE)
    }
}

impl Card {
    /// The answer to select of an ISO 14443-4 type A card, from its length byte on.
    pub fn ats(&mut self) -> Result<Option<Vec<u8>>> {
        if !self.is_iso_dep() {
            return Ok(None);
        }
        match self.call(&GetData::all(DataItem::Ats), Policy::REPEATABLE) {
            Ok(ats) => Ok(Some(ats).filter(|ats| !ats.is_empty())),
            Err(error) if error.kind() == ErrorKind::Refused => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// ATQA and SAK, or the ATQB.
    ///
    /// An ACR1252U tells them from firmware 208. An ACR122 selects the card again to learn them,
    /// which ends any authentication.
    pub fn picc_data(&mut self) -> Result<PiccData> {
        if self.port().has_pn532() {
            return self.select_for_picc_data();
        }
        self.port().require_picc_queries("command for a card's ATQA and SAK")?;
        PiccData::decode(&self.call(&GetData::all(DataItem::PiccData), Policy::REPEATABLE)?)
    }

    /// Whether the ATR is that of an ISO 14443-4 card.
    pub(super) fn is_iso_dep(&self) -> bool {
        use CardKind::{Desfire, Iso14443_4, Iso14443_4a, Iso14443_4b};
        matches!(self.kind(), Desfire | Iso14443_4 | Iso14443_4a | Iso14443_4b)
    }

    /// A contact card must never be sent the reader's own commands.
    pub(super) fn require_contactless(&self) -> Result<()> {
        if self.atr().is_contactless() {
            return Ok(());
        }
        let problem = "this is a contact card, which takes only APDUs; use `nearwire apdu`";
        Err(Error::new(ErrorKind::Unsupported, problem))
    }

    /// Has the next command select the card again first.
    pub(super) fn mark_halted(&self) {
        self.port().mark_halted();
    }
}
