//! The payload of SetParameters and of its reply (CCID 1.1 section 6.1.7).

use std::time::Duration;

use nom::Parser;
use nom::combinator::cond;

use crate::wire::atr::{Atr, Checksum, Speed};
use crate::wire::codec::{array, whole};

const T1_MARK: u8 = 0x10;
const INVERSE: u8 = 0x02;
const CRC: u8 = 0x01;

/// What only one of the two protocols has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    T0,
    T1 { checksum: Checksum, field_size: u8, node_address: u8 },
}

impl Protocol {
    pub fn number(self) -> u8 {
        match self {
            Self::T0 => 0,
            Self::T1 { .. } => 1,
        }
    }
}

/// How a reader talks to a contact card.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Parameters {
    pub protocol: Protocol,
    pub speed: Speed,
    pub inverse: bool,
    pub extra_guard_time: u8,
    /// WI for T=0; BWI and CWI for T=1.
    pub waiting_integers: u8,
    pub clock_stop: u8,
}

impl Parameters {
    /// What the ATR asks for under T=1 if `protocol` is 1, and else under T=0.
    pub fn from_atr(atr: &Atr, protocol: u8, speed: Speed) -> Self {
        let (protocol, waiting_integers) = if protocol == 1 {
            let (checksum, field_size) = (atr.block_checksum(), atr.information_field_size());
            (Protocol::T1 { checksum, field_size, node_address: 0 }, atr.block_waiting_integers())
        } else {
            (Protocol::T0, atr.waiting_integer())
        };
        Self {
            protocol,
            speed,
            inverse: atr.is_inverse(),
            extra_guard_time: atr.extra_guard_time(),
            waiting_integers,
            clock_stop: 0,
        }
    }

    pub fn encode(self) -> Vec<u8> {
        let flags = if self.inverse { INVERSE } else { 0 };
        let mut bytes = vec![
            self.speed.0,
            flags,
            self.extra_guard_time,
            self.waiting_integers,
            self.clock_stop,
        ];
        if let Protocol::T1 { checksum, field_size, node_address } = self.protocol {
            bytes[1] |= T1_MARK | if checksum == Checksum::Crc { CRC } else { 0 };
            bytes.extend([field_size, node_address]);
        }
        bytes
    }

    /// `protocol` is bProtocolNum, from the message's header.
    pub fn parse(protocol: u8, data: &[u8]) -> Option<Self> {
        let fields = (array, cond(protocol == 1, array)).map(|(common, t1)| {
            let [speed, flags, extra_guard_time, waiting_integers, clock_stop] = common;
            let checksum = if flags & CRC == 0 { Checksum::Lrc } else { Checksum::Crc };
            Self {
                protocol: t1.map_or(Protocol::T0, |[field_size, node_address]| Protocol::T1 {
                    checksum,
                    field_size,
                    node_address,
                }),
                speed: Speed(speed),
                inverse: flags & INVERSE != 0,
                extra_guard_time,
                waiting_integers,
                clock_stop,
            }
        });
        whole(fields, data).filter(|_| protocol < 2)
    }

    /// How long to wait for the reader's answer to one T=0 command or T=1 block.
    ///
    /// The reader should give up on the card first, because its late reply would otherwise stay in
    /// the pipe. A card may pause for minutes between bytes in theory only, so that part is capped.
    pub fn timeout(self, clock_khz: u32) -> Duration {
        const LONGEST_TRANSFER: Duration = Duration::from_secs(30);
        self.time_for_message(clock_khz, LONGEST_TRANSFER)
    }

    /// [`timeout`](Self::timeout) for a card that takes every pause that it may, as libccid reckons.
    pub fn longest_timeout(self, clock_khz: u32) -> Duration {
        self.time_for_message(clock_khz, Duration::MAX)
    }

    fn time_for_message(self, clock_khz: u32, longest_transfer: Duration) -> Duration {
        const MARGIN: Duration = Duration::from_secs(5);
        const LONGEST_MESSAGE: u64 = 261;
        // No card runs below 1 MHz, whatever the descriptor says.
        let time = |cycles| Duration::from_micros(cycles * 1000 / u64::from(clock_khz.max(1000)));
        let (f, d) = self.speed.factors().unwrap_or((372, 1));
        let bits = |count: u64| count * u64::from(f) / u64::from(d);
        let integers = u64::from(self.waiting_integers);
        let (first_byte, next_byte) = match self.protocol {
            Protocol::T0 => (960 * integers * u64::from(f), 960 * integers * u64::from(f)),
            Protocol::T1 { .. } => (
                bits(11) + ((960 * 372) << (integers >> 4).min(9)),
                bits(11 + (1 << (integers & 15))),
            ),
        };
        let each_byte = bits(12 + u64::from(self.extra_guard_time)) + next_byte;
        time(first_byte) + time(LONGEST_MESSAGE * each_byte).min(longest_transfer) + MARGIN
    }
}
