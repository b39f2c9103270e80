//! A card's lasting content, and the count of writes to it.

use super::pin::Pin;
use crate::dump::CardImage;

#[derive(Debug, Clone)]
pub struct Store {
    pub image: CardImage,
    pub writes: usize,
    /// The card leaves when a write arrives while `writes` has this value.
    pub leave_at: Option<usize>,
    pub has_left: bool,
    /// That of a contact card. No image holds it.
    pub pin: Pin,
}

impl Store {
    pub fn new(image: CardImage) -> Self {
        Self { image, writes: 0, leave_at: None, has_left: false, pin: Pin::default() }
    }

    /// Makes one write, unless the card is due to leave. Nobody hears the answer of a card
    /// that has left, so a chip need not care which happened.
    pub fn commit(&mut self, change: impl FnOnce(&mut CardImage)) {
        if self.leave_at == Some(self.writes) {
            self.has_left = true;
        } else {
            self.writes += 1;
            change(&mut self.image);
        }
    }

    pub fn write(&mut self, address: usize, bytes: &[u8]) {
        self.commit(|image| image.memory.set(address, bytes));
    }

    /// The `N` bytes at `address`, if all are known.
    pub fn read<const N: usize>(&self, address: usize) -> Option<[u8; N]> {
        self.image.memory.get(address..address + N)?.try_into().ok()
    }
}
