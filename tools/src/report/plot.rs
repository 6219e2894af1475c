//! Draws scatter and line charts.

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::chart::{Chart, Kind, Point};
use super::figure::{self, Canvas, GREY, GRID, INK, Legend, Pixel, Swatch, TITLE_HEIGHT};
use super::scale::Scale;

const WIDTH: i32 = 620;
const PLOT_HEIGHT: i32 = 320;
/// Each kind of mark has a lane above the plot.
const LANE_HEIGHT: i32 = 12;
/// More markers than this would hide a line.
const MARKERS_PER_LINE: usize = 14;
/// More marks than this get no rule across the plot.
const RULED_MARKS: usize = 4;

pub(super) fn draw(chart: &Chart) -> Result<String> {
    let legend = legend(chart);
    let top = TITLE_HEIGHT + 4 + chart.marks.len() as i32 * LANE_HEIGHT;
    let size = (WIDTH, top + PLOT_HEIGHT + legend.height());
    figure::render(&chart.title, size, |canvas| {
        let marks = chart.marks.iter().flat_map(|kind| &kind.points);
        let x = Scale::fit(&chart.x, chart.points().chain(marks).map(|it| it.x), 8);
        let y = Scale::fit(&chart.y, chart.points().map(|it| it.y), 7);
        let area = canvas.margin(top, legend.height(), 8, 24);
        let mut plot = ChartBuilder::on(&area)
            .x_label_area_size(46)
            .y_label_area_size(70)
            .build_cartesian_2d(x, y)?;
        plot.configure_mesh()
            .bold_line_style(GRID)
            .axis_style(INK)
            .label_style(figure::font(15))
            .axis_desc_style(figure::font(16))
            .x_desc(&chart.x.label)
            .y_desc(&chart.y.label)
            .draw()?;
        let place = |point: &Point| plot.backend_coord(&(point.x, point.y));
        let (_, rows) = plot.plotting_area().get_pixel_range();
        draw_marks(canvas, chart, &place, rows.end - 1)?;
        if chart.kind == Kind::Scatter {
            draw_front(canvas, chart, &place)?;
        }
        draw_series(canvas, chart, &place)?;
        draw_labels(canvas, chart, &place)?;
        legend.draw(canvas, top + PLOT_HEIGHT + 6)
    })
}

fn legend(chart: &Chart) -> Legend<'_> {
    let swatch = |colour, marker, line| Swatch {
        colour,
        marker,
        line,
    };
    let mut entries = Vec::new();
    for series in &chart.series {
        let style = series.style;
        let swatch = swatch(
            figure::colour(style),
            Some(style),
            chart.kind == Kind::Lines,
        );
        entries.push((series.name.as_str(), swatch));
    }
    for (i, kind) in chart.marks.iter().enumerate() {
        entries.push((kind.name.as_str(), swatch(GREY, Some(mark_shape(i)), false)));
    }
    if chart.kind == Kind::Scatter {
        entries.push(("Pareto front", swatch(GREY, None, true)));
    }
    Legend {
        entries,
        width: WIDTH,
    }
}

/// Marks take their shapes from the far end of those that series take.
fn mark_shape(kind: usize) -> usize {
    4 - kind % 5
}

fn draw_marks(
    canvas: &Canvas,
    chart: &Chart,
    place: &impl Fn(&Point) -> Pixel,
    bottom: i32,
) -> Result<()> {
    for (i, kind) in chart.marks.iter().enumerate() {
        let lane = TITLE_HEIGHT + 2 + i as i32 * LANE_HEIGHT;
        let mut columns: Vec<_> = kind.points.iter().map(|mark| place(mark).0).collect();
        columns.dedup();
        for &x in &columns {
            if columns.len() <= RULED_MARKS {
                let rule = vec![(x, lane), (x, bottom)];
                canvas.draw(&PathElement::new(rule, GREY.mix(0.6)))?;
            }
            figure::marker(canvas, mark_shape(i), GREY, (x, lane))?;
        }
    }
    Ok(())
}

/// The points that no other beats on both axes, from left to right.
fn pareto_front<'a>(points: impl Iterator<Item = &'a Point>) -> Vec<&'a Point> {
    let mut front: Vec<_> = points.collect();
    front.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let mut lowest = f64::INFINITY;
    front.retain(|point| {
        let is_lower = point.y < lowest;
        lowest = lowest.min(point.y);
        is_lower
    });
    front
}

fn draw_front(canvas: &Canvas, chart: &Chart, place: &impl Fn(&Point) -> Pixel) -> Result<()> {
    let mut stairs: Vec<Pixel> = Vec::new();
    for (x, y) in pareto_front(chart.points()).into_iter().map(place) {
        if let Some(&(_, level)) = stairs.last() {
            stairs.push((x, level));
        }
        stairs.push((x, y));
    }
    figure::line(canvas, stairs, GREY, 2)
}

fn draw_series(canvas: &Canvas, chart: &Chart, place: &impl Fn(&Point) -> Pixel) -> Result<()> {
    // Backwards, so that the first series lies on top.
    for series in chart.series.iter().rev() {
        let (style, colour) = (series.style, figure::colour(series.style));
        let path: Vec<_> = series.points.iter().map(place).collect();
        let mut stride = 1;
        if chart.kind == Kind::Lines {
            stride = path.len().div_ceil(MARKERS_PER_LINE);
            figure::line(canvas, path.clone(), colour, 2)?;
        }
        for &at in path.iter().skip(style % stride).step_by(stride) {
            figure::marker(canvas, style, colour, at)?;
        }
    }
    Ok(())
}

/// Puts each label on the first side of its point where it covers nothing, or leaves it out.
fn draw_labels(canvas: &Canvas, chart: &Chart, place: &impl Fn(&Point) -> Pixel) -> Result<()> {
    let mut taken: Vec<(Pixel, i32)> = chart.points().map(|it| (place(it), 4)).collect();
    for point in chart.points().filter(|point| !point.label.is_empty()) {
        let (x, y) = place(point);
        let reach = figure::text_width(&point.label) * 3 / 7 + 1;
        let is_free = |&(x, y): &Pixel| {
            let clears = |&((u, v), other): &(Pixel, i32)| {
                (x - u).abs() >= reach + other || (y - v).abs() >= 11
            };
            x + reach <= WIDTH && taken.iter().all(clears)
        };
        let sides = [
            (x + reach + 7, y),
            (x, y - 12),
            (x, y + 13),
            (x - reach - 7, y),
        ];
        if let Some(at) = sides.into_iter().find(is_free) {
            figure::write(canvas, &point.label, at, HPos::Center, 13)?;
            taken.push((at, reach));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Axis;

    #[test]
    fn the_front_holds_only_unbeaten_points() {
        let mut chart = Chart::scatter("", Axis::log(""), Axis::linear(""));
        for (x, y) in [(4.0, 2.0), (0.0, 9.0), (2.0, 5.0), (2.0, 3.0), (3.0, 3.0)] {
            chart.point("a", x, y);
        }
        let front = pareto_front(chart.points());
        let front: Vec<_> = front.iter().map(|point| (point.x, point.y)).collect();
        assert_eq!(front, [(0.0, 9.0), (2.0, 3.0), (4.0, 2.0)]);
    }
}
