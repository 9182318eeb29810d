//! The sockets engine's host: it spawns, supervises and ends the agent processes.

use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use serde::Serialize;
use smallvec::SmallVec;
use stalebed_agents::{Forecast, Reply, Setup, Step};
use stalebed_scenarios::Plan;
use stalebed_types::NodeId;

use super::agent::Answer;
use super::backlog::Backlog;
use super::relay::{HUNG_TICKS, Relay, TICK};
use crate::RunError;
use crate::host::Host;

const RELAY: &str = "use the relay's socket";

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
    stop: &'a AtomicBool,
    children: Vec<Option<Process>>,
    backlogs: Vec<Backlog>,
    relay: Relay,
    started: u64,
    next_tick: Instant,
    /// The next child to check for having exited.
    next_check: usize,
}

impl<'a> Processes<'a> {
    pub fn new(
        plan: &'a Plan,
        label: &'a str,
        program: PathBuf,
        stop: &'a AtomicBool,
    ) -> Result<Self, RunError> {
        let relay = Relay::bind(plan.deployment.agents.len())
            .map_err(RunError::system("open the relay's socket"))?;
        let children = plan.deployment.nodes().map(|_| None).collect();
        Ok(Self {
            plan,
            label,
            program,
            stop,
            children,
            backlogs: plan.deployment.nodes().map(|_| Backlog::default()).collect(),
            relay,
            started: 0,
            next_tick: Instant::now() + TICK,
            next_check: 0,
        })
    }

    pub fn started(&self) -> u64 {
        self.started
    }

    pub fn lost_frames(&self) -> u64 {
        self.relay.lost_frames
    }

    /// Hands an agent a step without waiting. Its reply comes from [`Self::next_reply`].
    pub fn hand_over(&mut self, node: NodeId, step: &mut Step) -> Result<(), RunError> {
        let earlier = self.backlogs[node.index()].take();
        self.call(node, &earlier.iter().chain([&*step]).collect::<SmallVec<[&Step; 8]>>())?;
        step.inputs.clear();
        Ok(())
    }

    pub fn next_reply(&mut self) -> Result<Option<(NodeId, Reply)>, RunError> {
        self.relay
            .answer(None)
            .map(|(node, answer)| Ok((node, self.open(node, &answer)?.0)))
            .transpose()
    }

    /// Returns by `deadline`, or sooner if a frame arrives.
    pub fn wait(&mut self, deadline: Instant) -> Result<(), RunError> {
        self.relay.receive_until(deadline.min(self.next_tick)).map_err(RunError::system(RELAY))?;
        self.supervise()
    }

    /// Fails if any agent has exited, or does not take its last steps as it foresaw.
    pub fn roll_call(&mut self) -> Result<(), RunError> {
        self.plan.deployment.nodes().try_for_each(|node| {
            self.check(node)?;
            self.catch_up(node)
        })
    }

    fn catch_up(&mut self, node: NodeId) -> Result<(), RunError> {
        let steps = self.backlogs[node.index()].take();
        if !steps.is_empty() {
            self.call(node, &steps)?;
            self.await_reply(node)?;
        }
        Ok(())
    }

    fn call(&mut self, node: NodeId, message: &impl Serialize) -> Result<(), RunError> {
        let message =
            postcard::to_extend(message, Vec::with_capacity(256)).expect("a call always encodes");
        self.relay.call(node, message).map_err(RunError::system(RELAY))
    }

    fn await_reply(&mut self, node: NodeId) -> Result<(Reply, Option<Forecast>), RunError> {
        loop {
            if let Some((_, answer)) = self.relay.answer(Some(node)) {
                return self.open(node, &answer);
            }
            self.relay.receive().map_err(RunError::system(RELAY))?;
            self.supervise()?;
        }
    }

    fn open(&self, node: NodeId, answer: &[u8]) -> Result<(Reply, Option<Forecast>), RunError> {
        match postcard::from_bytes::<Answer>(answer) {
            Ok(Ok(answer)) => Ok(answer),
            Ok(Err(why)) => Err(self.blame(node, format!("failed: {why}"))),
            Err(_) => Err(self.blame(
                node,
                "cannot be understood; was the program replaced during the run?".into(),
            )),
        }
    }

    fn supervise(&mut self) -> Result<(), RunError> {
        let now = Instant::now();
        if now < self.next_tick {
            return Ok(());
        }
        self.next_tick = now + TICK;
        if self.stop.load(Ordering::Relaxed) {
            return Err(RunError::Stopped);
        }
        // A few at a time, so that the real clock is not held up, and all within half a second.
        for _ in 0..self.children.len().div_ceil(20) {
            self.next_check = (self.next_check + 1) % self.children.len();
            self.check(NodeId(self.next_check as u32))?;
        }
        match self.relay.tick().map_err(RunError::system(RELAY))? {
            Some(node) => {
                Err(self
                    .blame(node, format!("hung: it has not answered for {:?}", TICK * HUNG_TICKS)))
            }
            None => Ok(()),
        }
    }

    fn check(&mut self, node: NodeId) -> Result<(), RunError> {
        let exited =
            self.children[node.index()].as_mut().map_or(Ok(None), |child| child.0.try_wait());
        match exited.map_err(RunError::system("check on an agent"))? {
            Some(status) => Err(self.blame(node, format!("died unplanned ({status})"))),
            None => Ok(()),
        }
    }

    fn blame(&self, node: NodeId, what: String) -> RunError {
        RunError::Agent { name: self.plan.graph.name(node).to_owned(), what }
    }
}

impl Host for Processes<'_> {
    fn start(&mut self, setup: Setup) -> Result<(), RunError> {
        let node = setup.boot.node;
        let name = self.plan.graph.name(node);
        let child = self.relay.attach(node).and_then(|socket| {
            let mut command = Command::new(&self.program);
            command
                .args(["agent", "--", name, self.label, &std::process::id().to_string()])
                // A huge page would be most of an agent's memory.
                .env("MIMALLOC_ALLOW_THP", "0")
                .stdin(OwnedFd::from(socket))
                .stdout(Stdio::null())
                // Ctrl-C is for the orchestrator alone, which then ends its children in order.
                .process_group(0);
            stalebed_linux::spawn_alike(&mut command)
        });
        let child = child.map_err(RunError::system(format!("start a process for `{name}`")))?;
        self.children[node.index()] = Some(Process(child));
        self.started += 1;
        self.call(node, &setup)?;
        self.await_reply(node).map(drop)
    }

    fn kill(&mut self, node: NodeId) -> Result<(), RunError> {
        self.catch_up(node)?;
        self.children[node.index()] = None;
        self.relay.detach(node);
        Ok(())
    }

    /// Then the core goes from one agent to the next without coming back to the relay between.
    fn batch(&self) -> usize {
        self.relay.room
    }

    fn begin_step(
        &mut self,
        node: NodeId,
        step: &mut Step,
        reply: &mut Reply,
    ) -> Result<(), RunError> {
        match self.backlogs[node.index()].put_off(step) {
            Some(foreseen) => *reply = foreseen,
            None => self.hand_over(node, step)?,
        }
        Ok(())
    }

    fn finish_step(&mut self, node: NodeId, reply: &mut Reply) -> Result<(), RunError> {
        if self.backlogs[node.index()].is_empty() {
            (*reply, self.backlogs[node.index()].forecast) = self.await_reply(node)?;
        }
        Ok(())
    }
}
