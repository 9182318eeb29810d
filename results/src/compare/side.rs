//! One side of a comparison: a run, a sweep or a histogram log, or a part of one.

use std::collections::BTreeMap;
use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use stalebed_oracle::Verdict;

use super::CompareError;
use super::settings::Settings;
use crate::store::DISTRIBUTIONS;
use crate::store::hlog::{Counts, Log, PERCENTILES, Reading};
use crate::store::load::{load_counts, load_scenario};
use crate::store::sweep::{RunState, Sweep};
use crate::{StoreError, Summary};

/// What a side was read from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    /// The side's `PATH[@POINT][:LABEL]`, as it was typed.
    pub name: String,
    /// `run`, `sweep` or `log`.
    pub kind: String,
    /// The seeds of its runs. A histogram log has none.
    pub seeds: Vec<u64>,
}

/// The results on one side of a comparison.
pub struct Side {
    pub(super) source: Source,
    pub(crate) cases: Vec<Case>,
    pub(crate) problems: Vec<String>,
    /// Whether this side is a single point, which is then paired with every point of the other
    /// side.
    any_point: bool,
    /// Whether this side is a single protocol, which is then paired with every protocol of the
    /// other side.
    any_label: bool,
}

/// One protocol at one point, or one tag of a log.
pub(crate) struct Case {
    pub point: IndexMap<String, String>,
    pub label: String,
    pub(super) settings: Settings,
    /// The result of each run, keyed by its seed.
    samples: BTreeMap<u64, Sample>,
    /// For each of [`DISTRIBUTIONS`], the histogram of the reads of all seeds, if every run kept
    /// one.
    pub pooled: [Option<Counts>; 2],
    pub is_violated: bool,
}

struct Sample {
    digest: Option<String>,
    values: IndexMap<String, Option<f64>>,
}

impl Side {
    /// Loads the side that `name` describes as `PATH[@POINT][:LABEL]`. If `only` lists any labels,
    /// the other protocols are left out.
    pub fn open(name: &str, only: &[String], reading: &Reading) -> Result<Self, CompareError> {
        let (path, point, label) = split(name)?;
        let absent = |what: String| CompareError::Absent(format!("{}: {what}", path.display()));
        let mut side = if Sweep::is_at(path) {
            let mut sweep = Sweep::load(path)?;
            let count = sweep.points.len();
            sweep.points.retain(|found| point.is_none_or(|point| point == found.number));
            if sweep.points.is_empty() {
                return Err(absent(format!("its points are numbered 1 to {count}")));
            }
            Self::of_sweep(&sweep)?
        } else if point.is_some() {
            return Err(absent("it is not a sweep, so it has no points".into()));
        } else if path.is_dir() {
            Self::of_run(path)?
        } else {
            Self::of_log(&Log::load(path, reading)?)
        };
        side.source.name = name.to_owned();
        side.any_point |= point.is_some();
        side.any_label |= label.is_some();

        if side.cases.is_empty() {
            return Err(absent("none of its runs has finished".into()));
        }
        // A label may itself have a comma in it.
        let listed = only.iter().flat_map(|list| match side.labels().contains(list) {
            true => vec![list.clone()],
            false => list.split(',').map(|label| label.trim().to_owned()).collect(),
        });
        let wanted = label.map_or_else(|| listed.collect(), |label| vec![label.to_owned()]);
        if let Some(unknown) = wanted.iter().find(|&label| !side.labels().contains(label)) {
            return Err(absent(format!("it has no `{unknown}`, only {}", side.listed())));
        }
        side.cases.retain(|case| wanted.is_empty() || wanted.contains(&case.label));
        Ok(side)
    }

    pub fn is_log(&self) -> bool {
        self.source.kind == "log"
    }

    fn empty(kind: &str, seeds: Vec<u64>) -> Self {
        let source = Source { name: String::new(), kind: kind.into(), seeds };
        Self { source, cases: Vec::new(), problems: Vec::new(), any_point: true, any_label: false }
    }

    fn of_run(directory: &Path) -> Result<Self, StoreError> {
        let summary = Summary::load(directory)?;
        let mut side = Self::empty("run", vec![summary.seed]);
        let settings = Settings::new(&load_scenario(directory, &summary)?.1, &IndexMap::new());
        side.add("the run", &summary, Some(directory), &IndexMap::new(), &settings)?;
        Ok(side)
    }

    pub(crate) fn of_sweep(sweep: &Sweep) -> Result<Self, StoreError> {
        let mut side = Self::empty("sweep", sweep.plan.seeds.clone());
        side.any_point = sweep.plan.vary.is_empty();
        for point in &sweep.points {
            let settings = Settings::new(&sweep.plan.base, &point.settings);
            for run in &point.runs {
                let name = run.planned.name();
                match &run.state {
                    RunState::Done { summary, directory } => {
                        side.add(&name, summary, directory.as_deref(), &point.settings, &settings)?;
                    }
                    RunState::Failed(why) => side.problems.push(format!("{name} failed: {why}")),
                    RunState::Missing => side.problems.push(format!("{name} has not been run")),
                }
            }
        }
        Ok(side)
    }

    /// Makes a case of each tag. Its values count as response times, unless the tag ends in
    /// `.staleness`.
    fn of_log(log: &Log) -> Self {
        let mut side = Self::empty("log", Vec::new());
        side.any_label = log.tags.len() == 1;
        for (tag, tagged) in &log.tags {
            let (index, counts) = (usize::from(tag.ends_with(".staleness")), &tagged.counts);
            let name = DISTRIBUTIONS[index];
            let mut values: IndexMap<_, _> = percentiles(name, counts).collect();
            values.insert(format!("{name}_mean_s"), counts.mean());
            values.insert(format!("{name}_max_s"), counts.max());
            values.insert("reads".into(), Some(counts.count() as f64));
            side.cases.push(Case {
                point: IndexMap::new(),
                label: tag.clone(),
                settings: Settings::default(),
                samples: [(0, Sample { digest: None, values })].into(),
                pooled: [0, 1].map(|at| (at == index).then(|| counts.clone())),
                is_violated: false,
            });
        }
        side
    }

    /// Adds a run's protocols to the cases. The runs of one point must be added consecutively.
    fn add(
        &mut self,
        name: &str,
        summary: &Summary,
        directory: Option<&Path>,
        point: &IndexMap<String, String>,
        settings: &Settings,
    ) -> Result<(), StoreError> {
        if !summary.valid {
            let why = summary.protocols.values().flat_map(|protocol| &protocol.problems).next();
            let why = why.map(|why| format!(": {why}")).unwrap_or_default();
            self.problems.push(format!("{name} is invalid{why}"));
        } else if !summary.complete {
            self.problems.push(format!("{name} did not finish"));
        }
        for (label, protocol) in &summary.protocols {
            let counts = directory.map(|directory| load_counts(directory, label, protocol));
            let mut counts = counts.transpose()?.map_or([None, None], |both| both.map(Some));
            let mut values: IndexMap<_, _> = protocol.metrics.values().into_iter().collect();
            for (name, counts) in DISTRIBUTIONS.iter().zip(&counts) {
                for (metric, value) in counts.iter().flat_map(|counts| percentiles(name, counts)) {
                    values.entry(metric).or_insert(value);
                }
            }
            // An invalid result is left out, as it is from a sweep's table of means.
            if self.source.kind == "sweep" && !protocol.problems.is_empty() {
                values.values_mut().for_each(|value| *value = None);
                counts.iter_mut().flatten().for_each(Counts::clear);
            }
            let sample = Sample { digest: Some(protocol.digest.clone()), values };
            let is_violated = protocol.verdict == Verdict::Violated;
            let mut here = self.cases.iter_mut().rev().take_while(|case| case.point == *point);
            let Some(case) = here.find(|case| case.label == *label) else {
                self.cases.push(Case {
                    point: point.clone(),
                    label: label.clone(),
                    settings: settings.of_protocol(label, summary, &self.source.seeds),
                    samples: [(summary.seed, sample)].into(),
                    pooled: counts,
                    is_violated,
                });
                continue;
            };
            case.samples.insert(summary.seed, sample);
            case.is_violated |= is_violated;
            for (pooled, counts) in case.pooled.iter_mut().zip(counts) {
                match (pooled.as_mut(), counts) {
                    (Some(pooled), Some(counts)) => pooled.add(&counts),
                    _ => *pooled = None,
                }
            }
        }
        Ok(())
    }

    /// Pairs the cases of this side, the base, with those of `new`.
    pub(super) fn matched_with<'a>(
        &'a self,
        new: &'a Self,
    ) -> Result<Vec<[&'a Case; 2]>, CompareError> {
        let any_point =
            self.any_point || new.any_point || self.has_one_point() && new.has_one_point();
        let any_label = self.any_label || new.any_label;
        let pairs = self.cases.iter().flat_map(|a| new.cases.iter().map(move |b| [a, b]));
        let matched: Vec<_> = pairs
            .filter(|[a, b]| (any_label || a.label == b.label) && (any_point || a.point == b.point))
            .collect();
        if !matched.is_empty() {
            return Ok(matched);
        }
        Err(CompareError::Absent(if any_label || !self.labels().is_disjoint(&new.labels()) {
            "the sweeps have no point in common; choose one of each as DIR@NUMBER".into()
        } else {
            format!(
                "the two have no protocol or tag in common: the base has {}, and the new has {}; \
                 choose one of each as PATH:LABEL",
                self.listed(),
                new.listed()
            )
        }))
    }

    pub(super) fn has_one_point(&self) -> bool {
        self.cases.iter().all(|case| case.point == self.cases[0].point)
    }

    pub(crate) fn labels(&self) -> IndexSet<&String> {
        self.cases.iter().map(|case| &case.label).collect()
    }

    fn listed(&self) -> String {
        self.labels().iter().map(|label| format!("`{label}`")).collect::<Vec<_>>().join(", ")
    }
}

impl Case {
    pub fn name(&self) -> String {
        name(&self.label, &self.point)
    }

    pub(super) fn metric_names(&self) -> impl Iterator<Item = &String> {
        self.samples.values().take(1).flat_map(|sample| sample.values.keys())
    }

    pub(super) fn has(&self, metric: &str) -> bool {
        self.samples.values().any(|sample| sample.values.contains_key(metric))
    }

    /// The metric's value with each seed. A histogram log has no seeds, and gives one value.
    pub fn values(&self, seeds: &[u64], metric: &str) -> Vec<Option<f64>> {
        let seeds = if seeds.is_empty() { &[0] } else { seeds };
        seeds.iter().map(|seed| *self.samples.get(seed)?.values.get(metric)?).collect()
    }

    pub(super) fn digests(&self) -> Option<Vec<&String>> {
        self.samples.values().map(|sample| sample.digest.as_ref()).collect()
    }
}

/// A case's name, such as `binv at loss=3%`.
pub(super) fn name(label: &str, point: &IndexMap<String, String>) -> String {
    if point.is_empty() { label.to_owned() } else { format!("{label} at {}", point_name(point)) }
}

/// A point's settings, such as `loss=3%`. Keys are cut to their last part if they stay distinct.
pub(crate) fn point_name(point: &IndexMap<String, String>) -> String {
    let last = |key: &str| key.rsplit('.').next().unwrap_or(key).to_owned();
    let is_clear = point.keys().map(|key| last(key)).collect::<IndexSet<_>>().len() == point.len();
    let setting = |(key, value): (&String, &String)| {
        format!("{}={value}", if is_clear { last(key) } else { key.clone() })
    };
    point.iter().map(setting).collect::<Vec<_>>().join(", ")
}

fn percentiles(name: &str, counts: &Counts) -> impl Iterator<Item = (String, Option<f64>)> {
    PERCENTILES.iter().map(move |(part, at)| (format!("{name}_{part}_s"), counts.percentile(*at)))
}

/// Splits `PATH[@POINT][:LABEL]`. Paths and labels may contain `@` and `:` too, so the path is
/// taken to be the longest prefix that exists.
fn split(name: &str) -> Result<(&Path, Option<usize>, Option<&str>), CompareError> {
    let ends = [name.len()].into_iter().chain(name.rmatch_indices(['@', ':']).map(|(at, _)| at));
    let Some(end) = ends.into_iter().find(|&end| Path::new(&name[..end]).exists()) else {
        return Err(CompareError::Absent(format!("there is no file or directory `{name}`")));
    };
    let (path, rest) = name.split_at(end);
    let (point, label) = rest.split_once(':').map_or((rest, None), |(a, b)| (a, Some(b)));
    let point = point.strip_prefix('@').map(str::parse).transpose().map_err(|_| {
        CompareError::Absent(format!("`{name}`: after `@` comes the number of a point, from 1"))
    })?;
    Ok((Path::new(path), point, label))
}
