//! The flags that several commands share.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use stalebed_engine::{Engine, check_size};
use stalebed_results::Clock;
use stalebed_scenarios::{Plan, Scenario};
use stalebed_studies::RealCache;

use crate::exit::{Failure, Result};
use crate::log_options::ReplayOptions;
use crate::output::note;

#[derive(Args, Clone, Default)]
pub struct ScenarioOptions {
    /// A bundled scenario's name, or a YAML file [default with --log: a default CDN]
    #[arg(required_unless_present = "log")]
    pub scenario: Option<PathBuf>,

    /// Change a key of the scenario, like network.defaults.loss=3%. `null` removes it
    #[arg(long, value_name = "KEY.PATH=VALUE")]
    pub set: Vec<String>,

    /// Use this seed instead of the scenario's
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    #[command(flatten)]
    pub replay: ReplayOptions,
}

impl ScenarioOptions {
    /// Loads the scenario, and applies the overrides to it.
    pub fn load(&self) -> Result<Scenario> {
        let logs = &self.replay.log;
        let mut scenario = match &self.scenario {
            Some(source) => Scenario::open(source)?,
            None if let [_, .., last] = &logs[..]
                && is_scenario(last) =>
            {
                return Err(Failure::Input(format!("--log takes a list; put `{last}` before it")));
            }
            None => Scenario::default_cdn(logs)?,
        };
        if !logs.is_empty() {
            scenario.replay(logs)?;
        }
        self.replay.apply(&mut scenario)?;
        for assignment in &self.set {
            scenario.set(assignment)?;
        }
        if let Some(seed) = self.seed {
            scenario.assign("--seed", "seed", &seed.to_string())?;
        }
        Ok(scenario)
    }

    /// Loads and checks the scenario, and prints its warnings.
    pub fn plan(&self) -> Result<(Scenario, Plan)> {
        Self::checked(self.load()?)
    }

    /// Like [`Self::plan`], for a scenario that is about to run. It also checks that `engine` can
    /// hold the scenario, and prints what was assumed about its network.
    pub fn plan_for(&self, engine: &Engine) -> Result<(Scenario, Plan)> {
        let scenario = self.load()?;
        check_size(engine.kind(), scenario.headcount()?)?;
        Self::checked(scenario).inspect(|(_, plan)| plan.notes.iter().for_each(note))
    }

    fn checked(scenario: Scenario) -> Result<(Scenario, Plan)> {
        let plan = scenario.plan()?;
        plan.warnings.iter().for_each(|warning| note(format!("warning: {warning}")));
        Ok((scenario, plan))
    }

    /// These options as command-line arguments, without the seed.
    pub fn words(&self) -> impl Iterator<Item = String> {
        let source = self.scenario.iter().map(|source| source.display().to_string());
        let set = self.set.iter().flat_map(|assignment| ["--set".into(), assignment.clone()]);
        source.chain(self.replay.words()).chain(set)
    }
}

fn is_scenario(name: &str) -> bool {
    [".yaml", ".yml"].iter().any(|end| name.ends_with(end))
        || (Scenario::bundled(name).is_ok() && !PathBuf::from(name).exists())
}

#[derive(Args, Clone)]
pub struct Only {
    /// Only the protocols with these labels
    #[arg(long = "only", value_name = "LABEL,…")]
    pub labels: Vec<String>,
}

#[derive(Args, Clone, Copy)]
pub struct EngineOptions {
    /// Where the agents run. Both engines give the same digests
    #[arg(long, value_enum, default_value = "sockets")]
    engine: EngineName,

    /// Which clock the run follows [default: virtual, but real for real caches]
    #[arg(long, value_enum)]
    clock: Option<ClockName>,

    /// Allow a scenario to name its own command as a cache. The command runs with your rights
    #[arg(long)]
    allow_exec: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum EngineName {
    /// A process for each agent, over UDP on loopback
    Sockets,
    /// The same agents in this process, many times faster
    Memory,
}

#[derive(Clone, Copy, ValueEnum)]
enum ClockName {
    /// Jumps from one event to the next, so a run repeats exactly
    Virtual,
    /// The wall clock: the run takes its whole duration
    Real,
}

impl EngineOptions {
    pub fn engine(self) -> Result<Engine> {
        let clock = match (self.engine, self.clock.unwrap_or(ClockName::Virtual)) {
            (EngineName::Memory, ClockName::Virtual) => return Ok(Engine::Memory),
            (EngineName::Memory, ClockName::Real) => {
                return Err(Failure::Input("--clock real needs --engine sockets".into()));
            }
            (EngineName::Sockets, ClockName::Virtual) => Clock::Virtual,
            (EngineName::Sockets, ClockName::Real) => Clock::Real,
        };
        Ok(Engine::Sockets { program: this_program()?, clock })
    }

    /// The engine for a run that includes these real caches. It fails if any of them may not be
    /// started.
    pub fn engine_for(self, caches: &[RealCache]) -> Result<Engine> {
        let engine = self.engine()?;
        let Some(first) = caches.first() else { return Ok(engine) };
        let (Engine::Sockets { program, clock }, None | Some(ClockName::Real)) =
            (engine, self.clock)
        else {
            return Err(first.refuse(
                "a real cache runs only on the sockets engine and the real clock; leave out \
                 --engine and --clock, or leave it out with --only",
            ));
        };
        caches.iter().try_for_each(|cache| cache.admit(self.allow_exec))?;
        Ok(Engine::Outside { program, clock })
    }
}

pub fn this_program() -> Result<PathBuf> {
    std::env::current_exe().map_err(|error| {
        Failure::Failed(format!("cannot find this program to start it again: {error}"))
    })
}
