//! A virtual keyboard, made through the kernel's uinput.

mod layout;

use std::fs::File;
use std::time::{Duration, Instant};
use std::{io, thread};

use evdev::uinput::VirtualDevice;
use evdev::{AttributeSet, KeyCode, KeyEvent};
use nearwire::{Error, ErrorKind, Result};

pub use self::layout::Layout;
use crate::output::cannot;

const UINPUT: &str = "/dev/uinput";
const NAME: &str = "nearwire keyboard";
/// Desktops drop keys that come faster, above all around Shift.
const KEY_PAUSE: Duration = Duration::from_millis(5);
/// A desktop needs this long to open a new keyboard, and to read the last keys of one that goes.
const DESKTOP_LATENCY: Duration = Duration::from_millis(700);

pub struct Keyboard {
    device: VirtualDevice,
    layout: Layout,
    made: Instant,
    last_typed: Option<Instant>,
}

impl Keyboard {
    pub fn new(layout: Layout) -> Result<Self> {
        // udev calls it a keyboard only if it has all the first keys.
        let keys: AttributeSet<_> =
            (KeyCode::KEY_ESC.code()..=KeyCode::KEY_SPACE.code()).map(KeyCode::new).collect();
        let device =
            VirtualDevice::builder().and_then(|it| it.name(NAME).with_keys(&keys)?.build());
        let device = device.map_err(no_access)?;
        Ok(Self { device, layout, made: Instant::now(), last_typed: None })
    }

    /// Types the text of a UID, and Enter.
    pub fn type_line(&mut self, text: &str) -> Result<()> {
        thread::sleep(DESKTOP_LATENCY.saturating_sub(self.made.elapsed()));
        let typed = text.chars().chain(['\n']).try_for_each(|character| self.strike(character));
        self.last_typed = Some(Instant::now());
        typed.map_err(|error| cannot("type the UID", error))
    }

    fn strike(&mut self, character: char) -> io::Result<()> {
        let (key, is_shifted) = self.layout.key(character).ok_or(io::ErrorKind::InvalidInput)?;
        let keys = is_shifted.then_some(KeyCode::KEY_LEFTSHIFT).into_iter().chain([key]);
        let presses = keys.clone().map(|key| KeyEvent::new(key, 1));
        for event in presses.chain(keys.rev().map(|key| KeyEvent::new(key, 0))) {
            self.device.emit(&[*event])?;
            thread::sleep(KEY_PAUSE);
        }
        Ok(())
    }
}

impl Drop for Keyboard {
    /// The kernel discards what has not been read of a device that goes.
    fn drop(&mut self) {
        if let Some(typed) = self.last_typed {
            thread::sleep(DESKTOP_LATENCY.saturating_sub(typed.elapsed()));
        }
    }
}

/// Whether this user could make a keyboard. It makes none.
pub fn check_access() -> Result<()> {
    File::options().read(true).write(true).open(UINPUT).map(drop).map_err(no_access)
}

fn no_access(error: io::Error) -> Error {
    let advice = match error.kind() {
        io::ErrorKind::PermissionDenied => {
            "put the line `KERNEL==\"uinput\", TAG+=\"uaccess\", OPTIONS+=\"static_node=uinput\"` in \
             /etc/udev/rules.d/70-uinput.rules and restart, which lets any program of whoever sits \
             at the machine type; or run it as root"
        }
        _ => "run `sudo modprobe uinput`, and give a container `--device /dev/uinput`",
    };
    Error::new(ErrorKind::Io, format!("`watch --type` cannot use {UINPUT}: {error}; {advice}"))
}
