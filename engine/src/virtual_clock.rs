//! The virtual clock: time jumps to the next event, and stands still while agents work.

use stalebed_agents::{Reply, Step};
use stalebed_types::Time;

use crate::RunError;
use crate::job::{Control, Host};
use crate::testbed::Testbed;

const STEPS_PER_REPORT: u64 = 2048;

pub(crate) fn run<H: Host>(
    testbed: &mut Testbed<'_>,
    host: &mut H,
    control: Control<'_>,
    after_moment: impl Fn(Time, &Testbed<'_>, &H) -> Result<(), RunError>,
) -> Result<(), RunError> {
    let (mut step, mut reply) = (Step::default(), Reply::default());
    let mut work = (0..STEPS_PER_REPORT).cycle();
    let mut report = |now| if work.next() == Some(0) { control.report(now) } else { Ok(()) };
    while let Some(now) = testbed.next_event() {
        report(now)?;
        testbed.happen(now, host)?;
        while let Some(node) = testbed.next_step(now, &mut step) {
            report(now)?;
            testbed.start_if_late(node, host)?;
            host.step(node, &mut step, &mut reply)?;
            testbed.absorb(now, node, &mut reply)?;
        }
        after_moment(now, testbed, host)?;
    }
    Ok(())
}
