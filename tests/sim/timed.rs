//! The timed mode, against the figures of the manuals and data sheets.

use std::time::Duration;

use nearwire::sim::{SimCard, SimClock, SimHabit, SimReader};
use nearwire::transport::Transport;

use crate::host::{Host, bytes};

const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;
const GET_SLOT_STATUS: u8 = 0x65;
const ABSENT: u8 = 2;

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

struct Timed {
    host: Host,
    clock: SimClock,
}

impl Timed {
    /// A reader whose card, if it has one, is found, powered and announced already.
    fn new(selector: &str) -> Self {
        Self::of(selector.parse().unwrap())
    }

    fn of(reader: SimReader) -> Self {
        let (host, clock) = (Host { reader, interface: 0, slot: 0 }, SimClock::simulated());
        host.atr();
        host.notices();
        host.reader.set_clock(&clock);
        Self { host, clock }
    }

    /// The milliseconds from sending a command to its reply, to one decimal.
    fn time_of_command(&self, code: u8, data: &[u8]) -> f64 {
        let start = self.clock.elapsed();
        self.host.command(code, 0, data);
        ((self.clock.elapsed() - start).as_secs_f64() * 1e4).round() / 10.0
    }

    fn time_of(&self, apdu: &str) -> f64 {
        self.time_of_command(0x6F, &bytes(apdu))
    }

    /// The notices until 4 s pass with none, each with the milliseconds from now.
    fn notices(&self) -> Vec<(u128, u8)> {
        let start = self.clock.elapsed();
        let next = || self.host.reader.notice(0, ms(4000)).unwrap();
        let stamp = |notice: Vec<u8>| ((self.clock.elapsed() - start).as_millis(), notice[1]);
        std::iter::from_fn(next).map(stamp).collect()
    }

    fn place(&self) {
        self.host.reader.place("ntag213".parse().unwrap()).unwrap();
    }

    #[track_caller]
    fn assert_card_is_found_after(&self, time: Duration) {
        assert_eq!(self.host.status() & 3, ABSENT);
        self.clock.advance(time - ms(15));
        assert_eq!(self.host.status() & 3, ABSENT);
        self.clock.advance(ms(15));
        assert_eq!(self.host.status() & 3, 1);
    }
}

/// An APDU of `sent` bytes on an ACR122U, whose card answers with `received` bytes.
fn time_of_java_card(card: &str, sent: usize, received: usize) -> f64 {
    let reader: SimReader = "acr122u".parse().unwrap();
    let card: SimCard = card.parse().unwrap();
    reader.place(card.with_apdu_handler(move |_| vec![0x90; received])).unwrap();
    Timed::of(reader).time_of_command(0x6F, &vec![0; sent])
}

/// The table of docs/simulator.md, which names the source of each log.
#[test]
fn the_model_is_near_the_logs_of_real_readers() {
    let tag = Timed::new("acr122u+ntag213");
    let rows = [
        (0.53, 0.5, tag.time_of_command(GET_SLOT_STATUS, &[])),
        (5.36, 5.4, tag.time_of("A0 A4 00 00 02 7F 10")),
        (20.0, 16.4, time_of_java_card("iso14443-4a", 9, 6)),
        (24.0, 19.1, time_of_java_card("iso14443-4a", 17, 2)),
        (15.0, 19.9, time_of_java_card("iso14443-4b", 5, 14)),
        (85.0, 79.0, time_of_java_card("iso14443-4b", 5, 99)),
        (19.0, 14.0, tag.time_of("FF 00 00 00 09 D4 40 01 A2 04 01020304")),
        (0.42, 0.5, Timed::new("acr1252u").time_of("80 14 00 00 08")),
        (57.0, 52.3, Timed::new("tpdu+contact").time_of_command(POWER_ON, &[])),
    ];
    for (logged, documented, model) in rows {
        assert_eq!(model, documented, "logged as {logged}");
        assert!((0.7..1.4).contains(&(model / logged)), "{model} ms, logged as {logged}");
    }
}

#[test]
fn a_command_takes_the_bus_the_firmware_and_its_time_on_the_air() {
    let tag = Timed::new("acr1252u+ntag213");
    assert_eq!(tag.time_of("FF CA 00 00 00"), 0.5);
    // Each takes 2.3 ms on the bus and in the firmware, and 86 µs before each frame. A read's frames
    // take 368 and 1548 µs. A write's take 708 and 56 µs, and its EEPROM 4.1 ms.
    assert_eq!(tag.time_of("FF B0 00 04 10"), 4.4);
    assert_eq!(tag.time_of("FF D6 00 04 04 01020304"), 7.3);
    let totals = tag.host.reader.totals();
    assert_eq!(
        (totals.elapsed.as_millis(), totals.busy, totals.power_cycles),
        (12, totals.elapsed, 0)
    );
}

#[test]
fn a_silent_card_costs_the_readers_timeout() {
    // Beside the timeout, the bus, the firmware and one byte take 6.4 ms.
    let pn532 = Timed::new("acr122u+mifare-classic-1k");
    assert_eq!(pn532.time_of("FF 00 00 00 03 D4 42 60"), 57.6);
    pn532.time_of("FF 00 00 00 06 D4 32 02 00 0B 07");
    assert_eq!(pn532.time_of("FF 00 00 00 03 D4 42 60"), 12.8);

    let session = Timed::new("acr1252u+mifare-classic-1k");
    session.time_of("FF C2 00 00 02 81 00");
    assert_eq!(session.time_of("FF C2 00 01 0A 5F46 04 A0860100 95 01 60"), 102.7);

    let desfire = Timed::new("acr1251u+desfire");
    desfire.host.reader.remove();
    assert_eq!(desfire.time_of("90 60 00 00 00"), 13.0, "it has left, and no poll has shown it");
}

#[test]
fn a_higher_bit_rate_shortens_a_long_apdu() {
    let card = Timed::new("acr1252u+iso14443-4a");
    let apdu = format!("00 A4 04 00 F0 {}", "11".repeat(0xF0));
    assert_eq!(card.time_of(&apdu), 24.2);
    card.host.command(0x6B, 0, &bytes("E0 00 00 24 02 02 02"));
    card.host.atr();
    assert_eq!(card.time_of(&apdu), 8.1);
}

#[test]
fn the_serial_line_and_the_contacts_take_their_bit_rates() {
    let serial = Timed::new("acm1281s+ntag213");
    // 18 bytes, 4 to accept them and 22 in reply, at ten bits each and 9600 bit/s.
    assert_eq!(serial.time_of("FF CA 00 00 00"), 45.8);
    serial.host.command(0x6B, 0, &bytes("44 04"));
    assert_eq!(serial.time_of("FF CA 00 00 00"), 3.8);

    // 5 bytes and 10 in reply, at 12 etu each and 12,903 bit/s.
    assert_eq!(Timed::new("tpdu+contact-t0").time_of("00 84 00 00 08"), 14.5);
}

#[test]
fn a_card_is_found_at_the_next_poll() {
    for (model, setting, interval) in [
        ("acr122u", "FF 00 51 FF 00", 250),
        ("acr122u", "FF 00 51 DF 00", 500),
        ("acr1251u", "E0 00 00 23 01 AF", 1000),
        ("acr1252u", "E0 00 00 23 01 BF", 2500),
    ] {
        let reader = Timed::new(model);
        reader.host.command(0x6B, 0, &bytes(setting));
        reader.place();
        reader.assert_card_is_found_after(ms(interval));
    }
}

#[test]
fn a_card_is_lost_at_power_off_suspend_and_plugging() {
    for model in ["acr122u", "acr1251u", "acr1252u"] {
        let reader = Timed::new(&format!("{model}+ntag213"));
        reader.host.command(POWER_OFF, 0, &[]);
        reader.assert_card_is_found_after(ms(250));
        reader.host.reader.resume();
        reader.assert_card_is_found_after(ms(250));
        reader.host.reader.plug_in();
        reader.assert_card_is_found_after(ms(250));
        assert_eq!(reader.host.reader.totals().power_cycles, 1);
    }
}

#[test]
fn a_reader_may_poll_only_once_the_host_has_tried_to_power_a_card() {
    let reader = Timed::new("acr1252u+ntag213");
    reader.host.reader.add_habit(SimHabit::PollsAfterPowerOn).unwrap();
    reader.clock.advance(ms(10_000));
    assert_eq!(reader.host.atr(), "");
    reader.assert_card_is_found_after(ms(250));
    let untimed: SimReader = "acr122u".parse().unwrap();
    assert!(untimed.add_habit(SimHabit::PollsAfterPowerOn).is_err());
}

#[test]
fn notices_come_late_doubled_or_flapping_on_request() {
    for (habit, expected) in [
        (None, &[(300, 3)][..]),
        (Some(SimHabit::LateNotices), &[(2300, 3)]),
        (Some(SimHabit::DoubledNotices), &[(300, 3), (350, 3)]),
        (Some(SimHabit::FlappingNotices), &[(300, 3), (350, 2), (400, 3)]),
    ] {
        let reader = Timed::new("acr122u");
        habit.into_iter().for_each(|habit| reader.host.reader.add_habit(habit).unwrap());
        reader.place();
        assert_eq!(reader.notices(), expected, "{habit:?}");
    }
}

#[test]
fn threads_share_a_clock_that_runs_only_while_all_of_them_wait() {
    let clock = SimClock::simulated();
    let woken = std::sync::Mutex::new(Vec::new());
    let sleepers = [30, 10, 20].map(|hours| {
        let (clock, woken) = (&clock, &woken);
        clock.carry(move || {
            clock.advance(Duration::from_hours(hours));
            woken.lock().unwrap().push(clock.elapsed().as_secs() / 3600);
        })
    });
    std::thread::scope(|scope| sleepers.into_iter().for_each(|work| drop(scope.spawn(work))));
    assert_eq!(woken.into_inner().unwrap(), [10, 20, 30]);
}

#[test]
fn the_driver_gives_a_reader_that_has_just_woken_one_polling_period() {
    for model in ["acr122u", "acr122t", "acr1251u", "acr1252u", "acm1281s"] {
        for habit in [None, Some(SimHabit::PollsAfterPowerOn)] {
            let Timed { host, clock } = Timed::new(&format!("{model}+ntag213"));
            let _on_clock = clock.enter();
            habit.into_iter().for_each(|habit| host.reader.add_habit(habit).unwrap());
            host.reader.resume();
            let mut reader = nearwire::OpenOptions::new().open_transport(host.reader).unwrap();
            assert!(reader.card().is_ok(), "{model}, {habit:?}");
        }
    }
}

#[test]
fn the_period_is_the_readers_own_and_is_waited_for_once() {
    let Timed { host, clock } = Timed::new("acr1252u+ntag213");
    let _on_clock = clock.enter();
    host.command(0x6B, 0, &bytes("E0 00 00 23 01 BF"));
    host.reader.resume();
    let open = || nearwire::OpenOptions::new().open_transport(host.reader.clone()).unwrap();
    assert!(open().card().is_ok());

    host.reader.remove();
    let mut reader = open();
    assert!(reader.card().is_err());
    let start = clock.elapsed();
    assert!(reader.card().is_err());
    assert!(clock.elapsed() - start < ms(50));
}
