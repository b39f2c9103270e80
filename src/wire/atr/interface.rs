//! What the interface bytes of a contact card's ATR mean, with the defaults for absent ones.

use super::{Atr, GLOBAL, Group, INVERSE};

/// The Fi/Di byte of TA1, PPS1 and SetParameters: one bit lasts F / D clock cycles.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Speed(pub u8);

impl Speed {
    /// F = 372 and D = 1, at which every card starts.
    pub const DEFAULT: Self = Self(0x11);

    /// F and D; `None` for a reserved code.
    pub fn factors(self) -> Option<(u32, u32)> {
        const F: [u32; 16] =
            [372, 372, 558, 744, 1116, 1488, 1860, 0, 0, 512, 768, 1024, 1536, 2048, 0, 0];
        const D: [u32; 16] = [0, 1, 2, 4, 8, 16, 32, 64, 12, 20, 0, 0, 0, 0, 0, 0];
        let (f, d) = (F[usize::from(self.0 >> 4)], D[usize::from(self.0 & 0x0F)]);
        (f != 0 && d != 0).then_some((f, d))
    }

    /// Bits per second at a clock given in kHz.
    pub fn bit_rate(self, clock_khz: u32) -> Option<u64> {
        self.factors().map(|(f, d)| u64::from(clock_khz) * 1000 * u64::from(d) / u64::from(f))
    }
}

/// What ends a T=1 block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Checksum {
    Lrc,
    Crc,
}

impl Atr {
    /// `index` counts from 1, as in "TA1".
    fn group(&self, index: usize) -> Group {
        self.groups.get(index - 1).copied().unwrap_or_default()
    }

    /// The first TA, TB or TC from index 3 on that is about `protocol`.
    fn first_for(&self, protocol: u8, byte: fn(&Group) -> Option<u8>) -> Option<u8> {
        let pairs = self.groups.windows(2).skip(1);
        pairs
            .filter(|pair| pair[0].next_protocol() == Some(protocol))
            .find_map(|pair| byte(&pair[1]))
    }

    pub(crate) fn is_inverse(&self) -> bool {
        self.bytes.first() == Some(&INVERSE)
    }

    /// TA1: the best that the card can do.
    pub(crate) fn speed(&self) -> Speed {
        self.group(1).a.map_or(Speed::DEFAULT, Speed)
    }

    /// TC1, in bit times.
    pub(crate) fn extra_guard_time(&self) -> u8 {
        self.group(1).c.unwrap_or(0)
    }

    /// TA2: the protocol and speed of a card that does not negotiate.
    pub(crate) fn specific_mode(&self) -> Option<(u8, Speed)> {
        const IMPLICIT_SPEED: u8 = 0x10;
        let mode = self.group(2).a?;
        Some((mode & 0x0F, if mode & IMPLICIT_SPEED == 0 { self.speed() } else { Speed::DEFAULT }))
    }

    /// The protocol and speed of the card if nobody negotiates.
    pub(crate) fn initial_mode(&self) -> (u8, Speed) {
        self.specific_mode().unwrap_or((self.protocols[0], Speed::DEFAULT))
    }

    /// TC2: WI of T=0. Zero is reserved.
    pub(crate) fn waiting_integer(&self) -> u8 {
        self.group(2).c.filter(|&integer| integer != 0).unwrap_or(10)
    }

    /// IFSC: the most that the card takes in one T=1 block. `00` and `FF` are reserved.
    pub(crate) fn information_field_size(&self) -> u8 {
        self.first_for(1, |group| group.a).filter(|&size| size != 0).unwrap_or(32).min(254)
    }

    /// BWI in the high nibble and CWI in the low one.
    pub(crate) fn block_waiting_integers(&self) -> u8 {
        self.first_for(1, |group| group.b).unwrap_or(0x4D)
    }

    pub(crate) fn block_checksum(&self) -> Checksum {
        match self.first_for(1, |group| group.c) {
            Some(byte) if byte & 1 == 1 => Checksum::Crc,
            _ => Checksum::Lrc,
        }
    }

    /// The voltages that the card says it takes: bit 0 for 5 V, 1 for 3 V, 2 for 1.8 V.
    pub(crate) fn voltage_classes(&self) -> Option<u8> {
        let classes = self.first_for(GLOBAL, |group| group.a)? & 0x07;
        (classes != 0).then_some(classes)
    }
}
