//! The tag jobs on each maker's dialect of PC/SC part 3, and on a reader that is in no list.

use nearwire::acs::KeyType;
use nearwire::sim::{Defective, SimClock, SimClockGuard, SimReader};
use nearwire::tag::{KeyRing, Tag};
use nearwire::{Card, CardKind, ErrorKind, OpenOptions, Remedy, SlotKind};

use crate::rig::{Rig, message, patched};
use crate::support::{hex, nearwire, pace};

const DIALECTS: [&str; 10] = [
    "utrust3700f",
    "scl011",
    "omnikey5022",
    "rc-s300",
    "h663",
    "r502",
    "acr1281u",
    "acr1255u",
    "acr1581u",
    "unlisted",
];
const STORES_KEYS: &str = "omnikey5022";
const FACTORY: [u8; 6] = [0xFF; 6];
/// Sector 1 is read with either key, and written only with key B.
const OWN_KEYS: [(usize, &str); 1] = [(7 * 16, "A1A2A3A4A5A6 78778869 B1B2B3B4B5B6")];

fn with_volatile_keys() -> impl Iterator<Item = &'static str> {
    DIALECTS.into_iter().filter(|&model| model != STORES_KEYS)
}

/// An R502 is given half a second for each key.
fn skip_waits() -> Option<SimClockGuard> {
    (!pace::is_timed()).then(|| SimClock::simulated().enter())
}

fn storable(mut keys: KeyRing) -> KeyRing {
    keys.allow_storing_permanently();
    keys
}

fn ring(keys: &[&str]) -> KeyRing {
    let mut ring = KeyRing::empty();
    keys.iter().for_each(|key| ring.add(&hex(key).try_into().unwrap()));
    ring
}

/// Writes a message, and carries it to a second card by a dump. An ACR122U is the witness.
fn copies_a_message(model: &str, name: &str) {
    let at = format!("{model}+{name}");
    let mut rig = Rig::new(model, name);
    assert_eq!(rig.card.uid().unwrap().as_bytes(), rig.sim.card().unwrap().uid(), "{at}");
    rig.tag().format_and_write_ndef(&message(40, 1), |_| ()).expect(&at);
    assert_eq!(rig.tag().read_ndef().expect(&at), message(40, 1));
    let image = rig.tag().dump(|_| ()).expect(&at);
    let witness = rig.moved_through("acr122u").tag().dump(|_| ()).unwrap();
    assert_eq!(
        (&image.memory, image.ndef().unwrap()),
        (&witness.memory, Some(message(40, 1))),
        "{at}"
    );

    let mut other = Rig::new(model, name);
    other.tag().format_ndef(|_| ()).expect(&at);
    other.tag().restore(&image, |_| ()).expect(&at);
    assert_eq!(other.moved_through("acr122u").tag().read_ndef().expect(&at), message(40, 1));
    assert_eq!([rig, other].map(|it| it.sim.status().stored_writes), [0, 0], "{at}");
}

#[test]
fn type_2_and_type_4_tags_work_on_every_dialect() {
    let _clock = skip_waits();
    for model in DIALECTS {
        for name in ["mifare-ultralight", "ntag213", "ntag216", "desfire"] {
            copies_a_message(model, name);
        }
        let mut rig = Rig::new(model, "ntag215");
        rig.tag().write(125, &[9; 20]).expect(model);
        assert_eq!(rig.bytes(125 * 4, 20), [9; 20], "{model}");
        assert_eq!(rig.tag().read(125, 5).expect(model), [9; 20]);
        assert_eq!(rig.card.read_binary(126, 16).expect(model), [9; 16]);
        assert_eq!(rig.tag().identify().expect(model).kind, CardKind::Ntag215, "{model}");
        rig.refuses(ErrorKind::InvalidInput, "", |tag| tag.write(130, &[1; 4]));
        assert_eq!(rig.sim.status().stored_writes, 0, "{model}");
    }
}

#[test]
fn a_classic_works_with_a_list_of_keys_and_no_write_to_the_reader() {
    let _clock = skip_waits();
    for model in with_volatile_keys() {
        copies_a_message(model, "mifare-classic-1k");
        let mut rig = Rig::with(model, patched("mifare-classic-1k", &OWN_KEYS));
        let wrong = rig.tag().read(4, 1).unwrap_err();
        assert_eq!((wrong.kind(), wrong.remedy()), (ErrorKind::Refused, Some(Remedy::GiveKey)));
        let keys = ring(&["010203040506", "B1B2B3B4B5B6", "A1A2A3A4A5A6"]);
        let mut tag = Tag::with_keys(&mut rig.card, storable(keys));
        tag.write(4, &[5; 48]).expect(model);
        assert_eq!(tag.read(4, 3).expect(model), [5; 48]);
        drop(tag);
        assert_eq!(
            (rig.bytes(64, 48), rig.sim.status().stored_writes),
            (vec![5; 48], 0),
            "{model}"
        );
    }
}

#[test]
fn felica_works_where_there_is_a_way_to_it() {
    // An ACR1281U does not look for FeliCa.
    for model in DIALECTS.into_iter().filter(|&model| model != "acr1281u") {
        let mut rig = Rig::new(model, "felica");
        if ["omnikey5022", "r502", "unlisted"].contains(&model) {
            rig.refuses(ErrorKind::Unsupported, "", |tag| tag.read(0, 1));
        } else {
            rig.tag().format_and_write_ndef(&message(60, 2), |_| ()).expect(model);
            assert_eq!(rig.tag().read_ndef().expect(model), message(60, 2));
            assert_eq!(rig.moved_through("acr122u").tag().read_ndef().unwrap(), message(60, 2));
        }
        assert_eq!(rig.sim.status().stored_writes, 0, "{model}");
    }
}

#[test]
fn a_password_works_where_there_are_raw_frames() {
    for model in DIALECTS {
        // Pages from 4 on need the password.
        let card = patched("ntag213", &[(41 * 4 + 3, "04 80"), (43 * 4, "1A2B3C4D")]);
        let mut rig = Rig::with(model, card);
        let mut tag = rig.tag();
        let opened = tag.type2().unwrap().authenticate(&[0x1A, 0x2B, 0x3C, 0x4D]);
        if ["rc-s300", "h663", "acr1255u", "acr1581u"].contains(&model) {
            opened.expect(model);
            tag.write(8, &[3; 4]).expect(model);
            assert_eq!(tag.read(8, 1).expect(model), [3; 4]);
        } else {
            assert_eq!(opened.unwrap_err().kind(), ErrorKind::Unsupported, "{model}");
        }
        drop(tag);
        let status = rig.sim.status();
        assert_eq!((status.stored_writes, status.in_session), (0, false), "{model}");
    }
}

#[test]
fn a_reader_that_only_stores_keys_needs_consent_and_gets_no_list() {
    let mut rig = Rig::with(STORES_KEYS, patched("mifare-classic-1k", &OWN_KEYS));
    let error = rig.tag().read(8, 1).unwrap_err();
    assert_eq!(
        (error.kind(), error.remedy()),
        (ErrorKind::InvalidInput, Some(Remedy::AllowPermanent))
    );
    let list = storable(ring(&["A1A2A3A4A5A6", "FFFFFFFFFFFF"]));
    let error = Tag::with_keys(&mut rig.card, list).dump(|_| ()).unwrap_err();
    assert_eq!((error.kind(), rig.sim.status().stored_writes), (ErrorKind::InvalidInput, 0));

    let factory = || storable(KeyRing::standard());
    let image = Tag::with_keys(&mut rig.card, factory()).dump(|_| ()).unwrap();
    assert_eq!((image.memory.unknown_count(), rig.sim.status().stored_writes), (64, 1));
    // One for the stored key, and one for the keys that the shut sector was not offered.
    assert_eq!(rig.card.take_warnings().len(), 2);
    // Consent for one call is none for the next.
    assert!(rig.card.authenticate(8, KeyType::A, &FACTORY).is_err());

    // The keys in a dump are a list too.
    let mut source = Rig::with("acr122u", patched("mifare-classic-1k", &OWN_KEYS));
    let mut keys = ring(&["A1A2A3A4A5A6", "B1B2B3B4B5B6", "FFFFFFFFFFFF"]);
    keys.use_only_as(KeyType::A);
    let mut tag = Tag::with_keys(&mut source.card, keys);
    tag.write(8, &[4; 16]).unwrap();
    let image = tag.dump(|_| ()).unwrap();
    let mut rig = Rig::new(STORES_KEYS, "mifare-classic-1k");
    Tag::with_keys(&mut rig.card, factory()).restore(&image, |_| ()).unwrap();
    assert_eq!((rig.bytes(128, 16), rig.sim.status().stored_writes), (vec![4; 16], 1));

    let mut rig = Rig::new(STORES_KEYS, "mifare-classic-1k");
    Tag::with_keys(&mut rig.card, factory())
        .format_and_write_ndef(&message(40, 1), |_| ())
        .unwrap();
    assert_eq!(Tag::with_keys(&mut rig.card, factory()).read_ndef().unwrap(), message(40, 1));
}

#[test]
fn the_command_stores_a_key_only_with_permanent() {
    let run = |words: &str| {
        let reader = ["-r", "sim:omnikey5022+mifare-classic-1k"];
        nearwire(&reader.into_iter().chain(words.split(' ')).collect::<Vec<_>>())
    };
    let write = format!("write 4 {}", "00".repeat(16));
    for job in ["read 4", &write, "value store 5 1", "classic sectors", "ndef format"] {
        run(job).fails(2, "--permanent");
        assert_eq!(run(&format!("{job} --permanent")).status, 0, "{job}");
    }
    run("read 4 --permanent --key FFFFFFFFFFFF --key A0A1A2A3A4A5").fails(2, "one key");
}

/// `model` with a card, answering `status` to the commands that start with `head`.
fn refusing(selector: &str, head: &'static [u8], status: &'static str) -> (SimReader, Card) {
    let sim: SimReader = selector.parse().unwrap();
    let reader = Defective::new(sim.clone()).with_replies(move |command, mut reply| {
        if command.data.starts_with(head) {
            reply.data = hex(status);
        }
        vec![reply.encode()]
    });
    (sim, OpenOptions::new().open_transport(reader).unwrap().card().unwrap())
}

#[test]
fn a_readers_refusal_is_not_blamed_on_the_card_or_the_key() {
    let cases: [(_, &[u8], _); 6] = [
        ("scl011+mifare-classic-1k", &[0xFF, 0x82], "6988"),
        ("acr1252u+mifare-classic-1k", &[0xFF, 0x82], "6300"),
        ("unlisted+mifare-classic-1k", &[0xFF, 0x86], "6988"),
        ("unlisted+mifare-classic-1k", &[0xFF, 0xB0], "6D00"),
        ("unlisted+ntag213", &[0xFF, 0xB0], "6A81"),
        ("r502+mifare-ultralight-c", &[0xFF, 0xB0, 0x00, 0xFF], ""),
    ];
    for (selector, head, status) in cases {
        let (sim, mut card) = refusing(selector, head, status);
        let error = Tag::with_keys(&mut card, storable(KeyRing::standard())).dump(|_| ());
        let error = error.map(drop).expect_err(selector);
        assert_eq!((error.kind(), error.remedy()), (ErrorKind::Unsupported, None), "{error}");
        assert_eq!(sim.status().stored_writes, 0, "{selector}");
    }
    let (_, mut card) = refusing("rc-s300+ntag215", &[0xFF, 0xC2], "6A81");
    assert_eq!(Tag::new(&mut card).identify().unwrap().kind, CardKind::Ntag215);
}

#[test]
fn a_key_number_that_is_refused_like_a_wrong_key_does_not_hide_the_other() {
    let sim: SimReader = "utrust3700f+mifare-classic-1k".parse().unwrap();
    // The driver takes it for an SCL011, and so first cites the number that this reader lacks.
    let reader = Defective::new(sim).with_description(|it| it.product_id = 0x5293);
    let reader = reader.with_replies(|command, mut reply| {
        if matches!(command.data[..], [0xFF, 0x86, .., 0x00]) {
            reply.data = hex("6300");
        }
        vec![reply.encode()]
    });
    let mut card = OpenOptions::new().open_transport(reader).unwrap().card().unwrap();
    card.authenticate(4, nearwire::acs::KeyType::A, &[0xFF; 6]).unwrap();
    let wrong = card.authenticate(4, nearwire::acs::KeyType::A, &[0x11; 6]).unwrap_err();
    assert_eq!(wrong.kind(), ErrorKind::Refused);
}

#[test]
fn an_unlisted_reader_is_sent_only_what_stores_nothing() {
    for name in ["mifare-classic-1k", "ntag213", "felica", "desfire"] {
        let mut rig = Rig::new("unlisted", name);
        let mut tag = rig.tag();
        drop((tag.identify(), tag.read_ndef(), tag.dump(|_| ()), tag));
        for command in rig.sim.take_commands() {
            let is_harmless = match command.data[..] {
                [0xFF, 0xCA | 0xB0 | 0x86, ..] | [0xFF, 0x82, 0x00, ..] => true,
                [0xFF, ..] => false,
                _ => command.name() != "Escape",
            };
            assert!(is_harmless, "{name}: {command:?}");
        }
    }
    let (sim, mut card) = refusing("unlisted+mifare-classic-1k", &[0xFF, 0x82, 0x00], "6986");
    let error = card.authenticate(4, KeyType::A, &FACTORY).unwrap_err();
    assert_eq!((error.remedy(), sim.status().stored_writes), (Some(Remedy::AllowPermanent), 0));
    card.authenticate_permanently(4, KeyType::A, &FACTORY).unwrap();
    assert_eq!(sim.status().stored_writes, 1);
}

#[test]
fn the_contactless_slot_is_found_by_id_or_by_name() {
    for model in DIALECTS.into_iter().filter(|&model| model != "unlisted") {
        let reader = nearwire::open(&format!("sim:{model}")).unwrap();
        assert_eq!(reader.slots()[reader.slot_index()], SlotKind::Picc, "{model}");
    }
}

#[test]
fn the_simulated_readers_count_what_could_write_their_eeprom() {
    for (model, apdu) in [
        ("acr1281u", "FF 82 00 00 06 FFFFFFFFFFFF"),
        ("h663", "FF 82 20 00 06 FFFFFFFFFFFF"),
        ("utrust3700f", "FF 00 00 00 02 07 01"),
    ] {
        let mut rig = Rig::new(model, "mifare-classic-1k");
        rig.card.transmit_raw(&hex(apdu)).unwrap();
        assert_eq!(rig.sim.status().stored_writes, 1, "{model}");
    }
}

#[test]
fn a_trace_hides_keys_and_passwords_in_each_makers_commands() {
    let file = std::env::temp_dir().join(format!("nearwire-makers-{}.pcapng", std::process::id()));
    let path = file.to_str().unwrap();
    for (reader, option, secret) in [
        ("sim:h663+ntag213", "--password", "1A2B3C4D"),
        ("sim:rc-s300+ntag213", "--password", "1A2B3C4D"),
        ("sim:utrust3700f+mifare-classic-1k", "--key", "A1B2C3D4E5F6"),
    ] {
        let shows_secret = |more: &[&str]| {
            nearwire(
                &[&["-r", reader, "--trace", path, "read", "4", option, secret], more].concat(),
            );
            let (trace, secret) = (std::fs::read(&file).unwrap(), hex(secret));
            std::fs::remove_file(&file).unwrap();
            trace.windows(secret.len()).any(|bytes| bytes == secret)
        };
        assert!(shows_secret(&["--trace-secrets"]) && !shows_secret(&[]), "{reader}");
    }
}
