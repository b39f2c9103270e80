//! The part of the ACM1281S's firmware that sits between its serial port and its CCID side.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{SerialFault, Shared};
use crate::error::{Error, ErrorKind, Result};
use crate::transport::Transport;
use crate::transport::serial::port::{Heard, Port};
use crate::wait::{CANCEL_LATENCY, Canceller, Deadline, lock};
use crate::wire::ccid::{Message, code};
use crate::wire::serial::{Flaw, Frame, Mode};

/// How often an idle reader looks for card events.
const TICK: Duration = Duration::from_millis(20);
/// Longer than any command takes, the longest beep included.
const LONGEST_COMMAND: Duration = Duration::from_secs(3);
const BYTE_GAP: Duration = Duration::from_millis(1);

pub(super) struct Uart {
    pub reader: Box<dyn Transport>,
    pub port: Port,
    pub shared: Arc<Mutex<Shared>>,
    pub stop: Canceller,
    /// The last reply or card event, for a host that asks again.
    pub last: Option<Frame>,
}

impl Uart {
    pub fn run(&mut self) {
        while !self.stop.is_cancelled() {
            let Err(error) = self.step() else { continue };
            log::debug!("simulated serial reader: {error}");
            // Without power the reader is silent, and forgets its mode.
            if error.kind() == ErrorKind::Disconnected {
                lock(&self.shared).mode = Mode::default();
            }
            let _ = self.stop.sleep(TICK);
        }
    }

    fn mode(&self) -> Mode {
        lock(&self.shared).mode
    }

    fn fault(&self, fits: impl FnOnce(&SerialFault) -> bool) -> Option<SerialFault> {
        lock(&self.shared).faults.pop_front_if(|fault| fits(fault))
    }

    fn step(&mut self) -> Result<()> {
        let heard = self.port.next(Deadline::after(TICK))?;
        let notice = self.reader.notice(0, Duration::ZERO)?;
        if let Some(&[code::NOTIFY_SLOT_CHANGE, bits]) = notice.as_deref()
            && self.mode().card_events()
        {
            self.answer(Frame::CardEvent(bits))?;
        }
        match heard {
            _ if self.port.reported_speed()? != self.mode().speed() => Ok(()),
            Some(Heard::Frame(Frame::Message(message))) => self.take(&message),
            Some(Heard::Frame(Frame::Resend)) => {
                self.last.clone().map_or(Ok(()), |last| self.answer(last))
            }
            Some(Heard::Flawed(flaw)) => self.say(&Frame::Rejected(flaw).encode()),
            _ => Ok(()),
        }
    }

    fn take(&mut self, command: &[u8]) -> Result<()> {
        match self.fault(|it| matches!(it, SerialFault::DamagedCommand | SerialFault::LostStatus)) {
            Some(SerialFault::DamagedCommand) => {
                return self.say(&Frame::Rejected(Flaw::Checksum).encode());
            }
            Some(_) => {}
            None => self.say(&Frame::Accepted.encode())?,
        }
        if let Some(mode) = Mode::asked_by(command) {
            // Set first: a host that has read the reply must find the new mode in force.
            lock(&self.shared).mode = mode;
        }
        self.reader.send(0, command, CANCEL_LATENCY)?;
        loop {
            let reply = self.reply()?;
            self.answer(Frame::Message(reply.encode()))?;
            if !reply.is_time_extension() {
                return Ok(());
            }
        }
    }

    fn reply(&mut self) -> Result<Message> {
        let (mut bytes, mut buffer) = (Vec::new(), [0; 1024]);
        let deadline = Deadline::after(LONGEST_COMMAND);
        loop {
            self.stop.check()?;
            if deadline.has_passed() {
                return Err(Error::new(ErrorKind::Timeout, "the command or its reply was lost"));
            }
            match self.reader.receive(0, &mut buffer, CANCEL_LATENCY)? {
                Some(count) => bytes.extend(&buffer[..count]),
                // The reader takes no frame while it works.
                None => while self.port.next(Deadline::after(Duration::ZERO))?.is_some() {},
            }
            if let Ok((_, message)) = Message::take(&bytes) {
                return Ok(message);
            }
        }
    }

    fn answer(&mut self, frame: Frame) -> Result<()> {
        use SerialFault::{CutReply, DamagedReply, SplitReply};
        let mut bytes = self.last.insert(frame).encode();
        let length = bytes.len();
        match self.fault(|it| matches!(it, DamagedReply { .. } | CutReply(_) | SplitReply)) {
            Some(DamagedReply { at, mask }) => bytes[at % length] ^= mask,
            Some(CutReply(count)) => bytes.truncate(count),
            Some(_) => {
                for byte in bytes.drain(..) {
                    self.port.write(&[byte])?;
                    std::thread::sleep(BYTE_GAP);
                }
            }
            None => {}
        }
        self.say(&bytes)
    }

    fn say(&mut self, bytes: &[u8]) -> Result<()> {
        if let Some(SerialFault::Noise(noise)) =
            self.fault(|it| matches!(it, SerialFault::Noise(_)))
        {
            self.port.write(&noise)?;
        }
        self.port.write(bytes)
    }
}
