//! A file that tells the next process that a token was left in the middle of a command.
//!
//! A token that hides its busy slot gives itself away only by a time extension, once a second.
//! Without this file, every process would have to listen for one before its first command.

use std::fs::File;
use std::io::ErrorKind;
use std::path::PathBuf;

/// How the last process left the token.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LastUse {
    Finished,
    Interrupted,
    Unknown,
}

/// It stays behind unless it is removed, so also when the process is killed.
#[derive(Debug)]
pub struct InUseMarker(PathBuf);

impl InUseMarker {
    pub fn place(selector: &str) -> (Option<Self>, LastUse) {
        let is_port = |port: &&str| port.chars().all(|c| c.is_ascii_digit() || "-.".contains(c));
        let Some(port) = selector.strip_prefix("usb:").filter(is_port) else {
            return (None, LastUse::Unknown);
        };
        // Not TMPDIR, in which two processes may differ.
        let path = PathBuf::from(format!("/tmp/nearwire-usb-{port}.in-use"));
        match File::create_new(&path).map_err(|error| error.kind()) {
            Ok(_) => (Some(Self(path)), LastUse::Finished),
            Err(ErrorKind::AlreadyExists) => (Some(Self(path)), LastUse::Interrupted),
            Err(_) => (None, LastUse::Unknown),
        }
    }

    pub fn remove(self) {
        if let Err(error) = std::fs::remove_file(&self.0) {
            log::debug!("cannot remove {:?}: {error}", self.0);
        }
    }
}
