//! Traces, replay, scripts and the shell.

#![cfg(feature = "cli")]

mod comparing;
mod earlier_versions;
mod logs;
mod other_firmware;
mod recording;
mod release;
mod replay;
mod scripts;
#[path = "../support/mod.rs"]
mod support;
mod tag_jobs;
mod usbpcap;

use tempfile::TempDir;

/// A folder for one test's files.
struct Scratch(TempDir);

impl Scratch {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}

fn fixture(name: &str) -> String {
    format!("{}/tests/fixtures/bench/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn holds(path: &str, secret: &str) -> bool {
    let secret = support::hex(secret);
    std::fs::read(path).unwrap().windows(secret.len()).any(|window| window == secret)
}
