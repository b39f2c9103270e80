//! For every check, a firmware defect that it catches.

use std::time::Duration;

use nearwire::ccid::{Descriptor, Message};
use nearwire::conform::{self, Verdict};
use nearwire::sim::{Defective, SimReader};

use super::support::hex;
use super::{everything, run};

type Defect = Box<dyn FnOnce(Defective) -> Defective + Send>;

const EMPTY: &str = "acr1252u";
const TAG: &str = "acr1252u+ntag213";
const CARD: &str = "acr1252u+iso14443-4a";
const ACR122: &str = "acr122u+ntag213";
const SERIAL: &str = "acm1281s";
const PAD: &str = "pinpad-tpdu+contact";
const CONTACT: &str = "tpdu+contact";

const SET_PARAMETERS: u8 = 0x61;
const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;
const STATUS: u8 = 0x65;
const GET_PARAMETERS: u8 = 0x6C;
const SECURE: u8 = 0x69;
const XFR: u8 = 0x6F;
const ABORT: u8 = 0x72;

fn declares(change: fn(&mut Descriptor)) -> Defect {
    Box::new(move |reader| reader.with_description(|it| change(&mut it.interfaces[0].descriptor)))
}

/// Gives `send` the replies to the commands that `matches` picks.
fn transfers(
    matches: impl Fn(&Message) -> bool + Send + 'static,
    mut send: impl FnMut(Message) -> Vec<Vec<u8>> + Send + 'static,
) -> Defect {
    Box::new(move |reader| {
        reader.with_replies(
            move |command, reply| if matches(command) { send(reply) } else { vec![reply.encode()] },
        )
    })
}

fn when(
    matches: impl Fn(&Message) -> bool + Send + 'static,
    mut change: impl FnMut(&mut Message) + Send + 'static,
) -> Defect {
    transfers(matches, move |mut reply| {
        change(&mut reply);
        vec![reply.encode()]
    })
}

fn on(code: u8, change: impl FnMut(&mut Message) + Send + 'static) -> Defect {
    when(move |command| command.code == code, change)
}

/// Changes the replies to the commands whose data starts with `start`.
fn after(start: &str, change: impl FnMut(&mut Message) + Send + 'static) -> Defect {
    let start = hex(start);
    when(move |command| command.data.starts_with(&start), change)
}

fn answers(start: &str, data: &'static str) -> Defect {
    after(start, move |reply| reply.data = hex(data))
}

fn truncates(start: &str) -> Defect {
    after(start, |reply| reply.data.truncate(reply.data.len() - 1))
}

/// Takes the commands that start with `start` for `instead`.
fn mistakes(start: &str, instead: &str) -> Defect {
    let (start, instead) = (hex(start), hex(instead));
    Box::new(move |reader| {
        reader.with_commands(move |command| {
            if command.data.starts_with(&start) {
                command.data = instead.clone();
            }
        })
    })
}

/// Counts up, as something that is not initialised might.
fn drifting(
    mut apply: impl FnMut(&mut Message, u8) + Send + 'static,
) -> impl FnMut(&mut Message) + Send + 'static {
    let mut count = 0_u8;
    move |reply| {
        count = count.wrapping_add(1);
        apply(reply, count);
    }
}

fn succeed(reply: &mut Message) {
    reply.parameters = [0; 3];
}

fn refuse(reply: &mut Message) {
    (reply.parameters, reply.data) = ([0x41, 0xFB, 0], Vec::new());
}

#[rustfmt::skip]
fn defects() -> Vec<(&'static str, &'static str, Defect)> {
    let silence = |_| Vec::new();
    let slow = |_: &mut Message| std::thread::sleep(Duration::from_millis(150));
    vec![
        ("descriptor-version", EMPTY, declares(|it| it.version = 0x1001)),
        ("descriptor-protocols", EMPTY, declares(|it| it.protocols = it.protocols.swap_bytes())),
        ("descriptor-voltages", EMPTY, declares(|it| it.voltages = 0)),
        ("descriptor-clock", EMPTY, declares(|it| it.default_clock = it.max_clock + 1)),
        ("descriptor-data-rate", EMPTY, declares(|it| it.max_data_rate = 0)),
        ("descriptor-level", EMPTY, declares(|it| it.features |= 0x2_0000)),
        ("descriptor-negotiation", CONTACT, declares(|it| it.features |= 0xC0)),
        ("descriptor-message-length", EMPTY, declares(|it| it.max_message_length = 261)),
        ("descriptor-ifsd", CONTACT, declares(|it| it.max_ifsd = 1024)),
        ("descriptor-busy-slots", EMPTY, declares(|it| it.max_busy_slots = 2)),
        ("descriptor-packet-size", EMPTY, Box::new(|it| it.with_description(|it| it.interfaces[1].packet_size = 63))),
        ("slot-status", EMPTY, on(STATUS, refuse)),
        ("clock-status", EMPTY, on(STATUS, |reply| reply.parameters[2] = 0x55)),
        ("status-stable", TAG, on(STATUS, drifting(|reply, count| reply.parameters[0] = 1 + count % 2))),
        ("every-slot", CONTACT, declares(|it| it.max_slot_index = 1)),
        ("latency", EMPTY, on(STATUS, slow)),
        ("power-on", CONTACT, on(POWER_ON, refuse)),
        ("power-on-empty", "tpdu", on(POWER_ON, succeed)),
        ("power-off", CONTACT, on(POWER_OFF, refuse)),
        ("atr-format", TAG, on(POWER_ON, |reply| reply.data[19] ^= 1)),
        ("atr-stable", TAG, on(POWER_ON, drifting(|reply, count| reply.data[15] = count))),
        ("warm-reset", CONTACT, on(POWER_ON, drifting(|reply, count| if count == 2 { refuse(reply) }))),
        ("get-parameters", CONTACT, on(GET_PARAMETERS, |reply| reply.data.clear())),
        ("set-parameters", CONTACT, on(SET_PARAMETERS, refuse)),
        ("atr-contactless", TAG, on(POWER_ON, |reply| reply.data = hex("3B 80 01 81"))),
        ("uid", TAG, answers("FF CA", "04 11 22 90 00")),
        ("uid-stable", TAG, after("FF CA", drifting(|reply, count| reply.data[3] = count))),
        ("uid-fits-atr", TAG, answers("FF CA", "88 04 11 22 90 00")),
        ("uid-short-le", TAG, mistakes("FF CA 00 00 01", "FF CA 00 00 00")),
        ("uid-in-memory", TAG, after("FF CA", |reply| reply.data[..7].reverse())),
        ("ats-fits-atr", "acr1252u+desfire", answers("FF CA 01", "06 75 77 81 02 81 90 00")),
        ("read-picc-data", TAG, after("FF CA 00 02", |reply| reply.data[2..9].reverse())),
        ("read-firmware", EMPTY, answers("E0 00 00 18", "E1 00 00 00 02 00 00")),
        ("firmware-other-route", ACR122, on(0x6B, refuse)),
        ("read-operating-parameter", ACR122, answers("FF 00 50", "63 00")),
        ("read-buzzer", EMPTY, truncates("E0 00 00 28")),
        ("read-indicator", EMPTY, truncates("E0 00 00 21")),
        ("read-polling", EMPTY, after("E0 00 00 23", refuse)),
        ("read-tag-types", EMPTY, after("E0 00 00 20", |reply| reply.data[0] = 0xE0)),
        ("read-antenna", SERIAL, truncates("E0 00 00 25")),
        ("read-tag-types-ext", EMPTY, mistakes("E0 00 01 20", "E0 00 00 20 00")),
        ("read-auto-pps", EMPTY, truncates("E0 00 00 24")),
        ("read-serial-number", EMPTY, truncates("E0 00 00 33")),
        ("read-picc-type", EMPTY, truncates("E0 00 00 35")),
        ("read-counter", SERIAL, truncates("E0 00 00 09")),
        ("read-session-version", EMPTY, answers("FF C2", "C0 03 00 90 00 90 00")),
        ("pn532-version", ACR122, answers("FF 00 00 00 02 D4 02", "D5 03 00 00 00 00 90 00")),
        ("pn532-status", ACR122, answers("FF 00 00 00 02 D4 04", "63 00")),
        ("led-read-back", EMPTY, mistakes("E0 00 00 29 01", "E0 00 00 29 00")),
        ("apdu", CARD, truncates("00 A4")),
        ("command-chaining", CARD, on(XFR, |reply| reply.parameters[2] = 0)),
        ("response-chaining", CARD, when(|command| command.parameters[1] == 0x10, |reply| reply.parameters[2] = 1)),
        ("transfer-card-off", EMPTY, on(XFR, |reply| (reply.parameters, reply.data) = ([0; 3], hex("90 00")))),
        ("packet-boundary-out", EMPTY, transfers(|command| command.encode().len() == 64, silence)),
        ("packet-boundary-in", ACR122, on(XFR, |reply| if reply.data.len() == 54 { reply.data[40] ^= 1 })),
        ("longest-message", CONTACT, declares(|it| it.max_message_length = 300)),
        ("write-setting", EMPTY, mistakes("E0 00 00 21 01", "E0 00 00 21 00")),
        ("write-card", TAG, mistakes("FF D6", "FF D6 00 0E 04 00 00 00 00")),
        ("card-events", TAG, Box::new(|it| it.with_notices(|_| None))),
        ("pad-entry", PAD, on(SECURE, |it| it.data = hex("6B 80"))),
        ("pad-cancel", PAD, on(SECURE, |it| it.parameters[1] = 0xFB)),
        ("pad-timeout", PAD, on(SECURE, |it| it.parameters[1] = 0xEF)),
        ("bad-slot", EMPTY, when(|command| command.slot != 0, succeed)),
        ("bad-length", EMPTY, transfers(|command| command.code == STATUS && !command.data.is_empty(), silence)),
        ("unknown-message", EMPTY, on(0x70, succeed)),
        ("abort", CONTACT, on(ABORT, refuse)),
        ("notices", TAG, Box::new(|it| it.with_notices(|notice| Some(notice[..1].to_vec())))),
        ("sequence-echo", EMPTY, on(STATUS, |reply| reply.seq &= 0x7F)),
        ("slot-echo", EMPTY, on(STATUS, |reply| reply.slot = 1)),
        ("reply-length", EMPTY, transfers(|command| command.code == STATUS, |reply| vec![[reply.encode(), vec![0xAA]].concat()])),
        ("reply-type", EMPTY, on(STATUS, |reply| reply.code = 0x80)),
        ("status-bits", EMPTY, on(STATUS, |reply| reply.parameters[0] |= 0x04)),
        ("one-reply", EMPTY, transfers(|_| true, |reply| vec![reply.encode(); 2])),
    ]
}

/// The checks whose defect breaks no host, and so fails only a strict run.
const HARMLESS: [&str; 6] = [
    "descriptor-version",
    "descriptor-clock",
    "descriptor-negotiation",
    "descriptor-busy-slots",
    "clock-status",
    "abort",
];

fn verdict(name: &str, selector: &str, defect: Defect) -> (Verdict, String) {
    let sim: SimReader = selector.parse().unwrap();
    let mut options = everything();
    options.only = vec![name.to_owned()];
    options.latency_limit = Duration::from_millis(100);
    options.strict = HARMLESS.contains(&name);
    let finding = run(&defect(Defective::new(sim.clone())), &sim, &options).remove(0);
    (finding.verdict, finding.detail)
}

#[test]
fn every_check_has_a_defect() {
    let names: Vec<_> = defects().into_iter().map(|(name, ..)| name).collect();
    assert_eq!(names, conform::checks().map(|check| check.name).collect::<Vec<_>>());
    assert!(names.len() >= 40);
}

#[test]
fn each_check_passes_without_its_defect_and_fails_with_it() {
    let mut wrong = Vec::new();
    for (name, selector, defect) in defects() {
        let (sound, defective) =
            (verdict(name, selector, Box::new(|it| it)), verdict(name, selector, defect));
        if (sound.0, defective.0) != (Verdict::Pass, Verdict::Fail) {
            wrong.push((name, sound, defective));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn what_breaks_no_host_gets_a_note() {
    let always_on = on(STATUS, succeed);
    let answers_unpowered = on(XFR, |it| (it.parameters, it.data) = ([0; 3], hex("6A 82")));
    let of_tokens =
        [("power-off", CONTACT, always_on), ("transfer-card-off", CONTACT, answers_unpowered)];
    let harmless = defects().into_iter().filter(|defect| HARMLESS.contains(&defect.0));
    for (name, selector, defect) in harmless.chain(of_tokens) {
        let (sim, mut options) = (selector.parse::<SimReader>().unwrap(), everything());
        options.only = vec![name.to_owned()];
        let finding = run(&defect(Defective::new(sim.clone())), &sim, &options).remove(0);
        assert!(finding.verdict == Verdict::Pass && finding.note, "{finding:?}");
    }
}

#[test]
fn a_refusal_must_be_of_a_type_that_ccid_has() {
    let sim: SimReader = EMPTY.parse().unwrap();
    let odd = on(0x70, |reply| reply.code = 0x6C)(Defective::new(sim.clone()));
    let findings = run(&odd, &sim, &conform::Options::default());
    let failed: Vec<_> = super::failures(&findings).iter().map(|it| it.check.name).collect();
    assert_eq!(failed, ["reply-type"]);
}

#[test]
fn a_chain_is_short_and_its_failure_spoils_no_other_check() {
    let sim: SimReader = CARD.parse().unwrap();
    let forgetful = when(|it| it.code == XFR && it.parameters[1] == 1, |it| it.parameters[2] = 0);
    let findings = run(&forgetful(Defective::new(sim.clone())), &sim, &everything());
    let failed: Vec<_> = super::failures(&findings).iter().map(|it| it.check.name).collect();
    assert_eq!(failed, ["command-chaining"]);
    let sent = sim.take_commands();
    let first = sent.iter().position(|it| it.code == XFR && it.parameters[1] == 1).unwrap();
    assert!(sent[first].data.len() < 200 && sent[first + 1].code == ABORT);
}

#[test]
fn a_whole_run_survives_garbage_in_every_reply() {
    for (selector, seed) in [(CARD, 1_u32), (ACR122, 2), (CONTACT, 3), (TAG, 4)] {
        let (sim, mut state) = (selector.parse::<SimReader>().unwrap(), seed);
        let garbled = Defective::new(sim.clone()).with_replies(move |_, mut reply| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let [_, value, at, choice] = state.to_le_bytes();
            reply.data.truncate(if choice % 3 == 0 { usize::from(at % 8) } else { usize::MAX });
            let mut bytes = reply.encode();
            let at = 5 + usize::from(at) % (bytes.len() - 5);
            // A false time extension would only make the test wait.
            bytes[at] ^= value & 0x7F;
            vec![bytes]
        });
        let mut options = everything();
        options.timeout = Duration::from_millis(20);
        assert!(!super::failures(&run(&garbled, &sim, &options)).is_empty());
    }
}
