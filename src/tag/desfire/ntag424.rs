//! Setting an NTAG 424 DNA up, and resetting it. Each step looks first, so either can be run again.

use super::session::CardKey;
use super::{Desfire, FIXED_APPLICATION};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::tag::key_file::KeyFile;
use crate::tag::problem::Problem;
use crate::tag::writing::UNFINISHED;
use crate::wire::secure::{Scheme, SecretKey, TapTemplate};
use crate::wire::tag::desfire::FileRight::{self, Free, Key};
use crate::wire::tag::desfire::mirrors::Mirrors;
use crate::wire::tag::desfire::{Cipher, FileAccess, FileMode, Generation};

const MASTER_KEY: u8 = 0;
const MESSAGE_FILE: u8 = 2;
const LENGTH_LEN: usize = 2;

const fn access(mode: FileMode, [read, write, read_write]: [FileRight; 3]) -> FileAccess {
    FileAccess { mode, read, write, read_write, change: Key(MASTER_KEY) }
}

/// Anyone reads it, and the master key writes it.
const GUARDED: FileAccess = access(FileMode::Plain, [Free, Key(MASTER_KEY), Key(MASTER_KEY)]);

/// Each file as it is sold: its rights, a key that may write it, and what precedes its zeros.
const AS_SOLD: [(u8, FileAccess, u8, &[u8]); 3] = [
    (
        1,
        GUARDED,
        MASTER_KEY,
        b"\0\x17\x20\x01\0\0\xFF\x04\x06\xE1\x04\x01\0\0\0\x05\x06\xE1\x05\0\x80\x82\x83",
    ),
    (MESSAGE_FILE, access(FileMode::Plain, [Free; 3]), MASTER_KEY, b""),
    (3, access(FileMode::Full, [Key(2), Key(3), Key(3)]), 3, b"\0\x7E"),
];

/// An NTAG 424 DNA. It comes from [`Tag::ntag424`](crate::tag::Tag::ntag424).
///
/// Key 0 changes last, and the keys' versions show how far a call got. One that was cut off is
/// finished by making it again with the same keys, and no wrong key is tried on the way.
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

/// One key, as the tag has it now and as it is to be.
struct Slot {
    now: CardKey,
    wanted: CardKey,
}

fn check_secrecy(slots: &[Slot], card: &mut Card) -> Result<()> {
    let key = |number: u8| &slots[usize::from(number)].wanted.key;
    if let Some(number) = (0..KeyFile::NTAG424_KEYS).find(|&number| key(number).is_factory()) {
        return Err(Problem::Invalid(format!(
            "key {number} of the key file is the factory's, which everyone knows; use random keys"
        ))
        .into());
    }
    if [KeyFile::META_KEY, KeyFile::FILE_KEY].map(key).contains(&key(MASTER_KEY)) {
        card.warn("key 0 is also a key that verifies taps, so whoever verifies can change the tag");
    }
    Ok(())
}

impl<'a> Ntag424<'a> {
    pub(in crate::tag) fn new(mut card: Desfire<'a>) -> Result<Self> {
        match card.generation() {
            Ok(Generation::Ntag424) => Ok(Self(card)),
            Err(error) if error.kind() != ErrorKind::Unsupported => Err(error),
            _ => Err(Error::new(ErrorKind::Unsupported, "this card is no NTAG 424 DNA")),
        }
    }

    /// Whether every key has the factory's version. This spends no try.
    pub fn has_factory_keys(&mut self) -> Result<bool> {
        Ok(self.versions()?.iter().all(|&version| version == 0))
    }

    /// Writes the link, switches its mirrors on, and replaces all five keys. Only key 0 may write
    /// the link afterwards, and a tag whose keys are lost can never be changed again.
    pub fn set_up_permanently(&mut self, template: &TapTemplate, keys: &KeyFile) -> Result<()> {
        let (content, mirrors) =
            (template.file()?, template.mirrors(KeyFile::META_KEY, KeyFile::FILE_KEY)?);
        let slots = self.slots(keys, true)?;
        check_secrecy(&slots, self.0.card)?;
        self.check_changeable(MESSAGE_FILE, GUARDED, Some(mirrors))?;
        self.finish_with_master_key(&slots[0], |tag| {
            tag.change_other_keys(&slots)?;
            // Whatever the rights were, key 0 may then write the file.
            if tag.0.file_settings(MESSAGE_FILE)?.access() != GUARDED {
                tag.set(MESSAGE_FILE, GUARDED, None)?;
            }
            tag.fill(MESSAGE_FILE, &content)?;
            tag.set(MESSAGE_FILE, GUARDED, Some(mirrors))
        })
    }

    /// Brings back the factory's keys, rights and files. The link and its counter are lost.
    pub fn reset_permanently(&mut self, keys: &KeyFile) -> Result<()> {
        let slots = self.slots(keys, false)?;
        AS_SOLD
            .iter()
            .try_for_each(|&(file, access, ..)| self.check_changeable(file, access, None))?;
        self.finish_with_master_key(&slots[0], |tag| {
            // The mirrors go first, so that the tag never signs a link with the factory's key.
            AS_SOLD.iter().try_for_each(|&(file, access, ..)| tag.set(file, access, None))?;
            tag.change_other_keys(&slots)?;
            for (file, _, writer, start) in AS_SOLD {
                if writer != MASTER_KEY {
                    tag.0.handshake(slots[usize::from(writer)].wanted.clone())?;
                }
                tag.fill(file, start)?;
            }
            tag.0.handshake(slots[0].now.clone())
        })
    }

    fn versions(&mut self) -> Result<Vec<u8>> {
        self.0.select(FIXED_APPLICATION)?;
        (0..KeyFile::NTAG424_KEYS).map(|number| self.0.key_version(number)).collect()
    }

    fn slots(&mut self, keys: &KeyFile, wants_own: bool) -> Result<Vec<Slot>> {
        let own =
            (0..KeyFile::NTAG424_KEYS).map(|number| keys.key(number)?.for_cipher(Cipher::Aes));
        let own: Vec<_> = own.collect::<Result<_>>()?;
        let slot = |((number, version), own): ((u8, u8), SecretKey)| {
            let has_own = version == own.version(Cipher::Aes);
            if !has_own && version != 0 {
                let problem = format!(
                    "key {number} of the tag is neither the factory's nor the key file's, going by its \
                     version, so no key was tried; give the key file that the tag was set up with, or if \
                     another program did that, first change each key to itself"
                );
                return Err(Problem::Refused(problem).into());
            }
            let [now, wanted] = [has_own, wants_own].map(|is_own| {
                let key = if is_own { own.clone() } else { SecretKey::factory(Cipher::Aes) };
                CardKey { number, key, scheme: Scheme::Ev2 }
            });
            Ok(Slot { now, wanted })
        };
        (0..).zip(self.versions()?).zip(own).map(slot).collect()
    }

    /// A job that a locked file would stop halfway must not begin.
    fn check_changeable(
        &mut self,
        file: u8,
        access: FileAccess,
        mirrors: Option<Mirrors>,
    ) -> Result<()> {
        let now = self.0.file_settings(file)?;
        match now.change {
            Free | Key(MASTER_KEY) => Ok(()),
            _ if (now.access(), now.mirrors) == (access, mirrors) => Ok(()),
            right => Err(Problem::Refused(format!(
                "key 0 cannot change the settings of file {file}, since the right to is \"{right}\"; \
                 nothing was changed"
            ))
            .into()),
        }
    }

    /// Runs `work` in a session of key 0, and then changes and proves that key.
    fn finish_with_master_key(
        &mut self,
        master: &Slot,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.0.handshake(master.now.clone())?;
        let steps = || {
            work(self)?;
            self.change(master)?;
            self.0.prove_new(master.wanted.clone())
        };
        steps().map_err(|error| match error.kind() {
            ErrorKind::Refused => error.context("the tag may be half done, so keep its keys"),
            _ if error.to_string().contains(UNFINISHED) => error,
            _ => error.context(format_args!("the tag is half done ({UNFINISHED})")),
        })
    }

    /// Changes and proves keys 1 to 4, and comes back to a session of key 0.
    fn change_other_keys(&mut self, slots: &[Slot]) -> Result<()> {
        slots[1..].iter().try_for_each(|slot| self.change(slot))?;
        slots[1..].iter().try_for_each(|slot| self.0.prove_new(slot.wanted.clone()))?;
        self.0.handshake(slots[0].now.clone())
    }

    fn change(&mut self, Slot { now, wanted }: &Slot) -> Result<()> {
        if now.key == wanted.key { Ok(()) } else { self.0.send_key(wanted, Cipher::Aes, &now.key) }
    }

    /// Settings that are sent again would restart the counter, and so make old links valid again.
    fn set(&mut self, file: u8, access: FileAccess, mirrors: Option<Mirrors>) -> Result<()> {
        let now = self.0.file_settings(file)?;
        if (now.access(), now.mirrors) == (access, mirrors) {
            return Ok(());
        }
        self.0.change_file(file, Some(now), access, mirrors)
    }

    /// Makes the file `start` and then zeros. A message is empty until all of it is there.
    fn fill(&mut self, file: u8, start: &[u8]) -> Result<()> {
        let old = self.0.read_file(file)?;
        let mut new = start.to_vec();
        new.resize(old.len().max(start.len()).max(LENGTH_LEN), 0);
        if old == new {
            return Ok(());
        }
        let (length, rest) = new.split_at(LENGTH_LEN);
        if file == MESSAGE_FILE {
            self.0.write_data(file, 0, &[0; LENGTH_LEN])?;
        }
        self.0.write_data(file, LENGTH_LEN as u32, rest)?;
        self.0.write_data(file, 0, length)?;
        match self.0.read_file(file)? == new {
            true => Ok(()),
            false => Err(Problem::ReadBack(format!("file {file}")).into()),
        }
    }
}
