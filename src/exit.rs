//! How a command ends.

use std::process::ExitCode;

pub use stalebed_studies::Failure;

use crate::output::note;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

/// Prints the failure, if there is one, and chooses the exit code.
pub fn report(result: Result) -> ExitCode {
    let Err(failure) = result else { return ExitCode::SUCCESS };
    let (code, prefix) = match failure {
        Failure::Failed(_) => (1, "error: "),
        Failure::Input(_) => (2, "error: "),
        Failure::Interrupted => (130, ""),
    };
    note(format!("{prefix}{failure}"));
    ExitCode::from(code)
}
