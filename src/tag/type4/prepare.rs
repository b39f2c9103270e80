//! Creating the NDEF files on a DESFire, and making them read-only.

use super::Type4;
use super::files::Selected;
use crate::error::{ErrorKind, Remedy, Result, refused};
use crate::tag::FileRight;
use crate::tag::formatting::Formatting;
use crate::tag::problem::Problem;
use crate::tag::writing::{UNFINISHED, after, cut_short};
use crate::wire::tag::desfire::{Cipher, FileAccess, FileLayout, NewApplication};
use crate::wire::tag::type4::{APPLICATION, CONTAINER_FILE, Container, NEVER, USUAL_NDEF_FILE};

const APPLICATION_ISO_ID: u16 = 0xE110;
const CONTAINER_NUMBER: u8 = 1;
const MESSAGE_NUMBER: u8 = 2;
/// A DESFire gives out memory in pieces of this size.
const PIECE: u32 = 32;
/// What the application and the two files take beside the message, with some to spare.
const OVERHEAD: u32 = 8 * PIECE;
/// The NDEF file that NXP gives an 8K card.
const LARGEST_FILE: u32 = 0x1E00;

impl Type4<'_> {
    pub(super) fn create_files(&mut self, how: Formatting) -> Result<()> {
        if !self.version()?.is_some_and(|version| version.is_desfire() && version.hardware().0 > 0)
        {
            return Err(Problem::Unformattable(
                "of the cards with files, only DESFire EV1 and later can",
            )
            .into());
        }
        let is_begun = self.select_application()? == Some(APPLICATION);
        let ids = self.desfire().applications()?;
        how.check_unused(
            (ids.len() > usize::from(is_begun)).then(|| "it has other applications".into()),
        )?;
        let free = self.desfire().free_memory()?.unwrap_or(0);
        let size = (free.saturating_sub(OVERHEAD) / PIECE * PIECE).min(LARGEST_FILE);
        if size == 0 && !is_begun {
            return Err(Problem::Unformattable("its memory is full").into());
        }
        if !is_begun {
            how.check_room(size as usize - Container::for_desfire(size).length_field(0).len())?;
        }
        (how.announce)(
            "creating the NDEF application and its files, which only the card's master key can remove",
        );
        let new_id = (1..).find(|id| !ids.contains(id)).filter(|_| !is_begun);
        self.create_what_is_missing(new_id, size).map_err(|error| {
            error.in_doubt().context(format_args!("formatting stopped ({UNFINISHED})"))
        })
    }

    /// The container is filled in last, so that a card that leaves early is still unformatted.
    fn create_what_is_missing(&mut self, new_id: Option<u32>, size: u32) -> Result<()> {
        if let Some(id) = new_id {
            let iso_name = Some((APPLICATION_ISO_ID, APPLICATION.into()));
            let new = NewApplication::new(id, Cipher::Des, 1);
            self.desfire().create_application(&NewApplication {
                has_iso_file_ids: true,
                iso_name,
                ..new
            })?;
        }
        self.select_application()?.ok_or(Problem::ReadBack("the application".into()))?;
        let mut card = self.desfire();
        let present = card.files()?;
        let files = [
            (CONTAINER_NUMBER, CONTAINER_FILE, Container::SHORTEST as u32),
            (MESSAGE_NUMBER, USUAL_NDEF_FILE, size),
        ];
        for (number, iso_id, size) in files.into_iter().filter(|file| !present.contains(&file.0)) {
            let open = FileAccess::all(FileRight::Free);
            card.create_file(number, Some(iso_id), FileLayout::Standard { size }, open)?;
        }
        let container = Container::for_desfire(card.file_settings(MESSAGE_NUMBER)?.size as u32);
        self.select_file(APPLICATION, container.file)?;
        self.set(0, &container.length_field(0))?;
        self.select_file(APPLICATION, CONTAINER_FILE)?;
        self.set_last(0, &container.encode())
    }

    /// The container's flag is all that the standard has. A DESFire also gets rights to match.
    pub(super) fn freeze_files(&mut self) -> Result<()> {
        let is_desfire = self.version()?.is_some();
        let opened = self.open_without_key()?;
        self.desfire().prove_key()?;
        let unlocked =
            if is_desfire { self.files_to_freeze(opened.container.file)? } else { Vec::new() };
        if opened.container.write_access != NEVER {
            match self.desfire().has_key() {
                true => {
                    self.selected =
                        Some(Selected::Keyed(self.desfire().file_with_id(CONTAINER_FILE)?))
                }
                false => self.select_file(opened.name, CONTAINER_FILE)?,
            }
            let marked = match unlocked.is_empty() {
                true => self.set_last(opened.container.write_access_offset(), &[NEVER]),
                false => self.set(opened.container.write_access_offset(), &[NEVER]),
            };
            marked.map_err(|error| match error.kind() {
                ErrorKind::Refused => {
                    error.context("marking the message read-only in the capability container")
                }
                _ => cut_short(error, "it began to mark the message read-only", UNFINISHED),
            })?;
        }
        after("the message was marked read-only", self.take_rights_away(&unlocked))
    }

    fn take_rights_away(&mut self, files: &[u8]) -> Result<()> {
        let read_only = FileAccess { read: FileRight::Free, ..FileAccess::all(FileRight::Never) };
        let mut card = self.desfire();
        files.iter().try_for_each(|&file| card.set_file_access_permanently(file, read_only))?;
        let look = files.iter().try_for_each(|&file| match card.file_settings(file)?.write {
            FileRight::Never => Ok(()),
            _ => Err(Problem::ReadBack(format!("the setting of file {file}")).into()),
        });
        self.unless_unseen(look)
    }

    /// The container and the message's file, where their rights can still be changed.
    fn files_to_freeze(&mut self, message_file: u16) -> Result<Vec<u8>> {
        let (mut card, mut unlocked) = (self.desfire(), Vec::new());
        let mut has_mirrors = false;
        for iso_id in [CONTAINER_FILE, message_file] {
            let file = card.file_with_id(iso_id)?;
            let settings = card.file_settings(file)?;
            let is_open = [settings.write, settings.read_write].contains(&FileRight::Free);
            match settings.change {
                FileRight::Free if settings.is_readable() => unlocked.push(file),
                FileRight::Key(key) if card.has_key() && settings.is_readable() => {
                    if card.session_key() != Some(key) {
                        let problem = format!("only key {key} can lock file {file}");
                        return Err(refused(problem).with_remedy(Remedy::NameKeyNumber));
                    }
                    unlocked.push(file)
                }
                right if is_open => {
                    let problem = format!(
                        "cannot lock file {file}: the right to change its settings is \"{right}\""
                    );
                    return Err(refused(problem));
                }
                _ => {}
            }
            has_mirrors |= settings.mirrors.is_some() && unlocked.contains(&file);
        }
        if has_mirrors {
            self.card.warn("locking starts the counter of taps again, so old links look new");
        }
        Ok(unlocked)
    }
}
