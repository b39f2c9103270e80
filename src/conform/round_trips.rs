//! How long commands took, in memory that does not grow with a run's length.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

/// The times from a command to its reply, in whole microseconds and to three significant digits.
/// A command that got no reply, or that waited for a person, is not among them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RoundTrips(BTreeMap<u64, u64>);

impl RoundTrips {
    /// How many there were.
    pub fn count(&self) -> u64 {
        self.0.values().sum()
    }

    /// The time within which `percent` of them ended; 100 gives the longest. `None` if there were none.
    pub fn percentile(&self, percent: u8) -> Option<Duration> {
        let rank = (self.count() * u64::from(percent.min(100))).div_ceil(100);
        let mut seen = 0;
        let reached = self.0.iter().find(|&(_, count)| {
            seen += count;
            seen >= rank
        });
        reached.map(|(&micros, _)| Duration::from_micros(micros))
    }

    /// Takes in those of `other`.
    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(&micros, count)| *self.0.entry(micros).or_default() += count);
    }

    pub(super) fn add(&mut self, time: Duration) {
        let micros = u64::try_from(time.as_micros()).unwrap_or(u64::MAX);
        let step = 10u64.pow(micros.max(1).ilog10().saturating_sub(2));
        *self.0.entry(micros / step * step).or_default() += 1;
    }
}

impl fmt::Display for RoundTrips {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p50, p95, p99, most] =
            [50, 95, 99, 100].map(|it| self.percentile(it).unwrap_or_default());
        write!(
            f,
            "p50 {p50:?}, p95 {p95:?}, p99 {p99:?}, longest {most:?} over {} commands",
            self.count()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_go_by_rank_and_memory_by_digits() {
        let mut times = RoundTrips::default();
        assert_eq!(times.percentile(50), None);
        (1..=100_000).for_each(|micros| times.add(Duration::from_micros(micros)));
        times.merge(&times.clone());
        let found = [0, 50, 99, 100].map(|it| times.percentile(it).unwrap().as_micros());
        assert_eq!((found, times.count()), ([1, 50_000, 99_000, 100_000], 200_000));
        assert!(times.0.len() < 3000);
    }
}
