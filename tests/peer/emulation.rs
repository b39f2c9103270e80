use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use nearwire::ndef::Message;
use nearwire::peer::{EmulationOptions, ImageKind, TagType};
use nearwire::sim::{SimModel, SimReader};
use nearwire::tag::Tag;
use nearwire::transport::{Description, Transport};
use nearwire::{Card, ErrorKind, Result};

use crate::support::{hex, pace, simulated};
use crate::{FAMILIES, LONG, assert_reads_cards, each, facing, message_of, open, together};

const TAGS: [(&str, TagType, &str); 3] = [
    ("acr1252u", TagType::Ultralight, "04112233445566"),
    ("acr1252u", TagType::Felica, "0388112233445566"),
    ("acr122u", TagType::Type4, "08112233"),
];

fn options(tag_type: TagType) -> EmulationOptions {
    let mut options = EmulationOptions::default();
    options.tag_type = Some(tag_type);
    options
}

fn sent_by(sim: &SimReader) -> Vec<String> {
    let data = sim.take_commands().into_iter().map(|command| nearwire::hex::encode(&command.data));
    data.filter(|data| !data.is_empty()).collect()
}

/// Plays a tag while `visit` has it on the other reader, and gives what was last written to it.
fn play(
    models: (&str, &str),
    message: &Message,
    options: &EmulationOptions,
    visit: impl FnOnce(&mut Card) + Send,
) -> Option<Message> {
    let (tag, phone) = facing(models.0, models.1);
    // So that the last wait of an ACR122 does not hold the test up.
    tag.speed_up(50);
    let (here, gone) = mpsc::channel::<()>();
    let as_phone = || {
        let _until_the_end = here;
        visit(&mut open(&phone).wait_for_card(LONG).unwrap());
    };
    let as_tag = || {
        let mut reader = open(&tag);
        let mut emulation = reader.emulate(message, options).unwrap();
        let mut written = None;
        while gone.try_recv() == Err(mpsc::TryRecvError::Empty) {
            written = emulation.wait_for_write(Duration::from_millis(50)).unwrap().or(written);
        }
        emulation.stop().unwrap().or(written)
    };
    let ((), written) = together(as_phone, as_tag);
    pace::let_readers_poll();
    assert_eq!(open(&phone).card().unwrap_err().kind(), ErrorKind::NoCard);
    assert_reads_cards(&tag);
    written
}

#[test]
fn every_family_reads_and_writes_each_full_tag() {
    let cases = TAGS.into_iter().flat_map(|tag| FAMILIES.map(|phone| (tag, phone)));
    each(cases, |((model, tag_type, uid), phone)| {
        let (shown, reply) =
            (message_of(tag_type.capacity()), message_of(tag_type.capacity().min(600) - 1));
        let mut options = options(tag_type);
        options.uid = Some(hex(uid));
        let written = play((model, phone), &shown, &options, |card| {
            assert_eq!(card.uid().unwrap().to_string(), uid);
            let mut tag = Tag::new(card);
            assert_eq!(tag.read_ndef().unwrap(), shown);
            tag.write_ndef(&reply).unwrap();
        });
        assert_eq!(written, Some(reply), "{tag_type} under {phone}");
    });
}

#[test]
fn a_read_only_tag_says_so() {
    each(TAGS, |(model, tag_type, _)| {
        let mut options = options(tag_type);
        options.read_only = true;
        let written = play((model, "acr1251u"), &message_of(20), &options, |card| {
            let refusal = Tag::new(card).write_ndef(&message_of(10)).unwrap_err();
            assert!(refusal.to_string().contains("read-only"), "{refusal}");
        });
        assert_eq!(written, None);
    });
}

#[test]
fn the_lock_stops_a_writer_that_ignores_the_container() {
    let mut options = options(TagType::Ultralight);
    options.read_only = true;
    play(("acr1252u", "acr122u"), &message_of(20), &options, |card| {
        assert_eq!(card.update_binary(4, &[0; 4]).unwrap_err().kind(), ErrorKind::Refused);
        assert_eq!(card.read_binary(4, 4).unwrap()[..2], [0x03, 20]);
    });
}

#[test] // In the field (F071): a message written at offset 0 replaced the container, and phones found no NDEF.
fn a_phone_finds_the_message_because_the_container_is_built_too() {
    const MESSAGE: &str = "D1 01 08 54 05 64 65 2D 44 45 68 69";
    let (tag, phone) = facing("acr1252u", "acr122u");
    let mut reader = open(&tag);
    let mut commands = reader.nfc_commands().unwrap();
    commands.write_image(ImageKind::Ultralight, 0, &hex(&format!("03 0C {MESSAGE} FE"))).unwrap();
    commands.enter_emulation_mode(ImageKind::Ultralight).unwrap();
    pace::let_readers_poll();
    assert!(Tag::new(&mut open(&phone).card().unwrap()).read_ndef().is_err());
    drop(commands);

    let message = Message::parse(&hex(MESSAGE)).unwrap();
    let _emulation = reader.emulate(&message, &EmulationOptions::default()).unwrap();
    pace::let_readers_poll();
    assert_eq!(Tag::new(&mut open(&phone).card().unwrap()).read_ndef().unwrap(), message);
}

#[test] // In the field: an ACR1252U hung at a mode switch that raced a poll.
fn the_image_is_loaded_and_checked_and_polling_paused_before_the_switch() {
    let (sim, mut reader) = simulated("acr1252u");
    let mut options = options(TagType::Ultralight);
    (options.uid, options.read_only) = (Some(hex("04112233445566")), true);
    reader.emulate(&message_of(3), &options).unwrap().stop().unwrap();
    let (read, image) = ("E00000600400010034", format!("E110060F0303D50000FE{}", "00".repeat(42)));
    let expected = [
        read,
        &format!("E00000603801010034{image}"),
        read,
        "E00000610704112233445566",
        "E00000650101",
        "E000002300",
        "E0000023018E",
        "E000004003010000",
        "E0000023018F",
        "E000004003000000",
        "E00000650100",
        "E00000610704965001F40280",
    ];
    assert_eq!(sent_by(&sim), expected);

    reader.emulate(&message_of(3), &options).unwrap().stop().unwrap();
    assert!(!sent_by(&sim).iter().any(|it| it.contains(&image)), "a right image was written again");
}

#[test] // The same report: the reader takes 256 bytes and serves 52.
fn a_message_that_does_not_fit_is_refused_before_anything_is_sent() {
    for (model, tag_type, _) in TAGS {
        let (sim, mut reader) = simulated(model);
        let (before, capacity) = (sim.command_count(), tag_type.capacity());
        let refusal =
            reader.emulate(&message_of(capacity + 1), &options(tag_type)).unwrap_err().to_string();
        assert!(refusal.contains(&format!("has {} bytes", capacity + 1)), "{refusal}");
        assert!(refusal.contains(&format!("holds {capacity} bytes")), "{refusal}");
        assert_eq!(sim.command_count(), before);
    }
}

/// Firmware that takes the switch to emulation, and then nothing until it is unplugged.
#[derive(Debug, Clone)]
struct Hanging {
    sim: SimReader,
    has_switched: Arc<AtomicBool>,
}

impl Transport for Hanging {
    fn description(&self) -> &Description {
        self.sim.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let is_switch = message.ends_with(&hex("E0 00 00 40 03 01 00 00"));
        match self.has_switched.fetch_or(is_switch, Ordering::SeqCst) {
            true => Ok(()),
            false => self.sim.send(interface, message, timeout),
        }
    }

    fn receive(&self, interface: usize, buffer: &mut [u8], _: Duration) -> Result<Option<usize>> {
        self.sim.receive(interface, buffer, Duration::ZERO)
    }

    fn notice(&self, _: usize, _: Duration) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }
}

#[test] // The same report: only a replug revives the reader.
fn a_reader_that_hangs_at_the_switch_is_reported() {
    let sim = SimReader::with_firmware(SimModel::Acr1252u, "ACR1252U_V101.0");
    let mut reader = open(&Hanging { sim, has_switched: Arc::default() });
    let error = reader.emulate(&message_of(20), &EmulationOptions::default()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
    assert!(error.to_string().contains("unplug it and plug it in again"), "{error}");
    assert!(error.to_string().contains("polling=on"), "{error}");
}
