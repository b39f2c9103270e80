//! Peers that leave, and programs that are interrupted or killed.

use std::time::Duration;

use nearwire::ndef::Message;
use nearwire::peer::{EmulationOptions, Role, SNEP_LIMIT};
use nearwire::transport::{Fault, Faults, Transport};
use nearwire::{ErrorKind, Reader, Result};

use crate::support::{hex, simulated};
use crate::{
    FAMILIES, LONG, assert_finds_a_card, assert_reads_cards, each, facing, in_role, message_of,
    open, together,
};

/// More than the commands of one transfer, from opening the reader to leaving it.
const STEPS: usize = 28;
const SEARCH: Duration = Duration::from_secs(3);

fn send(reader: &mut Reader, role: Role, message: &Message) -> Result<()> {
    let mut link = reader.wait_for_peer(&in_role(role), SEARCH)?;
    link.snep_send(message)?;
    link.close()
}

fn receive(reader: &mut Reader, role: Role) -> Result<Option<Message>> {
    let mut link = reader.wait_for_peer(&in_role(role), SEARCH)?;
    let message = link.snep_receive(SNEP_LIMIT, LONG)?;
    link.close().map(|()| message)
}

/// Parts two readers at each command of the sender in turn.
fn part_at_every_step(model: &str) {
    let message = message_of(600);
    for roles in [(Role::Initiator, Role::Target), (Role::Target, Role::Initiator)] {
        let outcomes = each(0..STEPS, |step| {
            let (left, right) = facing(model, model);
            let (faults, sim) = (Faults::new(left.clone(), step as u64), left.clone());
            faults.on_card_change(move || sim.turn_away());
            faults.inject_after(step, Fault::CardChange);
            let (sent, received) = together(
                || send(&mut open(&faults), roles.0, &message),
                || receive(&mut open(&right), roles.1),
            );
            [left, right].iter().for_each(assert_reads_cards);
            for error in sent.as_ref().err().into_iter().chain(received.as_ref().err()) {
                let is_clear = matches!(error.kind(), ErrorKind::NoCard | ErrorKind::CardRemoved);
                assert!(is_clear && error.to_string().contains("peer"), "step {step}: {error:?}");
            }
            match received {
                Ok(received) => assert_eq!(received.as_ref(), Some(&message), "step {step}"),
                Err(_) => {
                    assert!(sent.is_err(), "step {step}: a lost message was reported as sent")
                }
            }
            sent.map_err(|error| error.kind())
        });
        assert!(outcomes.contains(&Err(ErrorKind::CardRemoved)));
    }
}

#[test]
fn an_acr122u_survives_a_peer_that_leaves_at_any_step() {
    part_at_every_step("acr122u");
}

#[test]
fn an_acr1251u_survives_a_peer_that_leaves_at_any_step() {
    part_at_every_step("acr1251u");
}

#[test]
fn an_acr1252u_survives_a_peer_that_leaves_at_any_step() {
    part_at_every_step("acr1252u");
}

/// Cancels just before or after the `step`th command of `work`.
fn cancel_at(model: &str, step: usize, work: impl FnOnce(&mut Reader) -> Result<()>) {
    let (sim, _) = simulated(model);
    sim.speed_up(1000);
    let faults = Faults::new(sim.clone(), 1);
    let mut reader = open(&faults);
    let canceller = reader.canceller();
    faults.on_card_change(move || canceller.cancel());
    faults.inject_after(step, Fault::CardChange);
    assert_eq!(work(&mut reader).unwrap_err().kind(), ErrorKind::Cancelled, "{model}, step {step}");
    drop(reader);
    assert_reads_cards(&sim);
}

#[test]
fn a_cancelled_search_leaves_the_reader_reading_cards() {
    let cases = FAMILIES.map(|model| [Role::Initiator, Role::Target].map(|role| (model, role)));
    each(cases.into_iter().flatten(), |(model, role)| {
        for step in 0..8 {
            cancel_at(model, step, |reader| reader.wait_for_peer(&in_role(role), LONG).map(drop));
        }
    });
}

#[test] // In the field: after Ctrl-C or a long wait in emulation, an ACR122U can no longer be opened.
fn a_cancelled_emulation_leaves_the_reader_reading_cards() {
    each((0..12).flat_map(|step| [("acr122u", step), ("acr1252u", step)]), |(model, step)| {
        cancel_at(model, step, |reader| {
            reader
                .emulate(&message_of(20), &EmulationOptions::default())?
                .wait_for_write(LONG)
                .map(drop)
        });
    });
}

#[test] // The same report, where the program was killed inside the request of F042.
fn an_acr122u_left_waiting_for_an_initiator_opens_again() {
    let (sim, _) = simulated("acr122u");
    let wait = format!("FF 00 00 00 27 D4 8C 05 04 00 12 34 56 20 {}", "00".repeat(30));
    for command in ["FF 00 51 7F 00", &wait] {
        let header = [0x6F, hex(command).len() as u8, 0, 0, 0, 0, 0, 0, 0, 0];
        let message = [&header[..], &hex(command)].concat();
        sim.send(0, &message, LONG).unwrap();
    }
    assert_finds_a_card(&sim);
}

#[test]
fn a_reader_that_a_killed_program_left_in_target_mode_can_be_put_right() {
    for model in ["acr1251u", "acr1252u"] {
        let (sim, mut reader) = simulated(&format!("{model}+ntag213"));
        reader.escape(&hex("E0 00 00 51 02 01 02")).unwrap();
        crate::support::pace::let_readers_poll();
        assert_eq!(open(&sim).card().unwrap_err().kind(), ErrorKind::NoCard);
        open(&sim).enter_reader_mode().unwrap();
        assert_reads_cards(&sim);
    }
}
