//! What a family of readers may offer. Shared code knows a family only by these interfaces.

pub mod nfc;

use std::any::Any;
use std::fmt::Debug;
use std::time::Duration;

use self::nfc::{CardHost, PeerAccess, TagStore};
use super::generic::{self, Found, Generic};
use crate::device::{Activation, Policy};
use crate::error::Result;
use crate::reader::Card;
use crate::reader::port::{ActiveCard, Port};
use crate::wire::acs::frame::Frame;
use crate::wire::acs::settings::layout::{Layout, Store};
use crate::wire::acs::{Firmware, KeyType, Leds, PiccData};
use crate::wire::ccid::{self, CardState};
use crate::wire::kind::CardKind;
use crate::wire::uid::Uid;

/// The driver of one open reader. It owns what it remembers of that reader.
pub trait Family: Any + Debug + Send + Sync {
    fn interfaces(&self) -> Interfaces<'_>;

    /// Drops what it remembers of the reader's state, which somebody else may have changed.
    fn forget(&self) {}

    /// What the next process needs to go on with the card, where the host does the firmware's work.
    fn save(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Takes that from another process.
    fn restore(&self, _saved: &[u8]) {}
}

/// A family lacks what it does not offer here.
#[derive(Clone, Copy)]
pub struct Interfaces<'a> {
    pub dialect: &'a dyn Dialect,
    pub cards: &'a dyn CardAccess,
    pub keys: Option<&'a dyn KeyLoading>,
    pub key_trials: Option<&'a dyn KeyTrials>,
    pub waking: Option<&'a dyn Waking>,
    pub selection: Option<&'a dyn SelectionData>,
    pub felica: Option<&'a dyn FelicaAccess>,
    pub frames: Option<&'a dyn Frames>,
    pub controls: Option<&'a dyn Controls>,
    pub antenna: Option<&'a dyn Antenna>,
    pub peer: Option<&'a dyn PeerAccess>,
    pub card_host: Option<&'a dyn CardHost>,
    pub tag_store: Option<&'a dyn TagStore>,
}

impl Interfaces<'_> {
    /// What every CCID reader has.
    pub const GENERIC: Self = Self {
        dialect: &Generic,
        cards: &Generic,
        keys: None,
        key_trials: None,
        waking: None,
        selection: None,
        felica: None,
        frames: None,
        controls: None,
        antenna: None,
        peer: None,
        card_host: None,
        tag_store: None,
    };

    pub fn manual(self) -> &'static Manual {
        self.controls.map_or(&Manual::EMPTY, Controls::manual)
    }

    pub fn frame_route(self) -> Option<FrameRoute> {
        self.frames.map(Frames::route)
    }
}

/// How commands reach the reader itself. The defaults are those of CCID.
pub trait Dialect {
    /// A harmless command, for a reader whose bSeq may lag.
    fn spacer(&self) -> Option<ccid::Command> {
        None
    }

    /// Proves that the reader is listening and in step.
    fn greet(&self, port: &Port) -> Result<()> {
        port.exchange(&ccid::Command::GetSlotStatus, Policy::QUERY).map(drop)
    }

    /// Sends a command of ours, by the route that works with no card on all its firmware.
    fn control(&self, port: &Port, command: &[u8], policy: Policy) -> Result<Vec<u8>> {
        port.escape(command, policy)
    }

    /// Sends a command of the user's.
    fn escape(&self, port: &Port, command: &[u8]) -> Result<Vec<u8>> {
        port.escape(command, Policy::ONCE)
    }
}

/// Finding a card and talking to it. The defaults are those of CCID and PC/SC part 3.
pub trait CardAccess {
    /// Switches on polling that is known to be off. Gives the time that finding a card now takes.
    fn enable_polling(&self, _: &Port) -> Result<Duration> {
        Ok(Duration::ZERO)
    }

    /// The same where the reader cannot be asked, after a first look has found no card.
    fn restart_polling(&self, port: &Port) -> Result<Duration> {
        generic::polling_period(port)
    }

    /// Whether the reader tells by itself when a card comes or goes.
    fn has_notices(&self, port: &Port) -> bool {
        port.device().has_notices(port.address())
    }

    /// Asks the reader about the card. `None` where its answer would not be about the card.
    fn slot_state(&self, port: &Port) -> Result<Option<CardState>> {
        port.channel()?.status().map(Some)
    }

    /// Powers the card, if there is one.
    fn activate(&self, port: &Port) -> Result<Option<Found>> {
        generic::activate(port)
    }

    /// The UID of the card that is there now.
    fn read_uid(&self, port: &Port, card: &mut Activation) -> Result<Uid> {
        generic::read_uid(port, card)
    }

    /// Switches the card off, so that it can be selected afresh.
    fn deselect(&self, port: &Port) -> Result<()> {
        port.channel()?.power_off()
    }

    /// Makes sure that a card listens after it was switched off and on. `false` if it has left.
    fn ensure_selected(&self, _: &Port, _: &ActiveCard) -> Result<bool> {
        Ok(true)
    }

    /// Exchanges an APDU or a pseudo-APDU.
    fn transmit(
        &self,
        port: &Port,
        card: &mut Activation,
        apdu: &[u8],
        policy: Policy,
    ) -> Result<Vec<u8>> {
        port.channel()?.transmit(card, apdu, policy)
    }
}

/// Authenticating a MIFARE Classic, on a reader whose places for keys have to be found out.
pub trait KeyLoading {
    /// Writes no EEPROM. Fails with `OnlyStoredKeys` if nothing else is left.
    fn authenticate(&self, card: &Card, block: u8, _: KeyType, key: &[u8; 6]) -> Result<()>;
    /// Writes the key to EEPROM, unless it is known to be there.
    fn authenticate_stored(&self, card: &Card, block: u8, _: KeyType, key: &[u8; 6]) -> Result<()>;
}

/// Trying one key after another on a MIFARE Classic, with no power cycle in between.
pub trait KeyTrials {
    /// Selects a card that has refused a key. `false` if that fails.
    fn select_again(&self, port: &Port, uid: Uid) -> Result<bool>;
    /// Whether the card takes `key`. `None` if the reader's key slots are to be used instead.
    fn offer_key(&self, card: &Card, block: u8, _: KeyType, key: &[u8; 6]) -> Result<Option<bool>>;
}

/// Selecting a MIFARE Classic that has refused a key, behind the firmware's back.
pub trait Waking {
    /// Success does not show that the firmware can then reach the card, nor that it is the same card.
    fn wake(&self, port: &Port) -> Result<()>;
}

pub trait SelectionData {
    /// ATQA and SAK, or the ATQB.
    fn picc_data(&self, card: &Card) -> Result<PiccData>;
}

pub trait FelicaAccess {
    /// Sends a frame, and gives the reader's reply.
    fn exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>>;
}

/// Raw frames to a contactless card.
pub trait Frames {
    fn route(&self) -> FrameRoute;
    /// It sends nothing yet. `None` if frames do not reach this kind of card.
    fn link(&self, kind: CardKind) -> Option<Box<dyn FrameLink>>;
}

/// The command set that carries raw frames.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FrameRoute {
    Pn532,
    Session,
    Encapsulated,
}

/// Carries raw frames, and takes the radio from the firmware where that needs it.
pub trait FrameLink: Debug + Send + Sync {
    fn transceive(&mut self, card: &mut Card, frame: Frame) -> Result<Vec<u8>>;
    fn has_radio(&self) -> bool;
    /// Whether even a plain frame takes the radio, which then costs a power cycle.
    fn needs_session(&self) -> bool;
    /// Gives the radio back to the firmware, as a drop does.
    fn release(&mut self) -> Result<()>;
}

/// The commands for a reader's firmware version, LEDs, buzzer and settings.
pub trait Controls {
    fn firmware(&self, port: &Port) -> Result<Firmware>;
    fn leds(&self, port: &Port) -> Result<Leds>;
    /// Gives those in `update` their state in `lit`, and tells the state of both.
    fn set_leds(&self, port: &Port, update: Leds, lit: Leds) -> Result<Leds>;
    fn beep(&self, port: &Port, duration: Duration) -> Result<()>;
    fn read_store(&self, port: &Port, store: Store) -> Result<u16>;
    /// Gives the store as the reader then reports it.
    fn write_store(&self, port: &Port, store: Store, word: u16) -> Result<u16>;
    fn manual(&self) -> &'static Manual;

    /// Whether the firmware is past [`Manual::late_from`].
    fn has_late_firmware(&self, _: &Port) -> Result<bool> {
        Ok(false)
    }
}

/// Which of the optional controls a model's manual lists. `docs/readers.md` gives the evidence.
#[derive(Debug)]
pub struct Manual {
    pub commands: &'static [OptionalCommand],
    pub settings: &'static [Layout],
    /// Firmware from this version on is called late. It lays some settings out differently.
    pub late_from: Option<u16>,
}

impl Manual {
    pub const EMPTY: Self = Self { commands: &[], settings: &[], late_from: None };

    pub fn lists(&self, command: OptionalCommand) -> bool {
        self.commands.contains(&command)
    }
}

/// A command that is the same on every model that has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OptionalCommand {
    Blink,
    BuzzerStatus,
    AntennaStatus,
    SerialNumber,
    PiccType,
    PeerSpeed,
    DetectionCounter,
    SerialMode,
}

/// Keeping the field off until further notice.
pub trait Antenna {
    fn switch(&self, port: &Port, on: bool) -> Result<()>;
    /// Whether the reader's polling would switch the field on again.
    fn is_undone_by_polling(&self) -> bool;
}
