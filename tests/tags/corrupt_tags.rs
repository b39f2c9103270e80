//! Tags that hold nonsense, and writes that do not arrive as they were sent.

use std::time::Duration;

use nearwire::dump::Memory;
use nearwire::sim::{Defective, SimCard, SimReader};
use nearwire::tag::Tag;
use nearwire::transport::{Description, Recovery, Transport};
use nearwire::{ErrorKind, OpenOptions, Result};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::rig::{Rig, message};
use crate::support::pace;

/// Turns each `MARK` in a command into something else, as a worn-out tag would store it.
#[derive(Debug)]
struct Garbling(SimReader);

const MARK: u8 = b'#';

impl Transport for Garbling {
    fn description(&self) -> &Description {
        self.0.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let mut message = message.to_vec();
        if let Some(at) = message.windows(4).position(|bytes| bytes == [MARK; 4]) {
            message[at] ^= 1;
        }
        self.0.send(interface, &message, timeout)
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        self.0.receive(interface, buffer, timeout)
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.0.notice(interface, timeout)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.0.recover(interface, step)
    }
}

#[test]
fn a_message_that_does_not_read_back_is_never_given_its_length() {
    let text = String::from_utf8(vec![MARK; 60]).unwrap();
    let marked = nearwire::ndef::Record::text(&text, "en").unwrap().into();
    for name in ["ntag213", "mifare-classic-1k", "felica", "desfire"] {
        let sim = pace::sim(&format!("acr122u+{name}"));
        let mut card = OpenOptions::new().open_transport(Garbling(sim)).unwrap().card().unwrap();
        let mut tag = Tag::new(&mut card);
        tag.format_ndef(|_| ()).unwrap();
        let error = tag.write_ndef(&marked).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Refused && error.to_string().contains("read back"),
            "{name}: {error}"
        );
        assert!(tag.read_ndef().unwrap().is_empty(), "{name}");
    }
}

#[test]
fn a_dump_of_a_card_that_lists_files_without_end_is_refused() {
    // Locked files of 64 KiB, which cost the card nothing to claim, and empty ones.
    for (size, applications) in [([0, 0, 1], 1), ([0, 0, 0], 80)] {
        let sim = pace::sim("acr1252u+desfire");
        let boastful = Defective::new(sim).with_replies(move |command, mut reply| {
            let data = match command.data[..] {
                [0x90, 0x6A, ..] => [1, 0, 0].repeat(applications),
                [0x90, 0x6F, ..] => vec![1; 200],
                [0x90, 0xF5, ..] => [&[0, 0, 0, 0][..], &size].concat(),
                _ => return vec![reply.encode()],
            };
            reply.data = [&data[..], &[0x91, 0x00]].concat();
            vec![reply.encode()]
        });
        let mut card = OpenOptions::new().open_transport(boastful).unwrap().card().unwrap();
        let error = Tag::new(&mut card).dump(|_| ()).map(drop).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Malformed);
        assert!(error.to_string().contains("more files than any DESFire"), "{error}");
    }
}

/// A card, where its container or stream starts, and the bytes that are not user memory.
type Layout = (&'static str, usize, [(usize, usize); 2]);
const LAYOUTS: [Layout; 4] = [
    ("ntag213", 14, [(0, 16), (160, 180)]),
    ("mifare-ultralight-c", 14, [(0, 16), (160, 192)]),
    ("topaz-512", 10, [(0, 12), (104, 128)]),
    ("mifare-mini", 64, [(0, 64), (112, 128)]),
];

fn tlv_like() -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![4 => 0..4u8, 1 => Just(0xFF), 2 => any::<u8>()], 1..24)
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 150, ..Config::default() })]
    #[test]
    fn whatever_a_tag_holds_a_write_stays_in_user_memory(
        (name, start, guarded) in proptest::sample::select(&LAYOUTS[..]),
        noise in tlv_like(),
        len in 6..200usize,
    ) {
        let mut blank = Rig::new("acr122u", name);
        blank.tag().format_ndef(|_| ()).unwrap();
        let mut image = blank.image();
        image.memory.set(start, &noise);
        // An access byte of zero leaves the write to be tried.
        image.memory.set(start + 1, &[0]);
        let mut rig = Rig::with("acr122u", SimCard::from_image(&image).unwrap());
        drop(rig.tag().read_ndef());
        let outcome = rig.tag().write_ndef(&message(len, 0));
        match outcome {
            Ok(()) => prop_assert_eq!(rig.tag().read_ndef().unwrap(), message(len, 0)),
            Err(error) => prop_assert_eq!(rig.writes(), 0, "{}", error),
        }
        let parts = |memory: Memory| guarded.map(|(from, to)| memory.slice(from..to));
        prop_assert_eq!(parts(rig.image().memory), parts(image.memory));
    }
}

#[test]
fn a_classic_stays_one_when_a_reset_brings_another_atr() {
    let sim = pace::sim("acr1252u+mifare-classic-1k");
    let mut was_mute = false;
    let fickle = Defective::new(sim).with_replies(move |command, mut reply| {
        match (command.code, &command.data[..]) {
            (0x6F, [0xFF, 0xB0, ..]) if !std::mem::replace(&mut was_mute, true) => {
                (reply.parameters, reply.data) = ([0x40, 0xFE, 0], Vec::new());
            }
            (0x62, _) if was_mute => reply.data = vec![0x3B, 0x81, 0x80, 0x01, 0x80, 0x80],
            _ => {}
        }
        vec![reply.encode()]
    });
    let mut card = OpenOptions::new().open_transport(fickle).unwrap().card().unwrap();
    let mut tag = Tag::new(&mut card);
    assert_eq!(tag.read(4, 1).unwrap_err().kind(), ErrorKind::NoResponse);
    assert_eq!(tag.read(4, 1).unwrap(), [0; 16]);
    drop(tag);
    assert_eq!(card.atr().as_bytes().len(), 6);
}
