//! Runs a scenario's protocols side by side, with one seed.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use stalebed_engine::{Capture, Engine, EventLog, Tap, describe};
use stalebed_oracle::{Outcome, StaleRead};
use stalebed_results::{Run, file_stem};
use stalebed_scenarios::{Plan, Scenario};

use crate::context::STEPS;
use crate::{Context, Failure, Result, workers};

/// The directories to write each protocol's traces in, for the traces that are wanted.
#[derive(Clone, Copy, Default)]
pub struct Traces<'a> {
    /// The directory for `LABEL.events.jsonl`.
    pub events: Option<&'a Path>,
    /// The directory for `LABEL.pcapng`.
    pub packets: Option<&'a Path>,
}

/// The results of the protocols that finished.
pub struct Finished<'a> {
    pub run: Run,
    /// Each protocol's label, with its worst violation or else its stalest read.
    pub stalest: Vec<(&'a str, Option<StaleRead>)>,
    /// Why the other protocols did not finish, if there are any.
    pub failure: Option<Failure>,
}

/// Runs the protocols with these `labels`. If one fails, the others are stopped.
pub fn run_protocols<'a>(
    context: Context<'_>,
    (scenario, plan): (&Scenario, &Plan),
    labels: &[&'a str],
    engine: &Engine,
    traces: Traces<'_>,
) -> Finished<'a> {
    let _phase = context.begin(&plan.name, STEPS * labels.len() as u64);
    let results = workers::for_each(labels, context.jobs, |label| {
        let outcome = traces.run(context, plan, label, engine);
        outcome.map_err(|failure| workers::stop_others(failure.during(label)))
    });
    let mut run = describe(scenario, plan, engine, context.build);
    let (mut failure, mut stalest) = (None, Vec::new());
    for (&label, result) in labels.iter().zip(results) {
        match result {
            Ok(outcome) => {
                stalest.push((label, outcome.stalest));
                run.add(label, outcome);
            }
            Err(Failure::Interrupted) => failure = failure.or(Some(Failure::Interrupted)),
            Err(cause) => (failure, run.summary.valid) = (Some(cause), false),
        }
    }
    run.summary.complete = failure.is_none();
    Finished { run, stalest, failure }
}

impl Traces<'_> {
    /// Runs one protocol, and writes its traces.
    fn run(
        self,
        context: Context<'_>,
        plan: &Plan,
        label: &str,
        engine: &Engine,
    ) -> Result<Outcome> {
        let failed = |error: io::Error| Failure::Input(format!("cannot write its trace: {error}"));
        let paths = [(self.events, "events.jsonl"), (self.packets, "pcapng")]
            .map(|(directory, kind)| Some(directory?.join(format!("{}.{kind}", file_stem(label)))));
        let create = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| File::create_new(path).map(BufWriter::new).map_err(failed))
        };
        let mut log = create(&paths[0]).transpose()?.map(|file| EventLog::new(&plan.graph, file));
        let mut pcap = create(&paths[1]).transpose()?.map(|file| Capture::new(&plan.graph, file));

        let taps = log.iter_mut().map(|log| log as &mut dyn Tap);
        let taps = taps.chain(pcap.iter_mut().map(|pcap| pcap as &mut dyn Tap)).collect();
        let outcome = context.run_with_progress(plan, label, engine, taps).and_then(|outcome| {
            let logged = log.map_or(Ok(()), EventLog::finish);
            logged.and(pcap.map_or(Ok(()), Capture::finish)).map(|()| outcome).map_err(failed)
        });
        // An unfinished protocol is left out of the directory altogether.
        for path in paths.iter().flatten().filter(|_| outcome.is_err()) {
            fs::remove_file(path).map_err(failed)?;
        }
        outcome
    }
}
