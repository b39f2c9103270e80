//! What the pseudo-APDUs for memory cards take on each model. `docs/readers.md` gives the evidence.

#[derive(Debug)]
pub struct Sizes {
    /// Volatile, so that loading a key wears nothing out and leaves nothing behind.
    pub key_slots: &'static [u8],
    /// Slots in EEPROM, numbered from 0.
    pub stored_key_slots: u8,
    /// The longest Read Binary or Update Binary.
    pub max_transfer: usize,
    /// The Le of Read Value Block, in the order to try; none without value operations.
    pub value_le: &'static [u8],
}

/// PC/SC part 3 gives every contactless reader keys, Read Binary and Update Binary. It leaves
/// the keys' numbers to the maker, and these are the ones in use.
pub const GENERIC: Sizes = Sizes {
    key_slots: &[0, 1, 0x10, 0x20, 0x60, 0x61],
    stored_key_slots: 0,
    max_transfer: 16,
    value_le: &[],
};
pub const OTHER_ACS: Sizes = Sizes { key_slots: &[0, 0x20], value_le: &[4, 0], ..GENERIC };
pub const ACR128X: Sizes = Sizes { key_slots: &[0x20], stored_key_slots: 0x20, ..OTHER_ACS };
/// The ACR122T manual has Le 4 in its table and 0 in its example.
pub const ACR122: Sizes = Sizes { key_slots: &[0, 1], ..OTHER_ACS };
pub const ACR1552: Sizes = Sizes { max_transfer: 240, ..ACR122 };
pub const ACR125X: Sizes = Sizes { value_le: &[4], ..ACR1552 };
pub const ACM1281: Sizes =
    Sizes { key_slots: &[0x20], stored_key_slots: 0x20, max_transfer: 240, value_le: &[0] };
