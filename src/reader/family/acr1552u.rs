//! The ACR1552U and ACM1552U: the escapes and the session of the ACR1252U, and ISO 15693.

use std::time::Duration;

use super::escapes::Escapes;
use super::generic::{self, Found};
use super::interface::{Controls, Family, FrameLink};
use super::session;
use crate::device::Policy;
use crate::error::Result;
use crate::reader::Card;
use crate::reader::port::Port;
use crate::wire::acs::{
    DataItem, DirectTransmit, GetData, GetPiccType, PiccData, PiccStatus, Register, SetRegister,
};
use crate::wire::codec::Command;
use crate::wire::kind::CardKind;

pub struct Acr1552u;

impl Family for Acr1552u {
    fn restart_polling(&self, port: &Port) -> Result<Option<Duration>> {
        session::end_leftover(port)
    }

    /// After a session in which a card fell silent, it refuses even the UID until a power cycle.
    fn activate(&self, port: &Port) -> Result<Option<Found>> {
        match generic::activate(port)? {
            Some((card, None)) if card.atr.is_contactless() => {
                port.channel().power_off()?;
                generic::activate(port)
            }
            found => Ok(found),
        }
    }

    fn felica_exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>> {
        card.send(&DirectTransmit(frame.to_vec()).encode(), Policy::ONCE)
    }

    fn frame_link(&self, port: &Port, kind: CardKind) -> Option<Box<dyn FrameLink>> {
        session::frames::link(port, kind)
    }

    fn picc_data(&self, card: &Card) -> Result<PiccData> {
        PiccData::decode(&card.call(&GetData::all(DataItem::PiccData), Policy::REPEATABLE)?)
    }

    fn picc_status(&self, port: &Port) -> Result<PiccStatus> {
        port.call(&GetPiccType, Policy::QUERY)
    }

    fn controls(&self) -> Option<&'static dyn Controls> {
        Some(&Escapes)
    }

    fn switch_field(&self, port: &Port, on: bool) -> Result<()> {
        port.call(&SetRegister(Register::Antenna, on.into()), Policy::REPEATABLE).map(drop)
    }
}
