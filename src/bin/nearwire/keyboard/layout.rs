//! Which key gives a character. A keyboard sends positions, and the desktop's layout names them.

use std::{env, fs};

use evdev::KeyCode;
use nearwire::Result;

use crate::output::usage;

/// Where Debian, systemd and Xorg keep the system's layout.
const SETTINGS: [&str; 3] =
    ["/etc/default/keyboard", "/etc/vconsole.conf", "/etc/X11/xorg.conf.d/00-keyboard.conf"];

/// They leave the keys of a UID where they are.
const PLAIN_VARIANTS: [&str; 10] = [
    "",
    "nodeadkeys",
    "deadacute",
    "intl",
    "altgr-intl",
    "euro",
    "oss",
    "latin1",
    "latin9",
    "azerty",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Layout {
    /// US or British QWERTY
    Us,
    /// French AZERTY
    Fr,
    /// German QWERTZ
    De,
}

impl Layout {
    /// The layout that the system is set up with; US where it names none.
    pub fn of_system() -> Result<Self> {
        let variable = |name| env::var(name).unwrap_or_default();
        let session = (variable("XKB_DEFAULT_LAYOUT"), variable("XKB_DEFAULT_VARIANT"));
        let files = SETTINGS.iter().filter_map(|path| fs::read_to_string(path).ok());
        let mut settings = [session].into_iter().chain(files.map(|text| named_in(&text)));
        let Some((name, variant)) = settings.find(|(name, _)| !name.is_empty()) else {
            return Ok(Self::Us);
        };
        Self::named(&name, &variant).ok_or_else(|| {
            let name = format!("{name} {variant}");
            usage(format!(
                "the system's keyboard layout {:?} is not known; give --layout us, fr or de, \
                 whichever has the digits and A to F on the same keys",
                name.trim_end()
            ))
        })
    }

    /// Of a list, the first is the one in use at the start.
    fn named(names: &str, variants: &str) -> Option<Self> {
        let (name, variant) = (names.split(',').next()?, variants.split(',').next()?);
        // The console's names hold their variant, as in de-latin1.
        let mut words = name.split('-').chain([variant]);
        let layout = match words.next()? {
            "us" | "gb" | "uk" => Self::Us,
            "fr" => Self::Fr,
            "de" | "at" => Self::De,
            _ => return None,
        };
        words.all(|variant| PLAIN_VARIANTS.contains(&variant)).then_some(layout)
    }

    /// The key and whether it needs Shift, for the characters that a UID is written with.
    pub fn key(self, character: char) -> Option<(KeyCode, bool)> {
        Some(match (character, self) {
            ('0', _) => (KeyCode::KEY_0, self == Self::Fr),
            ('1'..='9', _) => {
                let code = KeyCode::KEY_1.code() + (character as u16 - u16::from(b'1'));
                (KeyCode::new(code), self == Self::Fr)
            }
            ('A', Self::Fr) => (KeyCode::KEY_Q, true),
            ('A', _) => (KeyCode::KEY_A, true),
            ('B', _) => (KeyCode::KEY_B, true),
            ('C', _) => (KeyCode::KEY_C, true),
            ('D', _) => (KeyCode::KEY_D, true),
            ('E', _) => (KeyCode::KEY_E, true),
            ('F', _) => (KeyCode::KEY_F, true),
            (',', Self::Fr) => (KeyCode::KEY_M, false),
            (',', _) => (KeyCode::KEY_COMMA, false),
            (':', Self::Us) => (KeyCode::KEY_SEMICOLON, true),
            (':', _) => (KeyCode::KEY_DOT, self == Self::De),
            ('-', Self::Us) => (KeyCode::KEY_MINUS, false),
            ('-', Self::Fr) => (KeyCode::KEY_6, false),
            ('-', Self::De) => (KeyCode::KEY_SLASH, false),
            (' ', _) => (KeyCode::KEY_SPACE, false),
            ('\n', _) => (KeyCode::KEY_ENTER, false),
            _ => return None,
        })
    }
}

/// The layout and variant in a file of lines like `XKBLAYOUT="fr"` or `Option "XkbLayout" "fr"`.
fn named_in(settings: &str) -> (String, String) {
    let value = |name: &str| {
        settings.lines().find_map(|line| {
            let words = line.split('#').next()?.split([' ', '\t', '=', '"', '\'']);
            let mut words = words.filter(|word| !["", "Option"].contains(word));
            words.next().filter(|first| first.eq_ignore_ascii_case(name))?;
            words.next().map(str::to_owned)
        })
    };
    let name = value("XkbLayout").or_else(|| value("KEYMAP"));
    (name.unwrap_or_default(), value("XkbVariant").unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_layout_in_each_kind_of_file() {
        for (settings, layout) in [
            ("# XKBLAYOUT=us\nXKBLAYOUT=\"fr,us\"\nXKBVARIANT=\"oss,dvorak\"", Some(Layout::Fr)),
            ("KEYMAP=de-latin1-nodeadkeys\nFONT=eurlatgr", Some(Layout::De)),
            ("Section \"InputClass\"\n\tOption \"XkbLayout\" \"gb\"\nEndSection", Some(Layout::Us)),
            ("XKBLAYOUT=\"us\"\nXKBVARIANT=\"\"", Some(Layout::Us)),
            ("XKBLAYOUT=fr\nXKBVARIANT=bepo", None),
            ("KEYMAP=fr-bepo", None),
            ("XKBLAYOUT=cz", None),
        ] {
            let (name, variant) = named_in(settings);
            assert_eq!(Layout::named(&name, &variant), layout, "{settings}");
        }
    }
}
