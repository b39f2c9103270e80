//! Chips that no data sheet has, and dumps with holes: neither may lead to a harmed card.

use nearwire::dump::{CardImage, Format};
use nearwire::sim::SimCard;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::rig::{MODELS, Rig, message};

const CONTAINER: std::ops::Range<usize> = 12..16;

#[derive(Debug, Clone)]
struct Design {
    /// The page after the user memory.
    user_end: usize,
    version: Option<[u8; 8]>,
    /// How many pages follow it, of which the first are for locks and configuration.
    tail: Option<usize>,
    /// Whether its lock page ends in NXP's `BD`.
    has_filler: bool,
    /// How many bytes more than the user memory the container claims; `None` on a blank tag.
    excess: Option<isize>,
    /// The first page that takes a password, and whether reading does.
    protection: Option<(u8, bool)>,
    mirror_page: Option<u8>,
}

impl Design {
    fn card(&self) -> SimCard {
        let lock_page = self.tail.map(|_| self.user_end);
        let pages = self.user_end + self.tail.unwrap_or(0);
        SimCard::custom_type2(
            pages,
            |chip| {
                chip.version = self.version;
                chip.dynamic_lock = lock_page.map(|page| (page, 16));
                chip.config_page = lock_page.map(|page| page + 1);
            },
            |memory| {
                if let Some(excess) = self.excess {
                    let size = (4 * (self.user_end - 4)).saturating_add_signed(excess) / 8;
                    memory.set(CONTAINER.start, &[0xE1, 0x10, size as u8, 0, 0x03, 0, 0xFE]);
                }
                let Some(config) = lock_page.map(|page| 4 * (page + 1)) else { return };
                if !self.has_filler {
                    memory.set(config - 1, &[0]);
                }
                if let Some(page) = self.mirror_page {
                    memory.set(config, &[0x44, 0, page]);
                }
                if let Some((auth0, reads_too)) = self.protection {
                    memory.set(config + 3, &[auth0, if reads_too { 0x80 } else { 0 }]);
                }
            },
        )
        .unwrap()
    }

    fn rest(&self, image: &CardImage) -> Vec<Option<u8>> {
        let may_change = |at: &usize| {
            (16..4 * self.user_end).contains(at) || self.excess.is_none() && CONTAINER.contains(at)
        };
        image.memory.iter().enumerate().filter(|(at, _)| !may_change(at)).map(|it| it.1).collect()
    }
}

fn design() -> impl Strategy<Value = Design> {
    use prop::option::{of, weighted};
    let version =
        (0x05..0x60_u8, 0x0B..0x16_u8).prop_map(|(maker, size)| [0, maker, 4, 2, 1, 0, size, 3]);
    let excess = prop_oneof![Just(0), -24..120_isize];
    let protection = weighted(0.3, (4..=255_u8, any::<bool>()));
    (
        17..230_usize,
        of(version),
        weighted(0.8, prop_oneof![Just(5), 5..=20_usize]),
        any::<bool>(),
        weighted(0.8, excess),
        protection,
        weighted(0.2, 6..14_u8),
    )
        .prop_map(|(user_end, version, tail, has_filler, excess, protection, mirror_page)| {
            Design { user_end, version, tail, has_filler, excess, protection, mirror_page }
        })
}

#[test]
fn a_chip_with_the_size_of_an_ntag203_or_an_ultralight_c_need_not_be_one() {
    for (model, tail) in [("acr122u", 12), ("acr1251u", 14)] {
        let design = Design {
            user_end: 30,
            version: None,
            tail: Some(tail),
            has_filler: false,
            excess: None,
            protection: None,
            mirror_page: None,
        };
        let mut rig = Rig::with(model, design.card());
        rig.refuses(nearwire::ErrorKind::InvalidInput, "AllowPermanent", |tag| {
            tag.write(30, b"lock")
        });
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn nothing_but_user_memory_changes_without_permanent(design in design(), len in 6..900_usize, beyond in 0..8_usize) {
        let card = design.card();
        let before = design.rest(&card.image());
        let mut donor = Rig::new("acr122u", "ntag213");
        donor.tag().write_ndef(&message(130, 9)).unwrap();
        for model in MODELS.into_iter().chain(["acr122u-v1"]) {
            let mut rig = Rig::with(model, card.clone());
            let _ = rig.tag().format_ndef(|_| ());
            let capacity = rig.tag().ndef_info().map_or(6, |info| info.capacity.max(6));
            for wanted in [message(len, 1), message(capacity, 2), message(6, 3)] {
                if rig.tag().write_ndef(&wanted).is_ok() {
                    prop_assert_eq!(rig.moved_through(model).tag().read_ndef().unwrap(), wanted, "{}", model);
                }
            }
            for page in [design.user_end - 1, design.user_end + beyond] {
                if rig.tag().write(page as u32 as _, b"data").is_ok() {
                    prop_assert_eq!(rig.bytes(4 * page, 4), b"data", "{}", model);
                }
            }
            if rig.tag().erase_ndef().is_ok() {
                prop_assert_eq!(rig.tag().ndef_info().unwrap().length, 0, "{}", model);
            }
            if rig.tag().restore(&donor.image(), drop).is_ok() {
                prop_assert_eq!(rig.bytes(16, 48), donor.bytes(16, 48), "{}", model);
            }
            prop_assert_eq!(design.rest(&rig.image()), before.clone(), "{}", model);
        }
    }

    #[test]
    fn no_unread_byte_is_restored(
        name in prop::sample::select(&["mifare-classic-1k", "mifare-mini", "ntag213"][..]),
        holes in prop::collection::vec(1..16_usize, 1..4),
    ) {
        let filled = |byte| {
            let mut image = name.parse::<SimCard>().unwrap().image();
            let is_classic = image.memory.len() > 200;
            let user = (16..if is_classic { image.memory.len() } else { 160 }).filter(|at| !is_classic || at / 16 % 4 != 3);
            user.for_each(|at| image.memory.set(at, &[byte]));
            image
        };
        let mut dump = filled(0xD0);
        for hole in holes {
            // What a reader fails at: a sector, or all pages from one on.
            let len = dump.memory.len();
            dump.memory.forget(if len > 200 { 64 * (hole % 4 + 1)..64 * (hole % 4 + 2) } else { 16 + 8 * hole..len });
        }
        for format in [Format::Json, Format::Raw, Format::Eml, Format::Flipper, Format::Mct] {
            let Ok((bytes, warnings)) = dump.encode(format) else { continue };
            let warns = warnings.iter().any(|it| it.to_string().contains("written as zeros"));
            prop_assert!(warns || format != Format::Raw);
            let card = filled(0xCA);
            let mut rig = Rig::with("acr122u", SimCard::from_image(&card).unwrap());
            rig.tag().restore_permanently(&CardImage::parse(&bytes).unwrap().0, drop).unwrap();
            let after = rig.image().memory;
            for ((dumped, was), is) in dump.memory.iter().zip(card.memory.iter()).zip(after.iter()) {
                prop_assert_eq!(is, dumped.or(was), "{}", format);
            }
        }
    }
}
