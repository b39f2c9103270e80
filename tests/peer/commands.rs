//! The single commands, and the simulated PN532 set against the logs of real ones.

use std::time::Duration;

use nearwire::ErrorKind;
use nearwire::peer::{Attributes, ImageKind, Mode, Speed};

use crate::support::{hex, simulated};
use crate::{LONG, assert_reads_cards, facing, open, together};

#[test]
fn the_manuals_flow_runs_command_by_command() {
    let (left, right) = facing("acr1251u", "acr1252u");
    let (mut initiator, mut target) = (open(&left), open(&right));
    let (mut initiator, mut target) =
        (initiator.nfc_commands().unwrap(), target.nfc_commands().unwrap());
    initiator.set_initiator_timeout(LONG).unwrap();
    initiator.enter_initiator_mode(Mode::Passive, Speed::Kbps106).unwrap();
    target.set_target_timeout(Duration::from_secs(6)).unwrap();
    target.enter_target_mode(None).unwrap();
    let ((), requests) = together(
        || {
            let own = Attributes::new([1; 10], b"i");
            let attributes =
                initiator.atr_request(Mode::Passive, Speed::Kbps106, &own).unwrap().unwrap();
            assert!(attributes.starts_with(&[0xD5, 0x01]) && attributes.ends_with(b"\x32t"));
            assert!(initiator.psl_request(0, 0x12, 3).unwrap());
            assert_eq!(initiator.dep_exchange(0, &[0xAA]).unwrap(), Some(hex("D5 07 00 BB")));
            initiator.dsl_request(0).unwrap();
            initiator.rls_request(0).unwrap();
        },
        || {
            [0, 1, 2, 3, 4].map(|step| {
                let request = nearwire::hex::encode(&target.received().unwrap().unwrap());
                let answered = match step {
                    0 => target.atr_response(b"t"),
                    1 => target.psl_response(0x12, 3),
                    2 => target.dep_response(0, &[0xBB]),
                    3 => target.dsl_response(),
                    _ => target.rls_response(),
                };
                answered.map(|()| request).unwrap()
            })
        },
    );
    let attributes = "D400010101010101010101010000003269";
    assert_eq!(requests, [attributes, "D404001203", "D40600AA", "D408", "D40A"]);
    drop((initiator, target));
    [left, right].iter().for_each(assert_reads_cards);
}

#[test]
fn what_a_model_lacks_or_a_command_cannot_carry_is_not_sent() {
    assert_eq!(simulated("acr122u").1.nfc_commands().unwrap_err().kind(), ErrorKind::Unsupported);
    let refusal =
        simulated("acr1251u").1.nfc_commands().unwrap().enter_emulation_mode(ImageKind::Felica);
    assert_eq!(refusal.unwrap_err().kind(), ErrorKind::Unsupported);

    let (sim, mut reader) = simulated("acr1252u");
    let (mut commands, before) = (reader.nfc_commands().unwrap(), sim.command_count());
    assert_eq!(commands.psl_request(0, 0, 0).unwrap_err().kind(), ErrorKind::Unsupported);
    for refusal in [
        commands.write_image(ImageKind::Ultralight, 0, &[0; 53]),
        commands.write_image(ImageKind::Felica, 160, &[0]),
        commands.dep_response(0, &[0; 252]),
        commands.atr_response(&[0; 48]),
        commands.set_target_timeout(Duration::from_secs(7)),
        commands.set_initiator_timeout(Duration::ZERO),
    ] {
        assert_eq!(refusal.unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    drop(commands);
    assert_eq!(sim.command_count(), before);
}

#[test] // F042, F043 and F049
fn a_simulated_pn532_that_nobody_activates_answers_as_real_ones_did() {
    let (sim, mut reader) = simulated("acr122u");
    sim.speed_up(1000);
    let mut chip = reader.pn532().unwrap();
    let wait = hex(&format!("D4 8C 05 04 00 12 34 56 20 {}", "00".repeat(30)));
    assert_eq!(chip.command(&wait).unwrap_err().kind(), ErrorKind::NoResponse);
    assert_eq!(chip.command(&hex("D4 86")).unwrap(), hex("D5 87 25"));
    assert_eq!(chip.command(&hex("D4 8A")).unwrap()[..3], hex("D5 8B 00"));
}

#[test] // F044 to F047, with a second reader in the place of the phone.
fn a_simulated_pn532_as_a_target_answers_as_a_real_one_did() {
    const LLCP: &str = "46666D 010110 03020001 040196";
    const CONNECT: &str = "05 20 06 0F 636F6D2E616E64726F69642E6E7070";
    let (left, right) = facing("acr1251u", "acr122u");
    let (heard, ()) = together(
        || {
            let mut reader = open(&left);
            let mut phone = reader.nfc_commands().unwrap();
            let own = Attributes::new(hex("3D8B57E2146AC09F7125").try_into().unwrap(), &hex(LLCP));
            phone.set_initiator_timeout(LONG).unwrap();
            phone.enter_initiator_mode(Mode::Passive, Speed::Kbps106).unwrap();
            let mut tries =
                (0..1000).map(|_| phone.atr_request(Mode::Passive, Speed::Kbps106, &own).unwrap());
            assert!(tries.any(|answer| answer.is_some()));
            phone.dep_exchange(0, &[0, 0]).unwrap()
        },
        || {
            let mut reader = open(&right);
            let mut chip = reader.pn532().unwrap();
            let init = "D4 8C 01 0000000000 40 01FE0FBBBAA6C989 0000000000000000 FFFF \
                        01FE0FBBBAA6C9890000 06 46666D010110 00";
            for (command, reply) in [
                ("D4 32 01 01", "D5 33"),
                (init, &format!("D5 8D 04 1E D4 00 3D8B57E2146AC09F7125 00 00 00 32 {LLCP}")),
                ("D4 86", "D5 87 00 00 00"),
                (&format!("D4 8E {CONNECT}"), "D5 8F 00"),
            ] {
                assert_eq!(chip.command(&hex(command)).unwrap(), hex(reply));
            }
        },
    );
    assert_eq!(heard, Some(hex(&format!("D5 07 00 {CONNECT}"))));
}
