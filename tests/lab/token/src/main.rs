//! The CCID stack of Nitrokey 3 and Solo 2 (usbd-ccid, apdu-dispatch), unchanged, as a USB device with one test application.
//!
//! Usage: trussed-token [VHCI_PORT | --usbip]. With `--usbip` it is served on 127.0.0.1:3240 by the
//! usbip-device crate, as Nitrokey's own emulator is. After `00 A4 04 00 06 F0 4E 57 54 53 54`:
//! INS 01 echoes its data, INS 02 gives P1P2 counting bytes, INS 03 takes P2 seconds, INS 04 counts the commands that ran.

mod bus;

use apdu_dispatch::app::{App, CommandView, Interface, Result, VecView};
use apdu_dispatch::{dispatch::ApduDispatch, interchanges::Channel};
use std::time::{Duration, Instant};
use usb_device::bus::{UsbBus, UsbBusAllocator};
use usb_device::prelude::*;
use usbd_ccid::{Ccid, Status};

static CONTACT: Channel = Channel::new();
static CONTACTLESS: Channel = Channel::new();

#[derive(Default)]
struct Tester {
    commands: u16,
}

impl iso7816::App for Tester {
    fn aid(&self) -> iso7816::Aid {
        iso7816::Aid::new(b"\xF0NWTST")
    }
}

impl App for Tester {
    fn select(&mut self, _: Interface, _: CommandView<'_>, _: &mut VecView<u8>) -> Result {
        Ok(())
    }

    fn deselect(&mut self) {}

    fn call(&mut self, _: Interface, apdu: CommandView<'_>, reply: &mut VecView<u8>) -> Result {
        self.commands += 1;
        let answer = match u8::from(apdu.instruction()) {
            1 => apdu.data().to_vec(),
            2 => (0..u16::from_be_bytes([apdu.p1, apdu.p2])).map(|n| n as u8).collect(),
            3 => {
                std::thread::sleep(Duration::from_secs(apdu.p2.into()));
                Vec::new()
            }
            4 => self.commands.to_be_bytes().to_vec(),
            _ => return Err(iso7816::Status::InstructionNotSupportedOrInvalid),
        };
        reply.extend_from_slice(&answer).map_err(|_| iso7816::Status::WrongLength)
    }
}

fn main() {
    let argument = std::env::args().nth(1);
    if argument.as_deref() == Some("--usbip") {
        // That bus never waits by itself.
        return run(usbip_device::UsbIpBus::new(), Duration::from_micros(100));
    }
    let port = argument.map_or(0, |port| port.parse().expect("a port number"));
    let bus = bus::Bus::plug(port, cfg!(feature = "high-speed"));
    run(bus.expect("vhci-hcd takes the device"), Duration::ZERO)
}

fn run(bus: impl UsbBus + 'static, pause: Duration) {
    let bus = UsbBusAllocator::new(bus);
    let (requester, contact) = CONTACT.split().unwrap();
    let (_unused, contactless) = CONTACTLESS.split().unwrap();
    let mut ccid = Ccid::new(&bus, requester, Some(b"Nitrokey"));
    // The id of a Nitrokey 3, since libccid drives only devices that it lists.
    let mut device = UsbDeviceBuilder::new(&bus, UsbVidPid(0x20A0, 0x42B2))
        .strings(&[StringDescriptors::default().manufacturer("Lab").product("Trussed token")])
        .and_then(|device| device.max_packet_size_0(64))
        .unwrap()
        .build();

    // On the real token the applications run below the USB interrupt, which asks for more time meanwhile.
    let applications = std::thread::spawn(move || {
        let (mut dispatch, mut tester) =
            (ApduDispatch::new(contact, contactless), Tester::default());
        loop {
            dispatch.poll(&mut [&mut tester]);
            std::thread::park_timeout(Duration::from_millis(200));
        }
    });

    let mut more_time = None;
    loop {
        std::thread::sleep(pause);
        ccid.check_for_app_response();
        device.poll(&mut [&mut ccid]);
        if let Status::ReceivedData(_) = ccid.did_start_processing() {
            applications.thread().unpark();
            more_time = Some(Instant::now() + Duration::from_secs(1));
        } else if more_time.is_some_and(|at| at <= Instant::now()) {
            let again = matches!(ccid.send_wait_extension(), Status::ReceivedData(_));
            more_time = again.then(|| Instant::now() + Duration::from_secs(1));
        }
    }
}
