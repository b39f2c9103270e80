//! Reading and writing users' files without losing any.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::text_rules::text;

/// The most bytes that an input file may have: 16 MiB.
pub const MAX_FILE_SIZE: usize = 16 << 20;

/// What to do when the file to write exists already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it alone, and fail.
    Keep,
    /// Replace it in one step.
    Replace,
}

impl Existing {
    /// [`Self::Replace`] if `force` is set.
    #[doc(hidden)]
    pub fn replace_if(force: bool) -> Self {
        if force { Self::Replace } else { Self::Keep }
    }
}

#[derive(Debug, thiserror::Error)]
enum FileError {
    #[error("cannot read {0:?}: {1}")]
    Read(PathBuf, io::Error),
    #[error("{0:?} is over the limit of 16 MiB; check that it is the right file")]
    TooLarge(PathBuf),
    #[error("{0:?} exists already; choose another name")]
    Exists(PathBuf),
    #[error("{0:?} is not a regular file; give the name of a file to write")]
    NotAFile(PathBuf),
    #[error("cannot create {0:?}: {why}; check that its folder exists and that you may write there", why = reason(*.1))]
    Create(PathBuf, io::ErrorKind),
    #[error("cannot write {0:?}: {1}; nothing was changed")]
    Write(PathBuf, io::ErrorKind),
}

/// The error itself would name the hidden draft.
fn reason(kind: io::ErrorKind) -> String {
    if kind == io::ErrorKind::NotFound { "no such folder".to_owned() } else { kind.to_string() }
}

impl From<FileError> for Error {
    fn from(problem: FileError) -> Self {
        let failed = matches!(problem, FileError::Write(..));
        let remedy = matches!(problem, FileError::Exists(_)).then_some(Remedy::ReplaceFile);
        Self::new(if failed { ErrorKind::Io } else { ErrorKind::InvalidInput }, problem)
            .with_remedy(remedy)
    }
}

/// Reads a whole file of at most [`MAX_FILE_SIZE`] bytes.
pub fn read_file(path: impl AsRef<Path>) -> Result<Vec<u8>> {
    let path = path.as_ref();
    let unreadable = |cause| FileError::Read(path.into(), cause);
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len().min(MAX_FILE_SIZE as u64);
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() > MAX_FILE_SIZE {
        return Err(FileError::TooLarge(path.into()).into());
    }
    Ok(bytes)
}

/// Reads the file at `path` with `parse`, and names it in any error.
pub fn load<T>(path: &Path, parse: fn(&[u8]) -> Result<T>) -> Result<T> {
    parse(&Zeroizing::new(read_file(path)?))
        .map_err(|error| error.context(format_args!("{path:?}")))
}

/// Reads a text file in any of the encodings of [`text::decode`].
pub fn read_text_file(path: impl AsRef<Path>) -> Result<String> {
    load(path.as_ref(), text::decode)
}

/// Writes a file whole or not at all, readable by its owner only.
pub fn write_file(path: impl AsRef<Path>, bytes: &[u8], existing: Existing) -> Result<()> {
    NewFile::create(path, existing)?.commit_with(bytes)
}

/// A file that gets its name only once it is complete, readable by its owner only.
///
/// Create it before the work that fills it, so that a bad name is found at once. Dropped without
/// [`NewFile::commit`], it leaves nothing behind.
#[derive(Debug)]
pub struct NewFile {
    draft: NamedTempFile,
    path: PathBuf,
    existing: Existing,
}

impl NewFile {
    /// Checks that `path` can be written, and starts a hidden draft beside it.
    pub fn create(path: impl AsRef<Path>, existing: Existing) -> Result<Self> {
        let path = path.as_ref();
        let names_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
        let special = fs::metadata(path).is_ok_and(|found| !found.is_file());
        if names_folder || special || path.file_name().is_none() {
            return Err(FileError::NotAFile(path.into()).into());
        }
        if existing == Existing::Keep && path.symlink_metadata().is_ok() {
            return Err(FileError::Exists(path.into()).into());
        }
        // Replace the file that a link points to, not the link.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let draft = NamedTempFile::with_prefix_in(".nearwire-", folder.unwrap_or(Path::new(".")))
            .map_err(|cause| FileError::Create(path.clone(), cause.kind()))?;
        Ok(Self { draft, path, existing })
    }

    /// Adds `bytes`, and commits.
    pub fn commit_with(mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(|cause| FileError::Write(self.path.clone(), cause.kind()))?;
        self.commit()
    }

    /// Puts the content on disk and gives the file its name.
    pub fn commit(self) -> Result<()> {
        let Self { draft, path, existing } = self;
        let named = draft.as_file().sync_all().and_then(|()| match existing {
            Existing::Keep => Ok(draft.persist_noclobber(&path)?),
            Existing::Replace => Ok(draft.persist(&path)?),
        });
        match named.map_err(|cause| cause.kind()) {
            Ok(_) => {
                // The name is on disk only once its folder is. Not every file system can do that.
                let folder =
                    std::path::absolute(&path).ok().and_then(|it| File::open(it.parent()?).ok());
                drop(folder.map(|folder| folder.sync_all()));
                Ok(())
            }
            Err(io::ErrorKind::AlreadyExists) => Err(FileError::Exists(path).into()),
            Err(cause) => Err(FileError::Write(path, cause).into()),
        }
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.draft.flush()
    }
}
