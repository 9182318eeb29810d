//! A random deployment: hierarchies and meshes, impaired links, a workload, and faults.

use std::fmt::{self, Write};

use proptest::collection::vec;
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::schemes::{SKEW_MS, Scheme};

/// Faults begin within this time of the start, and are over `LONGEST_FAULT_MS` later.
const FAULTS_BEGIN_MS: u64 = 120_000;
const LONGEST_FAULT_MS: u64 = 60_000;
/// Recovery is judged from this time to the end. The scenario calls the time before it its warm-up.
pub const SETTLED_S: u64 = 260;
const DURATION_S: u64 = 320;
/// The shortest mean gap between writes at which recovery is judged. Faster writes provoke races,
/// but an object may then never be read twice between writes, and pushes may outrun QUIC, which
/// takes reordering for congestion.
const SLOW_WRITES_S: u32 = 10;
/// The extra keys that a cache may get. Most get none, so that regions are large enough for trees.
const CACHE_OPTIONS: &[&str] =
    &["", "", "", "", "", ", service_time: 20ms", ", region: east", ", tolerates: 2s"];

#[derive(Clone)]
pub struct Case {
    pub scheme: Scheme,
    seed: u64,
    caches: Vec<Cache>,
    servers: Vec<Server>,
    objects: u32,
    largest_page: u32,
    write_gap_s: u32,
    faults: Vec<Fault>,
}

/// A cache. Each has a client of its own, so that every cache is read from.
#[derive(Clone, Debug)]
struct Cache {
    parent: Option<Index>,
    peers: Vec<Index>,
    capacity: Option<u32>,
    metadata: Option<u32>,
    demands: bool,
    options: &'static str,
    link: Link,
}

#[derive(Clone, Debug)]
struct Server {
    primaries: Vec<Index>,
    link: Link,
}

/// The link from an agent to the hub.
#[derive(Clone, Debug)]
struct Link {
    delay_ms: u32,
    loss: u32,
    reorders: bool,
    duplicates: bool,
    /// When the delay jumps for five seconds, and the delay that it jumps to.
    spike_ms: Option<(u64, u64)>,
}

#[derive(Clone, Debug)]
struct Fault {
    kind: u8,
    target: Index,
    at_ms: u64,
    lasts_ms: u64,
    skew_ms: i64,
}

pub fn cases(schemes: impl Strategy<Value = Scheme>) -> impl Strategy<Value = Case> {
    let limits = (weighted(0.2, 0..8000u32), weighted(0.15, 1..4u32));
    let keys = (any::<bool>(), select(CACHE_OPTIONS));
    let cache = (weighted(0.65, any::<Index>()), vec(any::<Index>(), 0..3), limits, keys, links())
        .prop_map(|(parent, peers, (capacity, metadata), (demands, options), link)| Cache {
            options,
            parent,
            peers,
            capacity,
            metadata,
            demands,
            link,
        });
    let server = (vec(any::<Index>(), 1..3), links())
        .prop_map(|(primaries, link)| Server { primaries, link });
    let lasts = prop_oneof![1..3000u64, 1..LONGEST_FAULT_MS];
    let fault = (0..7u8, any::<Index>(), 0..FAULTS_BEGIN_MS, lasts, -SKEW_MS..=SKEW_MS).prop_map(
        |(kind, target, at_ms, lasts_ms, skew_ms)| Fault { kind, target, at_ms, lasts_ms, skew_ms },
    );
    (
        schemes,
        any::<u32>(),
        vec(cache, 1..7),
        vec(server, 1..3),
        1..5u32,
        1..5000u32,
        prop_oneof![1 => 1..3u32, 3 => SLOW_WRITES_S..60],
        vec(fault, 0..10),
    )
        .prop_map(
            |(scheme, seed, caches, servers, objects, largest_page, write_gap_s, faults)| Case {
                scheme,
                seed: seed.into(),
                caches,
                servers,
                objects,
                largest_page,
                write_gap_s,
                faults,
            },
        )
}

fn links() -> impl Strategy<Value = Link> {
    let loss = prop_oneof![Just(0), 0..10u32, 0..35u32];
    let spike = weighted(0.2, (0..FAULTS_BEGIN_MS, 100..15_000u64));
    (1..80u32, loss, any::<bool>(), proptest::bool::weighted(0.2), spike).prop_map(
        |(delay_ms, loss, reorders, duplicates, spike_ms)| Link {
            delay_ms,
            loss,
            reorders,
            duplicates,
            spike_ms,
        },
    )
}

impl Case {
    pub fn caches(&self) -> usize {
        self.caches.len()
    }

    /// Whether writes are slow enough for recovery to be judged.
    pub fn has_slow_writes(&self) -> bool {
        self.write_gap_s >= SLOW_WRITES_S
    }

    /// Whether every cache has room for every object.
    pub fn has_unlimited_caches(&self) -> bool {
        self.caches.iter().all(|cache| cache.capacity.is_none() && cache.metadata.is_none())
    }

    fn parent(&self, cache: usize) -> Option<usize> {
        self.caches[cache].parent.filter(|_| cache > 0).map(|parent| parent.index(cache))
    }

    /// The earlier top-level caches that a top-level cache peers with.
    fn peers(&self, cache: usize) -> Vec<usize> {
        let peers =
            self.caches[cache].peers.iter().filter(|_| cache > 0 && self.parent(cache).is_none());
        peers.map(|peer| peer.index(cache)).filter(|&peer| self.parent(peer).is_none()).collect()
    }

    /// For each cache, a number that it shares with its whole hierarchy or mesh.
    fn regions(&self) -> Vec<usize> {
        let mut regions = Vec::new();
        for cache in 0..self.caches.len() {
            let joined: Vec<usize> = self
                .parent(cache)
                .into_iter()
                .chain(self.peers(cache))
                .map(|other| regions[other])
                .collect();
            regions
                .iter_mut()
                .filter(|region| joined.contains(region))
                .for_each(|region| *region = cache);
            regions.push(cache);
        }
        regions
    }

    fn write_agents(&self, out: &mut impl Write) -> fmt::Result {
        let names = |caches: &[usize]| {
            caches.iter().map(|n| format!("cache{n}")).collect::<Vec<_>>().join(", ")
        };
        let regions = self.regions();
        let mut resolver = "";
        if self.scheme.routing.is_some() {
            writeln!(out, "  director: {{role: director}}\n  dns: {{role: resolver}}")?;
            resolver = ", resolver: dns";
        }
        for (n, server) in self.servers.iter().enumerate() {
            let mut primaries: Vec<usize> =
                server.primaries.iter().map(|p| p.index(self.caches.len())).collect();
            primaries.dedup_by_key(|primary| regions[*primary]);
            writeln!(out, "  server{n}: {{role: server, primary: [{}]}}", names(&primaries))?;
        }
        for (n, cache) in self.caches.iter().enumerate() {
            let keys = [
                self.parent(n).map(|parent| format!(", parent: cache{parent}")),
                Some(self.peers(n))
                    .filter(|peers| !peers.is_empty())
                    .map(|peers| format!(", peers: [{}]", names(&peers))),
                cache.capacity.map(|bytes| format!(", capacity: {bytes}B")),
                cache.metadata.map(|entries| format!(", metadata: {entries}")),
                Some(cache.options.to_owned()),
            ];
            writeln!(
                out,
                "  cache{n}: {{role: cache{}}}",
                keys.into_iter().flatten().collect::<String>()
            )?;
            writeln!(
                out,
                "  client{n}: {{role: client, cache: cache{n}, demands: {}{resolver}}}",
                cache.demands
            )?;
        }
        Ok(())
    }

    fn write_faults(&self, out: &mut impl Write, agents: &[(String, &Link)]) -> fmt::Result {
        let mut skewed = Vec::new();
        for fault in &self.faults {
            let (agent, client) =
                (&fault.target.get(agents).0, fault.target.index(self.caches.len()));
            let what = match fault.kind {
                0 => format!("cut: [{agent}, hub]"),
                1 => format!("cut: [{agent}, hub], one_way: true"),
                2 => format!("cut: [hub, {agent}], one_way: true"),
                3 => format!("crash: {agent}"),
                4 => format!("pause: {agent}"),
                // Skews on one clock would add up to more than the schemes allow for.
                5 if !skewed.contains(&agent) => {
                    skewed.push(agent);
                    format!("skew: {agent}, by: {}ms", fault.skew_ms)
                }
                _ => format!("crash: client{client}"),
            };
            writeln!(out, "  - {{at: {}ms, for: {}ms, {what}}}", fault.at_ms, fault.lasts_ms)?;
        }
        Ok(())
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { delay_ms, loss, .. } = self;
        write!(f, "delay: {delay_ms}ms, loss: {loss}%")?;
        if self.reorders {
            write!(f, ", jitter: {delay_ms}ms, reorder: {{chance: 10%, by: 100ms}}")?;
        }
        if self.duplicates {
            write!(f, ", duplicate: 10%")?;
        }
        write!(f, ", changes: [{{at: {}ms, loss: 0%}}", FAULTS_BEGIN_MS + LONGEST_FAULT_MS)?;
        if let Some((at, to)) = self.spike_ms {
            write!(
                f,
                ", {{at: {at}ms, delay: {to}ms}}, {{at: {}ms, delay: {delay_ms}ms}}",
                at + 5000
            )?;
        }
        write!(f, "]")
    }
}

/// A case prints as the scenario that it stands for, so a failure can be run by hand.
impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let servers =
            self.servers.iter().enumerate().map(|(n, server)| (format!("server{n}"), &server.link));
        let caches =
            self.caches.iter().enumerate().map(|(n, cache)| (format!("cache{n}"), &cache.link));
        let routers = ["director", "dns"].map(|name| (name.to_owned(), &self.servers[0].link));
        let routers = routers.into_iter().filter(|_| self.scheme.routing.is_some());
        let agents: Vec<(String, &Link)> = servers.chain(caches).chain(routers).collect();
        let embedded = u32::from(self.scheme.settings.needs_embedded);
        writeln!(
            f,
            "\nduration: {DURATION_S}s\nwarmup: {SETTLED_S}s\nseed: {}\nnetwork:\n  links:",
            self.seed
        )?;
        for (agent, link) in &agents {
            writeln!(f, "    - {{between: [{agent}, hub], {link}}}")?;
        }
        writeln!(
            f,
            "    - {{between: ['client[0..{0}]', 'cache[0..{0}]']}}\nagents:",
            self.caches.len() - 1
        )?;
        self.write_agents(f)?;
        writeln!(
            f,
            "workload: {{objects: {}, embedded: {embedded}, size: {{uniform: [1B, {}B]}}, perishable: 50%, timeout: 20s, \
             reads: {{poisson: 1.5s}}, writes: {{poisson: {}s}}}}\nfaults:",
            self.objects * (1 + embedded),
            self.largest_page,
            self.write_gap_s
        )?;
        self.write_faults(f, &agents)?;
        writeln!(f, "transport: {}", if self.seed.is_multiple_of(2) { "quic" } else { "model" })?;
        writeln!(f, "protocols:\n  tried: {}", self.scheme.yaml())
    }
}
