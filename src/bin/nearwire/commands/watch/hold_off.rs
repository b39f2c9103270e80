//! `--hold-off`: a card at the edge of the field comes and goes several times a second.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use nearwire::{Uid, WatchEvent};

/// The cards that are on a reader or have just left it, by the reader's selector and their UID.
pub struct HoldOff {
    time: Duration,
    cards: HashMap<(String, Uid), Seen>,
}

enum Seen {
    Present { is_repeat: bool },
    Left(Instant),
}

impl HoldOff {
    pub fn new(time: Duration) -> Self {
        Self { time, cards: HashMap::new() }
    }

    pub fn is_repeat(&mut self, reader: &str, event: &WatchEvent) -> bool {
        match event {
            WatchEvent::CardInserted(card) => {
                card.uid().is_ok_and(|uid| self.arrival_is_repeat(reader, uid, Instant::now()))
            }
            &WatchEvent::CardRemoved(Some(uid)) => {
                self.removal_is_repeat(reader, uid, Instant::now())
            }
            _ => false,
        }
    }

    /// Whether the card that comes `now` left this reader only a short while ago.
    fn arrival_is_repeat(&mut self, reader: &str, uid: Uid, now: Instant) -> bool {
        self.cards.retain(|_, seen| !matches!(*seen, Seen::Left(at) if now - at >= self.time));
        let card = (reader.to_owned(), uid);
        let is_repeat = self.cards.contains_key(&card);
        self.cards.insert(card, Seen::Present { is_repeat });
        is_repeat
    }

    /// Whether the card that leaves `now` had come as a repeat.
    fn removal_is_repeat(&mut self, reader: &str, uid: Uid, now: Instant) -> bool {
        let seen = self.cards.insert((reader.to_owned(), uid), Seen::Left(now));
        matches!(seen, Some(Seen::Present { is_repeat: true }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_counts_again_once_it_has_stayed_away() {
        let (mut hold_off, start) = (HoldOff::new(Duration::from_secs(3)), Instant::now());
        for (reader, card, came, left, is_repeat) in [
            ("one", 1, 0, 10, false),
            ("one", 1, 12, 12, true),
            ("one", 2, 13, 13, false),
            ("two", 1, 13, 13, false),
            ("one", 1, 14, 15, true),
            ("one", 1, 18, 18, false),
        ] {
            let uid = Uid::new(&[card; 4]).unwrap();
            let [came, left] = [came, left].map(|time| start + Duration::from_secs(time));
            assert_eq!(hold_off.arrival_is_repeat(reader, uid, came), is_repeat);
            assert_eq!(hold_off.removal_is_repeat(reader, uid, left), is_repeat);
        }
    }
}
