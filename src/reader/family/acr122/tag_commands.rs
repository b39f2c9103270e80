//! What only the ACR122 can send to a tag, or learn of it in its own way.

use zeroize::Zeroizing;

use super::link;
use super::pn532::Pn532;
use crate::device::CommandError;
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Card;
use crate::reader::errors::unless_turned_down;
use crate::reader::port::Port;
use crate::wire::acs::{KeyType, PiccData};
use crate::wire::apdu::Response;
use crate::wire::kind::CardKind::{Felica, Iso14443_4b, Topaz};
use crate::wire::pn532::{
    InDataExchange, InListPassiveTarget, Modulation, RfConfiguration, Target, mifare,
};
use crate::wire::range::check_range;
use crate::wire::uid::Uid;

impl Card {
    /// Sends a Topaz command without UID or CRC, such as `01 address`. Only the ACR122 can.
    pub fn topaz_command(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        self.require_bare_frames("commands to read or write a Topaz")?;
        check_range("the length of a Topaz command", command.len(), 1..=InDataExchange::MAX_DATA)?;
        link::exchange_with_card(self, command)
    }

    /// Hands an ACR122's firmware a FeliCa frame or a Topaz command with no envelope.
    ///
    /// [`felica_command`](Self::felica_command) and [`topaz_command`](Self::topaz_command) do the same and tell why a command failed.
    pub fn exchange_bare(&mut self, command: &[u8]) -> Result<Vec<u8>> {
        self.require_bare_frames("way to send tag commands without an envelope")?;
        Response::data_of("the tag command", &self.transmit_raw(command)?)
    }
}

/// The firmware keeps ATQA and SAK to itself, so the chip selects the card anew.
pub fn picc_data(card: &Card) -> Result<PiccData> {
    let kind = card.kind();
    if !card.atr().is_contactless() || matches!(kind, Felica | Topaz) {
        return Err(Error::new(ErrorKind::Unsupported, format!("a {kind} has no SAK or ATQB")));
    }
    let uid = card.uid()?;
    card.check()?;
    let mut chip = Pn532::take(card.port())?;
    chip.bound_polls()?;
    link::cycle_field(&card.port().main())?;
    let modulation = if kind == Iso14443_4b { Modulation::TypeB } else { Modulation::TypeA };
    let found = chip.list_passive_targets(modulation, 1, None)?.pop().map(|listed| listed.target);
    match found.filter(|target| uid.is_random() || target.id() == uid.as_bytes()) {
        Some(Target::TypeA { atqa, sak, uid, .. }) => Ok(PiccData::TypeA { atqa, uid, sak }),
        Some(Target::TypeB { atqb, .. }) => Ok(PiccData::TypeB { atqb }),
        _ => Err(CommandError::CardGone.into()),
    }
}

/// As libnfc does after each wrong key. The firmware's card keeps its number with the chip.
pub fn select_again(port: &Port, uid: Uid) -> Result<bool> {
    if port.features().host_polls || port.device().description().replays_first_release {
        return Ok(false);
    }
    let select = || {
        // Without a bound the chip would wait for ever for a card that has left.
        if !port.cache().has_bounded_polls {
            link::call(port, &RfConfiguration::BOUNDED_RETRIES)?;
            port.cache().has_bounded_polls = true;
        }
        Ok(!link::call(port, &InListPassiveTarget::by_uid(uid.as_bytes()))?.is_empty())
    };
    select().or_else(|error| unless_turned_down(error).map(|()| false))
}

/// Only once a key has been refused: until then the firmware's own commands are the surer way.
pub fn offer_key(card: &Card, block: u8, key_type: KeyType, key: &[u8; 6]) -> Result<Option<bool>> {
    let Some(uid) = card.uid().ok().filter(|_| card.port().cache().has_bounded_polls) else {
        return Ok(None);
    };
    let code = if key_type == KeyType::A { 0x60 } else { 0x61 };
    let frame = Zeroizing::new(mifare::authenticate(code, block, key, uid.as_bytes()));
    match link::exchange_with_card(card, &frame) {
        Ok(_) => Ok(Some(true)),
        Err(error) => unless_turned_down(error).map(|()| Some(false)),
    }
}
