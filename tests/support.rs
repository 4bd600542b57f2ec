//! Runs the binary as a user would, in a scratch folder.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A path in the repository.
pub(crate) fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// An empty working folder, removed when dropped.
pub(crate) struct Scratch(TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The binary, set to run here. It gets a host lock and a cache folder of its own, since tests run side by side.
    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_contend"));
        command.args(args).current_dir(self.0.path()).env("CONTEND_LOCK", self.path(".lock"));
        command.env("XDG_CACHE_HOME", self.path(".cache"));
        command
    }

    pub(crate) fn run(&self, args: &[&str]) -> Output {
        self.command(args).output().unwrap()
    }

    /// The standard output of a command that must succeed.
    pub(crate) fn text(&self, args: &[&str]) -> String {
        let output = self.run(args);
        assert!(output.status.success(), "{args:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// The result of a command that must succeed, run with `--json`.
    pub(crate) fn json(&self, args: &[&str]) -> Value {
        serde_json::from_str(&self.text(&[&["--json"], args].concat())).unwrap()
    }

    /// The exit code and the JSON of a check, which need not pass.
    pub(crate) fn verdict(&self, args: &[&str]) -> (i32, Value) {
        let output = self.run(args);
        let result = serde_json::from_slice(&output.stdout);
        let result =
            result.unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
        (output.status.code().unwrap(), result)
    }

    /// Builds `./sweep`, a program whose traffic and footprint are known.
    pub(crate) fn build_sweep(&self) {
        let mut rustc = Command::new("rustc");
        rustc.args(["-O", "--edition", "2024", "-o"]).arg(self.path("sweep"));
        assert!(rustc.arg(repository("tests/programs/sweep.rs")).status().unwrap().success());
    }

    /// Asserts that a command exits with 2 and a message that holds each of `words`.
    pub(crate) fn refuses(&self, args: &[&str], words: &[&str]) {
        let output = self.run(args);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{args:?}: {message}");
        for word in words {
            assert!(message.contains(word), "{args:?}: no {word:?} in: {message}");
        }
    }
}
