//! The shape of a network: a graph of named nodes, routes of least delay over it, a generator of
//! random networks, and importers of other tools' files.
//!
//! ```
//! use stalebed_topology::Graph;
//! use stalebed_types::Span;
//!
//! let mut graph = Graph::default();
//! let [a, b, c] = ["a", "b", "c"].map(|name| graph.add_node(name));
//! graph.connect(a, b, [Span::from_millis(5); 2]);
//! graph.connect(b, c, [Span::from_millis(5); 2]);
//! graph.connect(a, c, [Span::from_millis(50); 2]);
//! assert_eq!(graph.route(a, &[c]).hops().len(), 2);
//! ```

mod compat;
mod dot;
mod earth;
mod fringe;
mod graph;
pub mod import;
mod names;
mod route;
mod transit_stub;

pub use dot::Dot;
pub use earth::{DELAY_PER_1000KM, Point};
pub use graph::{Edge, Graph, LinkId};
pub use route::{Hop, Route};
pub use transit_stub::{GeneratedLink, Tier, TransitStub};
