//! When things happen in a timed reader. docs/simulator.md gives the source of each figure.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use crate::sim::SimHabit;
use crate::wait;

/// One way. An ACR122U answers a status in twice this.
const USB_LATENCY: Duration = Duration::from_micros(240);
/// Nineteen bulk packets of 64 bytes fit a millisecond at full speed.
const USB_BYTE: Duration = Duration::from_nanos(1_000_000 / (19 * 64));
/// bInterval of the interrupt endpoint.
const NOTICE_INTERVAL: Duration = Duration::from_millis(50);
const LATE_NOTICE: Duration = Duration::from_secs(2);
/// How long each phase of a flapping card lasts.
pub const FLAP: Duration = Duration::from_millis(30);
/// A start bit, eight data bits and a stop bit.
const BITS_PER_SERIAL_BYTE: u64 = 10;
/// STX, checksum and ETX.
const SERIAL_ENVELOPE: usize = 3;
/// The frame with which the serial reader accepts a command.
const SERIAL_STATUS: usize = 4;

/// The way between host and reader.
#[derive(Clone, Copy)]
pub enum Line {
    Usb,
    /// At so many bit/s.
    Serial(u32),
}

pub struct Timeline {
    start: Instant,
    /// The reader has done all that it began before this.
    pub free_at: Instant,
    pub next_poll: Instant,
    /// The card that the next poll finds has flapped already.
    pub has_flapped: bool,
    pub habits: HashSet<SimHabit>,
    last_reply: Instant,
    last_notice: Instant,
    /// The time from each command to its reply, in all.
    pub busy: Duration,
}

impl Timeline {
    pub fn new() -> Self {
        let now = wait::now();
        Self {
            start: now,
            free_at: now,
            next_poll: now,
            has_flapped: false,
            habits: HashSet::new(),
            last_reply: now,
            last_notice: now,
            busy: Duration::ZERO,
        }
    }

    pub fn elapsed(&self) -> Duration {
        wait::since(self.start)
    }

    pub fn is_busy(&self) -> bool {
        wait::now() < self.free_at
    }

    /// What happens next happens no earlier than `moment`.
    pub fn reach(&mut self, moment: Instant) {
        self.free_at = self.free_at.max(moment);
    }

    /// Drops all that was under way.
    pub fn reset(&mut self) {
        let now = wait::now();
        (self.free_at, self.last_reply, self.last_notice) = (now, now, now);
    }

    /// The first multiple of `period` after `moment`.
    fn tick_after(&self, moment: Instant, period: Duration) -> Instant {
        let into = (moment - self.start).as_nanos() % period.as_nanos();
        moment + period - Duration::from_nanos(into as u64)
    }

    /// When a message of `len` bytes that sets out at `moment` has arrived.
    fn arrival(line: Line, moment: Instant, len: usize) -> Instant {
        match line {
            Line::Usb => moment + USB_LATENCY + USB_BYTE * len as u32,
            Line::Serial(speed) => {
                let bits = (len + SERIAL_ENVELOPE) as u64 * BITS_PER_SERIAL_BYTE;
                moment + Duration::from_nanos(bits * 1_000_000_000 / u64::from(speed))
            }
        }
    }

    /// Takes in a command of `len` bytes.
    pub fn command(&mut self, line: Line, sent: Instant, len: usize) {
        let len = len + if matches!(line, Line::Serial(_)) { SERIAL_STATUS } else { 0 };
        self.reach(Self::arrival(line, sent, len));
    }

    /// When the host has the reply of `len` bytes to the command that it `sent` then.
    pub fn reply(&mut self, line: Line, sent: Instant, len: usize) -> Instant {
        let due = Self::arrival(line, self.free_at, len).max(self.last_reply);
        self.busy += due - sent.max(self.last_reply);
        self.last_reply = due;
        due
    }

    /// When the host has each copy of a notice that arises `delay` from the latest event.
    pub fn notice(&mut self, line: Line, delay: Duration) -> Vec<Instant> {
        let lag =
            if self.habits.contains(&SimHabit::LateNotices) { LATE_NOTICE } else { Duration::ZERO };
        let copies = 1 + usize::from(self.habits.contains(&SimHabit::DoubledNotices));
        let mut next = || {
            let ready = self.last_notice.max(self.free_at + delay + lag);
            self.last_notice = match line {
                Line::Usb => self.tick_after(ready, NOTICE_INTERVAL),
                Line::Serial(_) => Self::arrival(line, ready, 2),
            };
            self.last_notice
        };
        (0..copies).map(|_| next()).collect()
    }
}
