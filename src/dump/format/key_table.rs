//! Proxmark's binary key files.

pub const KEY_SIZE: usize = 6;

/// Whether Proxmark's table of every key A and then every key B can have this size.
/// It counts the two signature sectors of an EV1 card too, also on a Mini.
pub fn is_key_table_size(size: usize) -> bool {
    [5, 7, 16, 17, 18, 32, 40, 42].map(|sectors| 2 * KEY_SIZE * sectors).contains(&size)
}
