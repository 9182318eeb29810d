//! The `agents` block: giving the agents ids and roles, and checking how they refer to each other.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use stalebed_protocols::{CacheOptions, Deployment, Limits, Role};
use stalebed_topology::Graph;
use stalebed_types::{NodeId, Rate};

use super::names::{find, pair};
use crate::error::{Problem, closest};
use crate::ranges::expand;
use crate::schema::Agent;
use crate::workload::Gaps;
use crate::yaml::{Member, Node};

/// The declared agents. Each `Vec` is indexed by node id.
#[derive(Default)]
pub(super) struct AgentTable<'a> {
    pub roles: Vec<Role>,
    /// The YAML entry that declared each agent, for error messages.
    pub members: Vec<&'a Member>,
    /// Each agent's own `reads`, if it has that key.
    pub reads: Vec<Option<Arc<Gaps>>>,
    pub traits: BTreeMap<NodeId, CacheOptions>,
    /// The caches that read for more than one user, with how many.
    pub users: HashMap<NodeId, u32>,
}

/// Adds the agents to an empty graph, so that they have the lowest ids, and resolves their roles.
pub(super) fn resolve<'a>(
    declared: &IndexMap<String, Agent>,
    at: &'a Node,
    graph: &mut Graph,
) -> Result<AgentTable<'a>, Problem> {
    let mut agents = AgentTable::default();
    let mut groups = Vec::new();
    for (member, agent) in at.members().iter().zip(declared.values()) {
        let (role, reads) = unconnected(agent, &member.node)?;
        let mut ids = Vec::new();
        for name in expand(&member.key).map_err(|why| member.problem(why))? {
            if graph.node(&name).is_some() {
                return Err(member.problem(format!("the agent `{name}` is declared twice")));
            }
            ids.push(graph.add_node(&name));
            agents.roles.push(role.clone());
            agents.members.push(member);
            agents.reads.push(reads.clone());
        }
        if let Some(traits) = traits(agent, &member.node)? {
            agents.traits.extend(ids.iter().map(|&id| (id, traits.clone())));
        }
        if let Agent::Cache { users: Some(users), .. } = *agent {
            agents.users.extend(ids.iter().map(|&id| (id, users)));
        }
        groups.push((ids, agent, &member.node));
    }
    let mut peerings = HashSet::new();
    for (ids, agent, at) in groups {
        connect(&ids, agent, at, graph, &mut agents.roles, &mut peerings)?;
    }
    check_hierarchy(&agents, graph)?;
    if let Some(second) =
        (0..agents.roles.len()).filter(|&id| agents.roles[id] == Role::Director).nth(1)
    {
        return agents.members[second].node.fail("there can be only one director");
    }

    let is_root = |role: &Role| matches!(role, Role::Cache { parent: None, .. });
    let first_root = agents.roles.iter().position(is_root).map(|index| NodeId(index as u32));
    let has_server = agents.roles.iter().any(|role| matches!(role, Role::Server { .. }));
    let has_client = agents.reads.iter().any(Option::is_some)
        || agents.roles.iter().any(|role| matches!(role, Role::Client { .. }));
    for role in &mut agents.roles {
        if let Role::Server { primaries, .. } = role {
            primaries.extend(first_root.filter(|_| primaries.is_empty()));
        }
    }
    let needed = [("server", has_server), ("cache", first_root.is_some()), ("client", has_client)];
    match needed.iter().find(|(_, is_there)| !is_there) {
        Some((role, _)) => at.fail(format!("there is no {role}; add an agent with `role: {role}`")),
        None => Ok(agents),
    }
}

/// An agent's role and its own `reads`, with placeholders for the other agents that it names.
fn unconnected(agent: &Agent, at: &Node) -> Result<(Role, Option<Arc<Gaps>>), Problem> {
    Ok(match *agent {
        Agent::Server { requests_per_s: Some(0), .. } => {
            return at.key("requests_per_s").fail("a server must take at least 1 request a second");
        }
        Agent::Server { requests_per_s: limit, .. } => {
            (Role::Server { primaries: Vec::new(), limit }, None)
        }
        Agent::Director {} => (Role::Director, None),
        Agent::Resolver {} => (Role::Resolver, None),
        Agent::Cache { users: Some(users), ref reads, .. }
            if reads.is_none() || !(1..=10_000).contains(&users) =>
        {
            return at.key("users").fail("`users` goes with `reads`, and is from 1 to 10000");
        }
        Agent::Cache { metadata: Some(0), .. } => {
            return at.key("metadata").fail("a cache must have room for at least 1 entry");
        }
        Agent::Cache { capacity, metadata, ref reads, .. } => {
            let limits = Limits { capacity, metadata };
            (Role::Cache { parent: None, peers: Vec::new(), limits }, reads.clone().map(Arc::new))
        }
        Agent::Client { ref reads, demands, .. } => (
            Role::Client { cache: NodeId(0), resolver: None, demands },
            reads.clone().map(Arc::new),
        ),
    })
}

/// A cache's optional settings, or `None` if all have their defaults.
fn traits(agent: &Agent, at: &Node) -> Result<Option<CacheOptions>, Problem> {
    let Agent::Cache { service_time, service_rate, ref region, tolerates, .. } = *agent else {
        return Ok(None);
    };
    if service_rate == Some(Rate::ZERO) {
        return at.key("service_rate").fail("at a rate of zero no hit would ever be served");
    }
    let (service_time, region) = (service_time.unwrap_or_default(), region.clone());
    let traits = CacheOptions { service_time, service_rate, region, tolerates };
    Ok((traits != CacheOptions::default()).then_some(traits))
}

/// Looks up the agents that one entry names, and fills them into the roles of `ids`.
fn connect(
    ids: &[NodeId],
    agent: &Agent,
    at: &Node,
    graph: &Graph,
    roles: &mut [Role],
    peerings: &mut HashSet<(NodeId, NodeId)>,
) -> Result<(), Problem> {
    if let Agent::Client { resolver: Some(pattern), .. } = agent {
        let at = at.key("resolver");
        let resolvers = find(graph, pattern, at)?;
        if resolvers.len() > ids.len()
            || resolvers.iter().any(|id| roles[id.index()] != Role::Resolver)
        {
            return at.fail("`resolver` must name one agent with `role: resolver` for each client");
        }
        for (id, named) in pair(ids, &resolvers, at)? {
            if let Role::Client { resolver, .. } = &mut roles[id.index()] {
                *resolver = Some(named);
            }
        }
    }
    let (key, patterns, several) = match agent {
        Agent::Director {} | Agent::Resolver {} => return Ok(()),
        Agent::Server { primary, .. } => ("primary", primary.as_slice(), true),
        Agent::Cache { parent: Some(_), peers, .. } if !peers.is_empty() => {
            return at
                .key("peers")
                .fail("a cache with a parent cannot have peers; a mesh joins top-level caches");
        }
        Agent::Cache { parent: Some(parent), .. } => {
            ("parent", std::slice::from_ref(parent), false)
        }
        Agent::Cache { peers, .. } => ("peers", peers.as_slice(), true),
        Agent::Client { cache, .. } => ("cache", std::slice::from_ref(cache), false),
    };
    for (index, pattern) in patterns.iter().enumerate() {
        let at = at.key(key).item(index);
        let caches = find(graph, pattern, at)?;
        let is_cache = |id: &NodeId| matches!(roles[id.index()], Role::Cache { .. });
        if let Some(other) = caches.iter().find(|id| !is_cache(id)).map(|&id| graph.name(id)) {
            return at.fail(format!("`{key}` must name a cache, and `{other}` is not one"));
        }
        if caches.len() > ids.len() && !several {
            return at.fail(format!(
                "an agent has one {key}, but `{pattern}` names more than there are agents here"
            ));
        }
        if key == "peers" {
            join_mesh(ids, &caches, roles, peerings);
            continue;
        }
        for (id, named) in pair(ids, &caches, at)? {
            match &mut roles[id.index()] {
                Role::Server { primaries, .. } => primaries.push(named),
                Role::Cache { parent, .. } => *parent = Some(named),
                Role::Client { cache, .. } => *cache = named,
                Role::Director | Role::Resolver => {}
            }
        }
    }
    Ok(())
}

/// Makes each of `ids` a peer of each of `others`, and the reverse.
fn join_mesh(
    ids: &[NodeId],
    others: &[NodeId],
    roles: &mut [Role],
    peerings: &mut HashSet<(NodeId, NodeId)>,
) {
    let pairs = ids.iter().flat_map(|&a| others.iter().flat_map(move |&b| [(a, b), (b, a)]));
    for (a, b) in pairs.filter(|(a, b)| a != b) {
        if let Role::Cache { peers, .. } = &mut roles[a.index()]
            && peerings.insert((a, b))
        {
            peers.push(b);
        }
    }
}

/// Checks that parents form no cycle, and that no cache with a parent is a peer.
fn check_hierarchy(agents: &AgentTable<'_>, graph: &Graph) -> Result<(), Problem> {
    let parent = |id: NodeId| match agents.roles[id.index()] {
        Role::Cache { parent, .. } => parent,
        _ => None,
    };
    // Each cache is marked with the start of the first upward walk that reached it, so each is
    // visited once.
    let mut walks = vec![None; agents.roles.len()];
    for (start, role) in (0..).map(NodeId).zip(&agents.roles) {
        if matches!(role, Role::Cache { parent: Some(_), peers, .. } if !peers.is_empty()) {
            let message =
                format!("`{}` has a parent, so it cannot be named as a peer", graph.name(start));
            return agents.members[start.index()].node.key("parent").fail(message);
        }
        let mut walk = std::iter::successors(Some(start), |&id| parent(id));
        let met = walk
            .find(|id| walks[id.index()].is_some() || walks[id.index()].replace(start).is_some());
        if let Some(first) = met.filter(|id| walks[id.index()] == Some(start)) {
            let rest =
                std::iter::successors(parent(first), |&id| parent(id).filter(|_| id != first));
            let names: Vec<&str> =
                [first].into_iter().chain(rest).take(12).map(|id| graph.name(id)).collect();
            let message = format!("the parents form a cycle: {}", names.join(" → "));
            return agents.members[first.index()].node.key("parent").fail(message);
        }
    }
    Ok(())
}

/// Checks that every agent is connected to the component that holds most of them.
pub(super) fn check_reach(
    agents: &AgentTable<'_>,
    graph: &Graph,
    imports: bool,
) -> Result<(), Problem> {
    let components = &graph.components()[..agents.roles.len()];
    let mut sizes: HashMap<NodeId, usize> = HashMap::new();
    components.iter().for_each(|&component| *sizes.entry(component).or_default() += 1);
    let main = components.iter().rev().max_by_key(|component| sizes[component]);
    let (Some(&main), Some(index)) = (main, components.iter().position(|c| Some(c) != main)) else {
        return Ok(());
    };
    let (name, other) = (&graph.names()[index], graph.name(main));
    let routers = graph.names()[agents.roles.len()..].iter().map(String::as_str).take(10_000);
    let advice = match closest(name, routers) {
        _ if imports && graph.links_from(NodeId(index as u32)).is_empty() => {
            format!("give it a site in `network.import.place`, like `{name}: {{rule: random}}`")
        }
        _ if imports => "the topology has several components; place all agents in one".into(),
        Some(router) => format!("is `{router}` in `network.links` a misspelling of it?"),
        None => "add one to `network.links`".into(),
    };
    let message = format!("`{name}` is unreachable: no links lead from it to `{other}`; {advice}");
    Err(Problem::new(&agents.members[index].place, message))
}

/// Checks that a server has at most one primary cache in each hierarchy (Yu, Breslau and Shenker,
/// §6).
pub(super) fn check_attachments(
    agents: &AgentTable<'_>,
    deployment: &Deployment,
    graph: &Graph,
) -> Result<(), Problem> {
    for server in deployment.servers() {
        let mut regions = HashMap::new();
        for &primary in deployment.primaries(server) {
            if let Some(other) = regions.insert(deployment.hierarchy_of(primary), primary) {
                let (a, b) = (graph.name(other), graph.name(primary));
                let message = format!(
                    "`{a}` and `{b}` are in one hierarchy, where a server has one primary cache"
                );
                return agents.members[server.index()].node.key("primary").fail(message);
            }
        }
    }
    Ok(())
}
