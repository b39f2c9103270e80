use std::time::Duration;

use proptest::prelude::*;

use super::*;
use crate::testing::seeded;
use crate::wire::ccid::Message;
use crate::wire::hex;

const CLASSIC_ATR: &str = "3B8F8001804F0CA000000306030001000000006A";
const ULTRALIGHT_ATR: &str = "3B8F8001804F0CA0000003060300030000000068";

/// Feeds a masker. In what it is given, the bytes between `[` and `]` must be masked and no others.
struct Bench {
    masker: Masker,
    seq: u8,
}

impl Bench {
    fn new() -> Self {
        Self { masker: Masker::new(Secrets::Masked), seq: 0 }
    }

    fn with_card(atr: &str) -> Self {
        let mut bench = Self::new();
        bench.message(code::POWER_ON, 0, "");
        bench.reply(atr);
        bench
    }

    fn pass(&mut self, event: Event) -> Transfer {
        let address = Address { bus: 1, device: 2 };
        let mut record =
            Record { packet: None, time: Duration::ZERO, address, interface: 0, event };
        self.masker.apply(&mut record);
        let (Event::Command(transfer) | Event::Reply(transfer)) = record.event else { panic!() };
        transfer
    }

    /// The message, and which of its bytes are marked.
    fn build(&self, code: u8, level: u8, marked: &str) -> (Vec<u8>, Vec<bool>) {
        let (mut data, mut secret) = (Vec::new(), vec![false; HEADER_LEN]);
        for (index, run) in marked.split(['[', ']']).enumerate() {
            data.extend(hex::decode(run).unwrap());
            secret.resize(HEADER_LEN + data.len(), index % 2 == 1);
        }
        (Message { seq: self.seq, ..Message::new(code, [0, level, 0], data) }.encode(), secret)
    }

    #[track_caller]
    fn message(&mut self, code: u8, level: u8, marked: &str) -> Transfer {
        self.seq += 1;
        let (bytes, secret) = self.build(code, level, marked);
        let masked = self.pass(Event::Command(Transfer::plain(&bytes)));
        assert_masks(&masked, &bytes, &secret, marked);
        masked
    }

    #[track_caller]
    fn send(&mut self, marked: &str) -> Transfer {
        self.message(code::XFR_BLOCK, 0, marked)
    }

    #[track_caller]
    fn reply(&mut self, marked: &str) -> Transfer {
        let (bytes, secret) = self.build(code::DATA_BLOCK, 0, marked);
        let masked = self.pass(Event::Reply(Transfer::plain(&bytes)));
        assert_masks(&masked, &bytes, &secret, marked);
        masked
    }
}

#[track_caller]
fn assert_masks(masked: &Transfer, bytes: &[u8], secret: &[bool], marked: &str) {
    let expected =
        bytes.iter().zip(secret).map(|(&byte, &secret)| if secret { b'*' } else { byte });
    assert_eq!(masked.bytes, expected.collect::<Vec<_>>(), "{marked} became {masked}");
}

#[test]
fn masks_every_route_of_a_command() {
    for marked in [
        // Row F025, then with a wrong Lc and a short key.
        "FF 82 00 00 06 [FFFFFFFFFFFF]",
        "FF 82 20 01 05 [A0A1A2A3]",
        // Row F020.
        "FF 00 00 00 0F D4 40 01 60 00 [FFFFFFFFFFFF] 7C4E19B3",
        "FF 00 00 00 0E D4 42 61 20 [112233445566] 7C4E19B3",
        "FF D6 00 07 10 [112233445566] FF078069 [778899AABBCC]",
        "FF D6 00 8F 10 [112233445566] FF078069 [778899AABBCC]",
        "FF D6 00 06 20 000102030405060708090A0B0C0D0E0F [112233445566] FF078069 [778899AABBCC]",
        "FF 00 00 00 15 D4 40 01 A0 3F [112233445566] FF078069 [778899AABBCC]",
        "FF 00 00 00 07 D4 42 1B [11223344]",
        "FF 00 00 00 09 D4 42 1B [11223344 C1C2]",
        "FF C2 00 01 0E 5F46 04 40420F00 95 05 1B [11223344]",
        "FF C2 00 01 12 93 06 A2 2B [11223344] 95 81 06 A2 2C [55660000] 00",
        "FF C2 00 01 07 95 09 1B [11223344]",
        "FF D6 00 85 04 [11223344]",
        "FF D6 00 E6 04 [11220000]",
        "FF D6 00 2F 04 [11223344]",
        "FF 00 00 00 09 D4 40 01 A2 12 [11223344]",
        "FF 00 00 00 15 D4 40 01 A0 2C [11223344] 000000000000000000000000",
        "00 20 00 80 08 [313233343536FFFF]",
        "00 20 00 81 04 [313233343536]",
        "00 24 00 81 00 [000C 313233343536 363534333231]",
        "A0 2C 00 01 10 [3132333435363738 3132333435363738]",
        "FF 20 00 00 03 [112233]",
        "90 C4 00 00 05 [0011223344 00]",
        "FF 00 00 00 0C D4 40 01 00 20 00 81 04 [31323334]",
        "FF C2 00 01 0D 95 0B 0A 00 00 20 00 81 04 [31323334]",
    ] {
        Bench::new().send(marked);
        Bench::new().message(code::ESCAPE, 0, marked);
    }
}

#[test]
fn masks_an_apdu_in_every_form_and_on_every_channel() {
    const DATA: &str = "4D2A31323334353637";
    let heads = [
        "20 00 81", "24 00 80", "2C 02 81", "DA 00 D3", "DA 00 D5", "DA 00 F4", "DB 3F FF",
        "FE 11 9A", "FF FF FF", "87 03 9B", "01 00 00", "01 03 00", "03 00 00", "A3 00 00",
    ];
    for head in heads {
        for class in ["00", "01", "03", "0C", "10", "13", "40", "5F", "81", "C2"] {
            let short = format!("{class} {head} 09 [{DATA}]");
            let extended = format!("{class} {head} 00 [0009 {DATA} 0000]");
            for apdu in [short, extended] {
                for route in ["", "FF00000020 D44001", "FF00000020 D442 02", "FFC2000120 9520 0A00"]
                {
                    Bench::new().send(&format!("{route} {apdu}"));
                }
            }
            Bench::new().send(&format!("{class} {head} F0 [{DATA}]"));
        }
    }
    Bench::new().send("C1 D8 00 81 13 [01 8010 00112233445566778899AABBCCDDEEFF]");
}

#[test]
fn masks_the_keys_of_mifare_plus_felica_lite_and_vicinity_tags() {
    const KEY: &str = "00112233445566778899AABBCCDDEEFF";
    for marked in [
        format!("A8 0090 [{KEY}]"),
        format!("90 A8 00 00 12 [0140 {KEY} 00]"),
        format!("FF 00 00 00 17 D4 42 0A 00 A8 0340 [{KEY}]"),
        format!("A1 0040 [{KEY} 0102030405060708]"),
        format!("A8 00B0 {KEY}"),
        format!("A8 0400 {KEY}"),
        format!("FF 00 00 00 20 20 08 0102030405060708 01 0900 01 8087 [{KEY}]"),
        format!("FF 00 00 00 23 D4 42 21 08 0102030405060708 01 0900 01 008700 [{KEY}]"),
        format!("FF C2 00 01 33 95 31 08 0102030405060708 01 0900 02 8086 8087 {KEY} [{KEY}]"),
        format!("FF 00 00 00 20 20 08 0102030405060708 01 0900 01 8007 {KEY}"),
        format!("FF D6 00 87 10 [{KEY}]"),
        "FF FB 00 00 07 B4 04 [01 11223344]".into(),
        "FF C2 00 01 0A 95 08 02 B3 04 [04 11223344]".into(),
    ] {
        Bench::new().send(&marked);
    }
}

#[test]
fn follows_a_key_through_pieces_that_do_not_name_it() {
    for pieces in [
        &["10 DB 3F FF 03 [4D8203]", "00 DB 3F FF 05 [5C035FC105]", "00 DB 3F FF 05 5C035FC105"][..],
        &["10 DB 3F FF 05 5C035FC105", "00 DB 3F FF 03 4D8203", "00 DB 3F FF 05 [5C035FC109]"],
        &[
            "00 C2 00 00 07 [00DB3FFF000400]",
            "00 C2 00 00 02 [1122]",
            "00 C2 00 00 00",
            "00 C2 00 00 01 D1",
        ],
        &[
            "FF0000000A D44041 01FE079AFF [0102]",
            "FF00000005 D44001 [0304]",
            "FF00000005 D44001 0506",
        ],
        &[
            "FF0000000A D442 12 01FE079AFF [0102]",
            "FF00000005 D442 03 [0304]",
            "FF00000005 D442 02 0506",
        ],
    ] {
        let mut bench = Bench::new();
        pieces.iter().for_each(|piece| _ = bench.send(piece));
    }
}

#[test]
fn leaves_alone_what_is_no_secret() {
    for marked in [
        "FF 86 00 00 05 01 00 04 60 00",
        // Row F027.
        "FF D6 00 06 04 39383736",
        "FF D6 00 07 04 39383736",
        "FF D6 00 83 10 000102030405060708090A0B0C0D0E0F",
        "FF 00 00 00 03 D4 42 60",
        "FF 00 00 00 09 D4 40 01 A2 20 11223344",
        "FF 00 00 00 09 D4 40 01 C1 24 01000000",
        "FF 00 00 00 15 D4 40 01 A0 20 0B0102030405060708090A0B0C0D0E0F",
        "00 A4 04 00 07 D2760000850101 00",
        "00 DA 00 5B 03 5A6F65",
        "00 87 11 9A 06 7C0482008100",
        // An LLCP I PDU from address 20, with a SNEP PUT.
        "FF 00 00 00 0F D4 40 01 13 20 00 10 02 00000003 D00000",
    ] {
        Bench::new().send(marked);
    }
}

#[test]
fn masks_the_secrets_that_cards_send() {
    for (command, reply) in [
        ("FF B0 00 07 10", "000000000000 FF078069 [778899AABBCC] 9000"),
        ("FF B0 00 07 10", "[112233445566] FF078069 [778899AABBCC] 9000"),
        ("FF B0 00 07 10", "6300"),
        ("00 CB 3F FF 05 5C035FC109", "53 06 [880489021122] 9000"),
        ("00 CB 3F FF 05 5C035FC109", "6982"),
        ("FF B0 00 06 10", "112233445566 FF078069 778899AABBCC 9000"),
        ("FF 00 00 00 05 D4 40 01 30 03", "D54100 000000000000 FF078069 [778899AABBCC] 9000"),
        ("FF 00 00 00 05 D4 40 01 30 03", "D54114 9000"),
        ("FF 00 00 00 04 D4 42 30 03", "D54300 E1101200 0103A00C 340300FE 01020304 9000"),
        ("FF 00 00 00 07 D4 42 1B [11223344]", "D54300 [ABCD] 9000"),
        ("FF C2 00 01 07 95 05 1B [11223344]", "C003009000 920100 96020000 9702 [ABCD] 9000"),
    ] {
        let mut bench = Bench::new();
        bench.send(command);
        bench.reply(reply);
    }
}

#[test]
fn follows_a_reply_that_is_fetched() {
    let mut bench = Bench::new();
    bench.send("FF 00 00 00 05 D4 40 01 30 07");
    bench.reply("61 15");
    bench.send("FF C0 00 00 15");
    bench.reply("D54100 000000000000 FF078069 [778899AABBCC] 9000");
}

#[test]
fn masks_a_reply_wherever_it_is_split() {
    for (command, marked) in [
        ("FF B0 00 07 10", "[112233445566] FF078069 [778899AABBCC] 9000"),
        ("FF C2 00 01 07 95 05 1B [11223344]", "C003009000 9702 [ABCD] 9000"),
    ] {
        for size in 1..28 {
            let mut bench = Bench::new();
            bench.send(command);
            let (bytes, secret) = bench.build(code::DATA_BLOCK, 0, marked);
            for (bytes, secret) in bytes.chunks(size).zip(secret.chunks(size)) {
                assert_masks(
                    &bench.pass(Event::Reply(Transfer::plain(bytes))),
                    bytes,
                    secret,
                    marked,
                );
            }
        }
    }
}

#[test]
fn masks_late_replies_and_those_left_by_another_program() {
    let mut bench = Bench::new();
    bench.reply("[000000000000 FF078069 778899AABBCC 9000]");
    bench.send("FF B0 00 07 10");
    bench.send("FF CA 00 00 00");
    bench.send("FF CA 00 00 00");
    bench.seq -= 2;
    bench.reply("000000000000 FF078069 [778899AABBCC] 9000");
    bench.seq = 99;
    bench.reply("[000000000000 FF078069 778899AABBCC 9000]");
}

#[test]
fn follows_a_pin_through_chains_blocks_and_characters() {
    let mut ccid = Bench::new();
    ccid.message(code::XFR_BLOCK, 1, "00 24 00 81 0C [3132]");
    ccid.message(code::XFR_BLOCK, 3, "[33343536]");
    ccid.message(code::XFR_BLOCK, 2, "[363534333231]");
    ccid.send("00 B0 00 00 10");

    let mut t1 = Bench::new();
    t1.send("00 00 09 00 20 00 81 04 [31323334 A8]");
    t1.send("00 60 07 00 24 00 81 08 [3132 C9]");
    t1.send("00 00 06 [333434333231 05]");
    t1.send("00 00 06 [333434333231 05]");
    t1.send("00 40 05 00 B0 00 00 10 E5");

    let mut t0 = Bench::new();
    t0.send("00 20 00 81 04");
    t0.send("");
    t0.send("[31]");
    t0.send("[323334]");
    t0.send("00 B0 00 00 10");
}

#[test]
fn a_secret_is_found_whatever_came_before_it() {
    let mut bench = Bench::new();
    for class in ["00", "01"] {
        bench.send("10 DB 3F FF 0A 5C035FC105538200FF01");
        bench.send(&format!("{class} DB 3F FF 0A [4D085EC2E7AB5EC2E7AB]"));
    }
    bench.send("60 20 [00 81 08 5EC2E7AB5EC2E7AB]");
    bench.send("FF FB 00 00 06 BA 04 [5EC2E7AB]");
}

#[test]
fn narrows_to_the_card_that_it_has_seen() {
    let mut classic = Bench::with_card(CLASSIC_ATR);
    classic.send("FF D6 00 12 10 000102030405060708090A0B0C0D0E0F");

    let mut ntag = Bench::with_card(ULTRALIGHT_ATR);
    ntag.send("FF B0 00 07 10");
    ntag.reply("112233445566 FF078069 778899AABBCC 9000");
    ntag.send("FF D6 00 12 04 [11223344]");
    ntag.send("FF 00 00 00 03 D4 42 60");
    ntag.reply("D54300 0004040201000F03 9000");
    ntag.send("FF D6 00 12 04 11223344");
    ntag.send("FF D6 00 2B 04 [11223344]");
    ntag.send("FF B0 00 29 10");
    ntag.reply("040000FF 00050000 [11223344 ABCD0000] 9000");
    ntag.send("FF 00 00 00 04 D4 4A 01 00");
    ntag.send("FF D6 00 12 04 [11223344]");
}

#[test]
fn equal_secrets_share_a_number() {
    let mut bench = Bench::new();
    let mut number = |key: &str| bench.send(&format!("FF82000006 [{key}]")).masks[0].secret;
    let numbers = ["112233445566", "FFFFFFFFFFFF", "778899AABBCC", "112233445566"].map(&mut number);
    assert_eq!(numbers, [1, FACTORY_SECRET, 2, 1].map(Some));
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn never_panics_and_changes_only_what_it_marks(
        head in prop::sample::select(vec!["", "FF00000000D440", "FFC2000100", "FFD600", "FFB000"]),
        tail: Vec<u8>,
        level in 0..4u8,
        reply: Vec<u8>,
    ) {
        let mut bench = Bench::new();
        let data = [hex::decode(head).unwrap(), tail].concat();
        let command = Message::new(code::XFR_BLOCK, [0, level, 0], data).encode();
        let whole = Message::new(code::DATA_BLOCK, [0; 3], &reply[..]).encode();
        let passed = [
            (bench.pass(Event::Command(Transfer::plain(&command))), command),
            (bench.pass(Event::Reply(Transfer::plain(&whole))), whole),
            (bench.pass(Event::Reply(Transfer::plain(&reply))), reply),
        ];
        for (masked, bytes) in passed {
            for (index, byte) in bytes.into_iter().enumerate() {
                prop_assert_eq!(masked.bytes[index], if masked.is_masked(index) { b'*' } else { byte });
            }
        }
    }
}
