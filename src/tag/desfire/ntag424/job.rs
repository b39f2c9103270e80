//! The changes of a set-up or a reset, with a record of those that were made.

use super::super::Desfire;
use super::super::session::CardKey;
use super::slots::Slot;
use super::{MASTER_KEY, MESSAGE_FILE};
use crate::error::{ErrorKind, Result};
use crate::tag::key_file::KeyFile;
use crate::tag::problem::Problem;
use crate::tag::writing::UNFINISHED;
use crate::wire::tag::desfire::mirrors::Mirrors;
use crate::wire::tag::desfire::{Cipher, FileAccess, FileRight};

pub const UNCHANGED: &str = "nothing was changed";
const LENGTH_LEN: usize = 2;

pub struct Job<'t, 'a> {
    card: &'t mut Desfire<'a>,
    slots: Vec<Slot>,
    changed: Vec<String>,
    /// What a command that got no answer may have changed.
    in_doubt: Option<String>,
}

impl<'t, 'a> Job<'t, 'a> {
    pub fn new(card: &'t mut Desfire<'a>, slots: Vec<Slot>) -> Self {
        Self { card, slots, changed: Vec::new(), in_doubt: None }
    }

    /// Runs `work`, and adds to its error what has become of the tag.
    pub fn finish(mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let Err(error) = work(&mut self) else { return Ok(()) };
        let doubt = self.in_doubt.filter(|part| !self.changed.contains(part));
        let parts: Vec<_> =
            self.changed.into_iter().chain(doubt.map(|part| format!("perhaps {part}"))).collect();
        let advice = if error.kind() == ErrorKind::Refused { "keep its keys" } else { UNFINISHED };
        Err(match parts.is_empty() {
            true => error.context(UNCHANGED),
            false => error.in_doubt().context(format_args!(
                "the tag is half done, with {} changed ({advice})",
                parts.join(", ")
            )),
        })
    }

    pub fn access(&mut self, file: u8) -> Result<FileAccess> {
        Ok(self.card.file_settings(file)?.access())
    }

    pub fn warn_of_old_links(&mut self, mirrors: Mirrors) -> Result<()> {
        let now = self.card.file_settings(MESSAGE_FILE).map_err(|it| it.context(UNCHANGED))?;
        let signer = &self.slots[usize::from(KeyFile::FILE_KEY)];
        let restarts =
            now.mirrors.is_some_and(|old| (now.access(), old) != (super::GUARDED, mirrors));
        if restarts && signer.now.key == signer.wanted {
            self.card.card.warn(
                "the counter of taps starts again under the same key, so a server that forgets \
                 this tag's last counter will accept its old links",
            );
        }
        Ok(())
    }

    /// Changes and proves those of keys 1 to 4 that are due.
    pub fn change_other_keys(&mut self, is_due: impl Fn(&Slot) -> bool) -> Result<()> {
        let others = self.slots[1..].iter().filter(|slot| is_due(slot));
        let numbers: Vec<_> = others.map(|slot| slot.now.number).collect();
        numbers.iter().try_for_each(|&number| self.change_key(number))?;
        numbers.iter().try_for_each(|&number| self.card.prove_new(self.key(number)))
    }

    /// The last step. Once the tag has confirmed it, only a refusal of the new key is a failure.
    pub fn change_master_key(&mut self, is_due: impl Fn(&Slot) -> bool) -> Result<()> {
        if !is_due(&self.slots[usize::from(MASTER_KEY)]) {
            return self.enter(MASTER_KEY);
        }
        self.change_key(MASTER_KEY)?;
        match self.card.prove_new(self.key(MASTER_KEY)) {
            Err(error) if error.kind() != ErrorKind::Refused => {
                self.card.card.warn(format_args!("the tag has confirmed every change; {error}"));
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Settings that are sent again would restart the counter, and so make old links valid again.
    pub fn set(&mut self, file: u8, access: FileAccess, mirrors: Option<Mirrors>) -> Result<()> {
        let now = self.card.file_settings(file)?;
        if (now.access(), now.mirrors) == (access, mirrors) {
            return Ok(());
        }
        if let FileRight::Key(changer @ ..KeyFile::NTAG424_KEYS) = now.change {
            self.enter(changer)?;
        }
        let part = format!("the settings of file {file}");
        self.change(part, |card| card.change_file(file, Some(now), access, mirrors))
    }

    /// Makes the file `start` and then zeros. A message is empty until all of it is there.
    pub fn fill(&mut self, file: u8, writer: u8, start: &[u8]) -> Result<()> {
        self.enter(writer)?;
        let old = self.card.read_file(file)?;
        let mut new = start.to_vec();
        new.resize(old.len().max(start.len()).max(LENGTH_LEN), 0);
        if old == new {
            return Ok(());
        }
        let (length, rest) = new.split_at(LENGTH_LEN);
        let emptied = (file == MESSAGE_FILE).then_some((0, &[0; LENGTH_LEN][..]));
        for (offset, data) in emptied.into_iter().chain([(LENGTH_LEN as u32, rest), (0, length)]) {
            self.change(format!("the content of file {file}"), |card| {
                card.write_data(file, offset, data)
            })?;
        }
        match self.card.read_file(file)? == new {
            true => Ok(()),
            false => Err(Problem::ReadBack(format!("file {file}")).into()),
        }
    }

    fn key(&self, number: u8) -> CardKey {
        self.slots[usize::from(number)].now.clone()
    }

    /// Opens a session of this key, unless that is open.
    fn enter(&mut self, number: u8) -> Result<()> {
        match self.card.state.keys.session_key() == Some(number) {
            true => Ok(()),
            false => self.card.handshake(self.key(number)),
        }
    }

    fn change_key(&mut self, number: u8) -> Result<()> {
        self.enter(MASTER_KEY)?;
        let (old, slot) = (self.key(number), usize::from(number));
        let new = CardKey { key: self.slots[slot].wanted.clone(), ..old };
        let version = new.key.version(Cipher::Aes);
        self.change(format!("key {number}"), |card| {
            card.send_key(&new, Cipher::Aes, &old.key, version)
        })?;
        self.slots[slot].now = new;
        Ok(())
    }

    fn change(
        &mut self,
        part: String,
        send: impl FnOnce(&mut Desfire) -> Result<()>,
    ) -> Result<()> {
        let outcome = send(self.card);
        match &outcome {
            Ok(()) if !self.changed.contains(&part) => self.changed.push(part),
            Err(error) if error.kind() != ErrorKind::Refused => self.in_doubt = Some(part),
            _ => {}
        }
        outcome
    }
}
