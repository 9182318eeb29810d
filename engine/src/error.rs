//! Why a run has no outcome.

use std::io;

use stalebed_outside::SiteError;
use stalebed_results::Impossible;

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("interrupted")]
    Stopped,
    #[error("{0}")]
    TooLarge(String),
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Site(SiteError),
    #[error("agent `{name}` {what}")]
    Agent { name: String, what: String },
    #[error("cannot {doing}: {cause}")]
    System { doing: String, cause: io::Error },
    #[error("the run contradicts itself: {0}")]
    Impossible(#[from] Impossible),
    #[error("at {at_s} s: {what}")]
    Inspection { at_s: f64, what: String },
}

impl RunError {
    pub(crate) fn system(doing: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::System { doing: doing.into(), cause }
    }
}

impl From<SiteError> for RunError {
    fn from(error: SiteError) -> Self {
        if let SiteError::Stopped = error { Self::Stopped } else { Self::Site(error) }
    }
}
