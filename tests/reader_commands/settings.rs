//! Named settings, down to the bytes of each model and firmware.

use nearwire::ErrorKind::{InvalidInput, Refused, Unsupported};
use nearwire::acs::{Setting, SettingValue, Settings};
use nearwire::sim::SimReader;

use crate::overlay::Overlay;

const FIRMWARES: [(&str, &str); 7] = [
    ("acr122u", "ACR122U215"),
    ("acr122u", "ACR122U216"),
    ("acr1251u", "ACR1251U_V204.0"),
    ("acr1251u", "ACR1251U_V206.0"),
    ("acr1252u", "ACR1252U_V202.2"),
    ("acr1252u", "ACR1252U_V208.0"),
    ("acm1281s", "ACR1281S_V308.0"),
];

fn with_firmware((model, firmware): (&str, &str)) -> Overlay {
    Overlay::on(SimReader::with_firmware(model.parse().unwrap(), firmware))
}

fn settings(text: &str) -> Settings {
    text.replace(' ', "\n").parse().unwrap()
}

/// Each byte is the manual's default with the manual's bit changed.
#[test]
fn a_name_reaches_the_right_bit_of_each_layout() {
    let [acr122, _, early_1251, late_1251, early_1252, late_1252, acm1281] = FIRMWARES;
    for (reader, assignment, write) in [
        (acr122, "detect-topaz=off", "FF 00 51 FB 00"),
        (acr122, "detect-felica-424=off", "FF 00 51 EF 00"),
        (acr122, "polling-interval-ms=500", "FF 00 51 DF 00"),
        (acr122, "iso-dep=off", "FF 00 51 BF 00"),
        (acr122, "beep-on-card=off", "FF 00 52 00 00"),
        (acr122, "beep-on-card=on", "FF 00 52 FF 00"),
        (early_1251, "detect-topaz=off", "E0 00 00 20 01 0F"),
        (early_1251, "detect-felica-212=off detect-felica-424=off", "E0 00 00 20 01 13"),
        (early_1251, "led-on-access=off", "E0 00 00 21 01 0F"),
        (early_1251, "led-on-contact-card=off", "E0 00 00 21 01 8E"),
        (early_1251, "polling-interval-ms=2500", "E0 00 00 23 01 BF"),
        (early_1251, "activate-on-detection=off iso-dep=off", "E0 00 00 23 01 07"),
        (late_1251, "led-on-access=off", "E0 00 00 21 01 7E"),
        (late_1251, "beep-on-card=off", "E0 00 00 21 01 77"),
        (late_1251, "led-red=on led-green=off beep-on-reset=off", "E0 00 00 21 01 9F"),
        (early_1252, "beep-on-card=off", "E0 00 00 21 01 77"),
        (early_1252, "field-off-when-empty=off field-off-when-idle=off", "E0 00 00 23 01 89"),
        (early_1252, "max-receive-kbps=424", "E0 00 00 24 02 00 02"),
        (late_1252, "beep-on-card=off", "E0 00 00 21 01 67"),
        (late_1252, "beep-on-removal=off", "E0 00 00 21 01 6F"),
        (late_1252, "classic-emulation=on", "E0 00 00 23 01 CF"),
        (late_1252, "detect-srix=off detect-picopass=off", "E0 00 01 20 02 1F 00"),
        (acm1281, "beep-on-card=off", "E0 00 00 21 01 EB"),
        (acm1281, "led-on-card=on beep-on-exclusive-mode=off", "E0 00 00 21 01 BF"),
        (acm1281, "detect-type-b=off", "E0 00 00 20 01 01"),
        (acm1281, "max-speed-kbps=848", "E0 00 00 24 01 03"),
    ] {
        let overlay = with_firmware(reader);
        overlay.open().apply_settings(&settings(assignment)).unwrap();
        assert_eq!(overlay.log().last().unwrap(), write, "{assignment} on {reader:?}");
    }
}

#[test]
fn every_setting_changes_alone_and_a_reset_undoes_it() {
    for firmware in FIRMWARES {
        let overlay = with_firmware(firmware);
        let mut reader = overlay.open();
        let factory = reader.settings().unwrap();
        for (setting, value) in factory.iter() {
            let other = match value {
                SettingValue::Switch(on) => SettingValue::Switch(!on),
                _ => SettingValue::Number(setting.numbers()[1]),
            };
            let wanted = factory.clone().with(setting, other);
            let changed = reader.apply_settings(&wanted).unwrap();
            assert_eq!(changed, Settings::new().with(setting, other), "{firmware:?}");
            assert_eq!(overlay.open().settings().unwrap(), wanted, "{firmware:?}");
            reader.reset_settings().unwrap();
            assert_eq!(overlay.open().settings().unwrap(), factory, "{firmware:?}");
        }
    }
}

#[test]
fn a_stored_byte_is_written_only_if_it_changes() {
    for firmware in &FIRMWARES[2..] {
        let overlay = with_firmware(*firmware);
        let mut reader = overlay.open();
        let exported = reader.settings().unwrap().to_string();
        assert!(reader.apply_settings(&exported.parse().unwrap()).unwrap().is_empty());
        assert!(reader.reset_settings().unwrap().is_empty());
        assert_eq!(overlay.sim.status().stored_writes, 0, "{firmware:?}");
    }
}

#[test]
fn the_firmware_is_asked_only_where_a_setting_depends_on_it() {
    let overlay = Overlay::new("acr1251u");
    let mut reader = overlay.open();
    reader.apply_settings(&settings("beep-on-card=off")).unwrap();
    assert_eq!(overlay.log(), ["E0 00 00 21 00", "E0 00 00 21 01 87"]);
}

#[test]
fn nothing_is_written_unless_all_of_it_can_be() {
    let overlay = Overlay::new("acr122u");
    let mut reader = overlay.open();
    let mut apply = |text| reader.apply_settings(&settings(text));
    overlay.refused(apply("polling=off led-red=on"), Unsupported, "ACR122U has no setting led-red");
    overlay.refused(
        apply("polling=off polling-interval-ms=1000"),
        InvalidInput,
        "250 or 500, not 1000",
    );
    let mistyped = Settings::new().with(Setting::Polling, 5);
    overlay.refused(reader.apply_settings(&mistyped), InvalidInput, "on or off, not 5");
    overlay.refused(reader.setting(Setting::BeepOnCard), Unsupported, "only to set it");
}

#[test]
fn late_settings_are_probed_where_the_version_says_nothing() {
    for (reply, has_them) in [("E1 00 01 00 02 5F 01", true), ("63 00", false)] {
        let overlay = with_firmware(("acr1252u", "ACR1252U_V107"));
        overlay.answer("E0 00 01 20 00", reply);
        let supported = overlay.open().supported_settings().unwrap();
        assert_eq!(supported.contains(&Setting::DetectSrix), has_them);
    }
}

#[test]
fn a_setting_that_the_reader_ignores_is_an_error() {
    let overlay = Overlay::new("acr1251u");
    overlay.answer("E0 00 00 23 01 8E", "E1 00 00 00 01 8F");
    let error = overlay.open().apply_settings(&settings("polling=off")).unwrap_err();
    assert!(error.kind() == Refused && error.to_string().contains("polling=off"), "{error}");
}

#[test]
fn files_of_version_1_still_open() {
    let text: Settings = include_str!("../fixtures/commands/settings-v1.txt").parse().unwrap();
    assert_eq!(
        include_str!("../fixtures/commands/settings-v1.json").parse::<Settings>().unwrap(),
        text
    );
    assert_eq!(text.iter().count(), 9);
    assert_eq!(text.get(Setting::MaxSendSpeed), Some(SettingValue::Number(424)));
    assert_eq!(text.get(Setting::BeepOnCard), Some(SettingValue::Switch(false)));
}

#[test]
fn firmware_without_the_detection_beep_can_be_reset_and_is_not_half_set() {
    let (_sim, mut reader) = crate::support::simulated("acr122t");
    let slower = Settings::new().with(Setting::PollingInterval, 500);
    assert!(reader.apply_settings(&slower.clone().with(Setting::BeepOnCard, false)).is_err());
    assert_eq!(reader.apply_settings(&slower).unwrap(), slower);
    assert_eq!(
        reader.reset_settings().unwrap(),
        Settings::new().with(Setting::PollingInterval, 250)
    );
}
