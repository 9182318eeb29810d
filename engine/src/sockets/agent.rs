//! The agent's side: what runs in each child process.

use std::io::{self, ErrorKind};
use std::net::UdpSocket;
use std::os::fd::AsFd;

use serde::de::DeserializeOwned;
use stalebed_agents::{Agent, Reply, Setup, Step};

use super::frame::{BUFFER, CHUNK, Frame, Kind};

/// What an agent sends back for a call. The first call is a [`Setup`], and the rest are [`Step`]s.
pub(super) type Answer = Result<Reply, String>;

/// Runs an agent until it is killed. Standard input must be a socket connected to the relay of
/// the process `orchestrator`.
pub fn serve_agent(orchestrator: u32) -> io::Result<()> {
    stalebed_linux::die_with(orchestrator)?;
    let socket = UdpSocket::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut agent = None;
    answer_calls(&socket, |call, answer| {
        let reply = handle(&mut agent, call);
        *answer =
            postcard::to_extend(&reply, std::mem::take(answer)).expect("a reply always encodes");
    })
}

fn handle(agent: &mut Option<Agent>, call: &[u8]) -> Answer {
    let mut reply = Reply::default();
    match agent {
        None => *agent = Some(Agent::new(open::<Setup>(call)?).map_err(|e| e.to_string())?),
        Some(agent) => {
            agent.step(&mut open::<Step>(call)?, &mut reply).map_err(|e| e.to_string())?
        }
    }
    Ok(reply)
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
