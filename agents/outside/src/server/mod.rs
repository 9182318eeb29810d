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

use crate::network::listener;
use crate::stage::Stage;
use crate::{SiteError, resource};

/// How old the first version of every page is.
const FIRST_AGE: Duration = Duration::from_secs(86_400);

pub(crate) struct Server {
    stage: Rc<Stage>,
    node: NodeId,
    cache_control: String,
    unwritten: Validators,
    /// These survive a crash.
    written: RefCell<FxHashMap<ObjectId, Validators>>,
    /// Writes that were issued while it was down or paused.
    waiting: RefCell<Vec<ObjectId>>,
    /// When it can take the next request, under `requests_per_s`.
    free: Cell<Time>,
}

impl Server {
    pub fn new(stage: &Rc<Stage>, node: NodeId) -> Rc<Self> {
        Rc::new(Self {
            stage: stage.clone(),
            node,
            cache_control: cache_control(&stage.settings),
            unwritten: Validators::first(SystemTime::now() - FIRST_AGE),
            written: RefCell::default(),
            waiting: RefCell::default(),
            free: Cell::new(Time::START),
        })
    }

    pub fn listen(self: &Rc<Self>) -> Result<(), SiteError> {
        let ((listener, address), server) = (listener()?, self.clone());
        let host = self.stage.host(self.node);
        host.address.set(Some(address));
        host.spawn(async move {
            loop {
                let stream = accept(&listener).await;
                server.stage.host(server.node).spawn(server.clone().serve(stream));
            }
        });
        Ok(())
    }

    pub fn write(&self, object: ObjectId) {
        self.waiting.borrow_mut().push(object);
        self.commit();
    }

    /// Makes the waiting writes visible, if it is running.
    pub fn commit(&self) {
        let host = self.stage.host(self.node);
        if !host.is_up() || host.is_paused() {
            return;
        }
        for object in self.waiting.take() {
            let next = self.current(object).next(SystemTime::now());
            self.written.borrow_mut().insert(object, next);
            self.stage.observe(self.node, Observation::Committed { object, version: next.version });
            if let Some(delay) = self.stage.settings.purge {
                purge::schedule(&self.stage, object, delay);
            }
        }
    }

    fn current(&self, object: ObjectId) -> Validators {
        self.written.borrow().get(&object).copied().unwrap_or(self.unwritten)
    }

    async fn serve(self: Rc<Self>, stream: TcpStream) {
        stream.set_nodelay(true).ok();
        let service = service_fn(|request| self.clone().respond(request));
        let mut http = Builder::new();
        http.title_case_headers(true).half_close(true);
        // A cache may drop a connection whenever it likes.
        http.serve_connection(TokioIo::new(stream), service).await.ok();
    }

    async fn respond(
        self: Rc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Full<Bytes>>, Infallible> {
        let Stage { deployment, clock, .. } = &*self.stage;
        let is_taken = self.take_turn().await;
        self.stage.host(self.node).unpaused().await;
        let object = resource::object(deployment, request.uri().path());
        let response = Response::builder().header(DATE, fmt_http_date(SystemTime::now()));
        let (response, page) = match object.filter(|&id| deployment.object(id).server == self.node)
        {
            _ if !is_taken => (response.status(StatusCode::SERVICE_UNAVAILABLE), Bytes::new()),
            _ if ![Method::GET, Method::HEAD].contains(request.method()) => {
                let refusal = response.status(StatusCode::METHOD_NOT_ALLOWED);
                (refusal.header(ALLOW, "GET, HEAD"), Bytes::new())
            }
            None => (response.status(StatusCode::NOT_FOUND), Bytes::new()),
            Some(object) => {
                self.stage.observe(self.node, Observation::ServerHit);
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
                    let response = response
                        .header(LAST_MODIFIED, fmt_http_date(current.modified))
                        .header(CONTENT_TYPE, "application/octet-stream");
                    (response, content(deployment, object, current.version).into())
                } else {
                    (response, Bytes::new())
                }
            }
        };
        Ok(response.body(Full::new(page)).expect("its headers are dates and numbers"))
    }

    /// Waits under `requests_per_s`, unless that would take longer than any reader does.
    async fn take_turn(&self) -> bool {
        let Stage { deployment, clock, .. } = &*self.stage;
        let Role::Server { limit: Some(per_second), .. } = *deployment.role(self.node) else {
            return true;
        };
        let turn = self.free.get().max(clock.now());
        if turn.since(clock.now()) > deployment.timeout {
            return false;
        }
        self.free.set(turn + Span::from_secs_f64(1.0 / f64::from(per_second)));
        clock.sleep_until(turn).await;
        true
    }
}

/// RFC 9111 §5.2.2, and RFC 5861.
fn cache_control(settings: &Settings) -> String {
    let directives = [
        ("max-age", Some(settings.max_age)),
        ("stale-while-revalidate", settings.stale_while_revalidate),
        ("stale-if-error", settings.stale_if_error),
    ];
    let given =
        directives.iter().filter_map(|&(name, time)| Some(format!("{name}={}", time?.secs())));
    given.collect::<Vec<_>>().join(", ")
}
