//! The ACR122 family. A comment such as `F001` names the exchange logged from a real reader, and
//! one such as `topaz-read.1` the example in the ACR122T manual.

use std::time::Duration;

use nearwire::sim::{SimModel, SimReader};

use crate::host::{Host, PATIENCE, bytes, card};

#[test]
fn firmware_215_with_no_card_answers_as_logged() {
    Host::new("acr122u").play(
        "ccid 6F 05000000 0000 000000 FF00480000 -> 80 0A000000 0000 02FE00 41435231323255323135 # F001
         ccid 62 00000000 0000 000000 -> 80 02000000 0000 028100 3B00 # F002
         ccid 6F 05000000 0000 000000 FF00517F00 -> 80 01000000 0000 02FE00 7F # F003
         ccid 6F 09000000 0000 000000 FF00400E0400000000 -> 80 02000000 0000 02FE00 9002 # F004
         xfr FF0051C300 -> C3 # F036
         esc FF00000002 D402 -> D503 32010607 9000 # F018
         xfr FF00000003 D41224 -> D513 9000 # F019
         xfr FF00000004 D4320101 -> D533 9000 # F044
         xfr FF00000002 D404 -> D505 00000080 9000 # pn532-get-status.1
         xfr FF00000011 D408 630280 630380 630507 630D00 633805 -> D509 9000 # F041
         xfr FF00000008 D406 6305 630D 6338 -> D507 070005 9000 # F040
         xfr FF00000002 D4EE -> 637F",
    );
}

#[test]
fn a_late_unit_claims_a_card_and_pads_its_parameter() {
    let host = Host::with_firmware(SimModel::Acr122u, "ACR122U216");
    host.play(
        "ccid 62 00000000 0000 010000 -> 80 02000000 0000 008100 3B00 # F005
         ccid 6F 05000000 0000 000000 FF00510000 -> 80 02000000 0000 008100 9000 # F006
         ccid 6F 08000000 0000 000000 FF00000003D44400 -> 80 05000000 0000 008100 D545009000 # F007
         ccid 6F 10000000 0000 000000 FF0000000BD408630280630380630544 -> 80 04000000 0000 008100 D5099000 # F010
         ccid 6F 0B000000 0000 000000 FF00000006D43205000102 -> 80 04000000 0000 008100 D5339000 # F011
         ccid 6F 09000000 0000 000000 FF00000004D44A0100 -> 80 05000000 0000 008100 D54B009000 # F012",
    );
    host.reader.place(card("ntag215", "046B213A571C80")).unwrap();
    host.play(
        "ccid 6F 11000000 0000 000000 FF0000000CD44A010088046B213A571C80 -> 80 11000000 0000 008100 D54B010100440007046B213A571C809000 # F008
         ccid 6F 09000000 0000 000000 FF00000004D4421A00 -> 80 05000000 0000 008100 D543019000 # F009",
    );
}

#[test]
fn the_first_generation_refuses_escapes_and_announces_replies() {
    Host::new("acr122u-v1").play(
        "ccid 6B 05000000 0000 000000 FF00510000 -> 83 00000000 0000 410500 # F015
         ccid 6B 07000000 0000 000000 FF00000002D402 -> 83 00000000 0000 410700 # F016
         ccid 62 00000000 0000 010000 -> 80 13000000 0000 000000 3BBE9500004103000000000000000000029000 # F017
         xfr FF00480000 -> 41435231323255313032
         xfr FF00000002 D402 -> 6108
         xfr FFC0000008 -> D503 32010607 9000
         xfr FFC0000008 -> 6300
         xfr FFCA000000 -> 6300",
    );
}

#[test]
fn a_type_2_tag_answers_as_logged() {
    let host = Host::with_firmware(SimModel::Acr122u, "ACR122U214");
    let host = host.holding(card("ntag213", "0437C1226F3580"));
    host.play(
        "xfr FF00480000 -> 41435231323255323134 # F022
         xfr FFCA000000 -> 0437C1226F3580 9000 # F023
         xfr FFCA010000 -> 6A81 # F024
         xfr FF82000006FFFFFFFFFFFF -> 9000 # F025
         xfr FFD6000604 39383736 -> 9000 # F027
         xfr FFB0000604 -> 39383736 9000
         xfr FFB0000010 -> 0437C17A 226F3580 F8480000 E1101200 9000 # F031, but for the CC's version
         xfr FFB0000020 -> 6300
         ccid 6F 07000000 0000 000000 A0A40000027F10 -> 80 00000000 0000 00FE00 # F058, F014
         xfr FF00000008 D442 A206 01020304 -> D543 02 9000 # F052
         xfr FFB0000604 -> 01020304 9000",
    );
    assert_eq!(host.atr(), "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 03 00 00 00 00 68");
}

#[test]
fn the_crc_is_the_hosts_once_the_registers_say_so() {
    Host::new("acr122u").holding(card("ntag213", "0437C1226F3580")).play(
        "xfr FF00000005 D408 630300 -> D509 9000
         xfr FF00000008 D442 A206 01020304 -> D543 00 0A 9000
         xfr FF00000004 D406 633C -> D507 04 9000
         xfr FF00000005 D408 630200 -> D509 9000
         xfr FF00000005 D442 60 F832 -> D543 00 0004040201000F03 8091 9000
         xfr FF00000003 D442 60 -> D543 01 9000
         xfr FFB0000604 -> 6300 # the firmware suffers too
         xfr FF00000006 D442 5000 57CD -> D543 01 9000
         xfr FF00000005 D408 633D07 -> D509 9000
         xfr FF00000003 D442 26 -> D543 01 9000
         xfr FF00000003 D442 52 -> D543 00 4400 9000",
    );
}

#[test]
fn classic_needs_a_new_selection_after_a_wrong_key() {
    let host = Host::new("acr122t").holding(card("mifare-classic-1k", "7C4E19B3"));
    host.play(
        "xfr FF0000000F D44001 6000 FFFFFFFFFFFF 7C4E19B3 -> D541 00 9000 # F020
         xfr FF82000106 A0A1A2A3A4A5 -> 9000
         xfr FF82000006 FFFFFFFFFFFF -> 9000
         xfr FF82000206 FFFFFFFFFFFF -> 6300
         xfr FF86000005 0100126001 -> 6300
         xfr FF86000005 0100126000 -> 6300 # F034",
    );
    assert_eq!(host.atr(), "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 01 00 00 00 00 6A");
    host.play(
        "xfr FF8800046000 -> 9000 # authenticate-legacy.1
         xfr FFD7000505 00 00000001 -> 9000 # value-store.3
         xfr FFB1000500 -> 00000001 9000 # value-read.3
         xfr FFD7000502 03 06 -> 9000 # value-copy.1
         xfr FFD7000505 01 00000005 -> 9000 # value-increment.1
         xfr FFD7000605 02 00000005 -> 9000
         xfr FFB1000604 -> FFFFFFFC 9000
         xfr FFB0000510 -> 06000000 F9FFFFFF 06000000 05FA05FA 9000
         xfr FFB1000404 -> 6300",
    );
}

#[test]
fn each_family_has_the_atr_and_the_frames_of_the_manual() {
    let host = Host::new("acr122t+desfire");
    assert_eq!(host.atr(), "3B 86 80 01 06 75 77 81 02 80 00");
    host.play("xfr FFCA010000 -> 067577810280 9000 \n xfr 5A000000 -> 00 9000");

    let host = host.holding(card("felica", "01010601CB095703"));
    assert_eq!(host.atr(), "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 F0 11 00 00 00 00 8A"); // F062
    let (read, block) = ("1006 01010601CB095703 010B00 018001", "00".repeat(16));
    host.play(&format!(
        "xfr {read} -> 1D07 01010601CB095703 000001 {block} 9000
         xfr FF00000013 D44001 {read} -> D54100 1D07 01010601CB095703 000001 {block} 9000"
    ));

    let host = host.holding("topaz".parse().unwrap());
    assert_eq!(host.atr(), "3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 F0 04 00 00 00 00 9F"); // F061
    host.play(
        "xfr 530818 -> 18 9000
         xfr 0108 -> 18 9000 # topaz-read.1
         xfr FF00000005 D44001 0108 -> D54100 18 9000 # topaz-pn532.1
         xfr 5308FF -> FF 9000 # topaz-write.1",
    );

    let host = host.holding("iso14443-4b".parse().unwrap());
    assert!(host.atr().starts_with("3B 8C 80 01 50"));
    host.play("xfr 0084000008 -> 1AF7F31BCD2BA958 9000 # iso-dep-apdu.1");
}

#[test]
fn lights_follow_the_examples_of_the_manual() {
    let host = Host::new("acr122t");
    host.play(
        "esc FF00480000 -> 41435231323255323031 # acr122-get-firmware.1
         esc FF004000 0400000000 -> 9000 # acr122-led-buzzer.1
         esc FF00400F 0400000000 -> 9003 # acr122-led-buzzer.2
         esc FF004004 0400000000 -> 9002 # acr122-led-buzzer.4
         esc FF004050 0414000101 -> 9002 # acr122-led-buzzer.5
         esc FF004050 0405050301 -> 9002 # acr122-led-buzzer.6",
    );
    let status = host.reader.status();
    assert_eq!((status.red, status.green, status.beeps), (false, true, 4));
}

#[test]
fn cards_go_unnoticed_while_polling_is_off() {
    let host = Host::new("acr122u");
    host.play("xfr FF00517F00 -> 7F");
    host.reader.place("ntag213".parse().unwrap()).unwrap();
    assert_eq!((host.notices().len(), host.status(), host.atr().as_str()), (0, 2, "3B 00"));
    host.play("xfr FF0051FF00 -> FF");
    assert_eq!(host.notices(), ["50 03"]);
}

#[test]
fn firmware_206_polls_only_after_a_power_off() {
    let host = Host::with_firmware(SimModel::Acr122u, "ACR122U206");
    host.reader.place("ntag213".parse().unwrap()).unwrap();
    assert_eq!(host.status(), 2);
    host.command(0x63, 0, &[]);
    assert_eq!(host.status(), 1);
}

#[test]
fn the_sequence_number_is_one_low_after_a_long_command() {
    let host = Host::new("acr122u+iso14443-4a");
    let seq_after = |length: u8| {
        let apdu =
            [&[0x80, 0xD2, 0, 0, length - 5][..], &vec![7; usize::from(length) - 5]].concat();
        host.command(0x6F, 0, &apdu)[6]
    };
    assert_eq!([seq_after(54), seq_after(55)], [0x00, 0xFF]);
}

#[test]
fn an_endless_poll_ends_with_a_card_or_with_an_empty_reply() {
    let host = Host::new("acr122u");
    host.play(
        "xfr FF00000004 D44A0100 ->
         xfr FF00000005 D460 020110 -> D561 00 9000
         xfr FF0041FF00 -> 9000",
    );
    host.send(&host.message(0x6F, 0, &bytes("FF00000006 D460 FF01 2010")));
    assert_eq!(host.receive(Duration::from_millis(20)), None);
    let reader: SimReader = host.reader.clone();
    let tap = std::thread::spawn(move || reader.place(card("mifare-classic-1k", "7C4E19B3")));
    assert_eq!(
        host.receive(PATIENCE).unwrap()[10..],
        bytes("D561 01 10 09 01 0004 08 04 7C4E19B3 9000")
    );
    tap.join().unwrap().unwrap();
}

#[test]
fn the_chip_chains_long_messages_both_ways() {
    let host = Host::new("acr122u+iso14443-4a");
    host.play("xfr FF00000005 D44041 80D4 -> D541 00 9000");
    let first = host.command(0x6F, 0, &bytes("FF00000008 D44001 012C 000000"));
    assert_eq!((first.len(), first[12]), (271, 0x40));
    let last = host.command(0x6F, 0, &bytes("FF00000003 D44001"));
    assert_eq!((last.len() - 15, last[12]), (302 - 256, 0x00));
}

#[test]
fn half_a_chain_ends_with_the_activation() {
    for (ending, reply) in
        [("03 D45200", "D55300"), ("03 D44400", "D54500"), ("04 D4320100", "D533")]
    {
        let host = Host::new("acr122u+iso14443-4a");
        host.play(&format!(
            "xfr FF00000005 D44041 80D4 -> D541 00 9000 \n xfr FF000000{ending} -> {reply} 9000"
        ));
        host.play("xfr FF00000004 D4320101 -> D533 9000");
        host.atr();
        host.play("xfr FF00000008 D44001 0084000008 -> D541 00 1AF7F31BCD2BA958 9000 9000");
    }
}
