//! The serial ACM1281S-C7, with its stored keys and its count of cards.

use zeroize::Zeroizing;

use super::escapes::{AntennaRegister, Escapes};
use super::interface::OptionalCommand::{AntennaStatus, DetectionCounter, SerialMode};
use super::interface::{Family, Interfaces, Manual};
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result, check_range};
use crate::reader::errors::is_turned_down;
use crate::reader::port::Port;
use crate::wire::acs::settings::layout;
use crate::wire::acs::{Key, LoadKey};
use crate::wire::codec::Command;

const MANUAL: Manual = Manual {
    commands: &[AntennaStatus, DetectionCounter, SerialMode],
    settings: layout::ACM1281,
    late_from: None,
};

#[derive(Debug)]
pub struct Acm1281s(Escapes);

impl Acm1281s {
    pub fn new() -> Self {
        Self(Escapes::new(&MANUAL))
    }
}

impl Family for Acm1281s {
    fn interfaces(&self) -> Interfaces<'_> {
        Interfaces {
            controls: Some(&self.0),
            antenna: Some(&AntennaRegister { is_undone_by_polling: true }),
            ..Interfaces::GENERIC
        }
    }
}

pub fn store_key(port: &Port, slot: u8, key: &[u8; 6]) -> Result<()> {
    let _turn = port.hold()?;
    let slots = port.profile().sizes().stored_key_slots;
    port.require(slots > 0, "stored keys")?;
    check_range("the key slot", slot, 0..=slots - 1)?;
    // The manual has this go by XfrBlock, which a reader may refuse for an unpowered slot.
    let powered = port.state()?.card.is_some() || port.channel()?.power_on()?.is_some();
    let command = LoadKey { stored: true, slot, key: Key::new(*key) };
    match port.xfr(&Zeroizing::new(command.encode()), Policy::ONCE) {
        Err(error) if is_turned_down(&error) && !powered => {
            let problem = "this reader takes a key only while it holds a card; place any card";
            Err(Error::new(ErrorKind::NoCard, problem))
        }
        reply => command.parse_response(&reply?),
    }
}
