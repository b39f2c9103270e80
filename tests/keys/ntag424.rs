use std::task::{Context, Poll, Waker};

use nearwire::keys::{KeyFile, TapVerifier};
use nearwire::ndef::{Content, Record};
use nearwire::tag::{FileAccess, FileRight};
use nearwire::{Card, ErrorKind};
use ntag424::types::file_settings::CryptoMode;
use ntag424::{AuthenticatedSession, CommMode, File, KeyNumber, Session};

use crate::rig::{MODELS, Rig, message};
use crate::{TEMPLATE, zeros};

fn set_up(model: &str, template: &str) -> (Rig, KeyFile) {
    let (mut rig, keys) = (Rig::new(model, "ntag424"), KeyFile::generate().unwrap());
    rig.tag().ntag424().unwrap().set_up_permanently(&template.parse().unwrap(), &keys).unwrap();
    (rig, keys)
}

fn tap(rig: &mut Rig) -> String {
    let Ok(Content::Uri(link)) = rig.tag().read_ndef().unwrap().records()[0].content() else {
        panic!("no link")
    };
    link
}

#[test]
fn each_form_of_template_gives_taps_that_verify_on_each_model() {
    let long =
        format!("https://example.com/{}?{{start}}id=7&p={{picc}}&m={{mac}}", "x".repeat(160));
    for (model, template) in MODELS
        .into_iter()
        .zip([TEMPLATE, "https://example.com/{uid}/{counter}/{mac}", &long].into_iter().cycle())
    {
        let (mut rig, keys) = set_up(model, template);
        let verifier =
            TapVerifier::new(template.parse().unwrap(), keys.key(1).unwrap(), keys.key(2).unwrap())
                .unwrap();
        for counter in 1..=2 {
            let tap = verifier.verify(&tap(&mut rig)).unwrap();
            assert_eq!((&tap.uid[..], tap.counter), (&rig.image().uid[..], counter), "{model}");
            // Setting it up again must not make old links valid.
            rig.tag()
                .ntag424()
                .unwrap()
                .set_up_permanently(&template.parse().unwrap(), &keys)
                .unwrap();
        }
        rig.refuses(ErrorKind::Refused, "GiveKey", |tag| tag.write_ndef(&message(8, 0)));
    }
}

#[test]
fn the_tap_counter_is_told_to_the_mac_key_and_asking_is_no_tap() {
    let (mut rig, keys) = set_up("acr122u", TEMPLATE);
    let ask = |tag: &mut nearwire::tag::Tag<'_>, number| {
        let mut card = tag.desfire()?;
        card.select(1)?;
        let key = keys.key(number).unwrap().clone();
        card.authenticate(&nearwire::keys::Credential::new(key, number))?;
        card.tap_counter(2)
    };
    for taps in 1..=3 {
        tap(&mut rig);
        assert_eq!(ask(&mut rig.tag(), 2).unwrap(), taps);
    }
    assert_eq!(ask(&mut rig.tag(), 0).unwrap_err().kind(), ErrorKind::Refused);
}

#[test]
fn a_wrong_key_is_tried_once() {
    let (mut rig, _) = set_up("acr122u", TEMPLATE);
    let mut tag = rig.tag();
    tag.use_key(&zeros(16, 3)).unwrap();
    assert_eq!(tag.dump(|_| ()).unwrap().applications[0].files[2].content.unknown_count(), 128);
    drop(tag);
    let json =
        String::from_utf8(rig.image().encode(nearwire::dump::Format::Json).unwrap().0).unwrap();
    assert_eq!(json.matches("\"Failures\": 1,").count(), 1, "{json}");
}

#[test]
fn a_message_stays_where_the_mirrors_fill_it_in_and_a_long_one_goes_in_pieces() {
    let (mut rig, keys) = set_up("acr122u", TEMPLATE);
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    card.select(1).unwrap();
    card.authenticate(&nearwire::keys::Credential::new(keys.key(0).unwrap().clone(), 0)).unwrap();
    card.set_file_access(2, FileAccess::all(FileRight::Free)).unwrap();
    let new = TEMPLATE.replace(".com", ".org");
    let blank = new.replace("{picc}", &"0".repeat(32)).replace("{mac}", &"0".repeat(16));
    tag.write_ndef(&Record::uri(&blank).into()).unwrap();
    drop(tag);
    let verifier =
        TapVerifier::new(new.parse().unwrap(), keys.key(1).unwrap(), keys.key(2).unwrap()).unwrap();
    verifier.verify(&tap(&mut rig)).unwrap();

    let mut rig = Rig::new("acr122u", "ntag424");
    rig.tag().write_ndef(&message(254, 1)).unwrap();
    assert_eq!(rig.tag().read_ndef().unwrap(), message(254, 1));
}

struct Peer<'a>(&'a mut Card);

impl ntag424::Transport for Peer<'_> {
    type Error = nearwire::Error;
    type Data = Vec<u8>;

    async fn transmit(&mut self, apdu: &[u8]) -> nearwire::Result<ntag424::Response<Vec<u8>>> {
        let response = self.0.transmit(apdu)?;
        let [sw1, sw2] = response.status.to_bytes();
        Ok(ntag424::Response { data: response.data, sw1, sw2 })
    }

    async fn get_uid(&mut self) -> nearwire::Result<Vec<u8>> {
        Ok(self.0.uid()?.as_bytes().into())
    }
}

/// Our transport never waits.
fn now<T>(future: impl Future<Output = T>) -> T {
    let Poll::Ready(value) = std::pin::pin!(future).poll(&mut Context::from_waker(Waker::noop()))
    else {
        panic!()
    };
    value
}

#[test]
fn the_ntag424_crate_runs_a_session_with_our_tag_and_verifies_its_taps() {
    let (mut rig, keys) = set_up("acr1252u", TEMPLATE);
    let key = |number| <[u8; 16]>::try_from(keys.key(number).unwrap().as_bytes()).unwrap();
    let (uid, peer) = (rig.image().uid, &mut Peer(&mut rig.card));

    let (mut plain, mut file) = (Session::new(), [0; 128]);
    let mirrors = now(plain.get_file_settings(peer, File::Ndef)).unwrap().sdm.unwrap();
    now(plain.read_file_unauthenticated(peer, File::Ndef, 0, &mut file)).unwrap();
    let verifier = ntag424::sdm::Verifier::try_new(&mirrors, CryptoMode::Aes).unwrap();
    let tap = verifier.verify_with_meta_key(&file, &key(2), &key(1)).unwrap();
    assert_eq!((tap.uid.unwrap().to_vec(), tap.read_ctr), (uid.clone(), Some(1)));

    let session = now(plain.authenticate_aes(peer, KeyNumber::Key3, &key(3), [0x42; 16])).unwrap();
    let (real_uid, session) = now(session.get_uid(peer)).unwrap();
    assert_eq!(real_uid[..], uid);
    now(session.write_file_with_mode(
        peer,
        File::Proprietary,
        2,
        b"from the crate",
        CommMode::Full,
    ))
    .unwrap();
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    card.select(1).unwrap();
    card.authenticate(&nearwire::keys::Credential::new(keys.key(2).unwrap().clone(), 2)).unwrap();
    assert_eq!(card.read_data(3, 2, 14).unwrap(), b"from the crate");
}

#[test]
fn a_locked_tag_keeps_its_keys_and_goes_on_signing() {
    let (mut rig, keys) = set_up("acr122u", TEMPLATE);
    let mut tag = rig.tag();
    tag.use_key(&nearwire::keys::Credential::new(keys.key(0).unwrap().clone(), 0)).unwrap();
    tag.lock_ndef_permanently().unwrap();
    drop(tag);
    let other = TEMPLATE.replace(".com", ".org").parse().unwrap();
    rig.refuses(ErrorKind::Refused, "nothing was changed", |tag| {
        tag.ntag424()?.reset_permanently(&keys)
    });
    rig.refuses(ErrorKind::Refused, "nothing was changed", |tag| {
        tag.ntag424()?.set_up_permanently(&other, &keys)
    });
    let verifier =
        TapVerifier::new(TEMPLATE.parse().unwrap(), keys.key(1).unwrap(), keys.key(2).unwrap());
    verifier.unwrap().verify(&tap(&mut rig)).unwrap();
}

#[test]
fn a_set_up_takes_no_key_of_the_factory() {
    let keys = KeyFile::parse("00".repeat(16).as_bytes()).unwrap();
    Rig::new("acr122u", "ntag424").refuses(ErrorKind::InvalidInput, "the factory's", |tag| {
        tag.ntag424()?.set_up_permanently(&TEMPLATE.parse()?, &keys)
    });
}

#[test]
fn a_message_with_no_room_for_the_mirrors_is_refused_with_the_key_and_without() {
    let template = "https://e.com/?p={picc}&m={mac}";
    let (mut rig, keys) = set_up("acr122u", template);
    let master = nearwire::keys::Credential::new(keys.key(0).unwrap().clone(), 0);
    let mut plain = Rig::new("acr122u", "ntag424");
    plain.tag().write_ndef(&message(100, 1)).unwrap();
    let dump = plain.tag().dump(|_| ()).unwrap();
    let link = |link: &str| nearwire::ndef::Message::from(Record::uri(link));
    let half = format!("https://e.com/?p={}", "0".repeat(32));
    for has_key in [true, false] {
        type Job<'a> = &'a dyn Fn(&mut nearwire::tag::Tag) -> nearwire::Result<()>;
        let jobs: [Job; 4] = [
            &|tag| tag.write_ndef(&link("https://e.com/other")),
            &|tag| tag.write_ndef(&link("https://e.com/abox")),
            &|tag| tag.write_ndef(&link(&half)),
            &|tag| tag.restore(&dump, |_| ()).map(drop),
        ];
        let before = rig.image();
        for job in jobs {
            rig.refuses(ErrorKind::Refused, "AvoidMirror", |tag| {
                has_key.then(|| tag.use_key(&master)).transpose()?;
                job(tag)
            });
        }
        assert_eq!(rig.image(), before, "not even a tap was counted");
        let mut tag = rig.tag();
        let mut card = tag.desfire().unwrap();
        card.select(1).and_then(|()| card.authenticate(&master)).unwrap();
        card.set_file_access(2, FileAccess::all(FileRight::Free)).unwrap();
    }
    rig.card.take_warnings();
    rig.tag().write_ndef(&link("https://e.com/")).unwrap();
    assert_eq!(rig.card.take_warnings().len(), 1);
    assert_eq!(tap(&mut rig), "https://e.com/");
    rig.tag().erase_ndef().unwrap();
    assert_eq!(
        (rig.card.take_warnings().len(), rig.tag().read_ndef().unwrap().is_empty()),
        (1, true)
    );
}

#[test]
fn a_lock_that_another_key_would_have_to_finish_does_not_begin() {
    let mut rig = Rig::new("acr122u", "ntag424");
    let mut tag = rig.tag();
    let mut card = tag.desfire().unwrap();
    card.select(1).and_then(|()| card.authenticate(&zeros(16, 0))).unwrap();
    let mut access = FileAccess::all(FileRight::Free);
    access.change = FileRight::Key(3);
    card.set_file_access(2, access).unwrap();
    drop(tag);
    rig.refuses(ErrorKind::Refused, "NameKeyNumber", |tag| {
        tag.use_key(&zeros(16, 0)).and_then(|()| tag.lock_ndef_permanently())
    });

    let keys = KeyFile::generate().unwrap();
    rig.tag().ntag424().unwrap().set_up_permanently(&TEMPLATE.parse().unwrap(), &keys).unwrap();
}

#[test]
fn a_shorter_message_leaves_no_wifi_key_in_a_file() {
    let wifi = Record::mime("application/vnd.wfa.wsc", [b'K'; 120]).unwrap();
    let old = nearwire::ndef::Message::new(vec![Record::uri("https://example.com/a"), wifi]);
    for name in ["ntag424", "desfire", "iso14443-4a"] {
        let mut rig = Rig::new("acr122u", name);
        let has_key = |rig: &Rig| {
            let files = rig.image().applications.into_iter().flat_map(|it| it.files);
            files.into_iter().any(|it| it.content.zero_filled().windows(4).any(|it| it == b"KKKK"))
        };
        rig.tag().write_ndef(&old).unwrap();
        assert!(has_key(&rig), "{name}");
        rig.tag().write_ndef(&message(10, 0)).unwrap();
        assert!(!has_key(&rig), "{name}");
        assert_eq!(rig.tag().read_ndef().unwrap(), message(10, 0));
    }
}
