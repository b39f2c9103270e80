//! One module for each family of readers, behind one [`interface`].
//!
//! A call that only one family has is in that family's module. `escapes` and `session` hold command
//! sets that several families share.

mod acm1281s;
pub mod acr122;
pub mod acr125x;
mod acr1552u;
mod escapes;
mod generic;
pub mod interface;
pub mod session;

use self::interface::{Controls, Family};
use super::port::Port;
use super::profile::FamilyId;
use crate::error::Result;
use crate::wire::acs::Firmware;

impl Port {
    pub(crate) fn family(&self) -> &'static dyn Family {
        match self.features().family {
            FamilyId::Generic => &generic::Generic,
            FamilyId::OtherAcs => &escapes::OtherAcs,
            FamilyId::Acr122 => &acr122::Acr122,
            FamilyId::Acr125x => &acr125x::Acr125x,
            FamilyId::Acr1552u => &acr1552u::Acr1552u,
            FamilyId::Acm1281s => &acm1281s::Acm1281s,
        }
    }

    /// Makes sure that the reader is listening, and that it is what its USB ids say.
    pub(super) fn open(&self) -> Result<()> {
        self.family().first_exchange(self)?;
        acr122::first_generation::detect(self)
    }

    /// `feature` is what a reader without any is said to lack.
    pub(super) fn controls(&self, feature: &str) -> Result<&'static dyn Controls> {
        self.family().controls().ok_or_else(|| self.lacks(feature))
    }

    /// Asks once.
    pub(super) fn firmware(&self) -> Result<Firmware> {
        if let Some(known) = self.cache().firmware.clone() {
            return Ok(known);
        }
        let firmware = self.controls("command for its firmware version")?.firmware(self)?;
        Ok(self.cache().firmware.insert(firmware).clone())
    }
}
