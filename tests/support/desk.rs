//! The command at work in a folder, with the card kept in a file from one run to the next.

use std::fs;
use std::path::Path;

use nearwire::dump::CardImage;
use serde_json::Value;
use tempfile::TempDir;

use super::{Run, run_in};

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/cases");

pub struct Desk {
    folder: TempDir,
    reader: String,
}

impl Desk {
    /// `card` is a simulated card's name, or a file of tests/fixtures/cases.
    pub fn new(model: &str, card: &str) -> Self {
        let reader = format!("sim:{model}+{}", case_or(card));
        let mut desk = Self { folder: TempDir::new().unwrap(), reader };
        desk.json("uid");
        desk.reader = format!("sim:{model}+card.json");
        desk
    }

    pub fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A word of `line` may be a file of the folder, or of tests/fixtures/cases.
    pub fn run(&self, line: &str) -> Run {
        let words: Vec<_> = line.split(' ').map(case_or).collect();
        let fixed = ["--sim-save", "card.json", "--force", "-r", &self.reader];
        let words: Vec<_> = words.iter().map(String::as_str).chain(fixed).collect();
        run_in(self.folder.path(), &words, [])
    }

    pub fn run_json(&self, line: &str) -> Run {
        self.run(&format!("{line} --json"))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        self.run_json(line).object()
    }

    #[track_caller]
    pub fn fails_unchanged(&self, line: &str, status: i32, words: &str) {
        let before = self.read("card.json");
        self.run(line).fails(status, words);
        assert_eq!(self.read("card.json"), before);
    }

    pub fn image(&self) -> CardImage {
        CardImage::parse(self.read("card.json").as_bytes()).unwrap().0
    }

    /// The card's memory in hex, whatever the card would show of it.
    pub fn bytes(&self, address: usize, len: usize) -> String {
        nearwire::hex::encode(self.image().memory.get(address..address + len).unwrap())
    }
}

fn case_or(word: &str) -> String {
    let case = Path::new(CASES).join(word);
    if case.is_file() { case.display().to_string() } else { word.to_owned() }
}
