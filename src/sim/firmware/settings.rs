//! The bytes that steer the firmware's polling, in each model's layout.

use std::time::Duration;

use crate::sim::SimModel;
use crate::wire::pn532::{BitRate, Modulation};

/// The tag types in the order of their bits in `E0 00 00 20`.
const TAG_TYPES: [Modulation; 5] = [
    Modulation::TypeA,
    Modulation::TypeB,
    Modulation::Felica212,
    Modulation::Felica424,
    Modulation::Jewel,
];
/// Where `FF 00 51` has each of those bits.
const PARAMETER_BITS: [u8; 5] = [0, 1, 3, 4, 2];

/// In the polling byte of `E0 00 00 23`.
const AUTO_POLL: u8 = 0x01;
const INTERVAL: u8 = 0x30;
const INTERVAL_500_MS: u8 = 0x10;
const PREFER_ISO_DEP: u8 = 0x80;

/// An ACR122 has only the operating parameter, which is kept here as a view of the other bytes.
/// The manuals do not say whether the two are linked on later models; here they are.
pub struct Settings {
    model: SimModel,
    pub indicator: u8,
    pub polling: u8,
    pub tag_types: [u8; 2],
    pub max_rates: [BitRate; 2],
    pub detections: u16,
    pub stored_writes: usize,
    /// The host has stopped the polling of an ACR1552U, until it loses power.
    pub is_paused: bool,
}

impl Settings {
    pub fn factory(model: SimModel, version: u16) -> Self {
        let (indicator, tag_types) = match model {
            SimModel::Acr1552u => (0x0F, [0x07, 0x05]),
            SimModel::Acm1281s => (0xFB, [0x03, 0x00]),
            SimModel::Acr1251u if version < 206 => (0x8F, [0x1F, 0x00]),
            SimModel::Acr1252u if version >= 208 => (0x7F, [0x5F, 0x01]),
            _ => (0x7F, [0x1F, 0x00]),
        };
        let is_1552 = model == SimModel::Acr1552u;
        let max_rates = [if is_1552 { BitRate::Kbps424 } else { BitRate::Kbps106 }; 2];
        Self {
            model,
            indicator,
            polling: if is_1552 { 0x8B } else { 0x8F },
            tag_types,
            max_rates,
            detections: 0,
            stored_writes: 0,
            is_paused: false,
        }
    }

    pub fn polls(&self) -> bool {
        self.polling & AUTO_POLL != 0 && !self.is_paused
    }

    pub fn interval(&self) -> Duration {
        Duration::from_millis([250, 500, 1000, 2500][usize::from((self.polling & INTERVAL) >> 4)])
    }

    /// The sorts of card that polling looks for, in its order.
    pub fn modulations(&self) -> Vec<Modulation> {
        let known = if self.model == SimModel::Acm1281s { 2 } else { TAG_TYPES.len() };
        (0..known)
            .filter(|&bit| self.model != SimModel::Acr1552u || bit != 3)
            .filter(|bit| self.tag_types[0] >> bit & 1 != 0)
            .map(|bit| TAG_TYPES[bit])
            .collect()
    }

    /// Whether a type A card is taken to ISO 14443-4. Later models ask the setting only where the
    /// card is a MIFARE Classic as well.
    pub fn sends_rats(&self, sak: u8) -> bool {
        let has_no_other_side = !self.model.has_pn532() && sak & 0x08 == 0;
        sak & 0x20 != 0 && (self.polling & PREFER_ISO_DEP != 0 || has_no_other_side)
    }

    /// The byte of `FF 00 50`.
    pub fn parameter(&self) -> u8 {
        let types =
            (0..).zip(PARAMETER_BITS).map(|(from, to)| (self.tag_types[0] >> from & 1) << to);
        types.sum::<u8>()
            | u8::from(self.polling & INTERVAL == 0) << 5
            | u8::from(self.polling & PREFER_ISO_DEP != 0) << 6
            | u8::from(self.polls()) << 7
    }

    pub fn set_parameter(&mut self, byte: u8) {
        let bit = |position: u8| byte >> position & 1;
        let types = (0..).zip(PARAMETER_BITS).map(|(to, from)| bit(from) << to);
        self.tag_types[0] = self.tag_types[0] & 0xE0 | types.sum::<u8>();
        self.polling = self.polling & !(AUTO_POLL | INTERVAL | PREFER_ISO_DEP)
            | (AUTO_POLL * bit(7))
            | (PREFER_ISO_DEP * bit(6))
            | (INTERVAL_500_MS * (1 - bit(5)));
        self.stored_writes += usize::from(!self.model.has_pn532());
    }
}
