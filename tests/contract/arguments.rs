//! The commands and their arguments, as the help shows them.

use std::sync::LazyLock;

use crate::support::nearwire;

const GLOBAL_HEADING: &str = "Options of every command:";

pub struct Command {
    /// Such as `ndef write`; empty for `nearwire` itself.
    pub name: String,
    pub has_subcommands: bool,
    arguments: Vec<String>,
}

pub static COMMANDS: LazyLock<Vec<Command>> = LazyLock::new(|| tree(""));

/// The heading, the left column and the right column of each entry.
fn entries(help: &str) -> Vec<(&str, &str, String)> {
    let (mut heading, mut entries) = ("", Vec::<(&str, &str, String)>::new());
    for line in help.lines().filter(|line| !line.is_empty()) {
        let text = line.trim_start();
        match (line.len() - text.len(), entries.last_mut()) {
            (0, _) => heading = line,
            // The title of a group of commands.
            (1, _) => {}
            (8.., Some((.., words))) => *words += &format!(" {text}"),
            _ => {
                let (left, right) = text.split_once("  ").unwrap_or((text, ""));
                entries.push((heading, left, right.trim().to_owned()));
            }
        }
    }
    entries
}

fn tree(name: &str) -> Vec<Command> {
    let run = nearwire(&name.split_whitespace().chain(["-h"]).collect::<Vec<_>>());
    assert_eq!(run.status, 0, "{run:?}");
    let (mut arguments, mut below) = (Vec::new(), Vec::new());
    for (heading, left, right) in entries(&run.stdout) {
        match heading {
            "Commands:" if left == "help" => {}
            "Commands:" => below.extend(tree(format!("{name} {left}").trim_start())),
            GLOBAL_HEADING if !name.is_empty() => {}
            _ if left.starts_with(['-', '<', '[']) && left != "-h, --help" => {
                let values =
                    right.split_once("[possible values: ").and_then(|it| it.1.split_once(']'));
                let values = values.into_iter().flat_map(|(values, _)| values.split(", "));
                arguments.extend(values.map(|value| format!("{left} = {value}")));
                arguments.push(left.to_owned());
            }
            _ => {}
        }
    }
    below.push(Command { name: name.to_owned(), has_subcommands: !below.is_empty(), arguments });
    below
}

pub fn facts() -> impl Iterator<Item = String> {
    COMMANDS.iter().flat_map(|Command { name, arguments, .. }| {
        let name = if name.is_empty() { "(global)" } else { name };
        arguments.iter().map(move |argument| format!("{name}: takes {argument}"))
    })
}

#[test]
fn the_manual_names_every_command_and_global_option() {
    let page = include_str!("../../docs/command-line.md");
    let root = COMMANDS.last().unwrap();
    for argument in &root.arguments {
        let flag = argument.split([' ', '.']).find(|word| word.starts_with("--")).unwrap();
        assert!(page.contains(&format!("`{flag}")), "{flag}");
    }
    for command in COMMANDS.iter().filter(|command| !command.has_subcommands) {
        // A row may list several, as in `config get\|set`.
        let (first, last) = command.name.rsplit_once(' ').unwrap_or(("", &command.name));
        let mut spans = page.split('`').skip(1).step_by(2).filter_map(|it| it.strip_prefix(first));
        let is_named = spans.any(|rest| rest.split([' ', '\\', '|']).any(|word| word == last));
        assert!(is_named, "{}", command.name);
    }
}

#[test]
fn every_command_has_a_man_page_and_is_completed() {
    let folder = tempfile::tempdir().unwrap();
    let man = ["generate", "man", folder.path().to_str().unwrap()];
    assert_eq!(nearwire(&man).status, 0);
    nearwire(&man).fails(2, "--force");
    assert_eq!(nearwire(&[&man[..], &["--force"]].concat()).status, 0);

    let scripts =
        ["bash", "zsh", "fish"].map(|it| nearwire(&["generate", "completions", it]).stdout);
    for Command { name, arguments, .. } in COMMANDS.iter() {
        let file = format!("nearwire {name}").trim_end().replace(' ', "-") + ".1";
        let page = std::fs::read_to_string(folder.path().join(&file)).unwrap().replace('\\', "");
        let flags = arguments.iter().filter_map(|it| it.strip_prefix("--")?.split(' ').next());
        flags.for_each(|flag| assert!(page.contains(&format!("--{flag}")), "{file}: {flag}"));
        let word = name.rsplit(' ').next().unwrap();
        assert!(scripts.iter().all(|script| script.contains(word)), "{name}");
    }
}
