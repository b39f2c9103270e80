use proptest::prelude::*;

use super::*;
use crate::testing::seeded;
use crate::trace::{Entry, Secrets};

const LOG: &str = "\
00000010 [1401] -> 000000 6F 0B 00 00 00 00 07 00 00 00 00 20 00 81 06 31 32 33 34 35 36 
00000300 [1402] hotplug.c:1:scan() another thread
00001200 [1401] <- 000000 80 02 00 00 00 00 07 00 00 00 90 00 
00000020 [1401] SW: 90 00 
00000005 [1401] NotifySlotChange: 50 02 
";

fn read(log: impl AsRef<[u8]>) -> (Vec<Entry>, LogSummary) {
    let telling = Telling::new(log.as_ref(), Secrets::Masked).unwrap();
    let summary = telling.summary.clone();
    (telling.collect(), summary)
}

/// Each entry's bytes, and its microseconds since the command.
fn gist(log: impl AsRef<[u8]>) -> Vec<(String, Option<u128>)> {
    read(log).0.into_iter().map(|it| (it.data, it.elapsed.map(|it| it.as_micros()))).collect()
}

fn checks(log: &str) -> Vec<&'static str> {
    read(log).0.iter().flat_map(|it| &it.layers).filter_map(|it| it.check).collect()
}

fn each(change: impl Fn(&str) -> String) -> String {
    LOG.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn adds_up_the_delays_of_all_threads_and_masks_the_pin() {
    let expected = [
        ("6F0B00000000070000000020008106************", None),
        ("800200000000070000009000", Some(1500)),
        ("5002", None),
    ];
    assert_eq!(gist(LOG), expected.map(|(data, time)| (data.to_owned(), time)));
    let (entries, summary) = read(LOG);
    assert_eq!((summary.lines, summary.unused_lines, summary.messages), (5, 2, 3));
    assert_eq!((entries[1].packet, summary.advice), (Some(3), None));
}

#[test]
fn reads_a_log_however_it_was_pasted() {
    let journal = each(|line| format!("Aug 25 06:58:47 host pcscd[8924]: {line}"));
    let coloured = |escape| each(|it| format!("{escape}[36m{}{escape}[0m{}", &it[..8], &it[8..]));
    for pasted in [
        journal.lines().rev().map(|line| format!("{line}\n")).collect(),
        journal.clone(),
        each(|line| format!("> >   {line}\r")),
        each(|line| format!("{line}\n")),
        coloured("\x1B"),
        coloured("#033"),
        coloured(""),
        each(|line| format!("{}\0", line.trim_end())),
        LOG.replace(" 000000 ", " lun: 10000, "),
        LOG.replace('>', "&gt;").replace('<', "&lt;").replace(' ', "\u{A0}"),
        format!("Here is my log:\n```\n{LOG}```\nAny idea?\n"),
    ] {
        assert_eq!(gist(&pasted), gist(LOG), "{pasted}");
    }
    let utf16 = format!("\u{FEFF}{LOG}");
    assert_eq!(
        gist(utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
        gist(LOG)
    );
}

#[test]
fn joins_lines_that_were_wrapped_at_any_column() {
    for width in 18..90 {
        let pieces = |line: &str| line.as_bytes().chunks(width).collect::<Vec<_>>().join(&b'\n');
        let wrapped = each(|line| String::from_utf8(pieces(line.trim_end())).unwrap());
        assert_eq!(gist(&wrapped), gist(LOG), "{wrapped}");
    }
}

#[test]
fn a_pin_stays_masked_wherever_its_line_is_cut() {
    let block =
        "-> 000000 6F 0F 00 00 00 00 07 00 00 00 00 40 0B 00 20 00 81 06 31 32 33 34 35 36 EB";
    for line in [block, LOG.lines().next().unwrap()] {
        for end in line.find("31").unwrap()..=line.len() {
            let told = read(&line[..end]).0[0].to_string();
            assert!(!told.contains(" 31") && !told.contains(" 32"), "{told}");
        }
    }
}

#[test]
fn the_tail_of_a_lost_line_is_masked() {
    let log = "00000010 -> 000000 65 00 00 00 00 00 07 00 00 00\n31 32\n";
    assert_eq!(gist(log)[0].0, "65000000000007000000****");
}

#[test]
fn a_reply_with_no_command_is_masked_and_blames_nobody() {
    let log = LOG.split_once('\n').unwrap().1;
    assert_eq!(gist(log)[0], ("80020000000007000000****".to_owned(), None));
    assert!(checks(log).is_empty());
}

#[test]
fn nothing_is_concluded_across_a_gap() {
    let gap = LOG.replace("00001200", "[...]\n00001200");
    assert_eq!(gist(&gap)[1].1, None);
    let misnumber = |log: &str| log.replace("00 07 00 00 00 90", "00 09 00 00 00 90");
    assert_eq!(checks(&misnumber(LOG)), ["sequence-echo"]);
    assert!(checks(&misnumber(&gap)).is_empty());
    assert_eq!(gist(LOG.replace("00000300", "99999999"))[1].1, None);
}

#[test]
fn tells_a_short_reply_from_a_short_line() {
    let ending = |end| LOG.replace("00 90 00 \n", end);
    assert_eq!(checks(&ending("00 90\n")), ["reply-length"]);
    assert!(checks(&ending("00 90 ...\n")).is_empty());
    assert!(checks(&ending("00 90\n\n")).is_empty());
}

#[test]
fn leaves_out_frames_that_are_not_ccid_over_usb() {
    let serial = "00000001 -> 000000 03 06 6F 06 00 00 00 00 01 00 00 00 00 20 00 81 01 31 FC\n\
                  00000001 <- 000000 80 31\n";
    let (entries, summary) = read(format!("{LOG}{serial}"));
    assert_eq!((entries.len(), summary.unused_lines), (3, 4));
}

#[test]
fn a_log_with_no_bytes_gets_its_writers_setting() {
    for (log, setting) in [
        ("00000003 APDU: 00 20 00 81 02 31 32\n", "LIBCCID_ifdLogLevel"),
        ("2017-09-15 00:30:20 scdaemon[8306] DBG: send apdu\n", "debug-ccid-driver"),
        ("debug\tlibnfc.chip.pn53x\tRFConfiguration\n", "LIBNFC_LOG_LEVEL"),
    ] {
        let (entries, summary) = read(log);
        assert!(entries.is_empty() && summary.advice.unwrap().contains(setting), "{log}");
    }
}

#[test]
fn takes_the_time_from_a_clock_past_midnight() {
    let log = "23:59:59.900 [nfc.clf.transport] >>> 62000000000000000000\n\
               00:00:00.150 [nfc.clf.transport] <<< 800200000000000281003b00\n";
    assert_eq!(gist(log)[1].1, Some(250_000));
}

#[test]
fn puts_gnupgs_fields_together() {
    let fields = "PC_to_RDR_XfrBlock:|dwLength ..: 8|bSlot ..: 0|bSeq ..: 29|bBWI ..: 0x04|\
                  wLevelParameter ...: 0x0000|[0010]  00 A4 00 0C 02 3F|[0016]  00 00";
    let log: String = fields.split('|').map(|it| format!("DBG: ccid-driver:   {it}\n")).collect();
    assert_eq!(gist(log)[0].0, "6F08000000001D04000000A4000C023F0000");
}

#[test]
fn refuses_what_is_too_long_or_no_log() {
    let refusal = |input: &mut dyn Read| Log::read(input).err().unwrap().kind();
    assert_eq!(refusal(&mut std::io::repeat(b'0')), ErrorKind::InvalidInput);
    assert_eq!(refusal(&mut &b"FF CA 00 00 00\n"[..]), ErrorKind::InvalidInput);
    let long = format!("{LOG}{}", "\n".repeat(MOST_LINES));
    assert_eq!(refusal(&mut long.as_bytes()), ErrorKind::InvalidInput);
}

proptest! {
    #![proptest_config(seeded())]
    #[test]
    fn a_damaged_log_never_panics(place in 0..LOG.len(), cut in 0..40usize, junk in "(?s).{0,8}") {
        let log = [&LOG[..place], &junk, &LOG[LOG.len().min(place + cut)..]].concat();
        let entries = Telling::new(log.as_bytes(), Secrets::Masked).into_iter().flatten();
        prop_assert!(entries.count() <= log.lines().count() + junk.len());
    }
}
