//! The ACM1281S-C7 on a serial port.

mod line;
pub(crate) mod port;

use std::sync::Mutex;
use std::time::Duration;

use super::{Description, Interface, Recovery, Transport, hand_out};
use crate::error::{Error, ErrorKind, Result, unsupported};
use crate::wait::{Deadline, lock};
use crate::wire::ccid::{Command, Message, Reply};
use crate::wire::codec::Command as _;
use crate::wire::serial::{DESCRIPTOR, Mode, SPEEDS};
use line::Line;
use port::Port;

/// The reader sends its status frame at once, before it runs the command.
const STATUS_TIMEOUT: Duration = Duration::from_millis(500);
/// How long each speed is given to show a status frame: briefly at first, then with patience.
const SEARCH_ROUNDS: [Duration; 2] = [Duration::from_millis(150), STATUS_TIMEOUT];
const REPLY_TIMEOUT: Duration = Duration::from_secs(3);
/// How often a wait for card events looks at the port, which it cannot hold while commands run.
const NOTICE_INTERVAL: Duration = Duration::from_millis(20);

/// The part of a selector after `serial:`.
#[derive(Debug, PartialEq, Eq)]
struct Address<'a> {
    path: &'a str,
    speed: Option<u32>,
    card_events: bool,
}

impl<'a> Address<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let invalid = || {
            let problem = format!("serial:{text} is not of the form serial:PATH[@BAUD][,events]");
            Error::new(ErrorKind::InvalidInput, problem)
        };
        let (rest, card_events) =
            text.strip_suffix(",events").map_or((text, false), |rest| (rest, true));
        let (path, speed) = match rest.rsplit_once('@').filter(|(_, speed)| !speed.contains('/')) {
            Some((path, speed)) => {
                (path, Some(Mode::new(speed.parse().map_err(|_| invalid())?, false)?.speed()))
            }
            None => (rest, None),
        };
        if path.is_empty() { Err(invalid()) } else { Ok(Self { path, speed, card_events }) }
    }
}

#[derive(Debug)]
pub struct SerialTransport {
    description: Description,
    line: Mutex<Line>,
    /// The mode to go back to, if opening changed it.
    found: Option<Mode>,
}

impl SerialTransport {
    /// Opens `PATH[@BAUD][,events]` and finds the reader at whatever speed it runs.
    ///
    /// With BAUD it is switched to that speed, and with `events` it reports cards instead of being
    /// asked. Both last until the drop. Neither is the default, because the manual does not say
    /// whether the mode is kept in memory that wears.
    pub fn open(address: &str) -> Result<Self> {
        let Address { path, speed, card_events } = Address::parse(address)?;
        let mut line = Line::new(Port::open(path, SPEEDS[0])?);
        let current = find_speed(&mut line, speed)?.ok_or_else(|| {
            let problem = format!(
                "no ACM1281S answers on {path} at any speed; check its power, and that TXD and RXD \
                 are not swapped"
            );
            Error::new(ErrorKind::NoReader, problem)
        })?;
        let (found, wanted) =
            (Mode::new(current, false)?, Mode::new(speed.unwrap_or(current), card_events)?);
        if wanted != found {
            set_mode(&mut line, wanted)?;
        }
        let interface = Interface { has_notices: card_events, ..Interface::new(DESCRIPTOR) };
        let description = Description {
            product: Some("ACM1281S-C7".to_owned()),
            ..Description::new(format!("serial:{address}"), vec![interface])
        };
        Ok(Self { description, line: Mutex::new(line), found: (wanted != found).then_some(found) })
    }
}

/// Runs a command of the transport's own. `None` if the reader shows no sign of hearing it.
fn ask(line: &mut Line, command: &Command, timeout: Duration) -> Result<Option<Reply>> {
    // Any number will do: the reply is collected here, before the driver sends anything.
    const SEQ: u8 = 0xF0;
    if !line.send(&command.encode(0, SEQ), timeout)? {
        return Ok(None);
    }
    let deadline = Deadline::after(REPLY_TIMEOUT);
    while let Some(bytes) =
        line.await_reply(deadline)?.pop_front().filter(|_| !deadline.has_passed())
    {
        let message = Message::parse(&bytes)?;
        if message.seq == SEQ
            && (message.is_failure() || Some(message.code) == command.reply_code())
        {
            return Ok(Some(message.into()));
        }
    }
    Ok(None)
}

fn find_speed(line: &mut Line, likely: Option<u32>) -> Result<Option<u32>> {
    let mut speeds = SPEEDS;
    speeds.sort_by_key(|&speed| (Some(speed) != likely, speed != SPEEDS[0], speed != 115_200));
    for timeout in SEARCH_ROUNDS {
        for speed in speeds {
            let tried = line
                .port
                .set_speed(speed)
                .and_then(|()| ask(line, &Command::GetSlotStatus, timeout));
            match tried {
                Ok(Some(_)) => return Ok(Some(speed)),
                // Some adapters lack 128000 bit/s.
                Err(error) if error.kind() != ErrorKind::Unsupported => return Err(error),
                _ => log::debug!("no reader at {speed} bit/s"),
            }
        }
    }
    Ok(None)
}

fn set_mode(line: &mut Line, mode: Mode) -> Result<()> {
    let reply = ask(line, &Command::Escape(mode.encode()), STATUS_TIMEOUT);
    line.new_mode = None;
    match reply {
        Ok(Some(reply)) => mode.parse_response(&reply.data).map(drop),
        // The reply was lost, or came at the new speed.
        _ if find_speed(line, Some(mode.speed()))? == Some(mode.speed()) => Ok(()),
        _ => {
            let problem =
                format!("the reader did not go to {} bit/s; leave out @BAUD", mode.speed());
            Err(Error::new(ErrorKind::Io, problem))
        }
    }
}

impl Transport for SerialTransport {
    fn description(&self) -> &Description {
        &self.description
    }

    fn send(&self, _interface: usize, message: &[u8], timeout: Duration) -> Result<()> {
        lock(&self.line).send(message, timeout.min(STATUS_TIMEOUT)).map(drop)
    }

    fn receive(
        &self,
        _interface: usize,
        buffer: &mut [u8],
        timeout: Duration,
    ) -> Result<Option<usize>> {
        Ok(hand_out(lock(&self.line).await_reply(Deadline::after(timeout))?, buffer))
    }

    fn notice(&self, _interface: usize, timeout: Duration) -> Result<Option<Vec<u8>>> {
        let deadline = Deadline::after(timeout);
        loop {
            if let Ok(mut line) = self.line.try_lock() {
                line.collect()?;
                if let Some(notice) = line.notices.pop_front() {
                    return Ok(Some(notice));
                }
            }
            if deadline.has_passed() {
                return Ok(None);
            }
            std::thread::sleep(deadline.remaining().min(NOTICE_INTERVAL));
        }
    }

    /// A reader that lost power is back in its default mode, so reopening looks for it afresh.
    fn recover(&self, _interface: usize, step: Recovery) -> Result<()> {
        if step != Recovery::Reopen {
            return Err(unsupported(format!("a serial port has no {step:?}")));
        }
        let mut line = lock(&self.line);
        let mode = Mode::new(line.port.speed(), self.description.interfaces[0].has_notices)?;
        match find_speed(&mut line, Some(mode.speed()))? {
            Some(speed) if speed == mode.speed() && !mode.card_events() => Ok(()),
            Some(_) => set_mode(&mut line, mode),
            None => {
                line.port.set_speed(mode.speed())?;
                Err(Error::new(
                    ErrorKind::Timeout,
                    "the reader answers at no speed; check its power",
                ))
            }
        }
    }
}

impl Drop for SerialTransport {
    fn drop(&mut self) {
        let mut line = lock(&self.line);
        // A mode that the user has set since is meant to stay.
        if let (Some(found), None) = (self.found, line.new_mode)
            && let Err(error) = ask(&mut line, &Command::Escape(found.encode()), STATUS_TIMEOUT)
        {
            log::warn!("could not put the reader back to {} bit/s: {error}", found.speed());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_addresses() {
        for (text, path, speed, card_events) in [
            ("/dev/ttyS0", "/dev/ttyS0", None, false),
            ("/dev/ttyS0@115200,events", "/dev/ttyS0", Some(115_200), true),
            ("/run/a@b/tty", "/run/a@b/tty", None, false),
        ] {
            assert_eq!(Address::parse(text).unwrap(), Address { path, speed, card_events });
        }
        for text in ["", "@9600", "/dev/ttyS0@", "/dev/ttyS0@fast", "/dev/ttyS0@4800"] {
            assert_eq!(Address::parse(text).unwrap_err().kind(), ErrorKind::InvalidInput, "{text}");
        }
    }
}
