//! The agent's side: what runs in each child process.

use std::io::{self, ErrorKind};
use std::net::UdpSocket;
use std::os::fd::AsFd;

use serde::de::DeserializeOwned;
use smallvec::SmallVec;
use stalebed_agents::{Agent, Forecast, Input, Reply, Setup, Step};
use stalebed_types::ObjectId;

use super::frame::{BUFFER, CHUNK, Frame, Kind};

/// What an agent sends back for a call. The first call is a [`Setup`]. Each of the rest is a list
/// of [`Step`]s, whose replies were all foreseen, but perhaps for the last. That one is sent.
pub(super) type Answer<R = Reply> = Result<(R, Option<Forecast>), String>;

/// An agent, with what it has told the relay to expect of it.
struct Served {
    agent: Agent,
    last_read: Option<ObjectId>,
    forecast: Option<Forecast>,
}

impl Served {
    /// Leaves the reply to the last step in `reply`.
    fn take(&mut self, steps: &mut [Step], reply: &mut Reply) -> Result<(), String> {
        let told = self.forecast;
        for step in steps {
            let foreseen = told.and_then(|forecast| forecast.reply_to(step));
            if let Some(&Input::Read { object, .. }) = step.inputs.last() {
                self.last_read = Some(object);
            }
            reply.clear();
            self.agent.step(step, reply).map_err(|error| error.to_string())?;
            if foreseen.is_some_and(|foreseen| foreseen != *reply) {
                return Err("it did not answer a read as it had said it would".into());
            }
            let forecast = |object| self.agent.forecast(object, step.skew, reply.deadline);
            self.forecast = self.last_read.and_then(forecast);
        }
        Ok(())
    }
}

/// Runs an agent until it is killed. Standard input must be a socket connected to the relay of
/// the process `orchestrator`.
pub fn serve_agent(orchestrator: u32) -> io::Result<()> {
    stalebed_linux::die_with(orchestrator)?;
    let socket = UdpSocket::from(io::stdin().as_fd().try_clone_to_owned()?);
    let (mut served, mut reply) = (None, Reply::default());
    answer_calls(&socket, |call, answer| {
        let reply: Answer<&Reply> = handle(&mut served, call, &mut reply).map(|it| (&reply, it));
        *answer =
            postcard::to_extend(&reply, std::mem::take(answer)).expect("a reply always encodes");
    })
}

fn handle(
    served: &mut Option<Served>,
    call: &[u8],
    reply: &mut Reply,
) -> Result<Option<Forecast>, String> {
    let Some(served) = served else {
        let agent = Agent::new(open::<Setup>(call)?).map_err(|error| error.to_string())?;
        *served = Some(Served { agent, last_read: None, forecast: None });
        return Ok(None);
    };
    served.take(&mut open::<SmallVec<[Step; 1]>>(call)?, reply)?;
    Ok(served.forecast)
}

fn open<T: DeserializeOwned>(call: &[u8]) -> Result<T, String> {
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
