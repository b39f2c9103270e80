//! Checks that need the argument parser itself.

use std::any::TypeId;
use std::fs;
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

use crate::cli::{Cli, parse_with, parser_for};

fn assert_explained(command: &clap::Command) {
    let name = command.get_name();
    assert!(command.get_about().is_some(), "{name} has no help");
    for argument in command.get_arguments() {
        assert!(argument.get_help().is_some(), "{} of {name} has no help", argument.get_id());
        // The contract's snapshot is taken from the help, so it would miss these.
        assert!(!argument.is_hide_set() && argument.get_all_aliases().is_none(), "{argument}");
    }
    command.get_subcommands().for_each(assert_explained);
}

#[test]
fn every_command_and_argument_has_help() {
    Cli::command().debug_assert();
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    assert_explained(&command);
}

/// `pipe --no-files` knows an argument that names a file by its type.
#[test]
fn every_argument_that_names_a_file_is_a_path() {
    fn count_in(command: &clap::Command) -> usize {
        let names_file = |argument: &&clap::Arg| {
            let mut names = argument.get_value_names().unwrap_or_default().iter();
            names.any(|name| {
                ["FILE", "DIR", "FOLDER", "PATH", "SCRIPT"].iter().any(|it| name.contains(it))
            })
        };
        let paths: Vec<_> = command
            .get_arguments()
            .filter(|it| it.get_action().takes_values())
            .filter(names_file)
            .collect();
        for argument in &paths {
            let kind = argument.get_value_parser().type_id();
            // A DESFire's files are on the card.
            let is_path = kind == TypeId::of::<PathBuf>() || kind == TypeId::of::<u8>();
            assert!(is_path, "{argument} of {}", command.get_name());
        }
        paths.len() + command.get_subcommands().map(count_in).sum::<usize>()
    }
    let mut command = Cli::command();
    command.build();
    assert!(count_in(&command) > 30);
}

#[test]
fn the_short_parser_reads_what_the_whole_one_does() {
    for line in [
        "nearwire uid",
        "nearwire --json -vv uid --format decimal -r sim:acr122u",
        "nearwire --trace dump dump uid",
        "nearwire ndef --wait 1 write --text watch --force",
        "nearwire decode trace list",
    ] {
        let words: Vec<_> = line.split(' ').map(Into::into).collect();
        let read = |parser| format!("{:?}", parse_with(parser, &words).unwrap().0);
        assert_eq!(read(parser_for(&words)), read(Cli::command()));
    }
}

/// The words of each `nearwire` command in a line of shell.
fn calls(line: &str) -> Vec<Vec<String>> {
    let words = shlex::split(line).unwrap_or_else(|| panic!("unbalanced quotes in {line}"));
    let is_separator = |word: &String| ["|", "&", "&&", "||", ";"].contains(&word.as_str());
    let is_prefix = |word: &&String| *word == "sudo" || word.contains('=');
    let is_redirection =
        |word: &&String| word.trim_start_matches(char::is_numeric).starts_with(['<', '>']);
    let call = |words: &[String]| -> Vec<String> {
        words.iter().skip_while(is_prefix).take_while(|it| !is_redirection(it)).cloned().collect()
    };
    let is_ours = |call: &Vec<String>| call.first().is_some_and(|name| name == "nearwire");
    words.split(is_separator).map(call).filter(is_ours).collect()
}

/// Blocks marked `sh` need hardware, so they cannot run as the `console` ones do in `tests/manual`.
#[test]
fn the_manuals_commands_for_real_readers_parse() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    for page in docs.chain([root.join("README.md")]).filter(|page| page.is_file()) {
        let text = fs::read_to_string(&page).unwrap().replace("\\\n", " ");
        let blocks = text.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
        let lines = blocks.flat_map(str::lines).filter(|line| line.contains("nearwire"));
        for call in lines.flat_map(calls) {
            count += 1;
            if let Err(error) = Cli::try_parse_from(&call) {
                let is_fine =
                    matches!(error.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayVersion);
                assert!(is_fine, "{page:?}: {}\n{error}", call.join(" "));
            }
        }
    }
    assert!(count >= 9, "only {count} commands were found");
}
