//! A folder stands in for sysfs, and a FIFO for an attribute whose lock the kernel holds.

use std::process::Command;

use super::*;
use crate::error::ErrorKind;
use crate::testing::hex;

const BULK_PIPES: &str = "07 05 01 02 4000 00  07 05 81 02 4000 00";

struct Sysfs(tempfile::TempDir);

impl Sysfs {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn plug(&self, port: &str, address: u8, class: &str, endpoints: &str) -> PathBuf {
        let descriptors = format!(
            "12 01 0002 000000 40 2F07 3B22 0001 010200 01  09 02 2000 01 01 00 80 64 \
             09 04 00 00 02 {class} 0000 00 {endpoints}"
        );
        let (folder, interface) = (self.0.path().join(port), format!("{port}:1.0"));
        fs::create_dir_all(folder.join(&interface)).unwrap();
        std::os::unix::fs::symlink(folder.join(&interface), self.0.path().join(&interface))
            .unwrap();
        fs::write(folder.join("descriptors"), hex(&descriptors)).unwrap();
        for (name, value) in [
            ("bConfigurationValue", "1"),
            ("busnum", "1"),
            ("devnum", &address.to_string()),
            ("idVendor", "072f"),
            ("idProduct", "223b"),
            ("manufacturer", "ACS"),
            ("product", "ACR1252 \x1b[2JDual Reader"),
            (&format!("{interface}/bInterfaceClass"), class),
            (&format!("{interface}/interface"), "ACR1252 Dual Reader PICC"),
        ] {
            fs::write(folder.join(name), format!("{value}\n")).unwrap();
        }
        folder
    }

    /// Fails, and does not hang, if the scan does.
    fn scan(&self) -> Vec<Attached> {
        let (root, (sender, found)) = (self.0.path().to_owned(), std::sync::mpsc::channel());
        std::thread::spawn(move || {
            sender.send(scan_under(&root, &root.join("dev"), |_| true, |_| true))
        });
        found.recv_timeout(Duration::from_secs(120)).unwrap()
    }

    /// Scans until the devices are as `expected`, since a busy machine can make one seem stuck.
    fn settle(&self, expected: &[(&str, Condition)]) -> Vec<Attached> {
        let deadline = crate::wait::Deadline::after(Duration::from_secs(60));
        loop {
            let found = self.scan();
            let seen: Vec<_> =
                found.iter().map(|it| (&*it.description.selector, it.condition)).collect();
            if seen == expected {
                return found;
            }
            assert!(!deadline.has_passed(), "{seen:?}");
        }
    }
}

fn lock_up(attribute: PathBuf) {
    fs::remove_file(&attribute).unwrap();
    assert!(Command::new("mkfifo").arg(attribute).status().unwrap().success());
}

#[test]
fn names_readers_by_port_and_skips_other_devices() {
    let sysfs = Sysfs::new();
    sysfs.plug("1-4.2", 12, "0b", BULK_PIPES);
    sysfs.plug("1-3", 13, "08", BULK_PIPES);
    sysfs.plug("1-5", 14, "ff", BULK_PIPES);
    sysfs.plug("1-6", 15, "0b", "");
    let found = sysfs.settle(&[("usb:1-4.2", Condition::Ready)]);
    let Attached { description, node, .. } = &found[0];
    assert!(node.ends_with("dev/001/012"));
    assert_eq!(description.product.as_deref(), Some("ACR1252 [2JDual Reader"));
    assert_eq!(description.interfaces[0].name.as_deref(), Some("ACR1252 Dual Reader PICC"));
    assert_eq!(description.manufacturer.as_deref(), Some("ACS"));
    assert_eq!((description.bus_number, description.device_address), (Some(1), Some(12)));
    assert!(!description.interfaces[0].has_notices);
}

#[test]
fn a_locked_device_hides_no_reader_and_is_named_if_it_is_one() {
    for attribute in ["bConfigurationValue", "descriptors", "product"] {
        let sysfs = Sysfs::new();
        for (port, address, class) in [("1-1", 1, "0b"), ("1-2", 2, "08"), ("1-3", 3, "ff")] {
            lock_up(sysfs.plug(port, address, class, BULK_PIPES).join(attribute));
        }
        sysfs.plug("1-4", 4, "0b", BULK_PIPES);
        let found = sysfs.settle(&[("usb:1-1", Condition::Stuck), ("usb:1-4", Condition::Ready)]);
        assert_eq!(found[0].description.product_id, 0x223B, "{attribute}");
    }
}

#[test]
fn a_reader_is_ready_once_the_kernel_lets_go() {
    let sysfs = Sysfs::new();
    let attribute = sysfs.plug("1-1", 1, "0b", BULK_PIPES).join("product");
    lock_up(attribute.clone());
    sysfs.settle(&[("usb:1-1", Condition::Stuck)]);
    let held = File::options().read(true).write(true).open(&attribute).unwrap();
    fs::remove_file(attribute).unwrap();
    drop(held);
    sysfs.settle(&[("usb:1-1", Condition::Ready)]);
}

#[test]
fn the_only_reader_is_waited_for_when_it_is_slow() {
    let sysfs = Sysfs::new();
    let attribute = sysfs.plug("1-1", 1, "0b", BULK_PIPES).join("product");
    lock_up(attribute.clone());
    let kernel = std::thread::spawn(move || {
        // This returns once the scan has opened it too.
        let mut held = File::options().write(true).open(attribute).unwrap();
        std::thread::sleep(2 * IN_PASSING);
        std::io::Write::write_all(&mut held, b"Late").unwrap();
    });
    let found = sysfs.scan();
    assert_eq!(found[0].condition, Condition::Ready);
    assert_eq!(found[0].description.product.as_deref(), Some("Late"));
    kernel.join().unwrap();
}

#[test]
fn nothing_is_read_of_a_device_at_another_port() {
    let sysfs = Sysfs::new();
    sysfs.plug("1-1", 1, "0b", BULK_PIPES);
    sysfs.plug("1-2", 2, "0b", BULK_PIPES);
    let (root, seen) = (sysfs.0.path(), std::cell::RefCell::new(Vec::new()));
    let note = |device: &Attached| {
        seen.borrow_mut().push(device.description.selector.clone());
        false
    };
    scan_under(root, &root.join("dev"), |selector| selector == "usb:1-2", note);
    assert_eq!(seen.into_inner(), ["usb:1-2"]);
}

#[test]
fn no_usb_at_all_is_an_empty_list() {
    assert_eq!(Sysfs::new().scan(), []);
}

#[test]
fn an_ordinary_file_is_no_reader() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert_eq!(Attached::at_node(file.path()).unwrap_err().kind(), ErrorKind::NoReader);
}
