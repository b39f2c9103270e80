//! The CCID class descriptor (CCID 1.1 section 5.1).

use nom::multi::many0;
use nom::number::complete::le_u32;

use super::{HEADER_LEN, MAX_PAYLOAD_LEN};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::codec::whole;
use crate::wire::field::{Field, LittleEndian, Preceded, fields};
use crate::wire::names::named_enum;

const LEN: u8 = 54;
/// Some readers of vendor class use `FF` for the same layout.
const TYPES: [u8; 2] = [0x21, 0xFF];

/// bmRequestType and bRequest of the control request for the list of data rates.
pub const GET_DATA_RATES: [u8; 2] = [0xA1, 0x03];

/// The rates in an answer to [`GET_DATA_RATES`]; none if it is no list. Some lists end in zeros.
pub fn data_rates(answer: &[u8]) -> Vec<u32> {
    let mut rates = whole(many0(le_u32), answer).unwrap_or_default();
    rates.retain(|&rate| rate != 0);
    rates
}

bitflags::bitflags! {
    /// dwFeatures.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    pub struct Features: u32 {
        const AUTO_CONFIGURE = 0x02;
        const AUTO_ACTIVATE = 0x04;
        const AUTO_VOLTAGE = 0x08;
        const AUTO_CLOCK = 0x10;
        const AUTO_BAUD = 0x20;
        const AUTO_NEGOTIATE = 0x40;
        const AUTO_PPS = 0x80;
        const CLOCK_STOP = 0x100;
        const NAD = 0x200;
        const AUTO_IFSD = 0x400;
        const TPDU = 0x1_0000;
        const SHORT_APDU = 0x2_0000;
        const EXTENDED_APDU = 0x4_0000;
        const WAKE_UP = 0x10_0000;
    }
}

named_enum! {
    /// What one XfrBlock carries.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    #[non_exhaustive]
    pub enum Level {
        /// Raw bytes of the card's protocol.
        Character => "character",
        /// One T=0 command or T=1 block.
        Tpdu => "tpdu",
        /// A whole short APDU.
        ShortApdu => "short-apdu",
        /// Any APDU, in chained pieces if need be.
        ExtendedApdu => "extended-apdu",
    }
}

fields! {
    /// What a CCID interface says of itself. Values are as declared: real readers break the rules.
    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    #[non_exhaustive]
    pub struct Descriptor {
        /// bDescriptorType.
        pub descriptor_type: u8 as Preceded(&[LEN]),
        /// bcdCCID.
        pub version: u16 as LittleEndian,
        /// bMaxSlotIndex.
        pub max_slot_index: u8,
        /// bVoltageSupport: bit 0 is 5 V, bit 1 is 3 V, bit 2 is 1.8 V.
        pub voltages: u8,
        /// dwProtocols: bit 0 is T=0, bit 1 is T=1.
        pub protocols: u32 as LittleEndian,
        /// dwDefaultClock, in kHz.
        pub default_clock: u32 as LittleEndian,
        /// dwMaximumClock, in kHz.
        pub max_clock: u32 as LittleEndian,
        /// bNumClockSupported.
        pub clock_count: u8,
        /// dwDataRate, in bit/s.
        pub data_rate: u32 as LittleEndian,
        /// dwMaxDataRate, in bit/s.
        pub max_data_rate: u32 as LittleEndian,
        /// bNumDataRatesSupported.
        pub data_rate_count: u8,
        /// dwMaxIFSD.
        pub max_ifsd: u32 as LittleEndian,
        /// dwSynchProtocols.
        pub sync_protocols: u32 as LittleEndian,
        /// dwMechanical.
        pub mechanical: u32 as LittleEndian,
        /// dwFeatures.
        pub features: u32 as LittleEndian,
        /// dwMaxCCIDMessageLength, which counts the header.
        pub max_message_length: u32 as LittleEndian,
        /// bClassGetResponse.
        pub get_response_class: u8,
        /// bClassEnvelope.
        pub envelope_class: u8,
        /// wLcdLayout.
        pub lcd_layout: u16 as LittleEndian,
        /// bPINSupport.
        pub pin_support: u8,
        /// bMaxCCIDBusySlots.
        pub max_busy_slots: u8,
    }
}

impl Descriptor {
    /// Reads the 54 bytes of a class descriptor.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        whole(Self::read, bytes).filter(|it| TYPES.contains(&it.descriptor_type)).ok_or_else(|| {
            let problem = if bytes.len() == usize::from(LEN) {
                "a CCID class descriptor starts with 36 21 (or 36 FF)".to_owned()
            } else {
                format!("a CCID class descriptor has {LEN} bytes, not {}", bytes.len())
            };
            Error::new(ErrorKind::Malformed, problem)
        })
    }

    /// The bytes on the wire.
    pub fn encode(&self) -> Vec<u8> {
        self.write()
    }

    /// How many slots the interface has.
    pub fn slots(&self) -> usize {
        usize::from(self.max_slot_index) + 1
    }

    /// Whether the reader speaks T=`protocol` to cards.
    pub fn supports_protocol(&self, protocol: u8) -> bool {
        protocol < 2 && self.protocols >> protocol & 1 != 0
    }

    /// Whether the reader both chooses and runs the card's protocol, so that the host never sees it.
    pub(crate) fn hides_protocol(&self) -> bool {
        self.has(Features::AUTO_NEGOTIATE) && self.level() >= Level::ShortApdu
    }

    /// The exchange level; the highest, where several are declared.
    pub fn level(&self) -> Level {
        let levels = [
            (Features::EXTENDED_APDU, Level::ExtendedApdu),
            (Features::SHORT_APDU, Level::ShortApdu),
            (Features::TPDU, Level::Tpdu),
        ];
        let found = levels.into_iter().find(|&(feature, _)| self.has(feature));
        found.map_or(Level::Character, |(_, level)| level)
    }

    pub(crate) fn has(&self, feature: Features) -> bool {
        Features::from_bits_retain(self.features).contains(feature)
    }

    /// The most data that one message may carry, clamped to what can work.
    pub(crate) fn max_payload_len(&self) -> usize {
        const SHORTEST_DECLARED: usize = 64;
        let declared = usize::try_from(self.max_message_length).unwrap_or(usize::MAX);
        (declared.max(SHORTEST_DECLARED) - HEADER_LEN).min(MAX_PAYLOAD_LEN)
    }
}
