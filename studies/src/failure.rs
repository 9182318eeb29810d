//! Why a study ends without success.

use stalebed_engine::RunError;
use stalebed_results::StoreError;
use stalebed_scenarios::ScenarioError;

/// Why a study ended without success. Each variant has its own exit code on the command line.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The work was done or begun, but did not pass: a guarantee was violated, a gate failed, or a
    /// run was invalid or ended in an error.
    #[error("{0}")]
    Failed(String),
    /// The caller must correct something: an option, a scenario, or a file that cannot be read or
    /// written. The message names an option by its command-line flag.
    #[error("{0}")]
    Input(String),
    /// The [stop flag](crate::workers::stop_flag) was set.
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T = ()> = std::result::Result<T, Failure>;

impl Failure {
    /// Fails with a line for each of `problems`, if there are any. The lines are indented to follow
    /// the prefix `error: `.
    pub fn unless_empty(problems: &[String]) -> Result {
        if problems.is_empty() { Ok(()) } else { Err(Self::Failed(problems.join("\n       "))) }
    }

    /// Prefixes the message with what was being done.
    pub(crate) fn during(self, what: &str) -> Self {
        match self {
            Self::Failed(why) => Self::Failed(format!("{what}: {why}")),
            Self::Input(why) => Self::Input(format!("{what}: {why}")),
            Self::Interrupted => Self::Interrupted,
        }
    }
}

impl From<ScenarioError> for Failure {
    fn from(error: ScenarioError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Stopped => Self::Interrupted,
            RunError::TooLarge(why) | RunError::Refused(why) => Self::Input(why),
            error => Self::Failed(error.to_string()),
        }
    }
}
