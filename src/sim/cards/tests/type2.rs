use super::{play, selected};

#[test]
fn chips_differ_in_how_they_take_the_probes() {
    // Field exchange F009: an NTAG215 ignores the Ultralight C probe.
    let ntag = "1A 00 > silence\n 60 > silence\n select\n 60 > 00 04 04 02 01 00 11 03";
    play(&mut selected("ntag215"), ntag);
    play(&mut selected("mifare-ultralight"), "60 > silence");
    play(&mut selected("ntag203"), "60 > nak");
    play(&mut selected("mifare-ultralight-c"), "1A 00 > AF 7B18929D9A250521");
    play(&mut selected("mifare-ultralight-ev1-128"), "60 > 00 04 03 01 01 00 0E 03");
}

#[test]
fn an_ntag213_is_delivered_formatted_and_hides_its_password() {
    play(
        &mut selected("ntag213").with_uid(&[4, 0, 0, 0, 0, 0, 0]).unwrap(),
        "30 03 > E1101200 0103A00C 340300FE 00000000
        3A 28 2C > 000000BD 040000FF 00050000 00000000 00000000
        30 2B > 00000000 00000000 0400008C 00000000 # rolls over
        30 2D > nak
        30 00 > silence",
    );
}

#[test]
fn lock_and_otp_bits_only_ever_rise() {
    play(
        &mut selected("mifare-ultralight"),
        "A2 03 E1100600 > ack
        A2 03 0000010F > ack
        A2 02 FFFF1200 > ack # locks page 4, and freezes the lock bits of pages 4 to 9
        A2 02 00002004 > ack
        A2 05 55555555 > ack
        30 03 > E110070F FFFFFFFF 55555555 00000000
        A2 0A 00000000 > nak
        select
        A2 04 00000000 > nak
        select
        A2 01 00000000 > nak",
    );
}

#[test]
fn each_dynamic_lock_bit_covers_its_chips_span() {
    for (name, lock, bit, first, last) in [
        ("ntag213", 0x28, 0x02, 18, 19),
        ("ntag216", 0xE2, 0x02, 32, 47),
        ("mifare-ultralight-c", 0x28, 0x20, 28, 31),
    ] {
        let mut card = selected(name);
        play(&mut card, &format!("A2 {lock:02X} {bit:02X}000000 > ack"));
        for (page, reply) in [(first - 1, "ack"), (first, "nak"), (last, "nak"), (last + 1, "ack")]
        {
            play(&mut card, &format!("select\n A2 {page:02X} 00000000 > {reply}"));
        }
    }
}

#[test]
fn a_password_guards_pages_until_too_many_wrong_ones_shut_them() {
    play(
        &mut selected("ntag213").with_uid(&[4, 0, 0, 0, 0, 0, 0]).unwrap(),
        "A2 2B 11223344 > ack
        A2 2C ABCD0000 > ack
        A2 2A 82050000 > ack # reads too; two tries
        A2 29 04000005 > ack
        30 04 > 0103A00C 0400008C 00000000 00480000 # rolls over at the first guarded page
        30 05 > nak
        select
        1B 00000000 > nak
        select
        1B 11223344 > AB CD
        A2 05 01020304 > ack
        select
        A2 05 01020304 > nak
        select
        1B 00000000 > nak
        select
        1B 00000000 > nak
        reset
        select
        1B 11223344 > nak",
    );
}

#[test]
fn the_configuration_lock_waits_for_a_power_cycle() {
    let script = "A2 2A 40050000 > ack\n select\n A2 29 040000FF > ack
        reset\n select\n A2 2B 11223344 > ack\n A2 29 040000FF > nak";
    play(&mut selected("ntag213"), script);
}

#[test]
fn counters_only_rise() {
    play(
        &mut selected("ntag213"),
        "39 02 > nak
        select
        A2 2A 10050000 > ack
        A2 29 840006FF > ack # mirror the counter at page 6
        3A 06 07 > 30303030 30310000
        3A 07 07 > 30310000
        reset
        select
        39 02 > 01 00 00
        3A 07 07 > 30320000",
    );
    let script = "A5 01 FEFFFF00 > ack\n 39 01 > FE FF FF\n A5 01 02000000 > nak";
    play(&mut selected("mifare-ultralight-ev1"), script);
}

#[test]
fn ultralight_c_authenticates_with_the_factory_key() {
    // The proof for the number A8AF3B256C75ED40 and its answer were computed with OpenSSL.
    play(
        &mut selected("mifare-ultralight-c"),
        "A2 2A 10000000 > ack
        30 10 > nak
        select
        1A 00 > AF 7B18929D9A250521
        AF 00000000000000000000000000000000 > nak
        select
        1A 00 > AF 7B18929D9A250521
        AF 330ED25A1AB4827ECA69A6105435296B > 00 6690625C6E09375F
        A2 10 01020304 > ack
        30 2C > nak # the key is never readable",
    );
}
