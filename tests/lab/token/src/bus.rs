//! A USB device controller for `usb-device` whose cable is a socket pair to Linux's vhci-hcd.
//!
//! It behaves as hardware does: one packet waits per IN endpoint, a transfer ends at a short packet or when it is full,
//! and a stall reaches the host.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::os::{fd::AsRawFd, unix::net::UnixStream};
use std::sync::{mpsc, Mutex};
use std::time::Duration;
use usb_device::bus::{PollResult, UsbBus};
use usb_device::endpoint::{EndpointAddress, EndpointType};
use usb_device::{Result, UsbDirection, UsbError};

const EPIPE: i32 = -32;
const EOVERFLOW: i32 = -75;
const ECONNRESET: i32 = -104;

struct Urb {
    seq: u32,
    is_in: bool,
    ep: usize,
    length: usize,
    setup: [u8; 8],
    data: Vec<u8>,
}

enum Request {
    Submit(Urb),
    Unlink { seq: u32, victim: u32 },
}

#[derive(Default)]
struct Endpoint {
    size_in: usize,
    size_out: usize,
    from_host: VecDeque<Vec<u8>>,
    to_host: Option<Vec<u8>>,
    waiting: VecDeque<Urb>,
    sent: bool,
}

struct State {
    cable: UnixStream,
    requests: mpsc::Receiver<Request>,
    endpoints: [Endpoint; 4],
    control_started: bool,
    setup: bool,
    was_reset: bool,
    idle: bool,
}

pub struct Bus(Mutex<State>);

fn next_request(cable: &mut UnixStream) -> std::io::Result<Request> {
    let mut head = [0; 48];
    cable.read_exact(&mut head)?;
    let word = |n: usize| u32::from_be_bytes(head[n * 4..][..4].try_into().unwrap());
    if word(0) == 2 {
        return Ok(Request::Unlink { seq: word(1), victim: word(5) });
    }
    let (is_in, length) = (word(3) == 1, word(6) as usize);
    let mut data = vec![0; if is_in { 0 } else { length }];
    cable.read_exact(&mut data)?;
    Ok(Request::Submit(Urb {
        seq: word(1),
        is_in,
        ep: word(4) as usize,
        length,
        setup: head[40..].try_into().unwrap(),
        data,
    }))
}

impl Bus {
    /// Plugs the device into a port of vhci-hcd. Ending the process unplugs it.
    pub fn plug(port: u8, high_speed: bool) -> std::io::Result<Self> {
        let (cable, host) = UnixStream::pair()?;
        let speed = if high_speed { 3 } else { 2 };
        std::fs::write(
            "/sys/devices/platform/vhci_hcd.0/attach",
            format!("{port} {} 1 {speed}", host.as_raw_fd()),
        )?;
        let (sender, requests) = mpsc::channel();
        let mut incoming = cable.try_clone()?;
        std::thread::spawn(move || {
            while let Ok(request) = next_request(&mut incoming) {
                sender.send(request).ok();
            }
            std::process::exit(0);
        });
        let endpoints = Default::default();
        Ok(Self(Mutex::new(State {
            cable,
            requests,
            endpoints,
            control_started: false,
            setup: false,
            was_reset: false,
            idle: false,
        })))
    }
}

impl State {
    fn reply(&mut self, kind: u32, seq: u32, status: i32, length: usize, data: &[u8]) {
        let words = [kind, seq, 0, 0, 0, status as u32, length as u32, 0, 0, 0, 0, 0];
        let message: Vec<u8> =
            words.iter().flat_map(|word| word.to_be_bytes()).chain(data.iter().copied()).collect();
        self.cable.write_all(&message).ok();
    }

    fn finish(&mut self, ep: usize, status: i32) {
        let Some(urb) = self.endpoints[ep].waiting.pop_front() else { return };
        self.reply(3, urb.seq, status, urb.data.len(), if urb.is_in { &urb.data } else { &[] });
        if ep == 0 {
            self.control_started = false;
            if urb.is_in && status == 0 {
                self.endpoints[0].from_host.push_back(Vec::new());
            }
        }
    }

    fn take(&mut self, request: Request) {
        match request {
            Request::Submit(urb) if urb.ep == 0 || urb.is_in => {
                self.endpoints[urb.ep].waiting.push_back(urb)
            }
            Request::Submit(urb) => {
                let endpoint = &mut self.endpoints[urb.ep];
                endpoint.from_host.extend(urb.data.chunks(endpoint.size_out).map(<[u8]>::to_vec));
                if urb.data.is_empty() {
                    endpoint.from_host.push_back(Vec::new());
                }
                self.reply(3, urb.seq, 0, urb.length, &[]);
            }
            Request::Unlink { seq, victim } => {
                let mut status = 0;
                for (ep, endpoint) in self.endpoints.iter_mut().enumerate() {
                    if let Some(at) = endpoint.waiting.iter().position(|urb| urb.seq == victim) {
                        endpoint.waiting.remove(at);
                        self.control_started &= ep != 0 || at != 0;
                        status = ECONNRESET;
                    }
                }
                self.reply(4, seq, status, 0, &[]);
            }
        }
    }

    fn start_control(&mut self) {
        let control = &mut self.endpoints[0];
        if self.control_started || control.sent || !control.from_host.is_empty() {
            return;
        }
        let Some(urb) = control.waiting.front() else { return };
        control.to_host = None;
        control.from_host.push_back(urb.setup.to_vec());
        control.from_host.extend(urb.data.chunks(control.size_out).map(<[u8]>::to_vec));
        (self.control_started, self.setup) = (true, true);
    }

    fn move_packet(&mut self, ep: usize) {
        let endpoint = &mut self.endpoints[ep];
        let Some(urb) = endpoint.waiting.front_mut().filter(|_| ep != 0 || self.control_started)
        else {
            return;
        };
        let Some(packet) = endpoint.to_host.take() else { return };
        endpoint.sent = true;
        if urb.data.len() + packet.len() > urb.length {
            return self.finish(ep, EOVERFLOW);
        }
        urb.data.extend(&packet);
        if packet.len() < endpoint.size_in || urb.data.len() == urb.length {
            self.finish(ep, 0);
        }
    }
}

impl UsbBus for Bus {
    fn alloc_ep(
        &mut self,
        way: UsbDirection,
        at: Option<EndpointAddress>,
        _: EndpointType,
        size: u16,
        _: u8,
    ) -> Result<EndpointAddress> {
        let endpoints = &mut self.0.get_mut().unwrap().endpoints;
        let is_in = way == UsbDirection::In;
        let free =
            (1..4).find(|&n| 0 == if is_in { endpoints[n].size_in } else { endpoints[n].size_out });
        let n = at.map(|at| at.index()).or(free).ok_or(UsbError::EndpointOverflow)?;
        *if is_in { &mut endpoints[n].size_in } else { &mut endpoints[n].size_out } = size.into();
        Ok(EndpointAddress::from_parts(n, way))
    }

    fn write(&self, at: EndpointAddress, packet: &[u8]) -> Result<usize> {
        let mut state = self.0.lock().unwrap();
        if state.endpoints[at.index()].to_host.is_some() {
            return Err(UsbError::WouldBlock);
        }
        state.endpoints[at.index()].to_host = Some(packet.to_vec());
        state.move_packet(at.index());
        state.idle = false;
        Ok(packet.len())
    }

    fn read(&self, at: EndpointAddress, buffer: &mut [u8]) -> Result<usize> {
        let mut state = self.0.lock().unwrap();
        let packet =
            state.endpoints[at.index()].from_host.pop_front().ok_or(UsbError::WouldBlock)?;
        state.setup &= at.index() != 0;
        buffer.get_mut(..packet.len()).ok_or(UsbError::BufferOverflow)?.copy_from_slice(&packet);
        Ok(packet.len())
    }

    fn set_stalled(&self, at: EndpointAddress, stalled: bool) {
        let mut state = self.0.lock().unwrap();
        if stalled && at.index() == 0 && at.is_in() && state.control_started {
            state.endpoints[0].from_host.clear();
            state.finish(0, EPIPE);
        }
    }

    fn poll(&self) -> PollResult {
        let mut state = self.0.lock().unwrap();
        if !std::mem::replace(&mut state.was_reset, true) {
            return PollResult::Reset;
        }
        if let Ok(request) =
            state.requests.recv_timeout(Duration::from_millis(if state.idle { 20 } else { 0 }))
        {
            state.take(request);
        }
        state.start_control();
        let (mut ep_out, mut ep_in_complete) = (0, 0);
        for ep in 0..4 {
            state.move_packet(ep);
            ep_out |= u16::from(!state.endpoints[ep].from_host.is_empty()) << ep;
            ep_in_complete |= u16::from(std::mem::take(&mut state.endpoints[ep].sent)) << ep;
        }
        state.idle = ep_out | ep_in_complete == 0;
        PollResult::Data { ep_out, ep_in_complete, ep_setup: state.setup.into() }
    }

    fn is_stalled(&self, _: EndpointAddress) -> bool {
        false
    }
    fn enable(&mut self) {}
    fn reset(&self) {}
    fn set_device_address(&self, _: u8) {}
    fn suspend(&self) {}
    fn resume(&self) {}
}
