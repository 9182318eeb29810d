//! Turning link keys into the emulator's settings, and adding the links to the graph.

use std::collections::HashMap;
use std::sync::Arc;

use stalebed_emulator::{LinkChange, LinkSettings, MAX_PAYLOAD, Trace};
use stalebed_topology::{Graph, LinkId};
use stalebed_types::{NodeId, Rate, Ratio, Span};

use super::bounds::MAX_LINKS;
use super::inputs::Inputs;
use crate::error::Problem;
use crate::schema::Shaping;
use crate::yaml::Node;

/// The most scheduled changes, counted for each direction of each link.
const MAX_CHANGES: usize = 1_000_000;

/// The parts of a plan that come from the `network` block, other than the graph.
#[derive(Default)]
pub(super) struct Wiring {
    /// The settings of each link direction, by link id.
    pub links: Vec<Arc<LinkSettings>>,
    pub changes: Vec<(LinkId, LinkChange)>,
    /// What was read from a topology's file and assumed about it, and where agents were placed.
    pub notes: Vec<String>,
}

/// The settings for one direction of a link, which many links may share.
pub(super) struct Direction {
    settings: Arc<LinkSettings>,
    changes: Vec<LinkChange>,
    /// The delay by which routing compares this link with others.
    weight: Span,
}

impl Direction {
    /// Makes routing treat the link as slower by `penalty`. Packets are not delayed by it.
    pub fn with_penalty(self, penalty: Span) -> Self {
        Self { weight: self.weight + penalty, ..self }
    }
}

/// Adds links to the graph, and collects their settings.
pub(super) struct Builder<'a> {
    pub graph: &'a mut Graph,
    pub wiring: Wiring,
    pub defaults: &'a Shaping,
    pub duration: Span,
    pub warnings: &'a mut Vec<Problem>,
    pub inputs: &'a mut Inputs,
    /// Whether the warning that a jitter exceeds its delay has been given.
    pub has_wide_jitter: bool,
    /// The traces that [`Self::check`] has read, by path.
    pub traces: HashMap<String, Arc<Trace>>,
}

impl Builder<'_> {
    /// Makes the settings for one direction from `keys`, with the defaults for those not given.
    pub fn direction(&self, keys: &Shaping) -> Direction {
        let keys = keys.over(self.defaults);
        let settings = settings(&keys, keys.trace.as_ref().map(|path| self.traces[path].clone()));
        let (weight, changes) = (settings.delay, keys.changes.unwrap_or_default());
        Direction { settings: Arc::new(settings), changes, weight }
    }

    pub fn connect(
        &mut self,
        a: NodeId,
        b: NodeId,
        directions: [&Direction; 2],
        at: &Node,
    ) -> Result<(), Problem> {
        let forward = self.graph.connect(a, b, directions.map(|direction| direction.weight));
        for (link, direction) in [forward, forward.reverse()].into_iter().zip(directions) {
            self.wiring.links.push(direction.settings.clone());
            self.wiring.changes.extend(direction.changes.iter().map(|&change| (link, change)));
        }
        if directions.iter().any(|direction| direction.settings.jitter > direction.settings.delay)
            && !std::mem::replace(&mut self.has_wide_jitter, true)
        {
            let message = "the jitter exceeds the delay; no packet can arrive early, so the mean \
                           delay will be longer than `delay`";
            self.warnings.push(at.problem(message));
        }
        if self.wiring.changes.len() > MAX_CHANGES {
            return at.fail(format!("all links together can have at most {MAX_CHANGES} changes"));
        }
        if self.wiring.links.len() > 2 * MAX_LINKS {
            return at.fail(format!("a scenario can have at most {MAX_LINKS} links"));
        }
        Ok(())
    }

    /// Checks link keys, and reads their trace. It must be called before [`Self::direction`].
    pub fn check(&mut self, shaping: &Shaping, at: &Node) -> Result<(), Problem> {
        let check_rate = |rate: Option<Rate>, at: &Node| match rate {
            Some(Rate::ZERO) => {
                at.key("rate").fail("a rate cannot be zero; to stop a link, use a `cut` fault")
            }
            _ => Ok(()),
        };
        check_rate(shaping.rate, at)?;
        if let Some(path) = &shaping.trace {
            if shaping.rate.is_some() {
                return at.key("trace").fail("a trace replaces `rate`; give only one");
            }
            let trace = self.inputs.trace(path).map_err(|why| at.key("trace").problem(why))?;
            self.traces.insert(path.clone(), trace);
        }
        check_rate(shaping.police.map(|police| police.rate), at.key("police"))?;
        if shaping.police.is_some_and(|police| police.burst.bytes() < MAX_PAYLOAD as u64 + 28) {
            return at
                .key("police")
                .key("burst")
                .fail("a burst below 1500B would never pass a full packet");
        }
        if shaping.burst.is_some_and(|burst| burst.leave == Ratio::ZERO) {
            return at.key("burst").key("leave").fail("with `leave: 0%` a burst would never end");
        }
        for (index, change) in shaping.changes.iter().flatten().enumerate() {
            let at = at.key("changes").item(index);
            check_rate(change.rate, at)?;
            if (change.rate, change.delay, change.loss) == (None, None, None) {
                return at.fail("this changes nothing; add `rate`, `delay` or `loss`");
            }
            if change.at >= self.duration {
                self.warnings.push(at.problem("the run ends before this change"));
            }
        }
        Ok(())
    }
}

fn settings(shaping: &Shaping, trace: Option<Arc<Trace>>) -> LinkSettings {
    let base = LinkSettings::default();
    LinkSettings {
        rate: trace.as_ref().map(|trace| trace.mean()).or(shaping.rate).unwrap_or(base.rate),
        trace,
        delay: shaping.delay.unwrap_or(base.delay),
        jitter: shaping.jitter.unwrap_or(base.jitter),
        loss: shaping.loss.unwrap_or(base.loss),
        burst: shaping.burst,
        duplicate: shaping.duplicate.unwrap_or(base.duplicate),
        reorder: shaping.reorder,
        queue: shaping.queue.unwrap_or(base.queue),
        police: shaping.police,
        distance: shaping.distance.unwrap_or(base.distance),
    }
}
