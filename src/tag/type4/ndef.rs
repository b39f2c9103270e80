//! NDEF in a file: its length, then the message.

use super::Type4;
use super::files::Opened;
use super::mirrors::{NOT_SIGNED, check_room};
use crate::error::{Remedy, Result, refused};
use crate::tag::driver::{Ndef, OnProgress};
use crate::tag::formatting::Formatting;
use crate::tag::leftover;
use crate::tag::problem::{
    Problem, as_refusal, unless_declined, unless_refused, unless_unformatted,
};
use crate::tag::writing::{WHILE_CLEARING, WHILE_COMMITTING, WHILE_FILLING, after, cut_short};
use crate::tag::{NdefInfo, Progress};
use crate::wire::apdu::StatusWord;
use crate::wire::codec::reply;
use crate::wire::tag::type4::OPEN;

impl Type4<'_> {
    pub(super) fn info(&mut self, opened: &Opened) -> Result<NdefInfo> {
        let container = opened.container;
        if container.read_access != OPEN {
            let problem = "the card shows its message only to its own application";
            return Err(refused(problem).with_remedy(Remedy::GiveKey));
        }
        let field = self.read(0..container.length_len(), opened.most_read())?;
        let length = reply("READ BINARY", |input| container.message_len(input), &field)?;
        Ok(NdefInfo {
            capacity: container.capacity(),
            length,
            is_writable: container.write_access == OPEN,
        })
    }

    /// Gives how many bytes of the message it had to write.
    pub(super) fn store(&mut self, message: &[u8], progress: OnProgress) -> Result<usize> {
        let opened = self.open()?;
        let (mirrors, start) = (self.mirrors(&opened)?, opened.container.length_len());
        let has_room = mirrors.map(|mirrors| check_room(mirrors, start, message)).transpose()?;
        let written = self.replace_message(&opened, message, progress)?;
        if has_room == Some(false) {
            self.card.warn(NOT_SIGNED);
        }
        Ok(written)
    }

    /// The length goes to zero first and gets its value last.
    fn replace_message(
        &mut self,
        opened: &Opened,
        message: &[u8],
        progress: OnProgress,
    ) -> Result<usize> {
        let info = self.info(opened)?;
        info.check_takes(message.len())?;
        let (container, most) = (opened.container, opened.most_written());
        let start = container.length_len();
        // ST's tags refuse a read past the end of the message.
        let old = self.read(start..start + message.len().min(info.length), opened.most_read())?;
        let pieces = (0..).step_by(most).zip(message.chunks(most));
        let pieces = pieces.filter(|&(at, new)| old.get(at..at + new.len()) != Some(new));
        let old_len = info.length.min(info.capacity);
        let key_end =
            if old_len > message.len() { self.key_end(opened, &old, old_len)? } else { 0 };
        let zeros = vec![0; key_end.saturating_sub(message.len())];
        let wipes = (message.len()..).step_by(most).zip(zeros.chunks(most));
        let written = pieces.clone().map(|piece| piece.1.len()).sum();
        let changes: Vec<_> = wipes.chain(pieces).collect();

        let mut count =
            Progress { done: 0, total: changes.iter().map(|change| change.1.len()).sum() };
        let stopped = |Progress { done, total }, aftermath| {
            move |error| cut_short(error, format_args!("{done} of {total} bytes"), aftermath)
        };
        let (mut stored_len, mut is_verified) = (info.length, true);
        if !changes.is_empty() {
            if stored_len != 0 {
                self.set(0, &container.length_field(0)).map_err(stopped(count, WHILE_CLEARING))?;
                stored_len = 0;
            }
            for (offset, data) in changes {
                self.update(start + offset, data).map_err(stopped(count, WHILE_FILLING))?;
                count.done += data.len();
                progress(count);
            }
            let outcome = self.verify(start, message, opened.most_read());
            // Those tags show the new bytes only once they have their length.
            is_verified = outcome
                .as_ref()
                .err()
                .and_then(as_refusal)
                .and_then(StatusWord::of_error)
                .is_none();
            if is_verified {
                outcome.map_err(stopped(count, WHILE_FILLING))?;
            }
        }
        if stored_len != message.len() {
            let aftermath = if stored_len == 0 {
                WHILE_COMMITTING
            } else {
                "the tag holds its old message or the new one"
            };
            self.set_last(0, &container.length_field(message.len()))
                .map_err(stopped(count, aftermath))?;
        }
        if !is_verified {
            let look = self.verify(start, message, opened.most_read());
            if let Err(error) = self.unless_unseen(look) {
                let emptied = self.set(0, &container.length_field(0));
                return emptied.and(Err(error)).map_err(stopped(count, WHILE_COMMITTING));
            }
        }
        Ok(written)
    }

    /// Where the last Wi-Fi key ends in the stored message of `len` bytes, which begins with `known`.
    fn key_end(&mut self, opened: &Opened, known: &[u8], len: usize) -> Result<usize> {
        let (start, most) = (opened.container.length_len(), opened.most_read());
        let (mut from, mut piece) = (0, known.to_vec());
        let end = leftover::key_end(len, |at| {
            if !(from..from + piece.len()).contains(&at) {
                (from, piece) = (at, self.read(start + at..start + len.min(at + most), most)?);
            }
            Ok(piece[at - from])
        });
        Ok(unless_refused(end)?.unwrap_or(0))
    }

    /// Overwrites all the room after the message's length with zeros.
    fn wipe(&mut self) -> Result<()> {
        let opened = self.open()?;
        let (bytes, most) = (
            opened.container.length_len()..opened.container.reachable_size(),
            opened.most_written(),
        );
        // ST's tags and phones show nothing past the message, so there all of it is written.
        let old = unless_declined(self.read(bytes.clone(), opened.most_read()))?;
        for at in bytes.clone().step_by(most) {
            let zeros = vec![0; most.min(bytes.end - at)];
            if old.as_ref().is_none_or(|old| !old[at - bytes.start..].starts_with(&zeros)) {
                self.update(at, &zeros)?;
            }
        }
        let Some(old) = old else { return Ok(()) };
        let look = self.verify(bytes.start, &vec![0; old.len()], opened.most_read());
        self.unless_unseen(look)
    }
}

impl Ndef for Type4<'_> {
    fn ndef_info(&mut self) -> Result<NdefInfo> {
        let opened = self.open()?;
        self.info(&opened)
    }

    fn read_message(&mut self) -> Result<Vec<u8>> {
        let opened = self.open()?;
        let NdefInfo { length: len, capacity, .. } = self.info(&opened)?;
        if len > capacity {
            return Err(Problem::Overlong { len, capacity }.into());
        }
        let start = opened.container.length_len();
        self.read(start..start + len, opened.most_read())
    }

    fn write_message(&mut self, message: &[u8]) -> Result<()> {
        self.store(message, &mut drop).map(drop)
    }

    fn erase(&mut self) -> Result<()> {
        self.write_message(&[])?;
        after(leftover::EMPTIED, self.wipe())
    }

    fn format(&mut self, how: Formatting) -> Result<()> {
        match unless_unformatted(self.write_message(&[]))? {
            Some(()) => Ok(()),
            None => self.create_files(how),
        }
    }

    fn lock(&mut self) -> Result<()> {
        self.freeze_files()
    }
}
