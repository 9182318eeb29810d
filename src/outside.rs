//! The checks on outside caches, which all come before anything is started.

use stalebed_outside::Program;
use stalebed_protocols::outside::Settings;
use stalebed_scenarios::Plan;

use crate::exit::{Failure, Outcome};

/// A protocol whose caches are other programs.
pub struct OutsideCache {
    label: String,
    settings: Settings,
}

impl OutsideCache {
    /// Those among `labels`. It is an error if the plan asks what cannot apply to one.
    pub fn among(plan: &Plan, labels: &[impl AsRef<str>]) -> Outcome<Vec<Self>> {
        let found = labels.iter().map(AsRef::as_ref).filter_map(|label| {
            let settings = plan.protocols[label].outside()?;
            let cache = Self { label: label.to_owned(), settings: settings.clone() };
            let fits = stalebed_outside::check(plan, label, settings);
            Some(fits.map_err(|why| cache.refuse(&why)).map(|()| cache))
        });
        found.collect()
    }

    /// Checks that it may be started, and that its program is there.
    pub fn admit(&self, allows_commands: bool) -> Outcome {
        if let Some(words) = self.settings.command.as_ref().filter(|_| !allows_commands) {
            return Err(self.refuse(&format!(
                "the scenario names its own command, {words:?}; if you trust the scenario, add --allow-exec"
            )));
        }
        Program::find(&self.settings).map(drop).map_err(|why| self.refuse(&why))
    }

    pub fn refuse(&self, why: &str) -> Failure {
        Failure::Input(format!("protocols.{}: {why}", self.label))
    }
}
