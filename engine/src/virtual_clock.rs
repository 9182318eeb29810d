//! The virtual clock: time jumps to the next event, and stands still while agents work.

use stalebed_agents::{Reply, Step};
use stalebed_types::{NodeId, Time};

use crate::RunError;
use crate::host::{Control, Host};
use crate::testbed::Testbed;

const STEPS_PER_REPORT: u64 = 2048;

pub(crate) fn run<H: Host>(
    testbed: &mut Testbed<'_>,
    host: &mut H,
    control: Control<'_>,
    after_moment: impl Fn(Time, &Testbed<'_>, &H) -> Result<(), RunError>,
) -> Result<(), RunError> {
    let (mut step, mut batch) =
        (Step::default(), vec![(NodeId(0), Reply::default()); host.batch()]);
    let mut work = (0..STEPS_PER_REPORT).cycle();
    let mut report = |now| if work.next() == Some(0) { control.report(now) } else { Ok(()) };
    while let Some(now) = testbed.next_event() {
        report(now)?;
        testbed.happen(now, host)?;
        // What one agent does reaches another only at a later call of `happen`, so those that are
        // due may work in any order, if their replies are taken in this one.
        let mut begun = batch.len();
        while begun == batch.len() {
            begun = 0;
            for (node, reply) in &mut batch {
                let Some(next) = testbed.next_step(now, &mut step) else { break };
                report(now)?;
                testbed.start_if_late(next, host)?;
                host.begin_step(next, &mut step, reply)?;
                (*node, begun) = (next, begun + 1);
            }
            for (node, reply) in &mut batch[..begun] {
                host.finish_step(*node, reply)?;
                testbed.absorb(now, *node, reply)?;
            }
        }
        after_moment(now, testbed, host)?;
    }
    Ok(())
}
