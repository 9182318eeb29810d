//! A sweep as flat records, for pandas, R and spreadsheets.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::{Value, json};
use stalebed_oracle::Metrics;
use stalebed_types::{Distance, Rate, Ratio, Size, Span};

use super::{Point, Sweep, SweepPlan};

type Reader = fn(&str) -> Option<f64>;

/// The quantities that a varied key may hold: the suffix of the column that has them as numbers,
/// and a parser.
const UNITS: [(&str, Reader); 5] = [
    ("ratio", |text| Some(text.parse::<Ratio>().ok()?.fraction())),
    ("s", |text| Some(text.parse::<Span>().ok()?.secs())),
    ("bytes", |text| Some(text.parse::<Size>().ok()?.bytes() as f64)),
    ("bit_per_s", |text| Some(text.parse::<Rate>().ok()?.bit_per_s() as f64)),
    ("km", |text| Some(text.parse::<Distance>().ok()?.km())),
];

/// Rows under one header. In JSON it is a list of objects.
pub(super) struct Records {
    columns: Vec<String>,
    rows: Vec<Vec<Value>>,
}

impl Sweep {
    /// A row for each run and protocol.
    pub(super) fn results(&self) -> Records {
        let keys = Keys::new(&self.plan);
        let mut columns = keys.columns();
        columns.extend(["seed", "run", "protocol", "valid", "verdict", "digest"].map(String::from));
        columns.extend(Metrics::default().values().into_iter().map(|(name, _)| name));
        let mut rows = Vec::new();
        for (point, run) in self.points.iter().flat_map(|p| p.runs.iter().map(move |r| (p, r))) {
            for (label, protocol) in run.summary().iter().flat_map(|summary| &summary.protocols) {
                let mut row = keys.cells(point);
                row.extend([json!(run.planned.seed), json!(run.planned.number), json!(label)]);
                let valid = protocol.problems.is_empty();
                row.extend([json!(valid), json!(protocol.verdict), json!(protocol.digest)]);
                // `Metrics::values` is not used, because it would turn counts into floats.
                if let Value::Object(metrics) = json!(protocol.metrics) {
                    row.extend(metrics.into_values());
                }
                rows.push(row);
            }
        }
        Records { columns, rows }
    }

    /// A row for each point, protocol and metric.
    pub(super) fn means(&self) -> Records {
        let keys = Keys::new(&self.plan);
        let mut columns = keys.columns();
        let own = ["protocol", "metric", "seeds", "mean", "ci95_low", "ci95_high"];
        columns.extend(own.map(String::from));
        let mut rows = Vec::new();
        for point in &self.points {
            let cells = keys.cells(point);
            for (label, metrics) in point.means() {
                for (name, metric) in metrics {
                    let mean = metric.estimate.map(|estimate| estimate.mean);
                    let end = |side: f64| Some(mean? + side * metric.estimate?.margin?);
                    let mut row = cells.clone();
                    row.extend([json!(label), json!(name), json!(metric.seeds)]);
                    row.extend([json!(mean), json!(end(-1.0)), json!(end(1.0))]);
                    rows.push(row);
                }
            }
        }
        Records { columns, rows }
    }

    /// What `--json` prints: the plan, the runs that have no result, and the means.
    pub fn to_json(&self) -> Value {
        let plan = &self.plan;
        let failed = self.failed().map(|(run, why)| {
            json!({"run": run.number, "point": run.point, "seed": run.seed, "error": why})
        });
        json!({
            "format": plan.format,
            "scenario": plan.scenario,
            "build": plan.build,
            "engine": plan.engine,
            "clock": plan.clock,
            "vary": plan.vary,
            "seeds": plan.seeds,
            "complete": self.runs().all(|run| run.summary().is_some()),
            "failed": Vec::from_iter(failed),
            "missing": Vec::from_iter(self.missing()),
            "means": self.means(),
        })
    }
}

/// The columns that identify a row's point. A key whose values are all of one quantity gets a
/// second column, with the values as numbers.
struct Keys<'a>(Vec<(&'a String, Option<(&'static str, Reader)>)>);

impl<'a> Keys<'a> {
    fn new(plan: &'a SweepPlan) -> Self {
        let unit = |values: &[String]| {
            UNITS.into_iter().find(|(_, read)| values.iter().all(|value| read(value).is_some()))
        };
        Self(plan.vary.iter().map(|(key, values)| (key, unit(values))).collect())
    }

    fn columns(&self) -> Vec<String> {
        let mut columns = vec!["point".to_owned()];
        for &(key, unit) in &self.0 {
            columns.push(key.clone());
            columns.extend(unit.map(|(suffix, _)| format!("{key}_{suffix}")));
        }
        columns
    }

    fn cells(&self, point: &Point) -> Vec<Value> {
        let mut cells = vec![json!(point.number)];
        for &(key, unit) in &self.0 {
            let text = &point.settings[key];
            cells.push(text.parse().map_or_else(|_| json!(text), Value::Number));
            cells.extend(unit.map(|(_, read)| json!(read(text))));
        }
        cells
    }
}

impl Records {
    pub(super) fn write_csv(&self, file: &mut dyn Write) -> io::Result<()> {
        let mut csv = csv::Writer::from_writer(file);
        csv.write_record(self.columns.iter().map(|name| as_text(name)))?;
        for row in &self.rows {
            csv.write_record(row.iter().map(|cell| match cell {
                Value::Null => String::new(),
                Value::String(text) => as_text(text),
                number => number.to_string(),
            }))?;
        }
        csv.flush()
    }
}

impl Serialize for Records {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let record = |row| indexmap::IndexMap::<_, _>::from_iter(self.columns.iter().zip(row));
        out.collect_seq(self.rows.iter().map(record))
    }
}

/// Prefixes an apostrophe to text that a spreadsheet would take for a formula even in quotes. Text
/// that begins with an apostrophe gets one too, so that the prefix can always be removed again.
fn as_text(text: &str) -> String {
    let is_risky =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '\'']);
    if is_risky { format!("'{text}") } else { text.to_owned() }
}
