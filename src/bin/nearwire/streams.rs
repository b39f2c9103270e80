//! Standard output and standard error, with writes that a signal ends even if nobody reads.

use std::io::{self, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use crate::signals;

/// A pipe that is ready takes this much without blocking.
const PIPE_BUF: usize = 4096;
const SIGNAL_LATENCY: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

pub fn write_output(bytes: &[u8]) -> io::Result<()> {
    write_all(io::stdout().lock(), bytes)
}

pub fn is_output_broken() -> bool {
    let output = io::stdout();
    // With no event asked for, only an error or a hang-up is told.
    poll(&mut [PollFd::new(&output, PollFlags::empty())], Some(&Timespec::default())) == Ok(1)
}

/// Standard error.
pub struct Errors;

impl Write for Errors {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // `write_all` would try an interrupted write again, for ever.
        write_all(io::stderr().lock(), bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Fails with [`io::ErrorKind::Interrupted`] if the stream is full after a signal.
fn write_all(stream: impl AsFd, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        let written = match poll(&mut [PollFd::new(&stream, PollFlags::OUT)], Some(&SIGNAL_LATENCY))
        {
            Ok(0) if signals::is_caught() => return Err(io::ErrorKind::Interrupted.into()),
            Ok(1..) => rustix::io::write(&stream, &bytes[..bytes.len().min(PIPE_BUF)]),
            other => other,
        };
        match written {
            Ok(count) => bytes = &bytes[count..],
            Err(Errno::INTR | Errno::AGAIN) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}
