//! What each model can do, and in which dialect. `docs/readers.md` gives the evidence.

use crate::wire::acs::settings::layout::{self, Layout};

/// The module of `reader::family` that drives a model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FamilyId {
    Generic,
    OtherAcs,
    Acr122,
    Acr125x,
    Acr1552u,
    Acm1281s,
}

/// The commands for firmware, LEDs and buzzer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// `FF 00 ...` in an XfrBlock.
    PseudoApdu,
    /// `E0 00 00 ...` in an Escape.
    Escape,
}

/// The way to a card's raw frames.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Chip {
    Pn532,
    Session,
}

/// What it takes to keep the field off.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Antenna {
    Switch,
    /// The polling would switch it on again.
    SwitchAndPolling,
}

#[derive(Debug)]
pub struct Features {
    pub family: FamilyId,
    pub dialect: Option<Dialect>,
    /// Volatile, so that loading a key wears nothing out and leaves nothing behind.
    pub key_slots: &'static [u8],
    /// Slots in EEPROM, numbered from 0.
    pub stored_key_slots: u8,
    /// The longest Read Binary or Update Binary.
    pub max_transfer: usize,
    /// The Le of Read Value Block, in the order to try; none without value operations.
    pub value_le: &'static [u8],
    pub chip: Option<Chip>,
    /// Whether the host must find cards and run the pseudo-APDUs itself.
    pub host_polls: bool,
    /// Whether the firmware passes bytes that are no APDU on to the card.
    pub bare_frames: bool,
    /// Whether it has the ACR122's departures from CCID, such as the lagging sequence number.
    pub loose_ccid: bool,
    pub antenna: Option<Antenna>,
    pub antenna_status: bool,
    /// Whether the firmware plays blink patterns by itself.
    pub blinks: bool,
    pub buzzer_status: bool,
    pub serial_number: bool,
    pub detection_counter: bool,
    /// The firmware version from which the late layouts apply.
    pub late_from: Option<u16>,
    /// Whether late firmware tells the type and the selection data of a card.
    pub picc_queries: bool,
    /// Whether an escape changes the speed as initiator.
    pub psl_escape: bool,
    /// Whether the firmware emulates tags from an image.
    pub emulated_images: bool,
    /// Whether it emulates a card whose APDUs the host answers.
    pub hosted_card: bool,
    pub serial_mode: bool,
    pub settings: &'static [Layout],
}

/// PC/SC part 3 gives every contactless reader keys, Read Binary and Update Binary.
pub const GENERIC: Features = Features {
    family: FamilyId::Generic,
    dialect: None,
    key_slots: &[0],
    stored_key_slots: 0,
    max_transfer: 16,
    value_le: &[],
    chip: None,
    host_polls: false,
    bare_frames: false,
    loose_ccid: false,
    antenna: None,
    antenna_status: false,
    blinks: false,
    buzzer_status: false,
    serial_number: false,
    detection_counter: false,
    late_from: None,
    picc_queries: false,
    psl_escape: false,
    emulated_images: false,
    hosted_card: false,
    serial_mode: false,
    settings: &[],
};

/// Other ACS contactless readers: what the family shares, and nothing that a reader would store.
pub const OTHER_ACS: Features = Features {
    family: FamilyId::OtherAcs,
    dialect: Some(Dialect::Escape),
    value_le: &[4, 0],
    ..GENERIC
};

/// The ACR122T manual has Le 4 in its table and 0 in its example.
pub const ACR122: Features = Features {
    family: FamilyId::Acr122,
    dialect: Some(Dialect::PseudoApdu),
    key_slots: &[0, 1],
    value_le: &[4, 0],
    chip: Some(Chip::Pn532),
    bare_frames: true,
    loose_ccid: true,
    antenna: Some(Antenna::SwitchAndPolling),
    hosted_card: true,
    blinks: true,
    settings: layout::ACR122,
    ..GENERIC
};

/// The firmware only relays to the PN532, so the host finds the cards and there is nothing to set.
pub const ACR122_FIRST_GENERATION: Features =
    Features { host_polls: true, antenna: Some(Antenna::Switch), settings: &[], ..ACR122 };

pub const ACR1251: Features = Features {
    family: FamilyId::Acr125x,
    key_slots: &[0, 1],
    max_transfer: 240,
    value_le: &[4],
    blinks: true,
    buzzer_status: true,
    late_from: Some(206),
    psl_escape: true,
    settings: layout::ACR1251,
    ..OTHER_ACS
};

pub const ACR1252: Features = Features {
    chip: Some(Chip::Session),
    antenna: Some(Antenna::Switch),
    serial_number: true,
    late_from: Some(208),
    picc_queries: true,
    psl_escape: false,
    emulated_images: true,
    settings: layout::ACR1252,
    ..ACR1251
};

pub const ACR1552: Features = Features {
    family: FamilyId::Acr1552u,
    key_slots: &[0, 1],
    max_transfer: 240,
    value_le: &[4, 0],
    chip: Some(Chip::Session),
    antenna: Some(Antenna::Switch),
    antenna_status: true,
    serial_number: true,
    settings: layout::ACR1552,
    ..OTHER_ACS
};

pub const ACM1281: Features = Features {
    family: FamilyId::Acm1281s,
    key_slots: &[0x20],
    stored_key_slots: 0x20,
    max_transfer: 240,
    value_le: &[0],
    antenna: Some(Antenna::SwitchAndPolling),
    antenna_status: true,
    detection_counter: true,
    serial_mode: true,
    settings: layout::ACM1281,
    ..OTHER_ACS
};
