//! One protocol's run, and how to run it.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use stalebed_linux::Core;
use stalebed_protocols::Node;
use stalebed_results::{Clock, EngineKind, Outcome};
use stalebed_scenarios::{Plan, Transport};
use stalebed_types::Time;

use crate::host::Control;
use crate::memory::Memory;
use crate::sockets::Processes;
use crate::testbed::{Testbed, outside};
use crate::{RunError, Tap, real_clock, virtual_clock};

pub const MAX_PROCESSES: usize = 4000;
/// Each end of a QUIC connection takes over 100 KB.
const MAX_QUIC_AGENTS: usize = 50_000;

#[derive(Clone, Debug)]
pub enum Engine {
    /// Every agent in this process, on the virtual clock.
    Memory,
    /// A process for each agent. `program agent NAME LABEL PID` must call [`crate::serve_agent`].
    Sockets { program: PathBuf, clock: Clock },
    /// The same for our own schemes, and outside caches on the real clock. Only this one starts
    /// what a scenario names. `program warden` must call [`stalebed_outside::watch_over`].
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

/// Refuses so many agents, if they would exhaust the machine on this engine.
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
    /// On the memory engine. `label` must be one of the plan's.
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
        if let Some(settings) = self.plan.protocols[self.label].outside() {
            let Engine::Outside { program, .. } = &self.engine else {
                return Err(RunError::Refused(format!(
                    "`{}` is an outside cache, which only `run` and `sweep` start; leave it out with --only",
                    self.label
                )));
            };
            stalebed_outside::check(self.plan, self.label, settings).map_err(RunError::Refused)?;
            return outside::run(self.plan, settings, program, self.taps, self.control);
        }
        let (Engine::Sockets { program, clock } | Engine::Outside { program, clock }) =
            self.engine.clone()
        else {
            return self.run_in_memory(|_, _, _| Ok(()));
        };
        // On the virtual clock the processes take turns, and waking one is twice as fast on the
        // same core.
        let _core = (clock == Clock::Virtual).then(Core::claim);
        let mut host = Processes::new(self.plan, self.label, program, self.control.stop)?;
        let mut testbed = Testbed::start(self.plan, self.label, self.taps, &mut host)?;
        let lateness = match clock {
            Clock::Virtual => {
                virtual_clock::run(&mut testbed, &mut host, self.control, |_, _, _| Ok(()))
                    .map(|()| None)
            }
            Clock::Real => real_clock::run(&mut testbed, &mut host, self.control).map(Some),
        }?;
        host.roll_call()?;
        let mut outcome = testbed.finish();
        outcome.summary.processes = host.started();
        outcome.summary.packets.kernel_lost_frames = host.lost_frames();
        outcome.summary.lateness = lateness;
        outcome.summary.problems.extend(lateness.and_then(real_clock::complaint));
        Ok(outcome)
    }

    /// Runs on the memory engine, and after every moment shows `inspect` each running node with
    /// its local time.
    pub fn run_inspected(
        self,
        inspect: impl Fn(&[Option<(&Node, Time)>]) -> Result<(), String>,
    ) -> Result<Outcome, RunError> {
        self.run_in_memory(|now, testbed, host| {
            let nodes = testbed
                .skews()
                .enumerate()
                .map(|(index, skew)| Some(host.agent(index)?.inspect(now, skew)));
            inspect(&nodes.collect::<Vec<_>>())
                .map_err(|what| RunError::Inspection { at_s: now.secs(), what })
        })
    }

    fn run_in_memory(
        self,
        after_moment: impl Fn(Time, &Testbed<'_>, &Memory<'_>) -> Result<(), RunError>,
    ) -> Result<Outcome, RunError> {
        let mut host = Memory::new(self.plan);
        let mut testbed = Testbed::start(self.plan, self.label, self.taps, &mut host)?;
        virtual_clock::run(&mut testbed, &mut host, self.control, after_moment)?;
        Ok(testbed.finish())
    }
}
