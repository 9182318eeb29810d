//! An origin server that speaks HTTP/1.1.

mod conditional;
mod purge;

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use conditional::Validators;
use http_body_util::Full;
use httpdate::fmt_http_date;
use hyper::body::Incoming;
use hyper::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE, DATE, ETAG, LAST_MODIFIED};
use hyper::server::conn::http1::Builder;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use rustc_hash::FxHashMap;
use stalebed_protocols::Role;
use stalebed_protocols::outside::{Settings, content};
use stalebed_relay::tcp::accept;
use stalebed_types::{NodeId, ObjectId, Observation, Span, Time};
use tokio::net::TcpStream;

use crate::context::RunContext;
use crate::error::RealCacheError;
use crate::resource;
use crate::tunnel::listener;

/// How old the first version of every object is when the run begins.
const FIRST_AGE: Duration = Duration::from_secs(86_400);

pub(crate) struct Server {
    context: Rc<RunContext>,
    node: NodeId,
    /// The value of the `Cache-Control` header on every page.
    cache_control: String,
    /// The validators of any object that has not been written.
    first_version: Validators,
    /// The validators of the objects that have been written. They survive a crash.
    written: RefCell<FxHashMap<ObjectId, Validators>>,
    /// The writes that were issued while the server was down or paused.
    waiting: RefCell<Vec<ObjectId>>,
    /// When the server can take its next request, under `requests_per_s`.
    next_turn: Cell<Time>,
}

impl Server {
    pub fn new(context: &Rc<RunContext>, node: NodeId) -> Rc<Self> {
        Rc::new(Self {
            context: context.clone(),
            node,
            cache_control: cache_control(&context.settings),
            first_version: Validators::first(SystemTime::now() - FIRST_AGE),
            written: RefCell::default(),
            waiting: RefCell::default(),
            next_turn: Cell::new(Time::START),
        })
    }

    /// Listens on a new port, and serves connections until the server crashes.
    pub fn listen(self: &Rc<Self>) -> Result<(), RealCacheError> {
        let ((listener, address), server) = (listener()?, self.clone());
        let agent = self.context.agent(self.node);
        agent.address.set(Some(address));
        agent.spawn(async move {
            loop {
                let stream = accept(&listener).await;
                server.context.agent(server.node).spawn(server.clone().serve(stream));
            }
        });
        Ok(())
    }

    pub fn write(&self, object: ObjectId) {
        self.waiting.borrow_mut().push(object);
        self.commit_waiting();
    }

    /// Commits the waiting writes and schedules their purges, unless the server is down or paused.
    pub fn commit_waiting(&self) {
        let (context, agent) = (&self.context, self.context.agent(self.node));
        if !agent.is_up() || agent.is_paused() {
            return;
        }
        for object in self.waiting.take() {
            let next = self.current(object).next(SystemTime::now());
            self.written.borrow_mut().insert(object, next);
            context.observe(self.node, Observation::Committed { object, version: next.version });
            if let Some(delay) = context.settings.purge {
                purge::schedule(context, object, delay);
            }
        }
    }

    fn current(&self, object: ObjectId) -> Validators {
        self.written.borrow().get(&object).copied().unwrap_or(self.first_version)
    }

    async fn serve(self: Rc<Self>, stream: TcpStream) {
        stream.set_nodelay(true).ok();
        let service = service_fn(|request| self.clone().respond(request));
        let mut http = Builder::new();
        http.title_case_headers(true).half_close(true);
        // A cache may drop a connection at any time, so an error here is no failure.
        http.serve_connection(TokioIo::new(stream), service).await.ok();
    }

    async fn respond(
        self: Rc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Full<Bytes>>, Infallible> {
        let RunContext { deployment, clock, .. } = &*self.context;
        let is_admitted = self.take_turn().await;
        self.context.agent(self.node).wait_while_paused().await;
        let object = resource::object(deployment, request.uri().path());
        let object = object.filter(|&id| deployment.object(id).server == self.node);
        let response = Response::builder().header(DATE, fmt_http_date(SystemTime::now()));
        let mut page = Bytes::new();
        let response = match object {
            _ if !is_admitted => response.status(StatusCode::SERVICE_UNAVAILABLE),
            _ if ![Method::GET, Method::HEAD].contains(request.method()) => {
                response.status(StatusCode::METHOD_NOT_ALLOWED).header(ALLOW, "GET, HEAD")
            }
            None => response.status(StatusCode::NOT_FOUND),
            Some(object) => {
                self.context.observe(self.node, Observation::ServerHit);
                let current = self.current(object);
                let status = current.evaluate(request.headers());
                let mut response = response.status(status);
                if status != StatusCode::PRECONDITION_FAILED {
                    response = response
                        .header(ETAG, resource::etag(current.version))
                        .header(CACHE_CONTROL, &self.cache_control);
                }
                if status == StatusCode::OK {
                    clock.sleep_until(clock.now() + deployment.cost(object)).await;
                    response = response
                        .header(LAST_MODIFIED, fmt_http_date(current.modified))
                        .header(CONTENT_TYPE, "application/octet-stream");
                    page = content(deployment, object, current.version).into();
                }
                response
            }
        };
        Ok(response.body(Full::new(page)).expect("its headers are dates and numbers"))
    }

    /// Waits for a request's turn under `requests_per_s`. Returns `false` at once if the wait would
    /// be longer than the readers' timeout.
    async fn take_turn(&self) -> bool {
        let RunContext { deployment, clock, .. } = &*self.context;
        let Role::Server { limit: Some(per_second), .. } = *deployment.role(self.node) else {
            return true;
        };
        let turn = self.next_turn.get().max(clock.now());
        if turn.since(clock.now()) > deployment.timeout {
            return false;
        }
        self.next_turn.set(turn + Span::from_secs_f64(1.0 / f64::from(per_second)));
        clock.sleep_until(turn).await;
        true
    }
}

/// Builds the `Cache-Control` header (RFC 9111 §5.2.2, and RFC 5861 for the `stale-` directives).
fn cache_control(settings: &Settings) -> String {
    let directives = [
        ("max-age", Some(settings.max_age)),
        ("stale-while-revalidate", settings.stale_while_revalidate),
        ("stale-if-error", settings.stale_if_error),
    ];
    let given = |(name, time): (_, Option<Span>)| Some(format!("{name}={}", time?.secs()));
    Vec::from_iter(directives.into_iter().filter_map(given)).join(", ")
}
