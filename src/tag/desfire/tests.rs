//! The driver against recordings of real cards, with the recorded challenge handed in.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};

use super::opening::Use;
use super::session::CardKey;
use super::{Desfire, State, status_of};
use crate::OpenOptions;
use crate::error::{ErrorKind, Result};
use crate::sim::{SimCard, SimReader};
use crate::testing::recordings::{Command, Recording, wrapped_answer};
use crate::wire::codec::whole;
use crate::wire::secure::{Scheme, SecretKey};
use crate::wire::tag::desfire::codes::{self, status};
use crate::wire::tag::desfire::{
    CARD_LEVEL, Cipher, FileMode, FileSettings, Generation, Request, Unit, ValueChange,
};

/// A card that takes only the recorded bytes, in frames of any size.
#[derive(Default)]
struct Script {
    turns: VecDeque<(Vec<u8>, Vec<u8>)>,
    received: Vec<u8>,
}

impl Script {
    fn of(command: &Command) -> Self {
        let mut turns = VecDeque::<(Vec<u8>, Vec<u8>)>::new();
        for (sent, answered) in &command.frames {
            match turns.back_mut().filter(|turn| turn.1 == [status::MORE]) {
                Some(turn) => *turn = ([&turn.0, &sent[1..]].concat(), answered.clone()),
                None => turns.push_back((sent.clone(), answered.clone())),
            }
        }
        Self { turns, received: Vec::new() }
    }

    fn answer(&mut self, apdu: &[u8]) -> Vec<u8> {
        if self.received.is_empty() {
            self.received.push(apdu[1]);
        }
        self.received.extend(apdu.get(5..apdu.len() - 1).unwrap_or_default());
        match self.turns.front() {
            Some((sent, _)) if *sent == self.received => {
                self.received.clear();
                wrapped_answer(&self.turns.pop_front().unwrap().1)
            }
            Some((sent, _)) if sent.starts_with(&self.received) => vec![0x91, status::MORE],
            _ => vec![0x6F, 0x00],
        }
    }
}

#[derive(Default)]
struct Host {
    scheme: Option<Scheme>,
    files: HashMap<u8, FileSettings>,
}

impl Host {
    /// Makes the driver send `command`, and gives the reply's data in the clear.
    fn run(&mut self, card: &mut Desfire, command: &Command) -> Result<Vec<u8>> {
        let (code, sent) = (command.frames[0].0[0], &command.frames[0].0[1..]);
        let key = |name| SecretKey::new(&command.bytes(name).unwrap_or(vec![0; 16])).unwrap();
        let card_key = |scheme| CardKey { number: sent[0], key: key("key"), scheme };
        if let Some(challenge) = command.bytes("rnda") {
            let scheme = match code {
                codes::AUTHENTICATE_LEGACY => Scheme::Legacy,
                codes::AUTHENTICATE_ISO => Scheme::Iso,
                codes::AUTHENTICATE_AES => Scheme::Aes,
                _ => Scheme::Ev2,
            };
            self.scheme = Some(scheme);
            card.state.keys.challenge = challenge.repeat(2).first_chunk().copied();
            return card.handshake(card_key(scheme)).map(|()| Vec::new());
        }
        if code == codes::CHANGE_KEY {
            let (new, version) = (card_key(self.scheme.unwrap()), command.bytes("version"));
            let cipher = if version.is_some() { Cipher::Aes } else { Cipher::ThreeKeyDes };
            let version = version.map_or(0, |version| version[0]);
            return card.send_key(&new, cipher, &key("old"), version).map(|()| Vec::new());
        }
        let clear = command.bytes("sent").unwrap_or(sent.into());
        let request = whole(|input| Request::parse(code, input), &clear).unwrap();
        let used = match request {
            Request::Select(id) => return card.select(id).map(|()| Vec::new()),
            Request::DeleteApplication(id) => {
                return card.delete_application_permanently(id).map(|()| Vec::new());
            }
            Request::CreateFile { file, access, .. }
            | Request::ChangeFileSettings { file, access, .. } => {
                let settings = [&[0][..], &access.encode(0), &[0; 3]].concat();
                self.files.insert(file, whole(FileSettings::parse, &settings).unwrap());
                None
            }
            Request::Read { from, .. } => Some((from.file, Use::Read)),
            Request::Value(file) => Some((file, Use::Read)),
            Request::Write { to, .. } => Some((to.file, Use::Write)),
            Request::ChangeValue { how: ValueChange::Credit, file, .. } => Some((file, Use::Both)),
            Request::ChangeValue { how: ValueChange::Debit, file, .. } => Some((file, Use::Debit)),
            Request::ChangeValue { file, .. } => Some((file, Use::Write)),
            _ => None,
        };
        let mode = match used {
            Some((file, purpose)) => card.open_as(file, Some(self.files[&file]), purpose)?.mode,
            None => FileMode::Plain,
        };
        let len = match request {
            Request::Read { from, count } if from.unit == Unit::Bytes && count > 0 => Some(count),
            _ => None,
        };
        let data = card.exchange(&request, mode, len.map(|len| len as usize))?;
        if let Request::FileSettings(_) = request {
            super::parsed(&request, FileSettings::parse, &data)?;
        }
        Ok(data.to_vec())
    }
}

fn last_status(command: &Command) -> u8 {
    *command.frames.last().unwrap().1.last().unwrap()
}

/// The recorder also sent commands that are wrong on purpose.
fn is_for_the_driver(command: &Command) -> bool {
    !command.is_iso()
        && command.text("by").is_none()
        && ![status::LENGTH_ERROR, status::INTEGRITY_ERROR].contains(&last_status(command))
}

fn clear_reply(command: &Command) -> Vec<u8> {
    let data = command.frames.iter().flat_map(|(_, answered)| answered.split_last().unwrap().1);
    match command.text("rnda") {
        Some(_) => Vec::new(),
        None => command.bytes("reply").unwrap_or_else(|| data.copied().collect()),
    }
}

#[test]
fn the_driver_sends_what_real_cards_accepted_and_reads_their_answers() {
    let script = Arc::new(Mutex::new(Script::default()));
    let (sim, shared) = ("acr1252u".parse::<SimReader>().unwrap(), script.clone());
    let card = "desfire-ev3".parse::<SimCard>().unwrap();
    sim.place(card.with_apdu_handler(move |apdu| shared.lock().unwrap().answer(apdu))).unwrap();
    let mut card = OpenOptions::new().open_transport(sim).unwrap().card().unwrap();
    let (mut count, mut differences) = (0, Vec::new());
    for Recording { name, chip, activations } in Recording::all() {
        let generation = Some(if chip == "ev1" { Generation::Ev1 } else { Generation::Ev2 });
        let (mut host, mut state) = (Host::default(), State { generation, ..State::default() });
        let mut card = Desfire { card: &mut card, state: &mut state };
        for commands in activations {
            card.state.note_selection(Some(CARD_LEVEL));
            for command in commands.iter().filter(|command| is_for_the_driver(command)) {
                *script.lock().unwrap() = Script::of(command);
                let outcome = host.run(&mut card, command);
                let is_sent = script.lock().unwrap().turns.is_empty();
                let agrees = match (&outcome, last_status(command)) {
                    (Ok(data), status::DONE) => is_sent && *data == clear_reply(command),
                    (Err(error), status) if is_sent => status_of(error) == Some(status),
                    // The driver saw that the key lacks the right.
                    (Err(error), status::AUTHENTICATION_ERROR | status::PERMISSION_DENIED) => {
                        error.kind() == ErrorKind::Refused
                            && script.lock().unwrap().received.is_empty()
                    }
                    _ => false,
                };
                count += 1;
                if !agrees {
                    differences.push(format!("{name}: {:02X?}: {outcome:?}", command.frames[0].0));
                }
            }
        }
    }
    println!("{} of {count} commands differ", differences.len());
    assert!(differences.is_empty() && count > 300, "of {count}: {differences:#?}");
}
