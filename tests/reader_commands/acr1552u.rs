//! The ACR1552U's logs and manual, played to the driver with no simulator in between.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nearwire::acs::session::{Layer, Protocol};
use nearwire::acs::{Setting, SettingValue, Settings};
use nearwire::ccid::Descriptor;
use nearwire::tag::Tag;
use nearwire::transport::{Description, Interface, Recovery, Transport};
use nearwire::{CardKind, ErrorKind, Model, OpenOptions, Reader, Result};

use crate::support::{hex, real};

const POWER_ON: u8 = 0x62;
const POWER_OFF: u8 = 0x63;
const ESCAPE: u8 = 0x6B;
const XFR_BLOCK: u8 = 0x6F;
const TIMER: [u8; 3] = [0x5F, 0x46, 0x04];
const FIELD_ON: [u8; 2] = [0x84, 0x00];
const SESSION_OK: &str = "C0 03 00 90 00 90 00";

/// The request and the response of a row.
fn row(number: usize) -> (Vec<u8>, Vec<u8>) {
    let table = include_str!("../fixtures/commands/acr1552u.tsv");
    let line = table.lines().find(|line| line.starts_with(&format!("V{number:03}"))).unwrap();
    let mut cells = line.split('\t').skip(2).map(|cell| hex(cell.trim_matches('-')));
    (cells.next().unwrap(), cells.next().unwrap())
}

/// A session's command without what the logs show to be free: Le, a timer, and the field.
fn essence(request: &[u8]) -> Vec<u8> {
    let [0xFF, 0xC2, 0, function, len, rest @ ..] = request else { return request.to_vec() };
    let objects = &rest[..usize::from(*len)];
    let objects = objects.strip_suffix(&FIELD_ON).filter(|_| *function == 0).unwrap_or(objects);
    [&[*function][..], objects.strip_prefix(&TIMER).map_or(objects, |rest| &rest[4..])].concat()
}

#[derive(Debug, Default)]
struct Log {
    atr: Vec<u8>,
    /// Rows that have yet to be asked for, in order.
    due: VecDeque<usize>,
    sent: Vec<Vec<u8>>,
    power_cycles: usize,
    reply: Vec<u8>,
}

#[derive(Debug, Clone)]
struct Logged(Description, Arc<Mutex<Log>>);

impl Log {
    fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        self.sent.push(request.to_vec());
        if let Some(number) = self.due.pop_front_if(|it| essence(&row(*it).0) == essence(request)) {
            return row(number).1;
        }
        match request {
            [0xFF, 0xC2, 0, 0, ..] => hex(SESSION_OK),
            [0xFF, 0xC2, 0, 2, ..] => row(2).1,
            [0xFF, 0xCA, 0, ..] => row(15).1,
            [0xE0, 0, 0, 0x18, ..] => row(24).1,
            [0xE0, 0, 0, 0x21, 0] => row(28).1,
            [0xE0, 0, 0, 0x23, 0] => row(27).1,
            [0xE0, 0, 0, 0x24, 0] => row(29).1,
            [0xE0, 0, 1, 0x20, 0] if self.due.front() == Some(&25) => hex("E1 00 00 00 02 07 01"),
            [0xE0, 0, 1, 0x20, 0] => row(26).1,
            _ => hex("6A 81"),
        }
    }
}

impl Transport for Logged {
    fn description(&self) -> &Description {
        &self.0
    }

    fn send(&self, _: usize, message: &[u8], _: Duration) -> Result<()> {
        let mut log = self.1.lock().unwrap();
        let (code, data) = match message[0] {
            POWER_ON => (0x80, log.atr.clone()),
            XFR_BLOCK => (0x80, log.answer(&message[10..])),
            ESCAPE => (0x83, log.answer(&message[10..])),
            _ => (0x81, Vec::new()),
        };
        log.power_cycles += usize::from(message[0] == POWER_OFF);
        let len = (data.len() as u32).to_le_bytes();
        log.reply = [&[code], &len[..], &message[5..7], &[0; 3], &data].concat();
        Ok(())
    }

    fn receive(&self, _: usize, buffer: &mut [u8], _: Duration) -> Result<Option<usize>> {
        let reply = std::mem::take(&mut self.1.lock().unwrap().reply);
        buffer[..reply.len()].copy_from_slice(&reply);
        Ok((!reply.is_empty()).then_some(reply.len()))
    }

    fn notice(&self, _: usize, _: Duration) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    fn recover(&self, _: usize, step: Recovery) -> Result<()> {
        panic!("the driver took {step:?}")
    }
}

/// Keeps count, so that no row of the table is left out.
#[derive(Default)]
struct Player {
    played: BTreeSet<usize>,
    model: Option<Model>,
}

impl Player {
    /// Runs `job` on a reader with the ATR of row `atr`. It must ask for `rows`, in this order.
    #[track_caller]
    fn play(&mut self, atr: usize, rows: &[usize], job: impl FnOnce(&mut Reader)) -> Log {
        let descriptor = Descriptor::parse(&hex(real::ACR1252U.2)).unwrap();
        let mut description = Description::new("log", vec![Interface::new(descriptor)]);
        (description.vendor_id, description.product_id) = (0x072F, 0x2303);
        let log = Log { atr: row(atr).1, due: rows.iter().copied().collect(), ..Log::default() };
        let logged = Logged(description, Arc::new(Mutex::new(log)));
        let options = OpenOptions::new().model(self.model.unwrap_or(Model::Acr1552u));
        job(&mut options.open_transport(logged.clone()).unwrap());
        let log = std::mem::take(&mut *logged.1.lock().unwrap());
        assert!(log.due.is_empty(), "{:?} not among {:02X?}", log.due, log.sent);
        self.played.extend(rows.iter().chain([&atr]));
        log
    }

    /// Sends the frames of `rows` to the tag, and checks what comes back.
    #[track_caller]
    fn frames(&mut self, atr: usize, around: [&[usize]; 2], rows: &[(usize, Option<&str>)]) -> Log {
        let numbers: Vec<_> = rows.iter().map(|row| row.0).collect();
        self.play(atr, &[around[0], &numbers, around[1]].concat(), |reader| {
            let mut card = reader.card().unwrap();
            let mut frames = card.raw_frames().unwrap();
            for &(number, expected) in rows {
                let answer = frames.transceive(&essence(&row(number).0)[3..]);
                let expected = expected.map(hex).ok_or(ErrorKind::NoResponse);
                assert_eq!(answer.map_err(|error| error.kind()), expected, "row {number}");
            }
        })
    }
}

fn tags(player: &mut Player) {
    for (atr, kind) in [
        (9, CardKind::Iso15693),
        (14, CardKind::Iso15693),
        (16, CardKind::MifareUltralight),
        (17, CardKind::MifareClassic1k),
    ] {
        player.play(atr, &[15], |reader| {
            let card = reader.card().unwrap();
            assert_eq!((card.kind(), card.uid().unwrap().as_bytes()), (kind, &row(15).1[..8]));
        });
    }
    let log = player.frames(
        14,
        [&[1, 2], &[7]],
        &[
            (3, Some("00 0F 4A17C963000104E0 00 00 1B 03 01")),
            (4, Some("00 00 00112233")),
            (5, None),
            (6, Some("00 00 12345678")),
        ],
    );
    // Row 8 has no reply: it shows that a write needs a timer, before its frame.
    let write = log.sent.iter().find(|sent| essence(sent) == essence(&row(5).0)).unwrap();
    assert_eq!((&write[..8], &write[12..15]), (&row(8).0[..8], &row(8).0[12..15]));
    player.played.insert(8);
    player.frames(
        9,
        [&[], &[]],
        &[
            (10, Some("00 0F 00A25C31580104E0 00 00 FF 03 01")),
            (11, Some("00 0F D8206F00180104E0 00 00 3F 03 01")),
            (12, Some("00 00000A00")),
            (13, Some("00 00000A00 54000902 A500FFFF 81FC5ECF 1F1F1714")),
        ],
    );
}

fn a_silent_classic(player: &mut Player) {
    player.frames(17, [&[18, 19], &[]], &[(20, None)]);
    player.play(17, &[21, 22], |reader| {
        let mut card = reader.card().unwrap();
        assert_eq!(card.transmit_raw(&row(21).0).unwrap(), row(21).1);
        assert_eq!(card.read_binary(3, 16).unwrap_err().kind(), ErrorKind::Unsupported);
    });
    let log = player.play(17, &[23, 15], |reader| assert!(reader.card().unwrap().uid().is_ok()));
    assert!(log.power_cycles > 0, "only a power cycle ends the refusals");
}

fn escapes(player: &mut Player) {
    player.play(16, &[24], |reader| {
        assert_eq!(reader.firmware().unwrap().to_string(), "ACR1552 R FW 1.00.00");
    });
    for (number, setting) in
        [(26, Setting::DetectIso15693), (27, Setting::Polling), (28, Setting::BeepOnCard)]
    {
        player.play(16, &[number], |reader| {
            assert_eq!(reader.setting(setting).unwrap(), SettingValue::Switch(true), "{setting}");
        });
    }
    player.play(16, &[25], |reader| {
        let settings: Settings = "nearwire-settings = 1\ndetect-iso15693 = on".parse().unwrap();
        reader.apply_settings(&settings).unwrap();
    });
    player.play(16, &[33], |reader| {
        let found = reader.session().unwrap().switch_protocol(Protocol::TypeA, Layer::IsoDep);
        assert_eq!(found.unwrap_err().kind(), ErrorKind::NoResponse);
    });
    player.play(16, &[29], |reader| {
        assert_eq!(reader.auto_pps().unwrap().max_send, nearwire::acs::BitRate::Kbps424)
    });
    player.play(16, &[30], |reader| reader.set_antenna(false).unwrap());
    player.play(16, &[31], |reader| assert_eq!(reader.picc_status().unwrap().state, 1));
    player.play(16, &[32], |reader| reader.beep(Duration::from_millis(100)).unwrap());
}

/// The way to the tag where the driver knows of no session.
fn the_readers_own_command(player: &mut Player) {
    player.model = Some(Model::Generic);
    player.play(14, &[39, 35, 36], |reader| {
        let mut card = reader.card().unwrap();
        let mut tag = Tag::new(&mut card);
        assert_eq!(tag.read(16, 1).unwrap(), hex("11121314"));
        assert_eq!(tag.read(16, 3).unwrap(), hex("11121314 00000000 00000000"));
    });
    // The unit test beside the command has the bytes of these.
    player.played.extend([34, 37, 38]);
}

#[test]
fn every_row() {
    let mut player = Player::default();
    tags(&mut player);
    a_silent_classic(&mut player);
    escapes(&mut player);
    the_readers_own_command(&mut player);
    assert_eq!(player.played, (1..=39).collect());
}
