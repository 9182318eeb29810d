//! Turns a scenario and a grid into a checked plan, and a plan into each run's scenario.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroU32;
use std::path::Path;

use indexmap::IndexSet;
use stalebed_engine::{Engine, check_size};
use stalebed_results::FORMAT;
use stalebed_results::store::sweep::{PlannedRun, SweepDirectory, SweepPlan};
use stalebed_scenarios::{Axis, Grid, Plan, Scenario};

use super::shard::Shard;
use crate::{Context, Failure, RealCache, Result, choose_labels, workers};

/// What a sweep is asked to run, beyond its scenario's own `sweep` block.
#[derive(Default)]
pub struct Request<'a> {
    /// Keys to vary, each as `KEY.PATH=A,B,…`.
    pub vary: &'a [String],
    /// The number of seeds for each point.
    pub seeds: Option<NonZeroU32>,
    /// The overrides that were applied to the scenario, each as `KEY.PATH=VALUE`. Their keys are
    /// not varied.
    pub set: &'a [String],
    /// The protocols to run, as [`choose_labels`] takes them.
    pub only: &'a [String],
}

/// A sweep whose every point has been checked.
pub struct Design<'a> {
    pub(super) context: Context<'a>,
    pub plan: SweepPlan,
    /// The scenario before any key is varied.
    pub(super) base: Scenario,
    /// Whether the scenario's access log came through a pipe, and so cannot be read again.
    pub is_piped: bool,
    /// The real caches of all the points.
    pub real_caches: Vec<RealCache>,
    /// For each point, the labels that run there.
    pub(super) labels: Vec<Vec<String>>,
}

impl<'a> Design<'a> {
    /// Plans the sweep, and checks every point of it.
    pub fn new(
        context: Context<'a>,
        mut base: Scenario,
        request: &Request<'_>,
        engine: &Engine,
    ) -> Result<Self> {
        let Grid { axes, seeds } = request.over(base.take_grid()?.unwrap_or_default())?;
        let mut plan = SweepPlan {
            format: FORMAT,
            scenario: String::new(),
            description: String::new(),
            build: context.build.into(),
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
            let (points, most) = (plan.point_count(), SweepPlan::MAX_RUNS);
            return Err(Failure::Input(format!(
                "{points} points with {seeds} seeds are more than the {most} runs that a sweep can \
                 have"
            )));
        }

        let (_, first) = plan_point(&base, &axes, &plan, 1)?;
        let last_seed = first.seed.0.checked_add(u64::from(seeds - 1)).ok_or_else(|| {
            Failure::Input(format!("there is no room for {seeds} seeds after {}", first.seed.0))
        })?;
        plan.seeds = (first.seed.0..=last_seed).collect();
        if !request.only.is_empty() {
            plan.only = labels_of(request.only, &first)?;
        }
        // The logs' digests are written into the scenario, so that runs on a log that has changed
        // meanwhile are not mixed in.
        let base = base.pinned(&first, &Vec::from_iter(axes.iter().map(|axis| &*axis.key)));
        let is_piped = first.replay.as_ref().is_some_and(|replay| replay.is_piped);
        (plan.scenario, plan.base) = (first.name, base.to_json());
        if !plan.vary.contains_key("description") {
            plan.description = first.description;
        }
        let mut design =
            Self { context, plan, base, is_piped, real_caches: vec![], labels: vec![] };
        design.check_points(&axes)?;
        Ok(design)
    }

    /// Checks every point, and records its labels, real caches and input files. Each distinct
    /// warning, and each note on what is taken from a log, is reported once.
    fn check_points(&mut self, axes: &[Axis]) -> Result {
        let Self { context, plan, base, .. } = self;
        let (points, hasher) = (Vec::from_iter(1..=plan.point_count()), RandomState::new());
        let checked = workers::for_each(&points, workers::cores(), |&point| {
            let (scenario, checked) = plan_point(base, axes, plan, point)?;
            let at_point = |failure: Failure| failure.during(&plan.describe_point(point));
            let labels = labels_of(&plan.only, &checked).map_err(at_point)?;
            let caches = RealCache::among(&checked, &labels).map_err(at_point)?;
            let logs = log_digests(plan, point, &checked);
            let warnings = checked.warnings.iter().map(|warning| format!("warning: {warning}"));
            let replay = checked.replay.into_iter().flat_map(|replay| replay.text);
            let notes = Vec::from_iter(warnings.chain(checked.notes).chain(replay));
            Ok((hasher.hash_one(scenario.resolved()), labels, caches, logs, notes))
        });
        plan.inputs = base.digests_of_files();
        let (mut seen, mut all_notes) = (HashMap::new(), IndexSet::new());
        for (point, checked) in points.into_iter().zip(checked) {
            let (hash, labels, caches, logs, notes) = checked?;
            if let Some(earlier) = seen.insert(hash, point) {
                let [a, b] = [earlier, point].map(|point| plan.describe_point(point));
                return Err(Failure::Input(format!(
                    "{a} and {b} are the same scenario; does a later key overwrite an earlier one?"
                )));
            }
            self.labels.push(labels);
            self.real_caches.extend(caches);
            plan.inputs.extend(logs);
            all_notes.extend(notes);
        }
        all_notes.iter().for_each(|note| context.note(note));
        Ok(())
    }

    /// Checks every point of the scenario's own `sweep` block, if it has one, and returns the plan.
    /// `set` is as in [`Request`].
    pub fn check_grid(
        context: Context<'a>,
        scenario: &Scenario,
        set: &[String],
    ) -> Result<Option<SweepPlan>> {
        let request = Request { set, ..Request::default() };
        let design = |_| Self::new(context, scenario.clone(), &request, &Engine::Memory);
        Ok(scenario.clone().take_grid()?.map(design).transpose()?.map(|design| design.plan))
    }

    /// Makes the sweep's directory, or resumes the sweep in it. Returns it with the runs of `shard`
    /// that it lacks.
    pub fn open(&self, out: &Path, shard: Shard) -> Result<(SweepDirectory, Vec<PlannedRun>)> {
        let directory = SweepDirectory::create(out, &self.plan, &self.base.resolved())?;
        if directory.plan().seeds != self.plan.seeds {
            let (out, seeds) = (out.display(), directory.plan().seeds.len());
            return Err(Failure::Input(format!(
                "the sweep in {out} has {seeds} seeds; ask for as many or more, or choose another \
                 directory"
            )));
        }
        let (done, left): (Vec<_>, Vec<_>) =
            shard.runs(&self.plan).partition(|&run| directory.has(run));
        if !done.is_empty() {
            let (done, all) = (done.len(), done.len() + left.len());
            self.context.note(&format!("Resuming: {done} of {all} runs are done."));
        }
        Ok((directory, left))
    }
}

impl Request<'_> {
    /// Applies the request to the scenario's own grid. A key that is given to `--set` is no longer
    /// varied.
    fn over(&self, mut grid: Grid) -> Result<Grid> {
        let is_set = |key: &str| {
            self.set.iter().any(|set| set.split_once('=').is_some_and(|(k, _)| k.trim() == key))
        };
        grid.axes.retain(|axis| !is_set(&axis.key));
        let mut seen = IndexSet::new();
        for list in self.vary {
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

/// The scenario of one point, and its checked plan.
fn plan_point(
    base: &Scenario,
    axes: &[Axis],
    sweep: &SweepPlan,
    point: usize,
) -> Result<(Scenario, Plan)> {
    let (mut scenario, settings) = (base.clone(), sweep.settings(point));
    let varied = axes.iter().try_for_each(|axis| scenario.vary(axis, &settings[&axis.key]));
    scenario.headcount().map_or(Ok(()), |headcount| check_size(sweep.engine, headcount))?;
    match varied.and_then(|()| scenario.plan()) {
        Ok(plan) => Ok((scenario, plan)),
        Err(error) if axes.is_empty() => Err(error.into()),
        Err(error) => Err(Failure::Input(format!("{error}\n  at {}", sweep.describe_point(point)))),
    }
}

/// The scenario of one run.
pub fn scenario_of(base: &Scenario, plan: &SweepPlan, run: PlannedRun) -> Result<Scenario> {
    let mut scenario = base.clone();
    for (key, value) in plan.settings(run.point) {
        let anchored = plan.anchored.get(&key).and_then(|values| values.get(&value));
        scenario.assign(&format!("--vary {key}={value}"), &key, anchored.unwrap_or(&value))?;
    }
    scenario.assign("--seeds", "seed", &run.seed.to_string())?;
    Ok(scenario)
}

/// The labels of the protocols that the sweep runs at a point.
pub fn labels_of(only: &[String], point: &Plan) -> Result<Vec<String>> {
    Ok(choose_labels(only, point.protocols.keys())?.into_iter().map(String::from).collect())
}

/// A name and a digest for each of a point's access logs. There are none if nothing is varied,
/// since the scenario then holds the digests itself.
pub fn log_digests(sweep: &SweepPlan, number: usize, point: &Plan) -> Vec<(String, String)> {
    let logs = point.replay.iter().filter(|_| !sweep.vary.is_empty()).flat_map(|it| it.digests());
    logs.map(|(key, digest)| (format!("point {number}'s log of {key}"), digest.into())).collect()
}
