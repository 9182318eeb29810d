//! Sending HTTP requests to a cache, for a client's reads and a server's purges.

use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Empty, LengthLimitError, Limited};
use hyper::client::conn::http1::Builder;
use hyper::header::{ETAG, HOST};
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use stalebed_protocols::outside::content;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Size, Span};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::context::{Connection, RunContext};
use crate::error::RealCacheError;
use crate::resource::{self, READ_HEADER};
use crate::tunnel;

/// The gap between attempts to reach a cache that refuses or drops the connection.
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
/// How many new connections a cache that has never crashed may drop for one purge. No other fault
/// explains more, so more fail the run.
const MAX_DROPS: u32 = 4;
/// How many bytes a response may have beyond the size of its object, to allow for an error page.
const BODY_ALLOWANCE: usize = 1 << 20;

/// A request for an object, from an agent to a cache.
pub(crate) struct CacheRequest {
    pub from: NodeId,
    pub cache: NodeId,
    pub method: Method,
    pub target: String,
    pub object: ObjectId,
    /// The read that the request is for. A purge has none.
    pub read: Option<ReadId>,
}

/// Why one attempt at a request got no response.
enum Failure {
    /// The connection failed, and another may succeed.
    Transient,
    /// The cache misbehaved as the text says, which ends the run.
    Fatal(String),
}

impl CacheRequest {
    /// Sends the request, and returns the cache's response, or `None` if `time_limit` passes first.
    /// The methods are idempotent, so a request whose connection fails is sent again
    /// (RFC 9112 §9.3.1).
    pub async fn send(
        &self,
        context: &Rc<RunContext>,
        time_limit: Span,
    ) -> Result<Option<Response<Bytes>>, RealCacheError> {
        let address = tunnel::address(context, self.from, self.cache)?;
        let (agent, pool) = (context.agent(self.from), &context.idle_connections);
        let attempts = async {
            let mut drops = 0;
            loop {
                agent.wait_while_paused().await;
                let idle = pool.borrow_mut().get_mut(&address).and_then(Vec::pop);
                let is_new = idle.is_none();
                let attempt = self.attempt(context, address, idle).await;
                agent.wait_while_paused().await;
                match attempt {
                    Ok(response) => return Ok(response),
                    Err(Failure::Fatal(what)) => return Err(context.cache_error(self.cache, what)),
                    // A failed read shows in the metrics, but a lost purge would go unnoticed.
                    Err(Failure::Transient) if drops >= MAX_DROPS && self.read.is_none() => {
                        let what = format!("keeps dropping the connection on {}", self.method);
                        return Err(context.cache_error(self.cache, what));
                    }
                    Err(Failure::Transient) if is_new => {
                        drops += u32::from(!context.agent(self.cache).has_crashed.get());
                        sleep(RETRY_INTERVAL).await;
                    }
                    Err(Failure::Transient) => {}
                }
            }
        };
        timeout(time_limit.into(), attempts).await.ok().transpose()
    }

    async fn attempt(
        &self,
        context: &RunContext,
        address: SocketAddr,
        idle: Option<Connection>,
    ) -> Result<Response<Bytes>, Failure> {
        let mut connection = match idle {
            Some(connection) => connection,
            None => self.connect(context, address).await.ok_or(Failure::Transient)?,
        };
        connection.ready().await.map_err(|_| Failure::Transient)?;
        let response = connection.send_request(self.request()).await;
        let response = response.map_err(|error| match error.is_parse() {
            true => Failure::Fatal(format!("does not answer in HTTP/1.1: {error}")),
            false => Failure::Transient,
        })?;
        let (head, body) = response.into_parts();
        let limit = context.deployment.object(self.object).size.bytes() as usize + BODY_ALLOWANCE;
        let body = Limited::new(body, limit).collect().await;
        let body = body.map_err(|error| match error.is::<LengthLimitError>() {
            true => Failure::Fatal(format!("sent a body far larger than object {}", self.object)),
            false => Failure::Transient,
        })?;
        context.idle_connections.borrow_mut().entry(address).or_default().push(connection);
        Ok(Response::from_parts(head, body.to_bytes()))
    }

    async fn connect(&self, context: &RunContext, address: SocketAddr) -> Option<Connection> {
        let stream = TcpStream::connect(address).await.ok()?;
        stream.set_nodelay(true).ok()?;
        let opening = Builder::new().title_case_headers(true).handshake(TokioIo::new(stream));
        let (connection, driver) = opening.await.ok()?;
        // The driver's errors can be ignored, because the pending request gets them too.
        context.agent(self.from).spawn(async { _ = driver.await });
        Some(connection)
    }

    fn request(&self) -> Request<Empty<Bytes>> {
        let mut request =
            Request::builder().method(&self.method).uri(&self.target).header(HOST, resource::HOST);
        if let Some(read) = self.read {
            request = request.header(READ_HEADER, read.0);
        }
        request.body(Empty::new()).expect("its parts are names and numbers")
    }
}

/// Whether `status` means that the cache cannot serve a request now, as opposed to not
/// understanding it.
pub(crate) fn is_unavailable(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=504)
}

/// Performs one read, and checks the page against the version in its `ETag`. A read that gets no
/// page reports nothing, and the engine counts it as failed.
pub(crate) async fn read(context: Rc<RunContext>, client: NodeId, read: ReadId, object: ObjectId) {
    let cache = context.deployment.cache_of(client);
    let (method, target) = (Method::GET, resource::path(&context.deployment, object));
    let request = CacheRequest { from: client, cache, method, target, object, read: Some(read) };
    let response = request.send(&context, context.deployment.timeout).await;
    let hit = context.hits.borrow_mut().remove(&read).unwrap_or(false);
    let response = match response {
        Ok(Some(response)) if !is_unavailable(response.status()) => response,
        Ok(_) => return,
        Err(error) => return context.report(Err(error)),
    };
    let (status, page) = (response.status(), response.body());
    let version = response.headers().get(ETAG).and_then(|tag| resource::version(tag.as_bytes()));
    let wrong = match version {
        _ if status != StatusCode::OK => format!("with {status}"),
        None => "without the server's ETag".into(),
        Some(version) if page[..] != content(&context.deployment, object, version)[..] => {
            format!("with bytes that are not those of version {version}")
        }
        Some(version) => {
            let answer = Observation::Answered { read, object, version, size: Size::of(page), hit };
            return context.observe(client, answer);
        }
    };
    let what = format!("answered GET {} {wrong}", request.target);
    context.report(Err(context.cache_error(cache, what)));
}
