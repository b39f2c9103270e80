//! Where cards keep their secrets, and which of their commands carry one.

use std::ops::Range;

use super::apdu::{self, Apdus, Certainty};
use super::{TO_THE_END, native, shifted};
use crate::wire::kind::CardKind;
use crate::wire::tag::classic::{self, ACCESS, AccessBits, BLOCK_LEN, KEY_A, KEY_B};
use crate::wire::tag::type2::{Chip, PAGE_LEN, may_be_config};

/// What is known of a card. The less that is, the more is masked.
#[derive(Debug, Clone, Copy, Default)]
pub struct Card {
    is_classic: bool,
    is_type2: bool,
    /// Known only from the answer to GET_VERSION.
    chip: Option<Chip>,
    /// The last frame began a write of this block, so the next is its data.
    writing: Option<u8>,
    /// The last ISO-DEP block held a secret, and more blocks follow it.
    in_secret_blocks: bool,
    pub apdus: Apdus,
    /// The pages that follow what has read as NXP's configuration, as an unlisted chip's password does.
    after_config: PageSet,
}

#[derive(Debug, Clone, Copy, Default)]
struct PageSet([u128; 2]);

impl PageSet {
    fn insert(&mut self, page: usize) {
        self.0.get_mut(page / 128).into_iter().for_each(|half| *half |= 1 << (page % 128));
    }

    fn contains(self, page: usize) -> bool {
        self.0.get(page / 128).is_some_and(|half| half >> (page % 128) & 1 == 1)
    }
}

/// What a card was asked for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Answer {
    /// `len` bytes of memory. `trailers` are where sector trailers would start in it.
    Memory {
        first: u8,
        len: usize,
        trailers: Vec<usize>,
        secret_pages: Vec<Range<usize>>,
    },
    /// PACK, which proves that the tag knows the password.
    Acknowledgement,
    Version,
    /// A PIV data object that holds a key.
    KeyObject,
}

impl Answer {
    pub fn len(&self) -> usize {
        match *self {
            Self::Memory { len, .. } => len,
            Self::Acknowledgement => 2,
            Self::Version => 8,
            Self::KeyObject => 256,
        }
    }

    pub fn may_hold_secrets(&self) -> bool {
        !self.secrets(&[]).is_empty()
    }

    /// `frame` may be only the start of the answer.
    pub fn secrets(&self, frame: &[u8]) -> Vec<Range<usize>> {
        match self {
            Self::Memory { trailers, secret_pages, .. } => {
                // Without its access bits, a block is a Type 2 tag's data and no trailer.
                let is_data = |start| {
                    let bits = frame.get(shifted(ACCESS, start)).and_then(|it| it.try_into().ok());
                    bits.is_some_and(|bits| AccessBits::from_bytes(bits).is_err())
                };
                let trailers = trailers.iter().copied().filter(|&start| !is_data(start));
                trailers.flat_map(keys).chain(secret_pages.iter().cloned()).collect()
            }
            Self::Acknowledgement => Vec::from_iter(Some(0..self.len())),
            Self::Version => vec![],
            Self::KeyObject => match *frame {
                [0x53, len @ ..0x80, ..] => Vec::from_iter(Some(2..2 + usize::from(len))),
                _ => Vec::from_iter(Some(2..TO_THE_END)),
            },
        }
    }
}

impl Card {
    /// It may be the same card after a power cycle, so what only adds to the masks is kept.
    pub fn start_over(&mut self, kind: CardKind) {
        let (is_classic, is_type2) =
            (classic::sector_count(kind).is_some(), Chip::of(kind, 0).is_some());
        *self = Self { is_classic, is_type2, after_config: self.after_config, ..Self::default() };
    }

    pub fn learn(&mut self, answer: &Answer, frame: &[u8]) {
        match *answer {
            Answer::Version => {
                self.chip = Chip::with_version(frame).filter(|_| Chip::is_vouched_for(frame));
            }
            Answer::Memory { first, .. } if !self.is_classic => {
                let pairs = (usize::from(first)..).zip(frame.as_chunks().0.windows(2));
                for (page, _) in
                    pairs.filter(|(page, pair)| may_be_config(*page, &pair[0], &pair[1]))
                {
                    (page + 2..page + 4).for_each(|page| self.after_config.insert(page));
                }
            }
            _ => {}
        }
    }

    /// Of a write of `len` bytes from a block or page on.
    pub fn in_write(&self, first: u8, len: usize) -> Vec<Range<usize>> {
        let mut secrets = Vec::new();
        if len > PAGE_LEN {
            secrets.extend(trailers(first, len).flat_map(keys));
        }
        if len < BLOCK_LEN || !self.is_classic {
            // Of a whole block, a Type 2 tag takes the first page. Some readers write them all.
            let is_secret = |page| match self.chip {
                Some(chip) => has_secret_in(chip, page),
                None => {
                    self.after_config.contains(page)
                        || Chip::listed().any(|it| has_secret_in(it, page))
                }
            };
            let padded = len >= BLOCK_LEN && !self.is_type2;
            secrets.extend(secret_pages(is_secret, first, if padded { PAGE_LEN } else { len }));
        }
        if first == native::FELICA_CARD_KEY
            && len >= BLOCK_LEN
            && !self.is_classic
            && !self.is_type2
        {
            secrets.push(0..len);
        }
        secrets
    }

    /// A genuine tag reads its password as zeros, so a page is masked only where it is sure to be one.
    pub fn read(&self, first: u8, len: usize) -> Answer {
        let may_be_classic = !self.is_type2 && self.chip.is_none() && len >= BLOCK_LEN;
        Answer::Memory {
            first,
            len,
            trailers: trailers(first, len).filter(|_| may_be_classic).collect(),
            secret_pages: secret_pages(
                |page| self.chip.is_some_and(|it| has_secret_in(it, page)),
                first,
                len,
            ),
        }
    }

    /// The secrets in a frame to the card, which may end in its CRC, and what the frame asks for.
    pub fn in_frame(
        &mut self,
        frame: &[u8],
        certainty: Certainty,
    ) -> (Vec<Range<usize>>, Option<Answer>) {
        let at = |start, ranges: Vec<_>| ranges.into_iter().map(|it| shifted(it, start)).collect();
        let only = |range| Vec::from_iter(Some(range));
        let secrets = match (frame, frame.len(), self.writing.take()) {
            (_, 16 | 18, Some(block)) => {
                with_crc(self.in_write(block, BLOCK_LEN), BLOCK_LEN, frame)
            }
            (&[0x30, first, ..], 2 | 4, _) => return (vec![], Some(self.read(first, BLOCK_LEN))),
            (&[0x3A, first, last, ..], 3 | 5, _) => {
                let pages = Self { is_type2: true, ..*self };
                return (vec![], Some(pages.read(first, PAGE_LEN * (first..=last).len())));
            }
            (&[0x60, ..], 1 | 3, _) => return (vec![], Some(Answer::Version)),
            (&[0x1B, ..], ..=7, _) => return (only(1..TO_THE_END), Some(Answer::Acknowledgement)),
            (&[0x60 | 0x61, ..], 5..=15, _) => {
                self.is_classic = !self.is_type2;
                // These are also the classes of secure messaging on logical channels 4 and 5.
                let in_apdu = self.apdus.secret_in(frame, Certainty::Possible);
                [shifted(KEY_A, 2)].into_iter().chain(in_apdu).collect()
            }
            (&[0xA2, page, ..], ..=8, _) => {
                with_crc(at(2, self.in_write(page, PAGE_LEN)), 6, frame)
            }
            (&[0xA0, block, ..], 2 | 4, _) => {
                self.writing = Some(block);
                vec![]
            }
            (&[0xA0, block, ..], 18 | 20, _) => {
                with_crc(at(2, self.in_write(block, BLOCK_LEN)), 18, frame)
            }
            // Decrement, increment and restore, whose block number would pass for an INS.
            (&[0xC0..=0xC2, ..], 2 | 4 | 6 | 8, _) => vec![],
            _ if apdu::asks_for_key(frame) => return (vec![], Some(Answer::KeyObject)),
            _ => {
                let vicinity = frame.get(1..).and_then(native::in_vicinity_command);
                let found = [
                    self.in_payload(frame, certainty),
                    self.in_iso_dep_block(frame),
                    native::in_felica_frame(frame),
                    vicinity.map(|secret| shifted(secret, 1)),
                ];
                found.into_iter().flatten().collect()
            }
        };
        (secrets, None)
    }

    fn in_payload(&mut self, payload: &[u8], certainty: Certainty) -> Option<Range<usize>> {
        native::in_mifare_command(payload).or_else(|| self.apdus.secret_in(payload, certainty))
    }

    fn in_iso_dep_block(&mut self, frame: &[u8]) -> Option<Range<usize>> {
        let pcb = frame.first().filter(|&pcb| pcb & 0xE2 == 0x02)?;
        let is_chained = pcb & 0x10 != 0;
        // A CID and a NAD may follow the PCB.
        let prologue = 1 + (pcb & 0x0C).count_ones() as usize;
        let certainty = if is_chained { Certainty::Sure } else { Certainty::Possible };
        let secret = match self.in_secret_blocks {
            true => Some(0..TO_THE_END),
            false => self.in_payload(frame.get(prologue..)?, certainty),
        };
        self.in_secret_blocks = is_chained && secret.is_some();
        secret.map(|secret| shifted(secret, prologue))
    }
}

/// A CRC tells something of the secret that it covers.
fn with_crc(mut secrets: Vec<Range<usize>>, len: usize, frame: &[u8]) -> Vec<Range<usize>> {
    if !secrets.is_empty() {
        secrets.push(len..frame.len());
    }
    secrets
}

fn keys(trailer_start: usize) -> [Range<usize>; 2] {
    [KEY_A, KEY_B].map(|key| shifted(key, trailer_start))
}

/// Where the trailers start in `len` bytes from block `first` on.
fn trailers(first: u8, len: usize) -> impl Iterator<Item = usize> {
    let blocks = (first..=u8::MAX).zip((0..len).step_by(BLOCK_LEN));
    blocks.filter(|&(block, _)| classic::is_trailer(block)).map(|(_, start)| start)
}

fn has_secret_in(chip: Chip, page: usize) -> bool {
    page < chip.pages && chip.role(page).is_secret()
}

/// Where the secret pages are, in `len` bytes from page `first` on.
fn secret_pages(is_secret: impl Fn(usize) -> bool, first: u8, len: usize) -> Vec<Range<usize>> {
    let pages = (usize::from(first)..).zip((0..len).step_by(PAGE_LEN));
    pages.filter(|&(page, _)| is_secret(page)).map(|(_, start)| start..start + PAGE_LEN).collect()
}
