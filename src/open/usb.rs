//! Picks one USB reader.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::reader::Profile;
use crate::transport::usb::{self, Attached, Condition, NODE_ROOT, SYSFS_ROOT};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum UsbFilter {
    #[default]
    Any,
    Ids {
        vendor: u16,
        product: u16,
    },
    Port(String),
    Serial(String),
    Node(PathBuf),
}

#[derive(Debug, thiserror::Error)]
pub enum FindError {
    #[error(
        "there is no USB here: {NODE_ROOT} is missing or empty. In a container, mount it from the \
         host with `-v {NODE_ROOT}:{NODE_ROOT}`"
    )]
    NoUsb,
    #[error("no USB CCID reader is attached; plug one in")]
    NoneAttached,
    #[error("no attached reader matches {wanted}; choose from {attached}")]
    NoMatch { wanted: String, attached: Names },
    #[error("{wanted} needs {SYSFS_ROOT}, which is not mounted here; choose from {attached}")]
    NeedsSysfs { wanted: String, attached: Names },
    #[error("several readers match; choose one of {0}")]
    Several(Names),
}

impl From<FindError> for Error {
    fn from(error: FindError) -> Self {
        let remedy = match error {
            FindError::Several(_) => Some(Remedy::ChooseReader),
            FindError::NoUsb | FindError::NoneAttached => Some(Remedy::Simulate),
            _ => None,
        };
        Self::new(ErrorKind::NoReader, error).with_remedy(remedy)
    }
}

#[derive(Debug)]
pub struct Names(Vec<Attached>);

impl fmt::Display for Names {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, Attached { description, condition, .. }) in self.0.iter().enumerate() {
            let (comma, name) =
                (if index == 0 { "" } else { ", " }, Profile::of(description, None).name);
            let stuck = if *condition == Condition::Stuck { ", stuck" } else { "" };
            write!(f, "{comma}{} ({name}{stuck})", description.selector)?;
        }
        Ok(())
    }
}

/// All readers, stuck ones included.
pub fn attached() -> Vec<Attached> {
    UsbFilter::Any.readers(|_| true).unwrap_or_default()
}

pub fn is_boot_loader(device: &Attached) -> bool {
    Profile::is_in_upgrade_mode(&device.description)
}

/// A container's sysfs shows all the host's readers, also those whose nodes it was not given.
pub fn reachable_first(mut readers: Vec<Attached>) -> Vec<Attached> {
    if readers.len() > 1 && readers.iter().any(|reader| reader.node.exists()) {
        readers.retain(|reader| reader.node.exists());
    }
    readers
}

impl UsbFilter {
    /// Reads what follows `usb:`.
    pub fn parse(text: &str) -> Option<Self> {
        let is_number =
            |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        let id = |part: &str| u16::from_str_radix(part.trim_start_matches("0x"), 16).ok();
        if let Some(serial) = text.strip_prefix("serial=") {
            (!serial.is_empty()).then(|| Self::Serial(serial.to_owned()))
        } else if text.starts_with('/') {
            Some(Self::Node(text.into()))
        } else if let Some((vendor, product)) = text.split_once(':') {
            Some(Self::Ids { vendor: id(vendor)?, product: id(product)? })
        } else {
            let (bus, ports) = text.split_once('-')?;
            (is_number(bus) && ports.split('.').all(is_number)).then(|| Self::Port(text.to_owned()))
        }
    }

    pub fn matches(&self, reader: &Attached) -> bool {
        let description = &reader.description;
        match self {
            Self::Any => true,
            Self::Ids { vendor, product } => {
                (description.vendor_id, description.product_id) == (*vendor, *product)
            }
            Self::Port(_) => self.may_be_at(&description.selector),
            Self::Serial(serial) => description.serial_number.as_ref() == Some(serial),
            Self::Node(node) => reader.node == *node,
        }
    }

    fn may_be_at(&self, selector: &str) -> bool {
        !matches!(self, Self::Port(port) if selector.strip_prefix("usb:") != Some(port))
    }

    /// As [`matches`](Self::matches), for a device whose strings may not have been read yet.
    fn may_match(&self, device: &Attached) -> bool {
        self.matches(device)
            || matches!((self, device.condition), (Self::Serial(_), Condition::Stuck))
    }

    /// The readers that match, and whose selector `is_wanted`. Others are not waited for.
    pub fn readers(&self, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<Attached>> {
        let mut found = match self {
            Self::Node(node) => vec![Attached::at_node(node)?],
            _ => usb::scan(
                |selector| self.may_be_at(selector) && is_wanted(selector),
                |device| !is_boot_loader(device) && self.may_match(device),
            ),
        };
        found.retain(|device| {
            !is_boot_loader(device)
                && self.matches(device)
                && is_wanted(&device.description.selector)
        });
        Ok(found)
    }

    /// The one reader that matches, which may be stuck. `wanted` is the selector, for messages.
    pub fn find(&self, wanted: &str) -> Result<Attached> {
        let found = self.readers(|_| true)?;
        if !found.is_empty() {
            return Ok(self.pick(wanted, found)?);
        }
        // Once more, with all that a message may have to name.
        Ok(self.pick(wanted, usb::scan(|_| true, |device| !is_boot_loader(device)))?)
    }

    fn pick(&self, wanted: &str, attached: Vec<Attached>) -> Result<Attached, FindError> {
        let (found, others): (Vec<_>, Vec<_>) =
            attached.into_iter().partition(|it| self.matches(it));
        let mut found = reachable_first(found);
        if found.len() > 1 {
            return Err(FindError::Several(Names(found)));
        }
        found.pop().ok_or_else(|| {
            let wanted = wanted.to_owned();
            match others.first() {
                None if !has_usb() => FindError::NoUsb,
                None => FindError::NoneAttached,
                Some(other)
                    if other.sysfs.is_none() && matches!(self, Self::Port(_) | Self::Serial(_)) =>
                {
                    FindError::NeedsSysfs { wanted, attached: Names(others) }
                }
                Some(_) => FindError::NoMatch { wanted, attached: Names(others) },
            }
        })
    }
}

fn has_usb() -> bool {
    Path::new(NODE_ROOT).read_dir().is_ok_and(|mut entries| entries.next().is_some())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::Description;

    fn reader(port: &str, product_id: u16) -> Attached {
        let bare = Description::new(format!("usb:{port}"), vec![]);
        let description = Description { vendor_id: 0x072F, product_id, ..bare };
        Attached {
            description,
            interfaces: vec![],
            node: PathBuf::new(),
            sysfs: Some(PathBuf::new()),
            condition: Condition::Ready,
        }
    }

    fn pick(filter: &str) -> Result<String, String> {
        let attached = vec![reader("1-2", 0x2200), reader("1-4.2", 0x2200), reader("2-1", 0x223B)];
        let picked = UsbFilter::parse(filter).unwrap().pick(filter, attached);
        picked.map(|it| it.description.selector).map_err(|error| error.to_string())
    }

    #[test]
    fn identical_readers_are_told_apart_by_port_and_never_guessed() {
        assert_eq!(pick("1-4.2").unwrap(), "usb:1-4.2");
        assert_eq!(pick("072F:223b").unwrap(), "usb:2-1");
        assert_eq!(
            pick("072f:2200").unwrap_err(),
            "several readers match; choose one of usb:1-2 (ACR122U), usb:1-4.2 (ACR122U)"
        );
        assert!(
            pick("1-4")
                .unwrap_err()
                .starts_with("no attached reader matches 1-4; choose from usb:1-2")
        );
    }

    #[test]
    fn a_port_is_only_digits_and_dots() {
        for text in ["", "1", "1-", "1-4.", "1-../..", "serial=", "072f:", "072f:12345"] {
            assert_eq!(UsbFilter::parse(text), None, "{text}");
        }
    }
}
