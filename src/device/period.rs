//! A time that has to pass in a replay as it did live.

use std::time::Duration;

use super::budget::Budget;

/// Commands and waits take no time in a replay, so this also goes by the trace's clock.
#[derive(Debug)]
pub struct Period {
    left: Budget,
    /// The trace's time at the last look, which is that of the latest reply.
    last_reply: Option<Duration>,
    /// The first such time that is known to lie within the period.
    first_reply: Option<Duration>,
    waited_since_reply: Duration,
}

impl Period {
    pub fn new(time: Duration) -> Self {
        let (last_reply, first_reply, waited_since_reply) = Default::default();
        Self { left: Budget::new(time), last_reply, first_reply, waited_since_reply }
    }

    pub fn remaining(&self) -> Duration {
        self.left.remaining()
    }

    /// Takes note of a look, which has `waited` in vain.
    pub fn is_over_after(&mut self, waited: Duration, traced_time: Option<Duration>) -> bool {
        self.left.count(waited);
        self.left.is_spent()
            || traced_time.is_some_and(|reply| {
                let passed = self.passed_in_trace(waited, reply);
                self.left.is_spent_by(passed)
            })
    }

    fn passed_in_trace(&mut self, waited: Duration, reply: Duration) -> Duration {
        if self.last_reply.replace(reply).is_some_and(|before| before != reply) {
            self.first_reply.get_or_insert(reply);
            self.waited_since_reply = Duration::ZERO;
        } else {
            self.waited_since_reply = self.waited_since_reply.saturating_add(waited);
        }
        let until_reply = reply.saturating_sub(self.first_reply.unwrap_or(reply));
        until_reply.saturating_add(self.waited_since_reply)
    }
}
