//! A `workload` block whose reads are a log.

use std::sync::Arc;

use stalebed_protocols::Protocol;
use stalebed_types::{Ratio, Span};

use crate::error::Problem;
use crate::schema::{Agent, File};
use crate::workload::replay::{Account, LogCache, PreparedLog, Writes};
use crate::workload::{Gaps, LogKeys, MAX_SIZE, Popularity};
use crate::yaml::Node;

/// The keys of `workload` that shape generated reads.
pub(crate) const REPLACED: [&str; 4] = ["objects", "popularity", "locality", "embedded"];
/// The writes that `writes: auto` falls back on if the log shows none.
const USUAL_WRITES: Gaps = Gaps::Poisson(Span::from_secs(86_400));

/// Reads the log that `workload.reads` names, if any, and rewrites `file` to match it: the objects,
/// the readers, the writes and the duration.
pub(super) fn load(
    file: &mut File,
    root: &Node,
    cache: &LogCache,
    warnings: &mut Vec<Problem>,
) -> Result<Option<Arc<PreparedLog>>, Problem> {
    let (workload, at) = (&mut file.workload, root.key("workload"));
    let Some(Gaps::Log(keys)) = workload.reads.take_if(|reads| matches!(reads, Gaps::Log(_)))
    else {
        return Ok(None);
    };
    check(&keys, at.key("reads"))?;
    if let Some((label, _)) =
        file.protocols.iter().find(|(_, it)| matches!(it, Protocol::Mutual(_)))
    {
        return root.key("protocols").key(label).fail(format!(
            "a log does not say which objects make a page; use --set protocols.{label}=null"
        ));
    }
    let writes = match (&workload.writes, &workload.mutability) {
        (None, None) | (Some(Gaps::Logged), None) => Writes::Logged,
        (Some(Gaps::SizeChanges), None) => Writes::SizeChanges,
        (Some(Gaps::Auto), None) => Writes::Auto,
        (Some(Gaps::Log(second)), None) => {
            check_second(second, at.key("writes"))?;
            Writes::File(second.clone())
        }
        _ => Writes::Model,
    };
    let log = cache.get(&keys, &writes).map_err(|why| Problem::in_other_file(why.to_string()))?;
    for unmet in log.unmet(matches!(workload.writes, Some(Gaps::Logged))) {
        let problem = unmet.keys.iter().fold(at, |node, key| node.key(key)).problem(unmet.why);
        // Only a stored run or sweep has a digest, and it must go on repeating as it was stored.
        match keys.digest {
            Some(_) => warnings.push(problem),
            None => return Err(problem),
        }
    }
    if let Some((key, why)) = log.why_unfit() {
        return at.key(key).fail(why);
    }
    match (&writes, &log.writes) {
        (Writes::Model, _) => {}
        (_, Writes::Model) => workload.writes = Some(USUAL_WRITES),
        _ => workload.writes = None,
    }

    for member in at.members().iter().filter(|member| REPLACED.contains(&member.key.as_str())) {
        let message = format!("`{}` has no effect, as the log decides what is read", member.key);
        warnings.push(member.problem(message));
    }
    (workload.reads, workload.objects) = (Some(Gaps::Logged), Some(log.objects()));
    (workload.popularity, workload.locality) = (Popularity::Uniform, Ratio::ZERO);
    workload.embedded = 0;
    for (member, agent) in root.key("agents").members().iter().zip(file.agents.values_mut()) {
        if let Agent::Cache { reads: Some(own), .. } | Agent::Client { reads: Some(own), .. } =
            agent
            && !matches!(own, Gaps::Logged | Gaps::Never | Gaps::Log(_))
        {
            let message = "the log replaces these reads; write `reads: logged`";
            warnings.push(member.node.key("reads").problem(message));
            *own = Gaps::Logged;
        }
    }
    if file.duration.is_none() {
        file.duration = Some(log.length());
        file.warmup.get_or_insert(Span::from_secs(log.length().secs() as u64 / 10));
    }
    Ok(Some(log))
}

fn check(keys: &LogKeys, at: &Node) -> Result<(), Problem> {
    let is_odd = |methods: &Option<Vec<String>>| {
        methods.iter().flatten().any(|method| method.contains([',', ' ']))
    };
    let is_both = |method: &String| {
        keys.write_methods.iter().flatten().any(|other| other.eq_ignore_ascii_case(method))
    };
    let (key, why) = match keys {
        _ if keys.log.is_empty() => ("log", "name a file, or a list of files"),
        _ if is_odd(&keys.methods) => ("methods", "write a list, like [GET, HEAD]"),
        _ if is_odd(&keys.write_methods) => ("write_methods", "write a list, like [PUT, POST]"),
        _ if keys.methods.iter().flatten().any(is_both) => {
            ("methods", "a method cannot both read and write")
        }
        LogKeys { gap: Some(Span::ZERO), .. } => ("gap", "the gap must be above zero"),
        LogKeys { max_gap: Some(Span::ZERO), .. } => ("max_gap", "the gap must be above zero"),
        _ if keys.max_size <= Some(MAX_SIZE) => return Ok(()),
        _ => ("max_size", &*format!("an object can be at most {MAX_SIZE}")),
    };
    at.key(key).fail(why)
}

/// Checks the keys of a separate log of writes.
fn check_second(keys: &LogKeys, at: &Node) -> Result<(), Problem> {
    match at.members().iter().find(|member| LogKeys::FOR_READS.contains(&member.key.as_str())) {
        Some(member) => Err(member.problem(format!("`{}` belongs under `reads`", member.key))),
        None => check(keys, at),
    }
}

/// Checks that each log still has the digest that a stored scenario recorded for it.
pub(super) fn check_digests(account: &Account, at: &Node) -> Result<(), Problem> {
    for (key, found) in account.digests() {
        if let Some(pinned) = at.key(key).get("digest").filter(|it| it.text() != Some(found)) {
            return pinned.fail(
                "the log has changed since this was stored; to replay it as it is now, remove `digest`",
            );
        }
    }
    Ok(())
}
