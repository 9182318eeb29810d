//! The `tracing` spans that say where in a run a line of the log comes from.
//!
//! A line is inside `run{label}`. If an agent wrote it, it is also inside `agent{node}` and
//! `step{time_s}`, whether that agent is in this process or in its own.

use std::io::{self, PipeWriter};
use std::process::Command;
use std::sync::OnceLock;

use stalebed_types::Time;
use tracing::level_filters::LevelFilter;
use tracing::span::EnteredSpan;
use tracing::{debug_span, info_span};

/// The target of these spans. A filter must enable it, or its lines lack their context.
pub const SPAN_TARGET: &str = "stalebed_spans";

static AGENTS_LOG: OnceLock<(String, PipeWriter)> = OnceLock::new();

/// Gives every agent process that is started from now on `filter` as its `RUST_LOG`, and `pipe` as
/// its standard error. Like a global subscriber, this can be set only once.
pub fn collect_from_agents(filter: String, pipe: PipeWriter) {
    AGENTS_LOG.get_or_init(|| (filter, pipe));
}

/// Applies what [`collect_from_agents`] has set to an agent's command.
pub(crate) fn pass_on(command: &mut Command) -> io::Result<()> {
    match AGENTS_LOG.get() {
        Some((filter, pipe)) => command.env("RUST_LOG", filter).stderr(pipe.try_clone()?),
        None => command.env_remove("RUST_LOG"),
    };
    Ok(())
}

pub fn enter_run(label: &str) -> EnteredSpan {
    info_span!(target: SPAN_TARGET, "run", label = %label).entered()
}

/// `name` is called only if the span is enabled.
#[inline]
pub fn enter_agent<'a>(name: impl FnOnce() -> &'a str) -> EnteredSpan {
    debug_span!(target: SPAN_TARGET, "agent", node = %name()).entered()
}

#[inline]
pub(crate) fn enter_step(now: Time) -> EnteredSpan {
    debug_span!(target: SPAN_TARGET, "step", time_s = seconds(now)).entered()
}

/// Enters an agent's span and then its step's. This costs one comparison unless they are logged.
#[inline]
pub(crate) fn enter_step_of<'a>(
    now: Time,
    name: impl FnOnce() -> &'a str,
) -> Option<[EnteredSpan; 2]> {
    (LevelFilter::current() >= LevelFilter::DEBUG).then(|| {
        let agent = enter_agent(name);
        // An array is dropped from its start, and the inner span must be left first.
        [enter_step(now), agent]
    })
}

/// If this were inlined, the compiler would divide at every moment of a run, logged or not.
#[inline(never)]
pub(crate) fn seconds(now: Time) -> f64 {
    now.secs()
}
