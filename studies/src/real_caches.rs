//! The checks on real caches, which are all made before anything is started.

use stalebed_outside::Program;
use stalebed_protocols::outside::Settings;
use stalebed_scenarios::Plan;

use crate::{Failure, Result};

/// A protocol whose caches are other programs.
pub struct RealCache {
    label: String,
    settings: Settings,
}

impl RealCache {
    /// The real caches among the protocols with these `labels`. It fails if the plan asks for
    /// something that a real cache cannot do.
    pub fn among(plan: &Plan, labels: &[impl AsRef<str>]) -> Result<Vec<Self>> {
        let found = labels.iter().map(AsRef::as_ref).filter_map(|label| {
            let settings = plan.protocols[label].outside()?;
            let cache = Self { label: label.to_owned(), settings: settings.clone() };
            let fits = stalebed_outside::check(plan, label, settings);
            Some(fits.map_err(|why| cache.refuse(&why)).map(|()| cache))
        });
        found.collect()
    }

    /// Checks that the cache may be started, and that its program is installed.
    pub fn admit(&self, allows_commands: bool) -> Result {
        if let Some(words) = self.settings.command.as_ref().filter(|_| !allows_commands) {
            return Err(self.refuse(&format!(
                "the scenario names its own command, {words:?}; if you trust the scenario, add --allow-exec"
            )));
        }
        Program::find(&self.settings).map(drop).map_err(|why| self.refuse(&why))
    }

    /// A failure of the input that names this protocol.
    pub fn refuse(&self, why: &str) -> Failure {
        Failure::Input(format!("protocols.{}: {why}", self.label))
    }
}
