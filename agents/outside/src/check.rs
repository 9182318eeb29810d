//! Refusing the settings that Stalebed's own agents support, but a real cache cannot.

use stalebed_protocols::outside::Settings;
use stalebed_protocols::{Common, Role};
use stalebed_relay::unfit_for_tcp;
use stalebed_scenarios::{Effect, Plan};
use stalebed_topology::LinkId;
use stalebed_types::{NodeId, Size, Span};

const MAX_CACHES: usize = 200;
/// The smallest store that Varnish accepts.
const MIN_CAPACITY: Size = Size::from_bytes(1 << 20);

/// Checks that everything in `plan` can apply to the real caches of the protocol `label`. The error
/// names the first setting that cannot.
pub fn check(plan: &Plan, label: &str, settings: &Settings) -> Result<(), String> {
    if plan.deployment.caches().count() > MAX_CACHES {
        return Err(format!("a run can have at most {MAX_CACHES} real caches"));
    }
    if *plan.common[label] != Common::default() {
        return Err("`replacement`, `restart` and `routing` cannot apply to a real cache".into());
    }
    if plan.deployment.message > Size::ZERO {
        return Err("`workload.message` cannot apply: HTTP's messages have their own sizes".into());
    }
    if let Some(fault) = plan.faults.iter().find(|fault| matches!(fault.effect, Effect::Skew(..))) {
        let what = &fault.what;
        return Err(format!("`{what}` cannot apply: real caches read the machine's clock"));
    }
    for (link, shaping) in (0..).map(LinkId).zip(plan.links.iter()) {
        let changes = plan.changes.iter().filter(|change| change.0 == link).map(|change| change.1);
        if let Some(why) = unfit_for_tcp(shaping, &Vec::from_iter(changes)) {
            let edge = plan.graph.edge(link);
            let [from, to] = [edge.from, edge.to].map(|end| plan.graph.name(end));
            return Err(format!("on the link from `{from}` to `{to}`, {why}"));
        }
    }
    plan.deployment.caches().try_for_each(|cache| {
        check_cache(plan, cache, settings)
            .map_err(|why| format!("at `{}`, {why}", plan.graph.name(cache)))
    })
}

fn check_cache(plan: &Plan, cache: NodeId, settings: &Settings) -> Result<(), &'static str> {
    let Role::Cache { limits, .. } = plan.deployment.role(cache) else { return Ok(()) };
    let traits = plan.deployment.traits.get(&cache);
    if traits.is_some_and(|has| has.service_time > Span::ZERO || has.service_rate.is_some()) {
        return Err(
            "`service_time` and `service_rate` cannot apply: a real cache takes its own time",
        );
    }
    match limits.capacity {
        _ if limits.metadata.is_some() => Err("`metadata` cannot apply to a real cache"),
        Some(_) if settings.command.is_some() && !settings.mentions("{capacity}") => {
            Err("`capacity` has no effect unless the command or a file has `{capacity}`")
        }
        Some(capacity) if settings.cache.is_some() && capacity < MIN_CAPACITY => {
            Err("`capacity` must be at least 1MiB for a real cache")
        }
        _ => Ok(()),
    }
}
