//! Cards with files.

use nearwire::ErrorKind::{InvalidInput, Malformed, Refused, Unsupported};
use nearwire::dump::{CardFile, CardImage, Memory};
use nearwire::sim::{Defective, SimCard, SimReader};
use nearwire::tag::{FileKind, FileRight, Tag};
use nearwire::{Card, ErrorKind, OpenOptions};

use crate::rig::{Rig, message};
use crate::support::{hex, pace};

fn changed(name: &str, change: impl FnOnce(&mut CardImage)) -> Rig {
    let mut image = name.parse::<SimCard>().unwrap().image();
    change(&mut image);
    Rig::with("acr122u", SimCard::from_image(&image).unwrap())
}

fn with_container(container: &str) -> Rig {
    changed("iso14443-4a", |image| {
        image.applications[0].files[0].content = hex(container)[..].into()
    })
}

#[test]
fn the_containers_limits_and_versions_are_kept_to() {
    for (container, start) in [
        ("000F 20 000F 0002 0406 0001 0100 00 00", "0064"),
        ("0011 30 FFFF FFFF 0608 0001 00001000 00 00", "00000064"),
    ] {
        let mut rig = with_container(container);
        rig.tag().write_ndef(&message(100, 0)).unwrap();
        assert_eq!(rig.tag().read_ndef().unwrap(), message(100, 0));
        assert!(
            rig.image().applications[0].files[1].content.zero_filled().starts_with(&hex(start))
        );
    }
    with_container("000F 40 00F6 00F6 0406 0001 1000 00 00").refuses(
        Unsupported,
        "version 4.0",
        |tag| tag.read_ndef(),
    );
    with_container("000F 20 00F6 00F6 0406 0001 1000 80 00").refuses(
        Refused,
        "own application",
        |tag| tag.read_ndef(),
    );
}

#[test]
fn version_1_has_another_name_and_selects_files_another_way() {
    let mut rig =
        changed("iso14443-4a", |image| image.applications[0].name = hex("D2760000850100"));
    rig.tag().write_ndef(&message(20, 0)).unwrap();
    assert!(rig.sim.take_commands().iter().any(|sent| sent.data == hex("00 A4 00 00 02 E1 03")));
}

#[test]
fn a_length_past_the_file_is_malformed() {
    let mut rig =
        changed("iso14443-4b", |image| image.applications[0].files[1].content.set(0, &[0xFF; 2]));
    rig.refuses(Malformed, "65535 bytes", |tag| tag.read_ndef());
}

#[test]
fn only_a_desfire_ev1_gets_new_files() {
    for name in ["iso14443-4a", "desfire"] {
        changed(name, |image| image.applications.clear())
            .refuses(Unsupported, "EV1", |tag| tag.format_ndef(|_| ()));
    }
    let mut theirs = "desfire".parse::<SimCard>().unwrap().image().applications.remove(1);
    theirs.id = Some(1);
    let mut rig = changed("desfire-blank", |image| image.applications = vec![theirs.clone()]);
    rig.refuses(InvalidInput, "other applications", |tag| tag.format_ndef(|_| ()));
    rig.tag().format_ndef_permanently(|_| ()).unwrap();
    rig.tag().write_ndef(&message(100, 0)).unwrap();
    assert_eq!(rig.image().applications[0], theirs);
}

#[test]
fn a_desfire_whose_rights_need_a_key_is_not_called_locked() {
    let mut rig = changed("desfire", |image| image.applications[0].files[1].settings[2] = 0xE0);
    rig.refuses(Refused, "key 0", |tag| tag.lock_ndef_permanently());
}

#[test]
fn value_and_record_files_are_read_with_their_own_commands() {
    let file = |number, settings, content: &[u8]| {
        let mut file = CardFile::default();
        (file.number, file.settings, file.content) = (Some(number), hex(settings), content.into());
        file
    };
    let mut rig = changed("desfire", |image| {
        image.applications[1].files = vec![
            file(1, "02 00 00E0 00000000 FF000000 00000000 00", &[42, 0, 0, 0]),
            file(2, "04 00 00E0 020000 050000 030000", b"aabbcc"),
            file(3, "03 00 00E0 020000 050000 000000", b""),
        ];
    });
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    card.select(0x12_3456).unwrap();
    assert_eq!(
        [1, 2, 3].map(|file| card.read_file(file).unwrap()),
        [&[42, 0, 0, 0][..], b"aabbcc", b""]
    );
    let records = card.file_settings(2).unwrap();
    assert_eq!((records.kind, records.size), (FileKind::CyclicRecords, 6));
}

#[test]
fn a_desfire_shows_what_needs_no_key() {
    let mut rig = Rig::new("acr1251u", "desfire");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    card.select(0x12_3456).unwrap();
    assert_eq!(card.files().unwrap(), [1, 2]);
    assert_eq!(card.read_file(1).unwrap(), (0..100).collect::<Vec<u8>>());
    assert_eq!(card.file_settings(2).unwrap().read, FileRight::Key(1));
    assert!(card.read_file(2).unwrap_err().to_string().contains("authentication"));
    let dump = tag.dump(drop).unwrap();
    assert_eq!(dump.applications.len(), 2);
    assert_eq!(dump.applications[1].files[1].content, Memory::unknown(32));
}

/// A reader whose answer to each XfrBlock is what `change` gives for the APDU, if anything.
fn card_behind(
    sim: &SimReader,
    mut change: impl FnMut(&[u8]) -> Option<Vec<u8>> + Send + 'static,
) -> Card {
    let reader = Defective::new(sim.clone()).with_replies(move |command, mut reply| {
        reply.data = change(&command.data).unwrap_or(reply.data);
        vec![reply.encode()]
    });
    OpenOptions::new().open_transport(reader).unwrap().card().unwrap()
}

/// As the data sheets of ST's M24SR and SRTAG describe.
#[test]
fn a_tag_that_shows_nothing_past_its_message() {
    let sim = pace::sim("acr1252u+iso14443-4a");
    let (tag_side, mut in_container) = (sim.clone(), false);
    let mut card = card_behind(&sim, move |apdu| match *apdu {
        [0x00, 0xA4, _, _, 2, high, _] => {
            in_container = high == 0xE1;
            None
        }
        [0x00, 0xB0, high, low, count] if !in_container => {
            let message = tag_side.card().unwrap().image().ndef().unwrap().unwrap();
            let end = usize::from(u16::from_be_bytes([high, low])) + usize::from(count);
            (end > 2 + message.as_bytes().len()).then(|| hex("6A 80"))
        }
        _ => None,
    });
    let mut tag = Tag::new(&mut card);
    for (len, seed) in [(20, 1), (600, 2), (600, 3), (30, 4)] {
        tag.write_ndef(&message(len, seed)).unwrap();
        assert_eq!(tag.read_ndef().unwrap(), message(len, seed));
    }
    assert_eq!(tag.dump(drop).unwrap().ndef().unwrap(), Some(message(30, 4)));
}

#[test]
fn a_card_that_falls_silent_unnoticed_gives_no_empty_dump() {
    for (name, silent_from) in [("iso14443-4a", 0xA4), ("desfire", 0x6A)] {
        for (model, silence) in [("acr122u", ""), ("acr1252u", "63 00")] {
            let (sim, mut is_silent) = (format!("{model}+{name}").parse().unwrap(), false);
            let mut card = card_behind(&sim, move |apdu| {
                let &[0x00 | 0x90, instruction, ..] = apdu else { return None };
                is_silent |= instruction == silent_from;
                is_silent.then(|| hex(silence))
            });
            let error = Tag::new(&mut card).dump(drop).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::NoResponse, "{model} {name}: {error}");
        }
    }
}

#[test]
fn a_desfire_with_random_ids_can_be_reset() {
    let (sim, mut activations) = ("acr1252u+desfire".parse().unwrap(), 0);
    let mut card = card_behind(&sim, move |apdu| {
        activations += 1;
        apdu.starts_with(&[0xFF, 0xCA]).then(|| vec![0x80, 0, 0, activations, 0x90, 0x00])
    });
    let before = card.uid().unwrap();
    card.reset().unwrap();
    assert_ne!(card.uid().unwrap(), before);
}

/// The replies are from an ACR1552U, as published in the tests of Entur's NFC library and by other owners.
#[test]
fn logged_replies_of_a_transparent_session() {
    let sim = "acr1252u+ntag216".parse().unwrap();
    let mut card = card_behind(&sim, |apdu| match apdu {
        [0xFF, 0xC2, 0, 0, ..] => Some(hex("C003009000 9000")),
        [0xFF, 0xC2, 0, 2, ..] => Some(hex("C003009000 8F0100 9000")),
        [0xFF, 0xC2, .., 0x60] => {
            Some(hex("C003009000 920100 96020000 9708 0004040201001303 9000"))
        }
        [0xFF, 0xC2, .., 0x30] => Some(hex("C003016401 9000")),
        [0xFF, 0xC2, ..] => Some(hex("C003009000 920104 96020204 970100 9000")),
        _ => None,
    });
    let mut frames = card.raw_frames().unwrap();
    assert_eq!(frames.transceive(&[0x60]).unwrap(), hex("0004040201001303"));
    assert_eq!(frames.transceive(&[0x30]).unwrap_err().kind(), ErrorKind::NoResponse);
    assert!(frames.transceive(&hex("A2 30 01020304")).unwrap_err().to_string().contains("NAK 0"));
}
