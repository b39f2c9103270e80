//! The first two configuration pages of Ultralight EV1 and NTAG21x.

use std::ops::Range;

use super::{Chip, FIRST_USER_PAGE, PAGE_LEN};
use crate::wire::kind::CardKind;

const MIRROR: usize = 0;
const MIRROR_PAGE: usize = 2;
const AUTH0: usize = 3;
const ACCESS: usize = 4;

/// Bits of the ACCESS byte.
const PROTECT_READS: u8 = 0x80;
const FROZEN: u8 = 0x40;
const COUNTER_ON: u8 = 0x10;
const ATTEMPT_LIMIT: u8 = 0x07;

/// All eight bytes are kept, so that a change leaves the other settings as they were.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Config(pub [u8; 8]);

impl Config {
    /// The AUTH0 that protects nothing.
    pub const UNPROTECTED: u8 = 0xFF;

    pub fn first_protected_page(self) -> u8 {
        self.0[AUTH0]
    }

    pub fn protects_reads(self) -> bool {
        self.0[ACCESS] & PROTECT_READS != 0
    }

    /// CFGLCK: these two pages can never be written again.
    pub fn is_locked(self) -> bool {
        self.0[ACCESS] & FROZEN != 0
    }

    pub fn counts_reads(self) -> bool {
        self.0[ACCESS] & COUNTER_ON != 0
    }

    /// AUTHLIM; 0 allows any number of wrong passwords.
    pub fn attempt_limit(self) -> u8 {
        self.0[ACCESS] & ATTEMPT_LIMIT
    }

    pub fn with_protection(mut self, first_page: u8, reads_too: bool) -> Self {
        self.0[AUTH0] = first_page;
        self.with_flag(PROTECT_READS, reads_too)
    }

    pub fn with_counter(self, on: bool) -> Self {
        self.with_flag(COUNTER_ON, on)
    }

    fn with_flag(mut self, flag: u8, on: bool) -> Self {
        self.0[ACCESS] = self.0[ACCESS] & !flag | if on { flag } else { 0 };
        self
    }

    /// The bytes in whose place an NTAG shows its UID or counter as text.
    pub fn mirror(self, chip: Chip) -> Range<usize> {
        let page = usize::from(self.0[MIRROR_PAGE]);
        let len = match (chip.kind, self.0[MIRROR] >> 6) {
            _ if page < FIRST_USER_PAGE => 0,
            (CardKind::MifareUltralightEv1, _) => 0,
            (CardKind::Ntag210 | CardKind::Ntag212, _) => 14,
            (_, mode) => [0, 14, 6, 21][usize::from(mode)],
        };
        let start = PAGE_LEN * page + usize::from(self.0[MIRROR] >> 4 & 3);
        start..start + len
    }
}
