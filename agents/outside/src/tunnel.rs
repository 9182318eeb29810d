//! The tunnels through which agents reach each other.
//!
//! A tunnel is a port of 127.0.0.1 for one ordered pair of agents. It carries each connection that
//! it accepts across the links between the two, and changes none of its bytes.

use std::net::{Ipv4Addr, SocketAddr};
use std::rc::Rc;

use stalebed_relay::tcp::{RoutePair, accept, listen, reset};
use stalebed_types::NodeId;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::spawn_local;

use crate::context::RunContext;
use crate::error::RealCacheError;
use crate::exchange::ExchangeTracker;

/// Listens on a free port of 127.0.0.1, and returns the listener with its address.
pub(crate) fn listener() -> Result<(TcpListener, SocketAddr), RealCacheError> {
    let listener = listen((Ipv4Addr::LOCALHOST, 0).into()).and_then(TcpListener::from_std);
    let with_address = listener.and_then(|listener| listener.local_addr().map(|at| (listener, at)));
    with_address.map_err(RealCacheError::system("listen on 127.0.0.1"))
}

/// Returns the address to which `from` must connect to reach `to`, opening the tunnel on first use.
/// The address stays the same when either agent restarts.
pub(crate) fn address(
    context: &Rc<RunContext>,
    from: NodeId,
    to: NodeId,
) -> Result<SocketAddr, RealCacheError> {
    if let Some(&address) = context.tunnels.borrow().get(&(from, to)) {
        return Ok(address);
    }
    let (listener, address) = listener()?;
    context.tunnels.borrow_mut().insert((from, to), address);
    let (context, routes) = (context.clone(), Rc::new(context.links.routes(from, to)));
    spawn_local(async move {
        loop {
            let near = accept(&listener).await;
            spawn_local(carry(context.clone(), routes.clone(), near, [from, to]));
        }
    });
    Ok(address)
}

/// Carries the connection `near` to the agent `to`, or resets it if that agent is not listening.
async fn carry(
    context: Rc<RunContext>,
    routes: Rc<RoutePair>,
    near: TcpStream,
    [from, to]: [NodeId; 2],
) {
    let Some(address) = context.agent(to).address.get() else { return reset(near) };
    let Ok(far) = TcpStream::connect(address).await else { return reset(near) };
    routes.splice(near, far, &ExchangeTracker::new(&context, &routes, from, to)).await;
}
