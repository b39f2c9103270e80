//! The timed mode, against the figures of the manuals and data sheets.

use std::time::Duration;

use nearwire::sim::{SimClock, SimHabit, SimReader};
use nearwire::transport::Transport;

use crate::host::{Host, bytes};

const POWER_OFF: u8 = 0x63;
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
        let reader: SimReader = selector.parse().unwrap();
        let (host, clock) = (Host { reader, interface: 0, slot: 0 }, SimClock::simulated());
        host.atr();
        host.notices();
        host.reader.set_clock(&clock);
        Self { host, clock }
    }

    /// The milliseconds from sending `apdu` to its reply.
    fn time_of(&self, apdu: &str) -> u128 {
        let start = self.clock.elapsed();
        self.host.command(0x6F, 0, &bytes(apdu));
        (self.clock.elapsed() - start).as_millis()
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

#[test]
fn a_command_takes_a_usb_frame_each_way_and_its_time_on_the_air() {
    let tag = Timed::new("acr1252u+ntag213");
    assert_eq!(tag.time_of("FF CA 00 00 00"), 2);
    // 368 µs for the command and 1548 µs for the answer; 708 µs and 4.1 ms for a write.
    assert_eq!(tag.time_of("FF B0 00 04 10"), 2 + 2);
    assert_eq!(tag.time_of("FF D6 00 04 04 01020304"), 2 + 5);
    let totals = tag.host.reader.totals();
    assert_eq!((totals.elapsed, totals.busy, totals.power_cycles), (ms(13), ms(13), 0));
}

#[test]
fn a_silent_card_costs_the_readers_timeout() {
    let pn532 = Timed::new("acr122u+mifare-classic-1k");
    assert_eq!(pn532.time_of("FF 00 00 00 03 D4 42 60"), 2 + 51);
    pn532.time_of("FF 00 00 00 06 D4 32 02 00 0B 07");
    assert_eq!(pn532.time_of("FF 00 00 00 03 D4 42 60"), 2 + 6);

    let session = Timed::new("acr1252u+mifare-classic-1k");
    session.time_of("FF C2 00 00 02 81 00");
    assert_eq!(session.time_of("FF C2 00 01 0A 5F46 04 A0860100 95 01 60"), 2 + 100);

    let desfire = Timed::new("acr1251u+desfire");
    desfire.host.reader.remove();
    assert_eq!(desfire.time_of("90 60 00 00 00"), 2 + 10, "it has left, and no poll has shown it");
}

#[test]
fn a_higher_bit_rate_shortens_a_long_apdu() {
    let card = Timed::new("acr1252u+iso14443-4a");
    let apdu = format!("00 A4 04 00 F0 {}", "11".repeat(0xF0));
    assert_eq!(card.time_of(&apdu), 2 + 21);
    card.host.command(0x6B, 0, &bytes("E0 00 00 24 02 02 02"));
    card.host.atr();
    assert_eq!(card.time_of(&apdu), 2 + 5);
}

#[test]
fn the_serial_line_and_the_contacts_take_their_bit_rates() {
    let serial = Timed::new("acm1281s+ntag213");
    // 18 bytes, 4 to accept them and 22 in reply, at ten bits each.
    assert_eq!(serial.time_of("FF CA 00 00 00"), 44 * 10_000 / 9600);
    serial.host.command(0x6B, 0, &bytes("44 04"));
    assert_eq!(serial.time_of("FF CA 00 00 00"), 44 * 10_000 / 115_200);

    // 5 bytes and 10 in reply, at 12 etu each and 12,903 bit/s.
    assert_eq!(Timed::new("tpdu+contact-t0").time_of("00 84 00 00 08"), 2 + 13);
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
