use proptest::prelude::*;

use super::{CardImage, Format, KeyList, Warning};
use crate::dump::Memory;
use crate::sim::SimCard;
use crate::testing::seeded;

const FORMATS: [Format; 5] = [Format::Raw, Format::Eml, Format::Json, Format::Flipper, Format::Mct];

/// A simulated card with some of its memory after the identity overwritten or forgotten.
fn image() -> impl Strategy<Value = CardImage> {
    let changes = prop::collection::vec(any::<(prop::sample::Index, Option<u8>)>(), 0..6);
    (prop::sample::select(SimCard::names()), changes).prop_map(|(name, changes)| {
        let mut image = name.parse::<SimCard>().unwrap().image();
        let (memory, kept) = match image.applications.last_mut() {
            Some(application) => (&mut application.files[0].content, 0),
            None => (&mut image.memory, 16),
        };
        for (index, byte) in changes {
            let Some(room) = memory.len().checked_sub(kept + 1) else { break };
            let address = kept + index.index(room);
            match byte {
                Some(byte) => memory.set(address, &[byte]),
                None => memory.forget(address..address + 1),
            }
        }
        image
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, ..seeded() })]

    #[test]
    fn json_holds_all_of_any_image(image in image()) {
        let (bytes, _) = image.encode(Format::Json).unwrap();
        prop_assert_eq!(CardImage::parse(&bytes).unwrap(), (image, vec![]));
    }

    #[test]
    fn a_format_keeps_the_memory_or_says_that_it_does_not(
        image in image(),
        format in prop::sample::select(&FORMATS[..]),
    ) {
        let Ok((bytes, warnings)) = image.encode(format) else { return Ok(()) };
        if warnings.iter().any(|it| it.to_string().contains("cannot open")) {
            prop_assert!(image.kind == crate::CardKind::Iso15693 && image.ndef().ok().flatten().is_none());
            return Ok(());
        }
        let kept: Memory = CardImage::parse(&bytes).unwrap().0.memory.slice(0..image.memory.len());
        let admits = |warning: &Warning| match warning {
            Warning::UnknownAsZeros(_) => true,
            Warning::NotStored(parts) => parts.iter().any(|part| part.contains("memory")),
            _ => false,
        };
        prop_assert!(kept == image.memory || warnings.iter().any(admits), "{warnings:?}");
        prop_assert!(kept == image.memory || image.memory.unknown_count() > 0);
    }

    #[test]
    fn no_damage_to_a_file_causes_a_panic(
        image in image(),
        format in prop::sample::select(&FORMATS[..]),
        cut: prop::sample::Index,
        edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..4),
    ) {
        let Ok((mut bytes, _)) = image.encode(format) else { return Ok(()) };
        for (index, byte) in &edits {
            *index.get_mut(&mut bytes) = b"0F9-?:\n#\" \xFF\0"[usize::from(*byte) % 12];
        }
        for bytes in [&bytes[..], &bytes[..cut.index(bytes.len())]] {
            if let Ok((image, _)) = CardImage::parse(bytes) {
                prop_assert!(image.encode(Format::Json).is_ok());
                drop(image.annotated().to_string());
                drop(SimCard::from_image(&image));
            }
            prop_assert!(KeyList::parse(bytes).ok().is_none_or(|keys| !keys.is_empty()));
        }
    }

    #[test]
    fn random_bytes_of_any_size_are_read_as_they_are_or_refused(
        bytes in prop::sample::select(&[0, 1, 64, 120, 192, 320, 512, 572, 980, 1024][..])
            .prop_flat_map(|size| prop::collection::vec(any::<u8>(), size)),
    ) {
        if let Ok((image, _)) = CardImage::parse(&bytes) {
            prop_assert!(bytes.windows(16).any(|window| Some(window) == image.memory.get(0..16)));
        }
    }
}
