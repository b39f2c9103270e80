use proptest::prelude::*;
use proptest::sample::{Index, subsequence};

use super::layout::{self, Era};
use super::*;
use crate::testing::seeded;

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_file_round_trips(names in subsequence(Setting::ALL, 1..=Setting::ALL.len()), pick: Index) {
        let value = |setting: Setting| match setting.numbers() {
            [] => SettingValue::Switch(pick.index(7 + setting as usize) % 2 == 0),
            numbers => SettingValue::Number(*pick.get(numbers)),
        };
        let settings: Settings = names.into_iter().map(|setting| (setting, value(setting))).collect();
        prop_assert_eq!(settings.to_string().parse::<Settings>().unwrap(), settings);
    }

    #[test]
    fn no_text_panics_or_reaches_the_terminal(text in "(polling|[={}\"#:\n\u{1b}é ]|on|1|.){0,12}") {
        if let Err(error) = text.parse::<Settings>() {
            prop_assert!(!error.to_string().contains('\u{1b}'), "{error:?}");
        }
    }
}

#[test]
fn people_may_write_it_in_several_ways() {
    let expected = Settings::new().with(Setting::BeepOnCard, false);
    for text in [
        "BEEP_ON_CARD=No",
        "nearwire-settings = 1.0\nbeep-on-card = off",
        "\tbeep-on-card: \"off\" # quiet\r\n",
        "beep-on-card = 0\nbeep-on-card = false",
    ] {
        assert_eq!(text.parse::<Settings>().unwrap(), expected, "{text:?}");
    }
}

#[test]
fn a_mistake_is_named_with_its_line() {
    for (text, words) in [
        ("polling = on\n\npolling = off", "line 3: polling is given as both on and off"),
        ("nearwire-settings = 2\nnew-thing = on", "line 1: the file is of version 2"),
        ("nearwire-settings = n/a", "must be 1"),
        ("polling-interval-ms = 25", "250, 500, 1000 or 2500, not \"25\""),
        ("polling = o", "on or off"),
        ("# nothing\nnearwire-settings = 1", "no settings found"),
    ] {
        let error = text.parse::<Settings>().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn no_two_settings_of_one_firmware_share_a_bit_or_a_name() {
    for layouts in
        [layout::ACR122, layout::ACR1251, layout::ACR1252, layout::ACR1552, layout::ACM1281]
    {
        for other_era in [Era::Early, Era::Late] {
            let layouts = layouts.iter().filter(|layout| layout.era != other_era);
            let fields: Vec<_> =
                layouts.flat_map(|it| it.fields.iter().map(|field| (it.store, field))).collect();
            for (index, (store, field)) in fields.iter().enumerate() {
                for (other_store, other) in &fields[..index] {
                    assert_ne!(field.setting, other.setting);
                    assert!(store != other_store || field.mask & other.mask == 0, "{field:?}");
                }
            }
        }
    }
}
