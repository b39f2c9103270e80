//! `doctor` on the simulator. The lab has the cases that need a kernel.

use nearwire::acs::{Setting, SettingValue};
use nearwire::{OpenOptions, Selector};

use crate::support::{hex, nearwire};

#[test]
fn a_healthy_reader_passes() {
    let findings = nearwire(&["doctor", "--json", "-r", "sim:acr1251u"]).objects();
    let checks: Vec<_> =
        findings.iter().map(|it| (it["check"].as_str().unwrap(), it["ok"] == true)).collect();
    assert_eq!(checks, [("answers", true), ("polling", true), ("uinput", true)]);
}

#[test]
fn a_kind_of_card_that_is_not_looked_for_is_named() {
    let (selector, options) = ("sim:acr1252u".parse().unwrap(), OpenOptions::new());
    let no_type_a = nearwire::acs::Settings::new().with(Setting::DetectTypeA, false);
    options.open(&selector).unwrap().apply_settings(&no_type_a).unwrap();
    let finding = nearwire::diagnose(&selector, &options).pop().unwrap();
    assert!(!finding.ok && finding.advice.contains("detect-type-a=on"), "{finding:?}");
}

#[test]
fn polling_that_is_off_is_named_and_left_alone() {
    for (model, switch_off) in
        [("sim:acr122u", "FF 00 51 7F 00"), ("sim:acr1252u", "E0 00 00 23 01 8E")]
    {
        let selector: Selector = model.parse().unwrap();
        let options = OpenOptions::new();
        options.open(&selector).unwrap().escape(&hex(switch_off)).unwrap();
        let finding = nearwire::diagnose(&selector, &options).pop().unwrap();
        assert!(!finding.ok && finding.advice.contains("polling=on"), "{finding:?}");
        assert_eq!(
            options.open(&selector).unwrap().setting(Setting::Polling).unwrap(),
            SettingValue::Switch(false)
        );
    }
}

#[test]
fn a_missing_reader_is_exit_status_3() {
    let run = nearwire(&["doctor", "-r", "usb:250-9.9"]);
    run.fails(3, "the usb check failed");
    assert!(run.stdout.starts_with("FAIL  usb: "), "{run:?}");
}
