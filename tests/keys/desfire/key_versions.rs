use nearwire::keys::{Cipher, Credential, SecretKey};
use nearwire::tag::NewKey;
use nearwire::{ErrorKind, Result};

use super::{APPLICATION, ZEROS, inside, issued, relayed};
use crate::rig::Rig;
use crate::support::Desk;
use crate::{key, zeros};

fn change(rig: &mut Rig, changer: &Credential, new: &NewKey) -> Result<bool> {
    let mut tag = rig.tag();
    let mut card = tag.desfire()?;
    card.select(APPLICATION)?;
    card.change_key_permanently(changer, new)
}

fn versioned(key: SecretKey, number: u8, version: u8) -> NewKey {
    let mut new = NewKey::new(key, number);
    new.version = Some(version);
    new
}

#[test]
fn a_key_is_known_whatever_version_it_was_given() {
    let ciphers = [Cipher::Des, Cipher::ThreeKeyDes, Cipher::Aes];
    for (cipher, number) in ciphers.into_iter().flat_map(|cipher| [(cipher, 0), (cipher, 1)]) {
        for version in [0, 0xA7] {
            let (mut rig, master) = issued("desfire-ev3", cipher, |_| ());
            let [second, third] = [11, 13].map(|seed| key(seed, cipher.key_len()));
            let named = versioned(second.clone(), number, version);
            assert_eq!([(); 2].map(|()| change(&mut rig, &master, &named).unwrap()), [true, false]);

            // As if another program had made that change.
            assert!(!change(&mut rig, &master, &NewKey::new(second.clone(), number)).unwrap());
            let holder = Credential::new(second.clone(), number);
            assert_eq!(
                inside(&mut rig, &holder, |card| card.key_version(number)).unwrap(),
                version
            );

            assert!(change(&mut rig, &master, &versioned(second.clone(), number, 5)).unwrap());
            assert_eq!(inside(&mut rig, &holder, |card| card.key_version(number)).unwrap(), 5);

            let mut next = NewKey::new(third.clone(), number);
            next.old = Some(second);
            assert!(change(&mut rig, if number == 0 { &holder } else { &master }, &next).unwrap());
            inside(&mut rig, &Credential::new(third, number), |_| Ok(())).unwrap();
        }
    }
}

#[test]
fn another_key_with_the_same_version_is_not_taken_for_the_new_one() {
    let (mut rig, master) = issued("desfire-ev2", Cipher::Aes, |_| ());
    change(&mut rig, &master, &versioned(key(11, 16), 1, 9)).unwrap();
    let mut new = versioned(key(13, 16), 1, 9);
    assert_eq!(change(&mut rig, &master, &new).unwrap_err().kind(), ErrorKind::Refused);
    new.old = Some(key(11, 16));
    assert!(change(&mut rig, &master, &new).unwrap());
}

#[test]
fn version_0_is_not_taken_for_the_factorys_key() {
    for number in [0, 1] {
        let mut rig = Rig::new("acr122u", "ntag424");
        change(&mut rig, &zeros(16, 0), &versioned(key(11, 16), number, 0)).unwrap();
        let master = if number == 0 { Credential::new(key(11, 16), 0) } else { zeros(16, 0) };
        let mut back = NewKey::new(SecretKey::factory(Cipher::Aes), number);
        back.old = Some(key(11, 16));
        let mut watched = relayed(&rig, |_, answer| assert!(!answer.ends_with(&[0x91, 0xAE])));
        assert!(change(&mut watched, &master, &back).unwrap());
    }
}

#[test]
fn the_command_names_a_version() {
    let desk = Desk::new("acr122u", "desfire-ev3");
    desk.json("desfire create-app A1 --key-count 2");
    let new = "8F1E2D3C4B5A69788796A5B4C3D2E1F0 --permanent";
    desk.json(&format!("desfire change-key A1 1 --key {ZEROS} --key-version 200 --new-key {new}"));
    assert_eq!(desk.json("desfire key-settings A1")["versions"], serde_json::json!([0, 200]));
}
