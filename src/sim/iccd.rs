//! An ICCD token: control requests in front of a reader that speaks CCID.

use std::sync::Mutex;
use std::time::Duration;

use super::SimReader;
use super::contact::data_len;
use crate::error::{Error, ErrorKind, Result};
use crate::transport::iccd::{ControlPipe, Translator};
use crate::transport::lending::Lendable;
use crate::transport::{Description, Recovery, Transport};
use crate::wait::lock;
use crate::wire::ccid::{
    CardState, Chain, Command, HEADER_LEN, MAX_PAYLOAD_LEN, Message, Outcome, Reply, Voltage,
};
use crate::wire::iccd::{Block, Iccd, Progress, Request, Version};

const REPLY_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct Token {
    facts: Iccd,
    /// The header of a command whose data is to come.
    header: Option<Vec<u8>>,
    /// What is to be fetched.
    reply: Option<Reply>,
    /// Each command first shows as busy, so that a host has to ask again.
    is_busy: bool,
}

impl Token {
    pub fn new(facts: Iccd) -> Self {
        Self { facts, header: None, reply: None, is_busy: false }
    }

    /// A request that the token does not expect is stalled, which is [`ErrorKind::Io`].
    pub fn answer(&mut self, reader: &dyn Transport, request: Request) -> Result<Vec<u8>> {
        let stall = || Error::new(ErrorKind::Io, "the simulated token stalled a request");
        let run = |command: Command| exchange(reader, &command);
        Ok(match (request, self.facts.version) {
            (Request::PowerOff, _) => {
                *self = Self::new(self.facts);
                run(Command::PowerOff).map(|_| Vec::new())?
            }
            (Request::PowerOn(Version::A), Version::A) => {
                run(Command::PowerOn(Voltage::Automatic))?.data
            }
            (Request::PowerOn(Version::B), Version::B) => {
                self.reply = Some(run(Command::PowerOn(Voltage::Automatic))?);
                Vec::new()
            }
            (Request::Status(Version::A), Version::A) => {
                vec![self.progress(run(Command::GetSlotStatus)?.card()) as u8]
            }
            (Request::Status(Version::B), Version::B) => {
                Block::Status { status: run(Command::GetSlotStatus)?.status, error: 0 }.encode()
            }
            (Request::Send(chain, data), _) if self.reply.is_none() => {
                let header = self.header.take();
                if header.is_none() && self.facts.takes_header_first() && data_len(&data) > 0 {
                    self.header = Some(data);
                } else {
                    let data = [header.unwrap_or_default(), data].concat();
                    self.reply =
                        Some(run(Command::XfrBlock { bwi: 0, level: chain as u16, data })?);
                    self.is_busy = true;
                }
                Vec::new()
            }
            (Request::Fetch(_), Version::A) if !self.is_busy => {
                let mut reply = self.reply.take().ok_or_else(stall)?;
                let status_word = reply.data.split_off(reply.data.len().saturating_sub(2));
                if reply.data.is_empty() {
                    return Ok(status_word);
                }
                self.reply = Some(Reply { data: status_word, ..reply.clone() });
                reply.data
            }
            (Request::Fetch(_), Version::B) if std::mem::take(&mut self.is_busy) => {
                Block::Later(0).encode()
            }
            (Request::Fetch(_), Version::B) => match self.reply.take().ok_or_else(stall)? {
                reply if reply.outcome() == Outcome::Done => {
                    Block::Data(reply.chain().unwrap_or(Chain::Whole), reply.data).encode()
                }
                Reply { status, error, .. } => Block::Status { status, error }.encode(),
            },
            _ => return Err(stall()),
        })
    }

    fn progress(&mut self, card: CardState) -> Progress {
        match &self.reply {
            _ if std::mem::take(&mut self.is_busy) => Progress::Busy,
            None if card == CardState::Absent => Progress::Mute,
            None if self.header.is_some() => Progress::DataMayMove,
            None => Progress::Idle,
            Some(reply) if reply.outcome() != Outcome::Done => {
                self.reply = None;
                Progress::Mute
            }
            Some(reply) if reply.data.len() > 2 => Progress::DataMayMove,
            Some(_) => Progress::StatusWordIsReady,
        }
    }
}

fn exchange(reader: &dyn Transport, command: &Command) -> Result<Reply> {
    reader.send(0, &command.encode(0, 0), REPLY_TIMEOUT)?;
    let mut buffer = vec![0; HEADER_LEN + MAX_PAYLOAD_LEN];
    let silent = || Error::new(ErrorKind::Timeout, "the simulated token gave no answer");
    let len = reader.receive(0, &mut buffer, REPLY_TIMEOUT)?.ok_or_else(silent)?;
    Ok(Message::parse(&buffer[..len])?.into())
}

/// A simulated token as a `sim:` selector reaches it: by control requests, as a real one.
#[derive(Debug)]
pub struct TokenLink {
    reader: SimReader,
    translator: Translator,
    token: Mutex<(Token, Option<Result<Vec<u8>>>)>,
}

impl TokenLink {
    /// `None` if the reader is no token.
    pub fn of(reader: &SimReader) -> Option<Self> {
        let facts = reader.description().interfaces.first()?.iccd?;
        let token = Mutex::new((Token::new(facts), None));
        Some(Self { reader: reader.clone(), translator: Translator::new(facts), token })
    }
}

impl ControlPipe for TokenLink {
    fn start(&self, request: &Request) -> Result<()> {
        let (token, outcome) = &mut *lock(&self.token);
        *outcome = Some(token.answer(&self.reader, request.clone()));
        Ok(())
    }

    fn outcome(&self, _: Duration) -> Result<Option<Vec<u8>>> {
        lock(&self.token).1.take().transpose()
    }
}

impl Transport for TokenLink {
    fn description(&self) -> &Description {
        self.reader.description()
    }

    fn send(&self, _: usize, message: &[u8], _: Duration) -> Result<()> {
        self.translator.send(self, message)
    }

    fn receive(&self, _: usize, buffer: &mut [u8], timeout: Duration) -> Result<Option<usize>> {
        self.translator.receive(self, buffer, timeout)
    }

    fn notice(&self, _: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        // A token has no interrupt pipe, so what the reader behind it says is dropped.
        while self.reader.notice(0, timeout)?.is_some() {}
        Ok(None)
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.reader.recover(interface, step)
    }
}

impl Lendable for TokenLink {
    fn identity(&self) -> String {
        self.reader.identity()
    }

    fn give_up(&self, _: usize) -> Vec<Vec<u8>> {
        self.translator.abandon(self);
        Vec::new()
    }
}
