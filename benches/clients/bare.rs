//! The floor: each job in the fewest libusb calls, with no discovery, no checks and no recovery.
//!
//! `bare JOB NODE [FILE SCRIPT]`, where NODE is the reader's device node. For a job that is not
//! built in, it sends the APDUs of SCRIPT.

mod laps;

use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use rusb::{Context, DeviceHandle, Direction, TransferType, UsbContext};

const TIMEOUT: Duration = Duration::from_secs(30);
const FOR_EVER: Duration = Duration::ZERO;
const HEADER_LEN: usize = 10;
const POWER_ON: u8 = 0x62;
const ESCAPE: u8 = 0x6B;
const XFR_BLOCK: u8 = 0x6F;

struct Reader {
    usb: Arc<DeviceHandle<Context>>,
    is_acr122: bool,
    bulk_out: u8,
    bulk_in: u8,
    interrupt: u8,
    seq: u8,
    buffer: [u8; 1024],
}

impl Reader {
    fn open(node: &'static File) -> rusb::Result<Self> {
        rusb::disable_device_discovery()?;
        #[allow(unsafe_code, reason = "passes a file descriptor to libusb")]
        // SAFETY: `node` is never closed.
        let usb = unsafe { Context::new()?.open_device_with_fd(node.as_raw_fd()) }?;
        usb.claim_interface(0)?;
        let configuration = usb.device().config_descriptor(0)?;
        let endpoint = |kind, direction| {
            let setting = configuration.interfaces().next()?.descriptors().next()?;
            let mut all = setting.endpoint_descriptors();
            Some(
                all.find(|it| (it.transfer_type(), it.direction()) == (kind, direction))?.address(),
            )
        };
        let endpoint = |kind, direction| endpoint(kind, direction).ok_or(rusb::Error::NotFound);
        Ok(Self {
            is_acr122: usb.device().device_descriptor()?.product_id() == 0x2200,
            bulk_out: endpoint(TransferType::Bulk, Direction::Out)?,
            bulk_in: endpoint(TransferType::Bulk, Direction::In)?,
            interrupt: endpoint(TransferType::Interrupt, Direction::In)?,
            usb: Arc::new(usb),
            seq: 0,
            buffer: [0; _],
        })
    }

    fn exchange(&mut self, code: u8, data: &[u8]) -> &[u8] {
        self.seq = self.seq.wrapping_add(1);
        let message = &mut self.buffer[..HEADER_LEN + data.len()];
        let header = [code, data.len() as u8, 0, 0, 0, 0, self.seq, 0, 0, 0];
        message[..HEADER_LEN].copy_from_slice(&header);
        message[HEADER_LEN..].copy_from_slice(data);
        self.usb.write_bulk(self.bulk_out, message, TIMEOUT).unwrap();
        let len = self.usb.read_bulk(self.bulk_in, &mut self.buffer, TIMEOUT).unwrap();
        &self.buffer[HEADER_LEN..len]
    }

    /// The answer without its status word.
    fn transmit(&mut self, apdu: &[u8]) -> &[u8] {
        let answer = self.exchange(XFR_BLOCK, apdu);
        &answer[..answer.len() - 2]
    }

    fn print_uid(&mut self) {
        print_hex(self.transmit(&[0xFF, 0xCA, 0, 0, 0]));
    }

    fn dump_classic_1k(&mut self) -> Vec<u8> {
        // Where each read starts in its sector, and its length.
        let reads: &[_] = if self.is_acr122 {
            &[(0, 16), (1, 16), (2, 16), (3, 16)]
        } else {
            &[(0, 48), (3, 16)]
        };
        let mut image = Vec::new();
        self.transmit(&[0xFF, 0x82, 0, 0, 6, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF]);
        for first in (0..64).step_by(4) {
            self.transmit(&[0xFF, 0x86, 0, 0, 5, 1, 0, first, 0x60, 0]);
            for &(offset, len) in reads {
                image.extend(self.transmit(&[0xFF, 0xB0, 0, first + offset, len]));
            }
        }
        image
    }

    /// FAST_READ of the pages that it knows the message to be in.
    fn read_ndef(&mut self) -> Vec<u8> {
        const SPANS: [(u8, u8); 2] = [(4, 55), (56, 104)];
        let mut pages = Vec::new();
        if self.is_acr122 {
            for (first, last) in SPANS {
                pages.extend(
                    &self.transmit(&[0xFF, 0, 0, 0, 5, 0xD4, 0x42, 0x3A, first, last])[3..],
                );
            }
            return pages;
        }
        self.exchange(ESCAPE, &[0xFF, 0xC2, 0, 0, 2, 0x81, 0]);
        for (first, last) in SPANS {
            let answer = self.exchange(ESCAPE, &[0xFF, 0xC2, 0, 1, 5, 0x95, 3, 0x3A, first, last]);
            let end = answer.len() - 2;
            pages.extend(&answer[end - 4 * usize::from(last - first + 1)..end]);
        }
        self.exchange(ESCAPE, &[0xFF, 0xC2, 0, 0, 2, 0x82, 0]);
        pages
    }

    /// Gives the data of each READ BINARY, and the last answer.
    fn play(&mut self, script: &[Vec<u8>]) -> (Vec<u8>, Vec<u8>) {
        let (mut read, mut last) = (Vec::new(), Vec::new());
        for apdu in script {
            last = self.exchange(XFR_BLOCK, apdu).to_vec();
            if apdu[1] == 0xB0 {
                read.extend(&last[..last.len() - 2]);
            }
        }
        (read, last)
    }

    fn listen_on_a_thread(&self) {
        let (usb, endpoint) = (Arc::clone(&self.usb), self.interrupt);
        std::thread::spawn(
            move || while usb.read_interrupt(endpoint, &mut [0; 8], FOR_EVER).is_ok() {},
        );
    }

    fn watch(&mut self, script: &[Vec<u8>]) -> ! {
        println!("ready");
        loop {
            let mut notice = [0; 8];
            self.usb.read_interrupt(self.interrupt, &mut notice, FOR_EVER).unwrap();
            if notice[1] & 1 == 0 {
                println!("removed");
            } else {
                self.exchange(POWER_ON, &[]);
                self.play(script);
                self.print_uid();
            }
        }
    }
}

fn print_hex(bytes: &[u8]) {
    println!("{}", bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>());
}

fn main() {
    let arguments: Vec<_> = std::env::args().collect();
    let [_, job, node, rest @ ..] = &arguments[..] else { return };
    let node = File::options().read(true).write(true).open(node).unwrap();
    let mut reader = Reader::open(Box::leak(Box::new(node))).unwrap();
    let script = || {
        let bytes = |line: &str| {
            (0..line.len())
                .step_by(2)
                .map(|at| u8::from_str_radix(&line[at..at + 2], 16).unwrap())
                .collect()
        };
        std::fs::read_to_string(&rest[1]).unwrap().lines().map(bytes).collect::<Vec<_>>()
    };
    if job == "watch" || job == "batch" {
        reader.watch(&script());
    }
    if job == "apdu-listening" {
        reader.listen_on_a_thread();
    }
    reader.exchange(POWER_ON, &[]);
    match job.as_str() {
        "uid" => reader.print_uid(),
        "dump" => std::fs::write(&rest[0], reader.dump_classic_1k()).unwrap(),
        "ndef" => print_hex(&reader.read_ndef()),
        "apdu" | "apdu-listening" => {
            laps::print_median(|apdu, answer| reader.exchange(XFR_BLOCK, apdu) == answer)
        }
        _ => {
            let (read, last) = reader.play(&script());
            std::fs::write(&rest[0], read).unwrap();
            print_hex(&last);
        }
    }
}
