//! The host for `kind: outside`: real caches, between HTTP servers and clients of ours.
//!
//! Their traffic is TCP on the real clock, which crosses links of their own and not the
//! orchestrator's. A step therefore carries only reads and writes, and a reply only observations.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use stalebed_agents::{Input, Reply, Setup, Step};
use stalebed_emulator::LinkCounters;
use stalebed_oracle::Outcome;
use stalebed_outside::{Program, RealCaches};
use stalebed_protocols::outside::Settings;
use stalebed_results::Clock;
use stalebed_scenarios::Plan;
use stalebed_topology::LinkId;
use stalebed_types::{NodeId, Time};

use super::Host;
use crate::schedule::Scheduled;
use crate::{RunError, traffic};

pub(crate) struct RealCacheHost<'a> {
    plan: &'a Plan,
    program: &'a Program,
    caches: RealCaches<'a>,
    /// The agents that have been given a step. Each gets an empty reply at once, since what comes
    /// of a read or a write is observed later.
    stepped: VecDeque<NodeId>,
    /// What the links carried between the warm-up and the end of the duration.
    measured: Vec<(LinkId, LinkCounters)>,
}

impl<'a> RealCacheHost<'a> {
    /// Returns at time zero, when every cache listens. `stalebed` is this program's own path.
    pub fn new(
        plan: &'a Plan,
        settings: &Settings,
        (stalebed, program): (&'a Path, &'a Program),
        stop: &AtomicBool,
    ) -> Result<Self, RunError> {
        let caches = RealCaches::start(plan, settings, (stalebed, program), stop)?;
        Ok(Self { plan, program, caches, stepped: VecDeque::new(), measured: Vec::new() })
    }
}

/// The caches must all listen before the real clock starts, so they are started together by
/// [`RealCacheHost::new`]. After that only faults end and restart them, through `on_scheduled`.
impl Host for RealCacheHost<'_> {
    fn clock(&self) -> Clock {
        Clock::Real
    }

    fn wait_until(&mut self, due: Time) -> Result<Time, RunError> {
        self.caches.wait(due)?;
        Ok(self.caches.now())
    }

    fn start(&mut self, _: Setup) -> Result<(), RunError> {
        Ok(())
    }

    fn kill(&mut self, _: NodeId) -> Result<(), RunError> {
        Ok(())
    }

    fn on_scheduled(&mut self, event: Scheduled<'_>) -> Result<(), RunError> {
        match event {
            Scheduled::WarmupEnds => drop(self.caches.take_counters()),
            Scheduled::DurationEnds => self.measured = self.caches.take_counters(),
            Scheduled::LinkChanges(link, change) => self.caches.change(link, change),
            Scheduled::FaultBegins(fault) => self.caches.begin_fault(&fault.effect),
            Scheduled::FaultEnds(fault) => self.caches.end_fault(&fault.effect)?,
        }
        Ok(())
    }

    fn send_step(&mut self, node: NodeId, step: &mut Step) -> Result<(), RunError> {
        for input in step.inputs.drain(..) {
            match input {
                Input::Read { read, object } => self.caches.read(node, read, object),
                Input::Write { object } => self.caches.write(object),
                Input::Packet(_) | Input::Foresight { .. } => {}
            }
        }
        self.stepped.push_back(node);
        Ok(())
    }

    fn next_reply(&mut self, reply: &mut Reply) -> Result<Option<NodeId>, RunError> {
        if let Some(node) = self.stepped.pop_front() {
            return Ok(Some(node));
        }
        let (node, observation) = self.caches.next_observation()?.unzip();
        reply.observations.extend(observation);
        Ok(node)
    }

    fn finish(self, outcome: &mut Outcome) -> Result<(), RunError> {
        traffic::add(outcome, self.plan, self.measured.into_iter());
        outcome.summary.processes = self.caches.processes();
        outcome.summary.program = Some(self.program.describe());
        Ok(())
    }
}
