//! The two kinds of process that share the reader. Each tells the conductor what it sees, in lines.

use std::ops::ControlFlow;
use std::thread::sleep;
use std::time::Duration;

use fastrand::Rng;
use nearwire::{Card, ErrorKind, OpenOptions, Selector, Watch, WatchEvent};

use crate::conductor::PATIENCE;
use crate::{Result, card};

const RETRY: Duration = Duration::from_millis(100);

fn options() -> OpenOptions {
    OpenOptions::new().share(PATIENCE)
}

pub fn watch(selector: Selector) -> Result {
    Ok(Watch::one(selector, options()).run(|_, event| {
        match event {
            WatchEvent::CardInserted(card) => {
                println!(
                    "inserted {:02X?}",
                    card.uid().as_ref().map_or(&[][..], |it| it.as_bytes())
                );
            }
            WatchEvent::CardRemoved(_) => println!("removed"),
            WatchEvent::Trouble(error) => report(&error),
            _ => {}
        }
        ControlFlow::Continue(())
    })?)
}

/// Cards and the reader come and go, and others die. Nothing else may go wrong.
fn report(error: &nearwire::Error) {
    use ErrorKind::{CardRemoved, CardReset, Disconnected, Io, NoCard, NoReader, NoResponse};
    match error.kind() {
        kind @ (CardRemoved | CardReset | Disconnected | Io | NoCard | NoReader | NoResponse) => {
            println!("error {kind:?}");
        }
        kind => println!("an error of kind {kind:?}: {error}"),
    }
}

pub fn work(selector: &Selector, seed: u64, holds_turns: bool) -> Result {
    let mut worker = Worker { rng: Rng::with_seed(seed), holds_turns, serial: 0, session: None };
    loop {
        if let Err(error) = worker.use_reader(selector) {
            report(&error);
            sleep(RETRY);
        }
    }
}

struct Worker {
    rng: Rng,
    holds_turns: bool,
    serial: u32,
    /// Of the card's last answer, unless we have been told that it may have ended.
    session: Option<u32>,
}

impl Worker {
    fn use_reader(&mut self, selector: &Selector) -> nearwire::Result<()> {
        let mut reader = options().open(selector)?;
        for _ in 0..self.rng.u32(1..6) {
            match reader.card().and_then(|card| self.use_card(card)) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::NoCard | ErrorKind::CardRemoved) =>
                {
                    report(&error);
                    sleep(RETRY);
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    fn use_card(&mut self, mut card: Card) -> nearwire::Result<()> {
        self.session = None;
        for _ in 0..self.rng.u32(1..40) {
            match self.take_turn(&mut card) {
                Ok(()) => println!("turn"),
                Err(error) if error.kind() == ErrorKind::CardReset => {
                    report(&error);
                    self.session = None;
                }
                Err(error) => return Err(error),
            }
            if self.rng.u32(..10) == 0 {
                sleep(Duration::from_millis(self.rng.u64(..300)));
            }
        }
        Ok(())
    }

    fn take_turn(&mut self, card: &mut Card) -> nearwire::Result<()> {
        self.serial += 1;
        if self.rng.u32(..5) == 0 {
            return self.send(card, card::ALONE);
        }
        let reader = card.reader();
        let _turn = self.holds_turns.then(|| reader.turn()).transpose()?;
        card::STEPS.into_iter().try_for_each(|step| self.send(card, step))
    }

    fn send(&mut self, card: &mut Card, step: u8) -> nearwire::Result<()> {
        let padding = if self.rng.u32(..20) == 0 { 600 } else { 0 };
        let data = card::labelled(step, self.serial, padding);
        let answer = card.transmit_raw(&card::command(&data))?;
        match card::session_in(&answer, &data) {
            // The reader's own word for a card that has just left.
            None if answer == [0x63, 0x00] => {
                return Err(nearwire::Error::new(ErrorKind::NoCard, "the card did not answer"));
            }
            None => println!("a wrong answer: {answer:02X?} to {data:02X?}"),
            Some(now) if self.session.replace(now).is_some_and(|before| before != now) => {
                println!("a reset of which it was not told");
            }
            Some(_) => {}
        }
        Ok(())
    }
}
