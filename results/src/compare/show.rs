//! Presents a comparison as text or Markdown, and makes the blocks that its HTML page shares.

use indexmap::IndexSet;

use super::{Change, Comparison, Difference, ERROR_RATE, NoiseTest, Pair, Source};
use crate::format::document::{Block, Cell, Tone, first_few, markdown, text};
use crate::format::{MISSING, Unit, counted, percent};

/// The metrics that the overview always has columns for. Gated metrics are added to them.
const HEADLINE: [&str; 5] =
    ["response_mean_s", "response_p99_s", "staleness_mean_s", "server_hits", "wire_byte_hops"];
/// The metrics that a pair's table usually has rows for. Gated metrics and those that changed
/// beyond noise are added to them.
const USUAL: [&str; 17] = [
    "response_mean_s",
    "response_p50_s",
    "response_p90_s",
    "response_p99_s",
    "response_p999_s",
    "response_max_s",
    "staleness_mean_s",
    "staleness_p50_s",
    "staleness_p90_s",
    "staleness_p99_s",
    "staleness_p999_s",
    "staleness_max_s",
    "stale_ratio",
    "hit_ratio",
    "server_hits",
    "wire_byte_hops",
    "reads",
];
/// The most pairs that are shown in full, unless all are asked for.
const IN_FULL: usize = 8;

impl Comparison {
    /// The comparison for a terminal. With `all`, every pair is shown in full, with every metric.
    pub fn text(&self, all: bool) -> String {
        // The verdict comes last, because the end of the output stays visible in a terminal.
        let mut blocks = vec![Block::Paragraph(self.title())];
        blocks.extend(self.overview());
        blocks.extend(self.details(all));
        blocks.push(self.verdict());
        text(&blocks)
    }

    /// The comparison for a pull request. `all` is as for [`Self::text`].
    pub fn markdown(&self, all: bool) -> String {
        let mut blocks = vec![Block::Heading(self.title()), self.verdict()];
        blocks.extend(self.overview());
        blocks.extend(self.details(all));
        markdown(&blocks)
    }

    pub(crate) fn title(&self) -> String {
        let side = |Source { name, kind, seeds }: &Source| match seeds.len() {
            0 | 1 => format!("{name} ({kind})"),
            count => format!("{name} ({kind}, {count} seeds)"),
        };
        format!("Base {} against new {}", side(&self.base), side(&self.new))
    }

    pub(crate) fn verdict(&self) -> Block {
        let changes = || self.pairs.iter().flat_map(|pair| pair.metrics.values());
        let tested = changes().filter(|change| change.beyond_noise.is_some()).count();
        let beyond = changes().filter(|change| change.beyond_noise == Some(true)).count();
        let finding = match self.noise_test {
            _ if self.pairs.iter().all(|pair| pair.identical) => {
                "The two are identical, packet for packet.".to_owned()
            }
            _ if changes().all(|change| change.base == change.new) => "No metric changed.".into(),
            None if self.base.seeds.is_empty() || self.new.seeds.is_empty() => {
                "The two differ. A log is one sample, so this may be noise.".into()
            }
            None => {
                "The two differ. To tell a change from noise, compare sweeps of 4 seeds or more."
                    .into()
            }
            Some(_) if beyond == 0 => "No change is beyond noise.".into(),
            Some(_) => format!("Beyond noise: {beyond} of {}.", counted(tested, "value")),
        };
        let failed = self.gates.iter().filter(|gate| !gate.passed).count();
        let gates = counted(self.gates.len(), "gate");
        let (tone, headline, mut lines) = match self.passed {
            None if self.problems.is_empty() => (Tone::Plain, finding, Vec::new()),
            None => (Tone::Bad, "These results do not compare in full.".into(), vec![finding]),
            Some(true) => (Tone::Good, format!("Passed {gates}."), vec![finding]),
            Some(false) => (Tone::Bad, format!("FAILED {failed} of {gates}."), vec![finding]),
        };
        lines.extend(first_few(self.problems.clone()));
        let added = self.only_in_new.iter().map(|name| format!("new: {name} is not in the base"));
        lines.extend(first_few(added.collect()));
        for gate in &self.gates {
            let name = &gate.gate;
            let breaches = gate.breaches.iter();
            let breaches = breaches.map(|b| format!("{name} failed for {}: {}", b.pair, b.why));
            lines.extend(match (gate.passed, gate.breaches.is_empty()) {
                (true, _) => {
                    vec![format!("{name} passed for {}", counted(self.pairs.len(), "pair"))]
                }
                (false, true) => vec![format!("{name} failed, because of the above")],
                (false, false) => first_few(breaches.collect()),
            });
        }
        Block::Verdict { tone, headline, lines }
    }

    /// The overview's columns: the gated metrics and [`HEADLINE`], where any pair has them.
    pub(crate) fn headline_metrics(&self) -> IndexSet<&str> {
        let names = self.gates.iter().map(|gate| gate.metric.as_str()).chain(HEADLINE);
        names
            .filter(|&name| self.pairs.iter().any(|pair| pair.metrics.contains_key(name)))
            .collect()
    }

    /// A table of the settings that differ, and one with a row for each pair.
    pub(crate) fn overview(&self) -> Vec<Block> {
        let mut differences: Vec<&Difference> = self.settings.iter().collect();
        for difference in self.pairs.iter().flat_map(|pair| &pair.settings) {
            // A protocol's own keys differ alike at every point, so they are listed once.
            if difference.key.starts_with("protocols.") && !differences.contains(&difference) {
                differences.push(difference);
            }
        }
        let mut blocks: Vec<Block> = settings_table(differences).into_iter().collect();
        if self.pairs.len() > 1 {
            let columns = self.headline_metrics();
            let row = |pair: &Pair| {
                let changes = columns.iter().map(|metric| self.change_cell(pair, metric, true));
                [pair.name.clone().into()].into_iter().chain(changes).collect()
            };
            let header = ["Change"].into_iter().chain(columns.iter().copied());
            blocks.push(Block::table(header, self.pairs.iter().map(row), 1));
        }
        if let Some(test) = self.noise_test {
            let rate = Unit::Share.terse(self.error_rate);
            let [beyond, maybe] =
                if self.pairs.len() > 1 { ["*", "?"] } else { ["beyond", "maybe"] };
            let kind = if test == NoiseTest::Paired { "paired" } else { "unpaired" };
            blocks.push(Block::List(vec![
                format!("Values are means ± their 95% interval. The permutation test over seeds is {kind}."),
                format!("{beyond}: beyond noise. Noise alone earns any such mark in at most {rate} of comparisons."),
                format!("{maybe}: would be beyond noise if nothing else were compared. More seeds will tell."),
            ]));
        }
        blocks
    }

    fn details(&self, all: bool) -> Vec<Block> {
        let is_alone = self.pairs.len() == 1;
        let mut shown: Vec<&Pair> =
            self.pairs.iter().filter(|pair| all || is_alone || !pair.identical).collect();
        let worth_showing = shown.len();
        if !all && shown.len() > IN_FULL {
            shown.retain(|pair| self.is_breached(pair, None));
            shown.truncate(IN_FULL);
        }
        let in_full = |pair: &&Pair| {
            let mut blocks = self.tables(pair, all);
            for (name, shapes) in &pair.distributions {
                let [ks, moved] = shapes.distance_texts();
                let distances = format!("{name}: KS distance {ks}, Wasserstein distance {moved}");
                blocks.push(Block::Paragraph(distances));
                blocks.push(Block::Fixed(shapes.bars()));
            }
            Block::Folded { title: pair.name.clone(), blocks, open: is_alone }
        };
        let mut blocks: Vec<Block> = shown.iter().map(in_full).collect();
        if shown.len() < worth_showing {
            let left_out = counted(worth_showing - shown.len(), "pair");
            blocks.push(Block::Paragraph(format!("--all shows the details of {left_out} more.")));
        }
        blocks
    }

    /// A table of the settings that differ in this pair alone, and one of its metrics.
    pub(crate) fn tables(&self, pair: &Pair, all: bool) -> Vec<Block> {
        let is_gated = |metric: &str| self.gates.iter().any(|gate| gate.metric == metric);
        let mut metrics: Vec<(&String, &Change)> = pair.metrics.iter().collect();
        metrics.retain(|&(metric, change)| {
            let is_zero = [change.base, change.new].iter().all(|s| s.is_none_or(|s| s.mean == 0.0));
            let is_usual = USUAL.contains(&metric.as_str())
                || ["failed_reads", "violations"].contains(&metric.as_str());
            all || is_gated(metric) || change.beyond_noise == Some(true) || (is_usual && !is_zero)
        });
        metrics.sort_by_key(|(metric, _)| USUAL.iter().position(|m| m == metric).unwrap_or(99));
        let row = |&(metric, change): &(&String, &Change)| {
            let [base, new] = [change.base, change.new].map(|side| Unit::of(metric).estimate(side));
            let mut row: Vec<Cell> = [metric.clone(), base, new].map(Cell::from).into();
            row.push(self.change_cell(pair, metric, false));
            row.extend(self.noise_test.map(|_| match change.beyond_noise {
                Some(true) => Tone::Plain.cell("beyond"),
                Some(false) if change.is_in_doubt() => Tone::Plain.cell("maybe"),
                Some(false) if change.change != Some(0.0) => Tone::Muted.cell("within"),
                _ => Cell::default(),
            }));
            row
        };
        let header = ["", "base", "new", "change"].into_iter();
        let header = header.chain(self.noise_test.map(|_| "noise"));
        let table = Block::table(header, metrics.iter().map(row), 1);
        settings_table(pair.settings.iter().collect()).into_iter().chain([table]).collect()
    }

    /// Whether the pair failed a gate on `metric` or, if that is `None`, any gate.
    pub(crate) fn is_breached(&self, pair: &Pair, metric: Option<&str>) -> bool {
        let gates = self.gates.iter().filter(|gate| metric.is_none_or(|m| m == gate.metric));
        gates.flat_map(|gate| &gate.breaches).any(|breach| breach.pair == pair.name)
    }

    fn change_cell(&self, pair: &Pair, metric: &str, is_marked: bool) -> Cell {
        let Some(change) = pair.metrics.get(metric) else { return Tone::Muted.cell(MISSING) };
        let (is_beyond, fraction) = (change.beyond_noise == Some(true), change.fraction());
        let more_is_better = ["hit_ratio", "reads", "writes"].contains(&metric);
        let tone = match fraction {
            _ if self.is_breached(pair, Some(metric)) => Tone::Bad,
            Some(fraction) if is_beyond && (fraction > 0.0) == more_is_better => Tone::Good,
            Some(_) if is_beyond => Tone::Bad,
            Some(fraction) if fraction != 0.0 && change.beyond_noise.is_none() => Tone::Plain,
            _ if change.is_in_doubt() => Tone::Plain,
            _ => Tone::Muted,
        };
        let mark = match (is_beyond, change.is_in_doubt()) {
            (true, _) if is_marked => " *",
            (_, true) if is_marked => " ?",
            _ => "",
        };
        tone.cell(change.text() + mark)
    }
}

impl Change {
    /// Whether the change would be beyond noise if it were the only one tested, but is not after
    /// the adjustment.
    pub(super) fn is_in_doubt(&self) -> bool {
        self.beyond_noise == Some(false) && self.p_value_alone.is_some_and(|p| p <= ERROR_RATE)
    }

    pub(super) fn text(&self) -> String {
        match self.fraction() {
            None => MISSING.into(),
            Some(fraction) if fraction.is_infinite() => "up from 0".into(),
            Some(fraction) if fraction > 0.0 => format!("+{}", percent(fraction)),
            Some(fraction) => percent(fraction),
        }
    }
}

fn settings_table(differences: Vec<&Difference>) -> Option<Block> {
    const SHOWN: usize = 30;
    let value =
        |value: &Option<String>| value.clone().map_or(Tone::Muted.cell("unset"), Cell::from);
    let row = |d: &&Difference| vec![d.key.clone().into(), value(&d.base), value(&d.new)];
    let mut rows: Vec<Vec<Cell>> = differences.iter().take(SHOWN).map(row).collect();
    if differences.len() > SHOWN {
        let more = format!("and {} more, which --json lists", differences.len() - SHOWN);
        rows.push(vec![Tone::Muted.cell(more), Cell::default(), Cell::default()]);
    }
    (!rows.is_empty()).then(|| Block::table(["Setting", "base", "new"], rows, 3))
}
