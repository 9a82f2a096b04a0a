//! Draws curves, dots and bands on two axes, as SVG.

#![allow(dead_code, reason = "each example uses some of the marks")]

use std::fmt::{self, Write};

const COLOURS: [&str; 3] = ["#1f4e9c", "#c8551b", "#2a8a4a"];

/// A title, and the values that get a tick. The first and the last are the ends.
pub type Axis<'a> = (&'a str, &'a [f64]);

pub struct Chart<'a> {
    axes: [Axis<'a>; 2],
    marks: String,
    curves: usize,
}

impl<'a> Chart<'a> {
    pub fn new(across: Axis<'a>, up: Axis<'a>) -> Self {
        Self { axes: [across, up], marks: String::new(), curves: 0 }
    }

    fn place(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let share = |value: f64, ticks: &[f64]| {
            ((value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0])).clamp(0.0, 1.0)
        };
        (60.0 + 520.0 * share(x, self.axes[0].1), 310.0 - 290.0 * share(y, self.axes[1].1))
    }

    fn path(&self, points: impl Iterator<Item = (f64, f64)>) -> String {
        points.map(|point| self.place(point)).map(|(x, y)| format!("{x:.1},{y:.1} ")).collect()
    }

    pub fn curve(mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let (path, colour, down) = (
            self.path(points.into_iter()),
            COLOURS[self.curves % COLOURS.len()],
            40 + 18 * self.curves,
        );
        self.marks += &format!(
            "<polyline points='{path}' fill='none' stroke='{colour}' stroke-width='2'/><text x='570' y='{down}' fill='{colour}' text-anchor='end'>{name}</text>"
        );
        Self { curves: self.curves + 1, ..self }
    }

    /// Each point is a place, a value and its error. The band reaches two errors to each side.
    pub fn band(mut self, points: &[(f64, f64, f64)]) -> Self {
        let edge = |errors: f64| points.iter().map(move |&(x, y, error)| (x, y + errors * error));
        self.marks += &format!(
            "<polygon points='{}' fill='lightblue'/>",
            self.path(edge(2.0).chain(edge(-2.0).rev()))
        );
        self
    }

    pub fn dots(mut self, points: &[(f64, f64)]) -> Self {
        for &point in points {
            let (x, y) = self.place(point);
            self.marks += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='2.5'/>");
        }
        self
    }
}

impl fmt::Display for Chart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([(across, xs), (up, ys)], mut ticks) = (self.axes, String::new());
        xs.iter().try_for_each(|&x| {
            write!(ticks, "<text x='{:.0}' y='326'>{x}</text>", self.place((x, 0.0)).0)
        })?;
        ys.iter().try_for_each(|&y| {
            write!(ticks, "<text x='44' y='{:.0}'>{y}</text>", 4.0 + self.place((0.0, y)).1)
        })?;
        write!(
            f,
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 600 355' font-family='sans-serif' font-size='12' text-anchor='middle'>\
             <rect width='600' height='355' fill='white'/><rect x='60' y='20' width='520' height='290' fill='none' stroke='silver'/>{ticks}\
             <text x='320' y='346'>{across}</text><text transform='translate(18 165) rotate(-90)'>{up}</text>{}</svg>",
            self.marks
        )
    }
}
