//! The shell's lines at a terminal, with editing, history and completion.

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::Result;
use rustyline::completion::{Completer, Pair};
use rustyline::config::{Behavior, CompletionType};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Config, Context, Editor};

use super::request::{VERBS, name_in};
use crate::{exit, text};

const REMEMBERED_LINES: usize = 1_000;

/// An editor of lines.
pub struct Terminal {
    editor: Editor<Names, FileHistory>,
    history: Option<PathBuf>,
}

/// The file that `RANKSTORE_HISTORY` names, none if that is empty, or else one in the user's home.
fn history_file() -> Option<PathBuf> {
    match std::env::var_os("RANKSTORE_HISTORY") {
        Some(named) => (!named.is_empty()).then(|| named.into()),
        None => std::env::home_dir().map(|home| home.join(".rankstore_history")),
    }
}

impl Terminal {
    pub fn new() -> Result<Self> {
        // Prompts go to the terminal itself, so that standard output holds only answers.
        let config = Config::builder()
            .behavior(Behavior::PreferTerm)
            .completion_type(CompletionType::List)
            .history_ignore_space(true)
            .max_history_size(REMEMBERED_LINES)?;
        let (mut editor, history) = (Editor::with_config(config.build())?, history_file());
        // There is no history on a first run, and the shell works without one.
        let _ = history.as_ref().map(|file| editor.load_history(file));
        Ok(Self { editor, history })
    }

    /// The next line, or `None` after Ctrl-D. Ctrl-C gives an empty one.
    pub fn read(&mut self, table: &str, tables: Vec<String>) -> Result<Option<String>> {
        self.editor.set_helper(Some(Names { tables }));
        match self
            .editor
            .readline(&format!("{}> ", text::printable(table)))
        {
            Ok(line) => {
                if self.editor.add_history_entry(&line)? {
                    let _ = self
                        .history
                        .as_ref()
                        .map(|file| self.editor.append_history(file));
                }
                Ok(Some(line))
            }
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            Err(ReadlineError::Eof) => Ok(None),
            Err(ReadlineError::Io(error)) if error.kind() == ErrorKind::InvalidData => {
                exit::note(r"note: that was not UTF-8; type other bytes as $'\xNN'");
                Ok(Some(String::new()))
            }
            Err(error) => Err(error.into()),
        }
    }
}

/// What the tab key offers: verbs, and after `use`, tables.
struct Names {
    tables: Vec<String>,
}

impl Completer for Names {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = line[..cursor].trim_start();
        let verbs = || {
            VERBS
                .iter()
                .map(|(usage, _)| name_in(usage).to_owned())
                .collect()
        };
        let (begun, names): (_, Vec<_>) = match typed.split_once(' ') {
            None => (typed, verbs()),
            Some(("help", begun)) => (begun.trim_start(), verbs()),
            Some(("use", begun)) => (begun.trim_start(), self.tables.clone()),
            Some(_) => ("", Vec::new()),
        };
        let unquoted = begun.trim_start_matches('\'');
        let offered = names
            .iter()
            .filter(|name| name.starts_with(unquoted))
            .map(|name| Pair {
                display: text::printable(name),
                replacement: typable(name) + " ",
            });
        Ok((cursor - begun.len(), offered.collect()))
    }
}

/// A name as one word that does nothing to the terminal.
fn typable(name: &str) -> String {
    match name.chars().all(text::is_printable) {
        true => text::shell_word(name),
        false => format!("$'{}'", text::escape(name.as_bytes()).replace('\'', r"\'")),
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {}
impl rustyline::Helper for Names {}
