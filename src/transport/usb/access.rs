//! Why a reader cannot be opened, and what cures it. Open errors and `doctor` share these words.

use std::fmt;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::attached::{Attached, NODE_ROOT};
use crate::error::{Error, ErrorKind, Remedy, Result};

/// Under the name of the package's file, these would replace it.
const LOCAL_RULES: &str = "/etc/udev/rules.d/70-nearwire-local.rules";
/// libccid's rule, which runs later, may give the node to another group. An ACL entry outlasts that.
const FOR_GROUP: &str =
    r#"MODE="0660", GROUP="plugdev", RUN+="/usr/bin/setfacl -m g:plugdev:rw $devnode""#;

#[derive(Debug, thiserror::Error)]
pub enum AccessError {
    #[error(
        "no permission to open {node}; put these lines in {LOCAL_RULES}, run \
         `udevadm control --reload` and plug the reader in again. The first admits the user at the \
         seat; a service or a remote user must be in the group:\n\
         {rule}, TAG+=\"uaccess\"\n{rule}, {FOR_GROUP}"
    )]
    Permission { node: PathBuf, rule: UdevRule },
    #[error(
        "the container's device policy forbids {node}; allow USB devices with \
         --device-cgroup-rule='c 189:* rw' (systemd: DeviceAllow=char-usb_device rw)"
    )]
    DevicePolicy { node: PathBuf },
    #[error(
        "{node} does not exist here; check the cable, and in a container mount the host's whole \
         {NODE_ROOT}, since a single node goes stale when the reader is plugged in again"
    )]
    NoNode { node: PathBuf },
    #[error("cannot open {node}: {source}; plug the reader in again")]
    Node { node: PathBuf, source: io::Error },
    #[error("{name} is not a USB CCID reader")]
    NotAReader { name: String },
    #[error(
        "{selector} is stuck: the kernel is still waiting for it, to configure it or to start a \
         driver. Unplug it for a few seconds; if it is an ACR122U, also add `blacklist pn533_usb` \
         to a file in /etc/modprobe.d"
    )]
    Stuck { selector: String },
    #[error(
        "descriptor {number} is not open ({source}); pass it like `{number}<>{NODE_ROOT}/001/002`"
    )]
    NotInherited { number: u16, source: io::Error },
    #[error(
        "libusb cannot start ({source}); it needs an entry under {NODE_ROOT} even for a passed \
         descriptor, so mount that folder or run `mkdir -p {NODE_ROOT}/001`"
    )]
    Libusb { source: rusb::Error },
    #[error(
        "cannot use {selector} ({source}); open it for reading and writing, or plug it in again"
    )]
    Unusable { selector: String, source: rusb::Error },
    #[error(
        "libusb cannot wait for {selector} ({source}), so a command that was sent may or may not \
         have run; if this is a sandbox, let it poll and use ioctls on {NODE_ROOT}"
    )]
    CannotWait { selector: String, source: rusb::Error },
    #[error("{selector} is busy: {holder}")]
    Held { selector: String, holder: Holder },
    #[error(
        "{selector} is busy: {holder}. To share it, mount the host's whole {NODE_ROOT} in the \
         container instead of passing the one device"
    )]
    CopiedNode { selector: String, holder: Holder },
    #[error(
        "kernel driver {driver} holds {selector} and cannot be detached ({source}); on the host, \
         unload it with `modprobe -r {driver}` and add `blacklist {driver}` to a file in /etc/modprobe.d"
    )]
    KernelDriver { selector: String, driver: String, source: rusb::Error },
}

impl AccessError {
    /// The meaning of a failure to open `node`.
    pub fn opening(node: &Path, reader: Option<&Attached>, source: io::Error) -> Self {
        const EPERM: i32 = 1;
        let node = node.to_owned();
        match source.kind() {
            io::ErrorKind::NotFound => Self::NoNode { node },
            io::ErrorKind::PermissionDenied if source.raw_os_error() == Some(EPERM) => {
                Self::DevicePolicy { node }
            }
            io::ErrorKind::PermissionDenied => {
                let ids = reader.map(|it| (it.description.vendor_id, it.description.product_id));
                Self::Permission { node, rule: UdevRule(ids) }
            }
            _ => Self::Node { node, source },
        }
    }
}

impl From<AccessError> for Error {
    fn from(error: AccessError) -> Self {
        let kind = match error {
            AccessError::Permission { .. } | AccessError::DevicePolicy { .. } => {
                ErrorKind::PermissionDenied
            }
            AccessError::Held { .. }
            | AccessError::CopiedNode { .. }
            | AccessError::KernelDriver { .. } => ErrorKind::Busy,
            _ => ErrorKind::NoReader,
        };
        let remedy = match error {
            AccessError::Held { .. } => Some(Remedy::Wait),
            AccessError::NotAReader { .. } => Some(Remedy::ChooseReader),
            _ => None,
        };
        Self::new(kind, error).with_remedy(remedy)
    }
}

/// The meaning of a failed transfer.
pub fn transfer_error(reader: &Attached, source: rusb::Error) -> Error {
    let selector = &reader.description.selector;
    let (kind, problem) = match source {
        rusb::Error::NoDevice | rusb::Error::NotFound => {
            (ErrorKind::Disconnected, format!("{selector} was unplugged; plug it in again"))
        }
        rusb::Error::Timeout => (ErrorKind::Timeout, format!("{selector} took no data in time")),
        rusb::Error::Pipe => (ErrorKind::Io, format!("{selector} stalled a USB transfer")),
        _ => (ErrorKind::Io, format!("a USB transfer with {selector} failed: {source}")),
    };
    Error::new(kind, problem)
}

/// Opens the device node of a reader that is [usable](Attached::usable).
pub fn open_node(reader: &Attached) -> Result<File> {
    let opened = File::options().read(true).write(true).open(&reader.node);
    opened.map_err(|error| AccessError::opening(&reader.node, Some(reader), error).into())
}

/// What to do where the installed rule admits only the user at the seat.
pub fn group_advice(reader: &Attached) -> String {
    let rule = UdevRule(Some((reader.description.vendor_id, reader.description.product_id)));
    format!(
        "To admit a service or a remote user, put this line in {LOCAL_RULES}:\n{rule}, {FOR_GROUP}"
    )
}

/// A rule for one product, or for any CCID reader.
#[derive(Debug)]
pub struct UdevRule(Option<(u16, u16)>);

impl fmt::Display for UdevRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"SUBSYSTEM=="usb", "#)?;
        match self.0 {
            Some((vendor, product)) => {
                write!(
                    f,
                    r#"ATTR{{idVendor}}=="{vendor:04x}", ATTR{{idProduct}}=="{product:04x}""#
                )?;
            }
            None => f.write_str(r#"ENV{ID_USB_INTERFACES}=="*:0b00??:*""#)?,
        }
        Ok(())
    }
}

/// The process that has a reader open.
#[derive(Debug, PartialEq, Eq)]
pub enum Holder {
    Process {
        name: String,
        pid: u32,
    },
    /// pcscd is running, but this user may not look at its descriptors.
    ProbablyPcscd {
        pid: u32,
    },
    ThisProcess,
    Unseen,
}

impl Holder {
    /// Looks through /proc. Our own process counts only if it has the node open twice.
    pub fn of(node: &Path) -> Self {
        let device = |path: &Path| fs::metadata(path).ok().map(|metadata| metadata.rdev());
        let wanted = device(node);
        let mut holder = Self::Unseen;
        for process in fs::read_dir("/proc").into_iter().flatten().flatten() {
            let Some(pid) = process.file_name().to_str().and_then(|pid| pid.parse().ok()) else {
                continue;
            };
            let name = fs::read_to_string(process.path().join("comm")).unwrap_or_default();
            let name = name.replace(char::is_control, "");
            let Ok(descriptors) = fs::read_dir(process.path().join("fd")) else {
                if name == "pcscd" {
                    holder = Self::ProbablyPcscd { pid };
                }
                continue;
            };
            // Only links into /dev are followed: a stat of a file on a dead mount would hang.
            let open = descriptors.flatten().map(|entry| entry.path()).filter(|link| {
                fs::read_link(link).is_ok_and(|target| target.starts_with("/dev"))
                    && wanted.is_some()
                    && device(link) == wanted
            });
            match (open.count(), pid == std::process::id()) {
                (1.., false) => return Self::Process { name, pid },
                (2.., true) => holder = Self::ThisProcess,
                _ => {}
            }
        }
        holder
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const PCSCD_CURE: &str = "stop it with `systemctl stop pcscd.socket pcscd.service`, or make it \
            skip this reader with ENV{PCSCLITE_IGNORE}=\"1\" in the udev rule (pcsc-lite 2.3.2 and later)";
        match self {
            Self::Process { name, pid } if name == "pcscd" => {
                write!(f, "pcscd (pid {pid}) holds it; {PCSCD_CURE}")
            }
            Self::Process { name, pid } => {
                write!(f, "{name} (pid {pid}) holds it; end that program")
            }
            Self::ProbablyPcscd { pid } => {
                write!(f, "pcscd (pid {pid}) is running and probably holds it; {PCSCD_CURE}")
            }
            Self::ThisProcess => f.write_str(
                "this program has it open already; drop that Reader and its Cards, or use Reader::slot",
            ),
            Self::Unseen => write!(
                f,
                "a process of another user or outside this container holds it; if that is pcscd, {PCSCD_CURE}"
            ),
        }
    }
}
