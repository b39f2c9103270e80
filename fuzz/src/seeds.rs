//! First inputs, recorded from the driver's jobs on the simulator.

use std::path::Path;
use std::sync::{Arc, Mutex};

use nearwire::ccid::Message;
use nearwire::dump::{Existing, Format};
use nearwire::fuzzing::Input;
use nearwire::sim::SimModel::{Acm1281s, Acr122u, Acr122uV1, Acr1251u, Acr1252u, Tpdu};
use nearwire::sim::{Defective, SimModel};
use nearwire::trace::{Secrets, TraceFile};
use nearwire::transport::Transport;
use nearwire::{CardKind, OpenOptions};

use crate::bench::{self, CARDS};
use crate::jobs::{self, Job};
use crate::liar::{Liar, Lie};

type Seeds = Vec<Vec<u8>>;

/// Places in [`jobs::READER`].
const APDUS: u8 = 1;
const CARD_COMMANDS: u8 = 11;

/// Writes the seeds into the folder that `NEARWIRE_SEEDS` names, if it is set.
pub fn plant(seeds: fn() -> Seeds) {
    let Some(folder) = std::env::var_os("NEARWIRE_SEEDS") else { return };
    for (number, seed) in seeds().iter().enumerate() {
        std::fs::write(Path::new(&folder).join(format!("recorded-{number}")), seed).unwrap();
    }
}

/// One job, and the commands and replies that it took.
struct Session {
    bench: [u8; 2],
    job: u8,
    exchanges: Vec<(Message, Message)>,
}

impl Session {
    fn record(sim: impl Transport + 'static, bench: [u8; 2], jobs: &[Job], job: u8) -> Self {
        let log = Arc::new(Mutex::new(Vec::new()));
        let exchanges = Arc::clone(&log);
        let tapped = Defective::new(sim).with_replies(move |command, reply| {
            exchanges.lock().unwrap().push((command.clone(), reply.clone()));
            vec![reply.encode()]
        });
        let reader = OpenOptions::new().open_transport(tapped);
        drop(reader.and_then(|mut reader| jobs[usize::from(job)](&mut reader)));
        Self { bench, job, exchanges: std::mem::take(&mut log.lock().unwrap()) }
    }

    /// Every reply is spelled out, so that a mutation of the seed is one of a reply.
    fn for_driver(&self) -> Vec<u8> {
        let lies = self.exchanges.iter().flat_map(|(_, reply)| {
            let piece = Input::as_piece(&[&reply.parameters[..], &reply.data].concat());
            [vec![Lie::StatusAndData as u8], piece].concat()
        });
        self.bench.into_iter().chain([0, 1, self.job]).chain(lies).collect()
    }

    fn for_simulator(&self) -> Vec<u8> {
        let commands = self.exchanges.iter().flat_map(|(command, _)| typed_piece(command));
        self.bench.into_iter().chain(commands).collect()
    }

    fn for_explainer(&self) -> Vec<u8> {
        self.exchanges.iter().flat_map(|(ask, reply)| [ask, reply]).flat_map(typed_piece).collect()
    }
}

fn typed_piece(message: &Message) -> Vec<u8> {
    [vec![message.code], Input::as_piece(&message.data)].concat()
}

/// Every job with every card and none, on one reader of each family and the standard one.
fn alone(jobs: &'static [Job]) -> Vec<Session> {
    let benches = numbers(&[Acr122u, Acr122uV1, Acr1252u, Acm1281s, Tpdu])
        .flat_map(|reader| (0..=CARDS.len() as u8).map(move |card| [reader, card]));
    let mut sessions = Vec::new();
    for (bench, job) in benches.flat_map(|it| (0..jobs.len() as u8).map(move |job| (it, job))) {
        crate::clock::skipping(|| {
            let sim = Liar::honest(bench::set_up(&mut Input(&bench)));
            sessions.push(Session::record(sim, bench, jobs, job));
        });
    }
    sessions
}

/// Every pair of peer jobs, between two readers of each family. This takes real time.
fn facing() -> Vec<Session> {
    let mut threads = Vec::new();
    for bench in numbers(&[Acr122u, Acr1251u, Acr1252u]).map(|it| [it, CARDS.len() as u8]) {
        for first in (0..jobs::PEER.len() as u8).step_by(2) {
            let [left, right] = [(); 2].map(|()| bench::set_up(&mut Input(&bench)));
            left.face(&right);
            threads.extend([(left, first), (right, first + 1)].map(|(sim, job)| {
                std::thread::spawn(move || Session::record(sim, bench, jobs::PEER, job))
            }));
        }
    }
    threads.into_iter().map(|thread| thread.join().unwrap()).collect()
}

fn numbers(models: &[SimModel]) -> impl Iterator<Item = u8> {
    (0..).zip(SimModel::ALL).filter(|(_, model)| models.contains(model)).map(|(number, _)| number)
}

fn all_sessions() -> impl Iterator<Item = Session> {
    [alone(jobs::READER), alone(jobs::TAGS), facing()].into_iter().flatten()
}

/// Readers and cards that never finish an answer, from each of the first replies on. Mutation
/// alone is slow to get there.
fn endless() -> Seeds {
    let lie = |lie: Lie, piece: &[u8]| [vec![lie as u8], Input::as_piece(piece)].concat();
    let for_ever = |kind, piece: &[u8]| [lie(kind, piece), lie(Lie::Repeat, &[])].concat();
    let first_of_chain = lie(Lie::StatusAndData, &[0, 0, 1, 7]);
    let scripts = [
        [first_of_chain.clone(), for_ever(Lie::StatusAndData, &[0, 0, 3])].concat(),
        [first_of_chain, for_ever(Lie::StatusAndData, &[[0, 0, 3]; 60].concat())].concat(),
        for_ever(Lie::Data, &[0x61, 1]),
        for_ever(Lie::Data, &[0x6C, 1]),
        for_ever(Lie::Data, &[0x91, 0xAF]),
        // A T=1 card that wants more time, and a reader that does.
        for_ever(Lie::Data, &[0, 0xC3, 1, 1, 0xC3]),
        lie(Lie::Flood, &[0x80, 1, 0]),
    ];
    let card = |kind| CARDS.iter().position(|card| card.kind() == kind).unwrap() as u8;
    let mut seeds = Vec::new();
    for (model, kind) in [(Acr1252u, CardKind::Desfire), (Tpdu, CardKind::Contact)] {
        let start = [numbers(&[model]).next().unwrap(), card(kind), 0, 2, APDUS, CARD_COMMANDS];
        for truths in 0..12 {
            let start = [&start[..], &lie(Lie::Truth, &[truths])].concat();
            seeds.extend(scripts.iter().map(|script| [&start[..], script].concat()));
        }
    }
    seeds
}

pub fn reader() -> Seeds {
    alone(jobs::READER).iter().map(Session::for_driver).chain(endless()).collect()
}

pub fn tags() -> Seeds {
    alone(jobs::TAGS).iter().map(Session::for_driver).collect()
}

pub fn peer() -> Seeds {
    facing().iter().map(Session::for_driver).collect()
}

pub fn simulator() -> Seeds {
    all_sessions().map(|session| session.for_simulator()).collect()
}

pub fn explain() -> Seeds {
    all_sessions().map(|session| session.for_explainer()).collect()
}

pub fn dumps() -> Seeds {
    let formats = [Format::Raw, Format::Eml, Format::Json, Format::Flipper, Format::Mct];
    let files = CARDS.iter().flat_map(|card| formats.map(|format| card.image().encode(format)));
    files.flatten().map(|(bytes, _)| bytes).collect()
}

pub fn traces() -> Seeds {
    let folder = tempfile::tempdir().unwrap();
    let record = |selector: &str| {
        let path = folder.path().join(selector);
        let file = TraceFile::create(&path, Secrets::Masked, Existing::Keep).unwrap();
        let reader = OpenOptions::new().trace(file).open(&selector.parse().unwrap());
        drop(jobs::TAGS[0](&mut reader.unwrap()));
        std::fs::read(path).unwrap()
    };
    let logs = [
        "Aug 25 06:58:47 host pcscd[1]: \x1B[36m00000010\x1B[0m [7] -> 000000 6F 04 00 00 00 00\n\
         07 00 00 00 FF 11 18 F6\n\n> 00000900 <- lun: 0, 80 00 00 00 00 00 07 41 FE 00\n\
         00000001 NotifySlotChange: 50 02\n00000002 a.c:1:CCID_Receive Card absent or mute\n",
        "DBG: ccid-driver: PC_to_RDR_XfrBlock:\nDBG: ccid-driver: dwLength ..: 4\n\
         DBG: ccid-driver: [0010] 00 90 00 90\n\
         DBG: ccid-driver: status: 00 error: 00 octet[9]: 04\n data: 00 80 00 80\n",
        "10:00:00.5 [nfc.clf.transport] >>> 62000000000000000000\n\
         debug libnfc.driver.acr122_usb RX: 80 02 00 00 00 00 00 00 81 00 3b 00\n",
    ];
    let usbpcap = "D4C3B2A1 0200 0400 00000000 00000000 FFFF0000 F9000000 \
                   00000000 00000000 25000000 25000000 \
                   1B00 0100000000000000 00000000 0900 00 0100 0200 02 03 0A000000 \
                   65000000000001000000";
    let ours = ["sim:acr122u+mifare-mini", "sim:acr1252u+ntag213", "sim:tpdu+contact"].map(record);
    let usbpcap = nearwire::hex::decode(usbpcap).unwrap();
    ours.into_iter().chain(logs.map(Vec::from)).chain([usbpcap]).collect()
}

pub fn usbip() -> Seeds {
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let submit = |is_in, endpoint, length, setup: u64| {
        let head = words(&[1, 7, 0, is_in, endpoint, 0, length, 0, 0, 0]);
        [head, setup.to_be_bytes().into()].concat()
    };
    let mut import = words(&[0x0111_8003, 0]);
    import.extend(crate::usbip::SERVER.bus_ids()[0].bytes());
    import.resize(40, 0);
    let power_on = Message::new(0x62, [0; 3], []).encode();
    let mut requests = vec![
        submit(1, 0, 255, 0x8006_0002_0000_FF00),
        submit(0, 0, 0, 0x0009_0100_0000_0000),
        submit(0, 0, 0, 0x0201_0000_8200_0000),
        submit(0, 0, 0, 0x2101_0000_0000_0000),
    ];
    requests.extend((1..4).map(|endpoint| {
        let unlink = words(&[2, 8, 0, 0, 0, 7, 0, 0, 0, 0, 0, 0]);
        [submit(0, endpoint, 10, 0), power_on.clone(), submit(1, endpoint, 64, 0), unlink].concat()
    }));
    let sessions = requests.iter().map(|request| [&import[..], request].concat());
    sessions.chain([words(&[0x0111_8005, 0])]).collect()
}
