//! The shell at a pseudo-terminal.
#![cfg(unix)]

use std::process::Command;

use rexpect::session::{PtySession, spawn_command};

use crate::sandbox::Sandbox;

/// Only a test that has failed waits this long.
const PATIENCE_MS: u64 = 60_000;
const UP: &str = "\x1b[A";
const LEFT: &str = "\x1b[D";

fn start(sandbox: &Sandbox, redirection: &str) -> PtySession {
    let mut shell = Command::new("sh");
    let line = format!("exec \"$0\" shell db {redirection}");
    shell.args(["-c", &line, env!("CARGO_BIN_EXE_rankstore")]);
    shell.current_dir(sandbox.path(".")).env("TERM", "xterm");
    shell.env("RANKSTORE_HISTORY", sandbox.path("history"));
    let mut session = spawn_command(shell, Some(PATIENCE_MS)).unwrap();
    session.exp_string("default> ").unwrap();
    session
}

/// Types `keys`, and waits for `answer` and for the prompt after it.
#[track_caller]
fn press(session: &mut PtySession, keys: &str, answer: &str) {
    session.send(keys).unwrap();
    session.flush().unwrap();
    session.exp_string(answer).unwrap();
    session.exp_string("> ").unwrap();
}

#[test]
fn lines_are_edited_completed_and_remembered() {
    let sandbox = Sandbox::new();
    sandbox.ok("put db 7 rain --table weather");
    let mut session = start(&sandbox, "");
    press(&mut session, &format!("put 1 ac{LEFT}b\r"), "ok\r\n");
    press(&mut session, "ge\t1\r", "\nabc\r\n");
    press(&mut session, &format!("{UP}\x7f2\r"), "(none)\r\n");
    press(&mut session, "delete 1\x03", "\n");
    press(&mut session, "help ran\t\r", "rank K: prints how many keys");
    press(&mut session, "use wea\t\r", "ok\r\n");
    press(&mut session, "get 7\r", "rain\r\n");
    session.send_control('d').unwrap();
    assert!(!session.exp_eof().unwrap().contains("error"));
    assert_eq!(sandbox.ok("scan db"), "1\tabc\n");

    // A new shell has the old lines, and keeps its prompts out of its answers.
    let mut session = start(&sandbox, "> answers");
    press(&mut session, &format!("{UP}{UP}\r"), "\n");
    press(&mut session, "last --values\r", "\n");
    session.send_control('d').unwrap();
    session.exp_eof().unwrap();
    assert_eq!(sandbox.read("answers"), b"ok\n7\train\n");
}

#[test]
fn a_pipe_gets_no_prompt_and_leaves_no_history() {
    let sandbox = Sandbox::new();
    sandbox.ok("put db 1 a");
    let mut shell = sandbox.command("shell db");
    let mut child = shell.env("RANKSTORE_HISTORY", "history").spawn().unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), b"get\t1\n").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (&output.stdout[..], &output.stderr[..]),
        (&b"a\n"[..], &b""[..])
    );
    assert_eq!(sandbox.list("."), ["db"]);
}
