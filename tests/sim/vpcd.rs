//! `sim:MODEL+vpcd:PORT`, with cards that the tests play.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nearwire::{CardEvent, ErrorKind, OpenOptions, Reader, SlotKind, sim::SimReader};

use crate::support::{hex, nearwire};

type Answer = fn(&[u8]) -> Vec<u8>;

const LONG: Duration = Duration::from_secs(30);
const T1_ATR: &str = "3B 95 13 81 01 80 73 FF 01 00 0B";
const T0_ATR: &str = "3B 02 14 50";
const QUIT: &str = "80 FF 00 00";

fn framed(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

/// Sends what `answer` makes of each APDU, leaves at [`QUIT`], and gives all that it heard.
pub fn card(address: SocketAddr, atr: &str, answer: Answer) -> JoinHandle<Vec<Vec<u8>>> {
    let (mut stream, atr) = (TcpStream::connect(address).unwrap(), framed(&hex(atr)));
    thread::spawn(move || {
        let (mut heard, mut length) = (Vec::new(), [0; 2]);
        while stream.read_exact(&mut length).is_ok() {
            let mut message = vec![0; u16::from_be_bytes(length).into()];
            stream.read_exact(&mut message).unwrap();
            match message[..] {
                [4] => stream.write_all(&atr).unwrap(),
                [_] => {}
                _ if message == hex(QUIT) => break,
                _ => stream.write_all(&answer(&message)).unwrap(),
            }
            heard.push(message);
        }
        heard
    })
}

fn echo(apdu: &[u8]) -> Vec<u8> {
    framed(&[apdu, &[0x90, 0x00]].concat())
}

fn open(selector: &str) -> (SocketAddr, Reader) {
    let sim: SimReader = selector.parse().unwrap();
    (sim.listen_for_card().unwrap().unwrap(), OpenOptions::new().open_transport(sim).unwrap())
}

#[test]
fn a_program_is_the_card_of_any_reader_until_it_closes() {
    let models = ["tpdu", "ccid", "pinpad", "acr122u", "acr1252u", "acm1281s", "omnikey5022"];
    let cases = models.map(|model| (model, T1_ATR)).into_iter().chain([("tpdu", T0_ATR)]);
    for (model, atr) in cases {
        let (address, mut reader) = open(&format!("{model}+vpcd:0"));
        assert!(address.ip().is_loopback());
        assert_eq!(reader.card().unwrap_err().kind(), ErrorKind::NoCard, "{model}");
        for _ in 0..2 {
            let program = card(address, atr, echo);
            let mut card = reader.wait_for_card(LONG).unwrap();
            let apdu = hex("80 10 00 00 02 CAFE");
            assert_eq!(card.transmit(&apdu).unwrap().data, apdu, "{model}");
            let expected = nearwire::Atr::parse(&hex(atr)).unwrap();
            let shown = card.atr().historical();
            assert!(shown.ends_with(expected.historical()), "{model}");
            assert!(card.transmit(&hex(QUIT)).is_err(), "{model}");
            assert!(program.join().unwrap().ends_with(&[apdu]), "{model}");
        }
    }
}

#[test]
fn connecting_and_closing_are_events() {
    for model in ["tpdu", "acr1252u"] {
        let (address, mut reader) = open(&format!("{model}+vpcd:0"));
        let mut stream = TcpStream::connect(address).unwrap();
        let closer = stream.try_clone().unwrap();
        thread::spawn(move || {
            let mut control = [0; 3];
            while stream.read_exact(&mut control).is_ok() {
                let _ =
                    stream.write_all(&framed(&hex(T1_ATR))[..13 * usize::from(control[2] == 4)]);
            }
        });
        assert!(matches!(reader.next_event(LONG), Ok(Some(CardEvent::Inserted(_)))), "{model}");
        closer.shutdown(std::net::Shutdown::Both).unwrap();
        assert!(matches!(reader.next_event(LONG), Ok(Some(CardEvent::Removed(_)))), "{model}");
    }
}

#[test]
fn the_program_hears_of_power_and_never_takes_an_apdu_for_it() {
    let (address, mut reader) = open("ccid+vpcd:0");
    let program = card(address, T1_ATR, echo);
    let mut card = reader.wait_for_card(LONG).unwrap();
    let stray = nearwire::ccid::Message::new(0x6F, [0; 3], [2]);
    assert_eq!(reader.send_ccid(&stray).unwrap().data, hex("6700"));
    for code in [0x62, 0x63, 0x62] {
        reader.send_ccid(&nearwire::ccid::Message::new(code, [0; 3], [])).unwrap();
    }
    let _ = card.transmit(&hex(QUIT));
    drop((card, reader));
    assert!(program.join().unwrap().concat().starts_with(&[4, 1, 4, 2, 4, 0, 1, 4]));
}

#[test]
fn a_slot_can_be_named() {
    let sim: SimReader = "acr1252u+vpcd:0:sam".parse().unwrap();
    card(sim.listen_for_card().unwrap().unwrap(), T1_ATR, echo);
    // A SAM socket has no switch, so the driver would not notice a card that came later.
    (0..3000).take_while(|_| sim.card().is_none()).for_each(|_| thread::sleep(LONG / 3000));
    let mut reader = OpenOptions::new().slot(SlotKind::Sam).open_transport(sim).unwrap();
    assert_eq!(reader.card().unwrap().atr().as_bytes(), hex(T1_ATR));
}

#[test]
fn a_card_that_lies_or_stalls_is_taken_out_and_the_next_is_served() {
    let (address, mut reader) = open("ccid+vpcd:0");
    assert_eq!(card(address, &"3B".repeat(34), echo).join().unwrap(), [[4]]);
    let liars: [Answer; 3] = [|_| hex("0002 9000 00"), |_| hex("0001 90"), |_| hex("FFFF 9000")];
    for liar in liars {
        let program = card(address, T1_ATR, liar);
        let error = reader.wait_for_card(LONG).unwrap().transmit(&hex("80100000")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::CardRemoved);
        program.join().unwrap();
    }
    card(address, T1_ATR, echo);
    assert!(reader.wait_for_card(LONG).unwrap().transmit(&hex("80100000")).is_ok());
}

#[test]
fn the_port_is_free_once_the_reader_is_dropped() {
    let (address, reader) = open("tpdu+vpcd:0");
    drop(reader);
    TcpListener::bind(address).unwrap();
}

#[test]
fn a_host_a_missing_slot_and_a_taken_port_are_wrong_usage() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    for rest in ["", "127.0.0.1:1", "70000", "0:sam", &port] {
        assert_eq!(nearwire(&["-r", &format!("sim:tpdu+vpcd:{rest}"), "card"]).status, 2, "{rest}");
    }
}
