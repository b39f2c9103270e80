//! Firmware defects, laid over a reader that works.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Mutex;
use std::time::Duration;

use crate::error::Result;
use crate::transport::{Description, Recovery, Transport, hand_out};
use crate::wait::lock;
use crate::wire::ccid::Message;

type OnCommand = Box<dyn FnMut(&mut Message) + Send>;
type OnReply = Box<dyn FnMut(&Message, Message) -> Vec<Vec<u8>> + Send>;
type OnNotice = Box<dyn FnMut(Vec<u8>) -> Option<Vec<u8>> + Send>;

/// A reader with a defect of your choosing, for testing what a program or a check makes of it.
///
/// ```
/// use nearwire::conform::{self, Options, Verdict};
/// use nearwire::sim::{Defective, SimModel, SimReader};
///
/// let stutters = Defective::new(SimReader::new(SimModel::Acr1252u))
///     .with_replies(|_command, reply| vec![reply.encode(), reply.encode()]);
/// let findings = conform::run(&stutters, &Options::default(), |_| {})?;
/// let failed = findings.iter().find(|finding| finding.verdict == Verdict::Fail);
/// assert_eq!(failed.map(|finding| finding.check.name), Some("one-reply"));
/// # Ok::<(), nearwire::Error>(())
/// ```
pub struct Defective {
    reader: Box<dyn Transport>,
    description: Description,
    on_command: Mutex<OnCommand>,
    on_reply: Mutex<OnReply>,
    on_notice: Mutex<OnNotice>,
    pipes: Vec<Mutex<InFlight>>,
}

#[derive(Default)]
struct InFlight {
    /// The last command, as the host sent it.
    command: Option<Message>,
    /// The reader's bytes that are not yet a whole reply.
    partial: Vec<u8>,
    transfers: VecDeque<Vec<u8>>,
}

impl Defective {
    /// Wraps `reader`, and so far changes nothing.
    pub fn new(reader: impl Transport + 'static) -> Self {
        let description = reader.description().clone();
        Self {
            reader: Box::new(reader),
            on_command: Mutex::new(Box::new(|_| {})),
            on_reply: Mutex::new(Box::new(|_, reply| vec![reply.encode()])),
            on_notice: Mutex::new(Box::new(Some)),
            pipes: description.interfaces.iter().map(|_| Mutex::default()).collect(),
            description,
        }
    }

    /// Changes what the reader says of itself. It goes on behaving as before.
    pub fn with_description(mut self, change: impl FnOnce(&mut Description)) -> Self {
        change(&mut self.description);
        self
    }

    /// Changes each command on its way in.
    pub fn with_commands(self, change: impl FnMut(&mut Message) + Send + 'static) -> Self {
        Self { on_command: Mutex::new(Box::new(change)), ..self }
    }

    /// Replaces each reply by any number of bulk transfers. `change` gets the command too.
    pub fn with_replies(
        self,
        change: impl FnMut(&Message, Message) -> Vec<Vec<u8>> + Send + 'static,
    ) -> Self {
        Self { on_reply: Mutex::new(Box::new(change)), ..self }
    }

    /// Replaces or drops each interrupt message.
    pub fn with_notices(
        self,
        change: impl FnMut(Vec<u8>) -> Option<Vec<u8>> + Send + 'static,
    ) -> Self {
        Self { on_notice: Mutex::new(Box::new(change)), ..self }
    }
}

impl Transport for Defective {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        let (Some(pipe), Ok(mut command)) = (self.pipes.get(interface), Message::parse(message))
        else {
            return self.reader.send(interface, message, timeout);
        };
        lock(pipe).command = Some(command.clone());
        lock(&self.on_command)(&mut command);
        self.reader.send(interface, &command.encode(), timeout)
    }

    /// A reply that the defect swallows ends the wait at once, as if the time had run out.
    fn receive(
        &self,
        interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        let Some(mut pipe) = self.pipes.get(interface).map(lock) else {
            return self.reader.receive(interface, buffer, timeout);
        };
        while pipe.transfers.is_empty() {
            let Some(count) = self.reader.receive(interface, buffer, timeout)? else {
                return Ok(None);
            };
            pipe.partial.extend(&buffer[..count]);
            if let (Ok(reply), Some(command)) = (Message::parse(&pipe.partial), &pipe.command) {
                pipe.transfers = lock(&self.on_reply)(command, reply).into();
                pipe.partial.clear();
                break;
            }
        }
        Ok(hand_out(&mut pipe.transfers, buffer))
    }

    fn notice(&self, interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        Ok(self.reader.notice(interface, timeout)?.and_then(|notice| lock(&self.on_notice)(notice)))
    }

    fn recover(&self, interface: usize, step: Recovery) -> Result<()> {
        self.reader.recover(interface, step)
    }

    fn traced_time(&self) -> Option<Duration> {
        self.reader.traced_time()
    }
}

impl fmt::Debug for Defective {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Defective").field(&self.reader).finish()
    }
}
