//! Tags that other programs set up, and keys for each tag.

use nearwire::dump::{CardImage, Format};
use nearwire::keys::{Cipher, Credential, KeyFile};
use nearwire::sim::SimCard;
use nearwire::{ErrorKind, hex};
use serde_json::{Value, json};

use crate::TEMPLATE;
use crate::counter::{Counter, uid};
use crate::rig::Rig;
use crate::support::{Desk, hex};

pub fn case(name: &str) -> KeyFile {
    KeyFile::load(format!("{}/tests/fixtures/cases/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn json_of(image: &CardImage) -> Value {
    serde_json::from_slice(&image.encode(Format::Json).unwrap().0).unwrap()
}

/// A tag that signs its taps, and has these keys at one version.
pub fn foreign(keys: &KeyFile, version: u8) -> CardImage {
    let (mut rig, template) = (Rig::new("acr1252u", "ntag424"), TEMPLATE.parse().unwrap());
    rig.tag().ntag424().unwrap().set_up_permanently(&template, &case("bolt-five.keys")).unwrap();
    let mut card = json_of(&rig.image());
    for (number, key) in (0..).zip(card["Nearwire"]["Chip"]["Keys"].as_array_mut().unwrap()) {
        key["Key"] = hex::encode(keys.key(number).unwrap().as_bytes()).into();
        key["Version"] = hex::encode(&[version]).into();
    }
    // The simulator keeps no entry for a key as it was sold.
    let stored = card["Nearwire"]["Chip"]["Keys"].as_array_mut().unwrap();
    stored.retain(|key| version != 0 || key["Key"] != "00".repeat(16));
    CardImage::parse(card.to_string().as_bytes()).unwrap().0
}

fn desk_with(image: &CardImage) -> Desk {
    let desk = Desk::new("acr122u", "ntag424");
    desk.write("card.json", json_of(image).to_string());
    desk.json("uid");
    desk
}

fn setup(options: &str) -> String {
    format!("ntag424 setup --uri {TEMPLATE} --permanent {options}")
}

/// The status of the run, and how often the tag refused a key in it.
fn with_wrong_tries(desk: &Desk, line: &str) -> (i32, usize) {
    let run = desk.run(&format!("{line} -vvv"));
    assert!(run.stderr.contains("91 AF"), "the log shows the replies");
    (run.status, run.stderr.matches("91 AE").count())
}

fn link(desk: &Desk) -> String {
    desk.json("ndef read")["records"][0]["uri"].as_str().unwrap().to_owned()
}

/// Each key's number and bytes, without the counts of failures.
fn stored_keys(image: &CardImage) -> Vec<(Value, Value)> {
    let keys = json_of(image)["Nearwire"]["Chip"]["Keys"].as_array().cloned().unwrap_or_default();
    let keys = keys.iter().map(|key| (key["Number"].clone(), key["Key"].clone()));
    keys.filter(|(_, key)| key.as_str().is_some_and(|key| key.contains(|it| it != '0'))).collect()
}

#[test]
fn a_bolt_cards_json_holds_its_keys() {
    assert_eq!(case("bolt-wipe.json"), case("bolt-five.keys"));
    let key = "e357626b409b238abf8f5f408c54c4cf";
    assert!(KeyFile::parse(json!({ "K2": key }).to_string().as_bytes()).unwrap().key(2).is_ok());
    for bad in [json!({ "k0": &key[1..] }), json!({ "k0": key, "K0": key }), json!({ "a": key })] {
        let error = KeyFile::parse(bad.to_string().as_bytes()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::InvalidInput && !error.to_string().contains(&key[4..12])
        );
    }
}

#[test]
fn another_programs_tag_is_reset_with_no_wrong_try() {
    let as_sold = Desk::new("acr122u", "ntag424").image();
    for name in ["bolt-five.keys", "bolt-two.keys", "bolt-mac-only.keys", "bolt-wipe.json"] {
        for version in [0, 1] {
            let desk = desk_with(&foreign(&case(name), version));
            let reset = format!("ntag424 reset --permanent --key-file {name}");
            assert_eq!(with_wrong_tries(&desk, &reset), (0, 0), "{name}, version {version}");
            assert_eq!(desk.image(), as_sold);
            assert_eq!(with_wrong_tries(&desk, &reset), (0, 0), "{name}, again");
        }
    }
}

#[test]
fn another_programs_tag_is_taken_over_in_one_command() {
    for (name, version, options) in [
        ("bolt-five.keys", 0, "--key-file bolt-five.keys"),
        ("bolt-five.keys", 1, "--key-file new.keys --old-key-file bolt-wipe.json"),
        ("bolt-two.keys", 0, "--key-file new.keys --old-key-file bolt-two.keys"),
    ] {
        let desk = desk_with(&foreign(&case(name), version));
        assert_eq!(with_wrong_tries(&desk, &setup(options)), (0, 0), "{options}");
        let keys = options.split(' ').nth(1).unwrap();
        desk.json(&format!(
            "ntag424 verify {} --template {TEMPLATE} --key-file {keys}",
            link(&desk)
        ));
    }
    // The factory's keys, at a version that another program left.
    for keys in ["new.keys", "bolt-five.keys"] {
        desk_with(&foreign(&KeyFile::factory(), 1)).json(&setup(&format!("--key-file {keys}")));
    }
}

#[test]
fn a_key_that_is_not_known_stops_a_job_before_its_first_change() {
    let start = foreign(&case("bolt-mac-only.keys"), 0);
    let desk = desk_with(&start);
    assert_eq!(with_wrong_tries(&desk, &setup("--key-file new.keys")), (1, 1));
    assert!(!std::fs::exists(desk.path("new.keys")).unwrap());
    desk.run("ntag424 reset --permanent --key-file bolt-two.keys").fails(1, "nothing was changed");
    assert_eq!(stored_keys(&desk.image()), stored_keys(&start));
    assert_eq!(desk.image().applications, start.applications);

    let desk = Desk::new("acr122u", "ntag424");
    desk.json(&setup("--key-file bolt-five.keys"));
    let reset = "ntag424 reset --permanent --key-file bolt-two.keys";
    assert_eq!(with_wrong_tries(&desk, reset), (1, 1));
}

#[test]
fn a_key_file_that_cannot_be_saved_leaves_the_tag_alone() {
    for name in ["none/tag.keys", "{uid}/tag.keys"] {
        let line = setup(&format!("--key-file {name}"));
        Desk::new("acr122u", "ntag424").fails_unchanged(&line, 2, "no such folder");
    }
}

fn tag(number: u8) -> SimCard {
    "ntag424".parse::<SimCard>().unwrap().with_uid(&hex(&uid(number))).unwrap()
}

#[test]
fn each_tag_gets_keys_of_its_own() {
    let clear = "https://example.com/{uid}/{counter}/{mac}";
    for (options, shared) in [("k-{uid}.keys", 0), ("master.keys --diversify {uid}0102", 1)] {
        for template in [TEMPLATE, clear] {
            let (desk, mut tags) = (Desk::new("acr122u", "ntag424"), Vec::new());
            for number in [1, 2] {
                desk.write("card.json", json_of(&tag(number).image()).to_string());
                desk.json(&format!(
                    "ntag424 setup --uri {template} --permanent --key-file {options}"
                ));
                tags.push((uid(number), link(&desk), desk.image()));
            }
            let [one, two] = [0, 1].map(|at| stored_keys(&tags[at].2));
            assert_eq!(one.iter().filter(|key| two.contains(key)).count(), shared);
            for (uid, link, image) in tags {
                let verify = |link: &str| {
                    desk.run_json(&format!(
                        "ntag424 verify {link} --template {template} --key-file {options}"
                    ))
                };
                assert_eq!(verify(&link).object()["uid"], uid);
                verify(&format!("{}00000000", &link[..link.len() - 8])).fails(1, "not valid");
                desk.write("card.json", json_of(&image).to_string());
                desk.json(&format!("desfire uid 1 --key-file {options}"));
                desk.json(&format!("ntag424 reset --permanent --key-file {options}"));
                assert_eq!(stored_keys(&desk.image()), []);
            }
        }
    }
}

#[test]
fn a_file_with_braces_in_its_name_still_opens_its_tag() {
    let desk = desk_with(&foreign(&case("bolt-five.keys"), 0));
    desk.write("k-{uid}.keys", case("bolt-five.keys").to_bytes());
    let link = link(&desk);
    desk.json(&format!("ntag424 verify {link} --template {TEMPLATE} --key-file k-{{uid}}.keys"));
    desk.json("ntag424 reset --permanent --key-file k-{uid}.keys");
}

#[test]
fn a_tag_with_a_random_uid_gets_the_keys_of_its_real_one() {
    let mut image = tag(7).image();
    image.uid = hex("08A1B2C3");
    let desk = desk_with(&image);
    desk.fails_unchanged(&setup("--key-file {uid}.keys"), 2, "hides its UID");
    let keys = "--key-file master.keys --diversify {uid}";
    assert_eq!(desk.json(&setup(keys))["uid"], uid(7));
    desk.json(&format!("ntag424 verify {} --template {TEMPLATE} {keys}", link(&desk)));
    desk.json(&format!("ntag424 reset --permanent {keys}"));
}

#[test]
fn a_batch_logs_a_tag_that_left_halfway_and_finishes_it() {
    let counter = Counter::new();
    let batch =
        counter.start(&setup("--key-file m.keys --diversify {uid} --count 2 --log log.csv"));
    let put = |card, words: &str| {
        counter.sim.place(card).unwrap();
        batch.until(words);
        counter.sim.card().unwrap().image()
    };
    let torn = put(tag(1).leave_after_writes(2), "half done");
    put("ntag213".parse().unwrap(), "NTAG 424");
    let second = put(tag(2), "is set up");
    let first = put(SimCard::from_image(&torn).unwrap(), "is set up");
    batch.finish();
    let log = counter.read("log.csv");
    for (number, status) in [(1, "unsure"), (1, "written"), (2, "written")] {
        assert!(log.contains(&format!("{},{status}", uid(number))), "{log}");
    }
    let master = KeyFile::parse(counter.read("m.keys").as_bytes()).unwrap();
    for image in [first, second] {
        let key = master.key(0).unwrap().diversified(Cipher::Aes, &image.uid).unwrap();
        let mut rig = Rig::with("acr122u", SimCard::from_image(&image).unwrap());
        let mut tag = rig.tag();
        let mut card = tag.desfire().unwrap();
        card.select(1).and_then(|()| card.authenticate(&Credential::new(key, 0))).unwrap();
    }
}
