//! MIFARE DESFire: native, wrapped and ISO commands, plain communication only.
//!
//! Every key is the factory's all-zero DES key, and none can be changed.

mod directory;
mod files;

pub use directory::{erase, stamp_uid};

use super::cipher::{Block, CHALLENGE, Cipher, mixed, rotated};
use super::iso_files::{self, Selection, UNKNOWN_CLASS, WRONG_LENGTH};
use super::store::Store;
use crate::dump::{Application, CardImage};
use crate::wire::apdu::Apdu;
use crate::wire::codec::whole;

/// A status other than success.
type Status = u8;
const OUT_OF_MEMORY: Status = 0x0E;
const ILLEGAL_COMMAND: Status = 0x1C;
const NO_SUCH_KEY: Status = 0x40;
const LENGTH_ERROR: Status = 0x7E;
const PERMISSION_DENIED: Status = 0x9D;
const PARAMETER_ERROR: Status = 0x9E;
const NO_SUCH_APPLICATION: Status = 0xA0;
const AUTHENTICATION_ERROR: Status = 0xAE;
const MORE: Status = 0xAF;
const BOUNDARY_ERROR: Status = 0xBE;
const ABORTED: Status = 0xCA;
const COUNT_ERROR: Status = 0xCE;
const DUPLICATE: Status = 0xDE;
const NO_SUCH_FILE: Status = 0xF0;

/// The challenge of the ACR122T manual's native example; its wrapped one has [`CHALLENGE`].
const NATIVE_CHALLENGE: Block = [0x25, 0x9C, 0x65, 0x0C, 0x87, 0x65, 0x1D, 0xD7];
const FRAME_SIZE: usize = 59;

/// A reply, frame by frame.
type Frames = Vec<Vec<u8>>;

fn frames(data: &[u8], size: usize) -> Frames {
    data.chunks(size).map(Vec::from).collect()
}

fn le_u24(bytes: [u8; 3]) -> usize {
    usize::from(bytes[0]) | usize::from(bytes[1]) << 8 | usize::from(bytes[2]) << 16
}

/// What the next "additional frame" command continues.
#[derive(Debug, Clone)]
enum Unfinished {
    Reply(Frames),
    Authentication { key: u8, challenge: Block },
    Write(files::Write),
}

#[derive(Debug, Clone, Default)]
pub struct Desfire {
    /// The first command after activation settles the framing for good.
    is_native: Option<bool>,
    selection: Selection,
    authenticated_key: Option<u8>,
    unfinished: Option<Unfinished>,
}

impl Desfire {
    pub fn answer(&mut self, store: &mut Store, command: &[u8]) -> Vec<u8> {
        let looks_native = !matches!(command, [0x00 | 0x90, _, _, _, ..]);
        if *self.is_native.get_or_insert(looks_native) {
            let Some((&code, data)) = command.split_first() else { return vec![LENGTH_ERROR] };
            let (status, data) = self.native(store, code, data);
            return [&[status][..], &data].concat();
        }
        iso_files::response(match whole(Apdu::parse, command) {
            Some(apdu) if apdu.cla == 0x90 => {
                let (status, data) = self.native(store, apdu.ins, &apdu.data);
                return [&data[..], &[0x91, status]].concat();
            }
            Some(apdu) if apdu.cla == 0x00 => {
                self.unfinished = None;
                if (apdu.ins, apdu.p1) == (iso_files::SELECT, 0x04) {
                    self.authenticated_key = None;
                }
                let key = self.authenticated_key;
                self.selection.answer(store, &apdu, |_, file, writing| {
                    files::check_access(file, key, writing).is_ok()
                })
            }
            Some(_) => Err(UNKNOWN_CLASS),
            None => Err(WRONG_LENGTH),
        })
    }

    fn native(&mut self, store: &mut Store, code: u8, data: &[u8]) -> (Status, Vec<u8>) {
        let outcome = match (self.unfinished.take(), code) {
            (Some(Unfinished::Reply(rest)), MORE) => Ok(rest),
            (Some(Unfinished::Authentication { key, challenge }), MORE) => {
                self.check_proof(key, challenge, data)
            }
            (Some(Unfinished::Write(write)), MORE) => self.continue_write(store, write, data),
            (Some(Unfinished::Write(_)), _) => Err(ABORTED),
            (_, 0x0A) => self.challenge(&store.image, data),
            _ => self.directory_command(store, code, data),
        };
        match outcome {
            Ok(mut frames) => {
                let first = if frames.is_empty() { Vec::new() } else { frames.remove(0) };
                if !frames.is_empty() {
                    self.unfinished = Some(Unfinished::Reply(frames));
                }
                (if self.unfinished.is_some() { MORE } else { 0x00 }, first)
            }
            Err(status) => {
                self.authenticated_key = None;
                (status, Vec::new())
            }
        }
    }

    fn application<'a>(&self, image: &'a CardImage) -> Option<&'a Application> {
        image.applications.get(self.selection.application?)
    }

    /// The rights byte and the key count of the current application, or of the card itself.
    fn key_settings(&self, image: &CardImage) -> [u8; 2] {
        self.application(image).and_then(|found| found.key_settings).unwrap_or([0x0F, 0x01])
    }

    fn check_key_number(&self, image: &CardImage, data: &[u8]) -> Result<u8, Status> {
        match *data {
            [key] if key < self.key_settings(image)[1] & 0x0F => Ok(key),
            [_] => Err(NO_SUCH_KEY),
            _ => Err(LENGTH_ERROR),
        }
    }

    fn challenge(&mut self, image: &CardImage, data: &[u8]) -> Result<Frames, Status> {
        let key = self.check_key_number(image, data)?;
        let challenge = if self.is_native == Some(true) { NATIVE_CHALLENGE } else { CHALLENGE };
        self.authenticated_key = None;
        self.unfinished = Some(Unfinished::Authentication { key, challenge });
        Ok(vec![challenge.to_vec()])
    }

    /// In this first scheme the card only ever enciphers; the reader deciphers to send.
    fn check_proof(&mut self, key: u8, challenge: Block, proof: &[u8]) -> Result<Frames, Status> {
        let (&[first, second], []) = proof.as_chunks() else { return Err(LENGTH_ERROR) };
        let (cipher, none) = (Cipher::new(&[0; 16]), [0; 8]);
        if mixed(cipher.encrypt(second, none), first) != rotated(cipher.decrypt(challenge, none)) {
            return Err(AUTHENTICATION_ERROR);
        }
        self.authenticated_key = Some(key);
        Ok(vec![cipher.encrypt(rotated(cipher.encrypt(first, none)), none).to_vec()])
    }
}
