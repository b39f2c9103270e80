//! The result of a call says what happened to the card, and why.

use nearwire::dump::Format;
use nearwire::keys::{Cipher, Scheme};
use nearwire::sim::SimCard;
use nearwire::tag::{Desfire, FileAccess, FileLayout, FileMode, FileRight, KeySettings, NewKey};
use nearwire::{ErrorKind, Remedy, Result};

use super::{APPLICATION, ZEROS, in_mode, inside, issued, purse, relayed};
use crate::rig::Rig;
use crate::support::{Desk, nearwire};
use crate::{key, zeros};

const SCHEMES: [(Cipher, Scheme); 4] = [
    (Cipher::Des, Scheme::Legacy),
    (Cipher::Des, Scheme::Iso),
    (Cipher::Aes, Scheme::Aes),
    (Cipher::Aes, Scheme::Ev2),
];

#[test]
fn an_application_is_deleted_by_its_own_key() {
    for (cipher, scheme) in SCHEMES {
        let (mut rig, mut master) = issued("desfire-ev3", cipher, |_| ());
        master.scheme = Some(scheme);
        let left = inside(&mut rig, &master, |card| {
            card.delete_application_permanently(APPLICATION).and_then(|()| card.applications())
        });
        assert_eq!(left.unwrap(), [0; 0]);
    }
}

#[test]
fn a_free_value_is_read_whichever_mode_the_card_takes_for_it() {
    for (cipher, scheme) in SCHEMES {
        let (mut rig, mut master) = issued("desfire-ev3", cipher, |card| {
            card.create_file(1, None, purse(true), in_mode(FileMode::Full)).unwrap();
        });
        master.scheme = Some(scheme);
        let credit = |card: &mut Desfire| {
            card.credit(1, 5).and_then(|()| card.commit()).and_then(|()| card.value(1))
        };
        let values = inside(&mut rig, &master, |card| Ok([credit(card)?, credit(card)?]));
        assert_eq!((values.unwrap(), rig.card.take_warnings().len()), ([15, 20], 1));

        // Leaving the session would drop the credit in silence, or pass over the requirement.
        assert!(
            inside(&mut rig, &master, |card| card.credit(1, 5).and_then(|()| card.value(1)))
                .is_err()
        );
        let required = inside(&mut rig, &master, |card| {
            card.require_mode(FileMode::Full);
            card.value(1)
        });
        assert!(required.is_err());
    }
    let mut light = Rig::new("acr1252u", "desfire-light");
    assert_eq!(inside(&mut light, &zeros(16, 1), |card| card.value(3)).unwrap(), 0);
    assert!(light.card.take_warnings().is_empty());
}

#[test]
fn a_credit_is_a_success_whether_or_not_the_new_value_can_be_read() {
    let desk = Desk::new("acr122u", "desfire-ev3");
    desk.json("desfire create-app A1 --key-count 2");
    let free_purse_of_key_1 = "90CC0000110103101100000000640000000A0000000200";
    assert_eq!(desk.run(&format!("apdu 905A000003A1000000 {free_purse_of_key_1}")).status, 0);
    let credit =
        format!("desfire credit A1 1 5 --key {ZEROS} --key-number 1 --key-type aes --mode full");
    assert_eq!(desk.run_json(&credit).object()["value"], 15);

    desk.json(&format!("desfire key-settings A1 09 --key {ZEROS}"));
    assert!(desk.run_json(&credit).says("the change is made").object()["value"].is_null());
    assert_eq!(desk.json("desfire read A1 1 --value")["value"], 20);
}

#[test]
fn a_lost_answer_leaves_in_doubt_just_what_may_have_changed() {
    let (rig, master) = issued("desfire-ev3", Cipher::Aes, |card| {
        let files =
            [purse(false), FileLayout::Backup { size: 1 }, FileLayout::Standard { size: 1 }];
        for (file, layout) in (1..).zip(files) {
            card.create_file(file, None, layout, in_mode(FileMode::Full)).unwrap();
        }
    });
    type Job = fn(&mut Desfire) -> Result<()>;
    let credit: Job = |card| card.credit(1, 5).and_then(|()| card.commit());
    let jobs: [(u8, bool, Job); 10] = [
        (0x0C, false, credit),
        (0xC7, true, credit),
        (0x3D, false, |card| card.write_file(2, 0, b"a")),
        (0xC7, true, |card| card.write_file(2, 0, b"a")),
        (0x3D, true, |card| card.write_file(3, 0, b"a")),
        (0xDF, true, |card| card.delete_file_permanently(1)),
        (0xCC, true, |card| card.create_file(4, None, purse(false), in_mode(FileMode::Mac))),
        (0x5F, true, |card| card.set_file_access(1, FileAccess::all(FileRight::Free))),
        (0x54, true, |card| card.set_key_settings(KeySettings::from_byte(0x09))),
        (0xDA, true, |card| card.delete_application_permanently(APPLICATION)),
    ];
    for (code, is_in_doubt, job) in jobs {
        let mut mute = relayed(&rig, move |apdu, answer| answer.retain(|_| apdu[1] != code));
        let error = inside(&mut mute, &master, job).unwrap_err().to_string();
        assert_eq!(error.contains(" may "), is_in_doubt, "{code:02X}: {error}");
    }
}

#[test]
fn a_key_that_is_changed_but_not_proved_is_a_success_with_a_warning() {
    let (rig, master) = issued("desfire-ev3", Cipher::Aes, |_| ());
    for number in [0, 1] {
        let mut is_changed = false;
        let mut mute = relayed(&rig, move |apdu, answer| {
            answer.retain(|_| !is_changed);
            is_changed |= apdu[1] == 0xC4;
        });
        let new = NewKey::new(key(3, 16), number);
        assert!(
            inside(&mut mute, &master, |card| card.change_key_permanently(&master, &new)).unwrap()
        );
        assert_eq!(mute.card.take_warnings().len(), 1);
    }
}

#[test]
fn a_delay_after_wrong_keys_is_waited_out_within_one_activation() {
    let mut rig = Rig::new("acr1252u", "ntag424");
    let mut wrong = zeros(16, 0);
    wrong.key = key(3, 16);
    (0..60).for_each(|_| drop(inside(&mut rig, &wrong, |_| Ok(())).unwrap_err()));
    let mut delayed = rig.moved_to("acr122u");
    let ask = |rig: &mut Rig| {
        let mut tag = rig.tag();
        tag.desfire().unwrap().select(1).unwrap();
        drop(tag);
        rig.card.desfire_frame(0x71, &[0, 0]).unwrap().status
    };
    assert_eq!(ask(&mut delayed), 0xAD);
    inside(&mut delayed, &zeros(16, 0), |_| Ok(())).unwrap();

    let mut endless = relayed(&rig, |apdu, answer| {
        if apdu[1] == 0x71 {
            *answer = vec![0x91, 0xAD];
        }
    });
    let error = inside(&mut endless, &zeros(16, 0), |_| Ok(())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Refused);
}

#[test]
fn a_proved_key_without_the_right_is_not_called_missing() {
    let (mut rig, _) = issued("desfire-ev2", Cipher::Aes, |_| ());
    let error =
        inside(&mut rig, &zeros(16, 1), |card| card.set_key_settings(KeySettings::default()));
    assert_eq!(error.unwrap_err().remedy(), Some(Remedy::NameKeyNumber));
}

#[test]
fn another_sort_of_card_is_named_before_its_uid_or_the_key() {
    for card in ["mifare-classic-1k", "mifare-ultralight-c"] {
        let line = format!("desfire read 1 1 --key {ZEROS} --diversify {{uid}}");
        Desk::new("acr122u", card).run_json(&line).fails(1, "has no DESFire applications");
    }
}

#[test]
fn a_uid_that_starts_with_80_is_random_if_the_version_hides_the_real_one() {
    let mut rig = Rig::new("acr122u", "desfire-blank");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    card.authenticate(&zeros(16, 0)).and_then(|()| card.configure_permanently(0, &[2])).unwrap();
    drop(tag);
    let classic = "mifare-classic-1k".parse::<SimCard>().unwrap();
    for (card, is_random) in [(rig.sim.card().unwrap(), true), (classic, false)] {
        let (desk, card) =
            (Desk::new("acr122u", "desfire"), card.with_uid(&[0x80, 1, 2, 3]).unwrap());
        desk.write("other.json", card.image().encode(Format::Json).unwrap().0);
        let selector = format!("sim:acr122u+{}", desk.path("other.json"));
        assert_eq!(
            nearwire(&["-r", &selector, "card", "--json"]).object()["random_uid"],
            is_random
        );
    }
}
