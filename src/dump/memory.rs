//! Card memory in which an unknown byte is not a zero.

use std::fmt;
use std::ops::Range;

use zeroize::Zeroizing;

/// Bytes in address order, each either known or unknown.
///
/// It may hold keys, so `Debug` shows only sizes and the bytes are wiped on drop.
///
/// ```
/// let mut memory = nearwire::dump::Memory::unknown(8);
/// memory.set(4, &[0xE1, 0x10]);
/// assert_eq!(memory.get(4..6), Some(&[0xE1, 0x10][..]));
/// assert_eq!(memory.get(3..6), None);
/// ```
///
/// Like a `Vec`, it panics if told to grow past what can be allocated.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Memory {
    /// Zero wherever `known` is false.
    bytes: Zeroizing<Vec<u8>>,
    known: Vec<bool>,
}

impl Memory {
    /// `len` bytes, none of them known.
    pub fn unknown(len: usize) -> Self {
        Self { bytes: Zeroizing::new(vec![0; len]), known: vec![false; len] }
    }

    /// The size in bytes, known or not.
    pub fn len(&self) -> usize {
        self.known.len()
    }

    /// Whether the size is zero.
    pub fn is_empty(&self) -> bool {
        self.known.is_empty()
    }

    /// The byte at `address`, if it is known.
    pub fn byte(&self, address: usize) -> Option<u8> {
        self.known.get(address)?.then(|| self.bytes[address])
    }

    /// The bytes in `range`, if all of them are known.
    pub fn get(&self, range: Range<usize>) -> Option<&[u8]> {
        self.known.get(range.clone())?.iter().all(|&known| known).then(|| &self.bytes[range])
    }

    /// Every byte in address order, `None` where it is unknown.
    pub fn iter(&self) -> impl Iterator<Item = Option<u8>> + '_ {
        (0..self.len()).map(|address| self.byte(address))
    }

    /// Every byte, with zeros standing in for the unknown ones.
    pub fn zero_filled(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether the bytes in `range` are all known to be zeros.
    pub(crate) fn is_zero(&self, range: Range<usize>) -> bool {
        self.get(range).is_some_and(|bytes| bytes.iter().all(|&byte| byte == 0))
    }

    /// How many bytes are unknown.
    pub fn unknown_count(&self) -> usize {
        self.known.iter().filter(|&&known| !known).count()
    }

    /// Stores `bytes` from `address` on, and grows the memory if they pass its end.
    pub fn set(&mut self, address: usize, bytes: &[u8]) {
        let end = address + bytes.len();
        self.resize(self.len().max(end));
        self.bytes[address..end].copy_from_slice(bytes);
        self.known[address..end].fill(true);
    }

    /// The bytes in `range`, unknown where it passes the end.
    pub fn slice(&self, range: Range<usize>) -> Self {
        range.map(|address| self.byte(address)).collect()
    }

    /// Stores the known bytes of `other` from `address` on, and grows the memory to hold it all.
    #[cfg(feature = "formats")]
    pub(crate) fn paste(&mut self, address: usize, other: &Self) {
        self.resize(self.len().max(address + other.len()));
        for (address, byte) in (address..).zip(other.iter()) {
            self.set(address, byte.as_slice());
        }
    }

    /// Marks the bytes in `range` as unknown.
    pub fn forget(&mut self, range: Range<usize>) {
        for address in range.start..range.end.min(self.len()) {
            self.bytes[address] = 0;
            self.known[address] = false;
        }
    }

    /// Cuts the memory to `len` bytes, or grows it with unknown ones.
    pub fn resize(&mut self, len: usize) {
        if len > self.bytes.capacity() {
            // Growing in place would leave the old allocation unwiped.
            let mut grown = Vec::with_capacity(len.max(2 * self.len()));
            grown.extend_from_slice(&self.bytes);
            self.bytes = Zeroizing::new(grown);
        }
        self.bytes.resize(len, 0);
        self.known.resize(len, false);
    }
}

impl From<&[u8]> for Memory {
    fn from(bytes: &[u8]) -> Self {
        Self { bytes: Zeroizing::new(bytes.to_vec()), known: vec![true; bytes.len()] }
    }
}

impl FromIterator<Option<u8>> for Memory {
    fn from_iter<I: IntoIterator<Item = Option<u8>>>(bytes: I) -> Self {
        let mut memory = Self::default();
        for byte in bytes {
            match byte {
                Some(byte) => memory.set(memory.len(), &[byte]),
                None => memory.resize(memory.len() + 1),
            }
        }
        memory
    }
}

impl fmt::Debug for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Memory({} bytes, {} unknown)", self.len(), self.unknown_count())
    }
}
