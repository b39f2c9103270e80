//! Setting an NTAG 424 DNA up, and resetting it. Each step looks first, so either can be run again.

mod job;
mod slots;

use self::job::{Job, UNCHANGED};
use self::slots::Slot;
use super::{Desfire, FIXED_APPLICATION};
use crate::error::{ErrorKind, Result, invalid, refused, unsupported};
use crate::tag::key_file::KeyFile;
use crate::wire::secure::TapTemplate;
use crate::wire::tag::desfire::FileRight::{self, Free, Key, Never};
use crate::wire::tag::desfire::{FileAccess, FileMode, Generation};

const MASTER_KEY: u8 = 0;
const MESSAGE_FILE: u8 = 2;

const fn access(mode: FileMode, [read, write, read_write]: [FileRight; 3]) -> FileAccess {
    FileAccess { mode, read, write, read_write, change: Key(MASTER_KEY) }
}

/// Anyone reads it, and the master key writes it.
const GUARDED: FileAccess = access(FileMode::Plain, [Free, Key(MASTER_KEY), Key(MASTER_KEY)]);

const SOLD_MESSAGE: FileAccess = access(FileMode::Plain, [Free; 3]);

/// Each file as it is sold: its rights, a key that may write it, and what precedes its zeros.
const AS_SOLD: [(u8, FileAccess, u8, &[u8]); 3] = [
    (
        1,
        GUARDED,
        MASTER_KEY,
        b"\0\x17\x20\x01\0\0\xFF\x04\x06\xE1\x04\x01\0\0\0\x05\x06\xE1\x05\0\x80\x82\x83",
    ),
    (MESSAGE_FILE, SOLD_MESSAGE, MASTER_KEY, b""),
    (3, access(FileMode::Full, [Key(2), Key(3), Key(3)]), 3, b"\0\x7E"),
];

/// An NTAG 424 DNA. It comes from [`Tag::ntag424`](crate::tag::Tag::ntag424).
///
/// A call proves all five keys before it changes anything. Each may be the given one or the
/// factory's, whichever program put it there. Key 0 changes last, and a call that was cut off is
/// finished by making it again with the same keys.
///
/// ```
/// use nearwire::keys::{KeyFile, TapTemplate, TapVerifier};
/// use nearwire::ndef::Content;
///
/// let template: TapTemplate = "https://example.com/t?p={picc}&m={mac}".parse()?;
/// let keys = KeyFile::generate()?; // Save them before they reach a real tag.
/// let mut card = nearwire::open("sim:acr1252u+ntag424")?.card()?;
/// let mut tag = nearwire::tag::Tag::new(&mut card);
/// tag.ntag424()?.set_up_permanently(&template, &keys)?;
///
/// let Content::Uri(link) = tag.read_ndef()?.records()[0].content()? else { panic!() };
/// let verifier = TapVerifier::new(template, keys.key(KeyFile::META_KEY)?, keys.key(KeyFile::FILE_KEY)?)?;
/// assert_eq!(verifier.verify(&link)?.counter, 1);
/// # Ok::<(), nearwire::Error>(())
/// ```
#[derive(Debug)]
pub struct Ntag424<'a>(Desfire<'a>);

impl<'a> Ntag424<'a> {
    pub(in crate::tag) fn new(mut card: Desfire<'a>) -> Result<Self> {
        match card.generation() {
            Ok(Generation::Ntag424) => Ok(Self(card)),
            Err(error) if error.kind() != ErrorKind::Unsupported => Err(error),
            _ => Err(unsupported("this card is no NTAG 424 DNA")),
        }
    }

    /// Whether every key has the factory's version. This spends no try, and is only a hint: other
    /// programs leave their own keys at that version.
    pub fn has_factory_keys(&mut self) -> Result<bool> {
        Ok(self.versions()?.iter().all(|&version| version == 0))
    }

    /// The UID that the chip was made with, also where it shows a random one. This proves key 1,
    /// which [diversified](KeyFile::diversified) keys have in common.
    pub fn real_uid(&mut self, keys: &KeyFile) -> Result<[u8; 7]> {
        self.prove_slot(KeyFile::META_KEY, keys)?;
        self.0.real_uid()
    }

    /// Writes the link, switches its mirrors on, and replaces all five keys. Only key 0 may write
    /// the link afterwards, and a tag whose keys are lost can never be changed again.
    pub fn set_up_permanently(&mut self, template: &TapTemplate, keys: &KeyFile) -> Result<()> {
        self.take_over_permanently(template, keys, keys, || Ok(()))
    }

    /// The same for a tag that has the keys `present` now.
    ///
    /// `ready` is called once those are proved, and before the first change: the moment to save new
    /// keys. If it fails, the tag stays as it was.
    pub fn take_over_permanently(
        &mut self,
        template: &TapTemplate,
        present: &KeyFile,
        keys: &KeyFile,
        ready: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let (content, mirrors) =
            (template.file()?, template.mirrors(KeyFile::META_KEY, KeyFile::FILE_KEY)?);
        self.check_secrecy(keys)?;
        let mut job = self.begin(&[MESSAGE_FILE], present, keys)?;
        job.warn_of_old_links(mirrors)?;
        ready()?;
        job.finish(|job| {
            job.change_other_keys(|slot| slot.now.key != slot.wanted)?;
            // Whatever the rights were, key 0 may then write the file.
            if job.access(MESSAGE_FILE)? != GUARDED {
                job.set(MESSAGE_FILE, GUARDED, None)?;
            }
            job.fill(MESSAGE_FILE, MASTER_KEY, &content)?;
            job.set(MESSAGE_FILE, GUARDED, Some(mirrors))?;
            job.change_master_key(|slot| slot.now.key != slot.wanted)
        })
    }

    /// Brings back the factory's keys, rights and files. The link and its counter are lost.
    pub fn reset_permanently(&mut self, keys: &KeyFile) -> Result<()> {
        let is_used = |slot: &Slot| slot.version != 0 || !slot.now.key.is_factory();
        self.begin(&AS_SOLD.map(|row| row.0), keys, &KeyFile::factory())?.finish(|job| {
            // The mirrors go first, so that the tag never signs a link with the factory's key.
            AS_SOLD.iter().try_for_each(|&(file, access, ..)| job.set(file, access, None))?;
            job.change_other_keys(is_used)?;
            AS_SOLD
                .iter()
                .try_for_each(|&(file, _, writer, start)| job.fill(file, writer, start))?;
            job.change_master_key(is_used)
        })
    }

    fn versions(&mut self) -> Result<Vec<u8>> {
        self.0.select(FIXED_APPLICATION)?;
        (0..KeyFile::NTAG424_KEYS).map(|number| self.0.key_version(number)).collect()
    }

    fn check_secrecy(&mut self, keys: &KeyFile) -> Result<()> {
        let keys = keys.ntag424_keys()?;
        if let Some(number) = keys.iter().position(|key| key.is_factory()) {
            return Err(invalid(format!(
                "key {number} of the key file is the factory's, which everyone knows; use random \
                 keys, and if the tag has these now, give them as its old keys"
            )));
        }
        let key = |number: u8| &keys[usize::from(number)];
        if [KeyFile::META_KEY, KeyFile::FILE_KEY].map(key).contains(&key(MASTER_KEY)) {
            self.0.card.warn(
                "key 0 is also a key that verifies taps, so whoever verifies can change the tag",
            );
        }
        Ok(())
    }

    /// A job that a locked file or an unknown key would stop halfway must not begin.
    fn begin(&mut self, files: &[u8], present: &KeyFile, wanted: &KeyFile) -> Result<Job<'_, 'a>> {
        let slots = self
            .check_unlocked(files)
            .and_then(|()| self.prove_slots(present, wanted))
            .map_err(|error| match error.kind() {
                ErrorKind::InvalidInput => error,
                _ => error.context(UNCHANGED),
            })?;
        Ok(Job::new(&mut self.0, slots))
    }

    fn check_unlocked(&mut self, files: &[u8]) -> Result<()> {
        self.0.select(FIXED_APPLICATION)?;
        files.iter().try_for_each(|&file| match self.0.file_settings(file)?.change {
            Never => Err(refused(format!(
                "file {file} is locked for good, and no key can change its settings"
            ))),
            Free | Key(_) => Ok(()),
        })
    }
}
