//! The file of one group. Its locks say who is alive and who has the baton, and its cells the rest.
//!
//! Cells are read with no lock. Each has a checksum, so one that is damaged reads as empty.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use nom::Parser;
use nom::multi::length_data;

use super::entries::{MemberNumber, Row};
use crate::transport::lending::LockFile;
use crate::wire::saved::Saved;

pub const MOST_MEMBERS: MemberNumber = 256;
/// On one interface. No reader that libccid lists has more than five.
pub const MOST_SLOTS: usize = 8;
/// A process that falls further behind misses the oldest taps.
pub const JOURNAL_LEN: u64 = 256;

/// The locked bytes. They have nothing to do with the cells at the same places.
#[derive(Debug, Clone, Copy)]
pub enum Lock {
    Baton,
    /// Held while joining or leaving, so that a group has exactly one first and one last member.
    Gate,
    Member(MemberNumber),
}

impl Lock {
    fn byte(self) -> u32 {
        match self {
            Self::Baton => 0,
            Self::Gate => 1,
            Self::Member(number) => 2 + u32::from(number),
        }
    }

    fn of_members(first: MemberNumber) -> Range<u32> {
        Self::Member(first).byte()..Self::Member(MOST_MEMBERS).byte()
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Cell {
    Baton,
    /// What the first opening found out about the reader.
    Introduction,
    News {
        slot: u8,
    },
    /// When a connection to the slot last ended.
    Disconnection {
        slot: u8,
    },
    Journal {
        slot: u8,
        arrival: u64,
    },
    Row(MemberNumber),
}

const BATON_LEN: u64 = 8192;
const CELL_LEN: u64 = 512;

impl Cell {
    /// The file is sparse, and only the cells in use take memory.
    fn place(self) -> Range<u64> {
        const SLOTS: u64 = MOST_SLOTS as u64;
        const JOURNALS: u64 = 1 + 2 * SLOTS;
        let index = match self {
            Self::Baton => return 0..BATON_LEN,
            Self::Introduction => 0,
            Self::News { slot } => 1 + u64::from(slot),
            Self::Disconnection { slot } => 1 + SLOTS + u64::from(slot),
            Self::Journal { slot, arrival } => {
                JOURNALS + u64::from(slot) * JOURNAL_LEN + arrival % JOURNAL_LEN
            }
            Self::Row(number) => JOURNALS + SLOTS * JOURNAL_LEN + u64::from(number),
        };
        let start = BATON_LEN + index * CELL_LEN;
        start..start + CELL_LEN
    }
}

/// FNV-1a, which is the same in every build, unlike the hashers of `std`.
fn checksum(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0x811C_9DC5, |sum, &byte| (sum ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

#[derive(Debug)]
pub struct Record {
    path: PathBuf,
    file: LockFile,
}

impl Record {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .mode(0o600)
            .open(path)?;
        Ok(Self { path: path.to_owned(), file: LockFile::new(file) })
    }

    pub fn has_members(path: &Path) -> bool {
        File::open(path).is_ok_and(|file| LockFile::new(file).is_locked(Lock::of_members(0)))
    }

    /// Whether the last member has removed it since it was opened.
    pub fn is_removed(&self) -> bool {
        self.file.metadata().is_ok_and(|file| file.nlink() == 0)
    }

    pub fn clear(&self) -> io::Result<()> {
        self.file.set_len(0)
    }

    /// Takes the bells of killed members along.
    pub fn remove(&self) {
        let len = self.file.metadata().map_or(0, |file| file.len());
        let used = (0..MOST_MEMBERS).take_while(|&number| Cell::Row(number).place().start < len);
        for path in used.map(|number| self.bell_of(number)).chain([self.path.clone()]) {
            let _was_gone_already = fs::remove_file(path);
        }
    }

    pub fn bell_of(&self, member: MemberNumber) -> PathBuf {
        self.path.with_extension(member.to_string())
    }

    pub fn try_lock(&self, lock: Lock) -> bool {
        self.file.try_lock(lock.byte())
    }

    pub fn unlock(&self, lock: Lock) {
        self.file.unlock(lock.byte()..lock.byte() + 1);
    }

    /// Whether another member has it.
    pub fn is_locked(&self, lock: Lock) -> bool {
        self.file.is_locked(lock.byte()..lock.byte() + 1)
    }

    /// The other members that are alive.
    pub fn members(&self) -> Vec<MemberNumber> {
        let in_reach =
            (0..MOST_MEMBERS).take_while(|&it| self.file.is_locked(Lock::of_members(it)));
        in_reach.filter(|&number| self.is_locked(Lock::Member(number))).collect()
    }

    pub fn read<T: Saved>(&self, cell: Cell) -> Option<T> {
        let place = cell.place();
        let mut bytes = vec![0; (place.end - place.start) as usize];
        // A read can meet a write halfway.
        for _ in 0..3 {
            let len = self.file.read_at(&mut bytes, place.start).ok()?;
            let (_, (sum, value)) =
                (u32::load, length_data(u16::load)).parse(&bytes[..len]).ok()?;
            if sum == checksum(value) {
                return T::from_saved(value);
            } else if (sum, value.len()) == (0, 0) {
                break;
            }
            std::thread::yield_now();
        }
        None
    }

    pub fn row(&self, member: MemberNumber) -> Option<Row> {
        self.read(Cell::Row(member))
    }

    /// A value that does not fit leaves the cell empty.
    pub fn try_write(&self, cell: Cell, value: &impl Saved) -> io::Result<()> {
        let (place, value) = (cell.place(), value.to_saved());
        let mut bytes = (checksum(&value), value.len() as u16).to_saved();
        match (bytes.len() + value.len()) as u64 <= place.end - place.start {
            true => bytes.extend(value),
            false => bytes.fill(0),
        }
        self.file.write_all_at(&bytes, place.start)
    }

    pub fn write(&self, cell: Cell, value: &impl Saved) {
        if let Err(error) = self.try_write(cell, value) {
            log::warn!(
                "cannot write {}: {error}; other programs may miss a card",
                self.path.display()
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two_openings() -> (tempfile::TempDir, Record, Record) {
        let folder = tempfile::tempdir().unwrap();
        let open = || Record::open(&folder.path().join("record")).unwrap();
        let (first, second) = (open(), open());
        (folder, first, second)
    }

    #[test]
    fn a_cell_with_any_byte_changed_is_not_believed() {
        let (_folder, writer, reader) = two_openings();
        let (cell, value) = (Cell::News { slot: 1 }, (7_u64, "value".to_owned()));
        for offset in 0..6 + value.to_saved().len() as u64 {
            writer.write(cell, &value);
            assert_eq!(reader.read(cell), Some(value.clone()));
            let (mut byte, at) = ([0], cell.place().start + offset);
            writer.file.read_exact_at(&mut byte, at).unwrap();
            writer.file.write_all_at(&[byte[0] ^ 0x10], at).unwrap();
            assert_eq!(reader.read::<(u64, String)>(cell), None, "byte {offset}");
        }
    }

    #[test]
    fn a_value_that_is_too_long_spares_the_next_cell() {
        let (_folder, record, _) = two_openings();
        record.write(Cell::Row(0), &vec![1_u8]);
        record.write(Cell::Row(1), &1_u8);
        record.write(Cell::Row(0), &vec![0xFF_u8; 600]);
        assert_eq!(
            (record.read::<Vec<u8>>(Cell::Row(0)), record.read(Cell::Row(1))),
            (None, Some(1_u8))
        );
    }

    #[test]
    fn members_count_while_their_file_is_open() {
        let (_folder, first, second) = two_openings();
        assert!([0, 5].into_iter().all(|number| first.try_lock(Lock::Member(number))));
        assert!(!second.try_lock(Lock::Member(5)));
        assert_eq!((first.members(), second.members()), (vec![], vec![0, 5]));
        drop(first);
        assert!(second.members().is_empty());
    }
}
