//! Tables 2, 3, 8 and 9 as the authors' own code in ns-2.35 gives them.
//!
//! `ns2.csv` has a line for each run. `benches/ns2/tables` makes it, which takes over an hour.

use super::tables::ROWS;

pub const NAME: &str = "ns-2";
/// How many seeds the file has for each scheme in each table.
pub const SEEDS: u64 = 40;

const RUNS: &str = include_str!("ns2.csv");

/// The values of one cell for the first `seeds` seeds.
pub fn runs(table: u8, scheme: &str, row: &str, seeds: u64) -> Vec<f64> {
    let column = ROWS.iter().position(|&(name, _)| name == row).expect("the row is in the tables");
    let prefix = format!("{table},{scheme},");
    // The seed comes before the values.
    let value = |line: &str| line.strip_prefix(&prefix)?.split(',').nth(1 + column)?.parse().ok();
    RUNS.lines().filter_map(value).take(seeds as usize).collect()
}

#[cfg(test)]
mod tests {
    use super::super::tables::{LABELS, TABLES};
    use super::*;

    #[test]
    fn every_judged_cell_has_every_seed() {
        let rows = ROWS.map(|(name, _)| name).join(",");
        assert_eq!(RUNS.lines().next().unwrap(), format!("table,scheme,seed,{rows}"));
        for table in TABLES.iter().filter(|table| table.is_exact()) {
            for ((row, _), label) in ROWS.iter().flat_map(|row| LABELS.map(|label| (row, label))) {
                let runs = runs(table.number, &label.to_uppercase(), row, u64::MAX);
                assert_eq!(runs.len() as u64, SEEDS, "Table {}, {label}", table.number);
            }
        }
    }
}
