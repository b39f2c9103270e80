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
    &["device", "share", "sim"],
    &["first_release"],
    &["reader"],
    &["tag", "peer", "conform"],
    &["open"],
    &["loan"],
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

#[test]
fn one_module_knows_that_a_trace_is_of_the_first_release() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut files = sources(root.clone());
    files.retain(|file| code(file).iter().any(|line| line.contains(".replays_first_release")));
    files.sort();
    assert_eq!(files, ["first_release.rs", "transport/capture/replay.rs"].map(|it| root.join(it)));
}

/// What shared code may use of `reader::family`.
const SHARED: [&str; 3] = ["interface", "open(", "family_of"];

/// Whether a line tells one model or family of readers from another.
fn asks_for_the_model(line: &str) -> bool {
    let names_a_model = nearwire::Model::ALL.iter().any(|model| {
        let variant = format!("Model::{model:?}");
        line.match_indices(&variant).any(|(at, _)| !line[..at].ends_with("Sim"))
    });
    let tells =
        ["family_as", "frame_route", "FrameRoute", ".model() ==", ".model ==", ".product_id =="];
    let reaches_in =
        line.split("family::").skip(1).any(|rest| !SHARED.iter().any(|it| rest.starts_with(it)));
    // The public types of one family have to be exported from somewhere.
    let exports = line.starts_with("pub use ") || line.starts_with("pub(crate) use ");
    names_a_model || !exports && (reaches_in || tells.iter().any(|word| line.contains(word)))
}

#[test]
fn only_the_families_and_the_profile_ask_which_model_is_attached() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let drivers = ["device", "reader", "tag", "peer", "conform", "open", "watch", "doctor", "bin"];
    let may_ask = ["reader/family", "reader/profile"].map(|folder| root.join(folder));
    // `conform` tests each command set by itself, and the port lends a family to its own modules.
    let is_excused = |file: &Path, line: &str| {
        let names_a_route = line.contains("FrameRoute") && !line.contains("Model::");
        file.starts_with(root.join("conform")) && names_a_route || line.contains("fn family_as")
    };
    let mut asking = Vec::new();
    for file in drivers.into_iter().flat_map(|layer| sources(root.join(layer))) {
        let is_test = file.iter().any(|part| part == "tests" || part == "tests.rs");
        if !is_test && !may_ask.iter().any(|folder| file.starts_with(folder)) {
            let lines = code(&file)
                .into_iter()
                .filter(|line| asks_for_the_model(line) && !is_excused(&file, line));
            asking.extend(lines.map(|line| format!("{}: {}", file.display(), line.trim())));
        }
    }
    assert!(asking.is_empty(), "add to the profile or the family interface: {asking:#?}");
}

#[test]
fn a_question_for_the_model_is_recognised() {
    assert!(asks_for_the_model("if reader.model() == Model::Acr1252u {"));
    assert!(asks_for_the_model("if port.family_as::<Acr122>().is_some() {"));
    assert!(asks_for_the_model("if port.offers().frame_route().is_some() {"));
    assert!(asks_for_the_model("use super::family::acr125x::Acr125x;"));
    assert!(!asks_for_the_model("if let Some(antenna) = port.offers().antenna {"));
}

/// The name of a yes-or-no field, or of such a question that needs no argument.
fn flag_in(line: &str) -> Option<&str> {
    let line = line.trim().trim_start_matches("pub(crate) ").trim_start_matches("pub(super) ");
    let line = line.trim_start_matches("pub ");
    let question = line.strip_prefix("fn ").and_then(|it| it.split_once("(&self) -> bool"));
    question.map(|it| it.0).or(line.strip_suffix(": bool,")).filter(|name| !name.contains(' '))
}

/// A flag in what shared code reads of a model would be a second way to choose a family.
#[test]
fn shared_code_is_offered_no_flag_that_stands_for_a_family() {
    let reader = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/reader");
    let files = ["profile", "family/interface", "port"].map(|it| sources(reader.join(it))).concat();
    let lines: Vec<_> = files.iter().flat_map(|file| code(file)).collect();
    let mut flags: Vec<_> = lines.iter().filter_map(|line| flag_in(line)).collect();
    flags.sort_unstable();
    // Each of these is about a card, a product's USB layout, or one interface that several offer.
    let known = [
        "halted",
        "has_exact_timeouts",
        "has_radio",
        "is_known_contactless",
        "is_passthrough",
        "is_undone_by_polling",
        "locked",
        "needs_session",
        "powered_down",
        "shared_interface",
    ];
    assert_eq!(flags, known, "let the family offer an interface, or lack it");
}

#[test]
fn a_flag_is_recognised() {
    assert_eq!(flag_in("    pub host_polls: bool,"), Some("host_polls"));
    assert_eq!(flag_in("    fn host_polls(&self) -> bool {"), Some("host_polls"));
    assert_eq!(flag_in("    pub max_transfer: usize,"), None);
}
