//! Plots one quantity through a run, in a row for each protocol, with the faults shaded behind.

use stalebed_oracle::Interval;

use super::Figure;
use super::axis::{Axis, Spacing};
use super::canvas::{Canvas, FRAME, GRID, INK, MUTED, Pen, shortened, stroke};
use crate::Detail;
use crate::format::Unit;

const WIDTH: f64 = 1120.0;
const LEFT: f64 = 150.0;
const RIGHT: f64 = WIDTH - 56.0;
const TOP: f64 = 26.0;
const ROW: f64 = 68.0;
const BARS: f64 = 48.0;
const FAULT: &str = "#fbe3dd";
const ALARM: &str = "#b42318";

pub struct TimeSeries {
    pub title: &'static str,
    pub unit: Unit,
    /// Takes the quantity from an interval. It gives `None` if there were no reads to measure.
    pub value: fn(&Interval) -> Option<f64>,
}

impl TimeSeries {
    /// Draws the plot. `bound` gives the limit that a protocol guarantees for this quantity, if
    /// any.
    pub fn figure(&self, detail: &Detail, bound: impl Fn(&str) -> Option<f64>) -> Figure {
        let intervals = || detail.protocols.values().flat_map(|protocol| &protocol.series);
        let ends: Vec<f64> =
            intervals().flat_map(|i| [i.start_s, i.start_s + i.length_s]).collect();
        let time = Axis::new("", Unit::Seconds, Spacing::Time).fit(&ends, &[]);
        let highest = intervals().filter_map(self.value).fold(0.0, f64::max);
        let x = |seconds: f64| LEFT + time.at(seconds) * (RIGHT - LEFT);
        let bottom = TOP + ROW * detail.protocols.len() as f64;

        let (mut canvas, mut free_from) = (Canvas::default(), 0.0);
        for (fault, number) in detail.faults.iter().zip(1..) {
            let (from, until) = (x(fault.from_s), fault.until_s.map_or(RIGHT, x));
            // This fault ended during the warm-up, or never began.
            if until <= LEFT || from >= RIGHT {
                continue;
            }
            canvas.rect([from, TOP - 4.0], [until.max(from + 1.5), bottom], FAULT, &fault.what);
            if from >= free_from {
                canvas.text([from, TOP - 14.0], "start", ALARM, &number.to_string());
                free_from = from + 22.0;
            }
        }
        for (seconds, label) in &time.ticks {
            let at = x(*seconds);
            canvas.line(&[[at, bottom], [at, bottom + 4.0]], &stroke(FRAME, 1.0), "");
            canvas.text([at, bottom + 14.0], "middle", MUTED, label);
        }
        canvas.text([(LEFT + RIGHT) / 2.0, bottom + 34.0], "middle", INK, "Time into the run");

        let (mut has_bound, mut scales_differ) = (false, false);
        for (index, (label, protocol)) in detail.protocols.iter().enumerate() {
            let peak = protocol.series.iter().filter_map(self.value).fold(0.0, f64::max);
            // Rows share a scale, except one whose bars would be too flat to read.
            let is_flat = peak > 0.0 && peak < highest / 8.0;
            scales_differ |= is_flat;
            let top = if is_flat { peak } else { highest };
            let scale = Axis::new("", self.unit, Spacing::Linear).fit(&[top], &[]);
            let (ceiling, ceiling_text) = scale.ticks.last().cloned().unwrap_or_default();
            let floor = TOP + ROW * (index + 1) as f64;
            let y = |value: f64| floor - scale.at(value) * BARS;
            let across = |y: f64| [[LEFT, y], [RIGHT, y]];
            canvas.line(&across(floor - BARS), &stroke(GRID, 1.0), "");
            canvas.line(&across(floor), &stroke(FRAME, 1.0), "");
            if ceiling > 0.0 {
                canvas.text([RIGHT + 6.0, floor - BARS + 2.0], "start", MUTED, &ceiling_text);
            }
            canvas.text([RIGHT + 6.0, floor - 4.0], "start", MUTED, "0");

            for interval in &protocol.series {
                let Some(value) = (self.value)(interval).filter(|&v| v > 0.0) else { continue };
                let (from, until) = (x(interval.start_s), x(interval.start_s + interval.length_s));
                // Any value above zero gets a visible bar.
                let top = [from + 0.5, y(value).min(floor - 2.0)];
                canvas.rect(top, [until - 0.5, floor], Pen(index).colour(), &self.unit.show(value));
            }
            if let Some(bound) = bound(label).filter(|&bound| bound > 0.0 && bound <= ceiling) {
                let style = stroke(ALARM, 1.0) + r#" stroke-dasharray="5 3""#;
                canvas.line(&across(y(bound)), &style, &self.unit.show(bound));
                has_bound = true;
            }
            canvas.text([LEFT - 12.0, floor - 30.0], "end", INK, &shortened(label, 20));
            let peak = format!("peak {}", self.unit.show(peak));
            canvas.text([LEFT - 12.0, floor - 14.0], "end", MUTED, &peak);
        }

        let length = intervals().next().map_or(0.0, |interval| interval.length_s);
        let mut caption =
            format!("Each bar covers the reads issued in {}.", Unit::Seconds.show(length));
        if !detail.faults.is_empty() {
            caption += " Faults are shaded and numbered.";
        }
        if scales_differ {
            caption += " The rows' scales differ: see the right edge.";
        }
        if has_bound {
            caption += " A dashed line is the protocol's guarantee.";
        }
        Figure { title: self.title.into(), caption, size: [WIDTH, bottom + 46.0], canvas }
    }
}
