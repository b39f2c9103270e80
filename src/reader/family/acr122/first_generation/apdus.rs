//! APDUs and pseudo-APDUs, turned into PN532 commands.

use zeroize::Zeroizing;

use super::FirstGeneration;
use crate::device::Policy;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::family::acr122::link::{self, FIRST_TARGET};
use crate::reader::port::Port;
use crate::wait::lock;
use crate::wire::acs::{
    Authenticate, ChangeValue, DataItem, GetData, LoadKey, PSEUDO_CLASS, ReadBinary, ReadValue,
    UpdateBinary,
};
use crate::wire::apdu::{Response, StatusWord};
use crate::wire::codec::{Command, whole};
use crate::wire::pn532::{ChipError, Target, mifare};
use crate::wire::tag::classic::ValueBlock;

const NOT_SUPPORTED: StatusWord = StatusWord(0x6A81);

fn status(word: StatusWord) -> Vec<u8> {
    word.to_bytes().to_vec()
}

/// `None` is the firmware's `63 00`.
fn answer<C: Command>(command: &C, response: Option<C::Response>) -> Vec<u8> {
    response.map_or(status(StatusWord::FAILED), |response| command.encode_response(&response))
}

pub struct Translator<'a> {
    pub family: &'a FirstGeneration,
    pub port: &'a Port,
}

impl Translator<'_> {
    /// Gives the reply that later firmware would.
    pub fn transmit(&self, apdu: &[u8], policy: Policy) -> Result<Vec<u8>> {
        let target = self.family.target()?;
        if apdu.first() != Some(&PSEUDO_CLASS) {
            return self.relay(&target, apdu);
        }
        Ok(if let Some(command) = whole(GetData::parse, apdu) {
            match (command.item, &target) {
                (DataItem::Uid, _) => command.encode_response(&target.id().to_vec()),
                (DataItem::Ats, Target::TypeA { ats: Some(ats), .. }) => {
                    command.encode_response(ats)
                }
                _ => status(NOT_SUPPORTED),
            }
        } else if let Some(command) = whole(LoadKey::parse, apdu) {
            lock(&self.family.key_slots).insert(command.slot, command.key.clone());
            answer(&command, Some(()))
        } else if let Some(command) = whole(Authenticate::parse, apdu) {
            let key = lock(&self.family.key_slots).get(&command.slot).cloned();
            let Some(key) = key else { return Ok(status(StatusWord::FAILED)) };
            let code = command.key_type as u8;
            answer(
                &command,
                self.run([mifare::authenticate(code, command.block, key.bytes(), target.id())])?,
            )
        } else if let Some(command) = whole(ReadBinary::parse, apdu) {
            let length = if command.length == 0 { 16 } else { command.length.into() };
            let block = self.mifare(mifare::read(command.block))?;
            answer(&command, block.and_then(|block| block.get(..length).map(<[u8]>::to_vec)))
        } else if let Some(command) = whole(UpdateBinary::parse, apdu) {
            match command.data.len() {
                4 | 16 => {
                    answer(&command, self.run([mifare::write(command.block, &command.data)])?)
                }
                _ => status(StatusWord::FAILED),
            }
        } else if let Some(command) = whole(ReadValue::parse, apdu) {
            answer(
                &command,
                self.mifare(mifare::read(command.block))?
                    .and_then(|it| whole(ValueBlock::parse, &it).map(|it| it.value)),
            )
        } else if let Some(command) = whole(ChangeValue::parse, apdu) {
            answer(&command, self.run(mifare::change_value(command))?)
        } else {
            link::pseudo_apdu(self.port, apdu, policy)?
        })
    }

    /// Sends what is meant for the card itself.
    fn relay(&self, target: &Target, command: &[u8]) -> Result<Vec<u8>> {
        let is_iso_dep =
            matches!(target, Target::TypeA { ats: Some(_), .. } | Target::TypeB { .. });
        // The chip would take the APDU's class for a MIFARE command, and A0 is a write.
        if matches!(target, Target::TypeA { .. }) && !is_iso_dep {
            return Ok(status(NOT_SUPPORTED));
        }
        let reply = self.exchange(command)?;
        Ok(if is_iso_dep && reply.len() >= 2 {
            reply
        } else {
            Response::new(reply, StatusWord::OK).encode()
        })
    }

    /// With no notices on this reader, silence is the only sign that the card has left.
    fn exchange(&self, data: &[u8]) -> Result<Vec<u8>> {
        link::data_exchange(self.port, FIRST_TARGET, data).or_else(|error| match error.kind() {
            ErrorKind::NoResponse => self.family.check_presence(self.port).and(Err(error)),
            // The firmware's refusal to relay must not pass for the status word of the card.
            kind if StatusWord::of_error(&error).is_some() => Err(Error::new(kind, error)),
            _ => Err(error),
        })
    }

    /// `None` if the card refuses.
    fn mifare(&self, command: Vec<u8>) -> Result<Option<Vec<u8>>> {
        match self.exchange(&Zeroizing::new(command)) {
            Err(error) if ChipError::of(&error).is_some() => Ok(None),
            result => result.map(Some),
        }
    }

    /// Stops at the first step that the card refuses.
    fn run(&self, steps: impl IntoIterator<Item = Vec<u8>>) -> Result<Option<()>> {
        for step in steps {
            if self.mifare(step)?.is_none() {
                return Ok(None);
            }
        }
        Ok(Some(()))
    }
}
