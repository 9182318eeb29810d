//! `stalebed explain`.

use std::path::PathBuf;

use indexmap::IndexMap;
use stalebed_engine::{Job, timeline};
use stalebed_results::{Clock, StaleRead, Summary};
use stalebed_scenarios::{Plan, Scenario};

use crate::BUILD;
use crate::exit::{Failure, Outcome};
use crate::options::{Only, ScenarioOptions};
use crate::output::{print, print_json, shell_line};
use crate::workers::stop_flag;

#[derive(clap::Args)]
pub struct Args {
    /// A run directory
    directory: PathBuf,

    #[command(flatten)]
    only: Only,

    /// Print JSON: each label's story
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let summary = Summary::load(&args.directory)?;
    if summary.clock == Clock::Real {
        return Err(Failure::Input(REAL_CLOCK.into()));
    }
    let source = ScenarioOptions {
        scenario: args.directory.join("scenario.yaml"),
        set: Vec::new(),
        seed: None,
    };
    let plan = Scenario::open(&source.scenario)?.plan()?;
    let mut stories = IndexMap::new();
    for label in args.only.choose(summary.protocols.keys())? {
        let replay = plan
            .protocols
            .contains_key(label)
            .then(|| Job::new(&plan, label).stop(stop_flag()).run());
        let Some(outcome) = replay
            .transpose()?
            .filter(|replay| replay.summary.digest == summary.protocols[label].digest)
        else {
            return Err(Failure::Input(format!(
                "running `{label}` again does not give the stored digest, so its story cannot be \
                 told; the run was made by build {}, and this is {BUILD}",
                summary.build
            )));
        };
        stories.insert(label, story(&plan, label, outcome.stalest, &source)?);
    }
    if args.json {
        print_json(&stories)
    } else {
        print(stories.into_values().collect::<Vec<_>>().join("\n\n"))
    }
}

pub const REAL_CLOCK: &str = "a timeline comes from replaying the run, which the real clock \
    does not allow; use --events to log a run as it happens";

/// The timeline of a protocol's stalest read, and the command that gives it again.
pub fn story(
    plan: &Plan,
    label: &str,
    read: Option<StaleRead>,
    source: &ScenarioOptions,
) -> Outcome<String> {
    let Some(read) = read else { return Ok(format!("{label}: no read was stale.")) };
    let timeline = timeline(plan, label, read, stop_flag())?;
    let mut words = vec!["stalebed".into(), "run".into(), source.scenario.display().to_string()];
    words.extend(source.set.iter().flat_map(|assignment| ["--set".into(), assignment.clone()]));
    words.extend(["--seed".into(), plan.seed.0.to_string(), "--explain".into()]);
    words.extend(match label.starts_with('-') {
        true => vec![format!("--only={label}")],
        false => vec!["--only".into(), label.into()],
    });
    Ok(format!("{label}: {timeline}\n\nTo repeat it: {}", shell_line(words)))
}
