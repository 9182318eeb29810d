//! How a command ends.

use std::process::ExitCode;

use stalebed_engine::RunError;
use stalebed_results::StoreError;
use stalebed_scenarios::ScenarioError;

use crate::output::note;

/// Why a command does not exit 0.
#[derive(Debug)]
pub enum Failure {
    /// A guarantee was violated, a gate failed, or a run is invalid or broke down.
    Failed(String),
    /// Bad usage or input.
    Input(String),
    Interrupted,
}

pub type Outcome<T = ()> = Result<T, Failure>;

pub fn report(outcome: Outcome) -> ExitCode {
    let (code, message) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Failed(why)) => (1, format!("error: {why}")),
        Err(Failure::Input(why)) => (2, format!("error: {why}")),
        Err(Failure::Interrupted) => (130, "interrupted".into()),
    };
    note(message);
    ExitCode::from(code)
}

impl Failure {
    /// Says what was being done when it happened.
    pub fn during(self, what: &str) -> Self {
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
