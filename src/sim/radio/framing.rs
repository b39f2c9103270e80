//! Single frames on the air: which card hears them, and who adds and checks the CRC.

use super::Field;
use crate::sim::cards::{Identity, Reply};
use crate::wire::pn532::Modulation;

const ACK: u8 = 0x0A;

/// The values are those of the framing bits in the PN532's mode registers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Technology {
    TypeA = 0,
    Active = 1,
    Felica = 2,
    TypeB = 3,
}

impl Technology {
    pub const ALL: [Self; 4] = [Self::TypeA, Self::Active, Self::Felica, Self::TypeB];

    pub fn of(modulation: Modulation) -> Self {
        match modulation {
            Modulation::Felica212 | Modulation::Felica424 => Self::Felica,
            Modulation::TypeB => Self::TypeB,
            _ => Self::TypeA,
        }
    }

    /// The two check bytes of ISO 14443-3, or of JIS X 6319-4.
    fn crc(self, frame: &[u8]) -> [u8; 2] {
        let reflected = |start| {
            frame.iter().fold(start, |crc: u16, &byte| {
                (0..8).fold(crc ^ u16::from(byte), |crc, _| crc >> 1 ^ (0x8408 * (crc & 1)))
            })
        };
        match self {
            Self::TypeA | Self::Active => reflected(0x6363).to_le_bytes(),
            Self::TypeB => (!reflected(0xFFFF)).to_le_bytes(),
            Self::Felica => {
                let add = |crc: u16, &byte: &u8| {
                    (0..8).fold(crc ^ u16::from(byte) << 8, |crc, _| {
                        crc << 1 ^ (0x1021 * (crc >> 15))
                    })
                };
                frame.iter().fold(0, add).to_be_bytes()
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Framing {
    pub technology: Technology,
    pub add_crc: bool,
    pub check_crc: bool,
    pub parity: bool,
    /// How many bits of the last byte are sent; 0 is all.
    pub last_bits: u8,
}

impl Framing {
    pub fn standard(technology: Technology) -> Self {
        Self { technology, add_crc: true, check_crc: true, parity: true, last_bits: 0 }
    }

    pub fn is_standard(self) -> bool {
        self == Self::standard(self.technology)
    }

    /// The frame as the card makes it out, without CRC, and whether it is one of those that have
    /// none: REQA, WUPA and anticollision.
    fn heard(self, frame: &[u8]) -> Option<(&[u8], bool)> {
        let type_a = self.technology == Technology::TypeA;
        match (frame, self.last_bits) {
            ([0x26 | 0x52], 7) if type_a && !self.add_crc => Some((frame, true)),
            _ if type_a && (self.last_bits != 0 || !self.parity) => None,
            ([0x26 | 0x52], _) if type_a => None,
            ([0x93 | 0x95 | 0x97, 0x20], _) if type_a => (!self.add_crc).then_some((frame, true)),
            _ if self.add_crc => Some((frame, false)),
            _ => {
                let (frame, crc) = frame.split_last_chunk()?;
                (self.technology.crc(frame) == *crc).then_some((frame, false))
            }
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Received {
    Frame(Vec<u8>),
    /// A frame that failed the CRC check, because it has none.
    WithoutCrc(Vec<u8>),
    /// The four bits of a MIFARE ACK or NAK.
    Nibble(u8),
    Silence,
}

impl Received {
    pub const ACK: Self = Self::Nibble(ACK);
}

impl Field {
    /// Sends one frame as [`Field::framing`] says.
    pub fn transceive(&mut self, frame: &[u8]) -> Received {
        let framing = self.framing;
        let (Some((card, air)), Some((frame, is_bare))) = (self.in_reach(), framing.heard(frame))
        else {
            self.air.unheard(frame.len());
            return Received::Silence;
        };
        // Topaz has a framing of its own, which no register selects.
        let understood = match card.identity() {
            Identity::TypeA { .. } => framing.technology == Technology::TypeA,
            Identity::TypeB { .. } => framing.technology == Technology::TypeB,
            Identity::Felica { .. } => framing.technology == Technology::Felica,
            Identity::Topaz { .. } | Identity::Vicinity | Identity::Contact { .. } => false,
        };
        if !understood {
            air.unheard(frame.len());
            return Received::Silence;
        }
        match air.frame(card, frame) {
            Reply::Data(data) if is_bare && framing.check_crc => Received::WithoutCrc(data),
            Reply::Data(data) if is_bare || framing.check_crc => Received::Frame(data),
            Reply::Data(data) => {
                Received::Frame([&data[..], &framing.technology.crc(&data)].concat())
            }
            Reply::Ack => Received::ACK,
            Reply::Nak(code) => Received::Nibble(code),
            Reply::Silence => Received::Silence,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crcs_match_the_examples_of_the_standards() {
        assert_eq!(Technology::TypeA.crc(&[0x12, 0x34]), [0x26, 0xCF]);
        assert_eq!(Technology::TypeB.crc(&[0x0A, 0x12, 0x34, 0x56]), [0x2C, 0xF6]);
        assert_eq!(Technology::Felica.crc(&[0x06, 0x00, 0xFF, 0xFF, 0x00, 0x00]), [0x09, 0x21]);
    }
}
