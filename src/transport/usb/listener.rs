//! Keeps a read pending on an interrupt endpoint, so that no card event waits on the driver.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use super::descriptor_passing::Handle;
use crate::wait::lock;
use crate::wire::usb::Endpoint;

/// Releasing the interface ends a read at once, so this only bounds a wait that nothing else ends.
const READ_TIMEOUT: Duration = Duration::from_secs(60);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(200);
/// Notices are hints, so the oldest can go when nobody takes them.
const BACKLOG: usize = 256;

#[derive(Debug, Default)]
struct State {
    notices: VecDeque<Vec<u8>>,
    stopping: bool,
    /// The thread has ended: on request, or because the reader has gone.
    ended: bool,
}

#[derive(Debug, Default)]
pub struct Listener {
    state: Mutex<State>,
    changed: Condvar,
}

impl Listener {
    pub fn start(handle: Arc<Handle>, endpoint: Endpoint) -> std::io::Result<Arc<Self>> {
        let listener = Arc::new(Self::default());
        let shared = Arc::clone(&listener);
        thread::Builder::new().name("nearwire-notices".into()).stack_size(128 * 1024).spawn(
            move || {
                shared.listen(&handle, endpoint);
                // Before `ended`, so that the node is closed by the time the link is.
                drop(handle);
                shared.update(|state| state.ended = true);
            },
        )?;
        Ok(listener)
    }

    fn listen(&self, handle: &Handle, endpoint: Endpoint) {
        // One packet: a longer read would wait on after a notice that fills its packet.
        let mut packet = vec![0; endpoint.packet_size];
        while !lock(&self.state).stopping {
            packet.fill(0);
            match handle.read_interrupt(endpoint.address, &mut packet, READ_TIMEOUT) {
                Ok(0) => self.wait(Duration::from_millis(1), |state| state.stopping),
                Ok(len) => self.push(&packet[..len]),
                // rusb does not report a packet that arrives just as the time runs out.
                Err(rusb::Error::Timeout) if packet[0] != 0 => self.push(&packet),
                Err(rusb::Error::Timeout) => {}
                Err(rusb::Error::NoDevice) => return,
                Err(error) => {
                    log::debug!("interrupt pipe: {error}");
                    self.wait(PAUSE_AFTER_ERROR, |state| state.stopping);
                    if error == rusb::Error::Pipe && !lock(&self.state).stopping {
                        // If this fails, so does the next read, which brings us back here.
                        let _ = handle.clear_halt(endpoint.address);
                    }
                }
            }
        }
    }

    fn push(&self, notice: &[u8]) {
        self.update(|state| {
            if state.notices.len() == BACKLOG {
                state.notices.pop_front();
            }
            state.notices.push_back(notice.to_vec());
        });
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    fn wait(&self, timeout: Duration, until: impl Fn(&State) -> bool) {
        if !timeout.is_zero() {
            let waited = self.changed.wait_timeout_while(lock(&self.state), timeout, |s| !until(s));
            drop(waited.unwrap_or_else(PoisonError::into_inner));
        }
    }

    /// The oldest notice, or `NoDevice` once the reader has gone and none is left.
    pub fn next(&self, timeout: Duration) -> rusb::Result<Option<Vec<u8>>> {
        self.wait(timeout, |state| state.ended || !state.notices.is_empty());
        let mut state = lock(&self.state);
        match state.notices.pop_front() {
            None if state.ended && !state.stopping => Err(rusb::Error::NoDevice),
            notice => Ok(notice),
        }
    }

    /// Asks the thread to end after its current read.
    pub fn stop(&self) {
        self.update(|state| state.stopping = true);
    }

    pub fn ends_within(&self, timeout: Duration) -> bool {
        self.wait(timeout, |state| state.ended);
        lock(&self.state).ended
    }
}
