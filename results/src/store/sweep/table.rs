//! A sweep as a table for the terminal.

use indexmap::IndexSet;

use super::Sweep;
use super::plan::one_line;
use crate::format::{MISSING, Unit, counted, plain_table, title};
use crate::stats::Estimate;

/// The table's columns, unless others are asked for.
pub const DEFAULT_METRICS: [&str; 6] = [
    "staleness_mean_s",
    "stale_ratio",
    "response_mean_s",
    "response_p99_s",
    "server_hits",
    "nominal_byte_hops",
];

impl Sweep {
    /// A heading, and a row for each protocol and point. The text depends only on the results, so
    /// it is the same however the runs were sharded.
    pub fn table(&self, metrics: &[&str]) -> String {
        let points: Vec<_> = self.points.iter().map(|point| (point, point.means())).collect();
        let labels: IndexSet<&str> =
            points.iter().flat_map(|(_, means)| means.keys().copied()).collect();
        // A protocol's rows are kept together, so that a key's effect can be read down a column.
        let rows = labels.iter().flat_map(|label| {
            points.iter().filter_map(move |(point, means)| Some((label, point, means.get(label)?)))
        });
        let rows = Vec::from_iter(rows);
        if rows.is_empty() {
            return self.heading();
        }

        let mut header = vec!["protocol".to_owned()];
        header.extend(self.plan.vary.keys().map(|key| folded(key)));
        let left = header.len();
        let mut cells: Vec<Vec<String>> = Vec::new();
        for (label, point, _) in &rows {
            let settings = point.settings.values().map(|value| one_line(value));
            cells.push([one_line(label)].into_iter().chain(settings).collect());
        }
        // Every valid run has a value for `reads`, so that metric counts the seeds.
        let seeds: Vec<usize> = rows.iter().map(|(.., means)| means["reads"].seeds).collect();
        if seeds.iter().any(|&count| count != self.plan.seeds.len()) {
            header.push("seeds".into());
            cells.iter_mut().zip(seeds).for_each(|(row, count)| row.push(count.to_string()));
        }
        for &metric in metrics {
            let column: Vec<_> =
                rows.iter().map(|(.., means)| means.get(metric)?.estimate).collect();
            let largest = column.iter().flatten().map(|e| e.mean).fold(0.0, f64::max);
            let (name, size) = title_and_unit(metric, largest);
            header.push(name);
            for (row, estimate) in cells.iter_mut().zip(column) {
                row.push(estimate.map_or(MISSING.into(), |Estimate { mean, margin }| {
                    let margin = margin.map(|margin| margin / size);
                    Estimate { mean: mean / size, margin }.to_string()
                }));
            }
        }
        format!("{}\n\n{}", self.heading(), plain_table(header, cells, left))
    }

    fn heading(&self) -> String {
        let plan = &self.plan;
        let points = counted(plan.point_count(), "point");
        let (seeds, cells) = match plan.seeds[..] {
            [first, .., last] => (
                format!("seeds {first} to {last}"),
                "Means, ± half the 95% interval over the seeds.",
            ),
            _ => (format!("seed {}", plan.seeds[0]), "One seed gives no intervals; see --seeds."),
        };
        let (done, all) = (self.runs().filter_map(|run| run.summary()).count(), plan.run_count());
        let partial = match done < all {
            true => format!("\nOnly {done} of the {all} runs are here."),
            false => String::new(),
        };
        format!(
            "{}\n{points}, {seeds}, {} engine, {} clock\n{cells}{partial}",
            one_line(&title(&plan.scenario, &plan.description)),
            plan.engine,
            plan.clock
        )
    }
}

/// Breaks a key before its last part, since a key is usually much wider than its values.
fn folded(key: &str) -> String {
    let key = one_line(key);
    key.rsplit_once('.').map_or(key.clone(), |(path, last)| format!("{path}\n.{last}"))
}

/// A column's header, and the size of the unit that suits its `largest` value.
fn title_and_unit(metric: &str, largest: f64) -> (String, f64) {
    let (unit, size) = match Unit::of(metric) {
        Unit::Seconds if largest < 10.0 => ("ms", 1e-3),
        Unit::Seconds => ("s", 1.0),
        Unit::Share => ("%", 1e-2),
        Unit::Bytes if largest < 1e6 => ("KB", 1e3),
        Unit::Bytes if largest < 1e10 => ("MB", 1e6),
        Unit::Bytes => ("GB", 1e9),
        Unit::Plain => ("", 1.0),
    };
    let name = metric.trim_end_matches("_s").replacen('_', "\n", 1).replace('_', " ");
    (if unit.is_empty() { name } else { format!("{name}, {unit}") }, size)
}
