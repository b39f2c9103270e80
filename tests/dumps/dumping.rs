//! Whatever `dump` writes can be read.

use nearwire::dump::{CardImage, Format, Warning};
use nearwire::sim::SimCard;
use nearwire::tag::Tag;
use nearwire::{CardKind, OpenOptions};

use crate::card;
use crate::support::Desk;

const FORMATS: [Format; 5] = [Format::Raw, Format::Eml, Format::Json, Format::Flipper, Format::Mct];

fn dumped(model: &str, card: SimCard) -> Option<CardImage> {
    let sim: nearwire::sim::SimReader = model.parse().unwrap();
    sim.place(card).ok()?;
    let mut card = OpenOptions::new().open_transport(sim).unwrap().card().ok()?;
    Tag::new(&mut card).dump(drop).ok()
}

#[track_caller]
fn opens_in_every_format(image: &CardImage, name: &str) {
    for format in FORMATS {
        let Ok((bytes, _)) = image.encode(format) else { continue };
        let (kept, _) =
            CardImage::parse(&bytes).unwrap_or_else(|error| panic!("{name} as {format}: {error}"));
        let (was, is) = (image.memory.zero_filled(), kept.memory.zero_filled());
        assert!(is.starts_with(was), "{name} as {format}");
    }
}

#[test]
fn the_dump_of_every_simulated_card_opens_in_every_format() {
    let mut count = 0;
    for name in SimCard::names().into_iter().filter(|name| !name.starts_with("contact")) {
        let model = if card(name).kind == CardKind::Iso15693 { "acr1552u" } else { "acr122u" };
        opens_in_every_format(&dumped(model, name.parse().unwrap()).expect(name), name);
        count += 1;
    }
    assert!(count > 30);
}

#[test]
fn so_does_that_of_an_unknown_type2_chip_of_any_size() {
    for pages in [16, 17, 19, 30, 33, 48, 64, 80, 96, 120, 128, 143, 200, 255, 256] {
        for container in [[0; 4], [0xE1, 0x10, 0x06, 0], [0xE1, 0x10, 0x7C, 0]] {
            let chip = SimCard::custom_type2(pages, |_| (), |memory| memory.set(12, &container));
            let image = dumped("acr122u", chip.unwrap()).unwrap();
            opens_in_every_format(&image, &format!("{pages} pages with {container:02X?}"));
        }
    }
}

#[test]
fn so_does_memory_without_ndef_where_only_the_size_tells_the_card() {
    for name in ["icode-sli", "icode-slix2", "st25dv64k", "felica-lite-s"] {
        let mut image = card(name);
        image.memory.set(0, &vec![0x12; image.memory.len()]);
        opens_in_every_format(&image, name);
        let (kept, warnings) = CardImage::parse(image.memory.zero_filled()).unwrap();
        assert_eq!((kept.kind, warnings), (image.kind, vec![Warning::KindBySize(image.kind)]));
    }
}

#[test]
fn a_format_that_could_not_be_opened_again_is_refused() {
    let desk = Desk::new("acr1552u", "icode-sli");
    let mut image = card("icode-sli");
    image.memory.resize(44);
    desk.write("card.json", image.encode(Format::Json).unwrap().0);
    desk.run("dump odd.bin").fails(2, ".json");
    assert!(!std::path::Path::new(&desk.path("odd.bin")).exists());
}

#[test]
fn the_second_release_s_dump_of_256_pages_opens() {
    let decoded = Desk::new("acr122u", "ntag213").json("decode dump unknown-type2-1024.bin");
    assert_eq!(decoded["size"], 1024);
    assert_eq!(decoded["records"][0]["uri"], "https://example.org");
}
