//! The flags that say where a report goes.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use rankstore_storage::Access;

use super::contents::Report;
use super::html;
use crate::exit::{self, Usage};
use crate::output::{ensure_harmless, readers_of, write_whole};
use crate::text::printable;

/// Where to write a report. Flatten this into a command's arguments.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Write every column as CSV; `-` prints it in place of the table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Write one self-contained page with plots
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write each plot as an SVG file in this folder
    #[arg(long, value_name = "FOLDER")]
    plots: Option<PathBuf>,
    /// Who may read all the inputs that were [checked](Self::check).
    #[arg(skip)]
    readers: OnceLock<Access>,
}

impl Output {
    /// Fails now, rather than after a long run, if a result could not be written, or would take the
    /// place of one of the command's `inputs`. The results will be closed to those who cannot read these.
    pub fn check<'a>(&self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        let inputs = Vec::from_iter(inputs);
        let readers = inputs.iter().copied().map(readers_of);
        (self.readers).get_or_init(|| readers.fold(Access::EVERYONE, Access::and));
        for file in [&self.csv, &self.html].into_iter().filter_map(file) {
            let cannot = || format!("cannot write {}", file.display());
            ensure!(!file.is_dir(), "{}: it is a folder", cannot());
            ensure_harmless(file, &inputs)?;
            if !file.exists() {
                fs::File::create_new(file).with_context(cannot)?;
                fs::remove_file(file).with_context(cannot)?;
            }
        }
        if self.csv.is_some() && self.csv == self.html {
            return Err(Usage("--csv and --html name the same file".into()).into());
        }
        self.plots.as_deref().map_or(Ok(()), create_folder)
    }

    /// Prints `report` and writes the files asked for. A failure of one does not cost the other.
    pub fn emit(&self, report: &Report) -> Result<()> {
        let written = self.write_files(report);
        let printed = self.print(report);
        written.and(printed)
    }

    fn write(&self, file: &Path, contents: &[u8]) -> Result<()> {
        let readers = self.readers.get().cloned().unwrap_or(Access::EVERYONE);
        write_whole(file, readers, None, |out| Ok(out.write_all(contents)?))
    }

    fn write_files(&self, report: &Report) -> Result<()> {
        if let Some(file) = &self.csv {
            self.write(file, &report.results.to_csv()?)?;
        }
        if let Some(file) = &self.html {
            self.write(file, html::page(report)?.as_bytes())?;
        }
        if let Some(folder) = &self.plots {
            create_folder(folder)?;
            let mut stems = HashSet::new();
            for (title, svg) in report.figures()? {
                let stem = file_stem(title);
                let stem = unused(&mut stems, &stem, |nth| format!("{stem}-{nth}"));
                self.write(&folder.join(stem + ".svg"), svg.as_bytes())?;
            }
        }
        Ok(())
    }

    fn print(&self, report: &Report) -> Result<()> {
        let mut stdout = io::stdout().lock();
        if [&self.csv, &self.html]
            .iter()
            .all(|it| file(it) == it.as_deref())
        {
            stdout.write_all(report.results.to_text().as_bytes())?;
            for (title, table) in &report.summaries {
                write!(stdout, "\n{}\n{}", printable(title), table.to_text())?;
            }
        }
        stdout.flush()?;
        for note in &report.notes {
            exit::note(printable(note));
        }
        Ok(())
    }
}

/// The file that a flag names, unless that is standard output.
fn file(flag: &Option<PathBuf>) -> Option<&Path> {
    flag.as_deref().filter(|&path| path != Path::new("-"))
}

fn create_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))
}

/// The words of a chart's title, joined by hyphens.
fn file_stem(title: &str) -> String {
    let title = title.to_lowercase();
    let words = title.split(|c: char| !c.is_ascii_alphanumeric());
    let mut name = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-");
    name.truncate(200);
    name
}

/// Takes `name`, or if that is `taken` the first free one of its `numbered` forms, from 2 on.
pub fn unused(
    taken: &mut HashSet<String>,
    name: &str,
    numbered: impl Fn(usize) -> String,
) -> String {
    let (mut free, mut nth) = (name.to_owned(), 1);
    while !taken.insert(free.clone()) {
        nth += 1;
        free = numbered(nth);
    }
    free
}
