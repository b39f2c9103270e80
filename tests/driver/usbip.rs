//! `usbip:` against our own server, and against servers that misbehave.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use nearwire::sim::{SimReader, UsbIpServer};
use nearwire::transport::Transport;
use nearwire::{CardEvent, ErrorKind, OpenOptions, Selector, Watch, WatchEvent};

use crate::support::{hex, nearwire};

const LONG: Duration = Duration::from_secs(60);
const CHALLENGE: [u8; 5] = [0x00, 0x84, 0x00, 0x00, 0x08];

fn serve_at(port: u16, readers: &[&SimReader]) -> UsbIpServer {
    let readers = readers.iter().map(|&it| Arc::new(it.clone()) as Arc<dyn Transport>).collect();
    UsbIpServer::start((Ipv4Addr::LOCALHOST, port).into(), readers).unwrap()
}

fn serve(setup: &str) -> (SimReader, UsbIpServer, String) {
    let sim: SimReader = setup.parse().unwrap();
    let server = serve_at(0, &[&sim]);
    let selector = format!("usbip:{}", server.address());
    (sim, server, selector)
}

#[test]
fn replies_of_every_length_arrive_from_each_kind_of_reader() {
    for setup in ["acr1252u+iso14443-4a", "tpdu+contact", "iccd-a+contact-t0", "iccd-b+contact"] {
        let (sim, _server, selector) = serve(setup);
        let mut reader = nearwire::open(&selector).unwrap();
        assert_eq!(reader.description().interfaces, sim.description().interfaces);
        assert_eq!(reader.description().product, sim.description().product);
        let mut card = reader.card().unwrap();
        for len in (45..60).chain(110..120).chain([256]) {
            let [high, low] = u16::to_be_bytes(len);
            let data = card.transmit(&[0x80, 0xD4, high, low, low]).unwrap().data;
            assert_eq!(data, (0..=255).take(len.into()).collect::<Vec<u8>>(), "{setup}");
        }
    }
}

#[test]
fn events_come_and_a_swap_between_calls_is_seen() {
    let (sim, _server, selector) = serve("acr1252u");
    let mut reader = nearwire::open(&selector).unwrap();
    sim.place("iso14443-4a".parse().unwrap()).unwrap();
    let Some(CardEvent::Inserted(mut card)) = reader.next_event(LONG).unwrap() else { panic!() };
    sim.place("ntag213".parse().unwrap()).unwrap();
    assert!(matches!(reader.next_event(LONG).unwrap(), Some(CardEvent::Removed(_))));
    assert_eq!(card.transmit(&CHALLENGE).unwrap_err().kind(), ErrorKind::CardRemoved);
}

#[test]
fn conform_traces_and_doctor_work_through_it() {
    let (_sim, _server, selector) = serve("acr1252u+ntag213");
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("uid.pcapng").display().to_string();
    let uid = nearwire(&["-r", &selector, "--json", "--trace", &trace, "uid"]).object();
    assert_eq!(nearwire(&["-r", &format!("replay:{trace}"), "--json", "uid"]).object(), uid);
    let passed = |selector: &str| {
        let results = nearwire(&["-r", selector, "--json", "conform"]).objects();
        results
            .iter()
            .filter(|it| it["result"] == "pass")
            .map(|it| it["check"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(passed(&selector), passed("sim:acr1252u+ntag213"));
    assert!(!nearwire(&["-r", &selector, "--json", "doctor"]).objects().is_empty());
}

#[test]
fn one_of_several_readers_is_never_guessed_and_one_in_use_is_busy() {
    let readers: [SimReader; 2] = ["acr122u", "acr1252u"].map(|it| it.parse().unwrap());
    let server = serve_at(0, &[&readers[0], &readers[1]]);
    let open = |bus_id: &str| nearwire::open(&format!("usbip:{}{bus_id}", server.address()));
    let either: Selector = format!("usbip:{}", server.address()).parse().unwrap();
    let watch = Watch::one(either, OpenOptions::new().wait(Duration::MAX));
    let error = watch.run(|_, event| panic!("{event:?}")).unwrap_err();
    assert!(error.to_string().contains("1-1, 1-2"), "{error}");
    let second = open("/1-2").unwrap();
    assert_eq!(second.name(), "ACR1252U");
    assert_eq!(open("/1-2").unwrap_err().kind(), ErrorKind::Busy);
    assert_eq!(open("/9-9").unwrap_err().kind(), ErrorKind::NoReader);
}

#[test]
fn a_watch_connects_again_when_the_server_is_back() {
    let (sim, server, selector) = serve("acr122u+ntag213");
    let port = server.address().port();
    let (server, events) = (Mutex::new(Some(server)), Mutex::new(String::new()));
    let watch = Watch::one(selector.parse().unwrap(), OpenOptions::new());
    let outcome = watch.run(|_, event| {
        let mut events = events.lock().unwrap();
        match event {
            WatchEvent::CardInserted(_) if events.is_empty() => *server.lock().unwrap() = None,
            WatchEvent::CardInserted(_) => return ControlFlow::Break(()),
            WatchEvent::ReaderRemoved => *server.lock().unwrap() = Some(serve_at(port, &[&sim])),
            _ => return ControlFlow::Continue(()),
        }
        events.push('.');
        ControlFlow::Continue(())
    });
    assert_eq!((outcome.unwrap(), &events.lock().unwrap()[..]), ((), ".."));
}

/// Passes one connection on to `server`, and then takes no more, as Gnuk's emulator does.
/// `change` gets each piece that the server sends, and may close the connection with `None`.
fn relay(
    server: SocketAddr,
    mut change: impl FnMut(&[u8]) -> Option<Vec<u8>> + Send + 'static,
) -> String {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let selector = format!("usbip:{}/1-1", listener.local_addr().unwrap());
    thread::spawn(move || {
        let (mut client, mut server) =
            (listener.accept().unwrap().0, TcpStream::connect(server).unwrap());
        drop(listener);
        [&client, &server].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
        let (mut from, mut to) = (client.try_clone().unwrap(), server.try_clone().unwrap());
        thread::spawn(move || std::io::copy(&mut from, &mut to).and(to.shutdown(Shutdown::Both)));
        let mut buffer = [0; 4096];
        while let Ok(len @ 1..) = server.read(&mut buffer)
            && let Some(bytes) = change(&buffer[..len])
            && client.write_all(&bytes).is_ok()
        {}
        let _ = client.shutdown(Shutdown::Both);
    });
    selector
}

#[test]
fn a_listing_keeps_its_connection_for_the_opening() {
    let (_sim, server, _) = serve("acr1252u+ntag213");
    let selector: Selector = relay(server.address(), |it| Some(it.to_vec())).parse().unwrap();
    assert_eq!(selector.list().unwrap()[0].name, "ACR1252U");
    assert!(OpenOptions::new().open(&selector).unwrap().card().is_ok());
}

#[test]
fn a_server_that_closes_stalls_or_lies_in_mid_answer_is_disconnected() {
    type Spoil = fn(Vec<u8>) -> Option<Vec<u8>>;
    fn word(mut answer: Vec<u8>, at: usize, value: u32) -> Option<Vec<u8>> {
        answer[at..at + 4].copy_from_slice(&value.to_be_bytes());
        Some(answer)
    }
    let spoils: [Spoil; 6] = [
        |_| None,
        |answer| Some(answer[..20].to_vec()),
        |answer| word(answer, 0, 7),
        |answer| word(answer, 4, u32::MAX),
        |answer| word(answer, 24, u32::MAX),
        |answer| word(answer, 24, 5000),
    ];
    let run = |spoil: Spoil| {
        let (_sim, server, _) = serve("acr1252u+iso14443-4a");
        let selector = relay(server.address(), move |piece| {
            match piece.ends_with(&hex("CD 2B A9 58 90 00")) {
                true => {
                    let (before, answer) = piece.split_at(piece.len() - 48 - 20);
                    spoil(answer.to_vec()).map(|answer| [before, &answer].concat())
                }
                false => Some(piece.to_vec()),
            }
        });
        let error = nearwire::open(&selector).unwrap().card().unwrap().transmit(&CHALLENGE);
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Disconnected);
    };
    thread::scope(|scope| spoils.into_iter().for_each(|spoil| _ = scope.spawn(move || run(spoil))));
}

#[test]
fn a_read_that_a_reset_has_ended_is_no_unplugging() {
    let (_sim, server, _) = serve("acr1252u+iso14443-4a");
    let mut is_first = true;
    let selector = relay(server.address(), move |piece| {
        let mut piece = piece.to_vec();
        if piece.ends_with(&hex("CD 2B A9 58 90 00")) && std::mem::take(&mut is_first) {
            let status = piece.len() - 48;
            piece[status..status + 4].copy_from_slice(&(-108_i32).to_be_bytes());
        }
        Some(piece)
    });
    let mut card = nearwire::open(&selector).unwrap().card().unwrap();
    assert_eq!(card.transmit(&CHALLENGE).unwrap_err().kind(), ErrorKind::Io);
    assert!(card.transmit(&CHALLENGE).unwrap().status.is_ok());
}

#[test]
fn what_is_no_server_is_no_reader() {
    let endless_list = hex("0111 0005 00000000 FFFFFFFF");
    let run = |greeting: &[u8]| {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let selector = format!("usbip:{}", listener.local_addr().unwrap());
        let opening = thread::spawn(move || nearwire::open(&selector).unwrap_err());
        let mut stream = listener.accept().unwrap().0;
        stream.write_all(greeting).unwrap();
        assert_eq!(opening.join().unwrap().kind(), ErrorKind::NoReader);
    };
    thread::scope(|scope| {
        for greeting in [&b""[..], b"SSH-2.0-OpenSSH_9.2\r\n", &endless_list] {
            scope.spawn(move || run(greeting));
        }
    });
}
