//! Where each model keeps each setting. The same bit means different things from one to the next.

use super::names::Setting::{self, *};
use super::names::SettingValue;
use crate::error::Result;
use crate::wire::acs::Register;

/// One or two bytes of the reader that are read and written whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Store {
    Register(Register),
    /// The first byte is the low one.
    TagTypesExt,
    /// Sending in the low byte, receiving in the high.
    SpeedPerDirection,
    Speed,
    Acr122Parameter,
    /// Cannot be read.
    DetectionBeep,
}

/// Which side of the model's one change of layout the firmware must be on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Era {
    Any,
    Early,
    Late,
}

/// A setting's bits within a store.
#[derive(Debug)]
pub struct Field {
    pub setting: Setting,
    pub(super) mask: u16,
    /// The number that each code stands for; none for a switch.
    numbers: &'static [u32],
}

impl Field {
    /// `None` for a code that the manual does not assign.
    pub fn read(&self, word: u16) -> Option<SettingValue> {
        let code = (word & self.mask) >> self.mask.trailing_zeros();
        match self.numbers {
            [] => Some(SettingValue::Switch(code != 0)),
            numbers => numbers.get(usize::from(code)).copied().map(SettingValue::Number),
        }
    }

    /// `word` with this field changed and every other bit kept.
    pub fn write(&self, word: u16, value: SettingValue) -> Result<u16> {
        let code = match (value, self.numbers) {
            (SettingValue::Switch(on), []) => Some(usize::from(on)),
            (SettingValue::Switch(_), _) => None,
            (SettingValue::Number(number), numbers) => {
                numbers.iter().position(|&known| known == number)
            }
        };
        let mut numbers = self.numbers.to_vec();
        numbers.sort_unstable();
        let code = code.ok_or_else(|| self.setting.bad_value(value, &numbers))?;
        Ok(word & !self.mask | (code as u16) << self.mask.trailing_zeros())
    }
}

/// Settings that share a store.
#[derive(Debug)]
pub struct Layout {
    pub store: Store,
    pub era: Era,
    /// The store as it leaves the factory.
    pub default: u16,
    pub fields: &'static [Field],
}

const fn bit(number: u8, setting: Setting) -> Field {
    Field { setting, mask: 1 << number, numbers: &[] }
}

const fn choice(mask: u16, setting: Setting, numbers: &'static [u32]) -> Field {
    Field { setting, mask, numbers }
}

const fn layout(store: Store, era: Era, default: u16, fields: &'static [Field]) -> Layout {
    Layout { store, era, default, fields }
}

const INDICATOR: Store = Store::Register(Register::Indicator);
const POLLING: Store = Store::Register(Register::Polling);
const TAG_TYPES: Store = Store::Register(Register::TagTypes);

const POLLING_BASICS: Layout = layout(
    POLLING,
    Era::Any,
    0x8F,
    &[
        bit(0, Polling),
        bit(1, FieldOffWhenEmpty),
        bit(2, FieldOffWhenIdle),
        choice(0x30, PollingInterval, &[250, 500, 1000, 2500]),
        bit(7, IsoDep),
    ],
);
const POLLING_ACTIVATES: Layout = layout(POLLING, Era::Any, 0x8F, &[bit(3, ActivateOnDetection)]);
const TYPES_A_AND_B: Layout =
    layout(TAG_TYPES, Era::Any, 0x03, &[bit(0, DetectTypeA), bit(1, DetectTypeB)]);
const NFC_TAG_TYPES: Layout = layout(
    TAG_TYPES,
    Era::Any,
    0x1F,
    &[bit(2, DetectFelica212), bit(3, DetectFelica424), bit(4, DetectTopaz)],
);
const INDICATOR_BASICS: Layout = layout(
    INDICATOR,
    Era::Any,
    0x0E,
    &[bit(1, LedOnPolling), bit(2, LedOnCard), bit(3, BeepOnCard)],
);
const TWO_COLOUR_INDICATOR: &[Field] =
    &[bit(0, LedOnAccess), bit(5, BeepOnReset), bit(6, LedGreen), bit(7, LedRed)];

pub const ACR122: &[Layout] = &[
    layout(
        Store::Acr122Parameter,
        Era::Any,
        0xFF,
        &[
            bit(0, DetectTypeA),
            bit(1, DetectTypeB),
            bit(2, DetectTopaz),
            bit(3, DetectFelica212),
            bit(4, DetectFelica424),
            choice(0x20, PollingInterval, &[500, 250]),
            bit(6, IsoDep),
            bit(7, Polling),
        ],
    ),
    layout(Store::DetectionBeep, Era::Any, 0x01, &[bit(0, BeepOnCard)]),
];

/// Late firmware is 206 and up.
pub const ACR1251: &[Layout] = &[
    POLLING_BASICS,
    POLLING_ACTIVATES,
    TYPES_A_AND_B,
    NFC_TAG_TYPES,
    INDICATOR_BASICS,
    layout(INDICATOR, Era::Early, 0x8F, &[bit(0, LedOnContactCard), bit(7, LedOnAccess)]),
    layout(INDICATOR, Era::Late, 0x7F, TWO_COLOUR_INDICATOR),
];

/// Late firmware is 208 and up.
pub const ACR1252: &[Layout] = &[
    POLLING_BASICS,
    layout(POLLING, Era::Late, 0x8F, &[bit(6, ClassicEmulation)]),
    TYPES_A_AND_B,
    NFC_TAG_TYPES,
    layout(Store::TagTypesExt, Era::Late, 0x015F, &[bit(6, DetectSrix), bit(8, DetectPicopass)]),
    layout(
        Store::SpeedPerDirection,
        Era::Any,
        0x0000,
        &[
            choice(0x00FF, MaxSendSpeed, &[106, 212, 424]),
            choice(0xFF00, MaxReceiveSpeed, &[106, 212, 424]),
        ],
    ),
    INDICATOR_BASICS,
    layout(INDICATOR, Era::Any, 0x7F, TWO_COLOUR_INDICATOR),
    layout(INDICATOR, Era::Late, 0x7F, &[bit(4, BeepOnRemoval)]),
];

/// The other bits of the indicator differ from one manual to the next.
pub const ACR1552: &[Layout] = &[
    layout(
        POLLING,
        Era::Any,
        0x8B,
        &[
            bit(0, Polling),
            bit(1, FieldOffWhenEmpty),
            bit(3, IdentifyMifare),
            choice(0x30, PollingInterval, &[250, 500, 1000, 2500]),
            bit(7, IsoDep),
        ],
    ),
    layout(
        Store::TagTypesExt,
        Era::Any,
        0x0507,
        &[
            bit(0, DetectTypeA),
            bit(1, DetectTypeB),
            bit(2, DetectFelica),
            bit(4, DetectTopaz),
            bit(5, DetectInnovatron),
            bit(6, DetectSrix),
            bit(8, DetectPicopass),
            bit(9, DetectPicopass15693),
            bit(10, DetectIso15693),
            bit(11, DetectCts),
        ],
    ),
    layout(Store::Speed, Era::Any, 0x02, &[choice(0xFF, MaxSpeed, &[106, 212, 424, 848])]),
    INDICATOR_BASICS,
    layout(INDICATOR, Era::Any, 0x0F, &[bit(0, LedOnAccess), bit(4, BeepOnRemoval)]),
];

pub const ACM1281: &[Layout] = &[
    POLLING_BASICS,
    POLLING_ACTIVATES,
    TYPES_A_AND_B,
    layout(Store::Speed, Era::Any, 0x00, &[choice(0xFF, MaxSpeed, &[106, 212, 424, 848])]),
    layout(
        INDICATOR,
        Era::Any,
        0xFB,
        &[
            bit(0, LedOnContactCard),
            bit(1, LedOnPolling),
            bit(2, LedOnCard),
            bit(4, BeepOnCard),
            bit(5, BeepOnReset),
            bit(6, BeepOnExclusiveMode),
            bit(7, LedOnAccess),
        ],
    ),
];
