//! Draws bar charts: a panel for each group, with lying bars that are named at the left and carry
//! their value. The figure grows with the series, so any number of them stays legible.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::chart::Chart;
use super::figure::{self, Canvas, GRID, INK, LINE_HEIGHT, Pixel, TITLE_HEIGHT};
use super::scale::Scale;

const PANELS_PER_ROW: usize = 3;
const ROW_WIDTH: i32 = 780;
/// Room to the right of a panel's longest bar, for its value.
const VALUE_WIDTH: i32 = 58;
const HEADING_HEIGHT: i32 = 24;
const TICKS_HEIGHT: i32 = 28;
/// Panels share one scale unless their longest bars differ by more than this factor.
const SHARED_SCALE_SPREAD: f64 = 4.0;

pub(super) fn draw(chart: &Chart) -> Result<String> {
    let mut groups: Vec<&str> = Vec::new();
    for bar in chart.points() {
        if !groups.contains(&bar.label.as_str()) {
            groups.push(&bar.label);
        }
    }
    let rows = groups.len().div_ceil(PANELS_PER_ROW);
    let columns = groups.len().div_ceil(rows);
    let names = chart.series.iter().map(|it| figure::text_width(&it.name));
    let left = names.max().unwrap_or(0) + 16;
    let panel_width = ROW_WIDTH / columns.max(2) as i32;
    let panel_height = HEADING_HEIGHT + chart.series.len() as i32 * LINE_HEIGHT + TICKS_HEIGHT;
    let width = left + columns as i32 * panel_width;
    let height = TITLE_HEIGHT + rows as i32 * panel_height + LINE_HEIGHT + 4;
    figure::render(&chart.title, (width, height), |canvas| {
        for (i, (group, scale)) in groups.iter().zip(scales(chart, &groups)).enumerate() {
            let x = left + (i % columns) as i32 * panel_width;
            let y = TITLE_HEIGHT + (i / columns) as i32 * panel_height + HEADING_HEIGHT;
            let panel = Panel {
                group,
                scale,
                corner: (x, y),
                width: panel_width - VALUE_WIDTH,
            };
            panel.draw_frame(canvas, chart.series.len())?;
            panel.draw_bars(canvas, chart, i % columns == 0)?;
        }
        let foot = ((left + width) / 2, height - 14);
        figure::write(canvas, &chart.y.label, foot, HPos::Center, 16)
    })
}

fn scales(chart: &Chart, groups: &[&str]) -> Vec<Scale> {
    let ends = |group: Option<&str>| -> Vec<f64> {
        let bars = chart.points();
        let bars = bars.filter(|bar| group.is_none_or(|group| bar.label == group));
        bars.map(|bar| bar.y + bar.error).collect()
    };
    let longest = |group| ends(group).into_iter().fold(0.0, f64::max);
    let is_alike = |group| longest(Some(group)) * SHARED_SCALE_SPREAD >= longest(None);
    let shared = groups.iter().all(|group| is_alike(group));
    let fit = |group| Scale::fit(&chart.y, ends(group).into_iter(), 4);
    let scales = groups.iter().map(|&group| fit((!shared).then_some(group)));
    scales.collect()
}

struct Panel<'a> {
    group: &'a str,
    scale: Scale,
    corner: Pixel,
    width: i32,
}

impl Panel<'_> {
    fn column(&self, value: f64) -> i32 {
        let left = self.corner.0;
        self.scale.map(&value, (left, left + self.width)).max(left)
    }

    fn draw_frame(&self, canvas: &Canvas, bars: usize) -> Result<()> {
        let (left, top) = self.corner;
        let (right, bottom) = (left + self.width, top + bars as i32 * LINE_HEIGHT);
        let heading = ((left + right) / 2, top - HEADING_HEIGHT / 2);
        figure::write(canvas, self.group, heading, HPos::Center, 16)?;
        for &tick in self.scale.ticks() {
            let x = self.column(tick);
            figure::line(canvas, vec![(x, top), (x, bottom + 4)], GRID, 1)?;
            let below = (x, bottom + 13);
            figure::write(canvas, &self.scale.label(tick), below, HPos::Center, 14)?;
        }
        let axes = vec![(left, top), (left, bottom), (right, bottom)];
        figure::line(canvas, axes, INK, 1)
    }

    fn draw_bars(&self, canvas: &Canvas, chart: &Chart, named: bool) -> Result<()> {
        let (left, top) = self.corner;
        for (i, series) in chart.series.iter().enumerate() {
            let y = top + i as i32 * LINE_HEIGHT + LINE_HEIGHT / 2;
            if named {
                figure::write(canvas, &series.name, (left - 6, y), HPos::Right, 15)?;
            }
            let Some(bar) = series.points.iter().find(|bar| bar.label == self.group) else {
                continue;
            };
            let corners = [(left + 1, y - 7), (self.column(bar.y).max(left + 2), y + 7)];
            // Bars are named in place, so the palette's black, which would hide the whisker, is spared.
            canvas.draw(&Rectangle::new(
                corners,
                figure::colour(series.style % 6).filled(),
            ))?;
            let [low, high] = [-bar.error, bar.error].map(|error| self.column(bar.y + error));
            if high > low {
                let cap = |x| [(x, y), (x, y - 3), (x, y + 3), (x, y)];
                figure::line(canvas, [cap(low), cap(high)].concat(), INK, 1)?;
            }
            figure::write(
                canvas,
                &self.scale.label(bar.y),
                (high + 5, y),
                HPos::Left,
                14,
            )?;
        }
        Ok(())
    }
}
