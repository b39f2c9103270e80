//! Relative links lead to a file, and their anchors to a heading.

use std::fs;
use std::path::Path;

use crate::{ROOT, check_each, lines, pages};

fn prose(text: &str) -> impl Iterator<Item = &str> {
    lines(text).filter_map(|(_, language, line)| language.is_none().then_some(line))
}

/// As GitHub names them.
fn anchors(text: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), "")
    };
    prose(text).filter(|line| line.starts_with('#')).map(anchor).collect()
}

fn targets(line: &str) -> impl Iterator<Item = &str> {
    let outside_code = line.split('`').step_by(2);
    let inline =
        outside_code.flat_map(|text| text.split("](").skip(1)).flat_map(|it| it.split(')').next());
    inline.chain(line.strip_prefix('[').and_then(|line| Some(line.split_once("]: ")?.1)))
}

fn resolves(page: &Path, target: &str) -> bool {
    let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
    let file = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    match anchor {
        "" => file.exists(),
        _ => fs::read_to_string(file).is_ok_and(|text| anchors(&text).contains(&anchor.into())),
    }
}

fn broken(page: &Path, text: &str) -> Vec<String> {
    let relative = prose(text).flat_map(targets).filter(|target| !target.contains("://"));
    let broken = relative.filter(|target| !resolves(page, target));
    broken.map(|target| format!("{}: {target}", page.display())).collect()
}

#[test]
fn every_relative_link_resolves() {
    check_each(&pages(), |page| broken(page, &fs::read_to_string(page).unwrap()));
}

#[test]
fn a_broken_link_is_noticed() {
    let page = Path::new(ROOT).join("docs/install.md");
    let sound = "[`a`](../udev) [b](#static-binary) [c](files.md#raw-images-and-eml) `[d](e)`";
    assert_eq!(broken(&page, sound), [""; 0]);
    assert_eq!(broken(&page, "[`a`](none.md) [b](#none) [c](files.md#none)\n[d]: none").len(), 4);
}
