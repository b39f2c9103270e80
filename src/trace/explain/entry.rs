//! One transfer, explained.

use std::fmt;
use std::time::Duration;

/// Which way something went.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// From the host to the reader.
    Command,
    /// From the reader, on the bulk pipe.
    Reply,
    /// From the reader, on the interrupt pipe.
    Notice,
    /// Nothing went anywhere: the link failed, or was being recovered.
    Link,
}

impl Direction {
    /// The stable name of JSON output, such as `command`.
    pub fn id(self) -> &'static str {
        self.id_and_sign().0
    }

    fn id_and_sign(self) -> (&'static str, char) {
        match self {
            Self::Command => ("command", '>'),
            Self::Reply => ("reply", '<'),
            Self::Notice => ("notice", '!'),
            Self::Link => ("link", '*'),
        }
    }
}

/// What one protocol layer makes of a transfer.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layer {
    /// Such as `ccid`, `reader`, `pn532`, `session`, `apdu`, `tag` or `status`.
    pub name: &'static str,
    /// For people. The wording may change.
    pub text: String,
    /// For a note on a breach of CCID, the check of `conform` that has the rule.
    pub check: Option<&'static str>,
}

/// One transfer and its meaning. `Display` gives the lines of `nearwire decode trace`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The packet's number in the file, as Wireshark counts. In a log, the number of the line.
    pub packet: Option<u64>,
    /// The time since the first entry.
    pub time: Duration,
    /// Unset where a log gives no time. `time` is then that of the entry before.
    pub is_timed: bool,
    /// Which reader, counted from 0 in the order of appearance.
    pub reader: usize,
    /// Which of its CCID interfaces.
    pub interface: usize,
    /// Which way it went.
    pub direction: Direction,
    /// The bytes as upper-case hex with no spaces, and `**` for each masked one.
    pub data: String,
    /// The outermost first. There is at least one.
    pub layers: Vec<Layer>,
    /// For a reply, the time since its command, if the recording tells it.
    pub elapsed: Option<Duration>,
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const INDENT: &str = "             ";
        const BYTES_PER_LINE: usize = 24;
        let (_, sign) = self.direction.id_and_sign();
        let mut layers = self.layers.iter();
        let headline = layers.next().map_or("", |layer| &layer.text);
        match self.is_timed {
            true => write!(f, "{:10.6} {sign} {headline}", self.time.as_secs_f64())?,
            false => write!(f, "{:10} {sign} {headline}", "")?,
        }
        if let Some(elapsed) = self.elapsed {
            write!(f, " (after {:.3} ms)", elapsed.as_secs_f64() * 1000.0)?;
        }
        if (self.reader, self.interface) != (0, 0) {
            write!(f, " [reader {}, interface {}]", self.reader, self.interface)?;
        }
        for (index, pair) in self.data.as_bytes().chunks(2).enumerate() {
            if index % BYTES_PER_LINE == 0 {
                write!(f, "\n{INDENT}{:8}", if index == 0 { "bytes" } else { "" })?;
            }
            write!(f, " {}", String::from_utf8_lossy(pair))?;
        }
        layers.try_for_each(|layer| write!(f, "\n{INDENT}{:8} {}", layer.name, layer.text))
    }
}
