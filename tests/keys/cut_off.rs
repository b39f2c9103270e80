//! The card leaves at every possible command, before it has run and after.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use nearwire::dump::CardImage;
use nearwire::keys::{Cipher, Credential, KeyFile};
use nearwire::sim::{SimCard, SimReader};
use nearwire::tag::{NewApplication, NewKey, Tag};
use nearwire::transport::{Description, Recovery, Transport};
use nearwire::{OpenOptions, Result};

use crate::ntag424_keys::{case, foreign};
use crate::rig::Rig;
use crate::{TEMPLATE, has_failures, key, zeros};

/// Takes the card away as command number `last` goes out, and says what it held then.
#[derive(Debug)]
struct Puller {
    sim: SimReader,
    commands: AtomicUsize,
    last: usize,
    lets_it_run: bool,
    taken: std::sync::mpsc::Sender<SimCard>,
}

impl Transport for Puller {
    fn description(&self) -> &Description {
        self.sim.description()
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let is_last = self.commands.fetch_add(1, Ordering::Relaxed) == self.last;
        let take = |now: bool| {
            (is_last && now).then(|| self.taken.send(self.sim.remove().unwrap()).unwrap())
        };
        take(!self.lets_it_run);
        let sent = self.sim.send(interface, message, timeout);
        take(self.lets_it_run);
        sent
    }

    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        self.sim.receive(interface, buffer, timeout)
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        self.sim.notice(interface, timeout)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.sim.recover(interface, step)
    }
}

/// Asserts that a second run always ends as an unbroken one does, and gives that card.
fn always_finishes(start: &CardImage, job: impl Fn(&mut Tag) -> Result<()>) -> CardImage {
    let finish = |image: &CardImage| {
        let mut rig = Rig::with("acr1252u", SimCard::from_image(image).unwrap());
        job(&mut rig.tag()).unwrap();
        rig.image()
    };
    let finished = finish(start);
    // Before these the reader has not powered the card.
    for (last, lets_it_run) in (3..).flat_map(|last| [(last, false), (last, true)]) {
        let (sim, (taken, cards)) =
            ("acr1252u".parse::<SimReader>().unwrap(), std::sync::mpsc::channel());
        sim.place(SimCard::from_image(start).unwrap()).unwrap();
        let puller = Puller { sim, commands: AtomicUsize::new(0), last, lets_it_run, taken };
        let outcome = job(&mut Tag::new(
            &mut OpenOptions::new().open_transport(puller).unwrap().card().unwrap(),
        ));
        let Ok(card) = cards.try_recv() else {
            assert!(outcome.is_ok() && last > 10 && finished != *start, "{last}: {outcome:?}");
            break;
        };
        assert!(!has_failures(&card.image()));
        let said = outcome.as_ref().map_err(ToString::to_string).err().unwrap_or_default();
        assert!(outcome.is_err() || card.image() == finished, "a success at command {last}");
        assert!(!said.contains("nothing was changed") || card.writes() == 0, "{said}");
        assert!(finish(&card.image()) == finished, "cut off at command {last}: {outcome:?}");
    }
    assert!(!has_failures(&finished));
    finished
}

#[test]
fn a_set_up_and_a_reset() {
    let (keys, template) = (KeyFile::generate().unwrap(), TEMPLATE.parse().unwrap());
    let as_sold = Rig::new("acr1252u", "ntag424").image();
    let set_up =
        always_finishes(&as_sold, |tag| tag.ntag424()?.set_up_permanently(&template, &keys));
    assert_eq!(always_finishes(&set_up, |tag| tag.ntag424()?.reset_permanently(&keys)), as_sold);
}

#[test]
fn the_take_over_and_the_reset_of_a_tag_whose_keys_have_version_0() {
    let (old, new) = (case("bolt-five.keys"), case("../keys/ntag424.keys"));
    let (start, template) = (foreign(&old, 0), TEMPLATE.parse().unwrap());
    always_finishes(&start, |tag| {
        tag.ntag424()?.take_over_permanently(&template, &old, &new, || Ok(()))
    });
    let reset = always_finishes(&start, |tag| tag.ntag424()?.reset_permanently(&old));
    assert_eq!(reset, Rig::new("acr1252u", "ntag424").image());
}

#[test]
fn a_change_of_key() {
    for (name, cipher) in [
        ("desfire", Cipher::Des),
        ("desfire-blank", Cipher::ThreeKeyDes),
        ("desfire-ev3", Cipher::Aes),
        ("ntag424", Cipher::Aes),
    ] {
        let (mut rig, len) = (Rig::new("acr1252u", name), cipher.key_len());
        if name != "ntag424" {
            rig.tag()
                .desfire()
                .unwrap()
                .create_application(&NewApplication::new(7, cipher, 2))
                .unwrap();
        }
        // The second key has the version of a DES key of zeros.
        let even = nearwire::keys::SecretKey::new(
            &key(5, len).as_bytes().iter().map(|byte| byte & 0xFE).collect::<Vec<_>>(),
        )
        .unwrap();
        for (number, new) in
            [0, 1].into_iter().flat_map(|number| [(number, key(5, len)), (number, even.clone())])
        {
            let changed = always_finishes(&rig.image(), |tag| {
                let mut card = tag.desfire()?;
                card.select(7)?;
                card.change_key_permanently(&zeros(len, 0), &NewKey::new(new.clone(), number))
                    .map(drop)
            });
            let mut rig = Rig::with("acr122u", SimCard::from_image(&changed).unwrap());
            let mut tag = rig.tag();
            let mut card = tag.desfire().unwrap();
            card.select(7).and_then(|()| card.authenticate(&Credential::new(new, number))).unwrap();
        }
    }
}
