//! An empty folder to run the binary in.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub struct Sandbox(TempDir);

/// How a command ended.
pub struct Ended {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ended {
    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names in a folder, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The binary with piped streams and `arguments`, which are split on spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rankstore"));
        command
            .args(arguments.split(' '))
            .current_dir(self.0.path());
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Runs a command with `input` on its standard input.
    pub fn feed(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ended {
        let mut child = self.command(arguments).spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = std::thread::scope(|scope| {
            // A command that fails early stops reading, and its status then tells.
            scope.spawn(move || drop(stdin.write_all(input)));
            child.wait_with_output().unwrap()
        });
        Ended {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// The output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let ended = self.feed(arguments, "");
        assert_eq!(ended.status, Some(0), "{arguments}: {}", ended.stderr);
        ended.text().to_owned()
    }

    /// Imports `file` from standard input, which must succeed. `arguments` start with the store.
    #[track_caller]
    pub fn import(&self, arguments: &str, file: impl AsRef<[u8]>) {
        let ended = self.feed(&format!("import {arguments} -"), file);
        assert_eq!(ended.status, Some(0), "{arguments}: {}", ended.stderr);
    }

    /// Asserts that a command exits with `status`, prints no result, and names `cause`.
    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32, cause: &str) {
        let ended = self.feed(arguments, "");
        assert_eq!(ended.status, Some(status), "{arguments}: {}", ended.stderr);
        assert!(
            ended.stderr.contains(cause),
            "{arguments}: {}",
            ended.stderr
        );
        assert_eq!(ended.text(), "");
    }
}

/// A key file of `keys`, each `width` bytes wide.
pub fn key_file(width: usize, keys: &[u64]) -> Vec<u8> {
    let mut bytes = (keys.len() as u64).to_le_bytes().to_vec();
    bytes.extend(
        keys.iter()
            .flat_map(|key| key.to_le_bytes().into_iter().take(width)),
    );
    bytes
}
