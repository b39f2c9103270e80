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
