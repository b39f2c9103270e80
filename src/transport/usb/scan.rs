//! Finds attached readers without opening any for use, and without waiting long for any device.
//!
//! libusb's own list goes stale in containers, where hotplug events do not arrive.
//!
//! In sysfs, a device's ids and address and its interfaces' attributes take no lock. Its strings
//! and `bConfigurationValue` do, and so does `descriptors` in some kernels.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::access::AccessError;
use super::attached::{
    Attached, Condition, NODE_ROOT, SYSFS_ROOT, attribute, children, hex_attribute, minor_of,
    selector_of,
};
use super::ffi;
use super::inquiry::{Inquiries, Inquiry};
use crate::error::Result;
use crate::wire::usb::{CLASS_CCID, CLASS_VENDOR};

/// For a device that nobody has asked for.
const IN_PASSING: Duration = Duration::from_millis(300);
/// For the one that is wanted. pn533_usb needs about 2 s for its probe of a sound ACR122U.
const WHEN_WANTED: Duration = Duration::from_secs(3);
const USB_DEVICE_MAJOR: u64 = 189;

static READERS: Inquiries<Attached> = Inquiries::new();
static ALL_DEVICES: Inquiries<String> = Inquiries::new();

/// The attached readers in the order of their selectors, stuck ones included.
///
/// `is_wanted` is shown each device's selector before any of its files is read, and `may_match` then
/// its ids and node too. A device that either refuses delays nothing.
pub fn scan(
    is_wanted: impl Fn(&str) -> bool,
    may_match: impl Fn(&Attached) -> bool,
) -> Vec<Attached> {
    scan_under(Path::new(SYSFS_ROOT), Path::new(NODE_ROOT), is_wanted, may_match)
}

fn scan_under(
    sysfs_root: &Path,
    node_root: &Path,
    is_wanted: impl Fn(&str) -> bool,
    may_match: impl Fn(&Attached) -> bool,
) -> Vec<Attached> {
    let inquiries: Vec<_> = if let Some(devices) = devices_in(sysfs_root) {
        let is_candidate = |folder: &Path| selector_of(folder).is_some_and(|it| is_wanted(&it));
        let candidates = devices.into_iter().filter(|(folder, _)| is_candidate(folder));
        let start = |(folder, interfaces): (PathBuf, Vec<PathBuf>)| {
            let classes = Some(classes_of(interfaces)).filter(|it| may_be_a_reader(it))?;
            Some(inquire(Attached::glance(&folder, node_root).filter(&may_match)?, &classes))
        };
        candidates.filter_map(start).collect()
    } else {
        children(node_root).flat_map(|bus| children(&bus)).map(inquire_at_node).collect()
    };
    let answers = |patience| -> Vec<_> {
        let answers = inquiries.iter().filter_map(|inquiry| inquiry.answer(patience));
        answers.filter(|it| is_wanted(&it.description.selector) && may_match(it)).collect()
    };
    let mut found = answers(IN_PASSING);
    // Waiting now delays no sound reader, and on an overloaded machine these may only be slow.
    if !found.is_empty() && found.iter().all(|it| it.condition == Condition::Stuck) {
        found = answers(WHEN_WANTED);
    }
    found.sort_by(|a, b| a.description.selector.cmp(&b.description.selector));
    found
}

/// Each device's folder, with those of its interfaces. `None` if there is no sysfs.
fn devices_in(sysfs_root: &Path) -> Option<BTreeMap<PathBuf, Vec<PathBuf>>> {
    let mut entries = fs::read_dir(sysfs_root).ok()?.flatten().peekable();
    entries.peek()?;
    let mut devices = BTreeMap::<_, Vec<_>>::new();
    for entry in entries {
        let name = entry.file_name();
        match name.to_str().map(|name| name.split_once(':').ok_or(name)) {
            // A root hub is called `usb1`, and its interface `1-0:1.0`.
            Some(Ok((port, _))) if !port.ends_with("-0") => {
                devices.entry(sysfs_root.join(port)).or_default().push(entry.path());
            }
            Some(Err(port)) if !port.starts_with("usb") => {
                devices.entry(entry.path()).or_default();
            }
            _ => {}
        }
    }
    Some(devices)
}

fn classes_of(interfaces: impl IntoIterator<Item = PathBuf>) -> Vec<u8> {
    let class = |interface: PathBuf| hex_attribute(&interface, "bInterfaceClass")?.try_into().ok();
    interfaces.into_iter().filter_map(class).collect()
}

/// A device has no interfaces while it is being configured.
fn may_be_a_reader(classes: &[u8]) -> bool {
    classes.is_empty() || classes.contains(&CLASS_CCID) || classes.contains(&CLASS_VENDOR)
}

fn inquire(glance: Attached, classes: &[u8]) -> Arc<Inquiry<Attached>> {
    let is_smart_card = classes.contains(&CLASS_CCID);
    READERS.start(&glance.node.clone(), move |inquiry| {
        let folder = glance.sysfs.as_deref()?;
        if is_smart_card {
            inquiry.so_far(glance.clone());
        }
        let descriptors = fs::read(folder.join("descriptors")).ok()?;
        let configurations = 1..=descriptors.get(17).copied()?.max(1);
        let mut readers = [None].into_iter().chain(configurations.map(Some));
        match readers.find_map(|configuration| glance.described(&descriptors, configuration)) {
            Some(reader) => inquiry.so_far(Attached { condition: Condition::Stuck, ..reader }),
            None if is_smart_card => {}
            None => return None,
        }
        let configuration = attribute(folder, "bConfigurationValue")?.parse().ok()?;
        Some(glance.described(&descriptors, Some(configuration))?.named(folder, configuration))
    })
}

/// With no sysfs, nothing tells whose node it is that does not open.
fn inquire_at_node(node: PathBuf) -> Arc<Inquiry<Attached>> {
    READERS.start(&node.clone(), move |_| {
        // Look first: opening a FIFO would block, and opening some other device may start it.
        fs::metadata(&node).ok().filter(is_usb_node)?;
        Attached::behind(&File::open(&node).ok()?, format!("usb:{}", node.display()), node.clone())
    })
}

fn in_folder(folder: &Path, patience: Duration) -> Option<Attached> {
    let classes = classes_of(children(folder).filter(|child| child.extension().is_some()));
    inquire(Attached::glance(folder, Path::new(NODE_ROOT))?, &classes).answer(patience)
}

/// A device of any kind whose lock the kernel does not let go of.
pub fn stuck_device() -> Option<String> {
    let inquiry = ALL_DEVICES.start(Path::new(SYSFS_ROOT), |inquiry| {
        let mut folders: Vec<_> = children(Path::new(SYSFS_ROOT)).collect();
        // A hub is locked while a device on it is configured, and the device is the one to name.
        folders.sort_by_key(|it| {
            (it.to_string_lossy().contains("/devices/usb"), std::cmp::Reverse(it.clone()))
        });
        for folder in folders {
            inquiry.so_far(folder.file_name()?.to_string_lossy().into_owned());
            attribute(&folder, "bConfigurationValue");
        }
        None
    });
    inquiry.answer(WHEN_WANTED)
}

impl Attached {
    /// The reader once it can be opened, or else why it cannot.
    pub fn usable(self) -> Result<Self> {
        let Self { description, node, sysfs, condition, .. } = &self;
        let selector = description.selector.clone();
        match (condition, sysfs) {
            (Condition::Ready, _) => Ok(self),
            (Condition::Stuck, folder) => {
                match folder.as_ref().and_then(|it| in_folder(it, WHEN_WANTED)) {
                    Some(Self { condition: Condition::Stuck, .. }) => {
                        Err(AccessError::Stuck { selector }.into())
                    }
                    // After a re-plug meanwhile, this is the old node, which fails to open.
                    Some(reader) => reader.reached_as(selector, node.clone()).usable(),
                    None => Err(AccessError::NoNode { node: node.clone() }.into()),
                }
            }
        }
    }

    /// The reader behind a device node.
    pub fn at_node(node: &Path) -> Result<Self> {
        let failed = |error| AccessError::opening(node, None, error);
        let metadata = fs::metadata(node).map_err(failed)?;
        let selector = format!("usb:{}", node.display());
        Self::of_node(&metadata, selector, node, || Ok(File::open(node).map_err(failed)?))
    }

    /// The reader behind an inherited descriptor, and a copy of that descriptor.
    pub fn inherited(number: u16) -> Result<(Self, File)> {
        let failed = |source| AccessError::NotInherited { number, source };
        let copy = || Ok(ffi::duplicate(number).map_err(failed)?);
        let file = copy()?;
        let node = PathBuf::from(format!("/proc/self/fd/{number}"));
        let metadata = file.metadata().map_err(failed)?;
        Ok((Self::of_node(&metadata, format!("fd:{number}"), &node, copy)?, file))
    }

    /// Asks sysfs where it can, because opening or reading a stuck device's node cannot be interrupted.
    fn of_node(
        metadata: &fs::Metadata,
        selector: String,
        node: &Path,
        open: impl FnOnce() -> Result<File>,
    ) -> Result<Self> {
        let name = selector.strip_prefix("usb:").unwrap_or(&selector).to_owned();
        let minor = minor_of(metadata);
        let folder = fs::canonicalize(format!("/sys/dev/char/{USB_DEVICE_MAJOR}:{minor}"));
        let found = match folder {
            _ if !is_usb_node(metadata) => None,
            Ok(folder) => {
                in_folder(&folder, IN_PASSING).map(|it| it.reached_as(selector, node.to_owned()))
            }
            Err(_) => Self::behind(&open()?, selector, node.to_owned()),
        };
        Ok(found.ok_or(AccessError::NotAReader { name })?)
    }

    fn reached_as(mut self, selector: String, node: PathBuf) -> Self {
        (self.description.selector, self.node) = (selector, node);
        self
    }
}

fn is_usb_node(metadata: &fs::Metadata) -> bool {
    metadata.file_type().is_char_device() && (metadata.rdev() >> 8) & 0xFFF == USB_DEVICE_MAJOR
}

#[cfg(test)]
mod tests;
