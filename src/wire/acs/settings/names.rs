//! The settings by name, and their values.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, invalid};
use crate::text_rules::text::Printable;

const SPEEDS: &[u32] = &[106, 212, 424, 848];

macro_rules! settings {
    ($($variant:ident $id:literal $($numbers:expr)? => $description:literal,)*) => {
        /// Something about a reader that can be set. No model has them all.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Setting {
            $(#[doc = $description] $variant,)*
        }

        impl Setting {
            /// Every setting of every model.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The stable name of the command line, files and JSON, such as `beep-on-card`.
            pub fn id(self) -> &'static str {
                match self { $(Self::$variant => $id,)* }
            }

            /// What it does, in one line.
            pub fn description(self) -> &'static str {
                match self { $(Self::$variant => $description,)* }
            }

            /// The numbers that it takes on some model; none for a switch.
            pub fn numbers(self) -> &'static [u32] {
                match self { $(Self::$variant => settings!(@numbers $($numbers)?),)* }
            }
        }
    };
    (@numbers) => { &[] };
    (@numbers $numbers:expr) => { $numbers };
}

settings! {
    Polling "polling" => "Look for cards",
    PollingInterval "polling-interval-ms" &[250, 500, 1000, 2500] => "Time between two looks",
    FieldOffWhenEmpty "field-off-when-empty" => "Save power between looks while there is no card",
    FieldOffWhenIdle "field-off-when-idle" => "Save power between looks while the card is idle",
    ActivateOnDetection "activate-on-detection" => "Activate a card as soon as it is seen",
    IsoDep "iso-dep" => "Take type A cards to ISO 14443-4; off shows a dual card's Classic side",
    ClassicEmulation "classic-emulation" => "Switch how cards with SAK 28 or 38 appear",
    DetectTypeA "detect-type-a" => "Look for ISO 14443 type A and MIFARE cards",
    DetectTypeB "detect-type-b" => "Look for ISO 14443 type B cards",
    DetectFelica212 "detect-felica-212" => "Look for FeliCa cards at 212 kbit/s",
    DetectFelica424 "detect-felica-424" => "Look for FeliCa cards at 424 kbit/s",
    DetectTopaz "detect-topaz" => "Look for Topaz tags",
    DetectSrix "detect-srix" => "Look for SRIX tags",
    DetectPicopass "detect-picopass" => "Look for Picopass tags",
    MaxSpeed "max-speed-kbps" SPEEDS => "Top speed to and from a card (auto PPS)",
    MaxSendSpeed "max-send-kbps" SPEEDS => "Top speed to a card (auto PPS)",
    MaxReceiveSpeed "max-receive-kbps" SPEEDS => "Top speed from a card (auto PPS)",
    LedOnPolling "led-on-polling" => "Show on the LED that the reader is looking",
    LedOnCard "led-on-card" => "Show on the LED that a card is active",
    LedOnAccess "led-on-access" => "Blink while a card is read or written",
    LedOnContactCard "led-on-contact-card" => "Show on the LED that the SAM or contact card is active",
    LedGreen "led-green" => "Show the state in green",
    LedRed "led-red" => "Show the state in red",
    BeepOnCard "beep-on-card" => "Beep when a card comes and, except on the ACR122U, when it goes",
    BeepOnRemoval "beep-on-removal" => "Beep when a card goes; needs beep-on-card",
    BeepOnReset "beep-on-reset" => "Beep at power-up and when the radio chip is reset",
    BeepOnExclusiveMode "beep-on-exclusive-mode" => "Beep on entering exclusive mode",
    DetectFelica "detect-felica" => "Look for FeliCa cards at either speed",
    DetectIso15693 "detect-iso15693" => "Look for ISO 15693 tags",
    DetectPicopass15693 "detect-picopass-15693" => "Look for Picopass tags by ISO 15693",
    DetectInnovatron "detect-innovatron" => "Look for Innovatron cards",
    DetectCts "detect-cts" => "Look for CTS tickets",
    IdentifyMifare "identify-mifare" => "Probe MIFARE cards, so that the ATR names them more exactly",
}

/// The value of a [`Setting`]. Displays as `on`, `off` or the number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SettingValue {
    /// On or off.
    Switch(bool),
    /// In the unit that ends the setting's name.
    Number(u32),
}

impl From<bool> for SettingValue {
    fn from(on: bool) -> Self {
        Self::Switch(on)
    }
}

impl From<u32> for SettingValue {
    fn from(number: u32) -> Self {
        Self::Number(number)
    }
}

impl fmt::Display for SettingValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Switch(on) => f.pad(if *on { "on" } else { "off" }),
            Self::Number(number) => number.fmt(f),
        }
    }
}

/// Some programs write every number with a point.
pub(super) fn whole_number(text: &str) -> Option<u32> {
    text.strip_suffix(".0").unwrap_or(text).parse().ok()
}

impl Setting {
    /// Reads a value as people write it: `on`, `true`, `yes` or `1`, their opposites, or a number.
    pub fn parse_value(self, text: &str) -> Result<SettingValue> {
        let value = match (self.numbers(), text.to_ascii_lowercase().as_str()) {
            ([], "on" | "true" | "yes" | "1") => Some(true.into()),
            ([], "off" | "false" | "no" | "0") => Some(false.into()),
            (numbers, text) => {
                whole_number(text).filter(|n| numbers.contains(n)).map(SettingValue::Number)
            }
        };
        value.ok_or_else(|| self.bad_value(format_args!("\"{}\"", Printable(text)), self.numbers()))
    }

    pub(super) fn bad_value(self, value: impl fmt::Display, numbers: &[u32]) -> Error {
        let numbers: Vec<_> = numbers.iter().map(u32::to_string).collect();
        let choices = match &numbers[..] {
            [others @ .., last] => format!("{} or {last}", others.join(", ")),
            [] => "on or off".into(),
        };
        invalid(format!("{self} takes {choices}, not {value}"))
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.id())
    }
}

/// Takes either case, and `_` for `-`.
impl FromStr for Setting {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let id = text.to_ascii_lowercase().replace('_', "-");
        let ids = || Self::ALL.iter().map(|setting| setting.id());
        ids().position(|known| known == id).map(|index| Self::ALL[index]).ok_or_else(|| {
            let topic = id.split('-').next().unwrap_or_default();
            let related: Vec<_> = ids().filter(|known| known.contains(topic)).collect();
            let choices = if related.is_empty() { ids().collect() } else { related };
            let (text, choices) = (Printable(text), choices.join(", "));
            invalid(format!("\"{text}\" is not a setting; try {choices}"))
        })
    }
}
