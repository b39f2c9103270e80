//! Finds attached readers without opening any for use.
//!
//! libusb's own list goes stale in containers, where hotplug events do not arrive.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::access::AccessError;
use super::descriptor_passing;
use crate::error::Result;
use crate::transport::{Description, Interface};
use crate::wire::usb::{CcidInterface, UsbDevice};

pub const SYSFS_ROOT: &str = "/sys/bus/usb/devices";
pub const NODE_ROOT: &str = "/dev/bus/usb";

/// A reader that is plugged in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Attached {
    pub description: Description,
    pub interfaces: Vec<CcidInterface>,
    /// Changes with every re-plug. It may be missing in a container.
    pub node: PathBuf,
    /// Its folder in sysfs, where there is one.
    pub sysfs: Option<PathBuf>,
}

/// Every attached reader, in the order of their selectors.
pub fn scan() -> Vec<Attached> {
    scan_under(Path::new(SYSFS_ROOT), Path::new(NODE_ROOT))
}

/// The reader on a port such as `1-4.2`. Other devices are not touched, so a stuck one delays nothing.
pub fn on_port(port: &str) -> Option<Attached> {
    Attached::in_sysfs(&Path::new(SYSFS_ROOT).join(port), Path::new(NODE_ROOT))
}

fn scan_under(sysfs_root: &Path, node_root: &Path) -> Vec<Attached> {
    let folders = children(sysfs_root);
    let mut found: Vec<_> = if folders.is_empty() {
        let nodes = children(node_root).into_iter().flat_map(|bus| children(&bus));
        nodes.filter_map(|node| Attached::at_node(&node).ok()).collect()
    } else {
        folders.iter().filter_map(|folder| Attached::in_sysfs(folder, node_root)).collect()
    };
    found.sort_by(|a, b| a.description.selector.cmp(&b.description.selector));
    found
}

fn children(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

fn attribute(folder: &Path, name: &str) -> Option<String> {
    let bytes = fs::read(folder.join(name)).ok()?;
    // The device chose these strings, and they end up on terminals.
    let text = String::from_utf8_lossy(&bytes).replace(char::is_control, "");
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

impl Attached {
    fn new(selector: String, device: UsbDevice, node: PathBuf) -> Self {
        let describe = |interface: &CcidInterface| Interface {
            has_notices: interface.interrupt.is_some(),
            packet_size: interface.bulk_in.packet_size,
            ..Interface::new(interface.descriptor)
        };
        let description = Description {
            vendor_id: device.vendor_id,
            product_id: device.product_id,
            release: device.release,
            ..Description::new(selector, device.interfaces.iter().map(describe).collect())
        };
        Self { description, interfaces: device.interfaces, node, sysfs: None }
    }

    fn in_sysfs(folder: &Path, node_root: &Path) -> Option<Self> {
        let port = folder.file_name()?.to_str()?;
        if port.contains(':') || port.starts_with("usb") {
            return None; // An interface, or a root hub.
        }
        let number = |name| attribute(folder, name)?.parse::<u8>().ok();
        let descriptors = fs::read(folder.join("descriptors")).ok()?;
        let device = UsbDevice::parse(&descriptors, Some(number("bConfigurationValue")?))
            .filter(|device| !device.interfaces.is_empty())?;
        let node = node_root.join(format!("{:03}/{:03}", number("busnum")?, number("devnum")?));
        let mut reader = Self::new(format!("usb:{port}"), device, node);
        reader.sysfs = Some(folder.to_owned());
        reader.description.product = attribute(folder, "product");
        reader.description.serial_number = attribute(folder, "serial");
        for index in 0..reader.interfaces.len() {
            let folder = reader.interface_folder(index);
            reader.description.interfaces[index].name =
                folder.and_then(|folder| attribute(&folder, "interface"));
        }
        Some(reader)
    }

    /// The reader behind a device node, which needs no sysfs.
    pub fn at_node(node: &Path) -> Result<Self> {
        let failed = |error| AccessError::opening(node, None, error);
        // Look first: opening a FIFO would block, and opening some other device may start it.
        if !is_usb_node(&fs::metadata(node).map_err(failed)?) {
            return Err(AccessError::NotAReader { name: node.display().to_string() }.into());
        }
        let file = File::open(node).map_err(failed)?;
        Self::behind(&file, format!("usb:{}", node.display()), node.to_owned())
    }

    /// The reader behind an inherited descriptor, and a copy of that descriptor.
    pub fn inherited(number: u16) -> Result<(Self, File)> {
        let file = descriptor_passing::duplicate(number)
            .map_err(|source| AccessError::NotInherited { number, source })?;
        let node = PathBuf::from(format!("/proc/self/fd/{number}"));
        Ok((Self::behind(&file, format!("fd:{number}"), node)?, file))
    }

    fn behind(file: &File, selector: String, node: PathBuf) -> Result<Self> {
        let mut descriptors = vec![0; 8192];
        let device = Some(file)
            .filter(|file| file.metadata().is_ok_and(|metadata| is_usb_node(&metadata)))
            .and_then(|file| file.read_at(&mut descriptors, 0).ok())
            .and_then(|len| UsbDevice::parse(&descriptors[..len], None))
            .filter(|device| !device.interfaces.is_empty());
        match device {
            Some(device) => Ok(Self::new(selector, device, node)),
            None => Err(AccessError::NotAReader { name: selector }.into()),
        }
    }

    fn interface_folder(&self, index: usize) -> Option<PathBuf> {
        let folder = self.sysfs.as_deref()?;
        let port = folder.file_name()?.to_str()?;
        let configuration = attribute(folder, "bConfigurationValue")?;
        Some(folder.join(format!("{port}:{configuration}.{}", self.interfaces.get(index)?.number)))
    }

    /// The driver bound to an interface. `usbfs` stands for a process.
    pub fn driver(&self, index: usize) -> Option<String> {
        let link = fs::read_link(self.interface_folder(index)?.join("driver")).ok()?;
        Some(link.file_name()?.to_str()?.to_owned())
    }
}

fn is_usb_node(metadata: &fs::Metadata) -> bool {
    const USB_DEVICE_MAJOR: u64 = 189;
    metadata.file_type().is_char_device() && (metadata.rdev() >> 8) & 0xFFF == USB_DEVICE_MAJOR
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorKind;
    use crate::testing::hex;

    fn plug(root: &Path, port: &str, class: &str) {
        let descriptors = format!(
            "12 01 0002 000000 40 2F07 3B22 0001 010200 01  09 02 2000 01 01 00 80 64 \
             09 04 00 00 02 {class} 0000 00  07 05 01 02 4000 00  07 05 81 02 4000 00"
        );
        let folder = root.join(port);
        fs::create_dir_all(folder.join(format!("{port}:1.0"))).unwrap();
        fs::write(folder.join("descriptors"), hex(&descriptors)).unwrap();
        for (name, value) in [
            ("bConfigurationValue", "1\n"),
            ("busnum", "1\n"),
            ("devnum", "12\n"),
            ("product", "ACR1252 \x1b[2JDual Reader\n"),
            (&format!("{port}:1.0/interface"), "ACR1252 Dual Reader PICC\n"),
        ] {
            fs::write(folder.join(name), value).unwrap();
        }
    }

    #[test]
    fn names_readers_by_port_and_skips_other_devices() {
        let root = tempfile::tempdir().unwrap();
        plug(root.path(), "1-4.2", "0B");
        plug(root.path(), "1-3", "08");
        let [reader] = &scan_under(root.path(), Path::new(NODE_ROOT))[..] else { panic!() };
        assert_eq!(reader.description.selector, "usb:1-4.2");
        assert_eq!(reader.node, Path::new("/dev/bus/usb/001/012"));
        assert_eq!(reader.description.product.as_deref(), Some("ACR1252 [2JDual Reader"));
        let interface = &reader.description.interfaces[0];
        assert_eq!(interface.name.as_deref(), Some("ACR1252 Dual Reader PICC"));
        assert!(!interface.has_notices);
    }

    #[test]
    fn no_usb_at_all_is_an_empty_list() {
        let root = tempfile::tempdir().unwrap();
        assert_eq!(scan_under(&root.path().join("sys"), &root.path().join("dev")), []);
    }

    #[test]
    fn an_ordinary_file_is_no_reader() {
        let file = tempfile::NamedTempFile::new().unwrap();
        assert_eq!(Attached::at_node(file.path()).unwrap_err().kind(), ErrorKind::NoReader);
    }
}
