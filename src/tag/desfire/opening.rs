//! Which right allows a use of a file, and so in which mode its data travels.

use super::{Desfire, status_of};
use crate::error::{Error, Remedy, Result, invalid, refused};
use crate::tag::problem::unless_refused;
use crate::wire::tag::desfire::codes::status;
use crate::wire::tag::desfire::{FileMode, FileRight, FileSettings};

/// What is to be done with a file, which decides the rights that allow it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Read,
    Write,
    Debit,
    /// Crediting, and clearing records.
    Both,
}

impl Use {
    fn rights(self, file: FileSettings) -> Vec<FileRight> {
        match (self, file.limits) {
            (Self::Read, Some(limits)) if limits.is_free_to_read => {
                vec![file.read, file.write, file.read_write, FileRight::Free]
            }
            (Self::Read, Some(_)) | (Self::Debit, _) => {
                vec![file.read, file.write, file.read_write]
            }
            (Self::Read, None) => vec![file.read, file.read_write],
            (Self::Write, _) => vec![file.write, file.read_write],
            (Self::Both, _) => vec![file.read_write],
        }
    }
}

/// A file that is ready for one use. An application may hide the settings of a file that it shows.
#[derive(Clone, Copy)]
pub(super) struct Opened {
    pub file: u8,
    pub settings: Option<FileSettings>,
    pub mode: FileMode,
}

impl Desfire<'_> {
    /// Refuses every later use of a file's content that would travel in a weaker mode. It holds
    /// for this type's calls, as long as the [`Tag`](crate::tag::Tag) lasts.
    ///
    /// What counts is the mode that is used, which is plain without a key or under a free right.
    /// A card gains nothing by claiming a stronger one, since its reply is checked in that mode.
    ///
    /// ```
    /// use nearwire::{ErrorKind, tag::FileMode};
    ///
    /// let mut card = nearwire::open("sim:acr1252u+desfire")?.card()?;
    /// let mut tag = nearwire::tag::Tag::new(&mut card);
    /// let mut desfire = tag.desfire()?;
    /// desfire.select(0x123456)?;
    /// desfire.require_mode(FileMode::Full);
    /// assert_eq!(desfire.read_file(1).unwrap_err().kind(), ErrorKind::Refused);
    /// # Ok::<(), nearwire::Error>(())
    /// ```
    pub fn require_mode(&mut self, weakest: FileMode) {
        self.state.weakest_mode = weakest;
    }

    pub(super) fn requires_protection(&self) -> bool {
        self.state.weakest_mode > FileMode::Plain
    }

    /// `None` if the application hides them.
    pub(super) fn shown_settings(&mut self, file: u8) -> Result<Option<FileSettings>> {
        // Asking would end the session, and with it the changes that wait for a commit.
        if self.state.keys.named_mode().is_some() && self.state.hides_settings {
            return Ok(None);
        }
        // In a session the settings have a MAC.
        if self.requires_protection() {
            self.offer_key()?;
        }
        let settings = match self.file_settings(file) {
            Err(error) if status_of(&error) == Some(status::NO_SUCH_FILE) && self.has_key() => {
                Err(error)
            }
            outcome => unless_refused(outcome),
        }?;
        self.state.hides_settings = settings.is_none();
        Ok(settings)
    }

    pub(super) fn open(&mut self, file: u8, purpose: Use) -> Result<Opened> {
        let settings = self.shown_settings(file)?;
        self.open_as(file, settings, purpose)
    }

    /// A file's mode applies only where the session's key is what allows the use.
    pub(super) fn open_as(
        &mut self,
        file: u8,
        settings: Option<FileSettings>,
        purpose: Use,
    ) -> Result<Opened> {
        let rights = settings.map(|settings| purpose.rights(settings)).unwrap_or_default();
        let (is_free, has_more) =
            (rights.contains(&FileRight::Free), settings.is_some_and(|it| it.has_more_rights));
        if !is_free {
            self.offer_key()?;
        }
        let mode = match (self.session_key(), settings) {
            (None, _) => FileMode::Plain,
            (Some(_), None) => self.hidden_mode(file, purpose)?,
            (Some(key), Some(settings)) if rights.contains(&FileRight::Key(key)) => settings.mode,
            _ if is_free => FileMode::Plain,
            (_, Some(settings)) if has_more => settings.mode,
            (Some(key), _) => return Err(lacks_right(file, key, &rights)),
        };
        let opened = Opened { file, settings, mode };
        self.check_strength(opened).map(|()| opened)
    }

    /// A read in the wrong mode only fails, but a write might store its cryptogram as the data.
    fn hidden_mode(&self, file: u8, purpose: Use) -> Result<FileMode> {
        let required = self.requires_protection() && purpose == Use::Read;
        self.state.keys.named_mode().or(required.then_some(self.state.weakest_mode)).ok_or_else(|| {
            invalid(format!("the card does not say in which mode file {file} travels, and it is not found out by trial"))
                .with_remedy(Remedy::NameMode)
        })
    }

    fn check_strength(&self, Opened { file, settings, mode }: Opened) -> Result<()> {
        let weakest = self.state.weakest_mode;
        let (cause, remedy) = match self.session_key() {
            _ if mode >= weakest => return Ok(()),
            None => (", as every file does without a key", Some(Remedy::GiveKey)),
            Some(_) if settings.is_some_and(|it| it.mode != mode) => {
                (", since it allows this to everybody and not to this key", None)
            }
            Some(_) => ("", None),
        };
        let problem = format!(
            "mode {weakest} is required, but file {file} would travel in mode {mode}{cause}"
        );
        Err(refused(problem).with_remedy(remedy))
    }
}

fn lacks_right(file: u8, key: u8, rights: &[FileRight]) -> Error {
    let mut keys: Vec<_> =
        rights.iter().filter(|it| **it != FileRight::Never).map(FileRight::to_string).collect();
    keys.dedup();
    match keys.is_empty() {
        true => refused(format!("file {file} allows this to nobody")),
        false => {
            refused(format!("file {file} allows this to {}, not to key {key}", keys.join(" or ")))
                .with_remedy(Remedy::NameKeyNumber)
        }
    }
}
