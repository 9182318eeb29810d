//! Why a run has no outcome.

use std::io;

use stalebed_oracle::Impossible;
use stalebed_outside::RealCacheError;
use stalebed_scenarios::Plan;
use stalebed_types::NodeId;

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// The caller asked the run to stop.
    #[error("interrupted")]
    Stopped,
    /// The plan has more agents than the engine can run.
    #[error("{0}")]
    TooLarge(String),
    /// The plan asks for real caches that cannot be run as it says.
    #[error("{0}")]
    Refused(String),
    /// A real cache did not start, or exited by itself.
    #[error(transparent)]
    Site(RealCacheError),
    /// An agent failed, exited or hung.
    #[error("agent `{name}` {what}")]
    Agent { name: String, what: String },
    #[error("cannot {doing}: {cause}")]
    System { doing: String, cause: io::Error },
    /// An agent reported something that cannot have happened.
    #[error("the run contradicts itself: {0}")]
    Impossible(#[from] Impossible),
    /// The function given to [`crate::Job::run_inspected`] found a fault.
    #[error("at {at_s} s: {what}")]
    Inspection { at_s: f64, what: String },
}

impl RunError {
    pub(crate) fn agent(plan: &Plan, node: NodeId, what: String) -> Self {
        Self::Agent { name: plan.graph.name(node).to_owned(), what }
    }

    pub(crate) fn system(doing: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::System { doing: doing.into(), cause }
    }
}

impl From<RealCacheError> for RunError {
    fn from(error: RealCacheError) -> Self {
        if let RealCacheError::Stopped = error { Self::Stopped } else { Self::Site(error) }
    }
}
