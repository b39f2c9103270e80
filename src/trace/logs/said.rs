//! What one line of a log says.

use super::gnupg;
use crate::text_rules::text::Printable;
use crate::wire::ccid::HEADER_LEN;
use crate::wire::hex;

/// A driver's complaints, which are all that a log of the usual level tells.
const COMPLAINTS: [&str; 7] = [
    "read failed",
    "write failed",
    "CCID_Receive",
    "Card absent or mute",
    "Card not transacted",
    "CCID command failed",
    "Error powering up card",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Way {
    Command,
    Reply,
    Notice,
}

/// The bytes of one transfer, as far as a log has them.
pub struct Dump {
    pub way: Way,
    /// libccid's number for the slot, counted over all readers.
    pub channel: Option<u32>,
    pub bytes: Vec<u8>,
    /// Something other than bytes follows them, such as `...`.
    pub is_cut: bool,
}

pub enum Said {
    Dump(Dump),
    Gnupg(gnupg::Piece),
    Complaint(String),
    Nothing,
}

impl Said {
    pub fn by(line: &str) -> Self {
        let driver = after(line, "ccid-driver:");
        let sending = driver.and_then(|it| after(it, "sending"));
        let dump = libccid(line).or_else(|| nfc_tools(line));
        let dump = dump.or_else(|| Dump::of(Way::Command, None, sending?)).map(Self::Dump);
        dump.or_else(|| gnupg::Piece::parse(driver?).map(Self::Gnupg))
            .or_else(|| complaint(line).map(Self::Complaint))
            .unwrap_or(Self::Nothing)
    }

    /// Whether only more bytes can follow in the same line.
    pub fn is_message(&self) -> bool {
        matches!(self, Self::Dump(_) | Self::Gnupg(_))
    }
}

impl Dump {
    fn of(way: Way, channel: Option<u32>, text: &str) -> Option<Self> {
        let (bytes, is_all) = hex_bytes(text);
        (!bytes.is_empty()).then_some(Self { way, channel, bytes, is_cut: !is_all })
    }
}

fn libccid(line: &str) -> Option<Dump> {
    let arrow = |(arrow, way)| {
        let rest = after(line, arrow)?;
        let (number, rest) = match strip(rest, "lun:") {
            Some(rest) => rest.split_once(',')?,
            None => {
                let (at, last) = rest.char_indices().filter(|it| !it.1.is_whitespace()).nth(5)?;
                rest.split_at(at + last.len_utf8())
            }
        };
        let number = u32::from_str_radix(number.replace('\n', "").trim(), 16).ok()?;
        Dump::of(way, Some(number), rest)
    };
    let notice = |name| Dump::of(Way::Notice, None, after(line, name)?);
    let arrows = [("->", Way::Command), ("<-", Way::Reply)];
    let notices = ["NotifySlotChange:", "HardwareError:"];
    arrows.into_iter().find_map(arrow).or_else(|| notices.into_iter().find_map(notice))
}

fn nfc_tools(line: &str) -> Option<Dump> {
    const FORMS: [(&str, &str, &str); 3] = [
        ("libnfc.driver.acr122_usb", "TX:", "RX:"),
        ("nfc.clf.transport", ">>>", "<<<"),
        ("chrome-nfc.js", ">", "<"),
    ];
    FORMS.into_iter().find_map(|(writer, sent, received)| {
        let rest = after(line, writer)?;
        let dump = |way, mark| Dump::of(way, None, after(rest, mark)?);
        let dump = dump(Way::Command, sent).or_else(|| dump(Way::Reply, received))?;
        // A lone `>` is also a character like any other.
        (sent.len() > 1 || dump.bytes.len() >= HEADER_LEN).then_some(dump)
    })
}

/// The words end before anything that could be the bytes of a PIN.
fn complaint(line: &str) -> Option<String> {
    const MOST_WORDS: usize = 16;
    let start = COMPLAINTS.iter().find_map(|it| line.find(it))?;
    let words: Vec<_> = line[start..].split_whitespace().take(MOST_WORDS).collect();
    let is_hex = |word: &&str| word.bytes().all(|it| it.is_ascii_hexdigit());
    let starts_bytes = |pair: &[&str]| pair.iter().all(is_hex) || pair[0].ends_with("APDU:");
    let end = words.windows(2).position(starts_bytes).unwrap_or(words.len());
    let words =
        words[..end].iter().take_while(|it| it.len() <= 24 && !(it.len() > 7 && is_hex(it)));
    Some(Printable(&words.copied().collect::<Vec<_>>().join(" ")).to_string())
}

/// What follows the first `mark` in a line that may be wrapped anywhere.
pub fn after<'a>(line: &'a str, mark: &str) -> Option<&'a str> {
    line.match_indices(mark.chars().next()?).find_map(|(at, _)| strip(&line[at..], mark))
}

pub fn strip<'a>(text: &'a str, mark: &str) -> Option<&'a str> {
    mark.chars()
        .try_fold(text.trim_start(), |rest, it| rest.trim_start_matches('\n').strip_prefix(it))
}

/// The digits of the bytes that `text` starts with, and whether they are all of it. Bytes stand
/// apart, or else in one run on each line. A word such as `bad` after them is none.
pub fn hex_words(text: &str) -> (String, bool) {
    let mut digits = String::new();
    for line in text.lines() {
        let is_run = line.split_whitespace().next().is_some_and(|word| word.len() > 2);
        for (index, word) in line.split_whitespace().enumerate() {
            let bare = word.trim_end_matches(['.', '…', '>']);
            let fits = if is_run { index == 0 } else { bare.len() <= 2 };
            if !fits || !bare.bytes().all(|it| it.is_ascii_hexdigit()) {
                return (digits, false);
            }
            digits += bare;
            if bare != word {
                return (digits, false);
            }
        }
    }
    (digits, true)
}

/// As [`hex_words`]. Half a byte at the end is dropped.
pub fn hex_bytes(text: &str) -> (Vec<u8>, bool) {
    let (digits, is_all) = hex_words(text);
    let whole = digits.len() & !1;
    (hex::decode(&digits[..whole]).unwrap_or_default(), is_all && whole == digits.len())
}
