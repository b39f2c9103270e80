//! Readers with nothing wrong but the habits of their kind.

use nearwire::conform::{self, Event, Options, Verdict};
use nearwire::sim::{Defective, PtyServer, SimCard, SimModel, SimReader};
use nearwire::{ErrorKind, OpenOptions, SlotKind};

use super::{everything, failures, run};

fn passes(sim: &SimReader, options: &Options) {
    let findings = run(sim, sim, options);
    assert_eq!(failures(&findings), [&findings[0]; 0], "{sim:?}");
    assert!(
        findings.iter().filter(|finding| finding.verdict == Verdict::Pass).count() >= 12,
        "{sim:?}"
    );
}

#[test]
fn every_model_passes_empty() {
    let readers = SimModel::ALL.iter().filter(|model| !model.id().starts_with("iccd"));
    for &model in readers.filter(|&&model| model != SimModel::Scl011) {
        passes(&SimReader::new(model), &Options::default());
    }
}

/// The real one declares messages of 262 bytes.
#[test]
fn an_scl011_fails_only_for_its_descriptor() {
    let sim = SimReader::new(SimModel::Scl011);
    let findings = run(&sim, &sim, &Options::default());
    let failed: Vec<_> = failures(&findings).iter().map(|it| it.check.name).collect();
    assert_eq!(failed, ["descriptor-message-length"]);
}

#[test]
fn every_model_passes_with_every_card_and_is_left_as_found() {
    std::thread::scope(|scope| {
        for model in ["acr122u", "acr122t", "acr1251u", "acr1252u", "acr1552u", "acm1281s"] {
            scope.spawn(move || {
                for card in SimCard::names().into_iter().filter(|name| !name.starts_with("contact"))
                {
                    let sim: SimReader = format!("{model}+{card}").parse().unwrap();
                    let before = sim.status();
                    passes(&sim, &Options::default());
                    assert_eq!(
                        (sim.status(), sim.card().unwrap().writes()),
                        (before, 0),
                        "{sim:?}"
                    );
                }
            });
        }
    });
}

#[test]
fn contact_slots_pass() {
    for (selector, slot) in [
        ("tpdu+contact", SlotKind::Icc),
        ("tpdu+contact-t0", SlotKind::Icc),
        ("acr1251u+contact", SlotKind::Sam),
        ("acr1252u+contact-t0", SlotKind::Sam),
        ("acr1252u", SlotKind::Sam),
        ("acm1281s+contact", SlotKind::Sam),
    ] {
        let mut options = everything();
        options.slot = slot.into();
        passes(&selector.parse().unwrap(), &options);
    }
}

#[test]
fn other_firmware_and_split_replies_pass() {
    for (model, firmware) in [
        (SimModel::Acr122u, "ACR122U203"),
        (SimModel::Acr122u, "ACR122U206"),
        (SimModel::Acr122u, "ACR122U216"),
        (SimModel::Acr1252u, "ACR1252U_V107"),
        (SimModel::Acr1252u, "ACR1252U_V202.2"),
    ] {
        let sim = SimReader::with_firmware(model, firmware);
        sim.split_replies(true);
        passes(&sim, &Options::default());
        sim.place("desfire".parse().unwrap()).unwrap();
        passes(&sim, &Options::default());
    }
}

#[test]
fn the_serial_reader_passes_through_a_pty() {
    let sim: SimReader = "acm1281s+iso14443-4a".parse().unwrap();
    let server = PtyServer::start(sim.clone()).unwrap();
    let link = OpenOptions::new()
        .connect(&format!("serial:{},events", server.path()).parse().unwrap())
        .unwrap();
    let mut options = everything();
    options.tap = Some(std::time::Duration::from_secs(60));
    let findings = run(&link, &sim, &options);
    assert!(failures(&findings).is_empty(), "{findings:#?}");
    assert!(
        findings.iter().any(|it| it.check.name == "card-events" && it.verdict == Verdict::Pass)
    );
}

#[test]
fn checks_that_write_put_back_what_they_found() {
    let sim: SimReader = "acr1252u+ntag213".parse().unwrap();
    let before = sim.card().unwrap().image();
    passes(&sim, &everything());
    let card = sim.card().unwrap();
    assert_eq!((card.image(), card.writes(), sim.status().stored_writes), (before, 2, 2));
}

#[test]
fn strict_fails_exactly_the_habits_of_the_acr122u() {
    let sim: SimReader = "acr122u".parse().unwrap();
    let mut options = Options::default();
    options.strict = true;
    let findings = run(&sim, &sim, &options);
    let names: Vec<_> = failures(&findings).iter().map(|finding| finding.check.name).collect();
    let habits = "descriptor-negotiation descriptor-ifsd power-on-empty transfer-card-off bad-length sequence-echo status-bits";
    assert_eq!(names.join(" "), habits);
}

#[test]
fn an_acr122u_may_ignore_what_no_log_shows_it_answering() {
    let sim: SimReader = "acr122u+ntag213".parse().unwrap();
    let terse = Defective::new(sim.clone()).with_replies(|command, reply| {
        let known = matches!(command.code, 0x62 | 0x63 | 0x6B | 0x6F)
            || command.code == 0x65 && command.data.is_empty();
        if known && command.slot == 0 { vec![reply.encode()] } else { Vec::new() }
    });
    let findings = run(&terse, &sim, &Options::default());
    assert!(failures(&findings).is_empty(), "{findings:#?}");
}

#[test]
fn a_reader_that_dies_does_not_fail_every_later_check() {
    let sim: SimReader = "acr1252u+ntag213".parse().unwrap();
    let findings = conform::run(&sim, &Options::default(), |progress| {
        if matches!(progress, Event::Checked(finding) if finding.check.name == "uid") {
            sim.unplug();
        }
    });
    let findings = findings.unwrap();
    assert_eq!(failures(&findings)[0].check.name, "uid-stable");
    assert!(failures(&findings).len() <= 2, "{findings:#?}");
}

#[test]
fn a_cancelled_run_stops() {
    let (sim, options) = (SimReader::new(SimModel::Acr122u), Options::default());
    let mut seen = 0;
    let result = conform::run(&sim, &options, |_| {
        seen += 1;
        options.canceller.cancel();
    });
    assert_eq!((result.unwrap_err().kind(), seen), (ErrorKind::Cancelled, 1));
}
