//! What a handle is for: APDUs, PINs, escapes, status and attributes.

use nearwire::ccid::{Level, Message};
use nearwire::pin::{PinEntry, PinOperation, PinOutcome};

use super::shared::{Locked, Service};
use super::turns::Caller;
use crate::code::{Code, Result};
use crate::properties;
use crate::table::{Power, Slot, SlotId};
use crate::values::{Dword, HandleId, Protocols};

const XFR_BLOCK: u8 = 0x6F;
/// In a reply's bStatus.
const CARD_STATE: u8 = 0x03;
const NO_CARD: u8 = 0x02;
/// That of a pseudo-APDU, which a reader answers itself.
const READER_CLASS: u8 = 0xFF;

const ABSENT: Dword = 0x02;
const PRESENT: Dword = 0x04;
/// Present, powered and negotiable.
const POWERED: Dword = 0x34;

/// The answer of `SCardStatus`.
#[derive(Debug)]
pub struct Status {
    pub name: String,
    pub state: Dword,
    pub protocol: Protocols,
    pub atr: Vec<u8>,
}

impl Service {
    /// Sends `command` once, and gives the answer as it came.
    pub fn transmit(
        &self,
        handle: HandleId,
        protocol: Protocols,
        command: &[u8],
    ) -> Result<Vec<u8>> {
        self.in_turn_of(handle, |mut table, id| {
            table.slot(id)?.warning_for(handle)?;
            self.transmit_on(table, id, protocol, command)
        })
    }

    fn transmit_on(
        &self,
        mut table: Locked<'_>,
        id: SlotId,
        protocol: Protocols,
        command: &[u8],
    ) -> Result<Vec<u8>> {
        let slot = table.slot(id)?;
        let is_for_reader = slot
            .card
            .as_ref()
            .is_none_or(|card| !card.is_powered() && command.first() == Some(&READER_CLASS));
        if protocol == Protocols::RAW && is_for_reader {
            return self.transmit_to_reader(table, id, command);
        }
        let card = slot.card.as_mut().ok_or(Code::NoSmartcard)?;
        let fits = protocol == card.protocol && !protocol.is_empty();
        if !fits && protocol != Protocols::RAW && protocol != Protocols::ANY {
            return Err(Code::ProtoMismatch);
        }
        if !card.is_powered() {
            return Err(Code::NotTransacted);
        }
        card.power = Power::InUse;
        let (mut table, answer) = self.with_card(table, id, |card| card.transmit_raw(command))?;
        if let Ok(Slot { sharing: Some(sharing), .. }) = table.slot(id) {
            sharing.identification.note(command, &answer);
        }
        Ok(answer)
    }

    /// pcscd passes the raw protocol on with no card, which is how programs reach an empty ACR122U.
    fn transmit_to_reader(
        &self,
        mut table: Locked<'_>,
        id: SlotId,
        command: &[u8],
    ) -> Result<Vec<u8>> {
        let mut message = Message::new(XFR_BLOCK, [0; 3], command);
        message.slot = table.slot(id)?.address;
        // libccid has no raw protocol for the readers that leave T=0 and T=1 to the host.
        let descriptor = table.subject(id)?.descriptor;
        let fits = u32::try_from(message.encode().len())
            .is_ok_and(|len| len <= descriptor.max_message_length);
        if descriptor.level() <= Level::Tpdu || !fits {
            return Err(Code::NotTransacted);
        }
        let reply = self.using(table, id, |link| link.reader.send_ccid(&message))?.1?;
        match reply.parameters[0] & CARD_STATE {
            _ if !reply.is_failure() => Ok(reply.data),
            NO_CARD => Err(Code::NoSmartcard),
            _ => Err(Code::NotTransacted),
        }
    }

    pub fn control(&self, handle: HandleId, code: Dword, command: &[u8]) -> Result<Vec<u8>> {
        let is_ready = |slot: &Slot| slot.refuse_if_held_against(handle);
        if let Some(operation) = properties::pin_operation(code) {
            return self.in_turn(Caller::Handle(handle), is_ready, |mut table, id| {
                table.slot(id)?.warning_for(handle)?;
                self.enter_pin(table, id, operation, command)
            });
        }
        if !properties::is_escape(code) {
            let (table, id) = self.slot_when(handle, is_ready)?;
            return table.subject(id)?.control(code);
        }
        self.in_turn(Caller::Handle(handle), is_ready, |table, id| {
            let (_table, answer) = self.using(table, id, |link| link.reader.escape(command))?;
            answer.map_err(|error| match Code::from(error) {
                Code::RemovedCard => Code::NotTransacted,
                code => code,
            })
        })
    }

    fn enter_pin(
        &self,
        mut table: Locked<'_>,
        id: SlotId,
        operation: PinOperation,
        structure: &[u8],
    ) -> Result<Vec<u8>> {
        if !table.subject(id)?.has_pad_for(operation) {
            return Err(Code::UnsupportedFeature);
        }
        // That is pcscd's code for a bad structure too.
        let entry = PinEntry::from_part_10(operation, structure)
            .inspect_err(|error| log::warn!("{error}"))
            .map_err(|_| Code::UnsupportedFeature)?;
        let card = table.slot(id)?.card.as_mut().ok_or(Code::NoSmartcard)?;
        if !card.is_powered() {
            return Err(Code::NotTransacted);
        }
        card.power = Power::InUse;
        let outcome = self.with_card(table, id, |card| card.enter_pin(&entry))?.1;
        let data = if let PinOutcome::Answered(it) = &outcome { &it.data[..] } else { &[] };
        Ok([data, &outcome.status().to_bytes()].concat())
    }

    pub fn attribute(&self, handle: HandleId, attribute: Dword) -> Result<Vec<u8>> {
        self.refresh_for(handle)?;
        self.unless_held_or_warned(handle, |table, id| table.subject(id)?.attribute(attribute))
    }

    /// No attribute can be set.
    pub fn set_attribute(&self, handle: HandleId) -> Result<()> {
        self.unless_held_or_warned(handle, |_, _| Err(Code::UnsupportedFeature))
    }

    pub fn status(&self, handle: HandleId) -> Result<Status> {
        self.refresh_for(handle)?;
        let is_ready = |slot: &Slot| Ok(!slot.is_held_against(handle));
        let found = self.look_in_turn(handle, is_ready, |mut table, id| {
            let slot = table.slot(id)?;
            slot.warning_for(handle)?;
            let (state, atr) = match &slot.card {
                Some(card) => (if card.is_powered() { POWERED } else { PRESENT }, card.atr.clone()),
                None => (ABSENT, Vec::new()),
            };
            let state = Dword::from(slot.events) << 16 | state;
            Ok(Status { name: slot.name.clone(), state, protocol: slot.protocol(), atr })
        });
        found.map_err(|code| match code {
            Code::InvalidValue => Code::ReaderUnavailable,
            code => code,
        })
    }

    fn unless_held_or_warned<T>(
        &self,
        handle: HandleId,
        look: impl FnOnce(Locked<'_>, SlotId) -> Result<T>,
    ) -> Result<T> {
        let is_ready = |slot: &Slot| slot.refuse_if_held_against(handle);
        self.look_in_turn(handle, is_ready, |mut table, id| {
            table.slot(id)?.warning_for(handle)?;
            look(table, id)
        })
    }
}
