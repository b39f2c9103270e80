//! The fewest commands that do a job, as a script for the programs that know nothing of cards.
//!
//! Each line is an APDU in hex.

use nearwire::OpenOptions;
use nearwire::sim::{SimCard, SimModel, SimReader};
use nearwire::tag::Tag;

use crate::Result;
use crate::job::{self, Job, hex};

pub const SCRIPT_FILE: &str = "floor.script";
/// A session that only selects the card.
const WAKE: [&str; 3] = ["FFC20000028100", "FFC20002048F020003", "FFC20000028200"];

/// `None` for the jobs that those programs have built in.
pub fn script(job: Job, model: SimModel, card: &SimCard) -> Result<Option<String>> {
    let has_pn532 = model == SimModel::Acr122u;
    let lines = match job {
        Job::Link | Job::Write | Job::Batch => write_message(&job.message()?, has_pn532),
        Job::Restore => restore(has_pn532)?,
        Job::Keys => dump_with_key_list(card, has_pn532),
        Job::Desfire => enciphered_read(model, card)?,
        Job::Type5 => vec![format!("FFFB00000323{:02X}{:02X}", 1, job.message()?.len() / 4)],
        _ => return Ok(None),
    };
    Ok(Some(lines.join("\n") + "\n"))
}

/// The page with the length goes last. All is read back, by FAST_READ where that is fewer commands.
fn write_message(message: &[u8], has_pn532: bool) -> Vec<String> {
    let mut bytes = job::tlv(message);
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    let pages = (4..).zip(bytes.chunks(4));
    let mut lines: Vec<_> =
        pages.map(|(page, data): (u8, _)| format!("FFD600{page:02X}04{}", hex(data))).collect();
    lines.rotate_left(1);
    let last = 3 + bytes.len() / 4;
    let spans =
        (4..=last).step_by(52).map(|first| format!("3A{first:02X}{:02X}", last.min(first + 51)));
    if has_pn532 {
        lines.extend(spans.map(|read| format!("FF00000005D442{read}")));
    } else if last < 16 {
        lines.extend((4..=last).step_by(4).map(|page| format!("FFB000{page:02X}10")));
    } else {
        lines.push("FFC20000028100".into());
        lines.extend(spans.map(|read| format!("FFC20001059503{read}")));
        lines.push("FFC20000028200".into());
    }
    lines
}

fn load_key(key: &[u8]) -> String {
    format!("FF82000006{}", hex(key))
}

fn authenticate(block: usize) -> String {
    format!("FF860000050100{block:02X}6000")
}

/// The first block and the count of each command that moves a sector's data.
fn pieces(first: usize, has_pn532: bool) -> Vec<(usize, usize)> {
    let start = first.max(1);
    match has_pn532 {
        true => (start..first + 3).map(|block| (block, 1)).collect(),
        false => vec![(start, first + 3 - start)],
    }
}

fn restore(has_pn532: bool) -> Result<Vec<String>> {
    let memory = job::filled_classic("mifare-classic-1k")?.image().memory;
    let mut lines = vec![load_key(&[0xFF; 6])];
    for first in (0..64).step_by(4) {
        lines.push(authenticate(first));
        for (block, count) in pieces(first, has_pn532) {
            let data = hex(&memory.zero_filled()[16 * block..16 * (block + count)]);
            lines.push(format!("FFD600{block:02X}{:02X}{data}", 16 * count));
            lines.push(format!("FFB000{block:02X}{:02X}", 16 * count));
        }
    }
    Ok(lines)
}

fn dump_with_key_list(card: &SimCard, has_pn532: bool) -> Vec<String> {
    let (uid, mut keys) = (hex(card.uid()), job::key_list());
    let right = keys.pop().unwrap_or_default();
    let mut lines: Vec<_> = keys
        .iter()
        .flat_map(|key| match has_pn532 {
            true => vec![
                format!("FF0000000FD440016000{}{uid}", hex(key)),
                format!("FF00000008D44A0100{uid}"),
            ],
            false => {
                [load_key(key), authenticate(0)].into_iter().chain(WAKE.map(String::from)).collect()
            }
        })
        .collect();
    lines.push(load_key(&right));
    for first in (0..64).step_by(4) {
        let reads: &[_] =
            if has_pn532 { &[(0, 16), (1, 16), (2, 16), (3, 16)] } else { &[(0, 48), (3, 16)] };
        lines.push(authenticate(first));
        lines.extend(
            reads.iter().map(|(offset, len)| format!("FFB000{:02X}{len:02X}", first + offset)),
        );
    }
    lines
}

/// Selection, authentication and the read, as the library sends them. The simulated card's
/// challenge is always the same, so they can be sent again.
fn enciphered_read(model: SimModel, card: &SimCard) -> Result<Vec<String>> {
    const SELECT: u8 = 0x5A;
    const AUTHENTICATE: u8 = 0x71;
    let sim = SimReader::new(model);
    sim.place(card.clone())?;
    let mut card = OpenOptions::new().open_transport(sim.clone())?.card()?;
    let mut tag = Tag::new(&mut card);
    job::open_application(&mut tag.desfire()?)?.read_file(job::FILE)?;
    let sent: Vec<_> = sim
        .take_commands()
        .into_iter()
        .map(|it| it.data)
        .filter(|it| it.first() == Some(&0x90))
        .collect();
    let session = sent.iter().skip_while(|apdu| apdu[1] != AUTHENTICATE);
    Ok(sent.iter().filter(|apdu| apdu[1] == SELECT).chain(session).map(|apdu| hex(apdu)).collect())
}
