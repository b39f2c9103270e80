//! Naming a reader.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Arc, Mutex};

use super::info::ReaderInfo;
use super::usb::{UsbFilter, is_boot_loader};
use crate::error::{Error, ErrorKind, Result};
use crate::reader::Profile;
use crate::transport::Transport;
use crate::transport::lending::Lendable;
use crate::transport::usb::{Attached, UsbLink, access};
use crate::transport::usbip::{Remote, UsbIpLink};
use crate::wait::lock;

/// Names a reader. The default is the one USB reader attached.
///
/// | Text | Reader |
/// |---|---|
/// | `usb:072f:2200` | by vendor and product id |
/// | `usb:1-4.2` | by bus and port, which outlasts a re-plug |
/// | `usb:serial=TEXT` | by USB serial number |
/// | `usb:/dev/bus/usb/001/004` | by device node |
/// | `fd:3` | a device node that the parent process opened |
/// | `usbip:HOST`, `usbip:HOST:3240/1-4` | a reader on a USB/IP server, which has no login or encryption |
/// | `serial:/dev/ttyUSB0`, `serial:/dev/ttyUSB0@115200` | an ACM1281S-C7 |
/// | `replay:FILE` | a recorded trace |
/// | `sim:MODEL`, `sim:MODEL+CARD` | the simulator; `CARD` is a kind or a dump file |
///
/// The default is the one USB reader attached. Unlike [`open_first`](crate::open_first), it
/// refuses to choose among several, and ignores `NEARWIRE_READER`.
///
/// A `sim:` selector holds its simulated reader, which keeps its state from one opening to the next.
/// Likewise, a `replay:` selector goes on where the last opening stopped.
#[derive(Debug, Clone, Default)]
pub struct Selector {
    text: String,
    target: Target,
}

#[derive(Debug, Clone)]
enum Target {
    Usb(UsbFilter),
    Inherited(u16),
    /// With the connection that a listing has left for the next opening. Gnuk's emulator ends with its first.
    UsbIp(Remote, Arc<Mutex<Option<UsbIpLink>>>),
    #[cfg(feature = "formats")]
    Replay(crate::transport::Replay),
    #[cfg(feature = "serial")]
    Serial(String),
    #[cfg(feature = "sim")]
    Simulator(crate::sim::SimReader),
}

impl Default for Target {
    fn default() -> Self {
        Self::Usb(UsbFilter::Any)
    }
}

impl Selector {
    /// The simulated reader behind a `sim:` selector.
    #[cfg(feature = "sim")]
    pub fn simulator(&self) -> Option<&crate::sim::SimReader> {
        match &self.target {
            Target::Simulator(reader) => Some(reader),
            _ => None,
        }
    }

    /// Every reader that matches. None is sent a command.
    ///
    /// A USB/IP device has to be imported for this, and stays so until this selector is opened or dropped.
    pub fn list(&self) -> Result<Vec<ReaderInfo>> {
        if let Target::UsbIp(remote, listed) = &self.target {
            let link = import(remote, listed)?;
            return Ok(vec![ReaderInfo::of(lock(listed).insert(link).description().clone())]);
        }
        #[cfg(feature = "sim")]
        if self.simulator().is_some_and(|reader| !reader.is_plugged_in()) {
            return Ok(Vec::new());
        }
        Ok(match self.usb_filter() {
            Some(filter) => filter.readers(|_| true)?.into_iter().map(ReaderInfo::on_usb).collect(),
            None => vec![ReaderInfo::of(self.connect()?.description().clone())],
        })
    }

    pub(crate) fn may_match_several(&self) -> bool {
        matches!(&self.target, Target::Usb(_) | Target::UsbIp(Remote { bus_id: None, .. }, _))
    }

    /// Where it [may match several](Self::may_match_several), the selector of each that `is_wanted`.
    pub(crate) fn matches(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
        match &self.target {
            Target::Usb(filter) => {
                let readers = filter.readers(is_wanted).unwrap_or_default();
                readers.into_iter().map(|reader| reader.description.selector).collect()
            }
            Target::UsbIp(remote, _) => {
                let names = remote.readers().into_iter().map(|reader| reader.to_string());
                names.filter(|name| is_wanted(name)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// `None` unless this selector looks for USB readers.
    pub(crate) fn usb_filter(&self) -> Option<&UsbFilter> {
        match &self.target {
            Target::Usb(filter) => Some(filter),
            _ => None,
        }
    }

    /// The device node that this selector leads to now. It changes with every re-plug.
    pub(crate) fn node(&self) -> Option<PathBuf> {
        self.usb_filter()?.find(&self.text).ok().map(|reader| reader.node)
    }

    /// Whether a reader that has gone, or is not there yet, can turn up under this name.
    pub(crate) fn can_return(&self) -> bool {
        match self.target {
            Target::Inherited(_) => false,
            #[cfg(feature = "formats")]
            Target::Replay(_) => false,
            _ => true,
        }
    }

    /// `None` if such a reader is always held alone.
    pub(crate) fn connect_to_share(&self) -> Result<Option<Arc<dyn Lendable>>> {
        Ok(match &self.target {
            Target::Usb(filter) => Some(Arc::new(self.connect_usb(filter)?)),
            #[cfg(feature = "sim")]
            Target::Simulator(reader) => Some(simulated(reader)),
            _ => None,
        })
    }

    fn connect_usb(&self, filter: &UsbFilter) -> Result<UsbLink> {
        let reader = filter.find(&self.text)?.usable()?;
        let node = access::open_node(&reader)?;
        UsbLink::new(reader, node)
    }

    /// Whether it looks for USB readers. It serves the command and the PC/SC library.
    #[doc(hidden)]
    pub fn is_for_usb(&self) -> bool {
        self.usb_filter().is_some()
    }

    pub(crate) fn connect(&self) -> Result<Box<dyn Transport>> {
        Ok(match &self.target {
            Target::Usb(filter) => Box::new(self.connect_usb(filter)?),
            Target::UsbIp(remote, listed) => Box::new(import(remote, listed)?),
            Target::Inherited(number) => {
                let (reader, node) = Attached::inherited(*number)?;
                if is_boot_loader(&reader) {
                    return Err(access::AccessError::NotAReader { name: self.text.clone() }.into());
                }
                Box::new(UsbLink::new(reader.usable()?, node)?)
            }
            #[cfg(feature = "formats")]
            Target::Replay(replay) => Box::new(replay.clone()),
            #[cfg(feature = "serial")]
            Target::Serial(port) => {
                Box::new(crate::transport::serial::SerialTransport::open(port)?)
            }
            #[cfg(feature = "sim")]
            Target::Simulator(reader) => Box::new(simulated(reader)),
        })
    }
}

fn import(remote: &Remote, listed: &Mutex<Option<UsbIpLink>>) -> Result<UsbIpLink> {
    let listed = lock(listed).take().filter(UsbIpLink::is_alive);
    let link = listed.map_or_else(|| UsbIpLink::open(remote), Ok)?;
    match Profile::is_in_upgrade_mode(link.description()) {
        true => Err(access::AccessError::NotAReader { name: remote.to_string() }.into()),
        false => Ok(link),
    }
}

#[cfg(feature = "sim")]
fn simulated(reader: &crate::sim::SimReader) -> Arc<dyn Lendable> {
    match crate::sim::TokenLink::of(reader) {
        Some(token) => Arc::new(token),
        None => Arc::new(reader.clone()),
    }
}

impl FromStr for Selector {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (scheme, rest) = text.split_once(':').unwrap_or((text, ""));
        let target = match scheme.to_ascii_lowercase().as_str() {
            "usb" if rest.is_empty() => Some(Target::default()),
            "usb" => UsbFilter::parse(rest).map(Target::Usb),
            "usbip" => Remote::parse(rest).map(|remote| Target::UsbIp(remote, Arc::default())),
            "fd" => rest.parse().ok().map(Target::Inherited),
            #[cfg(feature = "formats")]
            "replay" if rest.is_empty() => None,
            #[cfg(feature = "formats")]
            "replay" => Some(Target::Replay(crate::transport::Replay::open(rest)?)),
            #[cfg(feature = "serial")]
            "serial" => (!rest.is_empty()).then(|| Target::Serial(rest.to_owned())),
            #[cfg(feature = "sim")]
            "sim" => Some(Target::Simulator(rest.parse()?)),
            #[allow(unreachable_patterns, reason = "reached only where a feature is off")]
            scheme @ ("sim" | "serial" | "replay") if text.contains(':') => {
                let feature = if scheme == "replay" { "formats" } else { scheme };
                let problem =
                    format!("{scheme}: needs nearwire to be built with its `{feature}` feature");
                return Err(Error::new(ErrorKind::Unsupported, problem));
            }
            _ => None,
        };
        let target = target.ok_or_else(|| {
            let forms = "usb:072f:2200, usb:1-4.2, usb:serial=TEXT, fd:N, serial:/dev/ttyUSB0[@BAUD], \
                         usbip:HOST[:PORT][/BUSID], replay:FILE or sim:MODEL[+CARD]";
            Error::new(ErrorKind::InvalidInput, format!("{text:?} is not a selector; write one like {forms}"))
        })?;
        Ok(Self { text: text.to_owned(), target })
    }
}

/// The text that it was parsed from; `usb` for the default.
impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if self.text.is_empty() { "usb" } else { &self.text })
    }
}
