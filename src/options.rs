//! The flags that several commands share.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use stalebed_engine::{Engine, check_size};
use stalebed_results::Clock;
use stalebed_scenarios::{Plan, Scenario, suggestion};

use crate::exit::{Failure, Outcome};
use crate::log_options::ReplayOptions;
use crate::output::note;
use crate::outside::OutsideCache;

#[derive(Args, Clone, Default)]
pub struct ScenarioOptions {
    /// A bundled scenario's name, or a YAML file. With --log it is a default CDN unless given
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
    /// The scenario with the overrides in it.
    pub fn load(&self) -> Outcome<Scenario> {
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
    pub fn plan(&self) -> Outcome<(Scenario, Plan)> {
        Self::checked(self.load()?)
    }

    /// The same for a scenario that is to run. It also prints what was assumed of its network.
    pub fn plan_for(&self, engine: &Engine) -> Outcome<(Scenario, Plan)> {
        let scenario = self.load()?;
        check_size(engine.kind(), scenario.headcount()?)?;
        Self::checked(scenario).inspect(|(_, plan)| plan.notes.iter().for_each(note))
    }

    fn checked(scenario: Scenario) -> Outcome<(Scenario, Plan)> {
        let plan = scenario.plan()?;
        plan.warnings.iter().for_each(|warning| note(format!("warning: {warning}")));
        Ok((scenario, plan))
    }

    /// These options as a command line has them, but for the seed.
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
    #[arg(long, value_name = "LABEL,…")]
    pub only: Vec<String>,
}

impl Only {
    /// The chosen ones among `labels`, in their order there.
    pub fn choose<'a>(&self, labels: impl Iterator<Item = &'a String>) -> Outcome<Vec<&'a str>> {
        let mut labels: Vec<&str> = labels.map(String::as_str).collect();
        // A label may itself have a comma in it.
        let lists = self.only.iter().map(|list| match labels.contains(&list.as_str()) {
            true => vec![list.as_str()],
            false => list.split(',').map(str::trim).collect(),
        });
        let wanted: Vec<&str> = lists.flatten().collect();
        if let Some(unknown) = wanted.iter().find(|label| !labels.contains(label)) {
            let mend = suggestion(unknown, labels);
            return Err(Failure::Input(format!(
                "--only: there is no protocol `{unknown}`; {mend}"
            )));
        }
        labels.retain(|label| wanted.is_empty() || wanted.contains(label));
        Ok(labels)
    }
}

#[derive(Args, Clone, Copy)]
pub struct EngineOptions {
    /// Where the agents run. Both give the same digests
    #[arg(long, value_enum, default_value = "sockets")]
    engine: EngineName,

    /// Which clock the run follows [default: virtual, but real for outside caches]
    #[arg(long, value_enum)]
    clock: Option<ClockName>,

    /// Run the command that a scenario names as its cache, with your rights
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
    /// Jumps from event to event, and repeats exactly
    Virtual,
    /// The wall clock: the run takes its whole duration
    Real,
}

impl EngineOptions {
    pub fn engine(self) -> Outcome<Engine> {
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

    /// The engine for protocols among which are these outside caches, if they may be started.
    pub fn engine_for(self, caches: &[OutsideCache]) -> Outcome<Engine> {
        let engine = self.engine()?;
        let Some(first) = caches.first() else { return Ok(engine) };
        let (Engine::Sockets { program, clock }, None | Some(ClockName::Real)) =
            (engine, self.clock)
        else {
            return Err(first.refuse(
                "an outside cache runs only on the sockets engine and the real clock; leave out \
                 --engine and --clock, or leave it out with --only",
            ));
        };
        caches.iter().try_for_each(|cache| cache.admit(self.allow_exec))?;
        Ok(Engine::Outside { program, clock })
    }
}

pub fn this_program() -> Outcome<PathBuf> {
    std::env::current_exe().map_err(|error| {
        Failure::Failed(format!("cannot find this program to start it again: {error}"))
    })
}
