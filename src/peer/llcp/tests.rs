use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::testing::{hex, seeded};

const SETTINGS: Settings = Settings { miu: 248, window: 2, timeout: Duration::from_millis(500) };
const SERVICE: &str = "urn:nfc:xsn:example.com:echo";
/// A phone's parameters (F045): version 1.0, 1500 ms, no MIU extension.
const PHONE: &str = "46666D 010110 03020001 040196";

/// Both ends of a link, and a clock that moves only when neither has anything to send.
struct Pair {
    a: LinkMachine,
    b: LinkMachine,
    now: Duration,
    frames: Vec<Vec<u8>>,
}

impl Pair {
    fn new(a: Settings, b: Settings) -> Self {
        let end = |own, peer: Settings, first| {
            LinkMachine::new(own, &peer.general_bytes(), first, Duration::ZERO).unwrap()
        };
        Self { a: end(a, b, true), b: end(b, a, false), now: Duration::ZERO, frames: Vec::new() }
    }

    fn run(&mut self, frames: usize) {
        for _ in 0..frames {
            let (from, to) = match self.a.awaits_frame() {
                true => (&mut self.b, &mut self.a),
                false => (&mut self.a, &mut self.b),
            };
            let Some(due) = from.deadline() else { return };
            let frame = from.poll_transmit(self.now).unwrap_or_else(|| {
                self.now = due;
                from.poll_transmit(due).unwrap()
            });
            to.handle_timeout(self.now);
            to.handle_frame(self.now, &frame);
            self.frames.push(frame);
        }
    }

    fn connect(&mut self) -> (Connection, Connection) {
        let point = self.b.services.listen(SERVICE).unwrap();
        let client = self.a.connect(SERVICE).unwrap();
        self.run(4);
        assert_eq!(self.a.is_connected(client), Ok(true));
        (client, self.b.accept(point).unwrap().unwrap())
    }
}

fn facing_a_phone() -> LinkMachine {
    LinkMachine::new(SETTINGS, &hex(PHONE), false, Duration::ZERO).unwrap()
}

#[track_caller]
fn expect_answers(link: &mut LinkMachine, lines: &[(&str, &str)]) {
    for (frame, answer) in lines {
        link.handle_frame(Duration::ZERO, &hex(frame));
        assert_eq!(
            link.poll_transmit(link.deadline().unwrap()),
            Some(hex(answer)),
            "after {frame}"
        );
    }
}

#[test]
fn announces_version_size_services_timeout_and_both_transports() {
    assert_eq!(SETTINGS.general_bytes(), hex("46666D 010111 02020078 03020013 040132 070103"));
}

#[test]
fn refuses_a_peer_without_llcp() {
    let link = |bytes| LinkMachine::new(SETTINGS, &hex(bytes), true, Duration::ZERO).err();
    assert_eq!(link(""), Some(LlcpError::NotLlcp));
    assert_eq!(link("46666D 010109"), Some(LlcpError::Version(9)));
}

#[test]
fn an_idle_link_lives_on_symmetry_without_spinning() {
    let mut pair = Pair::new(SETTINGS, SETTINGS);
    pair.run(1000);
    assert!(pair.frames.iter().all(|frame| *frame == [0, 0]));
    assert!(pair.now > Duration::from_secs(5));
    assert_eq!((pair.a.end(), pair.b.end()), (None, None));
}

#[test]
fn a_silent_peer_gets_the_time_it_announced_and_a_margin() {
    let mut link = facing_a_phone();
    link.handle_timeout(Duration::from_millis(3499));
    assert_eq!(link.end(), None);
    link.handle_timeout(Duration::from_millis(3500));
    assert_eq!(link.end(), Some(End::TimedOut));
}

#[test] // The first two frames are F046 and F047.
fn answers_a_phone() {
    let lines = [
        ("00 00", "00 00"),
        ("05 20 06 0F 636F6D2E616E64726F69642E6E7070", "81 C1 02"),
        ("06 41 08 10 07 75726E3A6E66633A736E3A736E6570", "06 41 09 02 07 04"),
        ("11 20", "81 84 02 02 00 78 05 01 02"),
        ("11 20", "81 C4 20"),
        ("00 80 0002 0000 0002 1160", "81 C4 00"),
        ("13 20 00 AA", "81 C4 01"),
    ];
    expect_answers(&mut facing_a_phone(), &lines);
}

#[test]
fn a_unit_out_of_order_or_too_long_breaks_its_connection_alone() {
    let too_long = format!("13 20 00 {}", "AA".repeat(249));
    for (frame, reject) in [
        ("13 20 10 AA", "82 04 1C 10 00 00"),
        ("13 60 01", "82 04 2D 01 00 00"),
        (&too_long, "82 04 4C 00 00 00"),
    ] {
        let mut link = facing_a_phone();
        expect_answers(&mut link, &[("11 20", "81 84 02 02 00 78 05 01 02"), (frame, reject)]);
        let connection = link.accept(4).unwrap().unwrap();
        assert_eq!((link.receive(connection), link.end()), (Err(LlcpError::Broken), None));
    }
}

#[test]
fn a_busy_peer_gets_no_data_until_it_is_ready() {
    let mut link = facing_a_phone();
    expect_answers(&mut link, &[("11 20", "81 84 02 02 00 78 05 01 02")]);
    let connection = link.accept(4).unwrap().unwrap();
    link.send(connection, &[0xAA]).unwrap();
    assert_eq!(link.send(connection, &[0; 129]), Err(LlcpError::TooLong { size: 129, limit: 128 }));
    expect_answers(&mut link, &[("13 A0 00", "00 00"), ("13 60 00", "83 04 00 AA")]);
}

#[test]
fn a_receiver_that_does_not_read_stops_the_sender_at_its_window() {
    let mut pair = Pair::new(SETTINGS, SETTINGS);
    let (client, server) = pair.connect();
    (0..3).for_each(|byte| pair.a.send(client, &[byte]).unwrap());
    pair.run(20);
    assert_eq!(pair.a.has_sent_all(client), Ok(false));
    assert_eq!(pair.b.receive(server), Ok(Some(vec![0])));
    pair.run(4);
    assert_eq!(pair.a.has_sent_all(client), Ok(true));
}

#[test]
fn closing_sends_what_is_queued_first() {
    let mut pair = Pair::new(SETTINGS, SETTINGS);
    let (client, server) = pair.connect();
    pair.a.send(client, b"last").unwrap();
    assert!(!pair.a.disconnect(client));
    pair.a.close();
    pair.run(10);
    assert!(pair.a.disconnect(client));
    assert_eq!(pair.b.receive(server), Ok(Some(b"last".to_vec())));
    assert_eq!(pair.b.receive(server), Err(LlcpError::Closed));
    assert_eq!((pair.a.end(), pair.b.end()), (Some(End::ByUs), Some(End::ByPeer)));
}

#[test]
fn a_missing_service_is_named_in_the_refusal() {
    let mut pair = Pair::new(SETTINGS, SETTINGS);
    let client = pair.a.connect(SERVICE).unwrap();
    pair.run(2);
    let refusal = pair.a.is_connected(client).unwrap_err().to_string();
    assert!(refusal.ends_with("example.com:echo: it has no such service"), "{refusal}");
}

#[test]
fn a_datagram_reaches_a_service_found_by_name() {
    let mut pair = Pair::new(SETTINGS, SETTINGS);
    let (from, to) = (pair.a.services.bind("a").unwrap(), pair.b.services.bind("b").unwrap());
    let lookups = [pair.a.look_up("b").unwrap(), pair.a.look_up("c").unwrap()];
    pair.a.send_datagram(from, to, b"hello").unwrap();
    pair.run(6);
    assert_eq!(lookups.map(|id| pair.a.take_found(id)), [Some(to), Some(0)]);
    let datagram = pair.b.services.datagrams(to).unwrap().pop_front();
    assert_eq!(datagram, Some(Datagram { from, data: b"hello".to_vec() }));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn data_arrives_in_order_in_both_directions(
        units in vec(vec(any::<u8>(), 0..8), 0..40), a_window in 1..16u8, b_window in 1..16u8, stride in 1..40usize,
    ) {
        let mut pair = Pair::new(Settings { window: a_window, ..SETTINGS }, Settings { window: b_window, ..SETTINGS });
        let (client, server) = pair.connect();
        for unit in &units {
            pair.a.send(client, unit).unwrap();
            pair.b.send(server, unit).unwrap();
        }
        let (mut at_a, mut at_b) = (Vec::new(), Vec::new());
        for _ in 0..4 * units.len() {
            pair.run(stride);
            at_a.extend(pair.a.receive(client).unwrap());
            at_b.extend(pair.b.receive(server).unwrap());
        }
        prop_assert_eq!((&at_a, &at_b), (&units, &units));
    }

    #[test]
    fn noise_never_panics_or_takes_the_turn_away(frames in vec((0..16u16, vec(any::<u8>(), 0..6)), 0..30)) {
        let mut link = facing_a_phone();
        for (kind, body) in frames {
            let head: u16 = 4 << 10 | kind << 6 | 32;
            link.handle_frame(Duration::ZERO, &[&head.to_be_bytes(), &body[..]].concat());
            prop_assert!(link.poll_transmit(link.deadline().unwrap()).is_some());
        }
    }
}
