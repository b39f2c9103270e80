use nearwire::ErrorKind::{InvalidInput, Refused, Unsupported};
use nearwire::tag::{Protection, Tag};

use crate::rig::{MODELS, Rig, message, patched};
use crate::support::hex;

const RAW_MODELS: [&str; 2] = ["acr122u", "acr1252u"];
/// Of an NTAG213.
const AUTH0: usize = 4 * 0x29 + 3;
const ACCESS: usize = 4 * 0x2A;

fn opened<'a>(rig: &'a mut Rig, password: &[u8; 4]) -> Tag<'a> {
    let mut tag = rig.tag();
    tag.type2().unwrap().authenticate(password).unwrap();
    tag
}

#[test] // F026, F027
fn a_page_is_written_and_read_with_the_readers_own_commands() {
    let mut rig = Rig::new("acr122u", "ntag203");
    rig.tag().write(6, &hex("39 38 37 36")).unwrap();
    let sent: Vec<_> = rig.sim.take_commands().into_iter().map(|message| message.data).collect();
    assert_eq!(sent[sent.len() - 2..], [hex("FF D6 00 06 04 39 38 37 36"), hex("FF B0 00 06 04")]);
}

#[test]
fn only_user_pages_are_written_without_consent() {
    for model in MODELS {
        let mut rig = Rig::new(model, "ntag213");
        for page in [0, 2, 3, 0x28, 0x29, 0x2A, 0x2B, 0x2C] {
            rig.refuses(InvalidInput, "AllowPermanent", |tag| tag.write(page, &[0xFF; 4]));
        }
        rig.refuses(InvalidInput, "page 40", |tag| tag.write(0x27, &[0xFF; 8]));
        rig.refuses(InvalidInput, "ends at page 44", |tag| tag.read(44, 2));
        rig.refuses(Refused, "factory", |tag| tag.write_permanently(1, &[0; 4]));
        rig.refuses(Refused, "cannot be cleared", |tag| tag.write_permanently(3, &hex("E1100600")));
        rig.tag().write_permanently(2, &hex("00 00 20 00")).unwrap();
        rig.tag().write_permanently(0x28, &hex("01 00 00 00")).unwrap();
        rig.refuses(Refused, "page 5 cannot be written: it is locked", |tag| tag.write(4, &[1; 8]));
        rig.refuses(Refused, "page 16 cannot be written: it is locked", |tag| {
            tag.write(15, &[1; 8])
        });
    }
}

#[test]
fn a_password_is_set_used_changed_and_removed() {
    for model in RAW_MODELS {
        let mut rig = Rig::new(model, "ntag213");
        let factory = rig.image();
        let mut protection = Protection::default();
        protection.reads_too = true;
        rig.tag().type2().unwrap().set_password_permanently(b"open", *b"ok", protection).unwrap();
        assert_eq!(rig.bytes(4 * 0x29, 16), hex("04000004 80050000 6F70656E 6F6B0000"));

        let mut rig = rig.moved_to(model);
        rig.refuses(Refused, "GivePassword", |tag| tag.read_ndef());
        rig.refuses(Refused, "GivePassword", |tag| tag.type2()?.remove_password_permanently());
        let mut tag = opened(&mut rig, b"open");
        tag.write_ndef(&message(100, 0)).unwrap();
        assert_eq!(tag.read_ndef().unwrap(), message(100, 0));
        assert_eq!(tag.type2().unwrap().settings().unwrap().protection, Some(protection));
        tag.type2().unwrap().set_password_permanently(b"next", *b"ok", protection).unwrap();
        let dump = tag.dump(drop).unwrap();
        drop(tag);
        assert_eq!(dump.memory, rig.image().memory);

        let mut rig = rig.moved_to(model);
        opened(&mut rig, b"next").type2().unwrap().remove_password_permanently().unwrap();
        assert_eq!(rig.image().memory.slice(160..180), factory.memory.slice(160..180));
    }
}

#[test]
fn a_wrong_password_is_sent_once() {
    for model in RAW_MODELS {
        let mut rig = Rig::with(model, patched("ntag213", &[(AUTH0, "04"), (ACCESS, "03")]));
        rig.refuses(Refused, "do not guess", |tag| tag.type2()?.authenticate(b"nope"));
        assert_eq!(rig.image().failed_passwords, 1);
    }
}

#[test]
fn protection_that_starts_inside_a_message_stops_the_write_before_it_begins() {
    for model in MODELS {
        for access in ["00", "80"] {
            let mut rig = Rig::with(model, patched("ntag213", &[(AUTH0, "0A"), (ACCESS, access)]));
            // These readers can neither send a password nor ask which chip hides its end.
            let is_hidden = access == "80" && ["acr1251u", "acm1281s"].contains(&model);
            let words = if is_hidden { "a password hides its end" } else { "GivePassword" };
            rig.refuses(Refused, words, |tag| tag.write_ndef(&message(60, 0)));
            rig.tag().write_ndef(&message(10, 0)).unwrap();
        }
    }
}

#[test]
fn a_read_that_wraps_around_is_not_taken_for_data() {
    for model in MODELS {
        let mut rig = Rig::with(model, patched("ntag213", &[(AUTH0, "0A"), (ACCESS, "80")]));
        rig.refuses(Refused, "page 10", |tag| tag.read(8, 4));
        let memory = rig.tag().dump(drop).unwrap().memory;
        assert_eq!((memory.get(0..40), memory.unknown_count()), (Some(&rig.bytes(0, 40)[..]), 140));
    }
}

#[test]
fn a_mirrored_uid_may_cover_only_placeholders() {
    let mut rig = Rig::with("acr122u", patched("ntag213", &[(4 * 0x29, "54 00 08")]));
    rig.refuses(Refused, "AvoidMirror", |tag| tag.write_ndef(&message(40, 0)));
    let zeros = nearwire::ndef::Record::mime("a/b", vec![b'0'; 34]).unwrap().into();
    rig.tag().write_ndef(&zeros).unwrap();
    assert_eq!(rig.image().ndef().unwrap(), Some(zeros));
}

#[test]
fn counters_and_signature() {
    for model in RAW_MODELS {
        let mut rig = Rig::new(model, "ntag215");
        rig.refuses(Refused, "EnableCounter", |tag| tag.type2()?.counters());
        rig.tag().type2().unwrap().count_reads_permanently(true).unwrap();
        let mut image = rig.image();
        image.counters[2] = Some(0x01_0203);
        let mut rig = Rig::with(model, nearwire::sim::SimCard::from_image(&image).unwrap());
        assert_eq!(rig.tag().type2().unwrap().counters().unwrap(), [0x01_0203]);
        assert_eq!(rig.tag().type2().unwrap().signature().ok(), image.signature);
        assert_eq!(
            Rig::new(model, "mifare-ultralight-ev1").tag().type2().unwrap().counters().unwrap(),
            [0; 3]
        );
        Rig::new(model, "ntag203")
            .refuses(Unsupported, "no signature", |tag| tag.type2()?.signature());
    }
}

#[test]
fn no_password_is_set_that_the_reader_could_not_remove() {
    let set = |tag: &mut Tag| {
        tag.type2()?.set_password_permanently(b"open", [0; 2], Protection::default())
    };
    Rig::new("acr1251u", "ntag213").refuses(Unsupported, "raw frames", set);
}

#[test]
fn a_reader_that_turns_down_raw_frames_still_reads_and_writes() {
    let sim: nearwire::sim::SimReader = "acr1251u+ntag215".parse().unwrap();
    let options = nearwire::OpenOptions::new().model("acr1252u".parse().unwrap());
    let mut card = options.open_transport(sim).unwrap().card().unwrap();
    Tag::new(&mut card).write_ndef(&message(400, 0)).unwrap();
    assert_eq!(Tag::new(&mut card).read_ndef().unwrap(), message(400, 0));
    assert_eq!(Tag::new(&mut card).identify().unwrap().kind, nearwire::CardKind::Ntag215);
}
