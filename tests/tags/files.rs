//! Cards with files.

use nearwire::ErrorKind::{InvalidInput, Malformed, Refused, Unsupported};
use nearwire::dump::{CardFile, CardImage, Memory};
use nearwire::sim::SimCard;
use nearwire::tag::{FileKind, FileRight};

use crate::rig::{Rig, message};
use crate::support::hex;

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
