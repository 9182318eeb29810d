//! One protocol's run, and how to run it.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use stalebed_oracle::Outcome;
use stalebed_outside::Program;
use stalebed_protocols::Node;
use stalebed_results::{Clock, EngineKind};
use stalebed_scenarios::{Plan, Transport};
use stalebed_types::Time;

use crate::host::memory::InProcess;
use crate::host::processes::Processes;
use crate::host::real_caches::RealCacheHost;
use crate::orchestrator::Orchestrator;
use crate::run_loop::{Control, run};
use crate::{RunError, Tap, logging};

/// The most agents that a run can have as processes.
pub const MAX_PROCESSES: usize = 4000;
/// The most agents on QUIC in one process, where each end of a connection takes over 100 KB.
const MAX_QUIC_AGENTS: usize = 50_000;

/// How the agents are run.
#[derive(Clone, Debug)]
pub enum Engine {
    /// Every agent in this process, on the virtual clock.
    Memory,
    /// A process for each agent. `program agent NAME LABEL PID` must call [`crate::serve_agent`].
    Sockets { program: PathBuf, clock: Clock },
    /// Like `Sockets`, and it also runs real caches, on the real clock. Only this engine starts a
    /// program that a scenario names.
    /// `program warden` must call [`stalebed_outside::supervise`].
    Outside { program: PathBuf, clock: Clock },
}

impl Engine {
    pub fn kind(&self) -> EngineKind {
        match self {
            Self::Memory => EngineKind::Memory,
            Self::Sockets { .. } | Self::Outside { .. } => EngineKind::Sockets,
        }
    }

    /// Refuses a plan that would exhaust the machine on this engine.
    pub fn check(&self, plan: &Plan) -> Result<(), RunError> {
        check_size(self.kind(), (plan.deployment.agents.len(), plan.transport))
    }

    pub fn clock(&self) -> Clock {
        match self {
            Self::Memory => Clock::Virtual,
            Self::Sockets { clock, .. } => *clock,
            Self::Outside { .. } => Clock::Real,
        }
    }
}

/// Refuses a number of agents that would exhaust the machine on this engine.
pub fn check_size(
    engine: EngineKind,
    (agents, transport): (usize, Transport),
) -> Result<(), RunError> {
    match (engine, transport) {
        (EngineKind::Sockets, _) if agents > MAX_PROCESSES => Err(RunError::TooLarge(format!(
            "{agents} agents are too many to be processes, of which a run can have {MAX_PROCESSES}; use --engine memory"
        ))),
        (EngineKind::Memory, Transport::Quic) if agents > MAX_QUIC_AGENTS => {
            Err(RunError::TooLarge(format!(
                "{agents} agents are too many for QUIC, which a run can have for {MAX_QUIC_AGENTS}; use --set transport=model"
            )))
        }
        _ => Ok(()),
    }
}

/// A protocol of a plan, ready to run.
pub struct Job<'a> {
    plan: &'a Plan,
    label: &'a str,
    engine: Engine,
    control: Control<'a>,
    taps: Vec<&'a mut dyn Tap>,
}

impl<'a> Job<'a> {
    /// Makes a job for the memory engine. `label` must be one of the plan's.
    pub fn new(plan: &'a Plan, label: &'a str) -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        let control = Control { stop: &NEVER, progress: &|_| {} };
        Self { plan, label, engine: Engine::Memory, control, taps: Vec::new() }
    }

    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Gives up soon after `stop` is set.
    pub fn stop(self, stop: &'a AtomicBool) -> Self {
        Self { control: Control { stop, ..self.control }, ..self }
    }

    /// Calls `progress` now and then with the run's time.
    pub fn progress(self, progress: &'a dyn Fn(Time)) -> Self {
        Self { control: Control { progress, ..self.control }, ..self }
    }

    /// Shows every event to `tap`. That changes nothing in the run.
    pub fn tap(mut self, tap: &'a mut dyn Tap) -> Self {
        self.taps.push(tap);
        self
    }

    /// Blocks until the run is over. No process is left when it returns.
    pub fn run(self) -> Result<Outcome, RunError> {
        self.engine.check(self.plan)?;
        let Self { plan, label, engine, control, taps } = self;
        let _run = logging::enter_run(label);
        let orchestrator = Orchestrator::new(plan, label, taps)?;
        match (engine, plan.protocols[label].outside()) {
            (Engine::Memory, None) => {
                run(orchestrator, InProcess::new(plan), control, |_, _, _| Ok(()))
            }
            (Engine::Sockets { program, clock } | Engine::Outside { program, clock }, None) => {
                let host = Processes::new(plan, label, program, clock, control.stop)?;
                run(orchestrator, host, control, |_, _, _| Ok(()))
            }
            (Engine::Outside { program, .. }, Some(settings)) => {
                stalebed_outside::check(plan, label, settings).map_err(RunError::Refused)?;
                let cache = Program::find(settings).map_err(RunError::Refused)?;
                let host = RealCacheHost::new(plan, settings, (&program, &cache), control.stop)?;
                run(orchestrator, host, control, |_, _, _| Ok(()))
            }
            (_, Some(_)) => Err(RunError::Refused(format!(
                "`{label}` runs a real cache, which only `run` and `sweep` start; leave it out with --only"
            ))),
        }
    }

    /// Runs on the memory engine, and after every moment shows `inspect` each running node with
    /// its local time.
    pub fn run_inspected(
        self,
        inspect: impl Fn(&[Option<(&Node, Time)>]) -> Result<(), String>,
    ) -> Result<Outcome, RunError> {
        let Self { plan, label, control, taps, .. } = self;
        let orchestrator = Orchestrator::new(plan, label, taps)?;
        run(orchestrator, InProcess::new(plan), control, |now, orchestrator, host| {
            let node = |id| Some(host.agent(id)?.inspect(now, orchestrator.skew(id)));
            inspect(&Vec::from_iter(plan.deployment.nodes().map(node)))
                .map_err(|what| RunError::Inspection { at_s: logging::seconds(now), what })
        })
    }
}
