//! Readers that follow PC/SC part 3, each as its [`Maker`] does. A reader of which nothing is known
//! is one of them, since any slot may turn out to hold a contactless card.

mod felica;
mod frames;
mod keys;

use std::time::Duration;

use self::felica::{FelicaApdus, FelicaFrames};
use self::frames::Encapsulation;
use self::keys::Keys;
use super::acr1552u;
use super::escapes::{CardCommands, Escapes};
use super::generic::{self, Found};
use super::interface::{CardAccess, Dialect, Family, Interfaces, Manual};
use super::session::Sessions;
use crate::device::Policy;
use crate::error::Result;
use crate::reader::errors::is_cardless;
use crate::reader::port::Port;
use crate::reader::profile::Profile;
use crate::reader::profile::makers::{FelicaWay, FrameWay, Maker};

#[derive(Debug)]
pub struct Part3 {
    maker: &'static Maker,
    keys: Keys,
    /// Only ACS's readers are sent escapes, since another maker's may write settings.
    escapes: Option<Escapes>,
}

impl Part3 {
    pub fn new(profile: &Profile) -> Self {
        let escapes = profile.is_known_contactless().then(|| Escapes::new(&Manual::EMPTY));
        Self { maker: profile.maker, keys: Keys::new(profile.maker), escapes }
    }
}

impl Family for Part3 {
    fn interfaces(&self) -> Interfaces<'_> {
        let mut all = Interfaces { keys: Some(&self.keys), ..Interfaces::GENERIC };
        all.controls = self.escapes.as_ref().map(|escapes| escapes as _);
        match self.maker.frames {
            Some(FrameWay::Session) => {
                all = Interfaces { frames: Some(&Sessions), cards: self, dialect: self, ..all };
            }
            Some(FrameWay::Encapsulated) => all.frames = Some(&Encapsulation),
            None => {}
        }
        all.felica = self.maker.felica.map(|way| match way {
            FelicaWay::DirectTransmit => &CardCommands as _,
            FelicaWay::Apdus => &FelicaApdus as _,
            FelicaWay::Frames => &FelicaFrames as _,
        });
        all
    }

    fn forget(&self) {
        self.keys.forget();
    }
}

/// For the readers with sessions.
impl Dialect for Part3 {
    fn control(&self, port: &Port, command: &[u8], policy: Policy) -> Result<Vec<u8>> {
        match self.escapes {
            Some(_) => port.escape(command, policy),
            None => port.xfr(command, policy),
        }
    }
}

/// For the readers with sessions.
impl CardAccess for Part3 {
    fn restart_polling(&self, port: &Port) -> Result<Duration> {
        match Sessions.restart_polling(port) {
            // An XfrBlock may need a card.
            Err(error) if is_cardless(&error) => generic::polling_period(port),
            period => period,
        }
    }

    fn activate(&self, port: &Port) -> Result<Option<Found>> {
        acr1552u::activate(port)
    }
}
