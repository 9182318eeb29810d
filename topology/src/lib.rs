//! The network's shape: a graph, shortest-delay routes over it, and generators.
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

mod fringe;
mod graph;
mod route;
mod transit_stub;

pub use graph::{Edge, Graph, LinkId};
pub use route::{Hop, Route};
pub use transit_stub::{GeneratedLink, Tier, TransitStub};
