//! A device with a smart-card interface, as the kernel shows it.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use crate::transport::Description;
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
    pub condition: Condition,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    Ready,
    /// The kernel holds the device's lock. Its strings are unknown, and opening its node would hang.
    Stuck,
}

pub fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

pub fn attribute(folder: &Path, name: &str) -> Option<String> {
    // sysfs gives a value in one read, and a USB string has at most 378 bytes of UTF-8.
    let mut bytes = [0; 512];
    let len = File::open(folder.join(name)).ok()?.read(&mut bytes).ok()?;
    // The device chose these strings, and they end up on terminals.
    let text = String::from_utf8_lossy(&bytes[..len]).replace(char::is_control, "");
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

pub fn hex_attribute(folder: &Path, name: &str) -> Option<u16> {
    u16::from_str_radix(&attribute(folder, name)?, 16).ok()
}

/// A device's folder is named after its port.
pub fn selector_of(folder: &Path) -> Option<String> {
    Some(format!("usb:{}", folder.file_name()?.to_str()?))
}

/// The kernel numbers the nodes of all buses in one row, 128 to a bus.
pub fn minor_of(node: &fs::Metadata) -> u64 {
    (node.rdev() & 0xFF) | ((node.rdev() >> 12) & 0xF_FF00)
}

impl Attached {
    /// What sysfs tells of any device without taking its lock. It counts as stuck until more is known.
    pub(super) fn glance(folder: &Path, node_root: &Path) -> Option<Self> {
        let number = |name| attribute(folder, name)?.parse::<u8>().ok();
        let (bus, address) = (number("busnum")?, number("devnum")?);
        let description = Description {
            vendor_id: hex_attribute(folder, "idVendor")?,
            product_id: hex_attribute(folder, "idProduct")?,
            bus_number: Some(bus),
            device_address: Some(address),
            ..Description::new(selector_of(folder)?, Vec::new())
        };
        Some(Self {
            description,
            interfaces: Vec::new(),
            node: node_root.join(format!("{bus:03}/{address:03}")),
            sysfs: Some(folder.to_owned()),
            condition: Condition::Stuck,
        })
    }

    /// Adds what the descriptors say. `None` if they are not those of a reader.
    pub(super) fn described(&self, descriptors: &[u8], configuration: Option<u8>) -> Option<Self> {
        let device = UsbDevice::parse(descriptors, configuration);
        let (device, condition) =
            (device.filter(|it| !it.interfaces.is_empty())?, Condition::Ready);
        let description = Description {
            vendor_id: device.vendor_id,
            product_id: device.product_id,
            release: device.release,
            interfaces: device.interfaces.iter().map(CcidInterface::described).collect(),
            ..self.description.clone()
        };
        Some(Self { description, interfaces: device.interfaces, condition, ..self.clone() })
    }

    /// Adds the USB strings. This takes the device's lock.
    pub(super) fn named(mut self, folder: &Path, configuration: u8) -> Self {
        self.description.manufacturer = attribute(folder, "manufacturer");
        self.description.product = attribute(folder, "product");
        self.description.serial_number = attribute(folder, "serial");
        let port = folder.file_name().unwrap_or_default().display();
        for (shown, CcidInterface { number, .. }) in
            self.description.interfaces.iter_mut().zip(&self.interfaces)
        {
            shown.name = attribute(folder, &format!("{port}:{configuration}.{number}/interface"));
        }
        self
    }

    /// The reader behind an open device node, which needs no sysfs. This takes the device's lock.
    pub(super) fn behind(file: &File, selector: String, node: PathBuf) -> Option<Self> {
        let mut descriptors = vec![0; 8192];
        let len = file.read_at(&mut descriptors, 0).ok()?;
        let minor = minor_of(&file.metadata().ok()?);
        let description = Description {
            bus_number: (minor / 128 + 1).try_into().ok(),
            device_address: (minor % 128 + 1).try_into().ok(),
            ..Description::new(selector, Vec::new())
        };
        let (interfaces, condition) = (Vec::new(), Condition::Stuck);
        Self { description, interfaces, node, sysfs: None, condition }
            .described(&descriptors[..len], None)
    }

    /// Its name is like `1-4.2:1.0`, with the configuration and the interface's number.
    fn interface_folder(&self, number: u8) -> Option<PathBuf> {
        let ending = format!(".{number}");
        children(self.sysfs.as_deref()?).find(|folder| {
            let name = folder.file_name().and_then(|name| name.to_str());
            name.is_some_and(|name| name.contains(':') && name.ends_with(&ending))
        })
    }

    /// The driver bound to the interface with this number. `usbfs` stands for a process.
    pub fn driver(&self, number: u8) -> Option<String> {
        let link = fs::read_link(self.interface_folder(number)?.join("driver")).ok()?;
        Some(link.file_name()?.to_str()?.to_owned())
    }
}
