//! What a chart shows, apart from how it is drawn.
//!
//! Series, groups and kinds of mark come into being when they are first named, and keep that order.

use super::{bars, plot};

/// One axis. Its label should end with the unit, as in "Latency (ns)".
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) label: String,
    pub(super) logarithmic: bool,
    pub(super) is_time: bool,
}

impl Axis {
    /// An evenly divided axis that includes zero.
    pub fn linear(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            logarithmic: false,
            is_time: false,
        }
    }

    /// An axis that is logarithmic if its values span a factor of ten, and linear otherwise. Zero,
    /// if it occurs, gets a tick of its own at the low end.
    pub fn log(label: impl Into<String>) -> Self {
        Self {
            logarithmic: true,
            ..Self::linear(label)
        }
    }

    /// Takes the values as nanoseconds, and shows each with the unit that suits it.
    pub fn of_time(self) -> Self {
        Self {
            is_time: true,
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Scatter,
    Lines,
    Bars,
}

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
    /// Half the width of the confidence interval of `y`.
    pub(super) error: f64,
    /// The text beside a scattered point, or the group of a bar.
    pub(super) label: String,
}

#[derive(Clone, Debug)]
pub(super) struct Series {
    pub(super) name: String,
    pub(super) points: Vec<Point>,
    /// Which colour and marker it takes.
    pub(super) style: usize,
}

/// A chart, filled point by point. Values that are not finite are left out.
#[derive(Clone, Debug)]
pub struct Chart {
    pub(super) title: String,
    pub(super) kind: Kind,
    pub(super) x: Axis,
    pub(super) y: Axis,
    pub(super) series: Vec<Series>,
    /// Events along the x axis, as one series for each kind.
    pub(super) marks: Vec<Series>,
}

impl Chart {
    /// Separate points, with the Pareto front of those lowest on both axes.
    pub fn scatter(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self::new(title.into(), Kind::Scatter, x, y)
    }

    /// One line for each series, through its points in the order given.
    pub fn lines(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self::new(title.into(), Kind::Lines, x, y)
    }

    /// A panel for each group, and in it a named bar for each series.
    pub fn bars(title: impl Into<String>, value: Axis) -> Self {
        Self::new(title.into(), Kind::Bars, Axis::linear(""), value)
    }

    fn new(title: String, kind: Kind, x: Axis, y: Axis) -> Self {
        Self {
            title,
            kind,
            x,
            y,
            series: Vec::new(),
            marks: Vec::new(),
        }
    }

    /// Adds a point to a scatter or line chart.
    pub fn point(&mut self, series: &str, x: f64, y: f64) {
        self.labelled_point(series, "", x, y);
    }

    /// Adds a point with a short text beside it, such as the parameter that gave it.
    pub fn labelled_point(&mut self, series: &str, label: &str, x: f64, y: f64) {
        add(&mut self.series, series, label, [x, y, 0.0]);
    }

    /// Adds a bar. `error` is half the width of its confidence interval, or 0 for none.
    pub fn bar(&mut self, series: &str, group: &str, value: f64, error: f64) {
        let error = if error.is_finite() { error } else { 0.0 };
        add(&mut self.series, series, group, [0.0, value, error]);
    }

    /// Marks an event of some kind, such as "merge", on a line chart.
    pub fn mark(&mut self, kind: &str, x: f64) {
        add(&mut self.marks, kind, "", [x, 0.0, 0.0]);
    }

    /// Takes over the styles of an earlier chart that has all of this one's series.
    pub(super) fn match_styles(&mut self, earlier: &[Self]) {
        let styles_in = |chart: &Self| -> Option<Vec<usize>> {
            let twin = |name| chart.series.iter().find(|other| other.name == name);
            let twins = self.series.iter().map(|series| twin(series.name.as_str()));
            twins.map(|twin| Some(twin?.style)).collect()
        };
        let styles = earlier.iter().find_map(styles_in).unwrap_or_default();
        for (series, style) in self.series.iter_mut().zip(styles) {
            series.style = style;
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.series.is_empty()
    }

    pub(super) fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|series| &series.points)
    }

    pub(super) fn to_svg(&self) -> anyhow::Result<String> {
        match self.kind {
            Kind::Bars => bars::draw(self),
            Kind::Scatter | Kind::Lines => plot::draw(self),
        }
    }
}

fn add(all: &mut Vec<Series>, name: &str, label: &str, [x, y, error]: [f64; 3]) {
    if !(x.is_finite() && y.is_finite()) {
        return;
    }
    let label = label.to_owned();
    let point = Point { x, y, error, label };
    match all.iter_mut().find(|series| series.name == name) {
        Some(series) => series.points.push(point),
        None => all.push(Series {
            name: name.to_owned(),
            points: vec![point],
            style: all.len(),
        }),
    }
}
