//! The tags that an ACR1252U plays from its own memory.

use super::nfc_commands::NfcCommands;
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Remedy, Result, check_range, refused};
use crate::reader::errors::log_failure;
use crate::reader::family::interface::nfc::{StoredTag, TagImage};
use crate::reader::port::Port;
use crate::wire::acs::{GetRegister, Register, SetRegister};
use crate::wire::apdu::StatusWord;
use crate::wire::codec::{Command, malformed_reply};
use crate::wire::peer::commands::{
    EnterMode, ImageKind, ReadImage, SetIdm, SetUid, SetWriteLock, WriteImage,
};

/// In [`Register::Polling`].
const AUTOMATIC_POLLING: u8 = 0x01;

#[derive(Debug, thiserror::Error)]
enum EmulationError {
    #[error("the emulated tag reads back other bytes than were written")]
    ReadBack,
    #[error(
        "the reader stopped answering as it switched to emulation, which firmware V101.0 is known to \
         do; unplug it and plug it in again, then change its setting to polling=on, since its \
         polling was paused for the switch"
    )]
    Hung(#[source] Error),
}

fn require_images(port: &Port) -> Result<()> {
    port.require(port.offers().tag_store.is_some(), "Ultralight or FeliCa emulation")
}

impl NfcCommands<'_> {
    /// Reads from the memory of an emulated tag. ACR1252U only, as are the calls that follow.
    pub fn read_image(
        &mut self,
        image: ImageKind,
        offset: usize,
        length: usize,
    ) -> Result<Vec<u8>> {
        self.check_span(image, offset, length)?;
        self.call(&ReadImage { image, offset: offset as u8, length: length as u8 }, Policy::QUERY)
    }

    /// Writes to the memory of an emulated tag, locked or not.
    ///
    /// The reader takes more than [`ImageKind::size`] bytes without serving them, so this refuses them.
    pub fn write_image(&mut self, image: ImageKind, offset: usize, data: &[u8]) -> Result<()> {
        self.check_span(image, offset, data.len())?;
        let command = WriteImage { image, offset: offset as u8, data: data.to_vec() };
        match self.call(&command, Policy::REPEATABLE)? {
            receipt if receipt == command.receipt() => Ok(()),
            short @ [_, 0x90, 0x00] => Err(malformed_reply(WriteImage::NAME, &short)),
            [_, sw1, sw2] => Err(StatusWord::from([sw1, sw2]).refusal(WriteImage::NAME)),
        }
    }

    /// Sets the UID of the emulated Ultralight.
    pub fn set_emulated_uid(&mut self, uid: [u8; 7]) -> Result<()> {
        require_images(&self.port)?;
        self.call(&SetUid(uid), Policy::REPEATABLE)
    }

    /// Sets the last six bytes of the emulated FeliCa's IDm. The first two are always `03 88`.
    pub fn set_emulated_idm(&mut self, id: [u8; 6]) -> Result<()> {
        require_images(&self.port)?;
        self.call(&SetIdm(id), Policy::REPEATABLE).map(drop)
    }

    /// Bars writes over the air to the images in `locked`, and allows them to the others.
    pub fn set_write_locks(&mut self, locked: &[ImageKind]) -> Result<()> {
        require_images(&self.port)?;
        let bits = locked.iter().fold(0, |bits, image| bits | image.lock_bit());
        self.call(&SetWriteLock(bits), Policy::REPEATABLE).map(drop)
    }

    /// Makes the reader a tag. Load the image first: one firmware answers nothing afterwards.
    ///
    /// That hang is blamed on a poll in flight, so polling is paused for the switch.
    pub fn enter_emulation_mode(&mut self, image: ImageKind) -> Result<()> {
        require_images(&self.port)?;
        let polling = self.call(&GetRegister(Register::Polling), Policy::QUERY)?;
        let port = self.port.clone();
        let set_polling = |bits| match polling & AUTOMATIC_POLLING {
            0 => Ok(()),
            _ => port.call(&SetRegister(Register::Polling, bits), Policy::REPEATABLE).map(drop),
        };
        set_polling(polling & !AUTOMATIC_POLLING)?;
        let switched = self.switch(EnterMode::Emulation(image));
        // The setting is stored, so it goes back now: a process killed later leaves no trace in it.
        match (set_polling(polling), switched) {
            (Err(error), _) if error.kind() == ErrorKind::Timeout => {
                self.give_up();
                Err(Error::new(ErrorKind::Timeout, EmulationError::Hung(error))
                    .with_remedy(Remedy::SetPolling))
            }
            (resumed, switched) => switched.and(resumed),
        }
    }

    fn check_span(&self, image: ImageKind, offset: usize, length: usize) -> Result<()> {
        require_images(&self.port)?;
        check_range("the offset in the image", offset, 0..=image.size() - 1)?;
        check_range("the number of bytes from that offset", length, 1..=image.size() - offset)
    }
}

#[derive(Debug)]
pub struct EmulatedTag {
    commands: NfcCommands<'static>,
    image: ImageKind,
    has_lock: bool,
    has_own_uid: bool,
}

impl EmulatedTag {
    pub fn present(port: &Port, image: &TagImage) -> Result<Self> {
        let TagImage { kind: image, memory, id, locked } = *image;
        let commands = NfcCommands::take(port)?;
        let mut tag = Self { commands, image, has_lock: false, has_own_uid: false };
        // The memory may be EEPROM, so it is not written where it is right already.
        if tag.read()? != memory {
            tag.commands.write_image(image, 0, memory)?;
            if tag.read()? != memory {
                return Err(refused(EmulationError::ReadBack).with_remedy(Remedy::RecordTrace));
            }
        }
        if let Some(uid) = id.and_then(|id| id.try_into().ok()) {
            tag.has_own_uid = true;
            tag.commands.set_emulated_uid(uid)?;
        }
        if let Some(idm) = id.and_then(|id| id.try_into().ok()) {
            tag.commands.set_emulated_idm(idm)?;
        }
        // The lock cannot be read, so it is set either way.
        tag.has_lock = locked;
        tag.commands.set_write_locks(locked.then_some(image).as_slice())?;
        let entered = tag.commands.enter_emulation_mode(image);
        if entered.as_ref().is_err_and(|error| error.detail::<EmulationError>().is_some()) {
            (tag.has_lock, tag.has_own_uid) = (false, false);
        }
        entered.map(|()| tag)
    }
}

impl StoredTag for EmulatedTag {
    fn read(&mut self) -> Result<Vec<u8>> {
        let command = ReadImage { image: self.image, offset: 0, length: self.image.size() as u8 };
        self.commands.port.call(&command, Policy::QUERY)
    }

    fn withdraw(&mut self) -> Result<()> {
        self.commands.restore()?;
        let port = &self.commands.port;
        if std::mem::take(&mut self.has_lock) {
            port.call(&SetWriteLock(0), Policy::REPEATABLE)?;
        }
        if std::mem::take(&mut self.has_own_uid) {
            port.call(&SetUid::DEFAULT, Policy::REPEATABLE)?;
        }
        Ok(())
    }
}

impl Drop for EmulatedTag {
    fn drop(&mut self) {
        log_failure("ending the emulation", self.withdraw());
    }
}
