//! Keys that are valid, but that none of a scenario's protocols would act on.

use std::sync::Arc;

use indexmap::IndexMap;
use stalebed_protocols::heartbeat::{Service, Settings};
use stalebed_protocols::{Common, Deployment, Protocol, Role};

use crate::error::Problem;
use crate::schema::Workload;
use crate::yaml::Node;

/// Returns a warning for each such key.
pub(super) fn keys(
    protocols: &IndexMap<String, Protocol>,
    common: &IndexMap<String, Arc<Common>>,
    workload: &Workload,
    deployment: &Deployment,
    root: &Node,
) -> Vec<Problem> {
    let any = |test: fn(&Settings) -> bool| {
        protocols
            .values()
            .any(|protocol| matches!(protocol, Protocol::Heartbeat(settings) if test(settings)))
    };
    let is_demanded =
        deployment.agents.iter().any(|role| matches!(role, Role::Client { demands: true, .. }));
    let is_offered = any(|settings| settings.service == Service::Requested);
    let is_marked = any(|settings| settings.service == Service::Marked);
    let cooperates = protocols.values().any(|it| matches!(it, Protocol::CooperativeLease(_)));
    let has_regions =
        deployment.traits.values().any(|it| it.region.is_some() || it.tolerates.is_some());
    let is_routed = common.values().any(|common| common.routing.is_some());
    let has_routers =
        deployment.agents.iter().any(|it| matches!(it, Role::Director | Role::Resolver));
    let [at, agents, labels] = ["workload", "agents", "protocols"].map(|key| root.key(key));
    let mut warnings = Vec::new();
    let mut warn = |at: &Node, message: &str| warnings.push(at.problem(message));
    if workload.perishable.is_some() && !is_marked {
        warn(at.key("perishable"), "`perishable` has no effect without `service: marked`");
    }
    if workload.change.is_some() && !any(|settings| settings.delta) {
        warn(at.key("change"), "`change` has no effect without `delta: true`");
    }
    if is_demanded && !is_offered {
        warn(agents, "`demands` has no effect without `service: requested`");
    }
    if is_offered && !is_demanded {
        warn(labels, "`service: requested` is a plain TTL unless a client `demands`");
    }
    if has_regions && !cooperates {
        warn(agents, "`region` and `tolerates` have no effect without `kind: cooperative-lease`");
    }
    if has_routers && !is_routed {
        warn(agents, "a director or a resolver has no effect without a protocol's `routing`");
    }
    let own = protocols.iter().filter_map(|(label, protocol)| {
        let idle = protocol.idle_key()?;
        Some(root.key("protocols").key(label).key(idle.key).problem(idle.why))
    });
    warnings.extend(own);
    warnings
}
