//! Choosing a card's protocol, and keeping a card that is switched off.

use nearwire::sim::SimReader;
use nearwire::{Card, ErrorKind};

use super::support::{hex, simulated};
use super::{apdu, echoing};

const BOTH_PROTOCOLS: &str = "3B 90 96 80 01 87";
const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;
const XFR_BLOCK: u8 = 0x6F;

fn contact_card(atr: &str) -> (SimReader, Card) {
    let (sim, mut reader) = simulated("tpdu");
    sim.place(echoing("contact").0.with_atr(&hex(atr))).unwrap();
    let card = reader.card().unwrap();
    sim.take_commands();
    (sim, card)
}

fn codes(sim: &SimReader) -> Vec<u8> {
    sim.take_commands().iter().map(|command| command.code).collect()
}

/// The protocol that an APDU goes by on the wire. Only T=0 leaves its header in front.
fn protocol_in_use(sim: &SimReader, card: &mut Card) -> u8 {
    sim.take_commands();
    assert_eq!(card.transmit(&apdu(3)).unwrap().data, apdu(3));
    let commands = sim.take_commands();
    u8::from(!commands.iter().any(|it| it.code == XFR_BLOCK && it.data == apdu(3)))
}

#[test]
fn a_chosen_protocol_holds_until_the_next_reset() {
    let (sim, mut card) = contact_card(BOTH_PROTOCOLS);
    assert_eq!((card.protocol(), protocol_in_use(&sim, &mut card)), (1, 1));
    for protocol in [0, 1, 0] {
        card.set_protocol(protocol).unwrap();
        assert_eq!((card.protocol(), protocol_in_use(&sim, &mut card)), (protocol, protocol));
    }
    card.reset().unwrap();
    assert_eq!((card.protocol(), protocol_in_use(&sim, &mut card)), (1, 1));
}

#[test]
fn a_protocol_that_is_in_use_or_not_offered_costs_no_reset() {
    // The last card offers both, but does not negotiate.
    for (atr, only) in [("3B 00", 0), ("3B 80 01 81", 1), ("3B 90 11 90 00 01 10", 0)] {
        let (sim, mut card) = contact_card(atr);
        assert_eq!(card.protocol(), only, "{atr}");
        card.set_protocol(only).unwrap();
        for other in [1 - only, 2, 15] {
            assert_eq!(card.set_protocol(other).unwrap_err().kind(), ErrorKind::Unsupported);
        }
        assert_eq!(codes(&sim), [0; 0]);
    }
}

#[test]
fn a_contactless_cards_protocol_is_nominal() {
    let (sim, mut reader) = simulated("acr1252u+iso14443-4a");
    let mut card = reader.card().unwrap();
    sim.take_commands();
    assert_eq!(card.protocol(), 1);
    card.set_protocol(0).unwrap();
    assert_eq!((card.protocol(), codes(&sim)), (0, vec![]));
}

#[test]
fn a_contact_card_stays_off_until_a_command_needs_it() {
    let (sim, mut card) = contact_card(BOTH_PROTOCOLS);
    card.power_down().unwrap();
    assert!(card.is_present().unwrap());
    let sent = codes(&sim);
    assert!(sent.contains(&POWER_OFF) && !sent.contains(&POWER_ON), "{sent:02X?}");
    assert_eq!(card.transmit(&apdu(3)).unwrap().data, apdu(3));
}

#[test]
fn a_card_that_is_off_can_be_reset_and_does_not_pass_to_the_next() {
    for spec in ["tpdu+contact", "acr122u+ntag213", "acr122u-v1+ntag213", "acr1252u+desfire"] {
        let (sim, mut reader) = simulated(spec);
        let mut card = reader.card().unwrap();
        card.power_down().unwrap();
        card.reset().unwrap();
        card.power_down().unwrap();
        assert!(card.is_present().unwrap(), "{spec}");

        card.power_down().unwrap();
        let old = sim.remove().unwrap();
        let uid = vec![0x04; old.uid().len()];
        sim.place(if uid.is_empty() { old } else { old.with_uid(&uid).unwrap() }).unwrap();
        assert_eq!(card.transmit(&apdu(3)).unwrap_err().kind(), ErrorKind::CardRemoved, "{spec}");
    }
}
