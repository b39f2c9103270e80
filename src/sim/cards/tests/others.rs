use super::{SimCard, play, selected};

/// Plays `script` with `IDM` standing for the IDm of the manuals' FeliCa examples.
fn play_felica(name: &str, script: &str) {
    let script = script.replace("IDM", "01 01 06 01 CB 09 57 03").replace("DATA", &"5A".repeat(16));
    play(&mut selected(name), &script);
}

#[test]
fn felica_answers_the_manuals_example() {
    // acr122t.felica-bare.1
    play_felica(
        "felica",
        "10 06 IDM 01 0901 01 8000 > 1D 07 IDM 0000 01 00AA55AA55AA55AA55AA55AA55AA55AA",
    );
}

#[test]
fn felica_checks_system_service_and_block() {
    play_felica(
        "felica",
        "06 00 FFFF 01 00 > 14 01 IDM 0120220427674EFF 12FC
        06 00 0003 01 00 > silence
        10 06 IDM 01 0B00 01 8000 > 1D 07 IDM 0000 01 100C08005D0000000000010000000082
        20 08 IDM 01 0B00 01 8001 DATA > 0C 09 IDM 01A6
        20 08 IDM 01 0900 01 805E DATA > 0C 09 IDM 01A8
        21 08 IDM 01 0900 01 005D00 DATA > 0C 09 IDM 0000
        10 06 IDM 01 0B00 01 805D > 1D 07 IDM 0000 01 DATA
        10 06 0000000000000000 01 0B00 01 8000 > silence
        0F 06 IDM 01 0B00 01 8000 > silence",
    );
}

#[test]
fn felica_lite_has_small_limits_and_a_one_way_lock() {
    play_felica(
        "felica-lite-s",
        "06 00 FFFF 01 00 > 14 01 IDM 00F1000000014300 88B4
        06 00 12FC 01 00 > 14 01 IDM 00F1000000014300 12FC
        18 06 IDM 01 0B00 05 8000 8001 8002 8003 8004 > 0C 07 IDM FFA2
        20 08 IDM 01 0900 01 8088 FDFF000107 0000000000000000000000 > 0C 09 IDM 0000
        20 08 IDM 01 0900 01 8088 FFFFFF0107 0000000000000000000000 > 0C 09 IDM 0000
        20 08 IDM 01 0900 01 8001 DATA > 0C 09 IDM 01A8
        20 08 IDM 01 0900 01 8002 DATA > 0C 09 IDM 0000",
    );
}

#[test]
fn topaz_96_writes_bytes_until_their_block_is_locked() {
    play(
        &mut selected("topaz"),
        "78 00 00 00000000 > 11 48 18264B01
        01 08 00 18264B01 > 08 E1
        01 08 00 00000000 > silence
        53 10 F0 18264B01 > 10 F0
        1A 10 01 18264B01 > 10 F1
        53 00 FF 18264B01 > silence
        1A 70 04 18264B01 > 70 05
        53 10 00 18264B01 > silence
        02 01 0000000000000000 18264B01 > silence",
    );
}

#[test]
fn topaz_512_sets_but_never_erases_its_lock_block() {
    let uid = [0x5C, 0x27, 0x61, 0x00, 0x00, 0x10, 0x25];
    let mut card: SimCard = selected("topaz-512").with_uid(&uid).unwrap();
    play(
        &mut card,
        "1A 7F 42 5C276100 > 7F 42 # field exchange F050
        53 7F 42 5C276100 > silence # F051
        02 01 0000000000000000 5C276100 > 01 E1103F000103F230
        54 3F 0102030405060708 5C276100 > 3F 0102030405060708
        54 3E 0102030405060708 5C276100 > silence # locked by the 42 above
        54 40 0102030405060708 5C276100 > silence",
    );
}
