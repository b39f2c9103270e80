//! `nearwire sim serve`.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use nearwire::sim::SimCard;

use crate::host::{Host, bytes};
use crate::usbip::{Client, STALL};

fn nearwire(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nearwire"));
    command.args(arguments.split(' ')).env_remove("NEARWIRE_READER");
    command
}

struct Server {
    process: Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl Server {
    fn start(command: &mut Command, input: Stdio) -> Self {
        let mut process =
            command.stdin(input).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()).lines(), process }
    }

    fn line(&mut self) -> String {
        self.output.next().unwrap().unwrap()
    }

    fn control(&mut self, line: &str) -> String {
        writeln!(self.process.stdin.as_ref().unwrap(), "{line}").unwrap();
        self.line()
    }

    /// Attaches the reader that the next line announces.
    fn attach(&mut self) -> Client {
        let line = self.line();
        let words: Vec<_> = line.split(' ').collect();
        assert!(words[0].starts_with("127.0.0.1:"), "{line}");
        Client::import(words[0].parse().unwrap(), words[1]).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn a_served_reader_takes_a_vpcd_card() {
    let mut server =
        Server::start(&mut nearwire("--json sim serve acr122u+vpcd:0 --usbip 0"), Stdio::piped());
    let line: serde_json::Value = serde_json::from_str(&server.line()).unwrap();
    let address = |key: &str| line[key].as_str().unwrap().parse().unwrap();
    let mut client = Client::import(address("address"), "1-1").unwrap();
    let program = crate::vpcd::card(address("vpcd"), "3B00", |_| Vec::new());
    assert_eq!(client.take(0x81, 8).1, bytes("5003"));
    drop(server);
    assert_eq!(program.join().unwrap(), [[4]]);
}

#[test]
fn control_lines_move_cards_and_count_commands() {
    let mut server =
        Server::start(&mut nearwire("sim serve acr1252u acr122u --usbip 0"), Stdio::piped());
    let (_first, mut second) = (server.attach(), server.attach());
    for (line, notice) in [("place 1 ntag213", "5003"), ("remove 1", "5002"), ("place 1", "5003")] {
        assert_eq!(server.control(line), "ok");
        assert_eq!(second.take(0x81, 8).1, bytes(notice));
    }
    second.write(0x02, &bytes("65 00000000 0000 000000"));
    assert_eq!([server.control("count 0"), server.control("count 1")], ["0", "1"]);
    for line in ["place 2 ntag213", "place 0", "place 0 no-such-card", "face 0", "dance"] {
        assert!(server.control(line).starts_with("error: "), "{line}");
    }
}

#[test]
fn a_stall_lasts_until_the_host_clears_it() {
    let mut server = Server::start(&mut nearwire("sim serve acr122u --usbip 0"), Stdio::piped());
    let mut client = server.attach();
    let get_slot_status = bytes("65 00000000 0000 000000");
    assert_eq!(server.control("fault 0 stall"), "ok");
    client.write(0x02, &get_slot_status);
    let first_news = (0..2).map(|_| client.take(0x82, 64)).find(|reply| *reply != (0, vec![]));
    assert_eq!(first_news, Some((STALL, vec![])));
    assert_eq!(client.write(0x02, &get_slot_status), STALL);
    assert_eq!(client.control("0201 0000 8200 0000").0, 0);
    client.write(0x02, &get_slot_status);
    assert_eq!(client.take(0x82, 64), (0, bytes("81 00000000 0000 028100")));
}

#[test]
fn it_outlives_its_input_and_saves_the_card_when_told_to_end() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = nearwire("sim serve acr122u+ntag213 --usbip 0 --sim-save card.json");
    let mut server = Server::start(command.current_dir(&folder), Stdio::null());
    let mut client = server.attach();
    client.write(0x02, &bytes("6F 09000000 0000 000000 FFD6000604 01020304"));
    assert_eq!(client.take(0x82, 64).1[10..], [0x90, 0x00]);
    assert!(
        Command::new("sh")
            .arg("-c")
            .arg(format!("kill {}", server.process.id()))
            .status()
            .unwrap()
            .success()
    );
    server.process.wait().unwrap();
    let saved = SimCard::load(folder.path().join("card.json")).unwrap();
    Host::new("acr122u").holding(saved).play("xfr FFB0000604 -> 01020304 9000");
}

#[test]
fn the_serial_reader_is_served_on_a_pty() {
    let mut server =
        Server::start(&mut nearwire("sim serve acm1281s+ntag213 --pty"), Stdio::null());
    let served = nearwire(&format!("-r serial:{} uid", server.line())).output().unwrap();
    let uid = nearwire::hex::encode("ntag213".parse::<SimCard>().unwrap().uid());
    assert_eq!(String::from_utf8_lossy(&served.stdout).trim(), uid, "{served:?}");
}

#[test]
fn wrong_usage_is_status_2_with_advice() {
    for (arguments, advice) in [
        ("acr122u", "--usbip"),
        ("acr122u --usbip 0 --pty", "cannot be used with"),
        ("acr122u --pty", "serve it with --usbip"),
        ("acm1281s --usbip 0", "on a pty"),
        ("acr122u --usbip 0 --faults 1:0", "odds from 1 up"),
        ("acr122u --usbip 0 --face", "even number"),
        ("acr122u acr122t --usbip 0 --sim-save card.json", "one reader"),
    ] {
        let output = nearwire(&format!("sim serve {arguments}")).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{arguments}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(advice), "{output:?}");
    }
}

#[test]
fn a_timed_reader_counts_its_time_and_loses_its_card_when_the_host_resumes_it() {
    let command = "sim serve acr122u+ntag213 --usbip 0 --timed --habit doubled-notices";
    let mut server = Server::start(&mut nearwire(command), Stdio::piped());
    let mut client = server.attach();
    assert_eq!(client.take(0x81, 8).1, bytes("5003"));
    assert_eq!(client.control("8000 0000 0000 0200").0, 0);
    for notice in ["5002", "5002", "5003", "5003"] {
        assert_eq!(client.take(0x81, 8).1, bytes(notice));
    }
    client.write(0x02, &bytes("63 00000000 0000 000000"));
    client.take(0x82, 64);
    let totals = server.control("totals 0");
    let totals: Vec<u64> = totals.split(' ').map(|word| word.parse().unwrap()).collect();
    assert!(matches!(totals[..], [(250_000..), (1000..), 1, 1]), "{totals:?}");
}
