//! Keeps count of what the interrupt pipes have said, for every thread that wants to know.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::budget::Budget;
use crate::error::Result;
use crate::transport::Transport;
use crate::wait::lock;
use crate::wire::ccid::Notice;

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

#[derive(Debug)]
struct Log {
    slots: Vec<Changes>,
    /// Hints that concern every slot.
    shared_hints: u64,
    untrusted_period: Budget,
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
            slots: Vec::new(),
            shared_hints: 0,
            untrusted_period: Budget::new(STALE_PERIOD),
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
            let Some(bytes) = transport.notice(interface, timeout)? else {
                self.with_log(interface, |log| {
                    log.untrusted_period.count(timeout);
                    log.trusted = log.untrusted_period.is_spent();
                });
                break;
            };
            timeout = Duration::ZERO;
            self.with_log(interface, |log| log.record(&bytes));
        }
        Ok(())
    }

    pub fn changes(&self, interface: usize, slot: u8) -> Changes {
        self.with_log(interface, |log| {
            let changes = log.slots.get(usize::from(slot)).copied().unwrap_or_default();
            Changes { hints: changes.hints + log.shared_hints + self.recoveries(), ..changes }
        })
    }

    pub fn expect_echoes(&self, interface: usize) {
        self.with_log(interface, |log| {
            log.untrusted_period = Budget::new(ECHO_PERIOD);
            log.trusted = false;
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
                self.shared_hints += 1;
            }
            Err(error) => {
                log::debug!("{error}");
                self.shared_hints += 1;
            }
        }
    }
}
