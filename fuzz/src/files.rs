//! What users give us: text, dumps, key lists and captures.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use nearwire::acs::Settings;
use nearwire::dump::{CardImage, Format, KeyList};
use nearwire::fuzzing::{show, shown};
use nearwire::script::{self, Pattern};
use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::trace::{self, Secrets};
use nearwire::transport::{Fault, Replay};
use nearwire::{CardKind, Error, Model, OpenOptions, Selector, Slot, hex, text};

use crate::liar::Liar;
use crate::{clock, jobs};

/// Hex, scripts, settings, selectors and names, in any encoding.
pub fn text(input: &[u8]) {
    assert_eq!(hex::decode(&hex::encode(input)).unwrap(), input);
    let Some(text) = shown(text::decode(input)) else { return };
    show(text::Printable(&text).to_string());
    shown(hex::decode(&text));
    for step in shown(script::parse(&text)).unwrap_or_default() {
        show((step.accepts(input), step));
    }
    round_trip::<Settings>(&text);
    round_trip::<Pattern>(&text);
    shown(Settings::new().add_assignment(&text));
    if let Some(kind) = shown(text.parse::<CardKind>()) {
        assert_eq!(kind.id().parse::<CardKind>().unwrap(), kind);
    }
    show((shown(text.parse::<Slot>()), shown(text.parse::<Model>()), shown(text.parse::<Fault>())));
    if !names_a_file(&text) {
        show(shown(text.parse::<Selector>()).map(|selector| selector.to_string()));
    }
}

/// Parsing such a selector would read whatever file the input happens to name.
fn names_a_file(selector: &str) -> bool {
    let card = selector.split_once('+').map(|(_, card)| card);
    selector.to_ascii_lowercase().starts_with("replay")
        || card.is_some_and(|card| !SimCard::names().contains(&card))
}

fn round_trip<T: FromStr<Err = Error> + Display + PartialEq + Debug>(text: &str) {
    if let Some(value) = shown(text.parse::<T>()) {
        assert_eq!(value.to_string().parse::<T>().unwrap(), value);
    }
}

/// A dump or key list. A dump is also written in each format, and read as a simulated card.
pub fn dumps(input: &[u8]) {
    show(shown(KeyList::parse(input)));
    let Some((image, warnings)) = shown(CardImage::parse(input)) else { return };
    warnings.iter().for_each(|warning| show(warning.to_string()));
    use_image(&image);
    for format in [Format::Raw, Format::Eml, Format::Flipper, Format::Mct] {
        shown(image.encode(format));
    }
    let (json, _) = image.encode(Format::Json).unwrap();
    let (kept, _) = CardImage::parse(&json).expect("our own JSON");
    assert_eq!((kept.kind, &kept.memory), (image.kind, &image.memory), "JSON holds any image");

    let Some(card) = shown(SimCard::from_image(&image)) else { return };
    clock::skipping(|| {
        let sim = SimReader::new(SimModel::Acr1252u);
        shown(sim.place(card));
        shown(jobs::TAGS[0](&mut OpenOptions::new().open_transport(Liar::honest(sim)).unwrap()));
    });
}

pub fn use_image(image: &CardImage) {
    show((shown(image.ndef()), shown(KeyList::from_image(image))));
    std::hint::black_box(image.annotated().to_string());
}

/// A capture or a log: explained, compared with its own second half, and then replayed.
pub fn traces(input: &[u8]) {
    let Some(entries) = shown(trace::explain(input, Secrets::Masked)) else { return };
    let entries: Vec<_> = entries.map_while(shown).collect();
    entries.iter().for_each(|entry| show(entry.to_string()));
    let from = |start: usize| entries[start..].iter().cloned().map(Ok);
    assert_eq!(shown(trace::compare(from(0), from(0))).unwrap_or_default(), []);
    let differences = shown(trace::compare(from(0), from(entries.len() / 2)));
    differences.iter().flatten().for_each(|difference| show(difference.to_string()));

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    clock::skipping(|| {
        let Some(replay) = shown(Replay::open(&file)) else { return };
        if let Some(mut reader) = shown(OpenOptions::new().open_transport(replay.clone())) {
            shown(jobs::TAGS[0](&mut reader));
        }
        shown(replay.finish());
    });
}
