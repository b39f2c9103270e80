//! Each layer of `docs/architecture.md` imports only from those below it.

use std::fs;
use std::path::{Path, PathBuf};

/// From the bottom up. Layers in one row know nothing of each other.
const LAYERS: &[&[&str]] = &[
    &["error"],
    &["text_rules"],
    &["wire", "wait"],
    &["dump"],
    &["trace"],
    &["transport"],
    &["device", "sim"],
    &["reader"],
    &["tag", "peer", "conform", "shared"],
    &["open"],
    &["watch", "doctor"],
];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

/// The lines of `file` outside comments and unit tests.
fn code(file: &Path) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    code.lines().filter(|line| !line.trim_start().starts_with("//")).map(str::to_owned).collect()
}

/// The first name after each `crate::`.
fn imports(file: &Path) -> Vec<String> {
    let name = |path: &str| {
        path.chars().take_while(|&it| it.is_ascii_alphanumeric() || it == '_').collect()
    };
    code(file).iter().flat_map(|line| line.split("crate::").skip(1).map(name)).collect()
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

/// Whether a line tells one model or family of readers from another.
fn asks_for_the_model(line: &str) -> bool {
    let names_a_model = nearwire::Model::ALL.iter().any(|model| {
        let variant = format!("Model::{model:?}");
        line.match_indices(&variant).any(|(at, _)| !line[..at].ends_with("Sim"))
    });
    let tells = ["FamilyId", "features.family", "features().family", ".model() ==", ".model =="];
    let reaches_in = line.contains("family::") && !line.contains("family::interface");
    // The public types of one family have to be exported from somewhere.
    let exports = line.starts_with("pub use ");
    names_a_model || !exports && (reaches_in || tells.iter().any(|word| line.contains(word)))
}

#[test]
fn only_the_families_and_the_profile_ask_which_model_is_attached() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let drivers = ["device", "reader", "tag", "peer", "conform", "open", "watch", "doctor", "bin"];
    let may_ask = ["reader/family", "reader/profile"].map(|folder| root.join(folder));
    let mut asking = Vec::new();
    for file in drivers.into_iter().flat_map(|layer| sources(root.join(layer))) {
        let is_test = file.iter().any(|part| part == "tests" || part == "tests.rs");
        if !is_test && !may_ask.iter().any(|folder| file.starts_with(folder)) {
            let lines = code(&file).into_iter().filter(|line| asks_for_the_model(line));
            asking.extend(lines.map(|line| format!("{}: {}", file.display(), line.trim())));
        }
    }
    assert!(asking.is_empty(), "add to the profile or the family interface: {asking:#?}");
}

#[test]
fn a_question_for_the_model_is_recognised() {
    assert!(asks_for_the_model("if reader.model() == Model::Acr1252u {"));
    assert!(asks_for_the_model("if port.features().family == wanted {"));
    assert!(asks_for_the_model("use super::family::acr125x::Acr125x;"));
    assert!(!asks_for_the_model("if port.features().serial_number {"));
}
