//! The record of the rules for all replies that were broken.

use super::outcome::{Outcome, lapse};
use crate::wire::ccid::Message;
use crate::wire::ccid::rules::{Breach, breaches};
pub use crate::wire::ccid::rules::{Maker, Rule};

#[derive(Default)]
pub struct Record {
    replies: usize,
    breaches: Vec<Breach>,
}

impl Record {
    pub fn add(&mut self, rule: Rule, excused: bool, detail: String) {
        self.breaches.push(Breach { rule, excused, detail });
    }

    /// Holds the header of `answer` against that of the command.
    pub fn inspect(&mut self, maker: Maker, sent: &Message, answer: &Message) {
        self.replies += 1;
        self.breaches.extend(breaches(maker, sent, answer));
    }

    pub fn judge(&self, rule: Rule) -> Outcome {
        let breaches = || self.breaches.iter().filter(|breach| breach.rule == rule);
        let Some(worst) = breaches().min_by_key(|breach| breach.excused) else {
            return Ok(format!("held for {} replies", self.replies));
        };
        let count = breaches().filter(|breach| breach.excused == worst.excused).count();
        lapse(worst.excused, format!("{} ({count} of {} replies)", worst.detail, self.replies))
    }

    pub fn is_empty(&self) -> bool {
        self.replies == 0
    }
}
