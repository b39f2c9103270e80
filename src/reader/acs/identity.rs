//! What a reader says about itself and about the card that it sees.

use crate::device::Policy;
use crate::error::{ErrorKind, Result};
use crate::reader::{Card, Reader};
use crate::wire::acs::{DataItem, Firmware, GetData, GetSerialNumber, PiccData, PiccStatus};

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
        self.port().family().picc_status(self.port())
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
        self.port().family().picc_data(self)
    }
}
