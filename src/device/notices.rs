//! Keeps count of what the interrupt pipes have said, for every thread that wants to know.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::period::Period;
use crate::error::{ErrorKind, Result};
use crate::transport::Transport;
use crate::wait::lock;
use crate::wire::ccid::Notice;
use crate::wire::saved::saved;

/// Notices from before we listened reach us this late at most.
const STALE_PERIOD: Duration = Duration::from_millis(300);
/// An ACR122U can take about 2 s to notice that the field has changed.
const ECHO_PERIOD: Duration = Duration::from_millis(2500);
/// Bounds one collection, should a reader never stop sending.
const MOST_AT_ONCE: usize = 512;

/// Running totals for one slot. Compare two of them to learn what happened in between.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Changes {
    /// Reasons to doubt that the card is still the same. They are only hints: check.
    pub hints: u64,
    /// Notices that said "no card".
    pub absences: u64,
    /// Removals that can be neither stale nor our own doing.
    pub removals: u64,
    /// What the last notice said.
    pub present: Option<bool>,
}

saved!(Changes { hints, absences, removals, present });

/// An interface's totals as the next process gets them.
#[derive(Debug)]
pub struct SavedNotices {
    slots: Vec<Changes>,
    /// With the recoveries, which each process counts for itself.
    shared_hints: u64,
    untrusted_for: Duration,
    trusted: bool,
}
saved!(SavedNotices { slots, shared_hints, untrusted_for, trusted });

#[derive(Debug)]
struct Log {
    /// Of notices and of periods of echoes, in this process.
    count: u64,
    slots: Vec<Changes>,
    /// Hints that concern every slot.
    shared_hints: u64,
    untrusted_period: Period,
    /// The queue was found empty after `untrusted_period` ran out, so whatever is in it now came later.
    trusted: bool,
    fault: Option<Fault>,
}

/// A HardwareError notice.
#[derive(Debug, Clone, Copy)]
struct Fault {
    slot: u8,
    seq: u8,
    code: u8,
}

#[derive(Debug, Default)]
pub struct Notices {
    interfaces: Mutex<BTreeMap<usize, Log>>,
    recoveries: AtomicU64,
}

impl Notices {
    fn with_log<T>(&self, interface: usize, work: impl FnOnce(&mut Log) -> T) -> T {
        work(lock(&self.interfaces).entry(interface).or_insert_with(|| Log {
            count: 0,
            slots: Vec::new(),
            shared_hints: 0,
            untrusted_period: Period::new(STALE_PERIOD),
            trusted: false,
            fault: None,
        }))
    }

    /// Waits up to `timeout` for a first notice, and takes all that are there.
    pub fn collect(
        &self,
        transport: &dyn Transport,
        interface: usize,
        timeout: Duration,
    ) -> Result<()> {
        let mut timeout = timeout;
        for _ in 0..MOST_AT_ONCE {
            let notice = match transport.notice(interface, timeout) {
                // The wait was cut short, so its time does not count.
                Err(error) if error.kind() == ErrorKind::Cancelled && !timeout.is_zero() => break,
                notice => notice?,
            };
            let Some(bytes) = notice else {
                self.with_log(interface, |log| {
                    log.trusted = log.trusted
                        || log.untrusted_period.is_over_after(timeout, transport.traced_time());
                });
                break;
            };
            timeout = Duration::ZERO;
            self.record(interface, &bytes);
        }
        Ok(())
    }

    pub fn record(&self, interface: usize, notice: &[u8]) {
        self.with_log(interface, |log| log.record(notice));
    }

    pub fn count(&self, interface: usize) -> u64 {
        self.with_log(interface, |log| log.count) + self.recoveries()
    }

    pub fn is_trusted(&self, interface: usize) -> bool {
        self.with_log(interface, |log| log.trusted)
    }

    pub fn save(&self, interface: usize) -> SavedNotices {
        self.with_log(interface, |log| SavedNotices {
            slots: log.slots.clone(),
            shared_hints: log.shared_hints.wrapping_add(self.recoveries()),
            untrusted_for: log.untrusted_period.remaining(),
            trusted: log.trusted,
        })
    }

    pub fn restore(&self, interface: usize, saved: SavedNotices, age: Duration) {
        self.with_log(interface, |log| {
            (log.slots, log.trusted, log.fault) = (saved.slots, saved.trusted, None);
            log.shared_hints = saved.shared_hints.wrapping_sub(self.recoveries());
            log.untrusted_period = Period::new(saved.untrusted_for.saturating_sub(age));
        });
    }

    pub fn start_over(&self, interface: usize, shared_hints: u64) {
        let (slots, untrusted_for) = (Vec::new(), ECHO_PERIOD);
        let saved = SavedNotices { slots, shared_hints, untrusted_for, trusted: false };
        self.restore(interface, saved, Duration::ZERO);
    }

    pub fn changes(&self, interface: usize, slot: u8) -> Changes {
        self.with_log(interface, |log| {
            let changes = log.slots.get(usize::from(slot)).copied().unwrap_or_default();
            let shared = log.shared_hints.wrapping_add(self.recoveries());
            Changes { hints: changes.hints.wrapping_add(shared), ..changes }
        })
    }

    pub fn expect_echoes(&self, interface: usize) {
        self.with_log(interface, |log| {
            log.untrusted_period = Period::new(ECHO_PERIOD);
            log.trusted = false;
            log.count += 1;
        });
    }

    /// After a recovery, notices may be missing and cards may have been reset.
    pub fn count_recovery(&self) {
        self.recoveries.fetch_add(1, Ordering::Relaxed);
    }

    pub fn recoveries(&self) -> u64 {
        self.recoveries.load(Ordering::Relaxed)
    }

    /// The code of a hardware fault that ended command `seq`.
    pub fn take_fault(&self, interface: usize, slot: u8, seq: u8) -> Option<u8> {
        let fault = self.with_log(interface, |log| log.fault.take())?;
        ((fault.slot, fault.seq) == (slot, seq)).then_some(fault.code)
    }
}

impl Log {
    fn record(&mut self, bytes: &[u8]) {
        self.count += 1;
        match Notice::parse(bytes) {
            Ok(Notice::SlotChange(slots)) => {
                let trusted = self.trusted;
                self.slots.resize(slots.len().max(self.slots.len()), Changes::default());
                for (changes, slot) in self.slots.iter_mut().zip(slots) {
                    // Not every reader sets the changed bit.
                    let differs = changes.present.is_some_and(|before| before != slot.present);
                    if slot.changed || differs || changes.present.is_none() {
                        changes.hints += 1;
                        changes.absences += u64::from(!slot.present);
                        changes.removals +=
                            u64::from(trusted && !slot.present && (slot.changed || differs));
                    }
                    changes.present = Some(slot.present);
                }
            }
            Ok(notice @ Notice::HardwareError { slot, seq, code }) => {
                log::warn!("{notice}");
                self.fault = Some(Fault { slot, seq, code });
                self.shared_hints = self.shared_hints.wrapping_add(1);
            }
            Err(error) => {
                log::debug!("{error}");
                self.shared_hints = self.shared_hints.wrapping_add(1);
            }
        }
    }
}
