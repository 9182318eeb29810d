//! From a scenario and flags to a checked plan, and from a plan to each run's scenario.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroU32;

use indexmap::IndexSet;
use stalebed_engine::{Engine, check_size};
use stalebed_results::FORMAT;
use stalebed_results::sweep::{PlannedRun, SweepPlan};
use stalebed_scenarios::{Axis, Grid, Plan, Scenario};

use crate::exit::{Failure, Outcome};
use crate::options::{Only, ScenarioOptions};
use crate::output::note;
use crate::outside::OutsideCache;
use crate::{BUILD, workers};

#[derive(clap::Args, Default)]
pub struct GridOptions {
    /// Try each of these values for a key. With several keys, every combination is run
    #[arg(long, value_name = "KEY.PATH=A,B,…")]
    vary: Vec<String>,

    /// Run each point with this many seeds, counting up from the scenario's [default: 1]
    #[arg(long, value_name = "N")]
    seeds: Option<NonZeroU32>,
}

/// A sweep whose every point has been checked.
pub struct Design {
    pub plan: SweepPlan,
    pub base: Scenario,
    /// Whether its log came through a pipe.
    pub is_piped: bool,
    /// The outside caches of all the points.
    pub outside: Vec<OutsideCache>,
    /// For each point, the labels that run there.
    labels: Vec<Vec<String>>,
}

impl Design {
    pub fn new(
        mut base: Scenario,
        source: &ScenarioOptions,
        flags: &GridOptions,
        only: &Only,
        engine: &Engine,
    ) -> Outcome<Self> {
        let Grid { axes, seeds } = flags.over(base.take_grid()?.unwrap_or_default(), source)?;
        let mut plan = SweepPlan {
            format: FORMAT,
            scenario: String::new(),
            description: String::new(),
            build: BUILD.into(),
            engine: engine.kind(),
            clock: engine.clock(),
            only: Vec::new(),
            vary: axes.iter().map(|axis| (axis.key.clone(), axis.values.clone())).collect(),
            anchored: (axes.iter().filter(|axis| !axis.anchored.is_empty()))
                .map(|axis| (axis.key.clone(), axis.anchored.clone()))
                .collect(),
            seeds: Vec::new(),
            base: base.to_json(),
            inputs: Default::default(),
        };
        let seeds = seeds.map_or(1, NonZeroU32::get);
        if plan.point_count().saturating_mul(seeds as usize) > SweepPlan::MAX_RUNS {
            return Err(Failure::Input(format!(
                "{} points with {seeds} seeds are more than the {} runs that a sweep can have",
                plan.point_count(),
                SweepPlan::MAX_RUNS
            )));
        }

        let (_, first) = check(&base, &axes, &plan, 1)?;
        let last_seed = first.seed.0.checked_add(u64::from(seeds - 1)).ok_or_else(|| {
            Failure::Input(format!("there is no room for {seeds} seeds after {}", first.seed.0))
        })?;
        plan.seeds = (first.seed.0..=last_seed).collect();
        if !only.only.is_empty() {
            plan.only =
                only.choose(first.protocols.keys())?.into_iter().map(String::from).collect();
        }
        // So that runs on a log that has changed meanwhile are not mixed in.
        let base = base.pinned(&first, &Vec::from_iter(axes.iter().map(|axis| &*axis.key)));
        let is_piped = first.replay.as_ref().is_some_and(|replay| replay.is_piped);
        (plan.scenario, plan.base) = (first.name, base.to_json());
        if !plan.vary.contains_key("description") {
            plan.description = first.description;
        }
        let Checked { labels, outside, logs } = check_all(&base, &axes, &plan)?;
        plan.inputs = base.digests_of_files();
        plan.inputs.extend(logs);
        Ok(Self { plan, base, is_piped, outside, labels })
    }

    pub fn labels(&self, point: usize) -> &[String] {
        &self.labels[point - 1]
    }
}

impl GridOptions {
    /// The flags laid over the scenario's own grid. `--set` holds a key that the scenario varies.
    fn over(&self, mut grid: Grid, source: &ScenarioOptions) -> Outcome<Grid> {
        let is_set = |key: &str| {
            source.set.iter().any(|set| set.split_once('=').is_some_and(|(k, _)| k.trim() == key))
        };
        grid.axes.retain(|axis| !is_set(&axis.key));
        let mut seen = IndexSet::new();
        for list in &self.vary {
            let axis = Axis::parse(list)?;
            if is_set(&axis.key) || !seen.insert(axis.key.clone()) {
                let key = &axis.key;
                return Err(Failure::Input(format!("--vary: {key:?} is given twice; keep one")));
            }
            match grid.axes.iter_mut().find(|old| old.key == axis.key) {
                Some(old) => *old = axis,
                None => grid.axes.push(axis),
            }
        }
        Ok(Grid { seeds: self.seeds.or(grid.seeds), ..grid })
    }
}

/// The scenario of one run.
pub fn scenario_of(base: &Scenario, plan: &SweepPlan, run: PlannedRun) -> Outcome<Scenario> {
    let mut scenario = base.clone();
    for (key, value) in plan.settings(run.point) {
        let anchored = plan.anchored.get(&key).and_then(|values| values.get(&value));
        scenario.assign(&format!("--vary {key}={value}"), &key, anchored.unwrap_or(&value))?;
    }
    scenario.assign("--seeds", "seed", &run.seed.to_string())?;
    Ok(scenario)
}

/// The labels of a point's plan that the sweep runs.
pub fn labels_of(sweep: &SweepPlan, point: &Plan) -> Outcome<Vec<String>> {
    let only = Only { only: sweep.only.clone() };
    Ok(only.choose(point.protocols.keys())?.into_iter().map(String::from).collect())
}

/// What to call each of a point's logs, with its digest. Where nothing is varied, the scenario
/// itself has the digests.
pub fn log_digests(sweep: &SweepPlan, number: usize, point: &Plan) -> Vec<(String, String)> {
    let logs = point.replay.iter().filter(|_| !sweep.vary.is_empty()).flat_map(|it| it.digests());
    logs.map(|(key, digest)| (format!("point {number}'s log of {key}"), digest.into())).collect()
}

fn check(
    base: &Scenario,
    axes: &[Axis],
    plan: &SweepPlan,
    point: usize,
) -> Outcome<(Scenario, Plan)> {
    let mut scenario = base.clone();
    let settings = plan.settings(point);
    let varied = axes.iter().try_for_each(|axis| scenario.vary(axis, &settings[&axis.key]));
    scenario.headcount().map_or(Ok(()), |headcount| check_size(plan.engine, headcount))?;
    let checked = varied.and_then(|()| scenario.plan());
    match checked {
        Ok(checked) => Ok((scenario, checked)),
        Err(error) if axes.is_empty() => Err(error.into()),
        Err(error) => Err(Failure::Input(format!("{error}\n  at {}", plan.describe_point(point)))),
    }
}

/// What the points have between them.
#[derive(Default)]
struct Checked {
    /// By point.
    labels: Vec<Vec<String>>,
    outside: Vec<OutsideCache>,
    logs: Vec<(String, String)>,
}

/// Checks every point. It prints each warning once, and what is taken from a log.
fn check_all(base: &Scenario, axes: &[Axis], plan: &SweepPlan) -> Outcome<Checked> {
    let (points, hasher) = (Vec::from_iter(1..=plan.point_count()), RandomState::new());
    let checked = workers::for_each(&points, workers::cores(), |&point| -> Outcome<_> {
        let (scenario, checked) = check(base, axes, plan, point)?;
        let labels =
            labels_of(plan, &checked).map_err(|f| f.during(&plan.describe_point(point)))?;
        let outside = OutsideCache::among(&checked, &labels)
            .map_err(|f| f.during(&plan.describe_point(point)))?;
        let found =
            Checked { labels: vec![labels], outside, logs: log_digests(plan, point, &checked) };
        let warnings = checked.warnings.iter().map(|warning| format!("warning: {warning}"));
        let remarks = warnings
            .chain(checked.notes)
            .chain(checked.replay.into_iter().flat_map(|replay| replay.text));
        Ok((hasher.hash_one(scenario.resolved()), found, Vec::from_iter(remarks)))
    });
    let (mut seen, mut all, mut remarks) = (HashMap::new(), Checked::default(), IndexSet::new());
    for (point, checked) in points.into_iter().zip(checked) {
        let (hash, found, its_remarks) = checked.ok_or(Failure::Interrupted)??;
        if let Some(twin) = seen.insert(hash, point) {
            return Err(Failure::Input(format!(
                "{} and {} are the same scenario; does a later key overwrite an earlier one?",
                plan.describe_point(twin),
                plan.describe_point(point)
            )));
        }
        all.labels.extend(found.labels);
        all.outside.extend(found.outside);
        all.logs.extend(found.logs);
        remarks.extend(its_remarks);
    }
    remarks.iter().for_each(note);
    Ok(all)
}
