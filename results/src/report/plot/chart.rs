//! Charts of series on two axes.

use super::Figure;
use super::axis::{Axis, Scale, Spacing};
use super::canvas::{Canvas, FRAME, GRID, INK, MUTED, Pen, Spot, shortened, stroke, width_of};
use crate::format::Unit;
use crate::stats::Estimate;

const WIDTH: f64 = 540.0;
const PLOT_HEIGHT: f64 = 240.0;
const LINE: f64 = 17.0;

pub struct Chart {
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub draw: Draw,
}

/// How a chart draws its series.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Draw {
    /// A step line, on which each value holds until the next.
    Steps,
    /// Marks with their confidence intervals, joined by lines.
    Lines,
    /// Marks with the series' name beside them, in place of a legend.
    Named,
    /// Marks and a diagonal, on which the two axes have equal values.
    Agreement,
}

/// A named set of points. Its index in the chart chooses its [`Pen`], so it looks the same in every
/// chart.
pub struct Series {
    pub name: String,
    pub dots: Vec<Dot>,
}

#[derive(Clone)]
pub struct Dot {
    pub x: Estimate,
    pub y: Estimate,
    /// Text for the tooltip, which tells this point from the others of its series.
    pub note: String,
}

impl Dot {
    pub fn exact(x: f64, y: f64) -> Self {
        let [x, y] = [x, y].map(Estimate::exact);
        Self { x, y, note: String::new() }
    }
}

struct Frame {
    scales: [Scale; 2],
    left: f64,
    top: f64,
}

impl Frame {
    const RIGHT: f64 = WIDTH - 26.0;

    fn spot(&self, x: f64, y: f64) -> Spot {
        [
            self.left + self.scales[0].at(x) * (Self::RIGHT - self.left),
            self.top + (1.0 - self.scales[1].at(y)) * PLOT_HEIGHT,
        ]
    }
}

impl Chart {
    /// Plots the distribution and the tail of response times, and the tail of staleness. Each
    /// series is a name with two tail curves, for response time and for staleness. A curve's points
    /// are values with the share of reads above them.
    pub fn distributions(series: &[(String, [Vec<[f64; 2]>; 2])]) -> Vec<Figure> {
        let chart = |index: usize, y: Axis| {
            let series = series.iter().map(|(name, tails)| {
                let tail = &tails[index];
                let start = tail.first().filter(|[value, _]| *value > 0.0).map(|_| [0.0, 1.0]);
                let dot = |[value, above]: [f64; 2]| {
                    Dot::exact(value, if y.spacing == Spacing::Log { above } else { 1.0 - above })
                };
                match tail.last() {
                    Some([0.0, _]) => Series { name: format!("{name} (all 0)"), dots: Vec::new() },
                    _ => {
                        let dots = start.into_iter().chain(tail.iter().copied()).map(dot);
                        Series { name: name.clone(), dots: dots.collect() }
                    }
                }
            });
            let x = Axis::new(["Response time", "Staleness"][index], Unit::Seconds, Spacing::Log);
            Self { x, series: series.collect(), y, draw: Draw::Steps }
        };
        let share = |title, spacing| Axis::new(title, Unit::Share, spacing);
        let has = |index: usize| series.iter().any(|(_, tails)| !tails[index].is_empty());
        let mut figures = Vec::new();
        if has(0) {
            let within = chart(0, share("Reads answered within", Spacing::Linear));
            figures.push(within.figure("Response time", "Further up and to the left is faster."));
            let slower = chart(0, share("Reads that took longer", Spacing::Log));
            let caption = "A curve crosses 1% at its p99, and ends at its slowest read.";
            figures.push(slower.figure("Response time, tail", caption));
        }
        if has(1) {
            let staler = chart(1, share("Reads that were staler", Spacing::Log));
            let caption = "A curve starts at the share of stale reads, and ends at the stalest.";
            figures.push(staler.figure("Staleness, tail", caption));
        }
        figures
    }

    pub fn figure(&self, title: &str, caption: &str) -> Figure {
        let mut canvas = Canvas::default();
        let scales = self.scales();
        let left = 34.0 + scales[1].ticks.iter().map(|(_, t)| width_of(t)).fold(14.0, f64::max);
        let frame = Frame { scales, left, top: self.legend(&mut canvas, left) };
        self.axes(&mut canvas, &frame);
        for (index, series) in self.series.iter().enumerate() {
            self.series(&mut canvas, &frame, series, Pen(index));
        }
        if self.draw == Draw::Named {
            self.names(&mut canvas, &frame);
        }
        if self.dots().next().is_none() {
            let middle = [(left + Frame::RIGHT) / 2.0, frame.top + PLOT_HEIGHT / 2.0];
            canvas.text(middle, "middle", MUTED, "Nothing to draw");
        }
        let size = [WIDTH, frame.top + PLOT_HEIGHT + 46.0];
        Figure { title: title.into(), caption: caption.into(), size, canvas }
    }

    fn dots(&self) -> impl Iterator<Item = &Dot> {
        self.series.iter().flat_map(|series| &series.dots)
    }

    fn scales(&self) -> [Scale; 2] {
        [0, 1].map(|index| {
            let is_here = |at: usize| at == index || self.draw == Draw::Agreement;
            let all = || {
                let both = self.dots().flat_map(|dot| [(0, dot.x), (1, dot.y)]);
                both.filter(|(at, _)| is_here(*at)).map(|(_, estimate)| estimate)
            };
            let values: Vec<f64> = all().map(|estimate| estimate.mean).collect();
            let reach: Vec<f64> = all().filter_map(|e| Some(e.mean + e.margin?)).collect();
            [&self.x, &self.y][index].fit(&values, &reach)
        })
    }

    /// Draws the legend, and returns the y at which the plot can begin.
    fn legend(&self, canvas: &mut Canvas, left: f64) -> f64 {
        if self.draw == Draw::Named || matches!(&self.series[..], [one] if one.name.is_empty()) {
            return 14.0;
        }
        let [mut x, mut y] = [left, 10.0];
        for (index, series) in self.series.iter().enumerate() {
            let (pen, name) = (Pen(index), shortened(&series.name, 40));
            if x > left && x + 26.0 + width_of(&name) > WIDTH {
                [x, y] = [left, y + LINE];
            }
            if self.draw != Draw::Agreement {
                canvas.line(&[[x, y], [x + 22.0, y]], &pen.stroke(), "");
            }
            if self.draw != Draw::Steps {
                canvas.mark([x + 11.0, y], index, 3.6, pen.colour(), "");
            }
            canvas.text([x + 26.0, y], "start", INK, &name);
            x += 36.0 + width_of(&name);
        }
        y + 20.0
    }

    fn axes(&self, canvas: &mut Canvas, frame: &Frame) {
        let Frame { left, top, scales: [across, up] } = frame;
        let (left, top, bottom, grid) = (*left, *top, top + PLOT_HEIGHT, stroke(GRID, 1.0));
        let room = (Frame::RIGHT - left) / across.ticks.len().max(1) as f64;
        let mut free_from = 0.0;
        for (value, label) in &across.ticks {
            let [x, _] = frame.spot(*value, 0.0);
            canvas.line(&[[x, top], [x, bottom]], &grid, "");
            let label = shortened(label, (room / 6.7).clamp(9.0, 16.0) as usize);
            if x - width_of(&label) / 2.0 >= free_from {
                canvas.text([x, bottom + 13.0], "middle", MUTED, &label);
                free_from = x + width_of(&label) / 2.0 + 2.0;
            }
        }
        for (value, label) in &up.ticks {
            let [_, y] = frame.spot(0.0, *value);
            canvas.line(&[[left, y], [Frame::RIGHT, y]], &grid, "");
            canvas.text([left - 7.0, y], "end", MUTED, label);
        }
        let edge = stroke(FRAME, 1.0);
        canvas.line(&[[left, top], [left, bottom], [Frame::RIGHT, bottom]], &edge, "");
        if self.draw == Draw::Agreement {
            canvas.line(&[[left, bottom], [Frame::RIGHT, top]], &edge, "");
        }
        let title = |axis: &Axis, scale: &Scale, most| {
            shortened(&axis.title, most) + if scale.is_log { " (log)" } else { "" }
        };
        let middle = [(left + Frame::RIGHT) / 2.0, bottom + 34.0];
        canvas.text(middle, "middle", INK, &title(&self.x, across, 70));
        canvas.upright([10.0, top + PLOT_HEIGHT / 2.0], &title(&self.y, up, 42));
    }

    fn series(&self, canvas: &mut Canvas, frame: &Frame, series: &Series, pen: Pen) {
        let offset = self.offset(pen);
        let spot = |x: f64, y: f64| {
            let [x, y] = frame.spot(x, y);
            [x + offset, y]
        };
        let spots: Vec<Spot> = series.dots.iter().map(|dot| spot(dot.x.mean, dot.y.mean)).collect();
        if self.draw == Draw::Steps {
            let corners = spots.windows(2).flat_map(|w| [w[0], [w[1][0], w[0][1]]]);
            let corners: Vec<Spot> = corners.chain(spots.last().copied()).collect();
            return canvas.line(&corners, &pen.stroke(), &series.name);
        } else if self.draw == Draw::Lines {
            canvas.line(&spots, &pen.stroke(), &series.name);
        }
        let thin = stroke(pen.colour(), 1.0);
        for (Dot { x, y, note }, &middle) in series.dots.iter().zip(&spots) {
            if let Some(margin) = y.margin {
                let [[at, low], [_, high]] = [-margin, margin].map(|m| spot(x.mean, y.mean + m));
                let bar = format!("M{at:.1} {low:.1}m-3 0h6m-3 0V{high:.1}m-3 0h6");
                canvas.path(&bar, &thin, "");
            }
            if let Some(margin) = x.margin {
                canvas.line(&[-margin, margin].map(|m| frame.spot(x.mean + m, y.mean)), &thin, "");
            }
            let mut tip = vec![series.name.clone(), note.clone()];
            if !matches!(self.x.spacing, Spacing::Named(_)) {
                tip.push(format!("{}: {}", self.x.title, self.x.unit.estimate(Some(*x))));
            }
            tip.push(format!("{}: {}", self.y.title, self.y.unit.estimate(Some(*y))));
            tip.retain(|part| !part.is_empty());
            let radius = if self.draw == Draw::Named { 5.0 } else { 3.6 };
            canvas.mark(middle, pen.0, radius, pen.colour(), &tip.join(" · "));
        }
    }

    /// The horizontal offset of a series. Series that share named positions are moved slightly
    /// apart, so that their intervals do not overlap.
    fn offset(&self, pen: Pen) -> f64 {
        let Spacing::Named(places) = &self.x.spacing else { return 0.0 };
        let count = self.series.len() as f64;
        let has_intervals = self.dots().any(|dot| dot.y.margin.is_some());
        let is_shared = self.dots().count() > places.len();
        let gap = (120.0 / places.len() as f64 / count).min(4.0);
        if has_intervals && is_shared { (pen.0 as f64 - (count - 1.0) / 2.0) * gap } else { 0.0 }
    }

    /// Writes each series' name at the nearest position where it covers no mark and no other name.
    fn names(&self, canvas: &mut Canvas, frame: &Frame) {
        let spot = |dot: &Dot| frame.spot(dot.x.mean, dot.y.mean);
        // Each occupied area is its left x, its right x and its middle y.
        let mut taken: Vec<[f64; 3]> =
            self.dots().map(spot).map(|[x, y]| [x - 5.0, x + 5.0, y]).collect();
        for (index, series) in self.series.iter().enumerate() {
            let Some([x, y]) = series.dots.last().map(spot) else { continue };
            let (name, colour) = (shortened(&series.name, 24), Pen(index).colour());
            let rises = (0..30).map(|n| f64::from((n + 1) / 2 * (n % 2 * 2 - 1)) * 13.0);
            let mut places = rises.flat_map(|rise| {
                [x + 9.0, x - 9.0 - width_of(&name)].map(|l| [l, l + width_of(&name), y - rise])
            });
            let place = places.find(|&[left, right, y]| {
                let is_inside = left > frame.left && right < WIDTH;
                let is_inside = is_inside && (7.0..frame.top + PLOT_HEIGHT - 7.0).contains(&y);
                is_inside
                    && taken.iter().all(|t| right < t[0] || left > t[1] || (y - t[2]).abs() > 12.0)
            });
            let Some(place @ [left, right, line]) = place else { continue };
            let (end, anchor) = if left > x { (left, "start") } else { (right, "end") };
            if (line - y).abs() > 14.0 {
                canvas.line(&[[x, y], [end, line]], &stroke(colour, 0.6), "");
            }
            canvas.text([end, line], anchor, colour, &name);
            taken.push(place);
        }
    }
}
