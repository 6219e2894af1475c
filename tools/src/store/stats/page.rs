//! `stats --html`: a store as one page, which loads nothing and runs no script.
//!
//! Keys are placed by their rank, so that every key type has an axis and skewed keys fill it evenly.

use std::fmt::Write;
use std::ops::Bound::{Excluded, Included, Unbounded};

use anyhow::Result;
use indicatif::HumanBytes;
use rankstore::{Db, PartStats, RunStats, Stats, TableStats};

use crate::report::{document, escaped};
use crate::store::reader::Reader;
use crate::store::table::Table;
use crate::text::{counted, grouped};

/// The drawing's width, and where the keys' axis lies in it.
const WIDTH: f64 = 1000.0;
const LEFT: f64 = 170.0;
const AXIS: f64 = 810.0;
/// The heights of a run's parts, of their radii, and of both with the gaps around them.
const STRIP: f64 = 22.0;
const RADII: f64 = 56.0;
const ROW: f64 = 104.0;
const LIVE: &str = "#0072b2";
const DEAD: &str = "#d55e00";
const BAND: &str = "#a8dcc9";
const MEDIAN: &str = "#00664a";

/// The page for the store called `name`.
pub fn page(name: &str, db: &Db, stats: &Stats) -> Result<String> {
    let (tables, log) = (
        counted(stats.tables.len() as u64, "table"),
        HumanBytes(stats.log_bytes),
    );
    let swatch = |colour| format!("<span style=\"color:{colour}\">■</span>");
    let [live, dead, band, median] = [LIVE, DEAD, BAND, MEDIAN].map(swatch);
    let mut body = format!(
        "<p>{tables}, {log} of log.</p>\n<p>Each row is a run, newest first. Each box is a {live} part, \
         over the keys that it spans; {dead} is the share of its entries that are hidden. Keys are \
         placed by rank. Below each part are the radii of its index, in entries on a logarithmic \
         scale: {band} from the least to the greatest, and {median} the median. A smaller radius means \
         less searching. Point at a part for its figures.</p>\n"
    );
    for stats in &stats.tables {
        let table = Table::open(db, &stats.name)?;
        section(&mut body, stats, &Reader::new(&table, None)?)?;
    }
    Ok(document(&format!("The store {name}"), &body))
}

fn section(html: &mut String, stats: &TableStats, reader: &Reader) -> Result<()> {
    writeln!(
        html,
        "<h2>{}</h2>\n<p>{} keys, {} values, {}: {} live entries, {} dead, {} in the memtable.</p>",
        escaped(&stats.name),
        escaped(&stats.key_type),
        escaped(&stats.value_type),
        reader.values.kind(),
        grouped(stats.live),
        grouped(stats.dead),
        grouped(stats.memtable_entries)
    )?;
    if stats.runs.is_empty() {
        return Ok(writeln!(html, "<p>It has no runs yet.</p>")?);
    }
    let height = 86.0 + ROW * stats.runs.len() as f64;
    writeln!(
        html,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" font-size=\"12\" role=\"img\" aria-label=\"Runs and parts\">"
    )?;
    draw_bytes(html, stats)?;
    let widest = stats.runs.iter().map(|run| run.index.max_radius).max();
    for (number, run) in stats.runs.iter().enumerate() {
        let top = 56.0 + ROW * number as f64;
        draw_run(html, run, top, 2 * widest.unwrap_or(0).max(1), reader)?;
    }
    draw_keys(html, height - 42.0, reader)?;
    Ok(writeln!(html, "</svg>")?)
}

fn rectangle(svg: &mut String, [x, y, width, height]: [f64; 4], fill: &str) -> Result<()> {
    Ok(writeln!(
        svg,
        "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" fill=\"{fill}\"/>"
    )?)
}

fn label(svg: &mut String, [x, y]: [f64; 2], anchor: &str, text: &str) -> Result<()> {
    let text = escaped(text);
    Ok(writeln!(
        svg,
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>"
    )?)
}

fn draw_bytes(svg: &mut String, stats: &TableStats) -> Result<()> {
    let all: u64 = stats.runs.iter().map(|run| run.bytes).sum();
    let dead = stats.dead_bytes.min(all);
    let live_width = AXIS * (all - dead) as f64 / all.max(1) as f64;
    label(svg, [0.0, 30.0], "start", "Bytes in runs")?;
    rectangle(svg, [LEFT, 20.0, live_width, 12.0], LIVE)?;
    rectangle(
        svg,
        [LEFT + live_width, 20.0, AXIS - live_width, 12.0],
        DEAD,
    )?;
    label(
        svg,
        [LEFT, 14.0],
        "start",
        &format!("{} live", HumanBytes(all - dead)),
    )?;
    label(
        svg,
        [LEFT + AXIS, 14.0],
        "end",
        &format!("{} dead", HumanBytes(dead)),
    )
}

fn draw_run(
    svg: &mut String,
    run: &RunStats,
    top: f64,
    scale: usize,
    reader: &Reader,
) -> Result<()> {
    let captions = [
        format!(
            "Level {}, {}",
            run.level,
            counted(run.parts.len() as u64, "part")
        ),
        format!("entries: {}", grouped(run.entries)),
        HumanBytes(run.bytes).to_string(),
        format!("median radius {}", run.index.median_radius),
    ];
    for (line, caption) in captions.iter().enumerate() {
        label(svg, [0.0, top + 15.0 * (line + 1) as f64], "start", caption)?;
    }
    let floor = top + STRIP + 6.0 + RADII;
    let level = |radius: usize| floor - RADII * (radius as f64).ln_1p() / (scale as f64).ln_1p();
    rectangle(svg, [LEFT, floor - RADII, AXIS, RADII], "#f4f4f4")?;
    label(
        svg,
        [LEFT - 5.0, floor - RADII + 9.0],
        "end",
        &grouped(scale as u64),
    )?;
    label(svg, [LEFT - 5.0, floor], "end", "radius 0")?;
    for part in &run.parts {
        let ((x, width), index) = (place(part, reader)?, &part.index);
        writeln!(
            svg,
            "<g class=\"part\"><title>{}</title>",
            escaped(&figures(part, reader)?)
        )?;
        let hidden = STRIP * part.hidden as f64 / part.entries.max(1) as f64;
        rectangle(svg, [x, top, width, STRIP], LIVE)?;
        rectangle(svg, [x, top + STRIP - hidden, width, hidden], DEAD)?;
        let (least, greatest) = (level(index.min_radius), level(index.max_radius));
        rectangle(svg, [x, greatest, width, least - greatest], BAND)?;
        rectangle(
            svg,
            [x, level(index.median_radius) - 1.0, width, 2.0],
            MEDIAN,
        )?;
        writeln!(svg, "</g>")?;
    }
    Ok(())
}

/// Where a part starts, and how wide it is. One that spans no live key still shows.
fn place(part: &PartStats, reader: &Reader) -> Result<(f64, f64)> {
    let [first, last] = part.bounds.clone();
    let len = reader.view.len()?.max(1) as f64;
    let at = |end| anyhow::Ok(AXIS * reader.count(&(Unbounded, end))? as f64 / len);
    let (start, end) = (at(Excluded(first))?, at(Included(last))?);
    Ok((LEFT + start, (end - start - 1.0).max(2.0)))
}

fn figures(part: &PartStats, reader: &Reader) -> Result<String> {
    let ([first, last], index) = (&part.bounds, &part.index);
    Ok(format!(
        "{} to {}: {} entries, {} hidden, {}; {}; radius {} to {}, median {}",
        short_key(first, reader)?,
        short_key(last, reader)?,
        grouped(part.entries),
        grouped(part.hidden),
        HumanBytes(part.bytes),
        counted(index.atoms as u64, "atom"),
        index.min_radius,
        index.max_radius,
        index.median_radius
    ))
}

fn short_key(key: &[u8], reader: &Reader) -> Result<String> {
    const LONGEST: usize = 22;
    let shown = reader.notation.show(key)?;
    Ok(match shown.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}…", &shown[..end]),
        None => shown,
    })
}

/// Labels the axis with the least key, the quartiles and the greatest.
fn draw_keys(svg: &mut String, top: f64, reader: &Reader) -> Result<()> {
    let len = reader.view.len()?;
    label(svg, [0.0, top + 18.0], "start", "Keys, by rank")?;
    rectangle(svg, [LEFT, top, AXIS, 1.0], "#555")?;
    for (quarter, anchor) in (0..).zip(["start", "middle", "middle", "middle", "end"]) {
        let x = LEFT + (AXIS - 1.0) * quarter as f64 / 4.0;
        if let Some((key, _)) = reader
            .view
            .select((len * quarter / 4).min(len.saturating_sub(1)))?
        {
            rectangle(
                svg,
                [x, top, 1.0, 5.0 + 15.0 * (quarter % 2) as f64],
                "#555",
            )?;
            // Long keys would run into their neighbours on one line.
            let drop = 15.0 * (quarter % 2) as f64;
            label(
                svg,
                [x, top + 18.0 + drop],
                anchor,
                &short_key(&key, reader)?,
            )?;
        }
    }
    Ok(())
}
