use std::rc::Rc;

use tokio::task::{LocalSet, yield_now};

use super::*;

#[tokio::test]
async fn a_task_that_is_ready_takes_no_step_after_a_crash_even_if_the_agent_has_restarted() {
    let (agent, steps, tasks) = (AgentState::default(), Rc::new(Cell::new(0)), LocalSet::new());
    let counted = steps.clone();
    let crash = async {
        agent.spawn(async move {
            loop {
                counted.update(|count| count + 1);
                yield_now().await;
            }
        });
        while steps.get() < 3 {
            yield_now().await;
        }
        agent.crash();
        agent.end_crash();
        steps.get()
    };
    let at_crash = tasks.run_until(crash).await;
    tasks.await;
    assert_eq!(steps.get(), at_crash);
    assert!(!agent.panicked.is_cancelled());
}

#[tokio::test]
async fn an_agent_starts_tasks_again_only_when_every_overlapping_crash_has_ended() {
    let (agent, tasks) = (AgentState::default(), LocalSet::new());
    let started = Rc::new(RefCell::new(Vec::new()));
    agent.crash();
    agent.crash();
    for crashes_left in [1, 0] {
        let (_entered, started) = (tasks.enter(), started.clone());
        agent.end_crash();
        agent.spawn(async move { started.borrow_mut().push(crashes_left) });
    }
    tasks.await;
    assert_eq!(started.take(), [0]);
}

#[tokio::test]
async fn a_panic_in_a_task_is_signalled() {
    let (panicked, tasks) = (CancellationToken::new(), LocalSet::new());
    let agent = AgentState::new(panicked.clone());
    tasks.run_until(async { agent.spawn(async { panic!("on purpose") }) }).await;
    tasks.await;
    assert!(panicked.is_cancelled());
}
