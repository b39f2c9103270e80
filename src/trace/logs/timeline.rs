//! The order and the times of a log's lines.

use std::time::Duration;

use super::lines::Line;
use super::said::{Dump, Said, Way};
use crate::trace::SEQ_OFFSET;

/// pcscd counts no further than this.
const LONGEST_DELAY: u32 = 99_999_999;
const DAY: Duration = Duration::from_secs(24 * 3600);

/// The complaints of a failed transfer, in the order in which pcscd writes them.
const FAILURE_PATH: [&str; 3] =
    ["CCID_Receive", "IFDTransmit() Card not", "SCardTransmit() Card not"];

/// Goes by whether libccid's replies stand before their commands, then by the clock, and last by
/// the order of complaints.
pub fn is_newest_first(lines: &[(Line, Said)]) -> bool {
    let numbered = lines.iter().filter_map(|(_, said)| match said {
        Said::Dump(Dump { way, channel: Some(channel), bytes, .. }) => {
            Some((*way, (channel, bytes.get(SEQ_OFFSET)?)))
        }
        _ => None,
    });
    let by_pairs = votes(numbered, |one, next| match (one.0, next.0) {
        (Way::Reply, Way::Command) if one.1 == next.1 => 1,
        (Way::Command, Way::Reply) if one.1 == next.1 => -1,
        _ => 0,
    });
    let times = lines.iter().filter_map(|(line, _)| Some(line.clock?.time));
    let by_clock = votes(times, |one, next| match one.abs_diff(next) {
        Duration::ZERO => 0,
        // A long way back is a short way on, past midnight.
        step if (next < one) == (step < DAY / 2) => 1,
        _ => -1,
    });
    let failures = lines
        .iter()
        .map(|(line, _)| FAILURE_PATH.iter().position(|function| line.text.contains(function)));
    let by_failures = votes(failures, |one, next| match one.zip(next) {
        Some((one, next)) if one.abs_diff(next) == 1 => {
            if one > next {
                1
            } else {
                -1
            }
        }
        _ => 0,
    });
    (by_pairs, by_clock, by_failures) > (0, 0, 0)
}

fn votes<T: Copy>(items: impl Iterator<Item = T> + Clone, vote: impl Fn(T, T) -> i64) -> i64 {
    items.clone().zip(items.skip(1)).map(|(one, next)| vote(one, next)).sum()
}

/// When a line was written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Moment {
    pub time: Duration,
    /// The line has a time of its own.
    pub is_timed: bool,
    /// The time between two moments is known well if they have the same stretch.
    pub stretch: Option<u64>,
}

pub struct Timeline {
    /// pcscd's delays are finer than any clock that stands before them.
    by_delays: bool,
    time: Duration,
    stretch: u64,
    clock: Option<Duration>,
}

impl Timeline {
    pub fn of(lines: &[(Line, Said)]) -> Self {
        let by_delays = lines.iter().any(|(line, _)| line.delay.is_some());
        Self { by_delays, time: Duration::ZERO, stretch: 0, clock: None }
    }

    pub fn pass(&mut self, line: &Line) -> Moment {
        let (is_timed, is_fine) = match (line.delay, line.clock) {
            (Some(delay), _) => {
                self.time += Duration::from_micros(delay.into());
                self.stretch += u64::from(delay == LONGEST_DELAY);
                (true, true)
            }
            (None, Some(clock)) if !self.by_delays => {
                let before = self.clock.replace(clock.time).unwrap_or(clock.time);
                let passed_midnight = before.saturating_sub(clock.time) > DAY / 2;
                let now = if passed_midnight { clock.time + DAY } else { clock.time };
                self.time += now.saturating_sub(before);
                (true, clock.is_fine)
            }
            _ => {
                self.stretch += u64::from(self.by_delays && line.is_gap);
                (false, false)
            }
        };
        Moment { time: self.time, is_timed, stretch: is_fine.then_some(self.stretch) }
    }
}
