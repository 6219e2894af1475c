//! The commands that the manual shows, with the output that it shows.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use crate::sandbox::Sandbox;

#[test]
fn every_transcript_in_the_manual_is_true() {
    let manual = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/cli.md");
    let manual = std::fs::read_to_string(manual).unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_rankstore")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let sandbox = Sandbox::new();
    let transcripts: Vec<_> = manual.split("```console\n").skip(1).collect();
    assert!(!transcripts.is_empty());
    for transcript in transcripts {
        let (mut script, mut shown) = (String::from("exec 2>&1\n"), String::new());
        for line in transcript
            .split_inclusive('\n')
            .take_while(|line| !line.starts_with("```"))
        {
            match line.strip_prefix("$ ").or_else(|| line.strip_prefix("> ")) {
                Some(typed) => script.push_str(typed),
                None => shown.push_str(line),
            }
        }
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &script])
            .env("PATH", &path)
            .current_dir(sandbox.path("."));
        assert_eq!(
            String::from_utf8(shell.output().unwrap().stdout).unwrap(),
            shown,
            "{script}"
        );
    }
}
