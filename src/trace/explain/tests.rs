use proptest::prelude::*;

use super::*;
use crate::testing::seeded;
use crate::wire::ccid::code;
use crate::wire::hex;

const ADDRESS: Address = Address { bus: 1, device: 2 };

/// Gives a function from an event to its layers, for a reader whose descriptors are unknown.
fn listener() -> impl FnMut(Event) -> Vec<String> {
    let mut explainer = Explainer::default();
    explainer.introduce(ADDRESS, &Identity::default());
    move |event| {
        let time = Duration::ZERO;
        let record = Record { packet: None, time, address: ADDRESS, interface: 0, event };
        let layers = explainer.explain(&record).unwrap().layers;
        layers.iter().map(|layer| format!("{}: {}", layer.name, layer.text)).collect()
    }
}

fn transfer(text: &str) -> Transfer {
    Transfer::plain(&hex::decode(text).unwrap())
}

fn message(code: u8, data: &[u8]) -> Transfer {
    Transfer::plain(&Message::new(code, [0; 3], data).encode())
}

/// What the layers below CCID say of a run of XfrBlocks and their answers.
fn below_ccid(exchanges: &[(&str, &str)]) -> String {
    let mut listen = listener();
    let mut lines = Vec::new();
    for (command, reply) in exchanges {
        let [command, reply] = [command, reply].map(|text| hex::decode(text).unwrap());
        lines.extend(listen(Event::Command(message(code::XFR_BLOCK, &command))).split_off(1));
        lines.extend(listen(Event::Reply(message(code::DATA_BLOCK, &reply))).split_off(1));
    }
    lines.join("\n")
}

#[test]
fn explains_what_real_readers_said() {
    for (row, command, reply, expected) in [
        ("F001", "FF00480000", "41435231323255323135", "reader: Get Firmware Version: ACR122U215"),
        ("F004", "FF00400E0400000000", "9002", "red off, green on"),
        ("F009", "FF00000004D4421A00", "D543019000", "the target did not answer (01)"),
        ("F010", "FF0000000BD408630280630380630544", "D5099000", "6302 = 80, 6303 = 80, 6305 = 44"),
        ("F012", "FF00000004D44A0100", "D54B009000", "InListPassiveTarget: no target"),
        (
            "F013",
            "FF00000008D44A01005E31C7A2",
            "D54B0101000428045E31C7A29000",
            "target 1, UID 5E31C7A2, ATQA 0004, SAK 28",
        ),
        ("F018", "FF00000002D402", "D503320106079000", "PN532 1.6"),
        (
            "F020",
            "FF0000000FD440016000FFFFFFFFFFFF7C4E19B3",
            "D541009000",
            "tag: AUTHENTICATE with key A: block 0",
        ),
        ("F024", "FFCA010000", "6A81", "Get Data: refused\nstatus: 6A81 function not supported"),
    ] {
        let told = below_ccid(&[(command, reply)]);
        assert!(told.contains(expected), "{row}: {told}");
    }
}

#[test]
fn looks_into_session_objects() {
    let told = below_ccid(&[(
        "FFC200010B 5F4604 40420F00 9502 3004",
        "C003009000 920100 96020000 9710 0103A00C340300FE0000000000000000 9000",
    )]);
    for line in ["session: Timer(1000000 us), Transceive(2 bytes)", "tag: READ: page 4", "16 bytes"]
    {
        assert!(told.contains(line), "{told}");
    }
}

#[test]
fn a_fetched_reply_belongs_to_the_command_before() {
    let told = below_ccid(&[("FF00000002D402", "6108"), ("FFC0000008", "D503320104079000")]);
    assert!(told.contains("8 more bytes are waiting") && told.contains("PN532 1.4"), "{told}");
}

#[test]
fn joins_the_blocks_of_t1() {
    let told = below_ccid(&[
        ("00 20 04 00A40400 84", "00 90 00 90"),
        ("00 40 03 02 3F00 7E", "00 00 02 9000 92"),
    ]);
    assert!(told.contains("apdu: SELECT: 3F00") && told.ends_with("9000 success"), "{told}");
}

#[test]
fn follows_a_peer_down_to_snep() {
    let told = below_ccid(&[
        ("FF00000005D456010200", "D557 00 01 00112233445566778899 00 00 00 0E 32 46666D 9000"),
        ("FF0000000FD44001 132000 100200000003 D00000", "D54100 0000 9000"),
    ]);
    for line in ["llcp: I from 32 to 4", "snep: ", ", 3 bytes", "llcp: SYMM"] {
        assert!(told.contains(line), "{told}");
    }
}

#[test]
fn points_out_what_is_irregular() {
    let mut listen = listener();
    let mut expect = |event, words: &str| {
        let told = listen(event).join("\n");
        assert!(told.contains(words), "{told}");
    };
    expect(Event::Reply(transfer("81 00000000 00 07 000000")), "no command is waiting");
    expect(Event::Command(transfer("65 00000000 00 01 000000")), "GetSlotStatus");
    expect(Event::Command(transfer("65 00000000 00 02 000000")), "seq 1 has had no reply");
    expect(Event::Reply(transfer("81 00000000 00 01 000000")), "waiting is slot 0 seq 2");
    expect(Event::Reply(transfer("81 00000000 00 02 800100")), "more time");
    expect(Event::Reply(transfer("81 00000000")), "5 bytes so far");
    expect(Event::Reply(transfer("00 02 020000 0000")), "no card\nccid: 2 bytes that belong to no");
    expect(Event::Reply(transfer("")), "zero-length");
    expect(Event::Command(transfer("65 01000000 00 03 000000")), "announces 1 data bytes");
}

#[test]
fn puts_pps_and_t1_into_words_with_no_descriptor() {
    for (command, reply, words) in [
        ("FF 11 18 F6", "FF 11 18 F6", "pps: the card agrees to T=1 at F=372 and D=12"),
        ("FF 11 18 F6", "FF 01 FE", "pps: the card agrees to T=1 at the default speed"),
        ("FF 11 18 F6", "FF 00 FF", "not asked for"),
        ("00 C1 01 FE 3E", "00 E1 01 FE 1E", "S-block: agrees to blocks of up to 254 bytes"),
        ("00 92 00 92", "00 82 00 82", "R-block: asks for I-block 0, since"),
        ("00 92 00 92", "00 00 02 9000 93", "wrong checksum"),
        ("00 00 07 0020008102 2A2A 2A", "00 00 02 9000 92", "apdu: VERIFY"),
    ] {
        let told = below_ccid(&[(command, reply)]);
        assert!(told.contains(words) && !told.contains("pseudo"), "{told}");
    }
}

#[test]
fn names_each_breach_by_a_check_of_conform() {
    const STATUS: &str = "65 00000000 00 01 000000";
    const FINE: &str = "81 00000000 00 01 000000";
    const NEXT: &str = "65 00000000 00 02 000000";
    const POWER: &str = "62 00000000 00 01 000000";
    const XFR: &str = "6F 04000000 00 01 000000 00A40000";
    let checks_of = |messages: &[&str]| {
        let mut explainer = Explainer::default();
        explainer.introduce(ADDRESS, &Identity::default());
        let explain = |text: &&str| {
            let event = match transfer(text) {
                it if it.bytes[0] < 0x60 => Event::Notice { bytes: it.bytes, after_looks: None },
                it if it.bytes[0] < 0x80 => Event::Command(it),
                it => Event::Reply(it),
            };
            let time = Duration::ZERO;
            let record = Record { packet: None, time, address: ADDRESS, interface: 0, event };
            explainer.explain(&record).unwrap().layers
        };
        messages.iter().flat_map(explain).filter_map(|layer| layer.check).collect::<Vec<_>>()
    };
    for (messages, expected) in [
        (&[STATUS, FINE][..], &[][..]),
        (&[FINE], &[]),
        (&[STATUS, "81 00000000 00 01 800100", FINE], &[]),
        (&[STATUS, "65 00000000 01 02 000000", FINE], &[]),
        (&[STATUS, "81 00000000 01 07 000000"], &["slot-echo", "sequence-echo"]),
        (&[STATUS, "80 00000000 00 01 000000"], &["reply-type"]),
        (&[STATUS, "99 00000000 00 01 000000"], &["reply-type"]),
        (&[STATUS, "81 00000000 00 01 040000"], &["status-bits"]),
        (&[STATUS, "81 00000000 00 01 008100", NEXT, "81 00000000 00 02 008100"], &["status-bits"]),
        (&[STATUS, FINE, FINE], &["one-reply"]),
        (&[STATUS, FINE, NEXT, FINE], &["one-reply"]),
        (&[STATUS, NEXT, FINE], &["one-reply"]),
        (&[STATUS, "81 00000000 00 01 000000 0000"], &["reply-length"]),
        (&[STATUS, "81 02000000 00 01 000000 00", NEXT], &["reply-length"]),
        (&[STATUS, "81 01000000 00 01 000004 00"], &["slot-status", "clock-status"]),
        (&[POWER, "80 03000000 00 01 000000 3B0201"], &["atr-format"]),
        (&[POWER, "80 00000000 00 01 000000"], &["power-on"]),
        (&[POWER, "80 02000000 00 01 020000 3B00"], &["power-on-empty"]),
        (&[XFR, "80 00000000 00 01 00FE00"], &["status-bits", "apdu"]),
        (&[XFR, "80 02000000 00 01 000004 9000"], &["response-chaining"]),
        (&["6C 00000000 00 01 000000", "82 01000000 00 01 000001 11"], &["get-parameters"]),
        (&["70 00000000 00 01 000000", FINE], &["unknown-message"]),
        (&["50 03", "51 00 01 01"], &["notices"]),
    ] {
        assert_eq!(checks_of(messages), expected, "{messages:?}");
        let is_check = |name: &&str| crate::conform::checks().any(|check| check.name == *name);
        assert!(expected.iter().all(is_check), "{expected:?}");
    }
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn never_panics(
        head in prop::sample::select(vec!["", "FF000000", "FFC20001", "E0000043", "00A40400"]),
        chip in prop::sample::select(vec!["", "D44001", "D44A", "D460", "D486", "95"]),
        tail in prop::collection::vec(any::<u8>(), 0..20),
        reply: Vec<u8>,
    ) {
        let body = [hex::decode(chip).unwrap(), tail].concat();
        let command = [hex::decode(head).unwrap(), vec![body.len() as u8], body].concat();
        let mut listen = listener();
        prop_assert!(!listen(Event::Command(message(code::XFR_BLOCK, &command))).is_empty());
        prop_assert!(!listen(Event::Reply(message(code::DATA_BLOCK, &reply))).is_empty());
        prop_assert!(!listen(Event::Reply(Transfer::plain(&reply))).is_empty());
    }
}
