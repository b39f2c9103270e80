//! Opening a reader, and putting right what a killed or careless program left behind.

use std::time::Duration;

use super::acs::unless_turned_down;
use super::port::{Port, SlotState};
use super::profile::Model;
use super::slot::SlotKind;
use crate::device::Policy;
use crate::error::Result;
use crate::wire::acs::session::{Function, SessionCommand, SessionObject};
use crate::wire::acs::{GetParameter, SetParameter};
use crate::wire::ccid;
use crate::wire::codec::Command;
use crate::wire::pn532::RfConfiguration;

/// The longer of an ACR122's two polling intervals, and a little more.
const ACR122_POLL: Duration = Duration::from_millis(600);
/// The factory polling interval of the other models, and a little more.
const FACTORY_POLL: Duration = Duration::from_millis(300);
/// This ACR122U firmware starts polling only after a power-off, and takes a second over it.
const SLOW_STARTER: (u16, Duration) = (0x0206, Duration::from_secs(1));

impl Port {
    /// The first exchange, which proves that the reader is listening and in step.
    pub(super) fn greet(&self) -> Result<()> {
        self.first_exchange()?;
        // A reset halfway unpowers the slot, and the reader then refuses what would have told.
        for _ in 0..3 {
            let recoveries = self.device().recoveries();
            self.detect_first_generation()?;
            if self.device().recoveries() == recoveries {
                break;
            }
        }
        Ok(())
    }

    fn first_exchange(&self) -> Result<()> {
        if !self.profile().model.is_acr122() {
            return self.exchange(&ccid::Command::GetSlotStatus, Policy::QUERY).map(drop);
        }
        // On an ACR122 the slot status is slow, upsets early firmware, and tells less than this.
        let reply = self.exchange(&ccid::Command::xfr(GetParameter.encode()), Policy::QUERY)?;
        self.memory().acr122_parameter = GetParameter.parse_response(&reply.data).ok();
        Ok(())
    }

    /// Connects. The first time, it also makes sure that the reader can see cards at all.
    pub(super) fn find_card(&self, state: &mut SlotState) -> Result<()> {
        if state.revived || self.kind() != SlotKind::Picc {
            return self.connect(state);
        }
        let mut allowance = self.resume_polling()?;
        self.connect(state)?;
        if state.tenant.is_none() {
            allowance = allowance.max(self.nudge()?);
            if let Some(time) = allowance {
                self.connect_within(state, time)?;
            }
        }
        state.revived = true;
        Ok(())
    }

    /// libnfc, nfcpy and a killed nearwire all leave an ACR122 blind. Gives the time a card may now need.
    fn resume_polling(&self) -> Result<Option<Duration>> {
        const TAG_TYPES: u8 = 0x1F;
        const FACTORY: u8 = 0xFF;
        let found = self.memory().acr122_parameter;
        let Some(found) = found.filter(|found| found & SetParameter::AUTO_POLL == 0) else {
            return Ok(None);
        };
        log::info!("the reader's polling was left off; switching it on");
        let wanted = if found & TAG_TYPES == 0 { FACTORY } else { found | SetParameter::AUTO_POLL };
        // Those programs switch the field off too, and the firmware may not think of that.
        self.channel().power_on()?;
        self.chip_call(&RfConfiguration::field(true)).or_else(unless_turned_down)?;
        self.call(&SetParameter(wanted), Policy::REPEATABLE)?;
        self.memory().acr122_parameter = Some(wanted);
        Ok(Some(ACR122_POLL))
    }

    /// Cures what hides a card but cannot be asked about. Gives the time a card may now need.
    fn nudge(&self) -> Result<Option<Duration>> {
        match self.profile().model {
            Model::Acr122u | Model::Acr122t => {
                self.channel().power_off()?;
                let (release, delay) = SLOW_STARTER;
                Ok(Some(if self.device().description().release == release {
                    delay
                } else {
                    Duration::ZERO
                }))
            }
            Model::Acr1252u => {
                let end = SessionCommand {
                    function: Function::Manage,
                    objects: vec![SessionObject::End],
                };
                match self.call(&end, Policy::QUERY) {
                    Ok(_) => Ok(Some(FACTORY_POLL)),
                    // No session was open, or this firmware has none.
                    Err(error) => unless_turned_down(error).map(|()| None),
                }
            }
            _ => Ok(None),
        }
    }
}
