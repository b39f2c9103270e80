//! Several services on one simulated reader, which share it as processes do.

use std::thread;
use std::time::Duration;

use nearwire::sim::{SimCard, SimModel};
use nearwire::{ErrorKind, Model, OpenOptions, Reader, Selector, hex};

use super::{PATIENCE, POWER_OFF, POWER_ON, Rig, SHARED, XFR_BLOCK};
use crate::code::{Code, Result};
use crate::settings::{MOMENT, Settings};
use crate::table::{Allowance, Claim, GRACE_PERIOD};
use crate::values::{Access, Disposition, Flags, HandleId, Protocols, ShareMode, State};

const EXCLUSIVE: Access = Access { mode: ShareMode::Exclusive, ..SHARED };
const DIRECT: Access = Access { mode: ShareMode::Direct, protocols: Protocols::empty() };
const SELECT_NDEF: &str = "00A4040007D276000085010100";
/// It succeeds only while the NDEF application is selected.
const SELECT_FILE: &str = "00A4000C02E103";

fn processes<const N: usize>(selector: &str) -> [Rig; N] {
    let selector: Selector = selector.parse().unwrap();
    [(); N].map(|()| Rig::with(Settings::sharing(selector.clone(), PATIENCE)))
}

/// One who drives the reader as another model cannot share it, just as another user cannot.
fn stranger(selector: &Selector) -> nearwire::Result<Reader> {
    OpenOptions::new().share(MOMENT).model(Model::Generic).open(selector)
}

impl Rig {
    fn selector(&self) -> Selector {
        self.service.settings.as_ref().unwrap().selector.clone()
    }

    fn try_connect(&self, access: Access) -> Result<HandleId> {
        Ok(self.service.connect(self.context, &self.name, access)?.0)
    }

    fn is_selected(&self, handle: HandleId) -> bool {
        self.transmit(handle, SELECT_FILE).unwrap() == "9000"
    }

    fn until_queued(&self) {
        self.until(|device| device.slots[0].sharing.as_ref().is_some_and(|it| it.callers > 0));
    }
}

#[test]
fn every_model_changes_hands_with_its_card_undisturbed() {
    for model in SimModel::ALL {
        let card = if model.has_antenna() { "iso14443-4a" } else { "contact" };
        let [one, two] = processes(&format!("sim:{}+{card}", model.id()));
        let first = one.connect();
        assert_eq!(one.transmit(first, "80D80004").unwrap(), "6104", "{model:?}");
        let second = two.connect();
        assert_eq!(two.transmit(second, "00C0000004").unwrap(), "000102039000", "{model:?}");
        two.service.release_context(two.context).unwrap();
        assert_eq!(one.transmit(first, "80D2000002CAFE").unwrap(), "CAFE9000", "{model:?}");

        let present = one.state();
        one.simulator.remove();
        assert_eq!(one.wait(present, PATIENCE), Ok(State { flags: Flags::EMPTY, events: 1 }));
    }
}

#[test]
fn a_process_that_is_alone_sends_what_it_would_send_unshared() {
    for selector in ["sim:acr122u+iso14443-4a", "sim:tpdu+contact"] {
        let [shared] = processes(selector);
        let sent = [shared, Rig::new(selector)].map(|rig| {
            let handle = rig.connect();
            rig.service.begin_transaction(handle).unwrap();
            rig.transmit(handle, "80D2000002CAFE").unwrap();
            rig.service.end_transaction(handle, Disposition::Leave).unwrap();
            rig.transmit(handle, "80D2000002CAFE").unwrap();
            rig.service.release_context(rig.context).unwrap();
            // Questions for the status follow the reader's notices, whose timing varies.
            let commands = rig.simulator.take_commands().into_iter().filter(|it| it.code != 0x65);
            let mut sent: Vec<_> = commands.map(|it| (it.code, it.data)).collect();
            // Unshared, a contact card is switched off by this library and again by the driver.
            sent.dedup_by(|one, other| one.0 == POWER_OFF && other.0 == POWER_OFF);
            sent
        });
        assert_eq!(sent[0], sent[1], "{selector}");
    }
}

#[test]
fn transactions_of_processes_and_their_threads_never_interleave() {
    let rigs: [_; 3] = processes("sim:acr1252u+iso14443-4a");
    thread::scope(|scope| {
        for (count, rig) in (1..).zip(rigs.iter().chain(&rigs)) {
            scope.spawn(move || {
                for _ in 0..20 {
                    let context = rig.service.establish_context();
                    let (handle, _) = rig.service.connect(context, &rig.name, SHARED).unwrap();
                    rig.service.begin_transaction(handle).unwrap();
                    let announced = rig.transmit(handle, &format!("80D8000{count}"));
                    assert_eq!(announced, Ok(format!("610{count}")));
                    let answer = rig.transmit(handle, &format!("00C000000{count}"));
                    assert_eq!(answer, Ok(format!("{}9000", &"000102030405"[..2 * count])));
                    rig.service.end_transaction(handle, Disposition::Leave).unwrap();
                    rig.service.release_context(context).unwrap();
                }
            });
        }
    });
}

/// The first would keep the reader for longer than any test lasts. Each has a handle.
fn patient_identifier_and_other() -> [(Rig, HandleId); 2] {
    let [other] = processes("sim:acr1252u+iso14443-4a");
    let mut settings = Settings::sharing(other.selector(), PATIENCE);
    settings.for_identification = Allowance { between_calls: 10 * PATIENCE, in_all: 10 * PATIENCE };
    [Rig::with(settings), other].map(|rig| {
        let handle = rig.connect();
        (rig, handle)
    })
}

#[test]
fn the_calls_after_a_first_select_stay_together_until_the_handle_closes() {
    let [(one, first), (two, second)] = patient_identifier_and_other();
    one.service.begin_transaction(first).unwrap();
    one.transmit(first, SELECT_NDEF).unwrap();
    thread::scope(|scope| {
        let reset = scope.spawn(|| two.service.reconnect(second, SHARED, Disposition::Reset));
        two.until_queued();
        one.service.end_transaction(first, Disposition::Leave).unwrap();
        for _ in 0..20 {
            assert!(one.is_selected(first));
            assert_eq!(one.transmit(first, "80D2000001AA").unwrap(), "AA9000");
        }
        one.service.disconnect(first, Disposition::Leave).unwrap();
        assert_eq!(reset.join().unwrap(), Ok(Protocols::T1));
    });
}

#[test]
fn a_refused_select_or_one_that_is_followed_up_keeps_nobody_waiting() {
    let [(one, first), (two, second)] = patient_identifier_and_other();
    for commands in [&["00A4040002CAFE"][..], &[SELECT_NDEF, "80D2000001AA"]] {
        one.service.begin_transaction(first).unwrap();
        commands.iter().for_each(|command| _ = one.transmit(first, command).unwrap());
        one.service.end_transaction(first, Disposition::Leave).unwrap();
        assert_eq!(two.transmit(second, "80D2000001BB").unwrap(), "BB9000");
    }
}

#[test]
fn a_program_that_selects_and_then_rests_or_never_stops_still_gives_way() {
    for never_stops in [false, true] {
        let [one, two] = processes("sim:acr1252u+iso14443-4a");
        let (first, second) = (one.connect(), two.connect());
        one.transmit(first, SELECT_NDEF).unwrap();
        thread::scope(|scope| {
            let echo = scope.spawn(|| two.transmit(second, "80D2000001BB"));
            while never_stops && !echo.is_finished() {
                one.transmit(first, SELECT_NDEF).unwrap();
            }
            assert_eq!(echo.join().unwrap().unwrap(), "BB9000");
        });
    }
}

#[test]
fn share_modes_hold_across_processes_and_show_in_waits() {
    let [one, two] = processes("sim:acr122u+iso14443-4a");
    let first = one.connect();
    assert_eq!(two.try_connect(EXCLUSIVE), Err(Code::SharingViolation));
    assert_eq!(two.state().flags, Flags::PRESENT | Flags::IN_USE);
    let second = two.connect();
    thread::scope(|scope| {
        let upgrade = scope.spawn(|| one.service.reconnect(first, EXCLUSIVE, Disposition::Leave));
        for _ in 0..20 {
            assert!(two.transmit(second, "FFCA000000").is_ok());
        }
        assert!(!upgrade.is_finished());
        two.service.disconnect(second, Disposition::Leave).unwrap();
        assert_eq!(upgrade.join().unwrap(), Ok(Protocols::T1));
    });
    let held = two.state();
    assert_eq!(held.flags, Flags::PRESENT | Flags::EXCLUSIVE);
    assert_eq!(two.try_connect(DIRECT), Err(Code::SharingViolation));
    thread::scope(|scope| {
        let waiter = scope.spawn(|| two.wait(held, PATIENCE));
        two.until(|device| device.slots[0].waiters > 0);
        one.service.disconnect(first, Disposition::Leave).unwrap();
        assert_eq!(waiter.join().unwrap().unwrap().flags, Flags::PRESENT);
    });
}

#[test]
fn a_reset_warns_the_handles_of_other_processes_until_they_reconnect() {
    for selector in ["sim:acr122u+iso14443-4a", "sim:acr1252u+iso14443-4a", "sim:tpdu+contact"] {
        let [one, two] = processes(selector);
        let second = two.connect();
        for disposition in [Disposition::Reset, Disposition::Unpower] {
            one.service.disconnect(one.connect(), disposition).unwrap();
            assert_eq!(two.service.begin_transaction(second), Err(Code::ResetCard), "{selector}");
            assert_eq!(two.transmit(second, "0084000008"), Err(Code::ResetCard), "{selector}");
            let first = one.connect();
            two.service.reconnect(second, SHARED, Disposition::Leave).unwrap();
            for (rig, handle) in [(&one, first), (&two, second)] {
                assert_eq!(rig.transmit(handle, "80D2000001AA").unwrap(), "AA9000", "{selector}");
            }
            one.service.disconnect(first, Disposition::Leave).unwrap();
        }
    }
}

#[test]
fn a_swap_ends_a_transaction_and_reaches_every_process_once() {
    let [one, two] = processes("sim:acr1252u+ntag213");
    let (first, second) = (one.connect(), two.connect());
    one.service.begin_transaction(first).unwrap();
    thread::scope(|scope| {
        let write = scope.spawn(|| two.transmit(second, "FFD600040401020304"));
        two.until_queued();
        one.simulator.remove();
        one.simulator.place("ntag215".parse().unwrap()).unwrap();
        assert_eq!(write.join().unwrap(), Err(Code::RemovedCard));
    });
    assert_eq!(one.simulator.card().unwrap().writes(), 0);
    for (rig, handle) in [(&one, first), (&two, second)] {
        rig.until(|device| device.slots[0].events >= 2);
        assert_eq!(rig.service.reconnect(handle, SHARED, Disposition::Leave), Ok(Protocols::T1));
        assert_eq!(rig.state().events, 2);
    }
}

#[test]
fn the_first_connection_fixes_the_protocol_for_all() {
    let [one, two] = processes("sim:tpdu");
    let card: SimCard = "contact-t0".parse().unwrap();
    one.simulator.place(card.with_atr(&hex::decode("3B 80 80 01 01").unwrap())).unwrap();
    one.try_connect(Access { protocols: Protocols::T0, ..SHARED }).unwrap();
    assert_eq!(two.try_connect(SHARED), Err(Code::ProtoMismatch));
    let either = Access { protocols: Protocols::T0 | Protocols::T1, ..SHARED };
    let (handle, protocol) = two.service.connect(two.context, &two.name, either).unwrap();
    assert_eq!(protocol, Protocols::T0);
    let answer = two.service.transmit(handle, protocol, &hex::decode("80D2000001AA").unwrap());
    assert_eq!(answer, Ok(vec![0x61, 0x01]));
}

#[test]
fn a_wait_for_a_turn_ends_at_its_deadline_or_when_cancelled() {
    let [one, patient] = processes("sim:acr122u+iso14443-4a");
    let hasty = Rig::with(Settings::sharing(one.selector(), MOMENT));
    let [first, second, third] = [&one, &patient, &hasty].map(Rig::connect);
    let upgrade = hasty.service.reconnect(third, EXCLUSIVE, Disposition::Leave);
    assert_eq!(upgrade, Err(Code::SharingViolation));
    one.service.begin_transaction(first).unwrap();
    assert_eq!(hasty.state().flags, Flags::PRESENT | Flags::IN_USE);
    assert_eq!(hasty.service.disconnect(third, Disposition::Reset), Err(Code::SharingViolation));
    assert_eq!(hasty.service.check_handle(third), Err(Code::InvalidHandle));
    for end in [super::Service::cancel, super::Service::release_context] {
        thread::scope(|scope| {
            let waiter = scope.spawn(|| patient.service.begin_transaction(second));
            patient.until_queued();
            end(&patient.service, patient.context).unwrap();
            assert_eq!(waiter.join().unwrap(), Err(Code::Cancelled));
        });
    }
    assert_eq!(one.service.end_transaction(first, Disposition::Leave), Ok(()));
}

#[test]
fn a_session_outlasts_its_handle_only_for_the_grace_period() {
    let [one, two] = processes("sim:acr122u+iso14443-4a");
    thread::scope(|scope| {
        // It keeps the reader open and the card powered.
        let waiter = scope.spawn(|| two.wait(State { flags: Flags::PRESENT, events: 0 }, PATIENCE));
        two.until(|device| device.claim() == Claim::Open);
        let first = one.connect();
        one.transmit(first, SELECT_NDEF).unwrap();
        one.service.disconnect(first, Disposition::Leave).unwrap();
        let second = two.connect();
        assert!(two.is_selected(second));
        two.service.disconnect(second, Disposition::Leave).unwrap();

        thread::sleep(GRACE_PERIOD);
        // A direct handle must not pass for somebody who is still using the session.
        two.try_connect(DIRECT).unwrap();
        assert!(!one.is_selected(one.connect()));
        two.service.cancel(two.context).unwrap();
        assert_eq!(waiter.join().unwrap(), Err(Code::Cancelled));
    });
}

#[test]
fn a_session_of_another_kind_of_program_is_not_handed_on() {
    let [rig] = processes("sim:acr122u+iso14443-4a");
    rig.state();
    let mut other = OpenOptions::new().share(PATIENCE).open(&rig.selector()).unwrap();
    let selected = other.card().unwrap().transmit(&hex::decode(SELECT_NDEF).unwrap());
    assert!(selected.unwrap().status.is_ok());
    assert!(!rig.is_selected(rig.connect()));
}

#[test]
fn a_slot_gets_no_command_until_a_call_names_it() {
    let [rig] = processes("sim:acr1252u+iso14443-4a");
    let sam = rig.service.list_readers(rig.context).unwrap().remove(1).into_bytes();
    let handle = rig.connect();
    assert_eq!(rig.sent(POWER_ON).len(), 1);
    assert_eq!(rig.service.connect(rig.context, &sam, SHARED), Err(Code::NoSmartcard));
    assert!(!rig.sent(POWER_ON).is_empty());
    assert_eq!(rig.transmit(handle, "80D2000001AA").unwrap(), "AA9000");
}

#[test]
fn only_the_last_process_switches_the_card_off() {
    let [one, two] = processes("sim:acr122u+desfire");
    _ = (one.connect(), two.connect(), one.simulator.take_commands());
    one.service.release_context(one.context).unwrap();
    assert_eq!(one.sent(POWER_OFF).len(), 0);
    two.service.release_context(two.context).unwrap();
    assert_eq!(one.sent(POWER_OFF).len(), 1);
}

#[test]
fn an_idle_reader_is_let_go_and_its_count_of_events_goes_on() {
    let cases = [(Some("ntag215"), 3), (None, 2), (Some("ntag213"), 1)].map(|(later, events)| {
        let [rig] = processes("sim:acr1252u");
        let empty = rig.state();
        rig.simulator.place("ntag213".parse().unwrap()).unwrap();
        assert_eq!(rig.wait(empty, PATIENCE).unwrap().events, 1);
        (rig, later, events)
    });
    let [connected] = processes("sim:acr1252u+ntag213");
    let handle = connected.connect();
    for (rig, later, events) in cases {
        rig.until(|device| device.claim() == Claim::Free);
        drop(stranger(&rig.selector()).unwrap());
        if later != Some("ntag213") {
            rig.simulator.remove();
            later.inspect(|card| rig.simulator.place(card.parse().unwrap()).unwrap());
        }
        assert_eq!(rig.state().events, events, "{later:?}");
    }
    assert_eq!(stranger(&connected.selector()).unwrap_err().kind(), ErrorKind::Busy);
    assert!(connected.transmit(handle, "FFCA000000").is_ok());
}

#[test]
fn a_reader_that_cannot_be_had_shows_as_in_exclusive_use() {
    let selector: Selector = "sim:acr122u".parse().unwrap();
    let rig = Rig::with(Settings::sharing(selector.clone(), MOMENT));
    let holder = stranger(&selector).unwrap();
    let busy = rig.state();
    assert_eq!(busy.flags, Flags::PRESENT | Flags::EXCLUSIVE);
    assert_eq!(rig.try_connect(SHARED), Err(Code::SharingViolation));
    assert_eq!(rig.wait(busy, Duration::from_millis(600)), Err(Code::Timeout));
    drop(holder);
    assert_eq!(rig.wait(busy, PATIENCE).unwrap().flags, Flags::EMPTY);
}

#[test]
fn a_pad_serves_two_processes_with_t1_in_step() {
    let verify = hex::decode("1E1E 820000 1004 02 01 0904 00 000000 05000000 0020008100").unwrap();
    let rigs: [Rig; 2] = processes("sim:pinpad-tpdu:111111,cancel,123456+contact");
    let handles = rigs.each_ref().map(|rig| rig.connect());
    rigs[0].simulator.take_commands();
    for (round, (status, state)) in
        [("63C2", "63C2"), ("6401", "63C2"), ("9000", "9000")].into_iter().enumerate()
    {
        let (one, other) = (round % 2, 1 - round % 2);
        let answer = rigs[one].service.control(handles[one], 0x4233_0006, &verify).unwrap();
        assert_eq!(hex::encode(&answer), status);
        assert_eq!(rigs[other].transmit(handles[other], "00200081").unwrap(), state);
    }
    assert_eq!(rigs[0].sent(XFR_BLOCK).len(), 3, "no block had to be mended");
}
