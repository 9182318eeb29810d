//! A scenario's agents and links on the real clock, for the engine to drive.

use std::collections::BTreeMap;
use std::net::TcpStream;
use std::path::Path;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use stalebed_emulator::{LinkChange, LinkCounters};
use stalebed_protocols::Role;
use stalebed_protocols::outside::Settings;
use stalebed_relay::tcp::{LinkAction, PreciseClock};
use stalebed_scenarios::{Effect, Plan};
use stalebed_topology::LinkId;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Span, Time};
use tokio::runtime::{self, Runtime};
use tokio::task::{LocalSet, yield_now};

use crate::cache::{CacheConfig, Process, Program};
use crate::context::RunContext;
use crate::error::RealCacheError;
use crate::server::Server;
use crate::{client, resource, tunnel};

/// How often to check that the caches' processes are still running.
const CHECK_INTERVAL: Span = Span::from_millis(50);
/// How long the caches may take to start listening.
const START_LIMIT: Span = Span::from_secs(60);

/// The agents and links of one run: a process for each cache, and tasks for servers and clients.
///
/// The tasks run only within [`RealCaches::wait`]. Dropping this ends every process.
pub struct RealCaches<'a> {
    caches: CacheProcesses<'a>,
    servers: BTreeMap<NodeId, Rc<Server>>,
    context: Rc<RunContext>,
    next_check: Time,
    tasks: LocalSet,
    runtime: Runtime,
}

/// The processes of a run's caches.
struct CacheProcesses<'a> {
    /// The path of Stalebed's own binary, which is started as each cache's supervisor.
    stalebed: &'a Path,
    program: &'a Program,
    running: BTreeMap<NodeId, Process>,
    /// The processes that a crash has killed, kept until they have ended.
    killed: Vec<Process>,
    /// How many processes have been started, restarts included.
    started: u64,
}

impl<'a> RealCaches<'a> {
    /// Starts every agent, and returns at time zero, when every cache is listening. `stalebed` is
    /// the path of Stalebed's own binary, and `program` is the cache.
    pub fn start(
        plan: &Plan,
        settings: &Settings,
        (stalebed, program): (&'a Path, &'a Program),
        stop: &AtomicBool,
    ) -> Result<Self, RealCacheError> {
        stalebed_linux::raise_open_file_limit();
        let runtime = runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(RealCacheError::system("start tokio"))?;
        let tasks = LocalSet::new();
        let clock = tasks.block_on(&runtime, async { PreciseClock::start() });
        let clock = clock.map_err(RealCacheError::system("make a timer"))?;
        let context = RunContext::new(plan, settings, clock);
        let servers = plan.deployment.servers().map(|id| (id, Server::new(&context, id))).collect();
        let (running, killed) = Default::default();
        let caches = CacheProcesses { stalebed, program, running, killed, started: 0 };
        let mut run = Self { caches, servers, context, next_check: Time::START, tasks, runtime };
        plan.deployment.nodes().try_for_each(|node| run.start_agent(node))?;
        run.wait_until_listening(stop)?;

        // HTTP's dates are whole seconds, so time zero is put on a whole second of the wall clock.
        sleep(Duration::from_millis(100));
        let fraction = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos();
        let start = Instant::now() + Duration::from_nanos(1_000_000_000 - u64::from(fraction));
        sleep(start.saturating_duration_since(Instant::now()));
        run.context.clock.count_from(start);
        Ok(run)
    }

    fn wait_until_listening(&mut self, stop: &AtomicBool) -> Result<(), RealCacheError> {
        for cache in self.context.deployment.clone().caches() {
            let address = self.caches.running[&cache].address;
            while TcpStream::connect(address).is_err() {
                self.caches.check(&self.context)?;
                if stop.load(Ordering::Relaxed) {
                    return Err(RealCacheError::Stopped);
                }
                if self.now() > START_LIMIT.into() {
                    let tail = self.caches.running[&cache].output_tail();
                    let what = format!("did not listen on {address} within {START_LIMIT}{tail}");
                    return Err(self.context.cache_error(cache, what));
                }
                sleep(Duration::from_millis(20));
            }
        }
        Ok(())
    }

    pub fn now(&self) -> Time {
        self.context.clock.now()
    }

    /// How many caches have been started, restarts included.
    pub fn processes(&self) -> u64 {
        self.caches.started
    }

    /// Has `client` begin a read. Its answer comes later, as an observation.
    pub fn read(&self, client: NodeId, read: ReadId, object: ObjectId) {
        let _entered = self.tasks.enter();
        self.context.agent(client).spawn(client::read(self.context.clone(), client, read, object));
    }

    /// Has the object's server write a new version. Its commit comes as an observation.
    pub fn write(&self, object: ObjectId) {
        let _entered = self.tasks.enter();
        self.servers[&self.context.deployment.object(object).server].write(object);
    }

    /// Changes a link's rate or delay from now on.
    pub fn change(&self, link: LinkId, change: LinkChange) {
        self.context.links.apply(&[link], LinkAction::Change(change));
    }

    /// Begins a fault. Its plan must have passed [`check`](crate::check()), which refuses a skew.
    pub fn begin_fault(&mut self, effect: &Effect) {
        match *effect {
            Effect::Crash(node) => {
                self.context.agent(node).crash();
                if let Some(mut process) = self.caches.running.remove(&node) {
                    process.kill();
                    self.caches.killed.push(process);
                }
            }
            Effect::Pause(node) => {
                self.context.agent(node).pause();
                self.apply_pause_state(node);
            }
            Effect::Cut(ref links) => self.context.links.apply(links, LinkAction::Cut),
            Effect::Skew(..) => unreachable!("a plan with a skew is refused"),
        }
    }

    /// Ends a fault, and restarts a crashed agent unless another crash of it is still in force.
    pub fn end_fault(&mut self, effect: &Effect) -> Result<(), RealCacheError> {
        match *effect {
            Effect::Crash(node) => {
                self.context.agent(node).end_crash();
                if self.context.agent(node).is_up() {
                    self.start_agent(node)?;
                    self.apply_pause_state(node);
                }
            }
            Effect::Pause(node) => {
                self.context.agent(node).end_pause();
                self.apply_pause_state(node);
            }
            Effect::Cut(ref links) => self.context.links.apply(links, LinkAction::Restore),
            Effect::Skew(..) => unreachable!("a plan with a skew is refused"),
        }
        Ok(())
    }

    /// Returns what each link has carried since the last call, leaving out the idle links.
    pub fn take_counters(&self) -> Vec<(LinkId, LinkCounters)> {
        self.context.links.take_counters()
    }

    /// Takes the oldest observation that is waiting, or the error that a task has reported.
    pub fn next_observation(&self) -> Result<Option<(NodeId, Observation)>, RealCacheError> {
        self.context.reports.borrow_mut().pop_front().transpose()
    }

    /// Runs the agents' tasks. Returns by `deadline`, and sooner if there is an observation.
    ///
    /// # Panics
    ///
    /// If a task of an agent has panicked.
    pub fn wait(&mut self, deadline: Time) -> Result<(), RealCacheError> {
        if self.now() >= self.next_check {
            self.next_check = self.now() + CHECK_INTERVAL;
            self.caches.check(&self.context)?;
        }
        let (context, until) = (&self.context, deadline.min(self.next_check));
        self.tasks.block_on(&self.runtime, async {
            // The tasks must get a turn even when the deadline has already passed.
            yield_now().await;
            tokio::select! {
                () = context.clock.sleep_until(until) => {}
                () = context.reported.notified() => {}
            }
        });
        assert!(!context.panicked.is_cancelled(), "a task of a client or a server panicked");
        Ok(())
    }

    fn start_agent(&mut self, node: NodeId) -> Result<(), RealCacheError> {
        let _entered = (self.runtime.enter(), self.tasks.enter());
        match self.context.deployment.role(node) {
            Role::Server { .. } => self.servers[&node].listen(),
            Role::Cache { .. } => self.caches.start(&self.context, node),
            Role::Client { .. } | Role::Director | Role::Resolver => Ok(()),
        }
    }

    /// Stops or continues a cache's processes, according to whether the agent is paused. A server
    /// that is running commits the writes that were waiting.
    fn apply_pause_state(&mut self, node: NodeId) {
        let _entered = self.tasks.enter();
        if let Some(process) = self.caches.running.get_mut(&node) {
            process.set_paused(self.context.agent(node).is_paused());
        }
        if let Some(server) = self.servers.get(&node) {
            server.commit_waiting();
        }
    }
}

impl CacheProcesses<'_> {
    fn start(&mut self, context: &Rc<RunContext>, cache: NodeId) -> Result<(), RealCacheError> {
        let config = cache_config(context, cache)?;
        let process = Process::start(self.stalebed, self.program, &context.settings, config)
            .map_err(RealCacheError::system("start a cache"))?;
        context.agent(cache).address.set(Some(process.address));
        self.running.insert(cache, process);
        self.started += 1;
        Ok(())
    }

    /// Fails if a cache has ended although no fault crashed it.
    fn check(&mut self, context: &RunContext) -> Result<(), RealCacheError> {
        self.killed.retain_mut(|process| !process.has_ended());
        for (&cache, process) in &mut self.running {
            if process.has_ended() {
                let what = format!("exited unexpectedly{}", process.output_tail());
                return Err(context.cache_error(cache, what));
            }
        }
        Ok(())
    }
}

/// Works out a cache's capacity and upstreams, and opens the tunnels to those.
fn cache_config(context: &Rc<RunContext>, cache: NodeId) -> Result<CacheConfig, RealCacheError> {
    let deployment = &context.deployment;
    let upstream = |prefix, to| Ok((prefix, tunnel::address(context, cache, to)?.port()));
    let upstreams: Result<_, RealCacheError> = match deployment.parent(cache) {
        Some(parent) => upstream("/".into(), parent).map(|only| vec![only]),
        None => deployment.servers().map(|id| upstream(resource::prefix(id), id)).collect(),
    };
    let capacity = match deployment.role(cache) {
        Role::Cache { limits, .. } if let Some(limit) = limits.capacity => limit.bytes(),
        // Without a limit, there is room for two versions of everything and the cache's records.
        _ => deployment.objects.iter().fold(64 << 20, |sum, it| sum + 2 * it.size.bytes() + 16_384),
    };
    let objects = deployment.objects.len();
    Ok(CacheConfig { upstreams: upstreams?, capacity, objects, ..Default::default() })
}
