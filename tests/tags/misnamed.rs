//! Cards that are not what their ATR says.

use nearwire::sim::{Defective, SimCard, SimModel, SimReader};
use nearwire::tag::Tag;
use nearwire::{Card, CardKind, OpenOptions};

use crate::support::hex;

/// What a real ACR1252U gave for a MIFARE Classic, in the test data of SimplyPrint's nfc-agent.
const ULTRALIGHT_ATR: &str = "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 03 00 00 00 00 68";
const POWER_ON: u8 = 0x62;

fn called_an_ultralight(firmware: &str, card: SimCard) -> Card {
    let sim = SimReader::with_firmware(SimModel::Acr1252u, firmware);
    sim.place(card).unwrap();
    let reader = Defective::new(sim).with_replies(|command, mut reply| {
        if command.code == POWER_ON {
            reply.data = hex(ULTRALIGHT_ATR);
        }
        vec![reply.encode()]
    });
    OpenOptions::new().open_transport(reader).unwrap().card().unwrap()
}

#[test]
fn a_classic_is_used_as_one_whatever_its_atr() {
    use CardKind::{MifareClassic1k, MifareClassic4k};
    // Only late firmware tells the SAK, and with it the size.
    for (firmware, kind, warnings) in
        [("ACR1252U_V202.2", MifareClassic1k, 1), ("ACR1252U_V208.0", MifareClassic4k, 0)]
    {
        let mut card = called_an_ultralight(firmware, SimCard::new(kind).unwrap());
        assert_eq!(card.kind(), CardKind::MifareUltralight);
        let mut tag = Tag::new(&mut card);
        tag.write(4, &[7; 48]).unwrap();
        assert_eq!(tag.read(4, 3).unwrap(), [7; 48]);
        let image = tag.dump(|_| ()).unwrap();
        assert_eq!((image.kind, image.memory.unknown_count()), (kind, 0));
        drop(tag);
        assert_eq!(card.take_warnings().len(), warnings);
    }
}

#[test]
fn a_type_2_tag_with_a_short_uid_stays_one() {
    let sim: SimReader = "utrust3700f+ntag213".parse().unwrap();
    let reader = Defective::new(sim).with_replies(|command, mut reply| {
        if command.data.starts_with(&[0xFF, 0xCA]) {
            reply.data.drain(4..7);
        }
        vec![reply.encode()]
    });
    let mut card = OpenOptions::new().open_transport(reader).unwrap().card().unwrap();
    assert_eq!(card.uid().unwrap().as_bytes().len(), 4);
    assert_eq!(Tag::new(&mut card).block_len().unwrap(), 4);
}
