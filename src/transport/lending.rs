//! What a link has to offer for processes to take turns at its reader.

use std::fs::File;
use std::ops::{Deref, Range};
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc::{self, c_int};

use super::Transport;
use crate::error::Result;

/// A link whose interfaces can pass from one process to another. The defaults suit a link that
/// has no claim to pass on.
pub trait Lendable: Transport {
    /// A file name that stands for this device, and for no other while it is plugged in.
    fn identity(&self) -> String;

    /// Fails if a process that is not of the group could take the reader between two turns.
    fn check_strangers_keep_out(&self) -> Result<()> {
        Ok(())
    }

    /// Shows strangers that the interface is in use. For a group's first member it fails if a
    /// stranger shows the same. From here on the interface is used only between `take` and `give_up`.
    fn announce(&self, _interface: usize, _member: u16, _is_first: bool) -> Result<()> {
        Ok(())
    }

    /// Claims the interface. `Ok(false)` if somebody else has the claim.
    fn try_take(&self, _interface: usize) -> Result<bool> {
        Ok(true)
    }

    /// The same, with an error that names who has the claim.
    fn take(&self, _interface: usize) -> Result<()> {
        Ok(())
    }

    /// The kernel driver that had to make way for the claim. This tells it once.
    fn displaced_driver(&self, _interface: usize) -> Option<String> {
        None
    }

    /// Ends the claim, and gives the notices that were read but not taken.
    fn give_up(&self, _interface: usize) -> Vec<Vec<u8>> {
        Vec::new()
    }

    /// Undoes `announce`. A claim that is still held ends, and `driver` gets the interface back.
    fn withdraw(&self, _interface: usize, _driver: Option<String>) {}

    /// While this is on, a wait for a notice ends at once, as cancelled.
    fn interrupt_waits(&self, _interface: usize, _is_on: bool) {}

    fn can_interrupt_waits(&self) -> bool {
        false
    }

    /// Asks a claimed interface for its list of data rates.
    fn data_rates(&self, _interface: usize) -> Vec<u32> {
        Vec::new()
    }
}

/// The descriptors of all [`LockFile`]s, each plus one. A fixed table can be read after a fork.
static DESCRIPTORS: [AtomicI32; 1024] = [const { AtomicI32::new(0) }; _];

/// The descriptors through which a forked child would keep its parent's readers.
pub fn inherited_descriptors() -> impl Iterator<Item = RawFd> {
    DESCRIPTORS.iter().map(|entry| entry.load(SeqCst) - 1).filter(|&descriptor| descriptor >= 0)
}

/// For a forked child that has replaced them.
pub fn forget_inherited_descriptors() {
    DESCRIPTORS.iter().for_each(|entry| entry.store(0, SeqCst));
}

/// An open file that holds something for as long as its process lives.
///
/// Its locks belong to the open file and not to the process, so they also part two openings in
/// one process. All are write locks: whoever may merely read a file can set a read lock.
#[derive(Debug)]
pub struct LockFile {
    file: File,
    entry: Option<&'static AtomicI32>,
}

impl LockFile {
    pub fn new(file: File) -> Self {
        let takes_it =
            |it: &&AtomicI32| it.compare_exchange(0, file.as_raw_fd() + 1, SeqCst, SeqCst).is_ok();
        Self { entry: DESCRIPTORS.iter().find(takes_it), file }
    }

    /// Whether it got the lock on this byte. It never waits.
    pub fn try_lock(&self, byte: u32) -> bool {
        fcntl(&self.file, FcntlArg::F_OFD_SETLK(&request(libc::F_WRLCK, byte..byte + 1))).is_ok()
    }

    pub fn unlock(&self, bytes: Range<u32>) {
        // This fails only on a file that has no locks.
        let _ = fcntl(&self.file, FcntlArg::F_OFD_SETLK(&request(libc::F_UNLCK, bytes)));
    }

    /// Whether another open file has a write lock on any of these bytes.
    pub fn is_locked(&self, bytes: Range<u32>) -> bool {
        let mut probe = request(libc::F_RDLCK, bytes.clone());
        !bytes.is_empty()
            && fcntl(&self.file, FcntlArg::F_OFD_GETLK(&mut probe)).is_ok()
            && c_int::from(probe.l_type) != libc::F_UNLCK
    }
}

fn request(kind: c_int, bytes: Range<u32>) -> libc::flock {
    let (l_start, l_len) = (bytes.start as _, bytes.len() as _);
    libc::flock { l_type: kind as _, l_whence: libc::SEEK_SET as _, l_start, l_len, l_pid: 0 }
}

impl Deref for LockFile {
    type Target = File;

    fn deref(&self) -> &File {
        &self.file
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        if let Some(entry) = self.entry {
            // After a fork the entry may have gone to another file.
            let _ = entry.compare_exchange(self.file.as_raw_fd() + 1, 0, SeqCst, SeqCst);
        }
    }
}
