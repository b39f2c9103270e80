//! Large inputs in little memory, and a disk that fills.

use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::support::Run;

const MEMORY: &str = "-v 307200";
const BATCH: &str = "ndef write --from rows.csv --log log.csv --text {id} --wait 1";

struct Folder(TempDir);

impl Folder {
    fn with(name: &str, content: String) -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write(name, content);
        folder
    }

    fn write(&self, name: &str, content: String) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    /// Runs `line` on a fresh NTAG216, under that `ulimit`.
    fn run(&self, limit: &str, line: &str) -> Run {
        let script =
            format!("trap '' XFSZ; ulimit {limit}; exec \"$0\" -r sim:acr122u+ntag216 {line}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_nearwire")]).current_dir(&self.0);
        let output = shell.stdin(Stdio::null()).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Run { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }
}

#[test]
fn a_huge_contact_is_refused() {
    let card = |body: String| format!("BEGIN:VCARD\n{body}\nEND:VCARD\n");
    let folder = Folder::with("card.vcf", card("a:\n".repeat(5_000_000)));
    folder.run(MEMORY, "ndef write --contact card.vcf").fails(2, "4 MiB");

    folder.write("card.vcf", card("{id}".repeat(100_000)));
    folder.write("rows.csv", format!("id\n{}", "x".repeat(60_000)));
    folder.run(MEMORY, "ndef write --from rows.csv --contact card.vcf").fails(2, "4 MiB");
}

#[test]
fn a_sheet_of_two_million_cells_is_written() {
    let names: Vec<_> = ('a'..='t').map(String::from).collect();
    let rows = format!("{}\n", ["1"; 20].join(",")).repeat(100_000);
    let folder = Folder::with("rows.csv", format!("{}\n{rows}", names.join(",")));
    let line = format!("ndef write --from rows.csv --count 1 --text '{{{}}}'", names.join("}{"));
    folder.run(MEMORY, &line).says("row 1: wrote");
}

#[test]
fn no_part_of_an_endless_command_is_sent() {
    let folder = Folder::with("lines", "FF\\\n".repeat(400_000) + "FF CA 00 00 00\n");
    let run = folder.run(MEMORY, "shell < lines");
    run.fails(2, "1 MiB");
    assert_eq!(run.stdout, "");
}

#[test]
fn a_log_may_outgrow_the_limit_of_other_files() {
    let id = "x".repeat(800);
    let folder = Folder::with("rows.csv", format!("id\n{id}\nb\n"));
    let tries = format!("1,04AABBCCDDEE01,unsure,{id}\n").repeat(21_000);
    folder.write("log.csv", format!("row,uid,status,cells\n{tries}"));
    folder.run(MEMORY, &format!("{BATCH} --count 1")).says("row 2: wrote");
}

#[test]
fn a_tag_is_written_although_the_disk_fills_in_its_line() {
    // The shell's limit counts blocks of 512 bytes.
    let folder = Folder::with("rows.csv", format!("id\n{}\nb\n", "é".repeat(300)));
    folder.run("-f 1", &format!("{BATCH} --count 1")).says("row 1: wrote").says("unfinished");
    folder.run(MEMORY, BATCH).fails(4, "written already, with row 1");

    folder.write("log.csv", String::new());
    folder.run("-f 1", BATCH).fails(1, "run again");
}
