//! Sends commands and takes their replies as they come, writing down each broken rule.
//!
//! It goes on where the driver would fail, so that one defect spoils as few checks as it can.

use std::time::Duration;

use super::envelope::{Maker, Record, Rule};
use super::outcome::{Outcome, Stop};
use super::{Options, RoundTrips};
use crate::error::{ErrorKind, Result};
use crate::transport::{Recovery, Transport};
use crate::wait::{self, Deadline};
use crate::wire::ccid::{self, Command, HEADER_LEN, Header, Message, Reply, code};

/// How long the rest of a reply, or a second reply, is waited for.
const LINGER: Duration = Duration::from_millis(200);
/// An ACR122U with no card can take a second over GetSlotStatus.
const WAKE_TIMEOUT: Duration = Duration::from_millis(1500);
/// After this many lost replies the waits are cut short, so that a bad run still ends soon.
const PATIENT_FOR: usize = 3;
/// A command may ask for this many timeouts' worth of extra time.
const MOST_EXTENSION: u32 = 4;
/// More transfers than any honest answer to one command has.
const MOST_TRANSFERS: usize = 2048;
/// With steps of three, a number that is one too low cannot be that of an earlier command.
const SEQUENCE_STEP: u8 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Health {
    /// The last program may have left anything behind.
    Unknown,
    InStep,
    Dead,
}

/// The bulk pipes of one interface.
pub struct Probe<'a> {
    transport: &'a dyn Transport,
    options: &'a Options,
    maker: Maker,
    interface: usize,
    health: Health,
    lost_replies: usize,
    seq: u8,
    unread: Vec<u8>,
    /// The last reply, if its number was right: only then is a copy of it known for a copy.
    last: Option<Message>,
    pub round_trips: RoundTrips,
}

impl<'a> Probe<'a> {
    pub fn new(
        transport: &'a dyn Transport,
        options: &'a Options,
        maker: Maker,
        interface: usize,
    ) -> Self {
        let health = Health::Unknown;
        Self {
            transport,
            options,
            maker,
            interface,
            health,
            lost_replies: 0,
            seq: 0,
            unread: Vec::new(),
            last: None,
            round_trips: RoundTrips::default(),
        }
    }

    pub fn is_in_step(&self) -> bool {
        self.health == Health::InStep
    }

    pub fn is_dead(&self) -> bool {
        self.health == Health::Dead
    }

    pub fn next_seq(&self) -> u8 {
        self.seq.wrapping_add(SEQUENCE_STEP)
    }

    pub fn number_next(&mut self, seq: u8) {
        self.seq = seq.wrapping_sub(SEQUENCE_STEP);
    }

    /// Sends `command` once. If nothing comes back, the reader is brought back for the next check.
    pub fn exchange(&mut self, record: &mut Record, slot: u8, command: &Command) -> Outcome<Reply> {
        self.wake()?;
        self.seq = self.next_seq();
        let sent = command.to_message(slot, self.seq);
        // A replay takes no time, so it goes by the times in its trace.
        let (transport, began) = (self.transport, wait::now());
        let clock = || transport.traced_time().unwrap_or_else(|| wait::since(began));
        let start = clock();
        let problem = match self.send_and_wait(record, &sent) {
            Ok(Some(reply)) => {
                if sent.code != code::SECURE {
                    self.round_trips.add(clock().saturating_sub(start));
                }
                return Ok(reply);
            }
            Ok(None) => format!("no reply to {} in {:?}", sent.name(), self.timeout()),
            Err(error) => format!("{} failed: {error}", sent.name()),
        };
        self.health = Health::Unknown;
        self.lost_replies += 1;
        Err(match self.wake() {
            Ok(()) => Stop::Silent(problem),
            Err(_) => Stop::Fail(format!(
                "{problem}, and then none to anything; plug the reader in again"
            )),
        })
    }

    fn timeout(&self) -> Duration {
        let timeout = self.options.timeout;
        if self.lost_replies < PATIENT_FOR { timeout } else { timeout.min(WAKE_TIMEOUT) }
    }

    fn send_and_wait(&mut self, record: &mut Record, sent: &Message) -> Result<Option<Reply>> {
        let persons_time = self.options.pin_pad.filter(|_| sent.code == code::SECURE);
        let timeout = self.timeout().saturating_add(persons_time.unwrap_or_default());
        self.transport.send(self.interface, &sent.encode(), timeout)?;
        let overall = Deadline::after(timeout.saturating_mul(MOST_EXTENSION));
        let mut patience = timeout;
        for _ in 0..MOST_TRANSFERS {
            let Some(answer) = self.read(record, patience.min(overall.remaining()))? else { break };
            if self.last.as_ref() == Some(&answer) && answer.seq != sent.seq {
                record.add(Rule::OneReply, false, format!("a {} came twice", answer.name()));
                continue;
            }
            record.inspect(self.maker, sent, &answer);
            let reply = Reply::from(answer.clone());
            if let ccid::Outcome::MoreTime { multiplier } = reply.outcome() {
                patience = timeout.saturating_mul(multiplier.max(1).into());
                continue;
            }
            self.last = Some(answer).filter(|answer| answer.seq == sent.seq);
            return Ok(Some(reply));
        }
        Ok(None)
    }

    /// Waits a moment for a reply that nothing asked for.
    pub fn listen(&mut self, record: &mut Record) -> Result<()> {
        if let Some(extra) = self.read(record, LINGER)? {
            record.add(Rule::OneReply, false, format!("a {} followed the reply", extra.name()));
            self.drain();
        }
        Ok(())
    }

    fn read(&mut self, record: &mut Record, timeout: Duration) -> Result<Option<Message>> {
        let announced = |bytes: &[u8]| Header::parse(bytes).ok().map(|(_, header)| header);
        let is_whole = |bytes: &[u8]| Message::take(bytes).is_ok();
        for _ in 0..MOST_TRANSFERS {
            let patience = if self.unread.is_empty() { timeout } else { LINGER };
            if is_whole(&self.unread) || !self.receive(patience)? {
                break;
            }
        }
        let Some(header) = announced(&self.unread) else {
            if !self.unread.is_empty() {
                record.add(
                    Rule::Length,
                    false,
                    format!("a reply had only {} bytes", self.unread.len()),
                );
                self.unread.clear();
            }
            return Ok(None);
        };
        let length = header.message_len().unwrap_or(usize::MAX);
        let surplus = self.unread.get(length..);
        let starts_reply = |bytes: &[u8]| is_whole(bytes) && bytes[0] >= code::DATA_BLOCK;
        let mut end = length;
        if !surplus.is_some_and(|surplus| surplus.is_empty() || starts_reply(surplus)) {
            // The vendor's own driver allows padding. One zero is rather the end of `90 00`.
            let padded =
                surplus.is_some_and(|rest| rest.len() > 1 && rest.iter().all(|&byte| byte == 0));
            let (name, found) = (code::name(header.code), self.unread.len() - HEADER_LEN);
            let detail = format!("a {name} announced {} data bytes and had {found}", header.length);
            record.add(Rule::Length, padded && self.maker.acs, detail);
            if padded {
                self.unread.truncate(length);
            }
            end = self.unread.len();
        }
        let data: Vec<u8> = self.unread.drain(..end).skip(HEADER_LEN).collect();
        Ok(Some(Message {
            slot: header.slot,
            seq: header.seq,
            ..Message::new(header.code, header.parameters, data)
        }))
    }

    /// Whether a transfer came.
    fn receive(&mut self, timeout: Duration) -> Result<bool> {
        let mut buffer = [0; 4096];
        let count = self.transport.receive(self.interface, &mut buffer, timeout)?;
        self.unread.extend(buffer.iter().take(count.unwrap_or(0)));
        Ok(count.is_some())
    }

    fn drain(&mut self) {
        for _ in 0..MOST_TRANSFERS {
            if !self.receive(Duration::from_millis(5)).unwrap_or(false) {
                break;
            }
        }
        self.unread.clear();
        self.last = None;
    }

    /// Gets the reader to answer, by ever harsher means. Nothing heard here is held against it.
    pub fn wake(&mut self) -> Outcome<()> {
        match self.health {
            Health::InStep => return Ok(()),
            Health::Dead => return Err(Stop::Skip("the reader has stopped answering".to_owned())),
            Health::Unknown => self.health = Health::Dead,
        }
        // The first transfer can be lost to a data toggle, so asking twice comes before any cure.
        for step in
            [None, None, Some(Recovery::ClearHalt), Some(Recovery::Reopen), Some(Recovery::Reset)]
        {
            if step.is_some_and(|step| self.transport.recover(self.interface, step).is_err()) {
                continue;
            }
            match self.answers() {
                Ok(true) => {
                    self.health = Health::InStep;
                    return Ok(());
                }
                Err(error) if error.kind() == ErrorKind::Disconnected => return Err(error.into()),
                _ => {}
            }
        }
        Err(Stop::Fail("the reader does not answer GetSlotStatus; plug it in again".to_owned()))
    }

    /// Ends whatever the slot is in the middle of. Nothing heard here is held against the reader.
    pub fn abort(&mut self, slot: u8) {
        let request = Recovery::Abort { slot, seq: self.next_seq() };
        if self.is_in_step() && self.transport.recover(self.interface, request).is_ok() {
            let _ = self.exchange(&mut Record::default(), slot, &Command::Abort);
        }
    }

    /// Brings the reader back even if it seems well, after a command that may have confused it.
    pub fn reset(&mut self) -> Outcome<()> {
        let _ = self.transport.recover(self.interface, Recovery::Reset);
        self.health = Health::Unknown;
        self.wake()
    }

    fn answers(&mut self) -> Result<bool> {
        let timeout = WAKE_TIMEOUT.min(self.options.timeout);
        self.drain();
        self.seq = self.next_seq();
        self.transport.send(
            self.interface,
            &Command::GetSlotStatus.encode(0, self.seq),
            timeout,
        )?;
        let Some(first) = self.read(&mut Record::default(), timeout)? else { return Ok(false) };
        // That was the late reply to something else, or a wrong number that the checks will find.
        if first.seq != self.seq {
            self.read(&mut Record::default(), timeout)?;
        }
        self.drain();
        Ok(true)
    }
}
