//! `replay:FILE` and [`Replay`].

use std::thread;
use std::time::Duration;

use nearwire::dump::Existing;
use nearwire::sim::SimReader;
use nearwire::tag::Tag;
use nearwire::trace::{Secrets, TraceFile};
use nearwire::transport::{Description, Fault, Faults, Replay, Transport};
use nearwire::{CardEvent, ErrorKind, OpenOptions, Reader, Result};

use crate::support::{Run, hex, nearwire};
use crate::{Scratch, fixture};

/// Runs the command on a simulated reader and then on its trace, and expects the same of both.
#[track_caller]
fn record_and_replay(reader: &str, args: &[&str]) -> Run {
    let scratch = Scratch::new();
    let trace = scratch.path("t");
    let live = nearwire(&[&["-r", reader, "--trace", &trace], args].concat());
    let replayed = nearwire(&[&["-r", &format!("replay:{trace}")], args].concat());
    let result = |run: &Run| (run.status, run.stdout.clone(), run.stderr.clone());
    assert_eq!(result(&replayed), result(&live), "{reader} {args:?}");
    live
}

/// The same through the library.
#[track_caller]
fn replays<T: PartialEq + std::fmt::Debug>(
    link: impl Transport + 'static,
    job: impl Fn(Reader, bool) -> T,
) -> T {
    let scratch = Scratch::new();
    let file = TraceFile::create(scratch.path("t"), Secrets::Masked, Existing::Keep).unwrap();
    let live = job(OpenOptions::new().trace(file).open_transport(link).unwrap(), true);
    let replay = Replay::open(scratch.path("t")).unwrap();
    assert_eq!(job(OpenOptions::new().open_transport(replay.clone()).unwrap(), false), live);
    replay.finish().unwrap();
    live
}

#[test]
fn every_model_replays() {
    for model in ["acr122u", "acr122u-v1", "acr122t", "acr1251u", "acr1252u", "acm1281s"] {
        let reader = format!("sim:{model}+iso14443-4a");
        // Longer than a packet, which makes an ACR122U answer with the previous sequence number.
        let long = format!("80D2000064{}", "5A".repeat(100));
        record_and_replay(&reader, &["apdu", "0084000008", &long]);
    }
    let pin = ["apdu", "002000810431323334", "0084000008"];
    assert_eq!(record_and_replay("sim:tpdu+contact", &pin).status, 0);
    assert_eq!(record_and_replay("sim:tpdu+contact-t0", &pin).status, 0);
}

#[test]
fn a_stored_trace_replays() {
    let (replay, script) =
        (format!("replay:{}", fixture("classic.pcapng")), fixture("classic.script"));
    let run = nearwire(&["-r", &replay, "--json", "run", &script]);
    assert_eq!((run.objects()[1]["data"].as_str(), &*run.stderr), (Some("5E4E5716"), ""));
}

#[test]
fn names_the_first_difference_and_no_key() {
    let scratch = Scratch::new();
    let trace = scratch.path("t");
    let record = ["-r", "sim:acr122u+mifare-classic-1k", "--trace", &trace, "--trace-secrets"];
    nearwire(&[&record[..], &["apdu", "FF82000006C1C2C3C4C5C6"]].concat());
    let replay =
        |apdus: &[&str]| nearwire(&[&["-r", &format!("replay:{trace}"), "apdu"], apdus].concat());

    let other_slot = replay(&["FF82000106D1D2D3D4D5D6"]);
    other_slot.fails(1, ", byte 13\n");
    assert!(other_slot.stderr.contains("key slot 0") && other_slot.stderr.contains("key slot 1"));
    assert!(!other_slot.stderr.contains("C1 C2") && !other_slot.stderr.contains("D1 D2"));
    replay(&["FF82000006D1D2D3D4D5D6"]).fails(1, ", byte 15\n");
    replay(&["FF82000006C1C2C3C4C5C6", "FFB0000410"]).fails(1, "past the end of the trace");
}

#[test]
fn a_program_that_stops_early_is_told() {
    let replay = Replay::open(fixture("classic.pcapng")).unwrap();
    let error = replay.finish().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Diverged);
    assert!(error.to_string().contains("commands left in the trace"), "{error}");
}

#[test]
fn faults_and_their_recovery_replay() {
    use Fault::*;
    for fault in [
        LostCommand,
        LostReply,
        LateReply,
        DoubledReply,
        TruncatedReply,
        CorruptReply,
        StaleReply,
        Stall,
        HardwareError,
        Wedge,
        Unplug,
    ] {
        let faults = Faults::new("acr1252u+iso14443-4a".parse::<SimReader>().unwrap(), 7);
        faults.skip_waits();
        let [_, afterwards] = replays(faults.clone(), |mut reader, live| {
            let mut card = reader.card().unwrap();
            if live {
                faults.inject(fault);
            }
            [(); 2].map(|()| card.transmit(&hex("0084000008")).map_err(|error| error.kind()))
        });
        // The reset that cures a wedged reader takes the card's power.
        let card_stays = !matches!(fault, Wedge | Unplug);
        assert_eq!((faults.injected(), afterwards.is_ok()), (1, card_stays), "{fault:?}");
    }
}

#[test]
fn split_replies_replay() {
    let sim: SimReader = "acr122u+mifare-classic-1k".parse().unwrap();
    sim.split_replies(true);
    let trailer = replays(sim, |mut reader, _| {
        let mut card = reader.card().unwrap();
        let apdus = ["FF82000006FFFFFFFFFFFF", "FF860000050100046000", "FFB0000710"];
        apdus.map(|apdu| card.transmit_raw(&hex(apdu)).unwrap())[2].clone()
    });
    assert_eq!(trailer, hex("000000000000 FF078069 FFFFFFFFFFFF 9000"));
}

#[test]
fn card_events_replay_in_order() {
    for model in ["acr122u", "acr1252u", "acm1281s"] {
        let sim: SimReader = model.parse().unwrap();
        let events = replays(Slow(sim.clone(), Duration::from_millis(30)), |mut reader, live| {
            let mut next = |card: Option<&str>| {
                match card.filter(|_| live) {
                    Some("") => drop(sim.remove()),
                    Some(kind) => drop(sim.place(kind.parse().unwrap())),
                    None => {}
                }
                let patience = Duration::from_secs(if card.is_some() { 30 } else { 0 });
                match reader.next_event(patience).unwrap() {
                    Some(CardEvent::Inserted(card)) => card.atr().kind().id(),
                    Some(_) => "removed",
                    None => "nothing",
                }
            };
            [None, Some("mifare-mini"), None, Some(""), Some("mifare-classic-4k")].map(&mut next)
        });
        assert_eq!(events, ["nothing", "mifare-mini", "nothing", "removed", "mifare-classic-4k"]);
    }
}

#[test]
fn a_wait_may_take_more_polls_or_fewer() {
    let scratch = Scratch::new();
    for model in ["acr122u", "acr1252u", "acm1281s"] {
        let (reader, trace) = (format!("sim:{model}"), scratch.path(model));
        let live = nearwire(&["-r", &reader, "--trace", &trace, "uid", "--wait", "2"]);
        live.fails(4, "no card");
        for wait in ["1.5", "2", "5"] {
            let replayed = nearwire(&["-r", &format!("replay:{trace}"), "uid", "--wait", wait]);
            let expected = live.stderr.replace("2 s", &format!("{wait} s"));
            assert_eq!((replayed.status, replayed.stderr), (4, expected), "{model}, {wait}");
        }
    }
}

/// A busy host, on which each command takes this much longer. It hides a replay's clock, so that
/// the polls differ in number as they do with an earlier version's trace.
#[derive(Debug)]
struct Slow<T>(T, Duration);

impl<T: Transport> Transport for Slow<T> {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn send(&self, interface: usize, message: &[u8], time: Duration) -> Result<()> {
        thread::sleep(self.1);
        self.0.send(interface, message, time)
    }

    fn receive(&self, interface: usize, into: &mut [u8], time: Duration) -> Result<Option<usize>> {
        self.0.receive(interface, into, time)
    }

    fn notice(&self, interface: usize, time: Duration) -> Result<Option<Vec<u8>>> {
        self.0.notice(interface, time)
    }
}

#[test]
fn a_card_that_is_waited_for_replays_on_a_quicker_or_a_slower_host() {
    let (quick, slow) = (Duration::ZERO, Duration::from_millis(100));
    for (recording, replaying) in [(slow, quick), (quick, slow)] {
        let (sim, scratch): (SimReader, _) = ("acr1252u".parse().unwrap(), Scratch::new());
        let job = |reader: Result<Reader>| {
            Tag::new(&mut reader?.wait_for_card(Duration::from_secs(60))?).read(4, 8)
        };
        let file = TraceFile::create(scratch.path("t"), Secrets::Masked, Existing::Keep).unwrap();
        let reader = OpenOptions::new().trace(file).open_transport(Slow(sim.clone(), recording));
        let live = thread::spawn(move || job(reader));
        // By then the driver has stopped polling the reader that it has just opened.
        thread::sleep(Duration::from_secs(1));
        sim.place("ntag213".parse().unwrap()).unwrap();
        let live = live.join().unwrap().unwrap();

        let replay = Replay::open(scratch.path("t")).unwrap();
        let reader = OpenOptions::new().open_transport(Slow(replay.clone(), replaying));
        assert_eq!(job(reader).unwrap(), live, "{recording:?}");
        replay.finish().unwrap();
    }
}

#[test]
fn a_card_that_leaves_late_in_a_job_replays() {
    for model in ["acr122u", "acr1252u"] {
        let sim: SimReader = format!("{model}+ntag213").parse().unwrap();
        let kind = replays(Slow(sim.clone(), Duration::from_millis(100)), |mut reader, live| {
            let mut card = reader.card().unwrap();
            (0..6).for_each(|_| _ = card.transmit(&hex("FFB0000410")).unwrap());
            live.then(|| sim.remove());
            card.transmit(&hex("FFB0000410")).unwrap_err().kind()
        });
        assert_eq!(kind, ErrorKind::CardRemoved);
    }
}

#[test]
fn a_card_that_leaves_in_a_wait_after_a_job_replays() {
    let sim: SimReader = "acr1252u+ntag213".parse().unwrap();
    // Neither the commands nor the wait alone outlast the 2.5 s of doubt that follow a reset.
    let has_left = replays(Slow(sim.clone(), Duration::from_millis(100)), |mut reader, live| {
        let Some(CardEvent::Inserted(mut card)) = reader.next_event(Duration::ZERO).unwrap() else {
            panic!("no card");
        };
        card.reset().unwrap();
        (0..16).for_each(|_| _ = card.transmit(&hex("FFB0000410")).unwrap());
        if live {
            let sim = sim.clone();
            thread::spawn(move || {
                thread::sleep(Duration::from_secs(2));
                sim.remove()
            });
        }
        matches!(reader.next_event(Duration::from_secs(30)).unwrap(), Some(CardEvent::Removed(_)))
    });
    assert!(has_left);
}

#[test]
fn a_wait_past_the_end_fails_at_once() {
    let scratch = Scratch::new();
    let trace = scratch.path("t");
    nearwire(&["-r", "sim:acr1252u+ntag213", "--trace", &trace, "watch", "--count", "1"]);
    let watch = nearwire(&["-r", &format!("replay:{trace}"), "watch"]);
    watch.fails(1, "no further card event");
    assert!(watch.stdout.contains("inserted"), "{watch:?}");
}
