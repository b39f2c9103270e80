use nearwire::ErrorKind::{InvalidInput, Malformed, Refused, Unsupported};
use nearwire::ndef::{Message, Record};

use crate::rig::{MODELS, Rig, message, patched};
use crate::support::hex;

/// Each kind of tag, and the longest message that it takes.
const CAPACITIES: [(&str, usize); 20] = [
    ("mifare-mini", 190),
    ("mifare-classic-1k", 716),
    ("mifare-classic-2k", 1436),
    ("mifare-classic-4k", 3356),
    ("mifare-ultralight", 46),
    ("mifare-ultralight-c", 137),
    ("mifare-ultralight-ev1", 46),
    ("mifare-ultralight-ev1-128", 121),
    ("ntag203", 137),
    ("ntag213", 137),
    ("ntag215", 492),
    ("ntag216", 868),
    ("topaz-96", 90),
    ("topaz-512", 80),
    ("felica", 1488),
    ("felica-lite-s", 208),
    ("desfire", 2046),
    ("desfire-blank", 4606),
    ("iso14443-4a", 4094),
    ("iso14443-4b", 4094),
];

fn each_formatted_tag(models: &[&str], check: impl Fn(&str, &mut Rig, usize)) {
    for &model in models {
        for (name, capacity) in CAPACITIES {
            let is_beyond = name.starts_with("topaz") && model != "acr122u"
                || name.starts_with("felica") && model == "acm1281s";
            if !is_beyond {
                println!("{model} {name}");
                let mut rig = Rig::new(model, name);
                rig.tag().format_ndef(|_| ()).unwrap();
                check(model, &mut rig, capacity);
            }
        }
    }
}

#[test]
fn every_tag_takes_messages_up_to_its_capacity_and_no_longer() {
    each_formatted_tag(&MODELS, |_, rig, capacity| {
        assert!(rig.tag().read_ndef().unwrap().is_empty());
        assert_eq!(rig.tag().ndef_info().unwrap().capacity, capacity);
        for len in [capacity, 254, 255, 256, 20].into_iter().filter(|&len| len <= capacity) {
            let message = message(len, len as u8);
            rig.tag().write_ndef(&message).unwrap();
            assert_eq!(rig.tag().read_ndef().unwrap(), message);
            assert_eq!(rig.image().ndef().unwrap(), Some(message));
        }
        rig.refuses(Refused, "shorten it", |tag| tag.write_ndef(&message(capacity + 1, 0)));
    });
}

#[test]
fn the_same_message_again_writes_nothing() {
    each_formatted_tag(&["acr122u"], |_, rig, _| {
        rig.tag().write_ndef(&message(40, 1)).unwrap();
        let writes = rig.writes();
        rig.tag().write_ndef(&message(40, 1)).unwrap();
        assert_eq!(rig.writes(), writes);
    });
}

#[test]
fn formatting_a_formatted_tag_empties_it_and_announces_nothing() {
    each_formatted_tag(&["acr122u"], |_, rig, capacity| {
        rig.tag().write_ndef(&message(40, 1)).unwrap();
        rig.tag().format_ndef(|what| panic!("{what}")).unwrap();
        let info = rig.tag().ndef_info().unwrap();
        assert_eq!((info.length, info.capacity), (0, capacity));
    });
}

#[test]
fn a_locked_tag_keeps_its_message() {
    each_formatted_tag(&["acr122u", "acr1251u", "acr1252u"], |model, rig, _| {
        rig.tag().write_ndef(&message(40, 1)).unwrap();
        rig.tag().lock_ndef_permanently().unwrap();
        let mut rig = rig.moved_to(model);
        assert!(!rig.tag().ndef_info().unwrap().is_writable);
        rig.refuses(Refused, "read-only", |tag| tag.write_ndef(&message(40, 2)));
        rig.refuses(Refused, "read-only", |tag| tag.format_ndef_permanently(|_| ()));
        rig.tag().lock_ndef_permanently().unwrap();
        assert_eq!((rig.writes(), rig.tag().read_ndef().unwrap()), (0, message(40, 1)));
    });
}

#[test]
fn the_card_itself_refuses_writes_once_locked() {
    for (name, pages) in
        [("ntag213", 3..0x28), ("ntag215", 3..0x82), ("ntag216", 3..0xE2), ("ntag203", 3..0x28)]
    {
        let mut rig = Rig::new("acr122u", name);
        rig.tag().lock_ndef_permanently().unwrap();
        pages.for_each(|page| {
            assert!(rig.card.update_binary(page, &[0xFF; 4]).is_err(), "{name} {page}")
        });
    }
    let mut rig = Rig::new("acr122u", "topaz-512");
    rig.tag().lock_ndef_permanently().unwrap();
    assert_eq!((rig.bytes(112, 2), rig.bytes(122, 6)), (vec![0xFF; 2], vec![0xFF; 6]));
    let mut rig = Rig::new("acr122u", "desfire");
    rig.tag().lock_ndef_permanently().unwrap();
    assert_eq!(rig.card.desfire_command(0x3D, &hex("02 000000 010000 00")).unwrap().status, 0x9D);
}

#[test]
fn a_blank_tag_is_announced_before_it_is_formatted() {
    for name in ["mifare-classic-1k", "mifare-ultralight", "desfire-blank"] {
        let mut rig = Rig::new("acr1252u", name);
        rig.refuses(Unsupported, "Some(Format)", |tag| tag.read_ndef());
        rig.refuses(Unsupported, "Some(Format)", |tag| tag.write_ndef(&message(20, 0)));
        let (sim, mut writes_when_told) = (rig.sim.clone(), Vec::new());
        rig.tag().format_ndef(|_| writes_when_told.push(sim.card().unwrap().writes())).unwrap();
        assert_eq!(writes_when_told, [0], "{name}");
    }
}

#[test]
fn formatting_leaves_the_layouts_that_other_software_expects() {
    let mut rig = Rig::new("acr122u", "mifare-classic-1k");
    rig.tag().format_ndef(|_| ()).unwrap();
    assert_eq!(rig.bytes(16, 4), hex("14 01 03 E1"));
    assert_eq!(rig.bytes(48, 20), hex("A0A1A2A3A4A5 787788 C1 FFFFFFFFFFFF 03 00 FE 00"));
    assert_eq!(rig.bytes(112, 16), hex("D3F7D3F7D3F7 7F0788 40 FFFFFFFFFFFF"));
    let mut rig = Rig::new("acr122u", "mifare-ultralight-c");
    rig.tag().format_ndef(|_| ()).unwrap();
    assert_eq!(rig.bytes(12, 12), hex("E1101200 0103A01044 0300FE"));
}

#[test]
fn blank_topaz_and_felica_tags_can_be_formatted() {
    let zeros = "00".repeat(16);
    for (name, at, capacity) in
        [("topaz-96", 8, 90), ("topaz-512", 8, 80), ("felica", 0, 1488), ("felica-lite-s", 0, 208)]
    {
        let mut rig = Rig::with("acr122u", patched(name, &[(at, &zeros)]));
        rig.refuses(Unsupported, "not formatted", |tag| tag.read_ndef());
        rig.tag().format_ndef(|_| ()).unwrap();
        assert_eq!(rig.tag().ndef_info().unwrap().capacity, capacity, "{name}");
    }
}

#[test]
fn a_tag_in_other_use_is_not_formatted() {
    let mut rig = Rig::with("acr122u", patched("mifare-ultralight", &[(12, "00000001")]));
    rig.refuses(Unsupported, "cannot be cleared", |tag| tag.format_ndef_permanently(|_| ()));
    let mut rig = Rig::with("acr122u", patched("mifare-classic-1k", &[(16 * 63, "A0A1A2A3A4A5")]));
    rig.refuses(InvalidInput, "sector 15", |tag| tag.format_ndef(|_| ()));
    rig.tag().format_ndef_permanently(|_| ()).unwrap();
    assert_eq!(rig.bytes(16 * 63, 6), hex("D3F7D3F7D3F7"));
    let mut rig = Rig::with(
        "acr122u",
        patched("mifare-classic-1k", &[(16 * 63, "0102030405067F078869010203040506")]),
    );
    rig.refuses(Refused, "sector 15", |tag| tag.format_ndef_permanently(|_| ()));
}

#[test]
fn a_tag_with_data_or_its_own_key_b_is_not_blank() {
    for (name, patches, sign) in [
        ("mifare-classic-1k", &[(16 * 62, "01")][..], "block 62 holds data"),
        ("mifare-classic-1k", &[(16 * 7 + 10, "D1D2D3D4D5D6")], "sector 1 has its own keys"),
        ("mifare-ultralight", &[(4 * 15, "01")], "page 15 holds data"),
        ("topaz", &[(8, "00000000000000"), (103, "01")], "byte 103 holds data"),
        ("felica-lite-s", &[(0, &"00".repeat(16)), (16 * 13, "01")], "block 13 holds data"),
    ] {
        let mut rig = Rig::with("acr122u", patched(name, patches));
        rig.refuses(InvalidInput, sign, |tag| tag.format_and_write_ndef(&message(20, 0), |_| ()));
        rig.tag().format_ndef_permanently(|_| ()).unwrap();
    }
}

#[test]
fn a_blank_tag_is_formatted_only_if_the_message_will_fit() {
    let zeros = "00".repeat(16);
    for (name, patches) in [
        ("mifare-mini", &[][..]),
        ("mifare-classic-4k", &[]),
        ("mifare-ultralight", &[]),
        ("mifare-ultralight-c", &[(16, "02000010 00060110 11FF0000")]),
        ("topaz", &[(8, &zeros[..])]),
        ("topaz-512", &[(8, &zeros), (24, &zeros)]),
        ("felica-lite-s", &[(0, &zeros)]),
        ("desfire-blank", &[]),
    ] {
        let blank = || Rig::with("acr122u", patched(name, patches));
        let mut formatted = blank();
        formatted.tag().format_ndef(|_| ()).unwrap();
        let capacity = formatted.tag().ndef_info().unwrap().capacity;

        let (mut rig, full) = (blank(), message(capacity, 1));
        rig.refuses(Refused, &format!("holds {capacity};"), |tag| {
            tag.format_and_write_ndef(&message(capacity + 1, 1), |_| ())
        });
        rig.tag().format_and_write_ndef(&full, |_| ()).unwrap();
        assert_eq!(rig.tag().read_ndef().unwrap(), full, "{name}");
    }
}

#[test]
fn reserved_bytes_are_left_alone() {
    // A Memory Control TLV reserves bytes 34 to 36.
    let mut rig = Rig::with(
        "acr1252u",
        patched("ntag215", &[(16, "02 03 22 03 04 03 00 FE"), (34, "AABBCC")]),
    );
    rig.tag().write_ndef(&message(60, 1)).unwrap();
    assert_eq!((rig.bytes(16, 7), rig.bytes(34, 3)), (hex("02 03 22 03 04 03 3C"), hex("AABBCC")));
    assert_eq!(rig.tag().read_ndef().unwrap(), message(60, 1));
}

#[test]
fn a_container_that_overstates_the_size_does_not_lead_into_the_lock_bits() {
    for model in MODELS {
        let mut rig = Rig::with(model, patched("ntag213", &[(12, "E1103E00 0300FE00 00000000")]));
        rig.refuses(Refused, "holds 142", |tag| tag.write_ndef(&message(150, 0)));
    }
}

#[test]
fn nonsense_on_a_tag_is_an_error_and_can_be_written_over() {
    for (name, patch) in [
        ("ntag213", (21, "03 FF FFFE")),
        ("ntag213", (21, "03 03 D1 01 09")),
        ("topaz", (12, "03 7F")),
        ("felica-lite-s", (0, "10 04 01 000D 00000000 00 01 0000FF 0122")),
    ] {
        let mut rig = Rig::with("acr122u", patched(name, &[patch]));
        rig.refuses(Malformed, "", |tag| tag.read_ndef());
        rig.tag().write_ndef(&message(20, 0)).unwrap();
        assert_eq!(rig.tag().read_ndef().unwrap(), message(20, 0));
    }
}

#[test]
fn a_message_is_stored_byte_for_byte() {
    let chunked = Message::parse(&hex("B1 01 02 55 04 61  56 00 01 62")).unwrap();
    let mut rig = Rig::new("acr122u", "ntag215");
    rig.tag().write_ndef(&chunked).unwrap();
    assert_eq!(rig.bytes(16, 13), hex("03 0A B1 01 02 55 04 61 56 00 01 62 FE"));
    assert_eq!(rig.tag().read_ndef().unwrap().records(), [Record::uri("https://ab")]);
}

#[test]
fn what_a_reader_cannot_reach_is_named() {
    Rig::new("acr1252u", "topaz").refuses(Unsupported, "Topaz", |tag| tag.read_ndef());
    let mut rig = Rig::with("acr122u", patched("topaz-512", &[(22, "03 C8")]));
    rig.refuses(Unsupported, "beyond byte 127", |tag| tag.read_ndef());
}
