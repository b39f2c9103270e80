//! The folder in which one user's processes meet.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use nix::unistd::geteuid;

use super::record::Record;

/// Not `XDG_RUNTIME_DIR`, which would part a user's login from that user's services.
const SHARED_MEMORY: &str = "/dev/shm";
/// Counts the layouts of the record. Processes that differ in it are strangers to each other.
const FORMAT: u8 = 1;

#[derive(Debug, Clone)]
pub struct Folder(PathBuf);

impl Folder {
    pub fn of_this_user() -> io::Result<Self> {
        Self::open(&Path::new(SHARED_MEMORY).join(format!("nearwire-{}", geteuid())))
    }

    /// Any user could have made the folder first, and put a record of their own in it.
    fn open(path: &Path) -> io::Result<Self> {
        let made = DirBuilder::new().mode(0o700).create(path);
        let named = |error: io::Error| io::Error::other(format!("{}: {error}", path.display()));
        let found =
            fs::symlink_metadata(path).map_err(|error| named(made.err().unwrap_or(error)))?;
        if !found.is_dir() || found.uid() != geteuid().as_raw() || found.mode() & 0o077 != 0 {
            return Err(named(io::Error::other("this is no folder of this user alone; remove it")));
        }
        Ok(Self(path.to_owned()))
    }

    pub fn record_of(&self, device: &str, interface: usize) -> PathBuf {
        self.0.join(format!("v{FORMAT}-{device}-{interface}"))
    }

    /// Whether processes of this user are sharing the interface.
    pub fn has_group(&self, device: &str, interface: usize) -> bool {
        Record::has_members(&self.record_of(device, interface))
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, chown, symlink};

    use super::*;

    #[test]
    fn only_a_folder_of_this_user_alone_is_believed() {
        let parent = tempfile::tempdir().unwrap();
        let [own, open, link, file, theirs] =
            ["own", "open", "link", "file", "theirs"].map(|name| parent.path().join(name));
        assert!(Folder::open(&own).is_ok() && Folder::open(&own).is_ok());

        Folder::open(&open).unwrap();
        fs::set_permissions(&open, fs::Permissions::from_mode(0o770)).unwrap();
        symlink(&own, &link).unwrap();
        fs::write(&file, "").unwrap();
        assert!([open, link, file].iter().all(|path| Folder::open(path).is_err()));

        Folder::open(&theirs).unwrap();
        // Only root can give a folder away.
        if chown(&theirs, Some(geteuid().as_raw() + 1), None).is_ok() {
            assert!(Folder::open(&theirs).is_err());
        }
    }
}
