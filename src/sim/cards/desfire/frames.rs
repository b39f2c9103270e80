//! From frames to whole, checked commands, and back.

use super::super::iso_files::{self, UNKNOWN_CLASS, WRONG_LENGTH};
use super::super::store::Store;
use super::channel::{Expected, Status};
use super::chip::{Desfire, Unfinished, require};
use super::directory::iso_names;
use crate::wire::apdu::Apdu;
use crate::wire::codec::whole;
use crate::wire::tag::desfire::codes::{self, status};
use crate::wire::tag::desfire::{FileMode, Generation, Request};

const FRAME_SIZE: usize = 59;
/// The most that one APDU brings back.
const LONGEST_REPLY: usize = 256;
const WRITE_HEADER_LEN: usize = 7;

#[rustfmt::skip]
const OF_NTAG424: &[u8] = &[
    codes::AUTHENTICATE_FIRST, codes::AUTHENTICATE_AGAIN, codes::GET_VERSION, codes::GET_UID,
    codes::READ_SIGNATURE, codes::CONFIGURE, codes::GET_KEY_VERSION, codes::CHANGE_KEY,
    codes::GET_FILE_SETTINGS, codes::CHANGE_FILE_SETTINGS, codes::READ_DATA_IN_ONE, codes::WRITE_DATA_IN_ONE,
];
#[rustfmt::skip]
const ALSO_OF_LIGHT: &[u8] = &[
    codes::GET_FILE_IDS, codes::GET_ISO_FILE_IDS, codes::DELETE_FILE, codes::GET_VALUE, codes::CREDIT,
    codes::DEBIT, codes::LIMITED_CREDIT, codes::READ_RECORDS_IN_ONE, codes::WRITE_RECORD_IN_ONE,
    codes::CLEAR_RECORDS, codes::COMMIT, codes::ABORT, codes::COMMIT_READER_ID,
];
const NEW_IN_EV1: &[u8] = &[
    codes::AUTHENTICATE_ISO,
    codes::AUTHENTICATE_AES,
    codes::FREE_MEMORY,
    codes::GET_DF_NAMES,
    codes::GET_UID,
    codes::CONFIGURE,
];
const NEW_IN_EV2: &[u8] = &[
    codes::AUTHENTICATE_FIRST,
    codes::AUTHENTICATE_AGAIN,
    codes::READ_SIGNATURE,
    codes::COMMIT_READER_ID,
];
/// Their data travels in one APDU, however long.
const IN_ONE: &[u8] = &[
    codes::READ_DATA_IN_ONE,
    codes::WRITE_DATA_IN_ONE,
    codes::READ_RECORDS_IN_ONE,
    codes::WRITE_RECORD_IN_ONE,
];

fn knows(generation: Generation, code: u8) -> bool {
    let is_in = |lists: &[&[u8]]| lists.iter().any(|list| list.contains(&code));
    let unknown: &[u8] = &[codes::GET_FILE_COUNTERS, codes::ADDITIONAL_FRAME];
    match generation {
        Generation::Ntag424 => is_in(&[OF_NTAG424, &[codes::GET_FILE_COUNTERS]]),
        Generation::Light => is_in(&[OF_NTAG424, ALSO_OF_LIGHT]),
        _ if codes::name(code).is_none() => false,
        Generation::Original => !is_in(&[unknown, IN_ONE, NEW_IN_EV2, NEW_IN_EV1]),
        Generation::Ev1 => !is_in(&[unknown, IN_ONE, NEW_IN_EV2]),
        Generation::Ev2 => !is_in(&[unknown]),
    }
}

/// How much data a command has, as far as its code and its header tell.
fn data_len(code: u8, sent: &[u8]) -> usize {
    match (code, sent) {
        (codes::CHANGE_KEY_SETTINGS | codes::CONFIGURE, _) => 1,
        (codes::CHANGE_FILE_SETTINGS, _) => 3,
        (codes::CREDIT | codes::DEBIT | codes::LIMITED_CREDIT, _) => 4,
        (_, &[_, _, _, _, a, b, c, ..]) => u32::from_le_bytes([a, b, c, 0]) as usize,
        _ => 0,
    }
}

impl Desfire {
    /// An empty answer is silence.
    pub fn answer(&mut self, store: &mut Store, command: &[u8]) -> Vec<u8> {
        let looks_native =
            !matches!(command, [0x00 | 0x90, _, _, _, ..]) && !self.generation.is_fixed();
        if *self.is_native.get_or_insert(looks_native) {
            let Some((&code, data)) = command.split_first() else {
                return vec![status::LENGTH_ERROR];
            };
            let (status, data) = self.frame(store, code, data);
            return [&[status][..], &data].concat();
        }
        let apdu = whole(Apdu::parse, command);
        self.tap.take_if(|(code, _)| apdu.as_ref().is_none_or(|apdu| apdu.ins != *code));
        match apdu {
            Some(apdu) if apdu.cla == 0x90 => {
                let (status, data) = self.frame(store, apdu.ins, &apdu.data);
                [&data[..], &[0x91, status]].concat()
            }
            Some(apdu) if apdu.cla == 0x00 => self.iso_command(store, apdu),
            Some(_) => iso_files::response(Err(UNKNOWN_CLASS)),
            None => iso_files::response(Err(WRONG_LENGTH)),
        }
    }

    fn frame(&mut self, store: &mut Store, code: u8, data: &[u8]) -> (u8, Vec<u8>) {
        let is_more = code == codes::ADDITIONAL_FRAME;
        let outcome = match self.unfinished.take() {
            Some(Unfinished::Reply(rest)) if is_more => Ok(self.first_of(rest)),
            Some(Unfinished::Authentication(challenge)) if is_more => {
                self.check_answer(&mut store.image, challenge, data)
            }
            Some(Unfinished::Command { code, parameters }) if is_more => {
                require((1..=FRAME_SIZE).contains(&data.len()), status::LENGTH_ERROR)
                    .and_then(|()| self.command(store, code, [&parameters, data].concat()))
            }
            Some(Unfinished::Command { .. }) => Err(status::ABORTED),
            Some(_) if self.generation.is_fixed() => Err(status::ABORTED),
            _ if !knows(self.generation, code) => Err(status::ILLEGAL_COMMAND),
            _ if data.len() > FRAME_SIZE && !IN_ONE.contains(&code) => Err(status::LENGTH_ERROR),
            _ if codes::AUTHENTICATIONS.contains(&code) => self.challenge(&store.image, code, data),
            _ if code == codes::CHANGE_KEY => self.change_key(store, data),
            _ => self.command(store, code, data.into()),
        };
        match outcome {
            Ok(data) if self.unfinished.is_some() => (status::MORE, data),
            Ok(data) => (success(code), data),
            Err(status) => {
                // A legacy session outlasts a refusal, since it has no state that could slip.
                let is_handshake = is_more || codes::AUTHENTICATIONS.contains(&code);
                let kept = self.channel.take().filter(|it| it.is_legacy() && !is_handshake);
                self.start_over();
                self.channel = kept;
                (status, Vec::new())
            }
        }
    }

    /// Runs a command once all of it has arrived, and gives the first frame of its reply.
    fn command(&mut self, store: &mut Store, code: u8, sent: Vec<u8>) -> Result<Vec<u8>, Status> {
        if code == codes::SELECT_APPLICATION {
            self.start_over();
        }
        let (command_mode, reply_mode) = self.modes(store, code, &sent)?;
        let expected = Expected { data_len: data_len(code, &sent), has_second_crc: false };
        if matches!(code, codes::WRITE_DATA | codes::WRITE_RECORD) && sent.len() >= WRITE_HEADER_LEN
        {
            let len = expected.data_len;
            let len =
                self.channel.as_ref().map_or(len, |channel| channel.sent_len(command_mode, len));
            if sent.len() < WRITE_HEADER_LEN + len {
                self.check_room(&store.image, &sent[..WRITE_HEADER_LEN], expected.data_len)?;
                self.unfinished = Some(Unfinished::Command { code, parameters: sent });
                return Ok(Vec::new());
            }
        }
        let parameters = match &mut self.channel {
            Some(channel) => channel.receive(code, &sent, command_mode, expected)?,
            None => sent.into(),
        };
        let request =
            whole(|input| Request::parse(code, input), &parameters).ok_or(status::LENGTH_ERROR)?;
        let (marks_end, selected) =
            (matches!(request, Request::Read { count: 0, .. }), self.selection.application);
        let mut reply = self.run(store, request, &parameters)?;
        // The application was deleted by its own key, which leaves none to make a MAC with.
        if self.selection.application != selected {
            self.start_over();
        }
        if let Some(channel) = &mut self.channel {
            reply = channel.send(success(code), &reply, reply_mode, marks_end);
        }
        let is_in_blocks = reply_mode != FileMode::Plain
            && self.channel.as_ref().is_some_and(|channel| channel.is_legacy());
        let frames = match code {
            codes::GET_VERSION if reply.len() > 14 => {
                vec![&reply[..7], &reply[7..14], &reply[14..]]
            }
            _ if reply.len() > LONGEST_REPLY && self.generation.is_fixed() => {
                return Err(status::LENGTH_ERROR);
            }
            _ if self.generation.is_fixed() || IN_ONE.contains(&code) => vec![&reply[..]],
            codes::READ_SIGNATURE => vec![&reply[..]],
            codes::GET_APPLICATION_IDS => reply.chunks(FRAME_SIZE / 3 * 3).collect(),
            codes::GET_ISO_FILE_IDS => reply.chunks(FRAME_SIZE / 2 * 2).collect(),
            codes::GET_DF_NAMES => one_for_each(&iso_names(&store.image), &reply),
            _ if is_in_blocks => reply.chunks(FRAME_SIZE / 8 * 8).collect(),
            _ => reply.chunks(FRAME_SIZE).collect(),
        };
        Ok(self.first_of(frames.into_iter().map(Vec::from).collect()))
    }

    fn first_of(&mut self, mut frames: Vec<Vec<u8>>) -> Vec<u8> {
        let rest = frames.split_off(frames.len().min(1));
        self.unfinished = (!rest.is_empty()).then_some(Unfinished::Reply(rest));
        frames.pop().unwrap_or_default()
    }

    /// How the command and its reply travel, if the command is allowed at all.
    fn modes(&self, store: &Store, code: u8, sent: &[u8]) -> Result<(FileMode, FileMode), Status> {
        let is_ev2 = self.channel.as_ref().is_some_and(|channel| channel.is_ev2());
        let mode = match code {
            codes::CHANGE_KEY_SETTINGS
            | codes::CONFIGURE
            | codes::GET_UID
            | codes::READ_SIGNATURE
            | codes::GET_FILE_COUNTERS => FileMode::Full,
            _ => match self.file_mode(&store.image, code, sent)? {
                Some(mode) => mode,
                None if is_ev2 => FileMode::Mac,
                None => FileMode::Plain,
            },
        };
        Ok(match codes::header_len(code) {
            _ if is_ev2 => (mode, mode),
            Some(_) => (mode, FileMode::Plain),
            None => (FileMode::Plain, mode),
        })
    }

    fn run(
        &mut self,
        store: &mut Store,
        request: Request,
        parameters: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let image = &store.image;
        match request {
            Request::Version => return Ok(self.version(image)),
            Request::FreeMemory => return Ok(self.free_memory(image).to_le_bytes()[..3].into()),
            Request::RealUid => return self.real_uid(image),
            Request::Signature => return self.signature(image),
            Request::ApplicationIds => return self.application_ids(image),
            Request::IsoNames => {
                return self.application_ids(image).map(|_| iso_names(image).concat());
            }
            Request::KeySettings => return self.key_settings(image),
            Request::KeyVersion(number) => {
                return self.key_version(image, number).map(|it| vec![it]);
            }
            Request::FileNumbers => return self.list(image, |file| file.number.map(|it| vec![it])),
            Request::IsoFileIds => {
                return self.list(image, |file| file.iso_id.map(|it| it.to_le_bytes().into()));
            }
            Request::FileSettings(file) => return self.file_settings(image, file),
            Request::TapCounter(file) => return self.tap_counter(image, file),
            Request::Read { from, count } => return self.read(&mut store.image, from, count),
            Request::Value(file) => return self.value(image, file),
            Request::Commit { wants_mac } => return self.commit(store, wants_mac),
            Request::CommitReaderId(id) => return self.commit_reader_id(image, id),
            Request::Configure { option, data } => self.configure(store, option, data),
            Request::Format => self.format(store),
            Request::Select(id) => self.select(image, id),
            Request::CreateApplication(application) => self.create_application(store, application),
            Request::DeleteApplication(id) => self.delete_application(store, id),
            Request::ChangeKeySettings(settings) => self.change_key_settings(store, settings),
            Request::ChangeFileSettings { file, access, mirrors } => {
                self.change_file_settings(store, file, access, mirrors)
            }
            Request::CreateFile { file, iso_id, access, layout } => {
                let options = parameters[if iso_id.is_some() { 3 } else { 1 }];
                self.create_file(store, file, iso_id, (access, options), layout)
            }
            Request::DeleteFile(file) => self.delete_file(store, file),
            Request::Write { to, data } => self.write(store, to, &data),
            Request::ClearRecords(file) => self.clear_records(image, file),
            Request::ChangeValue { how, file, amount } => {
                self.change_value(image, how, file, amount)
            }
            Request::Abort => self.abort(image),
        }
        .map(|()| Vec::new())
    }
}

/// A frame for each entry. The last also has the MAC, if there is one.
fn one_for_each<'a>(entries: &[Vec<u8>], mut reply: &'a [u8]) -> Vec<&'a [u8]> {
    let lengths = entries.iter().map(Vec::len).take(entries.len().saturating_sub(1));
    let mut frames: Vec<_> = lengths.filter_map(|len| reply.split_off(..len)).collect();
    frames.push(reply);
    frames
}

fn success(code: u8) -> u8 {
    if code == codes::READ_SIGNATURE { status::SIGNED } else { status::DONE }
}
