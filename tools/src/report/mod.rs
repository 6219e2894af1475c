//! The results of a measuring command, and the forms they leave in: a readable table, CSV, one
//! self-contained HTML page, and SVG plots.
//!
//! A command fills a [`Report`] and hands it to [`Output::emit`]. Text from a user stays text in
//! every form, and no form holds the folder part of a path.

mod bars;
mod chart;
mod figure;
mod html;
mod output;
mod plot;
mod provenance;
mod scale;
mod table;

pub use chart::{Axis, Chart};
pub use html::{document, escaped};
pub use output::Output;
pub use table::{Cell, Row, Table};

/// Everything that one run of a command found.
#[derive(Debug)]
pub struct Report {
    title: String,
    /// The rows that `--csv` writes.
    results: Table,
    summaries: Vec<(String, Table)>,
    charts: Vec<Chart>,
    facts: Vec<(String, String)>,
    notes: Vec<String>,
}

impl Report {
    /// An empty report. The machine and the command line are recorded without being asked for.
    pub fn new(title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            results: Table::default(),
            summaries: Vec::new(),
            charts: Vec::new(),
            facts: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Adds a row to the results, which are what `--csv` writes.
    pub fn push(&mut self, row: Row) {
        self.results.push(row);
    }

    /// Adds a further table, shown after the results on the terminal and on the page.
    pub fn summary(&mut self, title: impl Into<String>, table: Table) {
        if !table.is_empty() {
            self.summaries.push((title.into(), table));
        }
    }

    /// Adds a chart to the page. One with nothing to draw is left out.
    pub fn chart(&mut self, mut chart: Chart) {
        if !chart.is_empty() {
            chart.match_styles(&self.charts);
            self.charts.push(chart);
        }
    }

    /// Records a setting that a reader needs to repeat the run, such as the seed.
    pub fn fact(&mut self, name: impl Into<String>, value: impl ToString) {
        self.facts.push((name.into(), value.to_string()));
    }

    /// Adds a sentence for standard error and the page.
    pub fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }
}
