//! The agent's side: what runs in each child process.

use std::io::{self, ErrorKind};
use std::net::UdpSocket;
use std::os::fd::AsFd;

use serde::de::DeserializeOwned;
use smallvec::SmallVec;
use stalebed_agents::{Agent, Input, Reply, Setup, Step};
use stalebed_types::ObjectId;

use super::frame::{BUFFER, CHUNK, Frame, Kind};
use super::predicted::Prediction;

/// What an agent sends back for a call. The first call is a [`Setup`]. Each of the rest is a list
/// of [`Step`]s, of which only the last needs a reply, since the others' were predicted.
pub(super) type Answer<R = Reply> = Result<(R, Option<Prediction>), String>;

/// An agent, with what it has predicted of its own reads.
struct Worker {
    agent: Agent,
    last_read: Option<ObjectId>,
    prediction: Option<Prediction>,
}

impl Worker {
    /// Takes the steps in order, and leaves the reply to the last in `reply`.
    fn take(&mut self, steps: &mut [Step], reply: &mut Reply) -> Result<(), String> {
        let told = self.prediction;
        for step in steps {
            let predicted = told.and_then(|prediction| prediction.reply_to(step));
            if let Some(&Input::Read { object, .. }) = step.inputs.last() {
                self.last_read = Some(object);
            }
            reply.clear();
            let _step = crate::logging::enter_step(step.now);
            self.agent.step(step, reply).map_err(|error| error.to_string())?;
            if predicted.is_some_and(|predicted| predicted != *reply) {
                return Err("it did not answer a read as it had predicted".into());
            }
            let prediction = |object| Prediction::of(&self.agent, object, step, reply);
            self.prediction = self.last_read.and_then(prediction);
        }
        Ok(())
    }
}

/// Runs an agent until it is killed. Standard input must be a socket connected to the process
/// `orchestrator`.
pub fn serve_agent(orchestrator: u32) -> io::Result<()> {
    stalebed_linux::exit_with_parent(orchestrator)?;
    let socket = UdpSocket::from(io::stdin().as_fd().try_clone_to_owned()?);
    let (mut worker, mut reply) = (None, Reply::default());
    answer_calls(&socket, |call, answer| {
        let reply: Answer<&Reply> = handle(&mut worker, call, &mut reply).map(|it| (&reply, it));
        *answer =
            postcard::to_extend(&reply, std::mem::take(answer)).expect("a reply always encodes");
    })
}

fn handle(
    worker: &mut Option<Worker>,
    call: &[u8],
    reply: &mut Reply,
) -> Result<Option<Prediction>, String> {
    let Some(worker) = worker else {
        let agent = Agent::new(decode::<Setup>(call)?).map_err(|error| error.to_string())?;
        *worker = Some(Worker { agent, last_read: None, prediction: None });
        return Ok(None);
    };
    worker.take(&mut decode::<SmallVec<[Step; 1]>>(call)?, reply)?;
    Ok(worker.prediction)
}

fn decode<T: DeserializeOwned>(call: &[u8]) -> Result<T, String> {
    postcard::from_bytes(call).map_err(|error| format!("a call cannot be understood: {error}"))
}

/// Passes each call to `respond` exactly once, however often its frames arrive.
pub(super) fn answer_calls(
    socket: &UdpSocket,
    mut respond: impl FnMut(&[u8], &mut Vec<u8>),
) -> io::Result<()> {
    let (mut buffer, mut out) = (vec![0; BUFFER], Vec::new());
    let (mut call, mut answer) = (Vec::new(), Vec::new());
    let (mut latest, mut offset) = (0, 0);
    loop {
        let length = match socket.recv(&mut buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            received => received?,
        };
        let Some(Frame { kind, number, attempt, body }) = Frame::decode(&buffer[..length]) else {
            continue;
        };
        if kind != Kind::Ping && number < latest {
            continue;
        }
        if number > latest {
            latest = number;
            call.extend_from_slice(body);
            match kind {
                Kind::Last => {
                    answer.clear();
                    respond(&call, &mut answer);
                    call.clear();
                    offset = 0;
                }
                Kind::Next => offset = answer.len().min(offset + CHUNK),
                Kind::More | Kind::Ping => {}
            }
        }
        let frame = match kind {
            Kind::Ping => Frame::empty(Kind::Ping, 0, 0),
            Kind::More => Frame::empty(Kind::Next, number, attempt),
            Kind::Last | Kind::Next => Frame::part(number, attempt, &answer, offset),
        };
        socket.send(frame.encode(&mut out))?;
    }
}
