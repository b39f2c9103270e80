//! Numbers the taps that `pipe` reports, so that a request can name a card that has no UID.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use nearwire::Card;

/// The cards that are still there.
#[derive(Default)]
pub struct Taps(Mutex<State>);

#[derive(Default)]
struct State {
    count: u64,
    /// By the reader's selector: the tap's number, and the driver's for the insertion.
    present: HashMap<String, (u64, u64)>,
}

impl Taps {
    pub fn begin(&self, selector: &str, card: &Card) -> u64 {
        let State { count, present } = &mut *self.lock();
        *count += 1;
        present.insert(selector.to_owned(), (*count, card.insertion()));
        *count
    }

    pub fn end(&self, selector: &str) {
        self.lock().present.remove(selector);
    }

    pub fn selector_of(&self, tap: u64) -> Option<String> {
        self.lock().present.iter().find(|(_, it)| it.0 == tap).map(|(selector, _)| selector.clone())
    }

    pub fn is_of(&self, tap: u64, card: &Card) -> bool {
        let reader = card.reader();
        self.lock().present.get(&reader.description().selector) == Some(&(tap, card.insertion()))
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
