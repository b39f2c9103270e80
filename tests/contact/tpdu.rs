//! T=0 and T=1 between the driver and a simulated card.

use std::sync::{Arc, Mutex};

use nearwire::sim::{Defective, SimModel, SimReader};
use nearwire::{Card, ErrorKind, OpenOptions};

use super::support::{hex, nearwire, simulated};
use super::{apdu, echoing};

const XFR_BLOCK: u8 = 0x6F;

#[test]
fn apdus_of_every_length_cross_either_protocol_once() {
    // The third has a CRC and IFSC 16; the fourth offers both protocols; the last does not negotiate.
    for (kind, atr) in [
        ("contact", None),
        ("contact-t0", None),
        ("contact", Some("3B 80 81 51 10 01 41")),
        ("contact", Some("3B 90 96 80 01 87")),
        ("contact", Some("3B 90 13 11 81 13")),
    ] {
        let (card, runs) = echoing(kind);
        let (sim, mut reader) = simulated("tpdu");
        sim.place(atr.map_or(card.clone(), |atr| card.with_atr(&hex(atr)))).unwrap();
        let mut card = reader.card().unwrap();
        let lengths = [1, 10, 11, 12, 247, 248, 249, 250, 251, 252, 255, 256, 503, 4000, 65_000];
        for length in lengths {
            assert_eq!(
                card.transmit(&apdu(length)).unwrap().data,
                apdu(length),
                "{kind} {atr:?} {length}"
            );
        }
        assert_eq!(runs(), lengths.len());
    }
}

#[test]
fn a_reader_that_overstates_its_speed_is_held_to_the_real_one() {
    const SET_PARAMETERS: u8 = 0x61;
    let speed_on = |ids: (u16, u16)| {
        let sim = SimReader::new(SimModel::Tpdu);
        sim.place(echoing("contact").0.with_atr(&hex("3B 90 97 80 01 86"))).unwrap();
        let reader = Defective::new(sim.clone()).with_description(|description| {
            (description.vendor_id, description.product_id) = ids;
            let descriptor = &mut description.interfaces[0].descriptor;
            (descriptor.default_clock, descriptor.max_data_rate) = (3700, 688_172);
        });
        OpenOptions::new().open_transport(reader).unwrap().card().unwrap();
        sim.take_commands().iter().rfind(|command| command.code == SET_PARAMETERS).unwrap().data[0]
    };
    assert_eq!(speed_on((0x058F, 0x9540)), 0x95, "115625 bit/s");
    assert_eq!(speed_on((0x058F, 0x9520)), 0x97, "462500 bit/s");
}

#[test]
fn t0_corrects_a_wrong_le() {
    let run = nearwire(&["-r", "sim:tpdu+contact-t0", "--json", "apdu", "80D4001000"]);
    assert_eq!(run.object()["data"], "000102030405060708090A0B0C0D0E0F");
    let raw = nearwire(&["-r", "sim:tpdu+contact-t0", "--json", "apdu", "--raw", "80D4001000"]);
    assert_eq!(raw.object()["sw"], "6C10");
}

#[test]
fn every_sam_socket_takes_both_protocols_and_is_no_card_when_empty() {
    for model in ["acr1251u", "acr1252u", "acm1281s"] {
        for card in ["contact", "contact-t0"] {
            let run = nearwire(&[
                "-r",
                &format!("sim:{model}+{card}"),
                "--slot",
                "sam",
                "--json",
                "apdu",
                "0084000008",
            ]);
            assert_eq!(run.object()["data"], "1AF7F31BCD2BA958");
        }
        assert_eq!(nearwire(&["-r", &format!("sim:{model}"), "--slot", "sam", "card"]).status, 4);
    }
}

/// For each block in turn, two bits say what befalls it: nothing, damage on the way to the card,
/// damage on the way back, or loss of the answer.
fn noisy_card(plan: &Arc<Mutex<u64>>) -> (Card, impl Fn() -> usize + use<>) {
    let (card, runs) = echoing("contact");
    let sim = SimReader::new(SimModel::Tpdu);
    sim.place(card).unwrap();
    let (outward, back) = (Arc::clone(plan), Arc::clone(plan));
    let noisy = Defective::new(sim)
        .with_commands(move |command| {
            if command.code == XFR_BLOCK && *outward.lock().unwrap() & 3 == 1 {
                command.data[1] ^= 0x40;
            }
        })
        .with_replies(move |command, mut reply| {
            let mut plan = back.lock().unwrap();
            if command.code == XFR_BLOCK {
                match *plan & 3 {
                    2 => reply.data[1] ^= 0x40,
                    3 => (reply.parameters, reply.data) = ([0x40, 0xFE, 0], Vec::new()),
                    _ => {}
                }
                *plan >>= 2;
            }
            vec![reply.encode()]
        });
    (OpenOptions::new().open_transport(noisy).unwrap().card().unwrap(), runs)
}

#[test]
fn t1_never_runs_a_command_twice_or_returns_a_wrong_answer() {
    let plan = Arc::new(Mutex::new(0));
    let (mut card, runs) = noisy_card(&plan);
    let (command, mut failures) = (apdu(300), 0);
    for faults in 0..4_u64.pow(5) {
        *plan.lock().unwrap() = faults;
        let before = runs();
        match card.transmit_raw(&command) {
            Ok(response) => assert_eq!(
                (&response[..command.len()], runs()),
                (&command[..], before + 1),
                "{faults:b}"
            ),
            Err(error) => {
                let count = (0..5).filter(|block| faults >> (2 * block) & 3 != 0).count();
                assert!(count > 2 && runs() <= before + 1, "{faults:b}: {error}");
                assert_eq!(error.kind(), ErrorKind::NoResponse);
                failures += 1;
            }
        }
        *plan.lock().unwrap() = 0;
        assert_eq!(card.transmit(&apdu(1)).unwrap().data, apdu(1), "after {faults:b}");
    }
    assert!(failures > 0);
}
