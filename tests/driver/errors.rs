//! What an error tells a program, and what the library's texts leave to the command.

use std::collections::BTreeSet;
use std::error::Error as _;
use std::path::{Path, PathBuf};
use std::{fs, io};

use nearwire::{Error, ErrorKind, Remedy, StatusWord};

use crate::support::{nearwire, simulated};

#[derive(Debug, thiserror::Error)]
#[error("the link broke")]
struct Broken(#[source] io::Error);

#[test]
fn a_context_keeps_the_source_and_repeats_no_text() {
    let error = Error::new(ErrorKind::Io, Broken(io::Error::other("no cable")));
    assert!(!error.has_context());
    let error = error.context("block 4").context("restoring");
    assert!(error.has_context() && error.source().unwrap().is::<io::Error>());
    let chain = std::iter::successors(Some(&error as &dyn std::error::Error), |&it| it.source());
    let texts: Vec<_> = chain.map(ToString::to_string).collect();
    assert_eq!(texts, ["restoring: block 4: the link broke", "no cable"]);
}

#[test]
fn a_context_keeps_the_remedy_and_the_status_word() {
    let error = simulated("acr122u").1.card().unwrap_err().context("looking");
    assert_eq!((error.remedy(), error.status_word()), (Some(Remedy::Wait), None));

    let (_sim, mut reader) = simulated("acr122u+ntag213");
    let error = reader.card().unwrap().read_binary(200, 4).unwrap_err().context("reading");
    assert_eq!((error.kind(), error.status_word()), (ErrorKind::Refused, Some(StatusWord(0x6300))));
}

#[test]
fn a_context_keeps_the_chips_error() {
    let (_sim, mut reader) = simulated("acr122u");
    let error = reader.pn532().unwrap().data_exchange(1, &[0x30, 0]).unwrap_err();
    let code = nearwire::acs::pn532::ChipError::of(&error);
    assert!(code.is_some(), "{error}");
    assert_eq!(nearwire::acs::pn532::ChipError::of(&error.context("reading")), code);
}

#[test]
fn a_desfires_status_is_its_status_word() {
    use nearwire::keys::Credential;

    let (_sim, mut reader) = simulated("acr1252u+desfire");
    let mut card = reader.card().unwrap();
    let mut tag = nearwire::tag::Tag::new(&mut card);
    let mut desfire = tag.desfire().unwrap();
    assert_eq!(desfire.select(0x00DEAD).unwrap_err().status_word(), Some(StatusWord(0x91A0)));
    desfire.select(0).unwrap();
    let wrong = Credential::new("0202020202020202 0404040404040404".parse().unwrap(), 0);
    assert_eq!(desfire.authenticate(&wrong).unwrap_err().status_word(), Some(StatusWord(0x91AE)));
}

#[test]
fn the_command_names_the_option_that_a_skipped_check_needs() {
    let checks = "write-setting,write-card,card-events,response-chaining";
    let run = nearwire(&["--json", "-r", "sim:acr1252u+ntag213", "conform", "--only", checks]);
    let details = run.objects().into_iter().map(|it| it["detail"].as_str().unwrap().to_owned());
    let options: Vec<_> = details.map(|it| it.rsplit(' ').next().unwrap().to_owned()).collect();
    assert_eq!(options, ["--long-apdu", "--write", "--write", "--tap"]);
}

fn library_files(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        _ if ["bin", "tests", "tests.rs"].iter().any(|name| path.ends_with(name)) => Vec::new(),
        Ok(entries) => entries.flat_map(|entry| library_files(entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|it| it == "rs").then_some(path)),
    }
}

/// Whether a line of code has a flag, or quotes a subcommand.
fn names_the_command(line: &str, subcommands: &BTreeSet<&str>) -> bool {
    const OF_OTHER_PROGRAMS: [&str; 6] =
        ["reload", "device-cgroup-rule", "kill", "foreground", "debug", "apdu`"];
    let code = line.split("// ").next().unwrap().split("//! ").next().unwrap();
    let is_flag = |name: &str| {
        name.starts_with(|it: char| it.is_ascii_lowercase())
            && !OF_OTHER_PROGRAMS.iter().any(|other| name.starts_with(other))
    };
    let mut quoted = code.split('`').skip(1).step_by(2).filter_map(|it| it.split(' ').next());
    code.split("--").skip(1).any(is_flag)
        || quoted.any(|word| word == "nearwire" || subcommands.contains(word))
}

#[test]
fn no_text_of_the_library_names_a_flag_or_a_subcommand() {
    let snapshot = include_str!("../contract/snapshot.txt");
    let subcommands = snapshot.lines().filter_map(|line| line.split([' ', ':']).next()).collect();
    assert!(names_the_command(r#"skip("needs --tap")"#, &subcommands));
    assert!(names_the_command(r#""`write` sets them""#, &subcommands));

    let files = library_files(Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    assert!(files.len() > 100);
    let mut naming = Vec::new();
    for file in files {
        let text = fs::read_to_string(&file).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = code.lines().filter(|line| names_the_command(line, &subcommands));
        naming.extend(lines.map(|line| format!("{}: {}", file.display(), line.trim())));
    }
    assert!(naming.is_empty(), "leave these to the command's hints: {naming:#?}");
}
