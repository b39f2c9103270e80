//! The simulated reader and card that the first two bytes of an input name.

use std::sync::LazyLock;

use nearwire::OpenOptions;
use nearwire::fuzzing::Input;
use nearwire::ndef::{Message, Record};
use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::tag::Tag;

/// Firmware whose habits differ from those of its model's usual one.
const OTHER_FIRMWARE: [(SimModel, &str); 3] = [
    (SimModel::Acr122u, "ACR122U203"),
    (SimModel::Acr122u, "ACR122U216"),
    (SimModel::Acr1252u, "ACR1252U_V202.2"),
];

const READER_COUNT: usize = SimModel::ALL.len() + OTHER_FIRMWARE.len();

/// Every kind of card, blank and then with a message where it takes one.
pub static CARDS: LazyLock<Vec<SimCard>> = LazyLock::new(|| {
    let blank: Vec<SimCard> = SimCard::names().iter().map(|name| name.parse().unwrap()).collect();
    let written: Vec<_> = blank.iter().filter_map(with_message).collect();
    [blank, written].concat()
});

pub fn message() -> Message {
    Record::uri("https://example.com/fuzz").into()
}

fn with_message(card: &SimCard) -> Option<SimCard> {
    let sim = SimReader::new(SimModel::Acr122u);
    sim.place(card.clone()).ok()?;
    let mut card = OpenOptions::new().open_transport(sim.clone()).ok()?.card().ok()?;
    let mut tag = Tag::new(&mut card);
    tag.format_ndef_permanently(|_| ()).and_then(|()| tag.write_ndef(&message())).ok()?;
    SimCard::from_image(&sim.card()?.image()).ok()
}

/// The reader is empty if the card's number is too high, or the card does not fit.
pub fn set_up(input: &mut Input) -> SimReader {
    let number = usize::from(input.byte()) % READER_COUNT;
    let sim = match number.checked_sub(SimModel::ALL.len()).map(|other| OTHER_FIRMWARE[other]) {
        Some((model, firmware)) => SimReader::with_firmware(model, firmware),
        None => SimReader::new(SimModel::ALL[number]),
    };
    if let Some(card) = CARDS.get(usize::from(input.byte()) % (CARDS.len() + 1)) {
        drop(sim.place(card.clone()));
    }
    sim
}
