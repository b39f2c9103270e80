//! The table, its lock, and waiting for it to change.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nix::sys::signal::{SigSet, SigmaskHow};

use crate::code::Result;
use crate::settings::{MOMENT, Settings};
use crate::table::{SlotHandles, SlotId, Table};

pub type Locked<'a> = MutexGuard<'a, Table>;

/// All contexts of a process share one of these. The lock is never held across I/O or a wait.
#[derive(Debug)]
pub struct Service {
    /// `None` where the environment is wrong. No reader is listed then, rather than a wrong one.
    pub(super) settings: Option<Settings>,
    table: Mutex<Table>,
    changed: Condvar,
    /// The threads that wait on `changed`. A notification costs a system call even with none.
    sleepers: AtomicUsize,
    /// For the threads that hold readers, which an APDU is not to wake.
    needs_changed: Condvar,
    /// Held during a scan, so that an older one cannot undo a newer one.
    scanning: Mutex<()>,
}

impl Service {
    pub fn new(settings: Option<Settings>) -> Self {
        let table = Mutex::new(Table::new(std::process::id()));
        let (changed, sleepers, needs_changed) = Default::default();
        Self { settings, table, changed, sleepers, needs_changed, scanning: Mutex::new(()) }
    }

    pub(super) fn turn_patience(&self) -> Duration {
        self.settings.as_ref().map_or(MOMENT, Settings::turn_patience)
    }

    pub(super) fn lock(&self) -> Locked<'_> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn announce(&self) {
        if self.sleepers.load(Relaxed) > 0 {
            self.changed.notify_all();
        }
    }

    /// Announces a change outside the table. The lock keeps it from slipping past a waiter.
    pub(super) fn rouse(&self) {
        let _table = self.lock();
        self.announce();
    }

    /// Says that a device may have gone, or may not be needed any more.
    pub(super) fn wake_keepers(&self) {
        self.needs_changed.notify_all();
    }

    pub(super) fn pause_keeper<'a>(&self, table: Locked<'a>, time: Duration) -> Locked<'a> {
        self.needs_changed.wait_timeout(table, time).unwrap_or_else(PoisonError::into_inner).0
    }

    /// Lets go of the table until it changes, or `time` has passed.
    pub(super) fn pause<'a>(&self, table: Locked<'a>, time: Duration) -> Locked<'a> {
        self.sleepers.fetch_add(1, Relaxed);
        let table =
            self.changed.wait_timeout(table, time).unwrap_or_else(PoisonError::into_inner).0;
        self.sleepers.fetch_sub(1, Relaxed);
        table
    }

    /// Waits until `is_ready` holds or fails. As with pcscd, another handle's transaction can make
    /// that as long as the program likes.
    pub(super) fn wait_until<'a>(
        &self,
        mut table: Locked<'a>,
        mut is_ready: impl FnMut(&mut Table) -> Result<bool>,
    ) -> Result<Locked<'a>> {
        while !is_ready(&mut table)? {
            table = self.pause(table, Duration::MAX);
        }
        Ok(table)
    }

    /// Does `work` with the table unlocked. Others who need the slot's link wait meanwhile.
    pub(super) fn using<'a, T>(
        &'a self,
        mut table: Locked<'a>,
        slot: SlotId,
        work: impl FnOnce(&mut SlotHandles) -> T,
    ) -> Result<(Locked<'a>, T)> {
        let link = table.slot(slot)?.link.take();
        drop(table);
        let mut loan = Loan { service: self, slot, link };
        let result = work(loan.link.as_mut().expect("callers wait for the link"));
        Ok((loan.give_back(), result))
    }

    /// Scans, unless all these readers are held by threads that would notice an unplugging.
    pub(super) fn scan_for<'a>(&self, mut names: impl Iterator<Item = &'a [u8]>) {
        let table = self.lock();
        let is_watched =
            |name| table.named(name).is_some_and(|it| table.devices[&it.device].is_watched());
        if !names.all(is_watched) {
            drop(table);
            self.scan();
        }
    }

    /// Brings the list of readers up to date. It claims none of them, but for one behind USB/IP.
    pub(super) fn scan(&self) {
        let Some(settings) = &self.settings else { return };
        let _alone = self.scanning.lock().unwrap_or_else(PoisonError::into_inner);
        // A serial reader has to be opened to be listed.
        if !settings.is_for_usb() && !self.lock().devices.is_empty() {
            return;
        }
        let attached = without_signals(|| settings.selector.list());
        let attached = attached.inspect_err(|error| log::warn!("{error}")).unwrap_or_default();
        let mut table = self.lock();
        let before = table.reader_events;
        let gone = table.update(attached);
        if table.reader_events != before {
            self.announce();
            self.wake_keepers();
        }
        drop(table);
        gone.iter().for_each(|device| device.canceller.cancel());
    }
}

/// A link that is out of the table. It goes back even after a panic.
struct Loan<'a> {
    service: &'a Service,
    slot: SlotId,
    link: Option<SlotHandles>,
}

impl<'a> Loan<'a> {
    fn give_back(&mut self) -> Locked<'a> {
        let mut table = self.service.lock();
        self.service.announce();
        if let Ok(slot) = table.slot(self.slot) {
            slot.link = self.link.take();
            return table;
        }
        // The reader has gone, and closing it is I/O.
        drop(table);
        self.link = None;
        self.service.lock()
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if self.link.is_some() {
            drop(self.give_back());
        }
    }
}

/// Threads started by `work` inherit a full mask, so the program's signals never reach them.
pub fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(nix::Result<SigSet>);
    impl Drop for Restore {
        fn drop(&mut self) {
            // A mask that the kernel gave cannot be refused.
            let _ = self.0.and_then(|mask| mask.thread_set_mask());
        }
    }
    let _restore = Restore(SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK));
    work()
}
