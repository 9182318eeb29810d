//! Asking a cache: a client's reads, and the requests that purges share with them.

use std::cell::RefCell;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Empty, LengthLimitError, Limited};
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper::header::{ETAG, HOST};
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use rustc_hash::FxHashMap;
use stalebed_protocols::outside::content;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Size, Span};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::SiteError;
use crate::network::gate;
use crate::resource::{self, READ_HEADER};
use crate::stage::Stage;

/// The gap between attempts to reach a cache that refuses or drops the connection.
const RETRY: Duration = Duration::from_millis(250);
/// No fault but a crash explains so many.
const MAX_DROPS: u32 = 4;
/// Room for a cache's own error page, beyond the size of the object.
const SPARE: usize = 1 << 20;

type Connection = SendRequest<Empty<Bytes>>;

/// The idle connections to each gate.
#[derive(Default)]
pub(crate) struct Connections(RefCell<FxHashMap<SocketAddr, Vec<Connection>>>);

/// A request for an object, from an agent to a cache.
pub(crate) struct Call {
    pub from: NodeId,
    pub cache: NodeId,
    pub method: Method,
    pub target: String,
    pub object: ObjectId,
    pub read: Option<ReadId>,
}

enum Trouble {
    /// The connection failed, which the next one may not.
    Passing,
    Lasting(String),
}

impl Call {
    /// The cache's response, unless `patience` runs out. The methods are idempotent, so a request
    /// whose connection fails is sent again (RFC 9112 §9.3.1).
    pub async fn make(
        &self,
        stage: &Rc<Stage>,
        patience: Span,
    ) -> Result<Option<Response<Bytes>>, SiteError> {
        let (address, host) = (gate(stage, self.from, self.cache)?, stage.host(self.from));
        let attempts = async {
            let mut drops = 0;
            loop {
                host.unpaused().await;
                let idle = stage.connections.0.borrow_mut().get_mut(&address).and_then(Vec::pop);
                let is_new = idle.is_none();
                let attempt = self.attempt(stage, address, idle).await;
                host.unpaused().await;
                match attempt {
                    Ok(response) => return Ok(response),
                    Err(Trouble::Lasting(what)) => return Err(stage.blame(self.cache, what)),
                    // A read that fails is counted, but a purge would be lost unseen.
                    Err(Trouble::Passing) if drops >= MAX_DROPS && self.read.is_none() => {
                        let what = format!("keeps dropping the connection on {}", self.method);
                        return Err(stage.blame(self.cache, what));
                    }
                    Err(Trouble::Passing) if is_new => {
                        drops += u32::from(!stage.host(self.cache).has_crashed.get());
                        sleep(RETRY).await;
                    }
                    Err(Trouble::Passing) => {}
                }
            }
        };
        timeout(patience.into(), attempts).await.ok().transpose()
    }

    async fn attempt(
        &self,
        stage: &Stage,
        address: SocketAddr,
        idle: Option<Connection>,
    ) -> Result<Response<Bytes>, Trouble> {
        let mut connection = match idle {
            Some(connection) => connection,
            None => self.connect(stage, address).await.ok_or(Trouble::Passing)?,
        };
        connection.ready().await.map_err(|_| Trouble::Passing)?;
        let response =
            connection.send_request(self.request()).await.map_err(|error| {
                match error.is_parse() {
                    true => Trouble::Lasting(format!("does not answer in HTTP/1.1: {error}")),
                    false => Trouble::Passing,
                }
            })?;
        let (head, body) = response.into_parts();
        let limit = stage.deployment.object(self.object).size.bytes() as usize + SPARE;
        let body = Limited::new(body, limit).collect().await.map_err(|error| match error
            .is::<LengthLimitError>(
        ) {
            true => Trouble::Lasting(format!("sent far more than object {}", self.object)),
            false => Trouble::Passing,
        })?;
        stage.connections.0.borrow_mut().entry(address).or_default().push(connection);
        Ok(Response::from_parts(head, body.to_bytes()))
    }

    async fn connect(&self, stage: &Stage, address: SocketAddr) -> Option<Connection> {
        let stream = TcpStream::connect(address).await.ok()?;
        stream.set_nodelay(true).ok()?;
        let opening = Builder::new().title_case_headers(true).handshake(TokioIo::new(stream));
        let (connection, driver) = opening.await.ok()?;
        // Its errors reach the request too.
        stage.host(self.from).spawn(async { _ = driver.await });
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

/// Whether the cache says that it cannot serve this now, as opposed to not understanding it.
pub(crate) fn is_unavailable(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=504)
}

/// A read that gets no page reports nothing, and the engine counts it as failed.
pub(crate) async fn read(stage: Rc<Stage>, client: NodeId, read: ReadId, object: ObjectId) {
    let cache = stage.deployment.cache_of(client);
    let (method, target) = (Method::GET, resource::path(&stage.deployment, object));
    let call = Call { from: client, cache, method, target, object, read: Some(read) };
    let response = call.make(&stage, stage.deployment.timeout).await;
    let hit = stage.hits.take(read);
    let response = match response {
        Ok(Some(response)) if !is_unavailable(response.status()) => response,
        Ok(_) => return,
        Err(error) => return stage.report(Err(error)),
    };
    let (status, page) = (response.status(), response.body());
    let version = response.headers().get(ETAG).and_then(|tag| resource::version(tag.as_bytes()));
    let wrong = match version {
        _ if status != StatusCode::OK => format!("with {status}"),
        None => "without the server's ETag".into(),
        Some(version) if page[..] != content(&stage.deployment, object, version)[..] => {
            format!("with bytes that are not those of version {version}")
        }
        Some(version) => {
            let size = Size::of(page);
            return stage
                .observe(client, Observation::Answered { read, object, version, size, hit });
        }
    };
    stage.report(Err(stage.blame(cache, format!("answered GET {} {wrong}", call.target))));
}
