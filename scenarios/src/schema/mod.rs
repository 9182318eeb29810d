//! The keys of a scenario file. docs/scenarios.md explains them, and `plan` checks them.

pub(crate) mod hierarchy;
pub(crate) mod json_schema;
pub(crate) mod paths;
pub(crate) mod sweep;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_emulator::{Burst, LinkChange, Police, QueueLimit, Reorder};
use stalebed_protocols::Protocol;
use stalebed_topology::TransitStub;
use stalebed_topology::import::Rule;
use stalebed_types::{Distance, Rate, Ratio, Size, Skew, Span};

use crate::workload::{Gaps, Popularity, Sizes, WriteClass};

/// The prefix of top-level keys that are ignored, so that users have a place for YAML anchors.
pub(crate) const OWN_KEYS: &str = "x-";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct File {
    // The version is checked before the rest is read, since another version may have other keys.
    #[schemars(range(min = 1, max = 1))]
    #[serde(rename = "version")]
    pub _version: Option<u32>,
    #[serde(default, deserialize_with = "crate::yaml::text_or_nothing")]
    #[schemars(extend("type" = ["string", "number", "boolean", "null"]))]
    pub description: String,
    /// The length of the run, including the warm-up. Only a scenario with a log may leave it out.
    pub duration: Option<Span>,
    /// The time at the start of the run that is not measured.
    pub warmup: Option<Span>,
    /// The seed of every random choice.
    pub seed: Option<u64>,
    #[serde(default)]
    pub transport: Transport,
    /// Generates a tree of agents and links.
    #[serde(rename = "hierarchy")]
    pub _hierarchy: Option<hierarchy::Hierarchy>,
    pub network: NetworkKeys,
    /// The agents, each by its name or by a range of names like `leaf[0..4]`.
    pub agents: IndexMap<String, Agent>,
    pub workload: Workload,
    #[serde(default)]
    pub faults: Vec<Fault>,
    /// The protocols to compare, by label. Each is a column of the result.
    pub protocols: IndexMap<String, Protocol>,
    /// The keys and seeds to vary. Only a sweep acts on them, but every command checks them.
    #[serde(rename = "sweep")]
    pub _sweep: Option<sweep::Block>,
}

/// How reliable messages travel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Transport {
    #[default]
    Quic,
    Model,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Network")]
pub(crate) struct NetworkKeys {
    /// The link keys for every link that does not set them itself.
    #[serde(default)]
    pub defaults: Shaping,
    pub generate: Option<Generate>,
    pub geography: Option<Geography>,
    pub import: Option<Import>,
    #[serde(default)]
    pub links: Vec<Link>,
}

/// Declares the keys that shape a link once, for the places where they may stand.
macro_rules! shaping {
    ($($(#[$doc:meta])* $key:ident: $type:ty,)*) => {
        #[derive(Clone, Default, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct Shaping {
            $($(#[$doc])* pub $key: Option<$type>,)*
        }

        #[derive(Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct Link {
            /// Two names, or ranges of them. A name that is not an agent's is a router.
            pub between: [String; 2],
            $($(#[$doc])* $key: Option<$type>,)*
            /// Keys for the direction from the first end to the second.
            #[serde(default)]
            pub forward: Shaping,
            /// Keys for the direction from the second end to the first.
            #[serde(default)]
            pub reverse: Shaping,
        }

        impl Shaping {
            /// Returns these keys, with those of `base` for any that are not set.
            pub fn over(&self, base: &Self) -> Self {
                let all = Self { $($key: self.$key.as_ref().or(base.$key.as_ref()).cloned(),)* };
                // A trace is an alternative to a rate, so a rate here overrides a trace in `base`.
                Self { trace: all.trace.filter(|_| self.trace.is_some() || self.rate.is_none()), ..all }
            }
        }

        impl Link {
            /// The keys for both directions.
            pub fn both(&self) -> Shaping {
                Shaping { $($key: self.$key.as_ref().cloned(),)* }
            }
        }
    };
}

shaping! {
    rate: Rate,
    /// The file of a Mahimahi trace, in place of `rate`.
    trace: String,
    /// The one-way delay.
    delay: Span,
    /// The delay varies uniformly by up to this much in either direction.
    jitter: Span,
    /// The chance that each packet is lost, independently of the others.
    loss: Ratio,
    burst: Burst,
    duplicate: Ratio,
    reorder: Reorder,
    /// The limit of the drop-tail queue, like `50 packets` or `64KiB`.
    queue: QueueLimit,
    police: Police,
    /// The link's length, which counts only towards the metric `km_kb`.
    distance: Distance,
    changes: Vec<LinkChange>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Generate {
    #[serde(rename = "transit-stub")]
    pub transit_stub: TransitStub,
    /// Keys for the links between transit nodes.
    #[serde(default)]
    pub transit: Shaping,
    /// Keys for the links in and to stub domains.
    #[serde(default)]
    pub stub: Shaping,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Geography {
    pub sites: IndexMap<String, SiteKeys>,
    pub delay_per_1000km: Option<Span>,
    /// Keys for the links between sites. A link's length adds to its `delay`.
    #[serde(default)]
    pub links: Shaping,
    pub seed: Option<u64>,
}

/// One site, or a range of sites around one point.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Site")]
pub(crate) struct SiteKeys {
    /// The latitude and the longitude, in degrees.
    pub at: [f64; 2],
    /// The radius around `at` within which the sites are scattered uniformly.
    #[serde(default)]
    pub within: Distance,
}

/// Routers and links from a file.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Import {
    /// GML, GraphML, GT-ITM's .alt, NetworkX's node-link JSON, or a table of sites or of delays.
    pub file: String,
    /// The site of each agent, or of each range of agents.
    #[serde(default)]
    pub place: IndexMap<String, Placement>,
    /// Keys for all the file's links, which override what the file says.
    #[serde(default)]
    pub links: Shaping,
    pub delay_per_1000km: Option<Span>,
    /// The unit of a delay that the file gives without one.
    pub unit: Option<Span>,
    /// Whether the file's delays are round trips, which are halved.
    pub round_trip: Option<bool>,
    pub routes: Option<Routes>,
    pub seed: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Routes {
    /// Packets take the route of least delay.
    Shortest,
    /// Packets take the link between two sites if there is one, even if a detour has less delay.
    Direct,
}

/// The site that an agent is linked to, and that link.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Placement {
    /// The names of sites, or of agents that were placed earlier.
    pub at: Option<Vec<String>>,
    /// Chooses the site nearest to this latitude and longitude.
    pub near: Option<[f64; 2]>,
    pub rule: Option<Rule>,
    /// Shares the agents out among these sites or agents, and puts each at a random site that is
    /// nearer to its own one than to the others.
    pub around: Option<Vec<String>>,
    /// Keys for the agent's link to its site.
    #[serde(default)]
    pub link: Shaping,
    /// Keys for the direction from the agent to the site.
    #[serde(default)]
    pub up: Shaping,
    /// Keys for the direction from the site to the agent.
    #[serde(default)]
    pub down: Shaping,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Agent {
    Server {
        /// The cache that the server attaches to, or one for each hierarchy.
        #[serde(default)]
        primary: Vec<String>,
        /// The most messages that the server takes in a second.
        requests_per_s: Option<u32>,
    },
    Cache {
        /// The cache above this one. Without it, this is a top-level cache.
        parent: Option<String>,
        /// The top-level caches with which this one forms a mesh.
        #[serde(default)]
        peers: Vec<String>,
        /// The most bytes of content that the cache holds.
        capacity: Option<Size>,
        /// The most objects that the cache remembers, with or without content.
        metadata: Option<u32>,
        /// The time that a hit for a reader takes.
        service_time: Option<Span>,
        /// The rate at which a hit's bytes are served, after `service_time`.
        service_rate: Option<Rate>,
        /// The group of caches with which this one shares cooperative leases.
        region: Option<String>,
        /// The staleness bound that the cache asks for under cooperative leases.
        tolerates: Option<Span>,
        /// Makes the cache read for itself, as a browser with its own cache does.
        reads: Option<Gaps>,
        /// How many independent users its own `reads` are drawn for.
        users: Option<u32>,
    },
    Client {
        /// The cache that the client reads from.
        cache: String,
        /// The client's name server, for routing by DNS.
        resolver: Option<String>,
        /// When this client reads, in place of `workload.reads`.
        reads: Option<Gaps>,
        /// Whether the client asks for invalidation service, under `service: requested`.
        #[serde(default)]
        demands: bool,
    },
    Director {},
    Resolver {},
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Workload {
    /// The number of objects, which are assigned to the servers round-robin.
    pub objects: Option<u32>,
    pub size: Option<Sizes>,
    /// When each client reads, or a log to replay.
    pub reads: Option<Gaps>,
    /// The share of the readers that read at all.
    pub active: Option<Ratio>,
    /// When each object is written.
    pub writes: Option<Gaps>,
    /// Classes of objects with their own `writes`, in place of one for all.
    pub mutability: Option<Vec<WriteClass>>,
    /// The share of reads that go to a page of the reader's own.
    #[serde(default)]
    pub locality: Ratio,
    #[serde(default)]
    pub popularity: Popularity,
    /// How many more objects are read together with each page.
    #[serde(default)]
    pub embedded: u32,
    /// The share of objects that their server marks, for `service: marked`.
    pub perishable: Option<Ratio>,
    /// The share of a page that a write changes, which sets the size of deltas.
    pub change: Option<Ratio>,
    /// The time after which an unanswered read counts as failed.
    pub timeout: Option<Span>,
    /// The size to which messages among servers and caches are padded.
    #[serde(default)]
    pub message: Size,
    /// The least and the most time to make a page.
    pub cost: Option<(Span, Span)>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fault {
    /// When the fault begins.
    pub at: Option<Span>,
    /// How long the fault lasts. Without it, the fault lasts to the end of the run.
    #[serde(rename = "for")]
    pub lasts: Option<Span>,
    /// The mean time from the end of one random fault to the beginning of the next.
    pub every: Option<Span>,
    /// The time after which no more random faults begin.
    pub until: Option<Span>,
    pub crash: Option<Vec<String>>,
    pub pause: Option<Vec<String>>,
    /// The two ends of the link that loses every packet.
    pub cut: Option<[String; 2]>,
    /// Whether only the direction from the first end to the second is cut.
    pub one_way: Option<bool>,
    /// The nodes that are cut off from all others.
    pub partition: Option<Vec<String>>,
    /// The agents whose clocks are shifted `by` some time.
    pub skew: Option<Vec<String>>,
    pub by: Option<Skew>,
}
