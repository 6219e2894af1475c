//! The files of an import, each with the reader of its format.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::format::Format;
use super::row::{Outline, Pass, Place, Row};
use super::settings::{KeySpaces, Settings};
use super::{encoding, key_file, layout, parquet, sled_folder};
use crate::source::Source;

/// So many files stay open. Later ones are opened anew for each pass, unless they are pipes.
const KEPT_OPEN: usize = 32;

/// Files whose layouts have been found.
pub struct Inputs<'a> {
    pub settings: &'a Settings,
    pub paths: &'a [PathBuf],
    /// The folder for temporary files.
    pub scratch: &'a Path,
    pub outlines: Vec<Outline>,
    pub passes: Vec<Option<Pass>>,
}

impl Inputs<'_> {
    /// Finds the layout of each file. `piped` is the file `-`.
    pub fn open_all(&mut self, piped: &mut dyn Read) -> Result<()> {
        for (at, path) in self.paths.iter().enumerate() {
            let prefix = (self.paths.len() > 1).then(|| format!("{}: ", path.display()));
            let prefix = prefix.unwrap_or_default();
            let opened = self.open(path, piped);
            let (outline, pass) = opened.map_err(|error| anyhow!("{prefix}{error:#}"))?;
            let is_kept = at < KEPT_OPEN || path == Path::new("-") || !path.is_file();
            self.passes.push(is_kept.then_some(pass));
            self.outlines.push(Outline { prefix, ..outline });
        }
        Ok(())
    }

    fn open(&self, path: &Path, piped: &mut dyn Read) -> Result<(Outline, Pass)> {
        let (settings, scratch, mut outline) = (self.settings, self.scratch, Outline::default());
        outline.values = settings.values(None)?;
        outline.has_value_type = settings.has_value_type();
        let has_name = path != Path::new("-");
        let mut source = match settings.format {
            format if format.map_or(path.is_dir(), |it| it == Format::Sled) => {
                let pass = sled_folder::open(path, scratch, settings, &mut outline)?;
                return Ok((outline, pass));
            }
            _ if has_name => Source::open_in(path, scratch)?,
            _ => Source::from_reader(piped, scratch)?,
        };
        if settings.tree.is_some() {
            bail!("--tree is for sled folders, and this is a file");
        }
        let found = Format::of_file(path, &source.start(8)?, source.length());
        let pass = match settings.format.or(found) {
            Some(Format::Sosd) => key_file::open(source, settings, &mut outline),
            Some(Format::Parquet) => parquet::open(source, settings, &mut outline),
            format => {
                let text = encoding::to_utf8(source, settings.encoding)?;
                layout::find(text, format, has_name, settings, &mut outline)
            }
        };
        Ok((outline, pass?))
    }

    /// Passes every row of every file to `visit`, or why it is bad.
    pub fn for_each(
        &mut self,
        action: &str,
        visit: &mut dyn FnMut(Place, Result<Row>) -> Result<()>,
    ) -> Result<()> {
        let keeps_spaces = self.settings.key_spaces == Some(KeySpaces::Keep);
        for (at, path) in self.paths.iter().enumerate() {
            let pass = match self.passes[at].take() {
                Some(kept) => self.passes[at].insert(kept),
                None => &mut self.open(path, &mut io::empty())?.1,
            };
            let outline = &mut self.outlines[at];
            let notes = pass(action, &mut |number, mut row| {
                if keeps_spaces && let Ok(row) = &mut row {
                    row.key = row.padded;
                }
                let place = || format!("{} {number}", outline.format.unit());
                visit(Place(outline, number), row).with_context(place)
            });
            let mut notes = notes.map_err(|error| anyhow!("{}{error:#}", outline.prefix))?;
            notes.retain(|note| !outline.notes.contains(note));
            outline.notes.extend(notes);
        }
        Ok(())
    }

    /// Fails if columns that are chosen by their place stand in another order in some file.
    pub fn ensure_same_columns(&self) -> Result<()> {
        let mut named = (self.outlines.iter()).filter(|it| !it.picked.concat().is_empty());
        let first = named.next().map_or(&[][..], |it| &it.picked);
        for other in named {
            let is_moved = |(a, b)| a != b && other.names.contains(a);
            ensure!(
                !first.iter().zip(&other.picked).any(is_moved),
                "{}its columns stand in another order than before; name them with --key and --value",
                other.prefix
            );
        }
        Ok(())
    }

    /// The notes on all files. One that holds for them all is given once, with no name.
    pub fn notes(&self) -> Vec<String> {
        let is_common = |note: &&String| self.outlines.iter().all(|it| it.notes.contains(note));
        let common = self.outlines.iter().take(1).flat_map(|it| &it.notes);
        let mut notes = Vec::from_iter(common.filter(is_common).cloned());
        let common = notes.clone();
        for file in &self.outlines {
            let own = file.notes.iter().filter(|note| !common.contains(note));
            notes.extend(own.map(|note| format!("{}{note}", file.prefix)));
        }
        notes
    }
}
