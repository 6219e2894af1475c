//! `rankstore shell`: one verb a line in, one answer a line out.
//!
//! Answers are flushed before every wait for input, and not sooner, so that a program can talk to
//! the shell line by line and a piped script still runs at full speed. `ok` is printed only after
//! its write has returned.

use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Write};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::session::{Session, Target};
use super::verb::{Scan, Verb};
use super::words::{self, Word};
use crate::exit;
use crate::text::{self, counted, quoted};

/// The verbs, as the help lists them.
pub const VERBS: &str = "Verbs:
  put K V, delete K, delete-range A B
  get K, pred K, succ K, select I, rank K, count [A B]
  scan [--from A] [--to B] [--skip N] [--limit N] [--reverse]
  sync, flush, compact
  help, exit";

/// What a line asks for.
enum Request {
    Nothing,
    Help,
    Exit,
    Verb(Verb),
}

/// Runs until the input ends.
pub fn run(target: Target) -> Result<()> {
    let mut session = Session::new(target);
    session.catch_up()?;
    if session.table().is_none() {
        let (table, store) = (
            quoted(session.target.table.as_bytes()),
            session.target.store.display(),
        );
        exit::note(text::printable(&format!(
            "note: {store} has no table {table} yet; the first write creates it"
        )));
    }
    let served = serve(&mut session);
    session.close()?;
    let failures = served?;
    ensure!(failures == 0, "{} failed", counted(failures, "command"));
    Ok(())
}

/// Answers every line, and says how many failed.
fn serve(session: &mut Session) -> Result<u64> {
    let is_interactive = io::stdin().is_terminal() && io::stderr().is_terminal();
    let mut input = BufReader::with_capacity(1 << 16, io::stdin().lock());
    let mut output = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let (mut line, mut failures, mut is_stale) = (Vec::new(), 0, false);
    loop {
        if !input.buffer().contains(&b'\n') {
            // Lines that arrive together cannot depend on what another process writes between them.
            is_stale = true;
            output.flush()?;
            if is_interactive {
                write!(io::stderr(), "{}> ", text::printable(&session.target.table))?;
            }
        }
        line.clear();
        if input.read_until(b'\n', &mut line)? == 0 {
            if is_interactive {
                exit::note("");
            }
            break;
        }
        let outcome = match parse(&line) {
            Ok(Request::Nothing) => Ok(()),
            Ok(Request::Exit) => break,
            Ok(Request::Help) => Ok(writeln!(output, "{}", verbs_on_one_line())?),
            Ok(Request::Verb(verb)) => {
                let caught_up = if is_stale { session.catch_up() } else { Ok(()) };
                is_stale = caught_up.is_err();
                caught_up.and_then(|()| verb.run(session, &mut output))
            }
            Err(error) => Err(error),
        };
        match outcome {
            Ok(()) => {}
            Err(error) if exit::is_closed_pipe(&error) => return Err(error),
            Err(error) => {
                failures += 1;
                writeln!(output, "{}", exit::error_line(&error))?;
            }
        }
    }
    output.flush()?;
    Ok(failures)
}

fn verbs_on_one_line() -> String {
    let lines: Vec<_> = VERBS.lines().skip(1).map(str::trim).collect();
    lines.join(", ")
}

fn parse(line: &[u8]) -> Result<Request> {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    if line.trim_ascii_start().starts_with(b"#") {
        return Ok(Request::Nothing);
    }
    let mut words = words::split(line)?.into_iter();
    let Some(Word(name)) = words.next() else {
        return Ok(Request::Nothing);
    };
    let rest: Vec<_> = words.collect();
    let verb = match &name[..] {
        b"put" => exactly(rest, "put K V, with quotes around a word that has spaces")
            .map(|[key, value]| Verb::Put(key, value)),
        b"delete" => exactly(rest, "delete K").map(|[key]| Verb::Delete(key)),
        b"delete-range" => exactly(rest, "delete-range A B").map(|[a, b]| Verb::DeleteRange(a, b)),
        b"get" => exactly(rest, "get K").map(|[key]| Verb::Get(key)),
        b"pred" => exactly(rest, "pred K").map(|[key]| Verb::Pred(key)),
        b"succ" => exactly(rest, "succ K").map(|[key]| Verb::Succ(key)),
        b"rank" => exactly(rest, "rank K").map(|[key]| Verb::Rank(key)),
        b"select" => exactly(rest, "select I").and_then(|[at]| count(&at).map(Verb::Select)),
        b"count" if rest.is_empty() => Ok(Verb::Count(None, None)),
        b"count" => exactly(rest, "count [A B]").map(|[a, b]| Verb::Count(Some(a), Some(b))),
        b"scan" => parse_scan(rest).map(Verb::Scan),
        b"sync" => exactly(rest, "sync").map(|[]| Verb::Sync),
        b"flush" => exactly(rest, "flush").map(|[]| Verb::Flush),
        b"compact" => exactly(rest, "compact").map(|[]| Verb::Compact),
        b"help" => return Ok(Request::Help),
        b"exit" | b"quit" => return Ok(Request::Exit),
        _ => bail!("there is no verb {}; `help` lists them", quoted(&name)),
    };
    verb.map(Request::Verb)
}

fn exactly<const N: usize>(words: Vec<Word>, usage: &str) -> Result<[Word; N]> {
    words.try_into().map_err(|_| anyhow!("usage: {usage}"))
}

fn count(word: &Word) -> Result<u64> {
    let parsed = text::parse_count(&String::from_utf8_lossy(&word.0));
    parsed.map_err(|expected| anyhow!("{expected}, not {}", quoted(&word.0)))
}

fn parse_scan(words: Vec<Word>) -> Result<Scan> {
    let (mut scan, mut words) = (Scan::default(), words.into_iter());
    while let Some(Word(option)) = words.next() {
        let mut parts = option.splitn(2, |&byte| byte == b'=');
        let (name, joined) = (parts.next(), parts.next().map(|value| Word(value.into())));
        let value = || {
            joined
                .or_else(|| words.next())
                .with_context(|| format!("{} needs a value", quoted(&option)))
        };
        match name.unwrap_or_default() {
            b"--from" => scan.from = Some(value()?),
            b"--to" => scan.to = Some(value()?),
            b"--skip" => scan.skip = Some(count(&value()?)?),
            b"--limit" => scan.limit = Some(count(&value()?)?),
            _ if option == b"--reverse" => scan.reverse = true,
            _ => bail!("scan has no option {}; `help` lists them", quoted(&option)),
        }
    }
    Ok(scan)
}
