//! What all models share: descriptors, chaining, transfers, notices and recovery.

use std::time::Duration;

use nearwire::ErrorKind;
use nearwire::SlotKind;
use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::transport::{Recovery, Transport};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::host::{Host, PATIENCE, bytes};

#[test]
fn descriptors_are_those_of_the_real_readers() {
    let Some(table) = crate::support::corpus("descriptors.tsv") else { return };
    let table = std::fs::read_to_string(table).unwrap();
    for (model, interface, name) in [
        (SimModel::Acr122uV1, 0, "ACR122U"),
        (SimModel::Acr122u, 0, "ACR122U_PICC"),
        (SimModel::Acr122t, 0, "ACR122U_PICC"),
        (SimModel::Acr1251u, 0, "ACS_ACR1251_Dual_Reader#0"),
        (SimModel::Acr1251u, 1, "ACS_ACR1251_Dual_Reader#1"),
        (SimModel::Acr1252u, 0, "ACS_ACR1252_Dual_Reader#0"),
        (SimModel::Acr1252u, 1, "ACS_ACR1252_Dual_Reader#1"),
    ] {
        let mut rows = table.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        let row = rows.find(|row| row[0] == name).unwrap();
        let reader = SimReader::new(model);
        let ours = reader.description();
        assert_eq!(format!("{:04x}:{:04x}", ours.vendor_id, ours.product_id), row[1..3].join(":"));
        assert_eq!(ours.interfaces[interface].descriptor.encode(), bytes(row[4]), "{name}");
    }
}

#[test]
fn wrong_selectors_say_what_would_do() {
    for (selector, advice) in [
        ("acr999", "choose from acr122u"),
        ("acr122u+contact", "has no sam slot"),
        ("tpdu+ntag213", "has no picc slot"),
    ] {
        let error = selector.parse::<SimReader>().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(error.to_string().contains(advice), "{error}");
    }
    let misfit =
        SimReader::new(SimModel::Acr1252u).place_in(SlotKind::Sam, "ntag213".parse().unwrap());
    assert!(misfit.unwrap_err().to_string().contains("does not fit the sam slot"));
}

#[test]
fn long_apdus_are_chained_in_both_directions() {
    let host = Host::new("acr1252u").holding("iso14443-4a".parse().unwrap());
    let data: Vec<u8> = (0..1200).map(|index| index as u8).collect();
    let apdu = [&bytes("80D20000 0004B0")[..], &data, &[0, 0]].concat();
    assert_eq!(host.command(0x6F, 0, &apdu[..513])[7..9], [0x40, 0x01]);
    assert_eq!(host.command(0x6F, 2, &apdu[..5])[7..9], [0x40, 0x08]);
    assert_eq!(host.command(0x6F, 1, &apdu[..512])[7..], [0x00, 0x00, 0x10]);
    assert_eq!(host.command(0x6F, 3, &apdu[512..1024])[7..], [0x00, 0x00, 0x10]);
    let pieces = [
        host.command(0x6F, 2, &apdu[1024..]),
        host.command(0x6F, 0x10, &[]),
        host.command(0x6F, 0x10, &[]),
    ];
    assert_eq!(pieces.each_ref().map(|piece| piece[9]), [1, 3, 2]);
    assert_eq!(
        pieces.map(|piece| piece[10..].to_vec()).concat(),
        [data, vec![0x90, 0x00]].concat()
    );
}

#[test]
fn a_reply_that_fills_its_last_packet_is_followed_by_an_empty_one() {
    let host = Host::new("acr1251u").holding("iso14443-4a".parse().unwrap());
    let lengths = |room: usize| {
        host.send(&host.message(0x6F, 0, &bytes("80D4007400")));
        let next = || host.reader.receive(0, &mut vec![0; room], Duration::ZERO).unwrap();
        std::iter::from_fn(next).collect::<Vec<_>>()
    };
    assert_eq!(lengths(512), [128]);
    assert_eq!(lengths(128), [128, 0]);
    assert_eq!(lengths(64), [64, 64, 0]);
    host.reader.split_replies(true);
    assert_eq!(lengths(512), [64, 64, 0]);
    assert_eq!(lengths(64), [64, 64, 0]);
}

#[test]
fn swapping_cards_is_a_removal_and_an_arrival() {
    let host = Host::new("acr1251u+ntag213");
    host.atr();
    host.reader.place("felica".parse().unwrap()).unwrap();
    assert_eq!((host.notices().join(", "), host.status()), ("50 03, 50 02, 50 03".into(), 1));
    assert_eq!(host.reader.remove().unwrap().kind().id(), "felica");
    assert_eq!((host.notices().join(", "), host.status()), ("50 02".into(), 2));
    assert!(host.reader.remove().is_none());
}

#[test]
fn a_card_that_leaves_fails_the_write_and_keeps_what_it_had() {
    let tag = "ntag213".parse::<SimCard>().unwrap().leave_after_writes(1);
    let host = Host::new("acr1252u").holding(tag);
    host.play("xfr FFD6000604 01020304 -> 9000 \n xfr FFD6000704 05060708 -> 6300");
    assert_eq!(host.notices(), ["50 03", "50 02"]);
    let torn = host.reader.remove().unwrap();
    host.holding(torn).play("xfr FFB0000608 -> 01020304 00000000 9000");
}

#[test]
fn an_abort_ends_a_command_but_not_on_an_acr122() {
    for (selector, reply) in [("acr1252u", Some("83 00000000 0000 42FF00")), ("acr122u", None)] {
        let host = Host::new(selector);
        host.reader.speed_up(1);
        host.send(&host.message(0x6B, 0, &bytes("FF004050 04 FFFFFF01")));
        host.reader.recover(0, Recovery::Abort { slot: 0, seq: 1 }).unwrap();
        assert_eq!(host.receive(Duration::ZERO), reply.map(bytes));
        host.reader.recover(0, Recovery::Reset).unwrap();
        assert_eq!(host.status(), 2);
    }
}

#[test]
fn unplugging_wakes_whoever_waits() {
    let reader = SimReader::new(SimModel::Acr122u);
    let waiting = reader.clone();
    let waiter = std::thread::spawn(move || waiting.notice(0, PATIENCE));
    reader.unplug();
    assert_eq!(waiter.join().unwrap().unwrap_err().kind(), ErrorKind::Disconnected);
}

#[test]
fn commands_are_counted_and_logged() {
    let host = Host::new("acr122u+ntag213");
    host.atr();
    host.send(&[]);
    host.status();
    let names: Vec<_> = host.reader.take_commands().iter().map(|command| command.name()).collect();
    assert_eq!((host.reader.command_count(), names), (2, vec!["IccPowerOn", "GetSlotStatus"]));
    assert!(host.reader.take_commands().is_empty());
}

/// Commands that open as real ones do, so that they get past the first parser.
fn plausible_data() -> impl Strategy<Value = Vec<u8>> {
    let tail = || prop::collection::vec(prop_oneof![0..6u8, any::<u8>()], 0..8);
    let counted = |head: Vec<u8>, data: Vec<u8>| [head, vec![data.len() as u8], data].concat();
    let chip =
        prop::sample::select(bytes("00 04 06 08 12 16 32 40 42 44 4A 4E 52 54 56 60 86 8C 8E"));
    let storage = prop::sample::select(bytes("82 86 88 B0 B1 CA D6 D7"));
    prop_oneof![
        tail(),
        (chip, tail()).prop_map(move |(code, data)| counted(
            bytes("FF000000"),
            [vec![0xD4, code], data].concat()
        )),
        (storage, any::<u8>(), tail())
            .prop_map(move |(code, block, data)| counted(vec![0xFF, code, 0, block], data)),
        storage_reads(),
        (0..0x66u8, tail()).prop_map(move |(code, data)| counted(vec![0xE0, 0, 0, code], data)),
        Just(bytes("FFC2000002 8100")),
        (0..3u8, 0x80..0x97u8, tail()).prop_map(move |(function, tag, value)| counted(
            vec![0xFF, 0xC2, 0, function],
            counted(vec![tag], value)
        )),
    ]
}

fn storage_reads() -> impl Strategy<Value = Vec<u8>> {
    any::<[u8; 2]>().prop_map(|[block, length]| vec![0xFF, 0xB0, 0x00, block, length])
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(0xCC1D), failure_persistence: None, ..Config::default() })]
    #[test]
    fn every_command_gets_one_whole_reply(
        model in prop::sample::select(SimModel::ALL),
        card in prop::sample::select(SimCard::names()),
        commands in prop::collection::vec((prop::sample::select(bytes("6F6F6F6B6B62636172")), plausible_data()), 1..30),
    ) {
        let host = Host::of(SimReader::new(model));
        host.reader.speed_up(u32::MAX);
        let _fits = host.reader.place(card.parse().unwrap());
        host.atr();
        for (code, data) in commands {
            let reply = host.command(code, 0, &data);
            prop_assert_eq!(reply[1..5].to_vec(), (reply.len() as u32 - 10).to_le_bytes());
            prop_assert_eq!(host.receive(Duration::ZERO), None);
        }
    }
}
