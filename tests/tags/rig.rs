//! A simulated reader with a card, and what the tests ask of the two.

use nearwire::dump::CardImage;
use nearwire::ndef::{Message, Record};
use nearwire::sim::{SimCard, SimReader};
use nearwire::tag::Tag;
use nearwire::{Card, ErrorKind, OpenOptions, Result};

use crate::support::pace;

pub const MODELS: [&str; 5] = ["acr122u", "acr1251u", "acr1252u", "acm1281s", "acr1552u"];

pub struct Rig {
    pub sim: SimReader,
    pub card: Card,
}

impl Rig {
    pub fn new(model: &str, card: &str) -> Self {
        Self::with(model, card.parse().unwrap())
    }

    pub fn with(model: &str, card: SimCard) -> Self {
        let sim: SimReader = model.parse().unwrap();
        sim.place(card).unwrap();
        let sim = pace::paced(sim);
        let card = OpenOptions::new().open_transport(sim.clone()).unwrap().card().unwrap();
        Self { sim, card }
    }

    pub fn tag(&mut self) -> Tag<'_> {
        Tag::new(&mut self.card)
    }

    /// The card as it is now, in a reader that knows nothing of it.
    pub fn moved_to(&self, model: &str) -> Self {
        Self::with(model, SimCard::from_image(&self.image()).unwrap())
    }

    /// Likewise, for a chip that no image describes.
    pub fn moved_through(&self, model: &str) -> Self {
        Self::with(model, self.sim.card().unwrap())
    }

    pub fn image(&self) -> CardImage {
        self.sim.card().unwrap().image()
    }

    pub fn bytes(&self, address: usize, len: usize) -> Vec<u8> {
        self.image().memory.get(address..address + len).unwrap().to_vec()
    }

    pub fn writes(&self) -> usize {
        self.sim.card().unwrap().writes()
    }

    /// Asserts that `job` fails like this before its first write. `words` may name the remedy.
    #[track_caller]
    pub fn refuses<T>(
        &mut self,
        kind: ErrorKind,
        words: &str,
        job: impl FnOnce(&mut Tag) -> Result<T>,
    ) {
        let before = self.writes();
        let Err(error) = job(&mut self.tag()) else { panic!("it worked; expected {words:?}") };
        assert!(
            error.kind() == kind && format!("{error} {:?}", error.remedy()).contains(words),
            "{:?}: {error}",
            error.kind()
        );
        assert_eq!(self.writes(), before, "{error}");
    }
}

/// A new card with some bytes of its memory changed.
pub fn patched(name: &str, patches: &[(usize, &str)]) -> SimCard {
    let mut image = name.parse::<SimCard>().unwrap().image();
    for (address, bytes) in patches {
        image.memory.set(*address, &crate::support::hex(bytes));
    }
    SimCard::from_image(&image).unwrap()
}

/// A message of just `len` bytes, from 6 up. Those of different seeds differ in every payload byte.
pub fn message(len: usize, seed: u8) -> Message {
    let framed = |payload: usize, name| {
        let payload: Vec<_> =
            (0..payload).map(|at| (at as u8).wrapping_mul(7).wrapping_add(seed)).collect();
        Message::from(Record::mime(name, payload).unwrap())
    };
    let message = match len {
        ..=261 => framed(len - 6, "a/b"),
        262..=264 => framed(len - 9, "a/bcde"),
        _ => framed(len - 9, "a/b"),
    };
    assert_eq!(message.as_bytes().len(), len);
    message
}
