//! Cards and slots on every simulated model.

use std::thread;
use std::time::Duration;

use nearwire::sim::SimCard;
use nearwire::{CardKind, ErrorKind, SlotKind};

use crate::support::{hex, simulated};

const MODELS: [&str; 5] = ["acr122u", "acr122t", "acr1251u", "acr1252u", "acm1281s"];
const GET_CHALLENGE: [u8; 5] = [0x00, 0x84, 0x00, 0x00, 0x08];

#[test]
fn a_uid_costs_three_commands_from_open_to_close() {
    for model in MODELS {
        let (sim, mut reader) = simulated(&format!("{model}+mifare-classic-1k"));
        let card = reader.card().unwrap();
        assert_eq!(card.uid().unwrap().as_bytes(), sim.card().unwrap().uid());
        drop((card, reader));
        assert_eq!(sim.command_count(), 3, "{model}");
    }
}

#[test]
fn a_handle_never_reaches_the_next_card() {
    for model in MODELS {
        let (sim, mut reader) = simulated(&format!("{model}+iso14443-4a"));
        let mut card = reader.card().unwrap();
        let next = SimCard::new(CardKind::Iso14443_4a)
            .unwrap()
            .with_uid(&hex("04 11 22 33 44 55 66"))
            .unwrap();
        sim.remove();
        sim.place(next.with_apdu_handler(|_| panic!("the old handle reached the new card")))
            .unwrap();
        assert_eq!(
            card.transmit(&GET_CHALLENGE).unwrap_err().kind(),
            ErrorKind::CardRemoved,
            "{model}"
        );

        assert_eq!(reader.card().unwrap().uid().unwrap().to_string(), "04112233445566");
        assert_eq!(
            card.transmit(&GET_CHALLENGE).unwrap_err().kind(),
            ErrorKind::CardRemoved,
            "{model}"
        );
        assert_eq!(card.reset().unwrap_err().kind(), ErrorKind::CardRemoved, "{model}");
        assert!(!card.is_present().unwrap());
    }
}

#[test]
fn a_reset_keeps_the_same_card_and_refuses_another() {
    for model in MODELS {
        let (sim, mut reader) = simulated(&format!("{model}+iso14443-4a"));
        let mut card = reader.card().unwrap();
        card.reset().unwrap();
        assert!(card.transmit(&GET_CHALLENGE).unwrap().status.is_ok(), "{model}");
        sim.remove();
        sim.place(SimCard::new(CardKind::Ntag213).unwrap()).unwrap();
        assert_eq!(card.reset().unwrap_err().kind(), ErrorKind::CardRemoved, "{model}");
    }
}

#[test]
fn extended_apdus_pass_in_split_replies() {
    let (sim, mut reader) = simulated("acr1252u+iso14443-4a");
    sim.split_replies(true);
    let mut card = reader.card().unwrap();
    for len in [47usize, 52, 116, 505, 510, 511, 1017, 4000] {
        let data: Vec<u8> = (0..len).map(|n| n as u8).collect();
        let apdu =
            [&hex("80 D2 00 00 00")[..], &(len as u16).to_be_bytes(), &data, &[0, 0]].concat();
        assert_eq!(card.transmit(&apdu).unwrap().data, data, "{len}");
    }
}

#[test]
fn picc_and_sam_work_from_different_threads() {
    let (sim, mut picc) = simulated("acr1252u+iso14443-4a");
    let mut sam = picc.slot(SlotKind::Sam).unwrap();
    assert_eq!(sam.card().unwrap_err().kind(), ErrorKind::NoCard);
    sim.place_in(SlotKind::Sam, SimCard::new(CardKind::Contact).unwrap()).unwrap();
    let threads =
        [(picc.card().unwrap(), 0x11), (sam.card().unwrap(), 0x22)].map(|(mut card, mark)| {
            thread::spawn(move || {
                for round in 0..=255 {
                    assert_eq!(
                        card.transmit(&[0x80, 0xD2, 0, 0, 2, mark, round, 0]).unwrap().data,
                        [mark, round]
                    );
                }
            })
        });
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

#[test]
fn closing_powers_a_contact_card_off() {
    let (sim, mut reader) = simulated("tpdu+contact-t0");
    assert_eq!(reader.card().unwrap().transmit(&hex("80 D2 00 00 01 77 00")).unwrap().data, [0x77]);
    drop(reader);
    assert_eq!(sim.take_commands().last().unwrap().name(), "IccPowerOff");
}

#[test]
fn another_thread_can_cancel_a_wait() {
    let (sim, mut reader) = simulated("acr1251u");
    let canceller = reader.canceller();
    let waiting = thread::spawn(move || (reader.wait_for_card(Duration::MAX).map(drop), reader));
    canceller.cancel();
    let (result, mut reader) = waiting.join().unwrap();
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);

    canceller.reset();
    sim.place(SimCard::new(CardKind::Ntag213).unwrap()).unwrap();
    assert!(reader.card().is_ok());
}

#[test]
fn a_session_left_open_is_ended_by_the_next_run() {
    let (sim, mut reader) = simulated("acr1252u");
    reader.escape(&hex("FF C2 00 00 02 81 00")).unwrap();
    drop(reader);
    sim.place(SimCard::new(CardKind::Ntag213).unwrap()).unwrap();
    assert!(sim.status().in_session);
    assert!(nearwire::OpenOptions::new().open_transport(sim.clone()).unwrap().card().is_ok());
    assert!(!sim.status().in_session);
}
