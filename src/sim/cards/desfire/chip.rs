//! What the chip remembers while it has power, and how it looks at its image.

use super::super::iso_files::Selection;
use super::channel::{Channel, Status};
use super::handshake::{Challenge, Dice};
use super::pending::Pending;
use crate::dump::{Application, CardFile, CardImage};
use crate::wire::codec::whole;
use crate::wire::tag::desfire::codes::{option, status};
use crate::wire::tag::desfire::{
    ApplicationKeys, CARD_LEVEL, Cipher, DesfireVersion, FileRight, FileSettings, Generation,
    KeySettings,
};

/// What the next "additional frame" command continues.
#[derive(Debug, Clone)]
pub enum Unfinished {
    Reply(Vec<Vec<u8>>),
    Authentication(Challenge),
    Command { code: u8, parameters: Vec<u8> },
}

#[derive(Clone)]
pub struct Desfire {
    pub(super) generation: Generation,
    /// The first command after activation settles the framing for good.
    pub(super) is_native: Option<bool>,
    pub(super) selection: Selection,
    pub(super) channel: Option<Channel>,
    pub(super) unfinished: Option<Unfinished>,
    pub(super) pending: Pending,
    pub(super) dice: Dice,
    /// The requests for a key that were answered with a delay, since the last try of one.
    pub(super) delays_served: u32,
    /// The code of the last command if that read the mirrors, and the file as it was shown.
    pub(super) tap: Option<(u8, Vec<u8>)>,
}

/// The buffers may hold what a file keeps secret.
impl std::fmt::Debug for Desfire {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Desfire").field(&self.generation).finish_non_exhaustive()
    }
}

/// `None` unless the image has the version of one of these chips.
pub fn generation(image: &CardImage) -> Option<Generation> {
    whole(DesfireVersion::parse, image.version.as_deref()?)?.generation()
}

/// Whether SetConfiguration has set `bit` in byte `at` of an option.
pub fn is_configured(image: &CardImage, option: u8, at: usize, bit: u8) -> bool {
    let data = image.chip_state.configuration.get(&option);
    data.and_then(|data| data.get(at)).is_some_and(|byte| byte & bit != 0)
}

pub fn has_random_uid(image: &CardImage) -> bool {
    is_configured(image, option::CARD, 0, option::RANDOM_UID)
}

/// A file that was dumped through ISO commands, or from a hidden directory, has no settings, and was open.
pub fn settings_bytes(file: &CardFile) -> Vec<u8> {
    match file.settings.is_empty() {
        true => [&[0x00, 0x00, 0xEE, 0xEE][..], &file.content.len().to_le_bytes()[..3]].concat(),
        false => file.settings.clone(),
    }
}

pub fn settings_of(file: &CardFile) -> Result<FileSettings, Status> {
    whole(FileSettings::parse, &settings_bytes(file)).ok_or(status::PERMISSION_DENIED)
}

pub fn require(condition: bool, refusal: Status) -> Result<(), Status> {
    condition.then_some(()).ok_or(refusal)
}

impl Desfire {
    pub fn new(image: &CardImage) -> Self {
        Self {
            generation: generation(image).unwrap_or(Generation::Ev1),
            is_native: None,
            selection: Selection::default(),
            channel: None,
            unfinished: None,
            pending: Pending::default(),
            dice: Dice::default(),
            delays_served: 0,
            tap: None,
        }
    }

    /// Whether `image` is of an NTAG 424 DNA, whose kind is that of any ISO 14443-4 card.
    pub fn is_ntag424(image: &CardImage) -> bool {
        generation(image) == Some(Generation::Ntag424)
    }

    /// What a selection does, and an error outside a legacy session.
    pub(super) fn start_over(&mut self) {
        (self.channel, self.pending) = (None, Pending::default());
    }

    pub(super) fn session_key(&self) -> Option<u8> {
        self.channel.as_ref().map(|channel| channel.key)
    }

    pub(super) fn application<'a>(&self, image: &'a CardImage) -> Result<&'a Application, Status> {
        let found = self.selection.application.and_then(|index| image.applications.get(index));
        found.ok_or(status::PERMISSION_DENIED)
    }

    pub(super) fn application_id(&self, image: &CardImage) -> u32 {
        self.application(image).map_or(CARD_LEVEL, |application| application.id.unwrap_or(1))
    }

    pub(super) fn file<'a>(
        &self,
        image: &'a CardImage,
        number: u8,
    ) -> Result<&'a CardFile, Status> {
        let files = &self.application(image)?.files;
        files.iter().find(|file| file.number == Some(number)).ok_or(status::NO_SUCH_FILE)
    }

    /// Changes a file of the selected application.
    pub(super) fn edit(
        &self,
        image: &mut CardImage,
        number: u8,
        change: impl FnOnce(&mut CardFile),
    ) {
        let application = self.selection.application.and_then(|at| image.applications.get_mut(at));
        let mut files = application.into_iter().flat_map(|application| &mut application.files);
        files.find(|file| file.number == Some(number)).map(change);
    }

    /// Those of the selected application, or of the card itself.
    pub(super) fn keys(&self, image: &CardImage) -> ApplicationKeys {
        let application = self.application(image).ok();
        let bytes = application.map_or(image.chip_state.card_key_settings, |it| it.key_settings);
        let (cipher, count) = match self.generation.is_fixed() {
            true => (Cipher::Aes, 5 * u8::from(application.is_some())),
            false => (Cipher::Des, 1),
        };
        let stored = bytes.and_then(|bytes| whole(ApplicationKeys::parse, &bytes));
        stored.unwrap_or(ApplicationKeys { settings: KeySettings::default(), count, cipher })
    }

    /// Passes if the master key was proved, or the key settings waive it.
    pub(super) fn need_master_key(&self, is_waived: bool) -> Result<(), Status> {
        require(is_waived || self.session_key() == Some(0), status::AUTHENTICATION_ERROR)
    }

    /// Whether it is the session's key that has one of `rights`, and not just everybody.
    pub(super) fn exercise(&self, rights: &[FileRight]) -> Result<bool, Status> {
        match self.session_key().is_some_and(|key| rights.contains(&FileRight::Key(key))) {
            true => Ok(true),
            false if rights.contains(&FileRight::Free) => Ok(false),
            false if rights.iter().all(|&it| it == FileRight::Never) => {
                Err(status::PERMISSION_DENIED)
            }
            false => Err(status::AUTHENTICATION_ERROR),
        }
    }

    /// Passes if every key among `rights` exists.
    pub(super) fn check_rights(
        &self,
        image: &CardImage,
        rights: &[FileRight],
    ) -> Result<(), Status> {
        let count = self.keys(image).count;
        let is_missing = |right: &FileRight| matches!(*right, FileRight::Key(key) if key >= count);
        require(!rights.iter().any(is_missing), status::PARAMETER_ERROR)
    }
}
