//! LEDs, buzzer, antenna and what a reader tells about itself, all with no card present.

use std::time::Duration;

use nearwire::ErrorKind::{InvalidInput, Unsupported};
use nearwire::acs::{BitRate, Blink, Leds, PiccType};
use nearwire::sim::{SimModel, SimReader};

use crate::overlay::Overlay;

const MODELS: [&str; 6] = ["acr122u", "acr122u-v1", "acr122t", "acr1251u", "acr1252u", "acm1281s"];
const RED: Leds = Leds { red: true, green: false };
const GREEN: Leds = Leds { red: false, green: true };

#[test]
fn one_led_is_switched_and_the_other_kept() {
    for model in MODELS {
        let overlay = Overlay::new(model);
        let mut reader = overlay.open();
        reader.set_leds(Some(true), Some(true)).unwrap();
        assert_eq!(reader.set_leds(Some(false), None).unwrap(), GREEN, "{model}");
        assert_eq!(reader.leds().unwrap(), GREEN, "{model}");
        assert!(overlay.sim.status().green && !overlay.sim.status().red, "{model}");
    }
}

#[test]
fn a_beep_is_rounded_up_in_each_models_dialect() {
    for (model, command) in
        [("acr122u", "FF 00 40 00 04 02 00 01 01"), ("acm1281s", "E0 00 00 28 01 0B")]
    {
        let overlay = Overlay::new(model);
        let mut reader = overlay.open();
        reader.beep(Duration::from_millis(101)).unwrap();
        assert_eq!((overlay.log(), overlay.sim.status().beeps), (vec![command.into()], 1));
        overlay.refused(
            reader.beep(Duration::from_millis(2541)),
            InvalidInput,
            "0 to 2540, not 2541",
        );
    }
}

#[test]
fn a_long_pattern_is_sent_in_parts_so_that_it_can_be_cancelled() {
    let overlay = Overlay::new("acr1252u");
    let mut reader = overlay.open();
    reader.blink(&Blink::new(RED, 7)).unwrap();
    assert_eq!(overlay.log(), ["FF 00 40 50 04 05 05 05 00", "FF 00 40 50 04 05 05 02 00"]);
    overlay.refused(reader.blink(&Blink::new(RED, 0)), InvalidInput, "1 to 255");
    let mut slow = Blink::new(RED, 1);
    slow.phases[1] = Duration::from_secs(26);
    overlay.refused(reader.blink(&slow), InvalidInput, "0 to 25500");
}

#[test]
fn the_host_plays_a_pattern_for_the_acm1281s() {
    let overlay = Overlay::new("acm1281s");
    let mut reader = overlay.open();
    reader.set_leds(Some(true), Some(true)).unwrap();
    overlay.take();
    let mut pattern = Blink::new(RED, 1);
    (pattern.phases, pattern.beep) = ([Duration::from_millis(100); 2], [true, false]);
    reader.blink(&pattern).unwrap();
    let tails = ["29 00", "29 01 03", "28 01 0A", "29 01 02", "29 01 03"];
    assert_eq!(overlay.log(), tails.map(|tail| format!("E0 00 00 {tail}")));
}

#[test]
fn the_antenna_goes_off_after_the_polling_and_comes_back() {
    for (model, commands) in [
        ("acr122u", &["FF 00 51 7F 00", "on", "FF 00 00 00 04 D4 32 01 00"][..]),
        ("acr122u-v1", &["on", "FF 00 00 00 04 D4 32 01 00", "FF C0 00 00 04"]),
        ("acr1252u", &["FF C2 00 00 02 81 00", "FF C2 00 00 02 83 00"]),
        ("acm1281s", &["E0 00 00 23 00", "E0 00 00 23 01 8E", "E0 00 00 25 01 00"]),
    ] {
        let overlay = Overlay::new(&format!("{model}+ntag213"));
        let mut reader = overlay.open();
        reader.set_antenna(false).unwrap();
        assert_eq!(overlay.log(), commands);
        assert!(!overlay.sim.status().field_on, "{model}");
        reader.set_antenna(true).unwrap();
        assert!(overlay.sim.status().field_on && !overlay.sim.status().in_session, "{model}");
        reader.wait_for_card(Duration::from_secs(5)).unwrap();
    }
}

#[test]
fn a_reset_brings_the_field_back() {
    for model in ["acr122u", "acr1252u", "acm1281s"] {
        let overlay = Overlay::new(model);
        overlay.open().set_antenna(false).unwrap();
        overlay.open().reset_settings().unwrap();
        let status = overlay.sim.status();
        assert!(status.field_on && status.polling && !status.in_session, "{model}");
    }
}

#[test]
fn the_acm1281s_counts_and_changes_its_line() {
    let overlay = Overlay::new("acm1281s");
    let mut reader = overlay.open();
    reader.set_detection_count(0x1234).unwrap();
    assert_eq!(reader.detection_count().unwrap(), 0x1234);
    assert_eq!(reader.update_detection_count().unwrap(), 0x1234);
    assert_eq!(reader.auto_pps().unwrap().max_send, BitRate::Kbps106);
    assert!(reader.antenna().unwrap());
    overlay.answer("44 84", "90 84");
    reader.set_serial_mode(115_200, true).unwrap();
    let expected = [
        "E0 00 00 09 04 00 00 34 12",
        "E0 00 00 09 00",
        "E0 00 00 0A 00",
        "E0 00 00 24 00",
        "E0 00 00 25 00",
        "44 84",
    ];
    assert_eq!(overlay.log(), expected);
    overlay.refused(reader.set_serial_mode(300, false), InvalidInput, "9600");
    overlay.answer("E0 00 00 09 04 00 00 01 00", "E1 00 00 00 00");
    reader.set_detection_count(1).unwrap();
}

#[test]
fn the_acr1252u_tells_its_serial_number_and_the_tag_it_sees() {
    let overlay = Overlay::new("acr1252u+felica");
    let mut reader = overlay.open();
    assert!(!reader.serial_number().unwrap().is_empty());
    assert_eq!(reader.picc_status().unwrap().picc_type, PiccType::Felica212);
    overlay.sim.remove();
    assert_eq!(reader.picc_status().unwrap().picc_type, PiccType::Absent);
    assert_eq!(reader.buzzer_status().unwrap(), 0);
    let codes = ["33", "18", "35", "35", "28"];
    assert_eq!(overlay.log(), codes.map(|code| format!("E0 00 00 {code} 00")));
}

#[test]
fn what_a_model_lacks_is_refused_by_name() {
    let overlay = Overlay::new("acr1251u");
    let mut reader = overlay.open();
    overlay.refused(
        reader.serial_number(),
        Unsupported,
        "ACR1251U has no command for its serial number",
    );
    overlay.refused(reader.picc_status(), Unsupported, "PICC type");
    overlay.refused(reader.auto_pps(), Unsupported, "auto PPS");
    overlay.refused(reader.detection_count(), Unsupported, "detection counter");
    overlay.refused(reader.set_antenna(false), Unsupported, "antenna switch");
    overlay.refused(reader.store_key(0, &[0; 6]), Unsupported, "stored keys");
    overlay.refused(reader.set_serial_mode(9600, false), Unsupported, "serial line");

    let overlay = Overlay::on(SimReader::with_firmware(SimModel::Acr1252u, "ACR1252U_V202.2"));
    let mut reader = overlay.open();
    assert_eq!(reader.firmware().unwrap().version(), Some(202));
    overlay.take();
    overlay.refused(reader.picc_status(), Unsupported, "before firmware 208");
}
