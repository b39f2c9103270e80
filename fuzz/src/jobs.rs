//! What a program may ask of a reader. Any outcome is right but a panic or a hang.

use std::time::Duration;

use nearwire::acs::pn532::{Modulation, PollType};
use nearwire::acs::session::{Layer, Protocol};
use nearwire::acs::{Blink, KeyType, Leds};
use nearwire::fuzzing::{show, shown};
use nearwire::ndef::{Message, Record};
use nearwire::peer::{EmulationOptions, Link, PeerOptions, Role, SNEP_LIMIT, Speed, TagType};
use nearwire::tag::Tag;
use nearwire::{Reader, Result, SlotKind};

use crate::bench::message;

pub type Job = fn(&mut Reader) -> Result<()>;

const WAIT: Duration = Duration::from_secs(1);
const SELECT: &[u8] = b"\x00\xA4\x04\x00\x07\xD2\x76\x00\x00\x85\x01\x01\x00";
const SERVICE: &str = "urn:nfc:xsn:example.com:fuzz";

/// Makes each call, whatever became of those before.
macro_rules! each {
    ($($call:expr),* $(,)?) => {{
        $(show(shown($call));)*
        Ok(())
    }};
}

pub const READER: &[Job] = &[
    |reader| {
        let mut card = reader.card()?;
        each![card.uid(), card.ats(), card.picc_data(), card.is_present(), card.reset()]
    },
    apdus,
    |reader| apdus(&mut reader.slot(SlotKind::Sam)?),
    |reader| each![reader.next_event(WAIT), reader.next_event(WAIT), reader.wait_for_card(WAIT)],
    |reader| each![reader.firmware(), reader.serial_number(), reader.picc_status()],
    |reader| each![reader.auto_pps(), reader.detection_count(), reader.buzzer_status()],
    |reader| {
        let settings = reader.settings()?;
        each![reader.reset_settings(), reader.apply_settings(&settings)]
    },
    |reader| {
        let blink = Blink::new(Leds::default(), 1);
        each![reader.set_leds(Some(true), None), reader.blink(&blink), reader.beep(WAIT)]
    },
    |reader| each![reader.set_antenna(false), reader.antenna(), reader.set_antenna(true)],
    |reader| each![reader.escape(&[0xE0, 0, 0, 0x18, 0]), reader.abort()],
    |reader| {
        let mut card = reader.card()?;
        each![
            card.authenticate(4, KeyType::A, &[0xFF; 6]),
            card.read_binary(4, 48),
            card.update_binary(4, &[7; 16]),
            card.store_value(5, 1),
            card.increment_value(5, 1),
            card.read_value(5),
        ]
    },
    |reader| {
        let mut card = reader.card()?;
        each![
            card.felica_command(&[6, 0, 0xFF, 0xFF, 1, 0]),
            card.topaz_command(&[0]),
            card.desfire_command(0x60, &[]),
            card.desfire_native(0x60, &[]),
        ]
    },
    |reader| {
        let mut card = reader.card()?;
        let mut frames = card.raw_frames()?;
        each![frames.transceive(&[0x30, 0]), frames.reselect()]
    },
    |reader| {
        let mut chip = reader.pn532()?;
        each![
            chip.firmware_version(),
            chip.general_status(),
            chip.read_registers(&[0x6302, 0x6303]),
            chip.auto_poll(1, 1, &[PollType::from(0x10), PollType::from(0x11)]),
            chip.list_passive_targets(Modulation::from(0), 2, None),
            chip.data_exchange(1, SELECT),
            chip.close(),
        ]
    },
    |reader| {
        let mut session = reader.session()?;
        each![
            session.version(),
            session.switch_protocol(Protocol::from(0), Layer::from(3)),
            session.transceive(&[0x30, 0], WAIT),
            session.close(),
        ]
    },
];

fn apdus(reader: &mut Reader) -> Result<()> {
    let mut card = reader.card()?;
    let long = [&[0x80, 0x10, 0, 0, 0, 2, 88][..], &[7; 600], &[0, 0]].concat();
    let read = [0, 0xB0, 0, 0, 0];
    each![card.transmit(SELECT), card.transmit(&read), card.transmit(&long), card.power_off()]
}

pub const TAGS: &[Job] = &[
    |reader| on_tag(reader, |tag| each![tag.identify(), tag.ndef_info(), tag.read_ndef()]),
    |reader| on_tag(reader, |tag| each![tag.write_ndef(&message())]),
    |reader| on_tag(reader, |tag| each![tag.format_ndef_permanently(|_| ())]),
    |reader| on_tag(reader, |tag| each![tag.lock_ndef_permanently()]),
    |reader| {
        on_tag(reader, |tag| {
            let image = tag.dump(|_| ())?;
            crate::files::use_image(&image);
            each![tag.restore(&image, |_| ())]
        })
    },
    |reader| {
        on_tag(reader, |tag| {
            let block = vec![7; tag.block_len()?];
            each![tag.read(4, 3), tag.write(4, &block)]
        })
    },
    |reader| {
        on_tag(reader, |tag| {
            let it = tag.classic()?;
            each![it.store_value(5, 1), it.increment_value(5, 1), it.copy_value(5, 6), it.sectors()]
        })
    },
    |reader| {
        on_tag(reader, |tag| {
            let it = tag.type2()?;
            each![it.settings(), it.counters(), it.signature(), it.remove_password_permanently()]
        })
    },
    |reader| {
        on_tag(reader, |tag| {
            let mut it = tag.desfire()?;
            each![it.version(), it.free_memory(), it.select(1), it.files(), it.read_file(2)]
        })
    },
];

fn on_tag(reader: &mut Reader, work: fn(&mut Tag) -> Result<()>) -> Result<()> {
    work(&mut Tag::new(&mut reader.card()?))
}

/// Each job meets its neighbour: the first the second, the third the fourth, and so on.
pub const PEER: &[Job] = &[
    |reader| on_link(reader, Role::Initiator, send),
    |reader| on_link(reader, Role::Target, serve),
    |reader| on_link(reader, Role::Target, send),
    |reader| on_link(reader, Role::Initiator, serve),
    |reader| {
        on_link(reader, Role::Initiator, |link| {
            let (own, other) = (link.bind(SERVICE)?, link.look_up(SERVICE)?);
            link.send_datagram(own, other.unwrap_or(own), b"hello")?;
            each![link.receive_datagram(own, WAIT)]
        })
    },
    |reader| {
        on_link(reader, Role::Target, |link| {
            let own = link.bind(SERVICE)?;
            each![link.receive_datagram(own, WAIT), link.send_datagram(own, own, b"hello")]
        })
    },
    |reader| {
        let mut options = PeerOptions::default();
        options.switch_to = Some(Speed::Kbps424).filter(|_| reader.name().contains("122"));
        let mut it = reader.dep_initiator(&options, b"hello", WAIT)?;
        each![it.exchange(&[7; 300]), it.deselect(), it.wake(), it.exchange(&[7]), it.release()]
    },
    |reader| {
        let mut it = reader.dep_target(&PeerOptions::default(), b"hello", WAIT)?;
        each![it.receive(WAIT), it.answer(&[7; 300]), it.receive(WAIT), it.answer(&[7]), it.close()]
    },
    |reader| emulate(reader, None),
    visit,
    |reader| emulate(reader, Some(TagType::Felica)),
    visit,
];

fn on_link(reader: &mut Reader, role: Role, work: fn(&mut Link) -> Result<()>) -> Result<()> {
    let mut options = PeerOptions::default();
    options.role = Some(role);
    let mut link = reader.wait_for_peer(&options, WAIT)?;
    each![work(&mut link), link.close()]
}

/// Longer than one LLCP unit.
fn long_message() -> Message {
    Record::uri(&"x".repeat(300)).into()
}

fn send(link: &mut Link) -> Result<()> {
    each![link.snep_send(&long_message()), link.snep_get(SERVICE, &message(), SNEP_LIMIT)]
}

fn serve(link: &mut Link) -> Result<()> {
    each![
        link.snep_receive(SNEP_LIMIT, WAIT),
        link.snep_serve(SERVICE, SNEP_LIMIT, WAIT, |_| Some(long_message())),
    ]
}

fn emulate(reader: &mut Reader, tag_type: Option<TagType>) -> Result<()> {
    let mut options = EmulationOptions::default();
    options.tag_type = tag_type;
    let mut emulation = reader.emulate(&message(), &options)?;
    each![emulation.wait_for_write(WAIT), emulation.stop()]
}

fn visit(reader: &mut Reader) -> Result<()> {
    let mut card = reader.wait_for_card(WAIT)?;
    let mut tag = Tag::new(&mut card);
    each![tag.read_ndef(), tag.write_ndef(&Record::uri("tel:1").into())]
}
