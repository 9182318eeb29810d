//! The `workload` block: the objects, and who reads and writes them how often.

use std::sync::Arc;

use rand::RngExt;
use stalebed_protocols::{Object, Role};
use stalebed_topology::Graph;
use stalebed_types::{NodeId, Ratio, Seed, Size, Span};

use super::agents::AgentTable;
use crate::error::Problem;
use crate::schema::Workload;
use crate::workload::replay::PreparedLog;
use crate::workload::{Gaps, MAX_OBJECTS, Mutability, Reader, Sizes, WorkloadPlan, WriteClass};
use crate::yaml::Node;

/// The most reads, writes or timers in a run. More would take weeks, and surely come from a wrong
/// unit.
pub(super) const MAX_EVENTS: f64 = 1e10;
const MAX_CLASSES: usize = 100;

pub(super) fn too_many(count: f64, what: &str) -> String {
    format!(
        "this makes about {count:.0e} {what} in the run, and the limit is {MAX_EVENTS:e}; \
         is the unit right?"
    )
}

/// Makes the objects. Pages are assigned to the servers round-robin, and a page's embedded objects
/// follow it on the same server.
pub(super) fn objects(
    workload: &Workload,
    at: &Node,
    roles: &[Role],
    log: Option<&PreparedLog>,
    seed: Seed,
) -> Result<Vec<Object>, Problem> {
    let count = workload.objects.unwrap_or(1);
    if !(1..=MAX_OBJECTS).contains(&count) {
        return at.key("objects").fail(format!("there must be from 1 to {MAX_OBJECTS} objects"));
    }
    let per_page = workload.embedded.saturating_add(1);
    if !count.is_multiple_of(per_page) {
        let message =
            format!("a page is then {per_page} objects, so `objects` must be a multiple of that");
        return at.key("embedded").fail(message);
    }
    let sizes = workload.size.clone().unwrap_or(Sizes::Fixed(Size::from_bytes(1024)));
    sizes.check().map_err(|why| at.key("size").problem(why))?;

    let servers = roles.iter().zip(0..).filter(|(role, _)| matches!(role, Role::Server { .. }));
    let servers: Vec<NodeId> = servers.map(|(_, id)| NodeId(id)).collect();
    let (share, seed) = (workload.perishable.unwrap_or(Ratio::ALL), seed.named("sizes"));
    let object = |number: u64| Object {
        server: servers[(number / u64::from(per_page)) as usize % servers.len()],
        size: (log.and_then(|log| log.size(number as usize)))
            .unwrap_or_else(|| sizes.draw(&mut seed.numbered(number).stream())),
        // Perishable objects are spread evenly, so that their share is the same at any popularity.
        perishable: share.of(number + 1) > share.of(number),
    };
    Ok((0..count.into()).map(object).collect())
}

/// Draws the time that the server takes to make each object, uniformly on a logarithmic scale.
pub(super) fn costs(
    workload: &Workload,
    at: &Node,
    objects: usize,
    seed: Seed,
) -> Result<Vec<Span>, Problem> {
    let Some((least, most)) = workload.cost else { return Ok(Vec::new()) };
    if least == Span::ZERO || least > most {
        return at
            .key("cost")
            .fail("write the least and the most time to make a page, like [1ms, 500ms]");
    }
    let mut random = seed.named("costs").stream();
    Ok((0..objects)
        .map(|_| least.scaled((most.secs() / least.secs()).powf(random.random())))
        .collect())
}

/// Checks the keys that say when objects are read and written, and lists the readers.
pub(super) fn workload_plan(
    workload: &Workload,
    at: &Node,
    agents: &AgentTable<'_>,
    graph: &Graph,
    log: Option<Arc<PreparedLog>>,
    duration: Span,
    seed: Seed,
) -> Result<WorkloadPlan, Problem> {
    let objects = workload.objects.unwrap_or(1);
    let check = |gaps: &Gaps, sources: f64, at: &Node| {
        gaps.check().map_err(|why| at.problem(why))?;
        match gaps.expected(duration) * sources {
            events if events > MAX_EVENTS => at.fail(too_many(events, "events")),
            _ => Ok(()),
        }
    };
    workload.popularity.check().map_err(|why| at.key("popularity").problem(why))?;
    let classes = match (&workload.writes, &workload.mutability) {
        (Some(_), Some(_)) => {
            return at.key("mutability").fail("`mutability` replaces `writes`; give only one");
        }
        (None, Some(classes)) if classes.len() > MAX_CLASSES => {
            return at
                .key("mutability")
                .fail(format!("there can be at most {MAX_CLASSES} classes"));
        }
        (None, Some(classes)) => {
            for (index, class) in classes.iter().enumerate() {
                let sources = f64::from(objects) * class.share.fraction();
                check(&class.writes, sources, at.key("mutability").item(index).key("writes"))?;
            }
            classes.clone()
        }
        (writes, None) => {
            let writes = writes.clone().unwrap_or(Gaps::Never);
            check(&writes, objects.into(), at.key("writes"))?;
            vec![WriteClass { share: Ratio::ALL, writes }]
        }
    };
    let writes = Mutability::new(classes, seed.named("mutability"))
        .map_err(|why| at.key("mutability").problem(why))?;

    let check = |gaps: &Gaps, sources: f64, at: &Node| match (gaps, &log) {
        (Gaps::Logged, Some(_)) => Ok(()),
        _ => check(gaps, sources, at),
    };
    let common = workload.reads.clone().map(Arc::new);
    let is_reader = |id: &NodeId| {
        agents.reads[id.index()].is_some()
            || matches!(agents.roles[id.index()], Role::Client { .. })
    };
    let clients: Vec<NodeId> =
        (0..agents.roles.len() as u32).map(NodeId).filter(is_reader).collect();
    // Active clients are spread evenly, so that equal parts of a hierarchy have equal numbers.
    let share = workload.active.unwrap_or(Ratio::ALL);
    let active = clients.into_iter().zip(0..).filter(|&(_, n)| share.of(n + 1) > share.of(n));
    let clients: Vec<NodeId> = active.map(|(client, _)| client).collect();
    if clients.is_empty() && workload.active.is_some() {
        return at.key("active").fail("this share leaves no client that reads");
    }
    if let Some(gaps) = &common {
        check(gaps, clients.len() as f64, at.key("reads"))?;
    }
    let (mut readers, mut reads) = (Vec::new(), 0.0);
    for client in clients {
        let own = &agents.reads[client.index()];
        if let Some(gaps) = own {
            check(gaps, 1.0, agents.members[client.index()].node.key("reads"))?;
        }
        let Some(gaps) = own.clone().or(common.clone()) else {
            return at.fail("the key `reads` is missing; write it like `reads: {poisson: 2min}`");
        };
        let users = agents.users.get(&client).copied().unwrap_or(1);
        reads += gaps.expected(duration) * f64::from(users) * f64::from(workload.embedded + 1);
        if reads > MAX_EVENTS {
            let at = if own.is_some() { &agents.members[client.index()].node } else { at };
            return at.key("reads").fail(too_many(reads, "events or more"));
        }
        let first = seed.named("reads").named(graph.name(client));
        for user in 0..users {
            let seed = if user == 0 { first } else { first.named("user").numbered(user.into()) };
            readers.push(Reader { client, user, gaps: gaps.clone(), seed });
        }
    }
    readers.retain(|reader| log.is_none() || matches!(*reader.gaps, Gaps::Logged));
    if readers.is_empty() && log.is_some() {
        return at.key("reads").fail("every reader has `reads: never`, so nobody replays the log");
    }
    let pages = objects / (workload.embedded + 1);
    if workload.locality > Ratio::ZERO && (pages as usize) < readers.len() {
        let readers = readers.len();
        let message = format!("{readers} readers cannot each have their own among {pages} pages");
        return at.key("locality").fail(message);
    }
    Ok(WorkloadPlan {
        end: duration.into(),
        readers,
        writes,
        write_seed: seed.named("writes"),
        objects,
        per_page: workload.embedded + 1,
        popularity: workload.popularity,
        locality: workload.locality,
        log,
    })
}
