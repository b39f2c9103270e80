use nearwire::ErrorKind::{Malformed, Refused};
use nearwire::keys::{Cipher, Credential, Scheme};
use nearwire::tag::FileMode::{self, Full, Mac};
use nearwire::tag::{FileLayout, KeySettings};

use super::{MODES, ZEROS, in_mode, inside, issued, relayed};
use crate::rig::Rig;
use crate::support::Desk;

const GET_FILE_SETTINGS: u8 = 0xF5;

/// File 0 is plain, file 1 has a MAC and file 2 is enciphered.
fn with_a_file_in_each_mode(cipher: Cipher) -> (Rig, Credential) {
    issued("desfire-ev3", cipher, |card| {
        for (file, mode) in (0..).zip(MODES) {
            card.create_file(file, None, FileLayout::Standard { size: 6 }, in_mode(mode)).unwrap();
            card.write_file(file, 0, b"door 7").unwrap();
        }
    })
}

fn read(rig: &mut Rig, key: &Credential, file: u8, weakest: FileMode) -> nearwire::Result<Vec<u8>> {
    inside(rig, key, |card| {
        card.require_mode(weakest);
        card.read_file(file)
    })
}

#[test]
fn a_weaker_file_is_neither_read_nor_written() {
    for (cipher, scheme) in
        [(Cipher::Des, Scheme::Legacy), (Cipher::Aes, Scheme::Aes), (Cipher::Aes, Scheme::Ev2)]
    {
        let (mut rig, mut key) = with_a_file_in_each_mode(cipher);
        key.scheme = Some(scheme);
        for (file, (least, weakest)) in
            (0..3).flat_map(|file| (0..).zip(MODES).map(move |it| (file, it)))
        {
            let data = read(&mut rig, &key, file, weakest).map_err(|error| error.kind());
            assert_eq!(data, if file >= least { Ok(b"door 7".into()) } else { Err(Refused) });
            let before = rig.writes();
            let written = inside(&mut rig, &key, |card| {
                card.require_mode(weakest);
                card.write_file(file, 0, b"door 7")
            });
            assert_eq!([written.is_ok(), rig.writes() > before], [file >= least; 2]);
        }
    }
}

#[test]
fn a_lie_in_the_settings_does_not_get_past() {
    // Only a legacy session leaves the settings without a MAC.
    let (rig, mut key) = with_a_file_in_each_mode(Cipher::Des);
    key.scheme = Some(Scheme::Legacy);
    let lies: [(u8, usize, &[u8], _); 6] = [
        (0, 1, &[0x03], Malformed),
        (1, 1, &[0x03], Malformed),
        (2, 1, &[0x00], Refused),
        (2, 2, &[0xEE, 0xEE], Refused),
        (2, 4, &[0], Malformed),
        (2, 4, &[4], Malformed),
    ];
    for (file, at, lie, kind) in lies {
        let mut forged = relayed(&rig, move |apdu, answer| {
            if apdu[1] == GET_FILE_SETTINGS {
                answer[at..at + lie.len()].copy_from_slice(lie);
            }
        });
        assert_eq!(read(&mut forged, &key, file, Full).unwrap_err().kind(), kind, "{file} {lie:?}");
    }
}

#[test]
fn a_file_whose_settings_are_hidden_is_read_in_the_required_mode() {
    let (mut rig, _) = issued("desfire-ev3", Cipher::Aes, |card| {
        for (file, mode) in (0..).zip(MODES) {
            let access = nearwire::tag::FileAccess {
                read: nearwire::tag::FileRight::Key(1),
                ..in_mode(mode)
            };
            card.create_file(file, None, FileLayout::Standard { size: 2 }, access).unwrap();
        }
        card.set_key_settings(KeySettings::from_byte(0x09)).unwrap();
    });
    let mut door = crate::zeros(16, 1);
    door.cipher = Some(Cipher::Aes);
    assert_eq!(read(&mut rig, &door, 2, Full).unwrap(), [0, 0]);
    assert!([0, 1].iter().all(|&file| read(&mut rig, &door, file, Full).is_err()));
    door.mode = Some(Mac);
    assert_eq!(read(&mut rig, &door, 1, Full).unwrap_err().kind(), Refused);
}

#[test]
fn the_command_gives_status_1_and_no_data() {
    let desk = Desk::new("acr122u", "desfire-ev2");
    desk.json("desfire create-app A1");
    desk.json("desfire create-file A1 1 --size 2 --mode mac");
    desk.json("desfire create-file A1 2 --size 2 --mode full --read free");
    desk.json(&format!("desfire write A1 1 CAFE --require mac --key {ZEROS}"));
    for line in [
        format!("desfire write A1 1 F00D --require full --key {ZEROS}"),
        format!("desfire read A1 1 --require full --key {ZEROS}"),
        "desfire read A1 2 --require mac".into(),
    ] {
        desk.fails_unchanged(&line, 1, "is required");
    }
    assert_eq!(
        desk.json(&format!("desfire read A1 1 --require mac --key {ZEROS}"))["data"],
        "CAFE"
    );
    assert_eq!(
        desk.json(&format!("desfire read A1 2 --require full --key {ZEROS}"))["data"],
        "0000"
    );
}
