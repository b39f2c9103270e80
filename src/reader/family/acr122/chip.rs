//! What both generations of the ACR122 offer through their PN532.

use super::frames::ChipFrames;
use super::hosted_card::ChipCard;
use super::link;
use super::pn532::Pn532;
use super::pseudo_apdus::PseudoApdus;
use super::radio::ChipRadio;
use crate::device::CommandError;
use crate::error::{Result, check_range, unsupported};
use crate::reader::Card;
use crate::reader::family::interface::nfc::{CardHost, HostedCard, PeerAccess, Radio};
use crate::reader::family::interface::{
    Antenna, FelicaAccess, FrameLink, FrameRoute, Frames, Interfaces, SelectionData,
};
use crate::reader::port::Port;
use crate::wire::acs::PiccData;
use crate::wire::kind::CardKind::{self, Felica, Iso14443_4b, Topaz};
use crate::wire::pn532::{
    InDataExchange, InRelease, Modulation, RfConfiguration, SetParameters, Target, parameter,
};

pub fn chip_interfaces(firmware: &PseudoApdus) -> Interfaces<'_> {
    Interfaces {
        dialect: firmware,
        selection: Some(&Chip),
        felica: Some(&Chip),
        frames: Some(&Chip),
        controls: Some(firmware),
        peer: Some(&Chip),
        card_host: Some(&Chip),
        ..Interfaces::GENERIC
    }
}

pub fn topaz_command(card: &Card, command: &[u8]) -> Result<Vec<u8>> {
    check_range("the length of a Topaz command", command.len(), 1..=InDataExchange::MAX_DATA)?;
    link::exchange_with_card(card, command)
}

struct Chip;

impl SelectionData for Chip {
    /// The firmware keeps ATQA and SAK to itself, so the chip selects the card anew.
    fn picc_data(&self, card: &Card) -> Result<PiccData> {
        let kind = card.kind();
        if !card.atr().is_contactless() || matches!(kind, Felica | Topaz) {
            return Err(unsupported(format!("a {kind} has no SAK or ATQB")));
        }
        let uid = card.uid()?;
        card.check()?;
        let mut chip = Pn532::take(card.port())?;
        chip.bound_polls()?;
        link::cycle_field(&card.port().main())?;
        let modulation = if kind == Iso14443_4b { Modulation::TypeB } else { Modulation::TypeA };
        let found =
            chip.list_passive_targets(modulation, 1, None)?.pop().map(|listed| listed.target);
        match found.filter(|target| uid.is_random() || target.id() == uid.as_bytes()) {
            Some(Target::TypeA { atqa, sak, uid, .. }) => Ok(PiccData::TypeA { atqa, uid, sak }),
            Some(Target::TypeB { atqb, .. }) => Ok(PiccData::TypeB { atqb }),
            _ => Err(CommandError::CardGone.into()),
        }
    }
}

impl FelicaAccess for Chip {
    fn exchange(&self, card: &Card, frame: &[u8]) -> Result<Vec<u8>> {
        link::exchange_with_card(card, frame)
    }
}

impl Frames for Chip {
    fn route(&self) -> FrameRoute {
        FrameRoute::Pn532
    }

    fn link(&self, _: CardKind) -> Option<Box<dyn FrameLink>> {
        Some(Box::new(ChipFrames::default()))
    }
}

impl PeerAccess for Chip {
    fn radio(&self, port: &Port) -> Result<Box<dyn Radio>> {
        Ok(Box::new(ChipRadio::new(port)?))
    }

    fn enter_reader_mode(&self, port: &Port) -> Result<()> {
        let mut chip = Pn532::take(port)?;
        chip.call(&InRelease(0))?;
        chip.call(&SetParameters(parameter::DEFAULT))?;
        chip.close()
    }
}

impl CardHost for Chip {
    fn host_card(&self, port: &Port, uid: [u8; 3]) -> Result<Box<dyn HostedCard>> {
        Ok(Box::new(ChipCard::new(port, uid)?))
    }
}

pub struct ChipAntenna {
    pub is_undone_by_polling: bool,
}

impl Antenna for ChipAntenna {
    fn switch(&self, port: &Port, on: bool) -> Result<()> {
        link::power_slot(port)?;
        link::call(port, &RfConfiguration::field(on))
    }

    fn is_undone_by_polling(&self) -> bool {
        self.is_undone_by_polling
    }
}
