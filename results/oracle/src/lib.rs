//! The oracle, which judges a run, and the metrics that it produces. No protocol grades itself.
//!
//! A read is stale if a newer version was committed before the read was issued. Its staleness is
//! the time from that commit to the issue. The oracle needs nothing from inside a cache for this:
//! only when each read was issued, which version answered it, and when each write was committed.
//!
//! The engine tells an [`Oracle`] of every read, write and observation, and at the end takes its
//! [`Outcome`]. Here a write commits at 1 s, and a read at 4 s still gets the version before it:
//!
//! ```
//! use stalebed_oracle::{Oracle, Verdict};
//! use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, Size, Span, Time, Version};
//!
//! let at = |secs| Time::from(Span::from_secs(secs));
//! let (server, client, object, size) = (NodeId(0), NodeId(1), ObjectId(0), Size::from_bytes(10));
//! let mut oracle = Oracle::new(at(0)..at(60), Span::from_secs(30));
//!
//! oracle.issue_write(at(1), object);
//! oracle.observe(at(1), server, Observation::Committed { object, version: Version(1) })?;
//! let read = oracle.issue_read(at(4), client, object, size, Guarantee::Strong);
//! let answer = Observation::Answered { read, object, version: Version(0), size, hit: true };
//! oracle.observe(at(5), client, answer)?;
//!
//! let summary = oracle.finish(&["server".into(), "client".into()]).summary;
//! assert_eq!(summary.metrics.staleness_max_s, Some(3.0));
//! assert_eq!(summary.verdict, Verdict::Violated);
//! # Ok::<(), stalebed_oracle::Impossible>(())
//! ```

mod distribution;
mod groups;
mod history;
mod metrics;
mod oracle;
mod outcome;
mod replicas;
mod tally;

pub use distribution::{Distribution, percentile_rank};
pub use history::Impossible;
pub use metrics::Metrics;
pub use oracle::Oracle;
pub use outcome::*;
