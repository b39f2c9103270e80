//! The published examples of cards with keys.

use std::collections::HashMap;

use super::hex;
use crate::wire::secure::cipher::BlockCipher;
use crate::wire::secure::{Scheme, SecretKey};
use crate::wire::tag::desfire::FileMode;
use crate::wire::tag::desfire::codes::{ADDITIONAL_FRAME, AUTHENTICATIONS};

pub struct Vector {
    pub id: &'static str,
    pub scheme: &'static str,
    /// The inputs, and under `=name` the results.
    values: HashMap<String, &'static str>,
    /// The two exchanges of the handshake, if it has one.
    pub handshake: Vec<Exchange>,
    /// The commands after that, with their frames joined, each beside its plain form.
    pub commands: Vec<(Exchange, Plain)>,
}

pub struct Exchange {
    pub code: u8,
    pub sent: Vec<u8>,
    /// `None` where no reply was logged.
    pub status: Option<u8>,
    pub reply: Vec<u8>,
}

pub struct Plain {
    /// `None` for a change of key.
    pub command_mode: Option<FileMode>,
    pub reply_mode: FileMode,
    pub header: Vec<u8>,
    /// For a change of key: the new one, the old one and the version, of which some may be empty.
    pub data: Vec<Vec<u8>>,
    pub reply: Vec<u8>,
}

impl Vector {
    pub fn of_schemes(schemes: &[&str]) -> Vec<Self> {
        let lines = include_str!("../../tests/fixtures/keys/vectors.tsv").lines();
        let all = lines.filter(|line| !line.starts_with('#')).map(Self::parse);
        all.filter(|vector| schemes.contains(&vector.scheme)).collect()
    }

    /// Those of DESFire and NTAG 424 DNA.
    pub fn sessions() -> Vec<Self> {
        let all = Self::of_schemes(&["desfire-legacy", "desfire-iso", "desfire-aes", "ev2"]);
        assert_eq!(all.len(), 48);
        all
    }

    fn parse(line: &'static str) -> Self {
        let [id, scheme, given, wire, plain, expect, _] = line.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{line}")
        };
        let pairs = |text: &'static str, mark: &'static str| {
            let pairs = text.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.map(move |(name, value)| (format!("{mark}{name}"), value))
        };
        let values: HashMap<_, _> = pairs(given, "").chain(pairs(expect, "=")).collect();
        let is_wrapped = values.get("framing") == Some(&"wrapped");
        let words = |text: &'static str| text.split(' ').filter(|&word| word != "-");
        let mut frames: Vec<_> =
            words(wire).map(|pair| Exchange::parse(pair, is_wrapped)).collect();
        let has_handshake = frames.first().is_some_and(|it| AUTHENTICATIONS.contains(&it.code));
        let mut joined: Vec<Exchange> = Vec::new();
        for frame in frames.split_off(2 * usize::from(has_handshake)) {
            match joined.last_mut().filter(|_| frame.code == ADDITIONAL_FRAME) {
                Some(last) => {
                    last.sent.extend(frame.sent);
                    last.reply.extend(frame.reply);
                    last.status = frame.status;
                }
                None => joined.push(frame),
            }
        }
        assert_eq!(joined.len(), words(plain).count(), "{id}");
        let commands = joined.into_iter().zip(words(plain).map(Plain::parse)).collect();
        Self { id, scheme, values, handshake: frames, commands }
    }

    pub fn text(&self, name: &str) -> Option<&'static str> {
        self.values.get(name).copied()
    }

    /// Empty if the vector lacks it.
    pub fn bytes(&self, name: &str) -> Vec<u8> {
        hex(self.text(name).unwrap_or_default())
    }

    pub fn key(&self, name: &str) -> SecretKey {
        SecretKey::new(&self.bytes(name)).unwrap()
    }

    /// A vector leaves out a key that its exchanges do not use. Zeros stand in for it.
    pub fn aes(&self, name: &str) -> BlockCipher {
        BlockCipher::aes(&self.text(name).map_or([0; 16], |key| hex(key).try_into().unwrap()))
    }

    pub fn session_scheme(&self) -> Scheme {
        match self.scheme {
            "desfire-legacy" => Scheme::Legacy,
            "desfire-aes" => Scheme::Aes,
            "ev2" => Scheme::Ev2,
            _ => Scheme::Iso,
        }
    }

    /// The id and the counter of an EV2 session.
    pub fn transaction(&self) -> ([u8; 4], u16) {
        let counter = self.text("ctr").map_or(0, |count| count.parse().unwrap());
        (self.bytes("ti").try_into().unwrap_or_default(), counter)
    }
}

impl Exchange {
    fn parse(pair: &str, is_wrapped: bool) -> Self {
        let (sent, reply) = pair.split_once('>').unwrap();
        let (sent, reply) = (hex(sent), hex(reply.trim_matches('?')));
        let (code, sent) = match is_wrapped {
            true => (sent[1], sent.get(5..sent.len() - 1).unwrap_or_default()),
            false => (sent[0], &sent[1..]),
        };
        let (status, reply) = match &reply[..] {
            [data @ .., 0x91, status] if is_wrapped => (Some(*status), data),
            [status, data @ ..] => (Some(*status), data),
            [] => (None, &[][..]),
        };
        Self { code, sent: sent.into(), status, reply: reply.into() }
    }
}

impl Plain {
    fn parse(text: &str) -> Self {
        let [modes, header, data, reply] = text.split([':', '>']).collect::<Vec<_>>()[..] else {
            panic!("{text}")
        };
        let mode = |at: usize| match modes.as_bytes()[at] {
            b'P' => Some(FileMode::Plain),
            b'M' => Some(FileMode::Mac),
            b'F' => Some(FileMode::Full),
            _ => None,
        };
        Self {
            command_mode: mode(0),
            reply_mode: mode(1).unwrap(),
            header: hex(header)[1..].into(),
            data: data.split(',').map(hex).collect(),
            reply: hex(reply),
        }
    }
}
