//! Each layer of `docs/architecture.md` imports only from those below it.

use std::fs;
use std::path::{Path, PathBuf};

/// From the bottom up. Layers in one row know nothing of each other.
const LAYERS: &[&[&str]] = &[
    &["error"],
    &["wire", "wait"],
    &["dump"],
    &["trace"],
    &["transport"],
    &["device", "sim"],
    &["reader"],
    &["tag", "peer", "conform"],
    &["open"],
    &["watch", "doctor"],
];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

/// The first name after each `crate::`, outside comments and unit tests.
fn imports(file: &Path) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let name = |path: &str| path.chars().take_while(char::is_ascii_alphanumeric).collect();
    lines.flat_map(|line| line.split("crate::").skip(1).map(name)).collect()
}

#[test]
fn imports_point_down() {
    let mut upward = Vec::new();
    for (level, row) in LAYERS.iter().enumerate() {
        for layer in *row {
            // The crate root's re-exports are not allowed either: they hide where a name lives.
            let allowed = [&LAYERS[..level].concat()[..], &[layer, "testing"]].concat();
            for file in sources(Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(layer)) {
                if !file.iter().any(|part| part == "tests" || part == "tests.rs") {
                    let names = imports(&file).into_iter();
                    let wrong = names.filter(|name| !allowed.contains(&name.as_str()));
                    upward.extend(wrong.map(|name| format!("{}: {name}", file.display())));
                }
            }
        }
    }
    assert!(upward.is_empty(), "{upward:#?}");
}
