//! How the firmware names a card: its ATR, and the answers to Get Data.

use super::Firmware;
use crate::sim::SimModel;
use crate::sim::answer::{Answer, FAILED, NOT_SUPPORTED};
use crate::sim::radio::Activated;
use crate::wire::acs::{DataItem, GetData, PiccData, PiccType};
use crate::wire::atr::{Atr, StorageCard};
use crate::wire::pn532::{Modulation, Target};

/// What follows the format byte of an ATS and the interface bytes that it announces.
fn historical_bytes(ats: &[u8]) -> &[u8] {
    let interface_bytes = ats.get(1).map_or(0, |format| (format & 0x70).count_ones() as usize);
    ats.get(2 + interface_bytes..).unwrap_or_default()
}

impl Firmware {
    pub(super) fn atr(&mut self, card: &Activated) -> Vec<u8> {
        let is_acr122 = self.model.has_pn532();
        let storage = |standard, name| Atr::for_storage_card(StorageCard { standard, name });
        let type_a = |name| storage(StorageCard::TYPE_A, name);
        let atr = match (&card.target, is_acr122) {
            (Target::TypeA { ats: Some(ats), .. }, true) => Atr::contactless(ats),
            (Target::TypeA { ats: Some(ats), .. }, false) => {
                Atr::contactless(historical_bytes(ats))
            }
            (Target::TypeA { sak, .. }, _) => type_a(self.card_name(card, *sak)),
            (Target::TypeB { atqb, .. }, true) => Atr::contactless(atqb),
            (Target::TypeB { atqb, .. }, false) => Atr::for_type_b(atqb, 0),
            (Target::Felica { .. }, true) if card.modulation == Modulation::Felica424 => {
                type_a(0xF012)
            }
            (Target::Felica { .. }, true) => type_a(0xF011),
            (Target::Felica { .. }, false) => storage(StorageCard::FELICA, 0x003B),
            (Target::Jewel { .. }, true) => type_a(0xF004),
            (Target::Jewel { .. }, false) => type_a(0x0030),
        };
        atr.as_bytes().to_vec()
    }

    fn card_name(&mut self, card: &Activated, sak: u8) -> u16 {
        let knows_more =
            matches!(self.model, SimModel::Acr1252u | SimModel::Acr1552u | SimModel::Acm1281s);
        match sak {
            0x08 => 0x0001,
            0x18 => 0x0002,
            0x00 if knows_more && self.is_ultralight_c(card) => 0x003A,
            0x00 => 0x0003,
            0x09 => 0x0026,
            0x10 if knows_more => 0x0038,
            0x11 if knows_more => 0x0039,
            _ => 0xFF00 | u16::from(sak),
        }
    }

    fn is_ultralight_c(&mut self, card: &Activated) -> bool {
        let offers_challenge = self.field.exchange(&[0x1A, 0x00]).is_ok();
        self.field.cycle();
        self.field.reactivate(card);
        offers_challenge
    }

    pub(super) fn picc_type(&self) -> PiccType {
        let Some(card) = self.activated() else {
            return if self.detected.is_some() { 0xFF.into() } else { PiccType::Absent };
        };
        match card.modulation {
            Modulation::Felica212 => PiccType::Felica212,
            Modulation::Felica424 => PiccType::Felica424,
            Modulation::TypeB => PiccType::IsoDepB,
            Modulation::Jewel => PiccType::Topaz,
            _ if card.is_iso_dep() => PiccType::IsoDepA,
            _ => PiccType::Mifare,
        }
    }

    /// Answered from what the firmware noted: nothing goes to the card.
    pub(super) fn get_data(&self, GetData { item, length }: GetData) -> Answer {
        if self.detected.is_none() {
            return Answer::bytes(FAILED);
        }
        let mut data = match (item, self.activated().map(|card| &card.target)) {
            (DataItem::Uid, Some(target)) => target.id().to_vec(),
            (DataItem::Uid, None) => match self.field.card() {
                Some(tag) => tag.uid().into(),
                None => return Answer::bytes(FAILED),
            },
            (DataItem::Ats, Some(Target::TypeA { ats: Some(ats), .. })) => ats.clone(),
            (DataItem::PiccData, Some(&Target::TypeA { atqa: [high, low], ref uid, sak, .. }))
                if self.has_commands_of_208() =>
            {
                PiccData::TypeA { atqa: [low, high], uid: uid.clone(), sak }.encode()
            }
            (DataItem::PiccData, Some(Target::TypeB { atqb, .. }))
                if self.has_commands_of_208() =>
            {
                atqb.to_vec()
            }
            _ => return Answer::bytes(NOT_SUPPORTED),
        };
        match usize::from(length) {
            0 => {}
            length if length == data.len() || self.model.has_pn532() => data.truncate(length),
            length if length < data.len() => return Answer::bytes([0x6C, data.len() as u8]),
            _ => return Answer::Data([&data[..], &[0x62, 0x82]].concat()),
        }
        Answer::or_failed(Some(data))
    }
}
