//! The sockets engine's host, which runs each agent as a process and calls it over UDP on loopback.

mod agent;
mod calls;
mod frame;
mod predicted;

use std::collections::VecDeque;
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use agent::Answer;
pub use agent::serve_agent;
use calls::{Calls, HUNG_TICKS, TICK};
use predicted::Deferred;
use serde::Serialize;
use smallvec::SmallVec;
use stalebed_agents::{Reply, Setup, Step};
use stalebed_linux::CorePin;
use stalebed_oracle::Outcome;
use stalebed_results::Clock;
use stalebed_scenarios::Plan;
use stalebed_types::{NodeId, Span, Time};

use super::Host;
use crate::{RunError, logging};

const USE_SOCKET: &str = "use the orchestrator's socket";

/// A child that is killed and reaped when dropped.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if it is gone already.
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

pub(crate) struct Processes<'a> {
    plan: &'a Plan,
    label: &'a str,
    program: PathBuf,
    clock: Clock,
    stop: &'a AtomicBool,
    /// On the real clock, the instant of time zero. It is set once all agents have started.
    origin: Option<Instant>,
    children: Vec<Option<Process>>,
    deferred: Vec<Deferred>,
    /// On the virtual clock, the agents whose replies have not been taken, in the order of their
    /// steps. Each is listed with its reply if that was predicted.
    awaited: VecDeque<(NodeId, Option<Reply>)>,
    calls: Calls,
    /// How many processes have been started, restarts included.
    started: u64,
    next_tick: Instant,
    /// The next child to check for having exited.
    next_check: usize,
    /// On the virtual clock the processes take turns, so they are kept on one core, where waking
    /// one is faster.
    _core: Option<CorePin>,
}

impl<'a> Processes<'a> {
    pub fn new(
        plan: &'a Plan,
        label: &'a str,
        program: PathBuf,
        clock: Clock,
        stop: &'a AtomicBool,
    ) -> Result<Self, RunError> {
        Ok(Self {
            plan,
            label,
            program,
            clock,
            stop,
            origin: None,
            children: plan.deployment.nodes().map(|_| None).collect(),
            deferred: plan.deployment.nodes().map(|_| Deferred::default()).collect(),
            awaited: VecDeque::new(),
            calls: Calls::bind(plan.deployment.agents.len())
                .map_err(RunError::system("open the orchestrator's socket"))?,
            started: 0,
            next_tick: Instant::now() + TICK,
            next_check: 0,
            _core: (clock == Clock::Virtual).then(CorePin::claim),
        })
    }

    /// Has an agent take its deferred steps, which fails if it does not reply as it predicted.
    fn catch_up(&mut self, node: NodeId) -> Result<(), RunError> {
        let steps = self.deferred[node.index()].take();
        if !steps.is_empty() {
            self.call(node, &steps)?;
            self.await_reply(node)?;
        }
        Ok(())
    }

    fn call(&mut self, node: NodeId, message: &impl Serialize) -> Result<(), RunError> {
        let message =
            postcard::to_extend(message, Vec::with_capacity(256)).expect("a call always encodes");
        self.calls.call(node, message).map_err(RunError::system(USE_SOCKET))
    }

    fn await_reply(&mut self, node: NodeId) -> Result<Reply, RunError> {
        loop {
            if let Some((_, answer)) = self.calls.answer(Some(node)) {
                return self.decode(node, &answer);
            }
            self.calls.receive().map_err(RunError::system(USE_SOCKET))?;
            self.supervise()?;
        }
    }

    fn decode(&mut self, node: NodeId, answer: &[u8]) -> Result<Reply, RunError> {
        let what = match postcard::from_bytes::<Answer>(answer) {
            Ok(Ok((reply, prediction))) => {
                self.deferred[node.index()].prediction = prediction;
                return Ok(reply);
            }
            Ok(Err(why)) => format!("failed: {why}"),
            Err(_) => "cannot be understood; was the program replaced during the run?".into(),
        };
        Err(RunError::agent(self.plan, node, what))
    }

    /// Once in a tick, fails if the run was interrupted, or if an agent has exited or hung.
    fn supervise(&mut self) -> Result<(), RunError> {
        let now = Instant::now();
        if now < self.next_tick {
            return Ok(());
        }
        self.next_tick = now + TICK;
        if self.stop.load(Ordering::Relaxed) {
            return Err(RunError::Stopped);
        }
        // Checking a twentieth of the children does not hold up the real clock, and covers them
        // all within half a second.
        for _ in 0..self.children.len().div_ceil(20) {
            self.next_check = (self.next_check + 1) % self.children.len();
            self.check_alive(NodeId(self.next_check as u32))?;
        }
        let hung = self.calls.tick().map_err(RunError::system(USE_SOCKET))?;
        let Some(node) = hung else { return Ok(()) };
        let what = format!("hung: it has not answered for {:?}", TICK * HUNG_TICKS);
        Err(RunError::agent(self.plan, node, what))
    }

    fn check_alive(&mut self, node: NodeId) -> Result<(), RunError> {
        let exited =
            self.children[node.index()].as_mut().map_or(Ok(None), |child| child.0.try_wait());
        let exited = exited.map_err(RunError::system("check on an agent"))?;
        let Some(status) = exited else { return Ok(()) };
        Err(RunError::agent(self.plan, node, format!("exited unexpectedly ({status})")))
    }
}

impl Host for Processes<'_> {
    fn clock(&self) -> Clock {
        self.clock
    }

    fn wait_until(&mut self, due: Time) -> Result<Time, RunError> {
        if self.clock == Clock::Virtual {
            return Ok(due);
        }
        let origin = *self.origin.get_or_insert_with(Instant::now);
        let deadline = self.next_tick.min(origin + Duration::from(due.since(Time::START)));
        self.calls.receive_until(deadline).map_err(RunError::system(USE_SOCKET))?;
        self.supervise()?;
        Ok(Span::from(origin.elapsed()).into())
    }

    fn start(&mut self, setup: Setup) -> Result<(), RunError> {
        let node = setup.boot.node;
        let name = self.plan.graph.name(node);
        let child = self.calls.attach(node).and_then(|socket| {
            let mut command = Command::new(&self.program);
            command
                .args(["agent", "--", name, self.label, &std::process::id().to_string()])
                // A huge page would be most of an agent's memory.
                .env("MIMALLOC_ALLOW_THP", "0")
                .stdin(OwnedFd::from(socket))
                .stdout(Stdio::null())
                // Ctrl-C is for the orchestrator alone, which then ends its children in order.
                .process_group(0);
            logging::pass_on(&mut command)?;
            stalebed_linux::spawn_without_aslr(&mut command)
        });
        let child = child.map_err(RunError::system(format!("start a process for `{name}`")))?;
        tracing::info!(node = name, pid = child.id(), "started a process");
        self.children[node.index()] = Some(Process(child));
        self.started += 1;
        self.call(node, &setup)?;
        self.await_reply(node).map(drop)
    }

    fn kill(&mut self, node: NodeId) -> Result<(), RunError> {
        self.catch_up(node)?;
        self.children[node.index()] = None;
        self.calls.detach(node);
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.awaited.len() >= self.calls.max_in_flight
    }

    fn send_step(&mut self, node: NodeId, step: &mut Step) -> Result<(), RunError> {
        let deferred = &mut self.deferred[node.index()];
        if self.clock == Clock::Virtual
            && self.awaited.push_back_mut((node, deferred.defer(step))).1.is_some()
        {
            return Ok(());
        }
        let earlier = deferred.take();
        self.call(node, &earlier.iter().chain([&*step]).collect::<SmallVec<[&Step; 8]>>())?;
        step.inputs.clear();
        Ok(())
    }

    fn next_reply(&mut self, reply: &mut Reply) -> Result<Option<NodeId>, RunError> {
        let node;
        (node, *reply) = match self.awaited.pop_front() {
            Some((node, Some(predicted))) => (node, predicted),
            Some((node, None)) => (node, self.await_reply(node)?),
            None => match self.calls.answer(None) {
                Some((node, answer)) => (node, self.decode(node, &answer)?),
                None => return Ok(None),
            },
        };
        Ok(Some(node))
    }

    fn finish(mut self, outcome: &mut Outcome) -> Result<(), RunError> {
        for node in self.plan.deployment.nodes() {
            self.check_alive(node)?;
            self.catch_up(node)?;
        }
        outcome.summary.processes = self.started;
        outcome.summary.packets.kernel_lost_frames = self.calls.lost_frames;
        Ok(())
    }
}
