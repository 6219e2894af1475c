//! `rankstore shell`: one verb a line in, one answer a line out.
//!
//! Answers are flushed before every wait for input, and not sooner, so that a program can talk to
//! the shell line by line and a piped script still runs at full speed. `ok` is printed only after
//! its write has returned.

mod request;
mod terminal;

use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Read, StdoutLock, Write};

use anyhow::{Result, anyhow, ensure};
use indicatif::HumanBytes;

use self::request::{Request, VERBS};
use self::terminal::Terminal;
use super::session::{Session, Target};
use crate::exit;
use crate::limits::ROW_BYTES;
use crate::text::{self, counted, quoted};

/// The verbs, as `--help` lists them.
pub fn verbs() -> String {
    format!(
        "Verbs:\n  {}\n\nA verb that reads also takes --index NAME.",
        VERBS.map(|(usage, _)| usage).join("\n  ")
    )
}

/// Runs until the input ends.
pub fn run(target: Target) -> Result<()> {
    let mut shell = Shell {
        session: Session::new(target),
        output: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
        failures: 0,
        is_stale: false,
    };
    shell.session.catch_up()?;
    shell.session.ensure_index()?;
    shell.note_if_new();
    let served = match io::stdin().is_terminal() && io::stderr().is_terminal() {
        true => shell.serve_terminal(),
        false => shell.serve_pipe(),
    };
    let served = served.and_then(|()| Ok(shell.output.flush()?));
    shell.session.close()?;
    served?;
    ensure!(
        shell.failures == 0,
        "{} failed",
        counted(shell.failures, "command")
    );
    Ok(())
}

struct Shell {
    session: Session,
    output: BufWriter<StdoutLock<'static>>,
    failures: u64,
    /// Whether it has waited for input since it last looked at the store.
    is_stale: bool,
}

impl Shell {
    fn serve_pipe(&mut self) -> Result<()> {
        let mut input = BufReader::with_capacity(1 << 16, io::stdin().lock());
        let mut line = Vec::new();
        loop {
            // Lines that arrive together cannot depend on what another process writes between them.
            if !input.buffer().contains(&b'\n') {
                self.prepare_to_wait()?;
            }
            line.clear();
            let request = match (&mut input)
                .take(ROW_BYTES as u64)
                .read_until(b'\n', &mut line)?
            {
                0 => return Ok(()),
                ROW_BYTES if !line.ends_with(b"\n") => {
                    input.skip_until(b'\n')?;
                    let limit = HumanBytes(ROW_BYTES as u64);
                    Err(anyhow!(
                        "the line is longer than the limit of {limit}; import such a value with --max-row"
                    ))
                }
                _ => request::parse(&line),
            };
            if !self.answer(request)? {
                return Ok(());
            }
        }
    }

    fn serve_terminal(&mut self) -> Result<()> {
        let mut terminal = Terminal::new()?;
        exit::note("`help` lists the verbs, Tab completes, and Ctrl-D ends");
        loop {
            self.prepare_to_wait()?;
            let tables = self.session.db().map(|db| db.tables()).unwrap_or_default();
            let names = tables.into_iter().map(|table| table.name).collect();
            let Some(typed) = terminal.read(&self.session.target.table, names)? else {
                return Ok(());
            };
            // A paste arrives as one text.
            for line in typed.lines() {
                if !self.answer(request::parse(line.as_bytes()))? {
                    return Ok(());
                }
            }
        }
    }

    fn prepare_to_wait(&mut self) -> io::Result<()> {
        self.is_stale = true;
        self.output.flush()
    }

    /// Prints the answer to a line, and says whether to go on.
    fn answer(&mut self, request: Result<Request>) -> Result<bool> {
        match request.and_then(|request| self.obey(request)) {
            Err(error) if !exit::is_closed_pipe(&error) => {
                self.failures += 1;
                writeln!(self.output, "{}", exit::error_line(&error))?;
                Ok(true)
            }
            outcome => outcome,
        }
    }

    fn obey(&mut self, request: Request) -> Result<bool> {
        match request {
            Request::Nothing => {}
            Request::Exit => return Ok(false),
            Request::Say(line) => writeln!(self.output, "{line}")?,
            Request::Use {
                table,
                key_type,
                value_type,
                index,
            } => {
                let store = self.session.target.store.clone();
                self.session.turn_to(Target {
                    store,
                    table,
                    key_type,
                    value_type,
                    index,
                })?;
                self.note_if_new();
                writeln!(self.output, "ok")?;
            }
            Request::Verb(verb, index) => {
                if self.is_stale {
                    self.session.catch_up()?;
                    self.is_stale = false;
                }
                verb.run(&mut self.session, index.as_deref(), &mut self.output)?;
            }
        }
        Ok(true)
    }

    fn note_if_new(&self) {
        let Target { store, table, .. } = &self.session.target;
        if self.session.table().is_none() {
            exit::note(text::printable(&format!(
                "note: {} has no table {} yet; the first put creates it",
                store.display(),
                quoted(table.as_bytes())
            )));
        }
    }
}
