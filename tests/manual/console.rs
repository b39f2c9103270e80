//! Runs the `console` blocks of each page in order, in an empty folder.
//!
//! A line that starts with `$ ` goes to `sh`, and the lines below it are what it prints on both streams.
//! `[..]` stands for any text in a line, and a line of `...` for any lines. A command has to succeed
//! unless the next is `echo $?`.

use std::path::Path;
use std::time::Duration;
use std::{env, fs};

use crate::{check_each, lines, pages};

const SHOW_STATUS: &str = "echo $?";

struct Step<'a> {
    line: usize,
    command: String,
    output: Vec<&'a str>,
}

fn steps(text: &str) -> Vec<Step<'_>> {
    let mut steps: Vec<Step> = Vec::new();
    for (line, _, text) in lines(text).filter(|(_, language, _)| *language == Some("console")) {
        match (text.strip_prefix("$ "), steps.last_mut()) {
            (Some(command), _) => {
                steps.push(Step { line, command: command.into(), output: vec![] })
            }
            (None, Some(step)) if step.command.ends_with('\\') => {
                step.command += &format!("\n{text}")
            }
            (None, Some(step)) => step.output.push(text.trim_end()),
            (None, None) => panic!("line {line} is output with no command"),
        }
    }
    steps
}

fn line_fits(pattern: &str, line: &str) -> bool {
    let Some((start, rest)) = pattern.split_once("[..]") else { return pattern == line };
    line.strip_prefix(start).is_some_and(|line| {
        (0..=line.len()).filter_map(|at| line.get(at..)).any(|end| line_fits(rest, end))
    })
}

fn fits(patterns: &[&str], lines: &[&str]) -> bool {
    match (patterns, lines) {
        (["...", rest @ ..], _) => (0..=lines.len()).any(|at| fits(rest, &lines[at..])),
        ([pattern, patterns @ ..], [line, lines @ ..]) => {
            line_fits(pattern, line) && fits(patterns, lines)
        }
        _ => patterns.is_empty() && lines.is_empty(),
    }
}

/// Gives a complaint for each command that differs from the page.
fn run(name: &Path, text: &str) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_nearwire")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), env::var("PATH").unwrap());
    let (steps, mut status, mut complaints) = (steps(text), 0, Vec::new());
    for (index, Step { line, command, output }) in steps.iter().enumerate() {
        let result = assert_cmd::Command::new("sh")
            .args(["-c", &format!("exec 2>&1; (exit {status}); {command}")])
            .env_remove("NEARWIRE_READER")
            .env_remove("RUST_LOG")
            .env("PATH", &path)
            .current_dir(&folder)
            .timeout(Duration::from_secs(120))
            .output()
            .unwrap();
        status = result.status.code().unwrap_or(255);
        let may_fail = steps.get(index + 1).is_some_and(|next| next.command == SHOW_STATUS);
        let printed = String::from_utf8_lossy(&result.stdout);
        let lines: Vec<_> = printed.lines().map(str::trim_end).collect();
        if !fits(output, &lines) || (status != 0 && !may_fail) {
            let name = name.display();
            complaints.push(format!("{name}:{line}: $ {command}\n{printed}(exit status {status})"));
        }
    }
    complaints
}

#[test]
fn every_command_prints_what_its_page_shows() {
    check_each(&pages(), |page| run(page, &fs::read_to_string(page).unwrap()));
}

#[test]
fn a_page_that_is_wrong_is_noticed() {
    for (block, is_right) in [
        ("$ seq 11 14\n1[..]\n...\n14", true),
        ("$ echo a > file\n$ cat \\\n  file >&2\na", true),
        ("$ exit 4\n$ echo $?\n4", true),
        ("$ exit 4", false),
        ("$ echo a", false),
        ("$ echo a\nb", false),
        ("$ echo ab\n[..]a", false),
        ("$ seq 3\n...\n2", false),
    ] {
        let complaints = run(Path::new("page"), &format!("```console\n{block}\n```\n$ false\n"));
        assert_eq!(complaints.is_empty(), is_right, "{block}");
    }
}
