//! Bounds a look at a USB device that may never return.
//!
//! The kernel holds a device's lock while it configures the device or a driver probes it, and a
//! silent device can make that last for ever. Whatever needs the lock therefore runs on a thread
//! that can be left behind.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use crate::wait::lock;

/// Time alone proves nothing on a busy machine, so the thread must also have had its chances to run.
const CHANCES: u32 = 20;
const CHANCE: Duration = Duration::from_millis(10);

/// The inquiries that are running. A stuck device costs one thread and one wait, however often it is
/// asked for. The process id is there for a forked child, which has none of the threads.
#[derive(Debug)]
pub struct Inquiries<T>(Mutex<Vec<Running<T>>>);

type Running<T> = ((u32, PathBuf), Weak<Inquiry<T>>);

#[derive(Debug)]
pub struct Inquiry<T> {
    progress: Mutex<Progress<T>>,
    finished: Condvar,
}

#[derive(Debug)]
struct Progress<T> {
    known: Option<T>,
    is_final: bool,
    /// When the look last got further. `None` until it has begun, before which no device can hold it up.
    advanced: Option<Instant>,
    chances: u32,
}

impl<T: Clone + Send + 'static> Inquiries<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// Starts `look`, unless a look at `device` is still running.
    pub fn start(
        &self,
        device: &Path,
        look: impl Fn(&Inquiry<T>) -> Option<T> + Clone + Send + 'static,
    ) -> Arc<Inquiry<T>> {
        let key = (std::process::id(), device.to_owned());
        let mut running = lock(&self.0);
        running.retain(|(_, inquiry)| inquiry.strong_count() > 0);
        let mut same =
            running.iter().filter(|(it, _)| *it == key).filter_map(|(_, it)| it.upgrade());
        if let Some(inquiry) = same.next_back().filter(|it| !lock(&it.progress).is_final) {
            return inquiry;
        }
        let progress = Progress { known: None, is_final: false, advanced: None, chances: 0 };
        let inquiry = Arc::new(Inquiry { progress: progress.into(), finished: Condvar::new() });
        running.push((key, Arc::downgrade(&inquiry)));
        drop(running);

        let shared = Arc::clone(&inquiry);
        let work = move || {
            shared.advance(None);
            shared.finish(look(&shared));
        };
        let thread = std::thread::Builder::new().name("nearwire-scan".into());
        if let Err(error) = thread.stack_size(128 * 1024).spawn(work.clone()) {
            log::debug!("no thread to look at {} with: {error}", device.display());
            work();
        }
        inquiry
    }
}

impl<T: Clone> Inquiry<T> {
    /// Notes what the answer is if the look gets no further.
    pub fn so_far(&self, known: T) {
        self.advance(Some(known));
    }

    fn advance(&self, known: Option<T>) {
        let advanced = Some(Instant::now());
        *lock(&self.progress) = Progress { known, is_final: false, advanced, chances: 0 };
    }

    fn finish(&self, known: Option<T>) {
        let mut progress = lock(&self.progress);
        (progress.known, progress.is_final) = (known, true);
        drop(progress);
        self.finished.notify_all();
    }

    /// What the look has found, when it has ended or has got no further for `patience`.
    pub fn answer(&self, patience: Duration) -> Option<T> {
        let mut progress = lock(&self.progress);
        while !progress.is_final
            && (progress.chances < CHANCES
                || progress.advanced.is_none_or(|at| at.elapsed() < patience))
        {
            let woken = self.finished.wait_timeout(progress, CHANCE);
            progress = woken.unwrap_or_else(PoisonError::into_inner).0;
            progress.chances = progress.chances.saturating_add(1);
        }
        progress.known.clone()
    }
}
