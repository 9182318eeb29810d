//! The keys of a scenario file. docs/scenarios.md explains them, and `plan` checks them.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use stalebed_emulator::{Burst, LinkChange, Police, QueueLimit, Reorder};
use stalebed_protocols::Protocol;
use stalebed_topology::TransitStub;
use stalebed_topology::import::Rule;
use stalebed_types::{Distance, Rate, Ratio, Size, Skew, Span};

use crate::workload::{Gaps, Popularity, Sizes, WriteClass};

/// Top-level keys that begin so are the user's own, as a place for anchors.
pub(crate) const OWN_KEYS: &str = "x-";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct File {
    // Checked before the rest is read, since another version may have other keys.
    #[schemars(range(min = 1, max = 1))]
    #[serde(rename = "version")]
    pub _version: Option<u32>,
    #[serde(default, deserialize_with = "crate::yaml::text_or_nothing")]
    #[schemars(extend("type" = ["string", "number", "boolean", "null"]))]
    pub description: String,
    /// Includes the warm-up. Only a scenario with a log can do without it.
    pub duration: Option<Span>,
    /// Metrics begin after this.
    pub warmup: Option<Span>,
    /// Fixes every random choice.
    pub seed: Option<u64>,
    #[serde(default)]
    pub transport: Transport,
    /// A tree of agents and links, which is written out before the rest is read.
    #[serde(rename = "hierarchy")]
    pub _hierarchy: Option<crate::hierarchy::Hierarchy>,
    pub network: Network,
    /// By name, or by a range of names like `leaf[0..4]`.
    pub agents: IndexMap<String, Agent>,
    pub workload: Workload,
    #[serde(default)]
    pub faults: Vec<Fault>,
    /// By label. Each is a column of the result.
    pub protocols: IndexMap<String, Protocol>,
    /// Only a sweep acts on it, but a slip in it is an error everywhere.
    #[serde(rename = "sweep")]
    pub _sweep: Option<crate::grid::Block>,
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
pub(crate) struct Network {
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
            /// Two names, or ranges of them. A name that is no agent is a router.
            pub between: [String; 2],
            $($(#[$doc])* $key: Option<$type>,)*
            /// From the first end to the second.
            #[serde(default)]
            pub forward: Shaping,
            #[serde(default)]
            pub reverse: Shaping,
        }

        impl Shaping {
            /// These keys, and those of `base` where these are silent.
            pub fn over(&self, base: &Self) -> Self {
                let all = Self { $($key: self.$key.as_ref().or(base.$key.as_ref()).cloned(),)* };
                // A trace stands in place of a rate, so a closer rate puts it aside.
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
    /// A Mahimahi trace, in place of `rate`.
    trace: String,
    /// One way.
    delay: Span,
    /// The delay varies evenly by ± this.
    jitter: Span,
    /// Of each packet, independently.
    loss: Ratio,
    burst: Burst,
    duplicate: Ratio,
    reorder: Reorder,
    /// Drop-tail, like `50 packets` or `64KiB`.
    queue: QueueLimit,
    police: Police,
    /// Counts only towards `km_kb`.
    distance: Distance,
    changes: Vec<LinkChange>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Generate {
    #[serde(rename = "transit-stub")]
    pub transit_stub: TransitStub,
    /// For the links between transit nodes.
    #[serde(default)]
    pub transit: Shaping,
    /// For the links in and to stub domains.
    #[serde(default)]
    pub stub: Shaping,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Geography {
    pub sites: IndexMap<String, Site>,
    pub delay_per_1000km: Option<Span>,
    /// For the links between sites. Their length adds to `delay`.
    #[serde(default)]
    pub links: Shaping,
    pub seed: Option<u64>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Site {
    /// Latitude and longitude.
    pub at: [f64; 2],
    /// Scatters the sites evenly this far around it.
    #[serde(default)]
    pub within: Distance,
}

/// Routers and links from a file.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Import {
    /// GML, GraphML, GT-ITM's .alt, NetworkX's node-link JSON, or a table of sites or of delays.
    pub file: String,
    /// By agent, or by range of agents.
    #[serde(default)]
    pub place: IndexMap<String, Placement>,
    /// For the file's links, over what it says.
    #[serde(default)]
    pub links: Shaping,
    pub delay_per_1000km: Option<Span>,
    /// Of delays that are bare numbers.
    pub unit: Option<Span>,
    /// Whether the file's delays are there and back.
    pub round_trip: Option<bool>,
    pub routes: Option<Routes>,
    pub seed: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Routes {
    /// By least delay.
    Shortest,
    /// By the link between two sites if there is one, even where a detour has less delay.
    Direct,
}

/// The site that an agent is linked to, and that link.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Placement {
    /// Sites, or agents that are placed above.
    pub at: Option<Vec<String>>,
    /// Latitude and longitude.
    pub near: Option<[f64; 2]>,
    pub rule: Option<Rule>,
    /// Anywhere that is nearer to its own one of these than to the others.
    pub around: Option<Vec<String>>,
    #[serde(default)]
    pub link: Shaping,
    /// From the agent to the site.
    #[serde(default)]
    pub up: Shaping,
    #[serde(default)]
    pub down: Shaping,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Agent {
    Server {
        #[serde(default)]
        primary: Vec<String>,
        requests_per_s: Option<u32>,
    },
    Cache {
        parent: Option<String>,
        #[serde(default)]
        peers: Vec<String>,
        capacity: Option<Size>,
        metadata: Option<u32>,
        service_time: Option<Span>,
        service_rate: Option<Rate>,
        region: Option<String>,
        tolerates: Option<Span>,
        reads: Option<Gaps>,
        users: Option<u32>,
    },
    Client {
        cache: String,
        resolver: Option<String>,
        reads: Option<Gaps>,
        #[serde(default)]
        demands: bool,
    },
    Director {},
    Resolver {},
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Workload {
    pub objects: Option<u32>,
    pub size: Option<Sizes>,
    pub reads: Option<Gaps>,
    pub active: Option<Ratio>,
    pub writes: Option<Gaps>,
    pub mutability: Option<Vec<WriteClass>>,
    #[serde(default)]
    pub locality: Ratio,
    #[serde(default)]
    pub popularity: Popularity,
    #[serde(default)]
    pub embedded: u32,
    pub perishable: Option<Ratio>,
    pub change: Option<Ratio>,
    pub timeout: Option<Span>,
    #[serde(default)]
    pub message: Size,
    /// The least and the most time to make a page.
    pub cost: Option<(Span, Span)>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fault {
    pub at: Option<Span>,
    #[serde(rename = "for")]
    pub lasts: Option<Span>,
    pub every: Option<Span>,
    pub until: Option<Span>,
    pub crash: Option<Vec<String>>,
    pub pause: Option<Vec<String>>,
    pub cut: Option<[String; 2]>,
    pub one_way: Option<bool>,
    pub partition: Option<Vec<String>>,
    pub skew: Option<Vec<String>>,
    pub by: Option<Skew>,
}
