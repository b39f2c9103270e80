//! A simulated reader behind faults, and operations whose results are checked against the cards.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use nearwire::acs::KeyType;
use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::transport::Faults;
use nearwire::{Card, CardKind, ErrorKind, OpenOptions, Reader, Result};

use crate::support::pace;

const VALUE_BLOCK: u8 = 5;
const ZERO_VALUE: [u8; 16] = [0, 0, 0, 0, 255, 255, 255, 255, 0, 0, 0, 0, 5, 250, 5, 250];

/// The readers of PC/SC part 3 share one family, for which the ACR1581U stands.
pub fn models() -> Vec<SimModel> {
    use SimModel::*;
    let alike =
        [Utrust3700f, Scl011, Omnikey5022, RcS300, H663, R502, Acr1281u, Acr1255u, Unlisted];
    SimModel::ALL.iter().copied().filter(|model| !alike.contains(model)).collect()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Reopen,
    Connect,
    Reset,
    Firmware,
    /// An APDU with so many data bytes, which no card may see twice.
    Apdu(usize),
    Increment,
    ReadValue,
}

/// The cards, which take turns on the reader. Each has a serial number in its UID and its answers.
struct Deck {
    sim: SimReader,
    serial: u32,
    /// Every card that has left, by UID.
    gone: Vec<SimCard>,
    commands_seen: Arc<Mutex<HashSet<Vec<u8>>>>,
}

impl Deck {
    /// Takes the card away, and mostly puts the next one in its place.
    fn change(&mut self) {
        let had_card = self.sim.remove().map(|card| self.gone.push(card)).is_some();
        self.serial += 1;
        if !had_card || !self.serial.is_multiple_of(5) {
            self.sim.place(self.next_card()).unwrap();
        }
    }

    fn next_card(&self) -> SimCard {
        let [_, high, middle, low] = self.serial.to_be_bytes();
        let uid = [0x11, high, middle, low];
        let seen = Arc::clone(&self.commands_seen);
        let answer = move |apdu: &[u8]| {
            assert!(seen.lock().unwrap().insert(apdu.to_vec()), "an APDU was run twice");
            [&uid, &apdu[5..13], &[0x90, 0x00]].concat()
        };
        let card = |kind| SimCard::new(kind).unwrap();
        match self.sim.model() {
            model if !model.has_antenna() => card(CardKind::Contact).with_apdu_handler(answer),
            _ if self.serial % 4 < 2 => {
                card(CardKind::Iso14443_4a).with_uid(&uid).unwrap().with_apdu_handler(answer)
            }
            _ => {
                let mut image = card(CardKind::MifareClassic1k).with_uid(&uid).unwrap().image();
                image.memory.set(usize::from(VALUE_BLOCK) * 16, &ZERO_VALUE);
                SimCard::from_image(&image).unwrap()
            }
        }
    }

    /// The value block of the card with `uid`, read from the card itself.
    fn value_of(&self, uid: &[u8]) -> Option<i32> {
        let mut cards = self.sim.card().into_iter().chain(self.gone.iter().rev().cloned());
        let image = cards.find(|card| card.uid() == uid)?.image();
        let start = usize::from(VALUE_BLOCK) * 16;
        Some(i32::from_le_bytes(image.memory.get(start..start + 4)?.try_into().unwrap()))
    }
}

/// Waits cost no real time: they are skipped, or go by the simulated clock.
pub fn with_faults(sim: SimReader, seed: u64) -> Faults {
    let faults = Faults::new(sim, seed);
    if !pace::is_timed() {
        faults.skip_waits();
    }
    faults
}

pub struct Rig {
    pub faults: Faults,
    pub sim: SimReader,
    deck: Arc<Mutex<Deck>>,
    reader: Option<Reader>,
    /// The handle, and the serial numbers of the cards that were there while it was being got.
    card: Option<(Card, std::ops::RangeInclusive<u32>)>,
    nonce: u64,
}

impl Rig {
    pub fn new(model: SimModel, seed: u64) -> Self {
        let sim = SimReader::new(model);
        sim.speed_up(1_000_000);
        let mut deck =
            Deck { sim: sim.clone(), serial: 0, gone: Vec::new(), commands_seen: Arc::default() };
        deck.change();
        let (sim, deck) = (pace::paced(sim), Arc::new(Mutex::new(deck)));
        let faults = with_faults(sim.clone(), seed);
        let shared = Arc::clone(&deck);
        faults.on_card_change(move || shared.lock().unwrap().change());
        Self { faults, sim, deck, reader: None, card: None, nonce: 0 }
    }

    /// Changes cards until one of the wanted sort is there.
    pub fn present(&mut self, classic: bool) {
        let suits = |card: SimCard| {
            card.kind() == CardKind::Contact
                || (card.kind() == CardKind::MifareClassic1k) == classic
        };
        while !self.sim.card().is_some_and(suits) {
            self.deck.lock().unwrap().change();
            self.card = None;
        }
        pace::let_readers_poll();
    }

    fn serial(&self) -> u32 {
        self.deck.lock().unwrap().serial
    }

    fn reader(&mut self) -> Result<&mut Reader> {
        if self.reader.is_none() {
            self.reader = Some(OpenOptions::new().open_transport(self.faults.clone())?);
        }
        Ok(self.reader.as_mut().unwrap())
    }

    fn connect(&mut self) -> Result<()> {
        let first = self.serial();
        let card = self.reader()?.card()?;
        let mut serials = first..=self.serial();
        if let Ok(uid) = card.uid() {
            let serial = serial_in(uid.as_bytes());
            assert!(serials.contains(&serial), "wrong UID {uid}, with cards {serials:?} there");
            serials = serial..=serial;
        }
        self.card = Some((card, serials));
        Ok(())
    }

    /// Panics on a wrong answer or a repeated write. An error is an honest outcome.
    pub fn run(&mut self, operation: Operation) -> Result<()> {
        let result = self.attempt(operation);
        match result.as_ref().map_err(|error| error.kind()) {
            Err(ErrorKind::Disconnected) => (self.card, self.reader) = (None, None),
            Err(ErrorKind::CardRemoved) => self.card = None,
            _ => {}
        }
        result
    }

    fn attempt(&mut self, operation: Operation) -> Result<()> {
        match operation {
            Operation::Reopen => {
                (self.card, self.reader) = (None, None);
                return self.reader().map(drop);
            }
            Operation::Connect => return self.connect(),
            Operation::Firmware if self.sim.model().has_antenna() => {
                let firmware = self.reader()?.firmware()?.to_string();
                assert!(firmware.starts_with("ACR1"), "wrong firmware {firmware}");
                return Ok(());
            }
            _ if self.card.is_none() => self.connect()?,
            _ => {}
        }
        let is_classic = self.card.as_ref().unwrap().0.kind() == CardKind::MifareClassic1k;
        match operation {
            Operation::Reset => self.card.as_mut().unwrap().0.reset(),
            Operation::Increment | Operation::Apdu(_) if is_classic => self.increment(),
            _ if is_classic => self.read_value(),
            Operation::Apdu(len) => self.apdu(len),
            _ => self.apdu(8),
        }
    }

    fn apdu(&mut self, len: usize) -> Result<()> {
        self.nonce += 1;
        let nonce = self.nonce.to_be_bytes();
        let apdu = [&[0x80, 0x10, 0, 0, len as u8], &nonce[..], &vec![0; len - 8], &[0]].concat();
        let (card, serials) = self.card.as_mut().unwrap();
        let response = card.transmit(&apdu)?;
        if !response.status.is_ok() {
            // The reader's own word for a card that is not there.
            assert_eq!(response.encode(), [0x63, 0x00]);
            return Err(nearwire::Error::new(ErrorKind::Refused, "6300"));
        }
        assert!(serials.contains(&serial_in(&response.data)), "another card answered");
        assert_eq!(response.data[4..], nonce, "the answer to another command");
        Ok(())
    }

    fn authenticated(&mut self) -> Result<(&mut Card, impl Fn() -> i32 + use<>)> {
        let card = &mut self.card.as_mut().unwrap().0;
        let (deck, uid) = (Arc::clone(&self.deck), card.uid()?);
        card.authenticate(VALUE_BLOCK, KeyType::A, &[0xFF; 6])?;
        Ok((card, move || deck.lock().unwrap().value_of(uid.as_bytes()).unwrap()))
    }

    fn increment(&mut self) -> Result<()> {
        let (card, true_value) = self.authenticated()?;
        let before = true_value();
        let result = card.increment_value(VALUE_BLOCK, 1);
        let change = true_value() - before;
        assert!(
            change == 1 || (change == 0 && result.is_err()),
            "the value changed by {change}: {result:?}"
        );
        result
    }

    fn read_value(&mut self) -> Result<()> {
        let (card, true_value) = self.authenticated()?;
        assert_eq!(card.read_value(VALUE_BLOCK)?, true_value());
        Ok(())
    }

    /// With no more faults, the same open reader finds the card and works with it.
    #[track_caller]
    pub fn assert_works(&mut self, after: &str) {
        self.faults.randomize(1, &[]);
        self.faults.plug_in();
        if self.sim.card().is_none() {
            self.deck.lock().unwrap().change();
        }
        pace::let_readers_poll();
        for operation in [Operation::Connect, Operation::Increment] {
            if let Err(error) = self.run(operation) {
                panic!("{:?}: {operation:?} fails after {after}: {error}", self.sim.model());
            }
        }
    }
}

impl Drop for Rig {
    /// Shows what led to a failure.
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("the last commands to the {:?}:", self.sim.model());
            let commands = self.sim.take_commands();
            for command in &commands[commands.len().saturating_sub(20)..] {
                println!("{command}: {:.60}", nearwire::hex::encode(&command.data));
            }
        }
    }
}

fn serial_in(uid: &[u8]) -> u32 {
    assert_eq!(uid[0], 0x11, "{uid:02X?} is no UID of ours");
    u32::from_be_bytes([0, uid[1], uid[2], uid[3]])
}
