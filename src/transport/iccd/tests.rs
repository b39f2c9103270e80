//! The order of requests is that of libccid's commands.c.

use super::*;
use crate::error::{Error, ErrorKind};
use crate::testing::hex;
use crate::wire::field::Field;
use crate::wire::iccd::Version;
use crate::wire::usb::ASSUMED_DESCRIPTOR;

/// Lines of `REQUEST [DATA] > ANSWER`, where REQUEST is the first four bytes of the setup packet.
/// The answer `...` comes only at the second wait, and `stall` never.
struct Script(Mutex<VecDeque<(Vec<u8>, &'static str)>>);

impl ControlPipe for Script {
    fn start(&self, request: &Request) -> Result<()> {
        let sent = [&request.setup(0).write()[..4], request.data()].concat();
        assert_eq!(Some(&sent), lock(&self.0).front().map(|(expected, _)| expected));
        Ok(())
    }

    fn outcome(&self, _: Duration) -> Result<Option<Vec<u8>>> {
        let mut lines = lock(&self.0);
        let (request, answer) = lines.pop_front().expect("a request is under way");
        if let Some(later) = answer.strip_prefix("...") {
            lines.push_front((request, later));
            return Ok(None);
        }
        (answer != "stall").then(|| Some(hex(answer))).ok_or(Error::new(ErrorKind::Io, "stall"))
    }
}

struct Bench(Translator, Script);

impl Bench {
    fn new(version: Version, script: &'static str) -> Self {
        let line = |line: &'static str| line.split_once('>').map(|(a, b)| (hex(a), b.trim()));
        let features = if version == Version::A { 0x0840 } else { 0x0002_0840 };
        let declared = crate::wire::ccid::Descriptor { features, ..ASSUMED_DESCRIPTOR };
        let lines = script.lines().filter_map(line).collect();
        Self(Translator::new(Iccd { version, declared }), Script(Mutex::new(lines)))
    }

    fn receive(&self, timeout: Duration) -> Result<Option<Reply>> {
        let mut buffer = [0; 512];
        let len = self.0.receive(&self.1, &mut buffer, timeout)?;
        Ok(len.map(|len| Message::parse(&buffer[..len]).unwrap().into()))
    }

    fn send(&self, command: Command) {
        self.0.send(&self.1, &command.encode(0, 7)).unwrap();
    }

    fn run(&self, command: Command) -> Reply {
        self.send(command);
        let reply = self.receive(Duration::from_secs(60)).unwrap().unwrap();
        assert!(lock(&self.1.0).is_empty(), "requests are missing");
        reply
    }
}

fn power_on() -> Command {
    Command::PowerOn(crate::wire::ccid::Voltage::Automatic)
}

#[test]
fn a_power_on_starts_with_a_power_off() {
    let a = Bench::new(Version::A, "21 63 0000 > \n A1 A0 0000 > 00 \n A1 62 0000 > 3B 00");
    let b = "21 63 0000 > \n A1 81 0000 > 40 01 00 \n 21 62 0100 > \n A1 6F 0000 > 00 3B 00";
    for reply in [a, Bench::new(Version::B, b)].map(|bench| bench.run(power_on())) {
        assert_eq!(
            reply,
            Reply::new(code::DATA_BLOCK, CardState::Active, Outcome::Done, [0x3B, 0])
        );
    }
}

#[test]
fn version_a_takes_data_only_after_the_header_and_gives_it_before_the_status_word() {
    let sending = "21 65 0000 00 D6 00 00 02 > \n A1 A0 0000 > 41 \n A1 A0 0000 > 10
        21 65 0000 AB CD > \n A1 A0 0000 > 20 \n A1 6F 0000 > 90 00";
    let refused = "21 65 0000 00 D6 00 00 02 > \n A1 A0 0000 > 20 \n A1 6F 0000 > 69 82";
    let fetching = "21 65 0000 00 B0 00 00 02 > \n A1 A0 0000 > 10 \n A1 6F 0000 > AB CD
        A1 A0 0000 > 20 \n A1 6F 0000 > 90 00";
    let bare = "21 65 0000 00 44 00 00 00 > \n A1 A0 0000 > 20 \n A1 6F 0000 > 90 00";
    for (script, apdu, response) in [
        (sending, "00 D6 00 00 02 AB CD", "90 00"),
        (refused, "00 D6 00 00 02 AB CD", "69 82"),
        (fetching, "00 B0 00 00 02", "AB CD 90 00"),
        (bare, "00 44 00 00", "90 00"),
    ] {
        assert_eq!(Bench::new(Version::A, script).run(Command::xfr(hex(apdu))).data, hex(response));
    }
}

#[test]
fn version_b_chains_and_fails_as_ccid_does() {
    let piece = Command::XfrBlock { bwi: 0, level: 1, data: vec![0xAB] };
    let reply = Bench::new(Version::B, "21 65 0001 AB > \n A1 6F 0000 > 10").run(piece);
    assert_eq!((reply.outcome(), reply.parameter), (Outcome::Done, 0x10));
    let mute = Bench::new(Version::B, "21 65 0000 AB > \n A1 6F 0000 > 40 41 FE");
    assert!(mute.run(Command::xfr([0xAB])).is_mute());
}

#[test]
fn a_token_that_asks_for_time_gets_it_and_its_slot_is_busy_meanwhile() {
    let script = "21 65 0000 AB > \n A1 6F 0000 > 80 FF FF";
    let bench = Bench::new(Version::B, script);
    bench.send(Command::xfr([0xAB]));
    let reply = std::iter::repeat_with(|| bench.receive(Duration::ZERO).unwrap()).flatten().next();
    assert_eq!(reply.unwrap().outcome(), Outcome::MoreTime { multiplier: 1 });
    assert!(bench.run(Command::GetSlotStatus).is_busy());

    lock(&bench.1.0).extend([(hex("21 63 0000"), ""), (hex("A1 81 0000"), "40 01 00")]);
    assert_eq!(bench.run(Command::Abort).card(), CardState::Inactive);
}

#[test]
fn a_transfer_that_is_held_up_is_not_started_again() {
    let bench = Bench::new(Version::B, "21 65 0000 AB > ... \n A1 6F 0000 > ... 00 90 00");
    bench.send(Command::xfr([0xAB]));
    let replies = [(); 3].map(|()| bench.receive(Duration::from_secs(60)).unwrap());
    assert_eq!(replies.map(|it| it.map(|it| it.data)), [None, None, Some(vec![0x90, 0x00])]);
}

#[test]
fn after_a_failure_in_mid_command_the_token_is_switched_off_and_sent_no_apdu() {
    const CUT: [(&str, &str); 2] = [("21 63 0000", ""), ("A1 A0 0000", "00")];
    for (script, kind) in [
        ("21 65 0000 00 D6 00 00 01 > stall", ErrorKind::Io),
        ("21 65 0000 00 D6 00 00 01 > \n A1 A0 0000 > stall", ErrorKind::Io),
        ("21 65 0000 00 D6 00 00 01 > \n A1 A0 0000 >", ErrorKind::Malformed),
    ] {
        let (bench, update) = (Bench::new(Version::A, script), Command::xfr(hex("00D6000001 AB")));
        bench.send(update.clone());
        assert_eq!(bench.receive(Duration::from_secs(60)).unwrap_err().kind(), kind);
        assert!(bench.run(update.clone()).is_mute());
        lock(&bench.1.0).extend(CUT.map(|(request, answer)| (hex(request), answer)));
        assert_eq!(bench.run(Command::GetSlotStatus).card(), CardState::Inactive);
        assert!(bench.run(update).is_mute());
    }
}

#[test]
fn a_status_that_hangs_gives_way_to_the_next() {
    let bench = Bench::new(Version::B, "A1 81 0000 > ... 40 00 00");
    bench.send(Command::GetSlotStatus);
    assert_eq!(bench.receive(Duration::ZERO).unwrap(), None);
    assert_eq!(bench.run(Command::GetSlotStatus).outcome(), Outcome::Done);
}

#[test]
fn a_token_is_absent_only_if_it_says_so_after_a_power_off() {
    let script = "A1 81 0000 > 40 02 00 \n 21 63 0000 > \n A1 81 0000 > 40 01 00";
    assert_eq!(
        Bench::new(Version::B, script).run(Command::GetSlotStatus).card(),
        CardState::Inactive
    );
}
