//! Keys that are valid, but that none of a scenario's protocols would act on.

use indexmap::IndexMap;
use stalebed_protocols::heartbeat::{Service, Settings};
use stalebed_protocols::{Protocol, Role, World};

use crate::error::Problem;
use crate::schema::Workload;
use crate::yaml::Node;

pub(super) fn keys(
    protocols: &IndexMap<String, Protocol>,
    workload: &Workload,
    world: &World,
    root: &Node,
) -> Vec<Problem> {
    let any = |test: fn(&Settings) -> bool| {
        protocols
            .values()
            .any(|protocol| matches!(protocol, Protocol::Heartbeat(settings) if test(settings)))
    };
    let is_demanded =
        world.agents.iter().any(|role| matches!(role, Role::Client { demands: true, .. }));
    let is_offered = any(|settings| settings.service == Service::Requested);
    let is_marked = any(|settings| settings.service == Service::Marked);
    let at = root.key("workload");
    let cases = [
        (
            workload.perishable.is_some() && !is_marked,
            at.key("perishable"),
            "`perishable` has no effect without `service: marked`",
        ),
        (
            workload.change.is_some() && !any(|settings| settings.delta),
            at.key("change"),
            "`change` has no effect without `delta: true`",
        ),
        (
            is_demanded && !is_offered,
            root.key("agents"),
            "`demands` has no effect without `service: requested`",
        ),
        (
            is_offered && !is_demanded,
            root.key("protocols"),
            "`service: requested` is a plain TTL unless a client `demands`",
        ),
    ];
    cases.into_iter().filter(|case| case.0).map(|(_, at, message)| at.problem(message)).collect()
}
