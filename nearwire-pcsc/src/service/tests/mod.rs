//! What pcscd cannot show, or the lab cannot count. The lab compares the rest with pcscd.

mod processes;

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use nearwire::hex;
use nearwire::sim::{SimCard, SimModel, SimReader};

use super::{Entry, Service};
use crate::code::{Code, Result};
use crate::settings::Settings;
use crate::table::Device;
use crate::values::{Access, ContextId, Disposition, Flags, HandleId, Protocols, ShareMode, State};

const PATIENCE: Duration = Duration::from_secs(60);
const SHARED: Access = Access { mode: ShareMode::Shared, protocols: Protocols::T1 };
const XFR_BLOCK: u8 = 0x6F;
const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;

struct Rig {
    service: Arc<Service>,
    simulator: SimReader,
    context: ContextId,
    name: Vec<u8>,
}

impl Rig {
    fn new(selector: &str) -> Self {
        Self::with(Settings::of(selector.parse().unwrap()))
    }

    fn with(settings: Settings) -> Self {
        let simulator = settings.selector.simulator().unwrap().clone();
        let service = Arc::new(Service::new(Some(settings)));
        let context = service.establish_context();
        let name = service.list_readers(context).unwrap().remove(0).into_bytes();
        Self { service, simulator, context, name }
    }

    fn connect(&self) -> HandleId {
        self.service.connect(self.context, &self.name, SHARED).unwrap().0
    }

    fn transmit(&self, handle: HandleId, command: &str) -> Result<String> {
        let command = hex::decode(command).unwrap();
        self.service.transmit(handle, Protocols::T1, &command).map(|answer| hex::encode(&answer))
    }

    fn wait(&self, believed: State, time: Duration) -> Result<State> {
        let mut entries = [Entry { name: self.name.clone(), believed, found: None }];
        self.service.wait_for_change(self.context, Some(time), &mut entries)?;
        let (state, _) = entries[0].found.take().unwrap();
        Ok(State { flags: state.flags - Flags::CHANGED, ..state })
    }

    fn state(&self) -> State {
        self.wait(State::UNAWARE, Duration::ZERO).unwrap()
    }

    fn until(&self, is_true: impl Fn(&Device) -> bool) {
        until(|| self.service.lock().devices.values().all(&is_true));
    }

    fn sent(&self, code: u8) -> Vec<String> {
        let commands = self.simulator.take_commands().into_iter().filter(|it| it.code == code);
        commands.map(|it| hex::encode(&it.data)).collect()
    }
}

fn until(is_true: impl Fn() -> bool) {
    for _ in 0..PATIENCE.as_millis() / 10 {
        if is_true() {
            return;
        }
        thread::sleep(Duration::from_millis(10));
    }
    panic!("gave up waiting");
}

#[test]
fn every_model_follows_a_card_and_carries_its_apdus() {
    for model in SimModel::ALL {
        let card = if model.has_antenna() { "iso14443-4a" } else { "contact" };
        let rig = Rig::new(&format!("sim:{}", model.id()));
        let empty = rig.state();
        assert_eq!(empty, State { flags: Flags::EMPTY, events: 0 }, "{model:?}");
        rig.simulator.place(card.parse().unwrap()).unwrap();
        let present = rig.wait(empty, PATIENCE).unwrap();
        assert_eq!(present, State { flags: Flags::PRESENT, events: 1 }, "{model:?}");

        let handle = rig.connect();
        assert_eq!(rig.transmit(handle, "80D80004").unwrap(), "6104", "{model:?}");
        for first in [Disposition::Reset, Disposition::Unpower] {
            assert_eq!(rig.service.reconnect(handle, SHARED, first), Ok(Protocols::T1));
        }
        rig.service.disconnect(handle, Disposition::Unpower).unwrap();
        assert_eq!(rig.wait(present, Duration::from_millis(500)), Err(Code::Timeout), "{model:?}");
        let handle = rig.connect();
        assert_eq!(rig.transmit(handle, "80D2000002CAFE").unwrap(), "CAFE9000", "{model:?}");

        rig.simulator.remove();
        assert_eq!(rig.wait(present, PATIENCE), Ok(State { flags: Flags::EMPTY, events: 2 }));
        assert_eq!(rig.transmit(handle, "0084000008"), Err(Code::RemovedCard), "{model:?}");
    }
}

#[test]
fn listing_and_idling_send_nothing() {
    for selector in ["sim:acr122u+ntag213", "sim:acr1252u", "sim:acr1552u+ntag213"] {
        let rig = Rig::new(selector);
        assert_eq!(rig.simulator.command_count(), 0);
        let state = rig.state();
        // Each slot has one first look for a card.
        assert_eq!(rig.wait(state, Duration::from_secs(1)), Err(Code::Timeout));
        let count = rig.simulator.command_count();
        assert_eq!(rig.wait(state, Duration::from_millis(700)), Err(Code::Timeout));
        thread::sleep(Duration::from_millis(500));
        assert_eq!(rig.simulator.command_count(), count, "{selector}");
    }
}

#[test]
fn only_the_program_talks_to_its_card() {
    for selector in ["sim:acr122u+iso14443-4a", "sim:acr1252u+iso14443-4a"] {
        let rig = Rig::new(selector);
        let handle = rig.connect();
        // After a reset and an escape the reader repeats its notices.
        rig.service.reconnect(handle, SHARED, Disposition::Reset).unwrap();
        rig.simulator.take_commands();
        assert_eq!(rig.transmit(handle, "80D80004").unwrap(), "6104");
        let _ = rig.service.control(handle, 0x4200_0001, &[0xE0, 0, 0, 0x18, 0]);
        assert_eq!(rig.wait(rig.state(), Duration::from_millis(300)), Err(Code::Timeout));
        assert_eq!(rig.transmit(handle, "00C0000004").unwrap(), "000102039000");
        assert_eq!(rig.sent(XFR_BLOCK), ["80D80004", "00C0000004"], "{selector}");
    }
}

#[test]
fn a_swapped_card_gets_none_of_the_old_handles_commands() {
    let rig = Rig::new("sim:acr1252u+ntag213");
    let handle = rig.connect();
    rig.simulator.remove();
    rig.simulator.place("ntag215".parse().unwrap()).unwrap();
    assert_eq!(rig.transmit(handle, "FFD600040401020304"), Err(Code::RemovedCard));
    assert_eq!(rig.simulator.card().unwrap().writes(), 0);
}

#[test]
fn the_raw_protocol_reaches_a_reader_with_no_powered_card() {
    let direct = Access { mode: ShareMode::Direct, protocols: Protocols::empty() };
    let firmware = hex::decode("FF00480000").unwrap();
    for (selector, is_empty) in [("sim:acr122u", true), ("sim:acr122u+ntag213", false)] {
        let rig = Rig::new(selector);
        if !is_empty {
            rig.service.disconnect(rig.connect(), Disposition::Unpower).unwrap();
        }
        let (handle, _) = rig.service.connect(rig.context, &rig.name, direct).unwrap();
        let name = rig.service.transmit(handle, Protocols::RAW, &firmware).unwrap();
        assert!(name.starts_with(b"ACR122U"), "{selector}: {name:02X?}");
        let refusal = if is_empty { Code::NoSmartcard } else { Code::NotTransacted };
        assert_eq!(rig.service.transmit(handle, Protocols::T1, &firmware), Err(refusal));
    }
}

#[test]
fn a_program_may_choose_t0_where_the_card_offers_both() {
    let rig = Rig::new("sim:tpdu");
    let card: SimCard = "contact-t0".parse().unwrap();
    rig.simulator.place(card.with_atr(&hex::decode("3B 80 80 01 01").unwrap())).unwrap();
    let access = Access { protocols: Protocols::T0, ..SHARED };
    let (handle, protocol) = rig.service.connect(rig.context, &rig.name, access).unwrap();
    assert_eq!(protocol, Protocols::T0);
    let answer = rig.service.transmit(handle, protocol, &hex::decode("80D2000001AA").unwrap());
    assert_eq!(answer, Ok(vec![0x61, 0x01]));
}

#[test]
fn the_last_context_switches_a_used_card_off() {
    let rig = Rig::new("sim:acr122u+desfire");
    let other = rig.service.establish_context();
    rig.service.connect(other, &rig.name, SHARED).unwrap();
    let handle = rig.connect();
    rig.simulator.take_commands();
    rig.service.release_context(other).unwrap();
    assert!(rig.transmit(handle, "FFCA000000").is_ok());
    assert_eq!(rig.sent(POWER_OFF).len(), 0);
    rig.service.release_context(rig.context).unwrap();
    assert_eq!(rig.sent(POWER_OFF).len(), 1);

    let context = rig.service.establish_context();
    assert!(rig.service.connect(context, &rig.name, SHARED).is_ok());
}

#[test]
fn threads_keep_their_transactions_apart() {
    let rig = Rig::new("sim:acr1252u+iso14443-4a");
    thread::scope(|scope| {
        for count in 1..=4 {
            let rig = &rig;
            scope.spawn(move || {
                for _ in 0..25 {
                    let context = rig.service.establish_context();
                    let (handle, _) = rig.service.connect(context, &rig.name, SHARED).unwrap();
                    rig.service.begin_transaction(handle).unwrap();
                    assert_eq!(
                        rig.transmit(handle, &format!("80D8000{count}")),
                        Ok(format!("610{count}"))
                    );
                    let answer = rig.transmit(handle, &format!("00C000000{count}")).unwrap();
                    assert_eq!(answer, format!("{}9000", &"00010203"[..2 * count]));
                    rig.service.end_transaction(handle, Disposition::Leave).unwrap();
                    rig.service.release_context(context).unwrap();
                }
            });
        }
    });
}

#[test]
fn a_transmit_runs_beside_a_wait_that_ends_with_its_context() {
    let rig = Rig::new("sim:acr122u+ntag213");
    let handle = rig.connect();
    let state = rig.state();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| rig.wait(state, PATIENCE));
        rig.until(|device| device.slots[0].waiters > 0);
        assert!(rig.transmit(handle, "FFCA000000").unwrap().ends_with("9000"));
        rig.service.release_context(rig.context).unwrap();
        // Closing the handle ends the sharing, which the wait may see first.
        assert_ne!(waiter.join().unwrap(), Err(Code::Timeout));
    });
}

#[test]
fn a_wait_under_way_sees_its_reader_go() {
    let rig = Rig::new("sim:acr122u+ntag213");
    let state = rig.state();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| rig.wait(state, PATIENCE));
        rig.until(|device| device.slots[0].waiters > 0);
        rig.simulator.unplug();
        let found = waiter.join().unwrap().map(|state| state.flags);
        assert_eq!(found, Ok(Flags::UNKNOWN | Flags::UNAVAILABLE));
    });
}

#[test]
fn a_reader_that_is_plugged_in_again_is_a_new_one() {
    let rig = Rig::new("sim:acr122u+ntag213");
    let handle = rig.connect();
    let state = rig.state();
    rig.simulator.unplug();
    // The reader's threads have to end first, since a simulated link works again after `plug_in`.
    until(|| Arc::strong_count(&rig.service) == 1);
    assert_eq!(rig.wait(state, PATIENCE), Err(Code::UnknownReader));
    assert_eq!(rig.service.list_readers(rig.context), Ok(vec![]));
    rig.simulator.plug_in();
    let fresh = rig.connect();
    assert_eq!(rig.transmit(handle, "FFCA000000"), Err(Code::InvalidValue));
    assert!(rig.transmit(fresh, "FFCA000000").is_ok());
}

#[test]
fn no_reader_at_all_is_a_context_with_an_empty_list() {
    for settings in [None, Some(Settings::of("usb:ffff:ffff".parse().unwrap()))] {
        let service = Service::new(settings);
        assert_eq!(service.list_readers(service.establish_context()), Ok(vec![]));
    }
}

#[test]
fn a_card_that_is_there_at_the_start_is_powered_once() {
    let rig = Rig::new("sim:acr122u+ntag213");
    rig.connect();
    assert_eq!(rig.sent(POWER_ON).len(), 1);
}

#[test]
fn a_pad_is_offered_and_takes_a_pin_unless_it_is_known_to_be_missing() {
    const VERIFY: &str = "1E1E 820000 1004 02 01 0904 00 000000 05000000 0020008100";
    let control = |rig: &Rig, handle, code: u32, command: &str| {
        let command = hex::decode(command).unwrap();
        rig.service.control(handle, code.into(), &command).map(|answer| hex::encode(&answer))
    };
    let rig = Rig::new("sim:pinpad-tpdu:111111,cancel,timeout,123456+contact");
    let handle = rig.connect();
    let features = control(&rig, handle, 0x4200_0D48, "").unwrap();
    assert!(features.starts_with("0604423300060704423300070A044233000A"), "{features}");
    assert_eq!(control(&rig, handle, 0x4233_000A, "").unwrap(), "10020700");
    for status in ["63C2", "6401", "6400", "9000"] {
        assert_eq!(control(&rig, handle, 0x4233_0006, VERIFY).unwrap(), status);
    }
    assert_eq!(control(&rig, handle, 0x4233_0007, VERIFY), Err(Code::UnsupportedFeature));
    assert_eq!(rig.sent(0x69).len(), 4);

    let mut rig = Rig::new("sim:acr1251u+contact");
    rig.name = rig.service.list_readers(rig.context).unwrap().remove(1).into_bytes();
    let handle = rig.connect();
    assert!(control(&rig, handle, 0x4200_0D48, "").unwrap().starts_with("1204"));
    assert_eq!(control(&rig, handle, 0x4233_0006, VERIFY), Err(Code::UnsupportedFeature));
}
