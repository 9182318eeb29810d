//! A run whose caches are other programs. It has the same script, workload and oracle as any
//! other, and a [`Site`] in place of the agents and the network.

use std::collections::VecDeque;
use std::path::Path;

use stalebed_emulator::LinkCounters;
use stalebed_outside::{Program, Site};
use stalebed_protocols::outside::Settings;
use stalebed_results::{Oracle, Outcome};
use stalebed_scenarios::{Demand, Plan, Workload};
use stalebed_topology::LinkId;
use stalebed_types::{Guarantee, ObjectId, Time};

use super::recorder::Recorder;
use super::script::{Cue, script};
use super::traffic;
use crate::host::Control;
use crate::real_clock::{Lag, complaint};
use crate::{RunError, Tap, TraceEvent};

struct Run<'a, 'b> {
    plan: &'a Plan,
    site: Site<'b>,
    script: VecDeque<(Time, Cue<'a>)>,
    workload: Workload,
    oracle: Oracle,
    recorder: Recorder<'a>,
    /// What the links carried after the warm-up, once the duration is over.
    measured: Option<Vec<(LinkId, LinkCounters)>>,
}

pub(crate) fn run<'a>(
    plan: &'a Plan,
    settings: &Settings,
    stalebed: &Path,
    taps: Vec<&'a mut dyn Tap>,
    control: Control<'_>,
) -> Result<Outcome, RunError> {
    let program = Program::find(settings).map_err(RunError::Refused)?;
    let name = program.describe();
    let mut run = Run {
        plan,
        script: script(plan),
        workload: plan.workload(),
        oracle: Oracle::new(plan.warmup.into()..plan.duration.into(), plan.deployment.timeout),
        recorder: Recorder::new(taps),
        measured: None,
        site: Site::start(plan, settings, (stalebed, &program), control.stop)?,
    };
    let mut lag = Lag::new();
    loop {
        let now = run.site.now();
        control.report(now)?;
        while let Some(due) = run.next_event().filter(|&due| due <= now) {
            lag.of_relay(now.since(due));
            run.happen(due)?;
        }
        while let Some((node, observation)) = run.site.next_observation()? {
            run.recorder.observation(now, node, observation);
            run.oracle.observe(now, node, observation)?;
        }
        let Some(due) = run.next_event() else { break };
        run.site.wait(due)?;
    }
    let mut outcome = run.oracle.finish(plan.graph.names());
    traffic::add(&mut outcome, plan, run.measured.into_iter().flatten());
    let (summary, lateness) = (&mut outcome.summary, lag.finish());
    summary.digest = run.recorder.digest();
    summary.processes = run.site.processes();
    summary.program = Some(name);
    summary.lateness = Some(lateness);
    summary.problems.extend(complaint(lateness));
    Ok(outcome)
}

impl Run<'_, '_> {
    /// After the duration, the run goes on until no read is open.
    fn next_event(&self) -> Option<Time> {
        let timeout = self.oracle.next_timeout();
        if self.measured.is_some() && timeout.is_none() {
            return None;
        }
        let cue = self.script.front().map(|&(at, _)| at);
        [cue, self.workload.due(), timeout].into_iter().flatten().min()
    }

    fn happen(&mut self, now: Time) -> Result<(), RunError> {
        while let Some((_, cue)) = self.script.pop_front_if(|(at, _)| *at <= now) {
            match cue {
                Cue::Measure => drop(self.site.take_counters()),
                Cue::End => self.measured = Some(self.site.take_counters()),
                Cue::Change(link, change) => self.site.change(link, change),
                Cue::Begin(fault) => {
                    self.recorder.show(now, TraceEvent::Fault { fault, begins: true });
                    self.site.begin(&fault.effect);
                }
                Cue::Mend(fault) => {
                    self.recorder.show(now, TraceEvent::Fault { fault, begins: false });
                    self.site.mend(&fault.effect)?;
                }
            }
        }
        while self.workload.due().is_some_and(|due| due <= now)
            && let Some((_, demand)) = self.workload.next()
        {
            self.issue(now, demand);
        }
        while let Some((read, client)) = self.oracle.time_out(now) {
            self.recorder.show(now, TraceEvent::TimedOut { client, read });
        }
        Ok(())
    }

    fn issue(&mut self, now: Time, demand: Demand) {
        let deployment = &self.plan.deployment;
        match demand {
            Demand::Write { object } => {
                let server = deployment.object(object).server;
                self.oracle.issue_write(now, object);
                self.recorder.show(now, TraceEvent::Write { server, object });
                self.site.write(object);
            }
            Demand::Read { client, user, objects } => {
                for object in objects.clone().map(ObjectId) {
                    let size = deployment.object(object).size;
                    let read = self.oracle.issue_read(now, client, object, size, Guarantee::None);
                    self.recorder.show(now, TraceEvent::Read { client, user, read, object });
                    self.site.read(client, read, object);
                }
                if objects.len() > 1 {
                    self.oracle.group_reads(objects.len() as u64);
                }
            }
        }
    }
}
