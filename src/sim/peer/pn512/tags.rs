//! The two tags that an ACR1252U emulates.

use crate::dump::CardImage;
use crate::sim::SimCard;
use crate::sim::answer::{Answer, dispatch, now};
use crate::sim::peer::antenna::{Antenna, Role, Shown};
use crate::wire::codec::xor;
use crate::wire::kind::CardKind;
use crate::wire::peer::commands::{ImageKind, ReadImage, SetIdm, SetUid, SetWriteLock, WriteImage};

/// How each image starts out, as the manual prints it.
const CAPABILITY_CONTAINER: &[u8] = &[0xE1, 0x10, 0x06, 0x00];
const ATTRIBUTE_BLOCK: &[u8] = &[0x10, 1, 1, 0, 9, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0x1C];

pub struct Tags {
    antenna: Antenna,
    /// In the order of [`ImageKind::ALL`].
    memories: [Vec<u8>; 2],
    uid: SetUid,
    idm: SetIdm,
    locks: u8,
    shown: Option<ImageKind>,
}

impl Tags {
    pub fn new(antenna: Antenna) -> Self {
        let mut memories = [CAPABILITY_CONTAINER.to_vec(), ATTRIBUTE_BLOCK.to_vec()];
        for image in ImageKind::ALL {
            memories[image as usize].resize(image.size(), 0);
        }
        let idm = SetIdm([0x12, 0x52, 0x00, 0x00, 0x00, 0x01]);
        Self { antenna, memories, uid: SetUid::DEFAULT, idm, locks: 0, shown: None }
    }

    /// `None` for another command, `Some(None)` for one that fails.
    pub fn run(&mut self, input: &[u8]) -> Option<Option<Answer>> {
        self.take_writes();
        let answer = dispatch!(input, {
            ReadImage as it => {
                let data = self.range(it.image, it.offset, it.length.into());
                return Some(data.map(|data| now(&it, data.to_vec())));
            },
            WriteImage as it => self.range(it.image, it.offset, it.data.len()).map(|range| {
                range.copy_from_slice(&it.data);
                now(&it, it.receipt())
            }),
            SetUid as it => {
                self.uid = it;
                Some(now(&it, ()))
            },
            SetIdm as it => {
                self.idm = it;
                Some(now(&it, it.0))
            },
            SetWriteLock as it => {
                self.locks = it.0;
                Some(now(&it, [it.0]))
            },
        })?;
        if let Some(image) = self.shown {
            self.show(image);
        }
        Some(answer)
    }

    pub fn show(&mut self, image: ImageKind) {
        let locked = self.locks & image.lock_bit() != 0;
        let card = SimCard::from_image(&self.card_image(image, locked));
        let tag = |card| Role::Tag(Box::new(Shown { card, locked }));
        self.antenna.assume(card.map_or(Role::Reader, tag));
        self.shown = Some(image);
    }

    pub fn hide(&mut self) {
        self.take_writes();
        self.shown = None;
    }

    fn range(&mut self, image: ImageKind, offset: u8, length: usize) -> Option<&mut [u8]> {
        self.memories[image as usize].get_mut(offset.into()..usize::from(offset) + length)
    }

    fn take_writes(&mut self) {
        let Some(image) = self.shown else { return };
        let memory = self.antenna.look(|air| match &air.role {
            Role::Tag(shown) => Some(shown.card.image().memory),
            _ => None,
        });
        let written = memory.as_ref().and_then(|all| all.get(all.len() - image.size()..all.len()));
        if let Some(written) = written {
            self.memories[image as usize] = written.to_vec();
        }
    }

    fn card_image(&self, image: ImageKind, locked: bool) -> CardImage {
        let (mut card, head) = match image {
            ImageKind::Ultralight => {
                let (start, end) = self.uid.0.split_at(3);
                let lock = if locked { 0xFF } else { 0x00 };
                let head = [start, &[0x88 ^ xor(start)], end, &[xor(end), 0x48, lock, lock]];
                (CardImage::new(CardKind::MifareUltralight, &self.uid.0), head.concat())
            }
            ImageKind::Felica => {
                let idm = [&SetIdm::MAKER[..], &self.idm.0].concat();
                (CardImage::new(CardKind::Felica, &idm), Vec::new())
            }
        };
        card.memory.set(0, &[&head[..], &self.memories[image as usize]].concat());
        card
    }
}
