//! The USB/IP server, against a client that spells out the protocol.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

use nearwire::ErrorKind;
use nearwire::sim::{SimReader, UsbIpServer};
use nearwire::transport::Transport;

use crate::host::{PATIENCE, bytes};

pub const STALL: i32 = -32;

fn serve(selectors: &[&str]) -> (UsbIpServer, Vec<SimReader>) {
    let readers: Vec<SimReader> = selectors.iter().map(|text| text.parse().unwrap()).collect();
    let transports = readers.iter().map(|it| Arc::new(it.clone()) as Arc<dyn Transport>).collect();
    (UsbIpServer::start(([127, 0, 0, 1], 0).into(), transports).unwrap(), readers)
}

pub struct Client {
    stream: TcpStream,
    /// The endpoint of each request so far; its place here is its sequence number.
    endpoints: Vec<u8>,
}

impl Client {
    fn connect(address: std::net::SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self { stream, endpoints: Vec::new() }
    }

    /// The client, or the status with which the server refused.
    pub fn import(address: std::net::SocketAddr, bus_id: &str) -> Result<Self, u8> {
        let mut client = Self::connect(address);
        let mut request = [bytes("0111 8003 00000000"), bus_id.into()].concat();
        request.resize(40, 0);
        client.stream.write_all(&request).unwrap();
        match client.read(8)[7] {
            0 => assert!(client.read(312)[256..].starts_with(bus_id.as_bytes())),
            status => return Err(status),
        }
        Ok(client)
    }

    fn read(&mut self, count: usize) -> Vec<u8> {
        let mut data = vec![0; count];
        self.stream.read_exact(&mut data).unwrap();
        data
    }

    fn is_closed(&mut self) -> bool {
        match self.stream.read(&mut [0]) {
            Ok(count) => count == 0,
            Err(error) => error.kind() == std::io::ErrorKind::ConnectionReset,
        }
    }

    fn request(&mut self, command: u32, endpoint: u8, fields: [u32; 2], tail: &[u8]) -> usize {
        let sequence = self.endpoints.len();
        self.endpoints.push(endpoint);
        let (direction, number) = (u32::from(endpoint >> 7), u32::from(endpoint & 0x0F));
        let words = [command, sequence as u32, 0, direction, number, fields[0], fields[1], 0, 0, 0];
        self.stream
            .write_all(&[words.map(u32::to_be_bytes).concat(), tail.into()].concat())
            .unwrap();
        sequence
    }

    fn submit_in(&mut self, endpoint: u8, room: u32) -> usize {
        self.request(1, endpoint, [0, room], &[0; 8])
    }

    fn unlink(&mut self, target: usize) -> usize {
        self.request(2, 0, [target as u32, 0], &[0; 8])
    }

    /// The next reply: its sequence number, status and data.
    fn reply(&mut self) -> (usize, i32, Vec<u8>) {
        let header = self.read(48);
        let word = |index: usize| i32::from_be_bytes(header[4 * index..][..4].try_into().unwrap());
        let is_in = self.endpoints[word(1) as usize] & 0x80 != 0;
        (word(1) as usize, word(5), self.read(if is_in { word(6) as usize } else { 0 }))
    }

    pub fn control(&mut self, setup: &str) -> (i32, Vec<u8>) {
        let setup = bytes(setup);
        self.request(1, setup[0] & 0x80, [0, setup[6].into()], &setup);
        let (_, status, data) = self.reply();
        (status, data)
    }

    pub fn write(&mut self, endpoint: u8, data: &[u8]) -> i32 {
        let sequence = self.request(1, endpoint, [0, data.len() as u32], &[&[0; 8], data].concat());
        let (answered, status, _) = self.reply();
        assert_eq!(answered, sequence);
        status
    }

    pub fn take(&mut self, endpoint: u8, room: u32) -> (i32, Vec<u8>) {
        self.submit_in(endpoint, room);
        let (_, status, data) = self.reply();
        (status, data)
    }
}

#[test]
fn lists_and_serves_many_readers_at_once() {
    let (server, _) = serve(&["acr1252u"; 20]);
    let mut lister = Client::connect(server.address());
    lister.stream.write_all(&bytes("0111 8005 00000000")).unwrap();
    assert_eq!(lister.read(12), bytes("0111 0005 00000000 00000014"));
    assert_eq!(lister.read(320)[300..], bytes("072F 223B 0100 000000 010102 0B000000 0B000000"));
    let import = |bus_id: &String| Client::import(server.address(), bus_id).unwrap();
    let mut clients: Vec<_> = server.bus_ids().iter().map(import).collect();
    for client in &mut clients {
        client.write(0x04, &bytes("65 00000000 0007 000000"));
        assert_eq!(client.take(0x85, 64), (0, bytes("81 00000000 0007 010000")));
    }
    drop(server);
    assert!(clients.iter_mut().all(Client::is_closed));
}

#[test]
fn an_acr122u_has_the_endpoints_of_the_real_one() {
    let (server, _) = serve(&["acr122u"]);
    let mut client = Client::import(server.address(), "1-1").unwrap();
    let device = bytes("1201 1001 000000 40 2F07 0022 1502 010200 01");
    assert_eq!(client.control("8006 0001 0000 4000"), (0, device));
    assert_eq!(client.control("8006 0002 0000 0900"), (0, bytes("0902 5D00 01 01 00 80 64")));
    let (_, configuration) = client.control("8006 0002 0000 5D00");
    assert_eq!(
        configuration[72..],
        bytes("0705 8103 0800 32  0705 0202 4000 00  0705 8202 4000 00")
    );
    assert_eq!(client.control("8006 0103 0904 FF00"), (0, bytes("0803 4100 4300 5300")));
    assert_eq!(client.control("8006 0006 0000 0A00").0, STALL);
    assert_eq!(client.control("0201 0000 8200 0000").0, 0);
    assert_eq!(client.control("0201 0000 8700 0000").0, STALL);
}

#[test]
fn transfers_wait_for_data_and_can_be_withdrawn() {
    let (server, readers) = serve(&["acr122u"]);
    let mut client = Client::import(server.address(), "1-1").unwrap();
    let (bulk, interrupt) = (client.submit_in(0x82, 512), client.submit_in(0x81, 8));
    let unlink = client.unlink(bulk);
    assert_eq!(client.reply(), (unlink, -104, vec![]));
    readers[0].place("ntag213".parse().unwrap()).unwrap();
    assert_eq!(client.reply(), (interrupt, 0, bytes("50 03")));
    let too_late = client.unlink(interrupt);
    assert_eq!(client.reply(), (too_late, 0, vec![]));
}

#[test]
fn data_travels_in_packets() {
    let (server, _) = serve(&["acr1251u+iso14443-4a"]);
    let mut client = Client::import(server.address(), "1-1").unwrap();
    client.write(0x01, &bytes("62 00000000 0000 000000"));
    assert_eq!(client.take(0x82, 10).0, -75);
    let echo = [bytes("6F 7A000000 0001 000000 80D20000 74"), vec![0x5A; 0x74], vec![0]].concat();
    for piece in echo.chunks(64) {
        assert_eq!(client.write(0x01, piece), 0);
    }
    assert_eq!([64, 64, 64].map(|room| client.take(0x82, room).1.len()), [64, 64, 0]);
    assert_eq!(client.write(0x01, &echo[..20]), STALL);
}

#[test]
fn abort_reaches_the_reader() {
    let (server, _) = serve(&["acr1252u"]);
    let mut client = Client::import(server.address(), "1-1").unwrap();
    client.write(0x01, &bytes("6B 09000000 0005 000000 FF004050 04 FFFFFF01"));
    assert_eq!(client.control("2101 0006 0000 0000").0, 0);
    assert_eq!(client.take(0x82, 64), (0, bytes("83 00000000 0005 42FF00")));
}

#[test]
fn a_reader_has_one_host_at_a_time_and_can_be_unplugged() {
    let (server, readers) = serve(&["acr122u"]);
    let import = |bus_id| Client::import(server.address(), bus_id);
    let first = import("1-1").unwrap();
    assert_eq!([import("1-1").err(), import("1-2").err()], [Some(2), Some(4)]);
    drop(first);
    let mut second = (0..15).find_map(|_| import("1-1").ok()).unwrap();
    readers[0].unplug();
    assert!(second.is_closed());
}

#[test]
fn nonsense_ends_only_its_own_connection() {
    let (server, _) = serve(&["acr122u"]);
    let mut stranger = Client::connect(server.address());
    stranger.stream.write_all(b"GET / HT").unwrap();
    assert!(stranger.is_closed());
    let mut greedy = Client::import(server.address(), "1-1").unwrap();
    greedy.submit_in(0x82, u32::MAX);
    assert!(greedy.is_closed());
    assert!((0..15).any(|_| Client::import(server.address(), "1-1").is_ok()));
}

#[test]
fn what_cannot_be_served_is_refused_with_advice() {
    let (server, _) = serve(&[]);
    let error = UsbIpServer::start(server.address(), Vec::new()).unwrap_err();
    assert!(error.to_string().contains("choose another address"), "{error}");
    let serial: SimReader = "acm1281s".parse().unwrap();
    let error = UsbIpServer::start(([127, 0, 0, 1], 0).into(), vec![Arc::new(serial)]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}
