//! The data of a paper's figure, and a drawing of it in text characters.

use serde::{Deserialize, Serialize};

use crate::format::{MISSING, Unit};
use crate::stats::Estimate;

const COLUMNS: usize = 61;
const ROWS: usize = 13;
const MARKS: [char; 8] = ['o', '+', 'x', '#', '@', '%', '&', '='];
/// The mark for a character cell in which points of several series fall.
const SEVERAL: char = '*';

/// One plot: several series on common axes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Curves {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    /// The quantity's name, with its unit.
    pub title: String,
    /// Whether the axis is logarithmic. Values of zero or less are then not drawn.
    pub log: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Series {
    pub name: String,
    /// The points, in order of `x`.
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    /// The mean over seeds, with its interval.
    pub y: Estimate,
}

impl Axis {
    pub fn linear(title: &str) -> Self {
        Self { title: title.to_owned(), log: false }
    }

    pub fn log(title: &str) -> Self {
        Self { title: title.to_owned(), log: true }
    }

    fn place(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    fn label(&self, place: f64) -> String {
        Unit::Plain.terse(if self.log { 10f64.powf(place) } else { place })
    }

    fn caption(&self) -> String {
        format!("{}{}", self.title, if self.log { ", log scale" } else { "" })
    }
}

impl Series {
    /// Makes a series from each `x` and its samples, one for each seed. An `x` whose mean is not
    /// finite is left out.
    pub fn of(name: &str, samples: impl IntoIterator<Item = (f64, Vec<f64>)>) -> Self {
        let point = |(x, samples): (f64, Vec<f64>)| {
            Some(Point { x, y: Estimate::of(&samples).filter(|y| y.mean.is_finite())? })
        };
        Self { name: name.to_owned(), points: samples.into_iter().filter_map(point).collect() }
    }
}

impl Curves {
    /// The values as a table: a header, and a row for each `x`.
    pub fn grid(&self) -> (Vec<String>, Vec<Vec<String>>) {
        let mut xs: Vec<f64> = self.series.iter().flat_map(|s| &s.points).map(|p| p.x).collect();
        xs.sort_by(f64::total_cmp);
        xs.dedup();
        let row = |x: f64| {
            let cells = self.series.iter().map(|series| {
                let point = series.points.iter().find(|point| point.x == x);
                point.map_or(MISSING.into(), |point| point.y.to_string())
            });
            [Unit::Plain.terse(x)].into_iter().chain(cells).collect()
        };
        let names = self.series.iter().map(|series| series.name.clone());
        (
            [self.x.title.clone()].into_iter().chain(names).collect(),
            xs.into_iter().map(row).collect(),
        )
    }

    /// Draws the means as marks joined by dots, with a legend. Returns `None` if there is nothing
    /// to draw.
    pub(crate) fn sketch(&self) -> Option<String> {
        let place = |point: &Point| [self.x.place(point.x), self.y.place(point.y.mean)];
        let lines: Vec<Vec<[f64; 2]>> = (self.series.iter())
            .map(|series| series.points.iter().map(place))
            .map(|places| places.filter(|at| at.iter().all(|part| part.is_finite())).collect())
            .collect();
        let range = |axis: usize| {
            let values = || lines.iter().flatten().map(|at| at[axis]);
            Some((values().reduce(f64::min)?, values().reduce(f64::max)?))
        };
        let ((left, right), (low, top)) = (range(0)?, range(1)?);
        let bottom = if self.y.log { low } else { low.min(0.0) };
        let cell = |value: f64, from: f64, to: f64, cells: usize| {
            let share = if to > from { (value - from) / (to - from) } else { 0.0 };
            share * (cells - 1) as f64
        };
        let spot = |&[x, y]: &[f64; 2]| [cell(x, left, right, COLUMNS), cell(y, bottom, top, ROWS)];

        let mut canvas = [[' '; COLUMNS]; ROWS];
        for pair in lines.iter().flat_map(|line| line.windows(2)) {
            let ([x0, y0], [x1, y1]) = (spot(&pair[0]), spot(&pair[1]));
            for x in (x0.ceil() as u32..x1.ceil() as u32).map(f64::from) {
                let y = y0 + (y1 - y0) * (x - x0) / (x1 - x0);
                canvas[y.round() as usize][x as usize] = '·';
            }
        }
        for (line, &mark) in lines.iter().zip(MARKS.iter().cycle()) {
            for [x, y] in line.iter().map(spot) {
                let there = &mut canvas[y.round() as usize][x.round() as usize];
                *there = if [' ', '·', mark].contains(there) { mark } else { SEVERAL };
            }
        }

        let mut text = vec![self.y.caption()];
        for (row, cells) in canvas.iter().enumerate().rev() {
            let value = bottom + (top - bottom) * row as f64 / (ROWS - 1) as f64;
            let label = if row % 4 == 0 { self.y.label(value) } else { String::new() };
            text.push(format!("{label:>9} │{}", String::from_iter(cells).trim_end()));
        }
        let [first, middle, last] = [left, (left + right) / 2.0, right].map(|x| self.x.label(x));
        text.push(format!("{:10}└{}", "", "─".repeat(COLUMNS)));
        text.push(format!("{:11}{first:<20}{middle:^21}{last:>20}", ""));
        text.push(format!("{:11}{}", "", self.x.caption()));
        let marks = self.series.iter().zip(MARKS.iter().cycle());
        let mut key: Vec<_> =
            marks.map(|(series, mark)| format!("{mark} {}", series.name)).collect();
        key.extend(canvas.as_flattened().contains(&SEVERAL).then(|| format!("{SEVERAL} several")));
        text.extend(key.chunks(4).map(|line| format!("{:11}{}", "", line.join("   "))));
        Some(text.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curves(series: &[&[(f64, f64)]]) -> Curves {
        let of = |(points, name): (&&[(f64, f64)], &str)| {
            Series::of(name, points.iter().map(|&(x, y)| (x, vec![y])))
        };
        let series = series.iter().zip(["a", "b"]).map(of).collect();
        Curves { title: String::new(), x: Axis::log("rate"), y: Axis::linear("ms"), series }
    }

    #[test]
    fn a_log_axis_spaces_decades_evenly_and_leaves_out_zero() {
        let sketch =
            curves(&[&[(0.0, 9.0), (0.1, 0.0), (1.0, 6.0), (10.0, 12.0)]]).sketch().unwrap();
        let column = |row: usize| sketch.lines().nth(row).unwrap().chars().position(|c| c == 'o');
        assert_eq!([column(13), column(7), column(1)], [Some(11), Some(41), Some(71)]);
    }

    #[test]
    fn series_without_a_common_x_share_a_table() {
        let (header, rows) = curves(&[&[(1.0, 5.0)], &[(0.5, 7.0), (1.0, f64::NAN)]]).grid();
        assert_eq!(header, ["rate", "a", "b"]);
        assert_eq!(rows, [["0.5", MISSING, "7.00"], ["1", "5.00", MISSING]]);
    }

    #[test]
    fn no_points_draw_nothing_and_equal_points_share_a_mark() {
        assert_eq!(curves(&[&[]]).sketch(), None);
        assert!(curves(&[&[(1.0, 0.0)], &[(1.0, 0.0)]]).sketch().unwrap().contains("│*"));
    }
}
