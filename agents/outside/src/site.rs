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
use stalebed_relay::tcp::{Clock, Cue};
use stalebed_scenarios::{Effect, Plan};
use stalebed_topology::LinkId;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Span, Time};
use tokio::runtime::{self, Runtime};
use tokio::task::{LocalSet, yield_now};

use crate::cache::{Place, Process};
use crate::network::gate;
use crate::server::Server;
use crate::stage::Stage;
use crate::{Program, SiteError, client, resource};

/// How often the caches are checked on.
const TICK: Span = Span::from_millis(50);
const START_LIMIT: Span = Span::from_secs(60);

/// Its tasks run only within [`Site::wait`]. No process is left once it is dropped.
pub struct Site<'a> {
    caches: Caches<'a>,
    servers: BTreeMap<NodeId, Rc<Server>>,
    stage: Rc<Stage>,
    next_check: Time,
    tasks: LocalSet,
    runtime: Runtime,
}

struct Caches<'a> {
    stalebed: &'a Path,
    program: &'a Program,
    running: BTreeMap<NodeId, Process>,
    /// Those that a fault has killed, until they are gone.
    dying: Vec<Process>,
    started: u64,
}

impl<'a> Site<'a> {
    /// Returns at time zero, when every cache listens. `stalebed` is this program's own path.
    pub fn start(
        plan: &Plan,
        settings: &Settings,
        (stalebed, program): (&'a Path, &'a Program),
        stop: &AtomicBool,
    ) -> Result<Self, SiteError> {
        stalebed_linux::allow_all_files();
        let runtime = runtime::Builder::new_current_thread().enable_all().build();
        let (runtime, tasks) =
            (runtime.map_err(SiteError::system("start tokio"))?, LocalSet::new());
        let clock = tasks.block_on(&runtime, async { Clock::start() });
        let stage = Stage::new(plan, settings, clock.map_err(SiteError::system("make a timer"))?);
        let servers =
            plan.deployment.servers().map(|node| (node, Server::new(&stage, node))).collect();
        let (running, dying) = Default::default();
        let caches = Caches { stalebed, program, running, dying, started: 0 };
        let mut site = Self { caches, servers, stage, next_check: Time::START, tasks, runtime };
        plan.deployment.nodes().try_for_each(|node| site.boot(node))?;
        site.await_caches(stop)?;

        // HTTP's dates are whole seconds, and so the run's seconds are made to be the machine's.
        sleep(Duration::from_millis(100));
        let fraction = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos();
        let start = Instant::now() + Duration::from_nanos(1_000_000_000 - u64::from(fraction));
        sleep(start.saturating_duration_since(Instant::now()));
        site.stage.clock.count_from(start);
        Ok(site)
    }

    fn await_caches(&mut self, stop: &AtomicBool) -> Result<(), SiteError> {
        for cache in self.stage.deployment.clone().caches() {
            let address = self.caches.running[&cache].address;
            while TcpStream::connect(address).is_err() {
                self.caches.check(&self.stage)?;
                if stop.load(Ordering::Relaxed) {
                    return Err(SiteError::Stopped);
                }
                if self.now() > START_LIMIT.into() {
                    let words = self.caches.running[&cache].last_words();
                    let what = format!("did not listen on {address} within {START_LIMIT}{words}");
                    return Err(self.stage.blame(cache, what));
                }
                sleep(Duration::from_millis(20));
            }
        }
        Ok(())
    }

    pub fn now(&self) -> Time {
        self.stage.clock.now()
    }

    /// How many caches have been started, restarts included.
    pub fn processes(&self) -> u64 {
        self.caches.started
    }

    pub fn read(&self, client: NodeId, read: ReadId, object: ObjectId) {
        let _context = self.tasks.enter();
        self.stage.host(client).spawn(client::read(self.stage.clone(), client, read, object));
    }

    pub fn write(&self, object: ObjectId) {
        let _context = self.tasks.enter();
        self.servers[&self.stage.deployment.object(object).server].write(object);
    }

    pub fn change(&self, link: LinkId, change: LinkChange) {
        self.stage.network.wire(link).apply(Cue::Change(change));
    }

    /// The effect must have passed [`crate::check`].
    pub fn begin(&mut self, effect: &Effect) {
        match *effect {
            Effect::Crash(node) => {
                self.stage.host(node).crash();
                if let Some(mut process) = self.caches.running.remove(&node) {
                    process.kill();
                    self.caches.dying.push(process);
                }
            }
            Effect::Pause(node) => {
                self.stage.host(node).pause();
                self.settle(node);
            }
            Effect::Cut(ref links) => self.cue(links, Cue::Cut),
            Effect::Skew(..) => unreachable!("a plan with a skew is refused"),
        }
    }

    pub fn mend(&mut self, effect: &Effect) -> Result<(), SiteError> {
        match *effect {
            Effect::Crash(node) => {
                self.stage.host(node).end_crash();
                if self.stage.host(node).is_up() {
                    self.boot(node)?;
                    self.settle(node);
                }
            }
            Effect::Pause(node) => {
                self.stage.host(node).end_pause();
                self.settle(node);
            }
            Effect::Cut(ref links) => self.cue(links, Cue::Mend),
            Effect::Skew(..) => unreachable!("a plan with a skew is refused"),
        }
        Ok(())
    }

    /// What each link has carried since the last call, if anything.
    pub fn take_counters(&self) -> Vec<(LinkId, LinkCounters)> {
        self.stage.network.take_counters()
    }

    pub fn next_observation(&self) -> Result<Option<(NodeId, Observation)>, SiteError> {
        self.stage.take_report().transpose()
    }

    /// Lets the agents work. Returns by `deadline`, and sooner if there is something to observe.
    pub fn wait(&mut self, deadline: Time) -> Result<(), SiteError> {
        if self.now() >= self.next_check {
            self.next_check = self.now() + TICK;
            self.caches.check(&self.stage)?;
        }
        let (stage, until) = (&self.stage, deadline.min(self.next_check));
        self.tasks.block_on(&self.runtime, async {
            // Even when the engine is behind, they must have a turn.
            yield_now().await;
            tokio::select! {
                () = stage.clock.sleep_until(until) => {}
                () = stage.news.notified() => {}
            }
        });
        Ok(())
    }

    fn cue(&self, links: &[LinkId], cue: Cue) {
        links.iter().for_each(|&link| self.stage.network.wire(link).apply(cue));
    }

    fn boot(&mut self, node: NodeId) -> Result<(), SiteError> {
        let _context = (self.runtime.enter(), self.tasks.enter());
        match self.stage.deployment.role(node) {
            Role::Server { .. } => self.servers[&node].listen(),
            Role::Cache { .. } => self.caches.start(&self.stage, node),
            Role::Client { .. } | Role::Director | Role::Resolver => Ok(()),
        }
    }

    /// Brings an agent in line with whether it is paused.
    fn settle(&mut self, node: NodeId) {
        let _context = self.tasks.enter();
        if let Some(process) = self.caches.running.get_mut(&node) {
            process.set_paused(self.stage.host(node).is_paused());
        }
        if let Some(server) = self.servers.get(&node) {
            server.commit();
        }
    }
}

impl Caches<'_> {
    fn start(&mut self, stage: &Rc<Stage>, cache: NodeId) -> Result<(), SiteError> {
        let process =
            Process::start(self.stalebed, self.program, &stage.settings, place(stage, cache)?)
                .map_err(SiteError::system("start a cache"))?;
        stage.host(cache).address.set(Some(process.address));
        self.running.insert(cache, process);
        self.started += 1;
        Ok(())
    }

    fn check(&mut self, stage: &Stage) -> Result<(), SiteError> {
        self.dying.retain_mut(|process| !process.has_ended());
        self.running.iter_mut().try_for_each(|(&cache, process)| match process.has_ended() {
            true => Err(stage.blame(cache, format!("died unplanned{}", process.last_words()))),
            false => Ok(()),
        })
    }
}

fn place(stage: &Rc<Stage>, cache: NodeId) -> Result<Place, SiteError> {
    let deployment = &stage.deployment;
    let above: Vec<(String, NodeId)> = match deployment.parent(cache) {
        Some(parent) => vec![("/".into(), parent)],
        None => deployment.servers().map(|server| (resource::prefix(server), server)).collect(),
    };
    let upstreams =
        above.into_iter().map(|(prefix, to)| Ok((prefix, gate(stage, cache, to)?.port())));
    let limit = match deployment.role(cache) {
        Role::Cache { limits, .. } => limits.capacity,
        _ => None,
    };
    // Two versions of everything, with room for a cache's own records.
    let ample =
        || deployment.objects.iter().map(|object| 2 * object.size.bytes() + 16_384).sum::<u64>();
    let capacity = limit.map_or_else(|| ample() + (64 << 20), |limit| limit.bytes());
    Ok(Place::new(upstreams.collect::<Result<_, SiteError>>()?, capacity, deployment.objects.len()))
}
