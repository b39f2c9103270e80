//! The debug logs of other programs, as people paste them.

mod gnupg;
mod lines;
mod said;
mod telling;
#[cfg(test)]
mod tests;
mod timeline;

use std::io::Read;

pub use telling::Telling;

use self::gnupg::Piece;
use self::lines::Line;
use self::said::{Dump, Said, Way};
use self::timeline::{Moment, Timeline};
use crate::error::{Error, ErrorKind, Remedy, Result};
use crate::text_rules::text;
use crate::wire::ccid::{HEADER_LEN, Header, MAX_PAYLOAD_LEN, code};

/// A log is read whole, since its last line may be its first.
const MOST_BYTES: usize = 64 << 20;
const MOST_LINES: usize = 1_000_000;
const MOST_CHANNELS: usize = 256;

#[derive(Debug, thiserror::Error)]
enum LogError {
    #[error(
        "not a pcap or pcapng file, nor a debug log of pcscd, GnuPG, libnfc or nfcpy; \
         capture the USB in Wireshark, or record a trace"
    )]
    Unknown,
    #[error(
        "a log may have {} MiB and {MOST_LINES} lines; cut out the part around the fault",
        MOST_BYTES >> 20
    )]
    TooLong,
    #[error("cannot read the log: {0}")]
    Io(std::io::Error),
}

impl From<LogError> for Error {
    fn from(problem: LogError) -> Self {
        let remedy = matches!(problem, LogError::Unknown).then_some(Remedy::RecordTrace);
        Self::new(ErrorKind::InvalidInput, problem).with_remedy(remedy)
    }
}

/// How much of a log could be used.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogSummary {
    /// Its lines, without the empty ones.
    pub lines: usize,
    /// Those that hold neither a CCID message nor a complaint of the driver.
    pub unused_lines: usize,
    /// The commands, replies and notices in it.
    pub messages: usize,
    /// The newest line stood first, so the log was read from its end.
    pub is_newest_first: bool,
    /// For a log with no command or reply, the setting that makes its writer log them.
    pub advice: Option<&'static str>,
}

enum Content {
    Dump(Dump),
    /// A reply whose type, slot and number the log does not give.
    Completed(Dump),
    Complaint(String),
    /// Lines are missing here.
    Gap,
}

struct Item {
    line: u64,
    moment: Moment,
    /// Counted in the order of appearance.
    channel: usize,
    content: Content,
}

#[derive(Default)]
struct Channel {
    number: Option<u32>,
    command: Option<Header>,
    /// The last command was no CCID message, so the masking could not follow it or its reply.
    is_foreign: bool,
}

#[derive(Default)]
struct Log {
    items: Vec<Item>,
    channels: Vec<Channel>,
    /// The channel of the last message, which the lines that name none are taken to be about.
    current: usize,
    /// The last item is a message of GnuPG's, of which more may follow.
    is_open: bool,
    summary: LogSummary,
}

impl Log {
    fn read(input: impl Read) -> Result<Self> {
        let mut bytes = Vec::new();
        input.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(LogError::Io)?;
        if bytes.len() > MOST_BYTES {
            return Err(LogError::TooLong.into());
        }
        // `text::decode` takes the escape bytes of colours for a sign of binary data.
        let text = match text::decoder(&bytes, None) {
            Some(decoder) => text::plain_lines(&decoder.encoding().decode(&bytes).0),
            None => text::decode(&bytes)?,
        };
        if text.lines().count() > MOST_LINES {
            return Err(LogError::TooLong.into());
        }
        Self::parse(&text)
    }

    fn parse(text: &str) -> Result<Self> {
        let with_meaning = |line: Line| {
            let said = Said::by(&line.text);
            (line, said)
        };
        let mut lines: Vec<_> = lines::lines(text).into_iter().map(with_meaning).collect();
        let advice = lines.iter().find_map(|(line, _)| advice(line));
        let mut log = Self::default();
        log.summary.is_newest_first = timeline::is_newest_first(&lines);
        if log.summary.is_newest_first {
            lines.reverse();
        }
        let mut timeline = Timeline::of(&lines);
        for (line, said) in lines {
            log.summary.lines += line.pieces;
            if log.take(&line, timeline.pass(&line), said).is_none() {
                log.summary.unused_lines += line.pieces;
            }
        }
        let has_bulk = |item: &Item| match &item.content {
            Content::Dump(dump) | Content::Completed(dump) => dump.way != Way::Notice,
            _ => false,
        };
        if !log.items.iter().any(has_bulk) {
            log.summary.advice = Some(advice.ok_or(LogError::Unknown)?);
        }
        Ok(log)
    }

    /// `None` if the line is of no use.
    fn take(&mut self, line: &Line, moment: Moment, said: Said) -> Option<()> {
        let content = match said {
            _ if line.is_gap => Content::Gap,
            Said::Nothing => return None,
            Said::Complaint(text) => Content::Complaint(text),
            Said::Dump(dump) => Content::Dump(self.admit(dump)?),
            Said::Gnupg(Piece::Part(place, part)) => {
                let Content::Dump(dump) = &mut self.items.last_mut()?.content else { return None };
                return (self.is_open && gnupg::add(&mut dump.bytes, place, &part)).then_some(());
            }
            Said::Gnupg(Piece::Start(code)) => {
                let way = if code::is_reply(code) { Way::Reply } else { Way::Command };
                let dump = Dump { way, channel: None, bytes: gnupg::begin(code), is_cut: false };
                let content = Content::Dump(self.admit(dump)?);
                self.items.push(Item { line: line.number, moment, channel: self.current, content });
                self.is_open = true;
                return Some(());
            }
            Said::Gnupg(Piece::Bare { parameters, data }) => {
                let command = self.channels.get(self.current).and_then(|it| it.command);
                let bytes = gnupg::reply_to(command, parameters, &data);
                let dump = Dump { way: Way::Reply, channel: None, bytes, is_cut: false };
                Content::Completed(self.admit(dump)?)
            }
        };
        self.is_open = false;
        self.items.push(Item { line: line.number, moment, channel: self.current, content });
        Some(())
    }

    /// Finds the channel of `dump`, and turns away what is not CCID over USB.
    fn admit(&mut self, dump: Dump) -> Option<Dump> {
        self.is_open = false;
        if dump.way != Way::Notice {
            let known = self.channels.iter().position(|it| it.number == dump.channel);
            self.current = known.or(Some(self.channels.len()).filter(|&it| it < MOST_CHANNELS))?;
            if known.is_none() {
                self.channels.push(Channel { number: dump.channel, ..Channel::default() });
            }
            let channel = &mut self.channels[self.current];
            if dump.way == Way::Command {
                channel.command = Header::parse(&dump.bytes).ok().map(|(_, header)| header);
                channel.is_foreign =
                    !(code::SET_PARAMETERS..code::DATA_BLOCK).contains(&dump.bytes[0]);
            }
            // What stands before the first command has to look like a reply.
            let is_stray = dump.way == Way::Reply
                && channel.command.is_none()
                && !code::is_reply(dump.bytes[0]);
            if channel.is_foreign || is_stray {
                return None;
            }
        }
        let fits = dump.bytes.len() <= HEADER_LEN + MAX_PAYLOAD_LEN;
        self.summary.messages += usize::from(fits);
        fits.then_some(dump)
    }
}

/// How to make the writer of `line` log its CCID messages.
fn advice(line: &Line) -> Option<&'static str> {
    let has = |word| line.text.contains(word);
    let is_pcscds = line.delay.is_some() && (has(".c:") || has("APDU:"));
    Some(match () {
        () if has("scdaemon") || has("ccid-driver:") => {
            "put `debug-ccid-driver` twice and `log-file FILE` in scdaemon.conf, \
             and run `gpgconf --kill scdaemon`"
        }
        () if has("libnfc.") => {
            "set LIBNFC_LOG_LEVEL=3; only the driver acr122_usb logs CCID messages"
        }
        () if has("[nfc.") => {
            "call logging.basicConfig(level=9) in the program; only an ACR122 speaks CCID to nfcpy"
        }
        () if is_pcscds || has("pcscd[") || has("pcscd:") => {
            "stop pcscd, and run `sudo LIBCCID_ifdLogLevel=0x000F pcscd --foreground --debug --apdu`"
        }
        () => return None,
    })
}
