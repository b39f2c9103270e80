//! PIN entry on simulated pads, at APDU level and with T=0 and T=1 run by the host.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nearwire::conform::{self, Event, Options, Verdict};
use nearwire::dump::Existing;
use nearwire::pin::PinOperation::{Change, Verify};
use nearwire::pin::{PinEntry, PinFormat, PinOperation, PinOutcome};
use nearwire::sim::{Defective, SimCard, SimReader};
use nearwire::trace::{Secrets, TraceFile};
use nearwire::transport::{Fault, Faults, Recorder, Transport};
use nearwire::{Card, ErrorKind, OpenOptions};

use super::support::{hex, nearwire, simulated};

const SECURE: u8 = 0x69;
const PADS: [&str; 3] = ["pinpad+contact", "pinpad-tpdu+contact", "pinpad-tpdu+contact-t0"];

fn entry(operation: PinOperation) -> PinEntry {
    PinEntry::new(operation, 0x81, PinFormat::Ascii, 4..=8).unwrap()
}

fn card_on(transport: impl Transport + 'static) -> Card {
    OpenOptions::new().open_transport(transport).unwrap().card().unwrap()
}

/// What the card says of its PIN when it is asked with none.
fn pin_state(card: &mut Card) -> String {
    card.transmit(&hex("00200081")).unwrap().status.to_string()
}

fn entries_sent(sim: &SimReader) -> usize {
    sim.take_commands().iter().filter(|command| command.code == SECURE).count()
}

#[test]
fn every_ending_leaves_the_card_in_step_at_every_level() {
    for pad in PADS {
        let (sim, mut reader) = simulated(pad);
        let mut card = reader.card().unwrap();
        sim.take_commands();
        for (operation, typed, status, state) in [
            (Verify, "cancel", "6401", "63C3"),
            (Verify, "timeout", "6400", "63C3"),
            (Verify, "123", "6403", "63C3"),
            (Verify, "111111", "63C2", "63C2"),
            (Verify, "123456", "9000", "9000"),
            (Change, "123456,4321,4322", "6402", "9000"),
            (Change, "123456,cancel", "6401", "9000"),
            (Change, "123456,4321,4321", "9000", "9000"),
            (Verify, "123456", "63C2", "63C2"),
            (Verify, "4321", "9000", "9000"),
            (Verify, "0000", "63C2", "63C2"),
            (Verify, "0000", "63C1", "63C1"),
            (Verify, "0000", "63C0", "6983"),
            (Verify, "4321", "6983", "6983"),
        ] {
            sim.type_on_pad(typed).unwrap();
            let outcome = card.enter_pin(&entry(operation)).unwrap();
            assert_eq!(outcome.status().to_string(), status, "{pad} {typed}");
            assert_eq!(pin_state(&mut card), state, "{pad} {typed}");
            assert_eq!(sim.take_commands().len(), 2, "{pad} {typed}: nothing had to be mended");
        }
    }
}

#[test]
fn each_format_reaches_the_card_as_its_standard_has_it() {
    for (format, verify, change) in [
        (PinFormat::Ascii, "05 3132333435", "09 3132333435 39383736"),
        (PinFormat::Padded, "08 3132333435FFFFFF", "10 3132333435FFFFFF 39383736FFFFFFFF"),
        (PinFormat::Block2, "08 2512345FFFFFFFFF", "10 2512345FFFFFFFFF 249876FFFFFFFFFF"),
    ] {
        let (sim, mut reader) = simulated("pinpad-tpdu");
        let heard = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&heard);
        let card = "contact".parse::<SimCard>().unwrap().with_apdu_handler(move |apdu| {
            log.lock().unwrap().push(apdu.to_vec());
            vec![0x90, 0x00]
        });
        sim.place(card).unwrap();
        sim.type_on_pad("12345,12345,9876,9876").unwrap();
        let mut card = reader.card().unwrap();
        for operation in [Verify, Change] {
            card.enter_pin(&PinEntry::new(operation, 0x80, format, 4..=8).unwrap()).unwrap();
        }
        let expected = [format!("00200080 {verify}"), format!("00240080 {change}")];
        assert_eq!(*heard.lock().unwrap(), expected.map(|it| hex(&it)));
    }
}

#[test]
fn no_fault_has_a_pin_asked_for_twice() {
    let faults = Fault::ALL.iter().filter(|it| ![Fault::Unplug, Fault::CardChange].contains(it));
    for (pad, &fault) in faults.flat_map(|fault| PADS.map(|pad| (pad, fault))) {
        let sim: SimReader = pad.parse().unwrap();
        let link = Faults::new(sim.clone(), 1);
        link.skip_waits();
        let mut card = card_on(link.clone());
        sim.type_on_pad("111111,111111").unwrap();
        link.inject(fault);
        let outcome = card.enter_pin(&entry(Verify));
        // Recovery may have reset the reader, which takes the card's power.
        if outcome.is_err() {
            card = card.reader().card().unwrap();
        }
        let state = pin_state(&mut card);
        assert!(entries_sent(&sim) <= 1 && link.injected() == 1, "{pad} {fault}");
        match outcome {
            Ok(outcome) => assert_eq!(outcome.status().to_string(), state, "{pad} {fault}"),
            Err(_) => assert!(["63C3", "63C2"].contains(&&*state), "{pad} {fault}: {state}"),
        }
    }
}

#[test]
fn a_damaged_answer_is_fetched_again_but_a_lost_pin_is_not_sent_again() {
    let sim: SimReader = "pinpad-tpdu+contact".parse().unwrap();
    sim.type_on_pad("111111,111111").unwrap();
    let mut card = card_on(Defective::new(sim.clone()).with_replies(|command, mut reply| {
        if command.code == SECURE {
            reply.data[3] ^= 1;
        }
        vec![reply.encode()]
    }));
    assert_eq!(card.enter_pin(&entry(Verify)).unwrap().status().to_string(), "63C2");
    assert_eq!(entries_sent(&sim), 1);
    drop(card);

    // A wrong sequence number in the prologue has the card ask for the block again.
    let mut card = card_on(Defective::new(sim.clone()).with_commands(|command| {
        if command.code == SECURE {
            command.data[13] ^= 0x40;
        }
    }));
    sim.take_commands();
    assert_eq!(card.enter_pin(&entry(Verify)).unwrap_err().kind(), ErrorKind::NoResponse);
    assert_eq!(sim.take_commands().len(), 1);
    assert_eq!(pin_state(&mut card), "63C2");
}

/// The blocks are those that libccid quotes from a Swiss health card.
#[test]
fn a_request_for_more_time_is_granted_in_an_ordinary_block() {
    let sim: SimReader = "pinpad-tpdu:123456+contact".parse().unwrap();
    let held = Mutex::new(None);
    let mut card = card_on(Defective::new(sim.clone()).with_replies(move |command, mut reply| {
        let mut held = held.lock().unwrap();
        if command.code == SECURE {
            *held = Some(std::mem::replace(&mut reply.data, hex("00 C3 01 09 CB")));
        } else if let Some(answer) = held.take() {
            reply.data = answer;
        }
        vec![reply.encode()]
    }));
    assert!(card.enter_pin(&entry(Verify)).unwrap().status().is_ok());
    let grant = sim.take_commands().pop().unwrap();
    assert_eq!((grant.code, grant.parameters[0], grant.data), (0x6F, 9, hex("00 E3 01 09 EB")));
    assert_eq!(pin_state(&mut card), "9000");
}

/// Runs `event` while the pad waits for its person.
fn during_entry(
    pad: &str,
    event: impl FnOnce(&SimReader, &nearwire::Canceller) + Send,
) -> (nearwire::Result<PinOutcome>, SimReader, Card) {
    let (sim, mut reader) = simulated(pad);
    let (mut card, canceller) = (reader.card().unwrap(), reader.canceller());
    let (before, is_over) = (sim.command_count(), AtomicBool::new(false));
    let outcome = std::thread::scope(|scope| {
        scope.spawn(|| {
            while sim.command_count() == before && !is_over.load(Ordering::SeqCst) {
                std::thread::sleep(Duration::from_millis(1));
            }
            event(&sim, &canceller);
        });
        let outcome = card.enter_pin(&entry(Verify));
        is_over.store(true, Ordering::SeqCst);
        outcome
    });
    canceller.reset();
    (outcome, sim, card)
}

#[test]
fn a_waiting_pad_ends_with_typing_removal_or_a_cancellation() {
    for pad in PADS {
        let (outcome, ..) = during_entry(pad, |sim, _| sim.type_on_pad("123456").unwrap());
        assert!(outcome.unwrap().status().is_ok(), "{pad}");
        let (outcome, ..) = during_entry(pad, |sim, _| drop(sim.remove()));
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::CardRemoved, "{pad}");

        let (outcome, sim, mut card) = during_entry(pad, |_, canceller| canceller.cancel());
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled, "{pad}");
        sim.type_on_pad("111111").unwrap();
        assert_eq!(pin_state(&mut card), "63C3", "{pad}: the pad has stopped asking");
    }
}

#[test]
fn a_pad_that_is_missing_or_leaks_is_sent_nothing() {
    for ids in [(0x03F0, 0x1024), (0x0BF8, 0x1017), (0x076B, 0x3031), (0x072F, 0x8300)] {
        let sim: SimReader = "pinpad:123456+contact".parse().unwrap();
        let mut card = card_on(
            Defective::new(sim.clone()).with_description(|it| (it.vendor_id, it.product_id) = ids),
        );
        assert_eq!(card.reader().pin_pad(), None);
        assert_eq!(card.enter_pin(&entry(Verify)).unwrap_err().kind(), ErrorKind::Unsupported);
        assert_eq!(entries_sent(&sim), 0);
    }
    for (reader, jobs) in [("sim:acr1251u", "[]"), ("sim:pinpad", r#"["verify","change"]"#)] {
        assert_eq!(
            nearwire(&["-r", reader, "--json", "info"]).object()["pin_pad"].to_string(),
            jobs
        );
    }
}

/// As GnuPG sends it.
#[test]
fn an_spr532_is_given_a_bare_header_and_told_to_append_the_pin() {
    let sim: SimReader = "pinpad:123456+contact".parse().unwrap();
    let spr532 = Defective::new(sim.clone())
        .with_description(|it| (it.vendor_id, it.product_id) = (0x04E6, 0xE003));
    let _whatever_our_pad_makes_of_it = card_on(spr532).enter_pin(&entry(Verify));
    let sent = sim.take_commands();
    let secure = sent.iter().position(|command| command.code == SECURE).unwrap();
    assert_eq!(sent[secure - 1].data, hex("80 02 00"));
    assert!(sent[secure].data.ends_with(&hex("000000 00200081")));
}

#[test]
fn a_gemalto_pad_gets_three_indexes_unless_it_reports_the_fix() {
    let structure = hex("00 00 820000 0000 0804 03 07 00 0904 000102 000000 05000000 0024008100");
    for (flags, expected) in [(0x00, "02 00 0904 000102"), (0x04, "02 00 0904 00")] {
        let sim: SimReader = "pinpad:123456,4321,4321+contact".parse().unwrap();
        let gemalto = Defective::new(sim.clone())
            .with_description(|it| (it.vendor_id, it.product_id) = (0x08E6, 0x34C2))
            .with_replies(move |command, mut reply| {
                if command.data == [0x6A] {
                    (reply.parameters, reply.data) = ([0; 3], vec![0; 21]);
                    (reply.data[3], reply.data[8]) = (0x02, flags);
                }
                vec![reply.encode()]
            });
        let mut card = card_on(gemalto);
        let outcome = card.enter_pin(&PinEntry::from_part_10(Change, &structure).unwrap());
        assert!(outcome.unwrap().status().is_ok());
        let expected = format!("01 00 820000 0000 0804 03 {expected} 000000 0024008100");
        assert_eq!(sim.take_commands().pop().unwrap().data, hex(&expected));
    }
}

#[test]
fn the_command_reports_each_ending_and_its_trace_replays() {
    let folder = tempfile::tempdir().unwrap();
    for (job, typed, result, tries_left) in [
        ("verify", "123456", "accepted", None),
        ("verify", "111111", "refused", Some(2)),
        ("verify", "cancel", "cancelled", None),
        ("verify", "timeout", "timeout", None),
        ("change", "123456,4321,4321", "accepted", None),
        ("change", "123456,4321,4322", "mismatch", None),
    ] {
        let trace = folder.path().join(format!("{job}-{result}.pcapng"));
        let trace = trace.to_str().unwrap();
        let words = ["--json", "pin", job, "80", "--format", "padded"];
        let reader = format!("sim:pinpad-tpdu:{typed}+contact");
        let live = nearwire(&[&["-r", &reader, "--trace", trace], &words[..]].concat());
        let replayed = nearwire(&[&["-r", &format!("replay:{trace}")], &words[..]].concat());
        for run in [live, replayed] {
            let answer: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
            assert_eq!(answer["result"], result);
            assert_eq!(answer["tries_left"].as_u64(), tries_left);
            assert_eq!(run.status, i32::from(result != "accepted"));
        }
        let story = nearwire(&["decode", "trace", trace]).stdout;
        assert!(story.contains(&format!("{job} a PIN of 4 to 8 ASCII digits")), "{story}");
    }
    assert_eq!(nearwire(&["-r", "sim:pinpad+contact", "pin", "verify", "123456"]).status, 2);
}

#[test]
fn a_secret_in_the_template_stays_out_of_a_trace() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("puk.pcapng");
    let trace = TraceFile::create(&path, Secrets::Masked, Existing::Replace).unwrap();
    let sim: SimReader = "pinpad:4321+contact".parse().unwrap();
    let mut card = card_on(Recorder::new(sim, &trace));
    let head = hex("00 00 820800 0008 0804 00 02 01 0904 000102 000000 15000000 002C008010");
    let structure = [&head[..], b"87654321", &[0xFF; 8]].concat();
    card.enter_pin(&PinEntry::from_part_10(Change, &structure).unwrap()).unwrap();
    drop((card, trace));
    let bytes = std::fs::read(path).unwrap();
    let holds = |part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
    assert!(holds(&hex("002C008010")) && !holds(b"87654321"));
}

#[test]
fn conform_tries_a_pad_without_costing_a_try() {
    let mut options = Options::default();
    options.pin_pad = Some(Duration::from_secs(20));
    options.only = ["pad-entry", "pad-cancel", "pad-timeout"].map(String::from).into();
    let verdicts = |sim: &SimReader| {
        let mut person = ["0000", "cancel", "timeout"].into_iter();
        let results = conform::run(sim, &options, |event| {
            if let Event::Prompt(_) = event {
                sim.type_on_pad(person.next().unwrap()).unwrap();
            }
        });
        results.unwrap().iter().map(|it| it.verdict).collect::<Vec<_>>()
    };
    for pad in PADS {
        let sim: SimReader = pad.parse().unwrap();
        assert_eq!(verdicts(&sim), [Verdict::Pass; 3], "{pad}");
        assert_eq!(pin_state(&mut card_on(sim.clone())), "63C3");
    }
}
