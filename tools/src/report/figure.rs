//! The look that all charts share: the canvas, type, colours, markers and the legend.
//!
//! Colour never stands alone. Series differ in their marker too, and bars are named in place.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::text::printable;

pub(super) type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Pixel = (i32, i32);

pub(super) const INK: RGBColor = RGBColor(34, 34, 34);
pub(super) const GREY: RGBColor = RGBColor(130, 130, 130);
pub(super) const GRID: RGBColor = RGBColor(230, 230, 230);
pub(super) const TITLE_HEIGHT: i32 = 34;
pub(super) const LINE_HEIGHT: i32 = 20;

/// Okabe and Ito's colours, which stay apart for colour-blind readers, less the faint yellow.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

/// Outlines of markers. Their number is coprime to the palette's, so pairs are slow to repeat.
const SHAPES: [&[Pixel]; 5] = [
    &[
        (-4, -2),
        (-2, -4),
        (2, -4),
        (4, -2),
        (4, 2),
        (2, 4),
        (-2, 4),
        (-4, 2),
    ],
    &[(0, -5), (5, 4), (-5, 4)],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -5), (5, 0), (0, 5), (-5, 0)],
    &[(0, 5), (5, -4), (-5, -4)],
];

pub(super) fn colour(series: usize) -> RGBColor {
    PALETTE[series % PALETTE.len()]
}

pub(super) fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

/// A generous guess at the width of `text` in the usual type; the reader's font is not known here.
pub(super) fn text_width(text: &str) -> i32 {
    7 * printable(text).chars().count() as i32
}

/// Draws a titled figure of the given size and returns its SVG.
pub(super) fn render(
    title: &str,
    (width, height): Pixel,
    draw: impl FnOnce(&Canvas) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let size = (width as u32, height as u32);
        let canvas = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        canvas.fill(&WHITE)?;
        let fitting_size = 16 * (width - 20) / text_width(title).max(1);
        let size = fitting_size.clamp(10, 19) as u32;
        write(&canvas, title, (width / 2, 16), HPos::Center, size)?;
        draw(&canvas)?;
        canvas.present()?;
    }
    Ok(svg)
}

pub(super) fn write(canvas: &Canvas, text: &str, at: Pixel, align: HPos, size: u32) -> Result<()> {
    let style = font(size).pos(Pos::new(align, VPos::Center));
    Ok(canvas.draw_text(&printable(text), &style, at)?)
}

pub(super) fn line(canvas: &Canvas, path: Vec<Pixel>, colour: RGBColor, width: u32) -> Result<()> {
    Ok(canvas.draw(&PathElement::new(path, colour.stroke_width(width)))?)
}

pub(super) fn marker(canvas: &Canvas, series: usize, colour: RGBColor, at: Pixel) -> Result<()> {
    let shape = SHAPES[series % SHAPES.len()].iter();
    let mut outline: Vec<_> = shape.map(|(x, y)| (at.0 + x, at.1 + y)).collect();
    // Once every pair of colour and shape is taken, markers turn hollow.
    if series / (PALETTE.len() * SHAPES.len()) % 2 == 1 {
        outline.push(outline[0]);
        return line(canvas, outline, colour, 1);
    }
    Ok(canvas.draw(&Polygon::new(outline, colour.filled()))?)
}

/// What stands before a name in the legend.
pub(super) struct Swatch {
    pub(super) colour: RGBColor,
    pub(super) marker: Option<usize>,
    pub(super) line: bool,
}

/// Names below a plot, in as many rows as they need.
pub(super) struct Legend<'a> {
    pub(super) entries: Vec<(&'a str, Swatch)>,
    pub(super) width: i32,
}

impl Legend<'_> {
    const SWATCH_WIDTH: i32 = 30;

    fn column_width(&self) -> i32 {
        let widths = self.entries.iter().map(|(name, _)| text_width(name));
        widths.max().unwrap_or(0) + Self::SWATCH_WIDTH + 12
    }

    fn columns(&self) -> usize {
        let fitting = (self.width / self.column_width()) as usize;
        fitting.min(self.entries.len()).max(1)
    }

    pub(super) fn height(&self) -> i32 {
        self.entries.len().div_ceil(self.columns()) as i32 * LINE_HEIGHT + 8
    }

    pub(super) fn draw(&self, canvas: &Canvas, top: i32) -> Result<()> {
        let (columns, column_width) = (self.columns(), self.column_width());
        let left = ((self.width - columns as i32 * column_width) / 2).max(0) + 8;
        for (i, (name, swatch)) in self.entries.iter().enumerate() {
            let x = left + (i % columns) as i32 * column_width;
            let y = top + (i / columns) as i32 * LINE_HEIGHT + LINE_HEIGHT / 2;
            if swatch.line {
                line(canvas, vec![(x, y), (x + 24, y)], swatch.colour, 2)?;
            }
            if let Some(series) = swatch.marker {
                marker(canvas, series, swatch.colour, (x + 12, y))?;
            }
            write(canvas, name, (x + Self::SWATCH_WIDTH, y), HPos::Left, 15)?;
        }
        Ok(())
    }
}
