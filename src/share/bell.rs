//! Each member has a named pipe. A byte in it wakes the member, and its closing tells the others
//! that the member has ended.
//!
//! inotify could do both, but closing it often takes the kernel 15 ms, as long as a whole job.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use nix::libc::O_NONBLOCK;
use nix::sys::stat::Mode;
use nix::unistd::mkfifo;

use crate::transport::lending::LockFile;

/// Why a bell is rung.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Ring {
    /// The queue or the baton has changed.
    Baton,
    /// A card has come or gone.
    News,
    /// A member or a connection has come or gone.
    Company,
}

/// With a reader of its own, a write cannot raise SIGPIPE in the host program.
fn open_both_ways(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).custom_flags(O_NONBLOCK).open(path)
}

pub fn ring(path: &Path, reason: Ring) {
    // A pipe that is full has woken its member already, and one that has gone has none.
    let _ = open_both_ways(path).and_then(|mut pipe| pipe.write(&[reason as u8]));
}

/// A file that polls as failed once the bell's member has ended. `None` if it has already.
pub fn watch(path: &Path) -> Option<File> {
    File::options().write(true).custom_flags(O_NONBLOCK).open(path).ok()
}

/// A member's own bell.
#[derive(Debug)]
pub struct Bell(pub LockFile);

impl Bell {
    pub fn hang(path: &Path) -> io::Result<Self> {
        let _left_by_a_killed_member = fs::remove_file(path);
        mkfifo(path, Mode::S_IRUSR | Mode::S_IWUSR)?;
        Ok(Self(LockFile::new(open_both_ways(path)?)))
    }

    pub fn ring(&self) {
        let _full_is_rung = (&*self.0).write(&[Ring::Baton as u8]);
    }

    /// Empties the pipe, and tells whether it was rung for a given reason.
    pub fn answer(&self) -> impl Fn(Ring) -> bool + use<> {
        let mut reasons = [0; 256];
        let len = (&*self.0).read(&mut reasons).unwrap_or(0);
        move |reason| reasons[..len].contains(&(reason as u8))
    }
}
