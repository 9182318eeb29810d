//! How a cache answers and forwards requests (yu99 §3.1), direct and pro-forma ones too (§6).

use stalebed_types::{NodeId, ObjectId, ReadId, Span, Time, Version};

use super::{Cache, Validity};
use crate::heartbeat::Service;
use crate::heartbeat::message::{Message, Path, Request, Response, Terms, Want};
use crate::heartbeat::routing::NextHop;
use crate::{Body, Context, FetchId, Get, Page};

/// How long to wait for a server to name its top-level cache before asking again.
const LOCATE_AGAIN: Span = Span::from_secs(2);

/// What a request asks for. Requests with equal keys can share a fetch.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct RequestKey {
    object: ObjectId,
    want: Want,
    demanded: bool,
}

/// Who waits for the answer to a request.
pub(super) enum Asker {
    Client {
        client: NodeId,
        read: ReadId,
    },
    Cache {
        cache: NodeId,
        id: FetchId,
        held: Option<Version>,
        path: Path,
    },
    /// This cache, which needs a contract for this version of a page that it fetched directly.
    Itself(Version),
}

impl Asker {
    /// The caches that the request has been through.
    fn path(&self) -> &[NodeId] {
        match self {
            Self::Cache { path, .. } => path,
            Self::Client { .. } | Self::Itself(_) => &[],
        }
    }

    /// Whether a page that came through `chain` reaches the asker without visiting a cache twice.
    /// Property 3 counts each cache once, so no other page may be given.
    fn is_clear_of(&self, chain: &[NodeId]) -> bool {
        !self.path().iter().any(|cache| chain.contains(cache))
    }

    fn is_client(&self) -> bool {
        matches!(self, Self::Client { .. })
    }

    fn held(&self) -> Option<Version> {
        match *self {
            Self::Client { .. } => None,
            Self::Cache { held, .. } => held,
            Self::Itself(version) => Some(version),
        }
    }
}

/// Requests that wait for the route to one server.
pub(super) struct Parked {
    /// When the server was last sent `Locate`.
    asked: Time,
    requests: Vec<(Time, RequestKey, Asker)>,
}

impl Cache {
    pub(super) fn on_get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        let want = if self.settings.direct { Want::Direct } else { Want::Page };
        let demanded = get.demands && self.settings.service == Service::Requested;
        let key = RequestKey { object: get.object, want, demanded };
        self.ask(cx, key, Asker::Client { client, read: get.read });
    }

    pub(super) fn on_request(&mut self, cx: &mut Context, cache: NodeId, request: Request) {
        let Request { id, object, held, want, demanded, path } = request;
        self.ask(cx, RequestKey { object, want, demanded }, Asker::Cache { cache, id, held, path });
    }

    pub(super) fn on_located(&mut self, cx: &mut Context, server: NodeId, top: NodeId) {
        self.routing.locate(server, top);
        self.unpark(cx);
    }

    /// Tries again to forward the requests that wait for a route.
    pub(super) fn unpark(&mut self, cx: &mut Context) {
        let waiting = self.parked.values_mut().flat_map(|parked| parked.requests.drain(..));
        for (_, key, asker) in waiting.collect::<Vec<_>>() {
            self.forward(cx, key, asker);
        }
        self.parked.retain(|_, parked| !parked.requests.is_empty());
    }

    fn ask(&mut self, cx: &mut Context, key: RequestKey, asker: Asker) {
        self.store.touch(key.object);
        self.count_request(cx, key.object);
        if !self.serve(cx, key, &asker) {
            self.forward(cx, key, asker);
        }
    }

    /// Answers from the store if it has a copy that this asker may be given, and returns whether it
    /// did.
    fn serve(&mut self, cx: &mut Context, key: RequestKey, asker: &Asker) -> bool {
        let page = self.store.page(key.object).cloned();
        let Some(entry) = self.store.entry(key.object) else { return false };
        let suffices = match key.want {
            Want::Contract => Some(entry.version) >= asker.held(),
            // A cache that has this version needs no content.
            Want::Page | Want::Direct => page.is_some() || asker.held() == Some(entry.version),
        };
        let terms = match entry.validity {
            _ if !suffices => return false,
            Validity::Contract { .. } => return self.grant(cx, key, asker, page.as_ref(), true),
            Validity::Provisional { until } if asker.is_client() && cx.now < until => Terms::Once,
            Validity::Timed { until } if !key.demanded && cx.now < until => Terms::Timed,
            _ => return false,
        };
        let answer = Answer { version: entry.version, page: page.as_ref(), terms, chain: &[] };
        reply(cx, key, asker, answer, true);
        true
    }

    /// Answers under this cache's own contract, if it has one, and counts the asker as a reader.
    fn grant(
        &mut self,
        cx: &mut Context,
        key: RequestKey,
        asker: &Asker,
        page: Option<&Page>,
        hit: bool,
    ) -> bool {
        let Some(entry) = self.store.entry_mut(key.object) else { return false };
        let Validity::Contract { chain, .. } = &entry.validity else { return false };
        if !asker.is_clear_of(chain) {
            return false;
        }
        if let Asker::Cache { cache, .. } = *asker {
            entry.readers.add(self.channels.audience_of(&cx.deployment, cache));
        }
        let terms = Terms::Grant(self.channels.position());
        reply(cx, key, asker, Answer { version: entry.version, page, terms, chain }, hit);
        true
    }

    /// Sends a request towards the server, or adds the asker to a request that is already in
    /// flight.
    fn forward(&mut self, cx: &mut Context, key: RequestKey, asker: Asker) {
        // The page that a latecomer gets is older by the time that the fetch had already run. That
        // time must stay within one lease, which is what Property 3 allows for one hop.
        let within =
            if key.want == Want::Contract { Span::ZERO } else { self.settings.trusted_for() };
        let Err(asker) = self.fetches.join(cx, key, within, asker) else { return };
        let server = cx.server_of(key.object);
        match self.routing.next_hop(cx, server) {
            _ if key.want == Want::Direct => self.fetch(cx, key, None, vec![asker]),
            NextHop::Neighbour(next)
                if !asker.path().contains(&next) && !self.is_silent_hierarchy(cx, next) =>
            {
                self.fetch(cx, key, Some(next), vec![asker]);
            }
            NextHop::Unlocated => {
                let parked = self.park(cx, server, key, asker);
                if cx.now.since(parked.asked) >= LOCATE_AGAIN {
                    parked.asked = cx.now;
                    parked
                        .requests
                        .retain(|(since, ..)| cx.now.since(*since) < cx.deployment.retry_limit());
                    cx.send(server, Message::Locate);
                }
            }
            NextHop::Lost if self.settled > Some(cx.now) => _ = self.park(cx, server, key, asker),
            // No contract can be had without a route, so the provisional copy will expire.
            _ if key.want == Want::Contract => {}
            _ => self.fetch(cx, key, None, vec![asker]),
        }
    }

    /// Asks the next hop or, without one, asks the server for a page without a contract.
    fn fetch(
        &mut self,
        cx: &mut Context,
        key: RequestKey,
        next: Option<NodeId>,
        askers: Vec<Asker>,
    ) {
        let RequestKey { object, want, demanded } = key;
        let page = self.store.base(object).cloned();
        let held = match want {
            Want::Contract => askers[0].held(),
            Want::Page | Want::Direct => page.as_ref().map(|page| page.version),
        };
        let path = [askers[0].path(), &[cx.me]].concat();
        let id = self.fetches.open(cx, key, page, askers);
        let (to, want) = next.map_or((cx.server_of(object), Want::Direct), |next| (next, want));
        cx.send(to, Message::Request(Request { id, object, held, want, demanded, path }));
    }

    fn park(&mut self, cx: &Context, server: NodeId, key: RequestKey, asker: Asker) -> &mut Parked {
        let parked =
            self.parked.entry(server).or_insert(Parked { asked: Time::MIN, requests: Vec::new() });
        parked.requests.push((cx.now, key, asker));
        parked
    }

    /// Whether `next` is the top-level cache of another hierarchy, and its lease has ended. Nothing
    /// here depends on that hierarchy, so the server is then asked directly.
    fn is_silent_hierarchy(&self, cx: &Context, next: NodeId) -> bool {
        self.neighbours.get(&next).is_none_or(|state| state.expires.is_none())
            && self.settled <= Some(cx.now)
            && cx.deployment.in_other_hierarchy(cx.me, next)
    }

    pub(super) fn on_response(&mut self, cx: &mut Context, from: NodeId, response: Response) {
        let Response { id, object, body, terms, chain } = response;
        let Some(fetch) = self.fetches.close(id) else { return };
        let (key, version) = (fetch.key, body.version());
        let mut page = body.resolve(fetch.held);

        let validity = match terms {
            // A reply to a request from before a break in the lease is not cached.
            Terms::Grant(_)
                if self.neighbours.get(&from).is_some_and(|f| f.broken > Some(fetch.sent)) =>
            {
                None
            }
            Terms::Grant(grant) => self.contract(cx, from, object, grant, &chain),
            Terms::Timed => self.settings.ttl.map(|ttl| Validity::Timed { until: cx.now + ttl }),
            Terms::Once => (key.want == Want::Direct)
                .then(|| Validity::Provisional { until: fetch.sent + self.settings.trusted_for() }),
        };
        let is_new = self.store.entry(object).is_none();
        if let Some(validity) = validity
            && self.install(cx, (object, version), page.as_ref(), validity)
            && is_new
        {
            self.count_request(cx, object);
        }
        // A push may have overtaken the response.
        if let Some(newer) = self.store.page(object).filter(|held| held.version > version) {
            page = Some(newer.clone());
        }

        let version = page.as_ref().map_or(version, |page| page.version);
        let onward = if terms == Terms::Timed { Terms::Timed } else { Terms::Once };
        let answer = Answer { version, page: page.as_ref(), terms: onward, chain: &chain };
        let mut unserved = Vec::new();
        let waiters = fetch.waiters.into_iter().map(|asker| (false, asker));
        for (is_late, asker) in
            waiters.chain(fetch.latecomers.into_iter().map(|(_, asker)| (true, asker)))
        {
            if self.store.entry(object).is_some_and(|entry| entry.version == version)
                && self.grant(cx, key, &asker, answer.page, false)
            {
                continue;
            }
            // A page that is not under this cache's contract may have taken a longer path than
            // Property 3 allows for.
            let is_bounded = match terms {
                Terms::Grant(_) => asker.is_clear_of(&chain),
                Terms::Timed => true,
                Terms::Once => chain.is_empty() && asker.is_client(),
            };
            if is_late && !is_bounded {
                unserved.push(asker);
            } else {
                reply(cx, key, &asker, answer, false);
            }
        }
        if !unserved.is_empty() {
            self.fetch(cx, key, None, unserved);
        }
        if let Some(entry) = self.store.entry(object)
            && key.want == Want::Direct
            && matches!(entry.validity, Validity::Provisional { .. })
        {
            let pro_forma = RequestKey { want: Want::Contract, ..key };
            self.forward(cx, pro_forma, Asker::Itself(entry.version));
        }
    }
}

/// What a request is answered with.
#[derive(Clone, Copy)]
struct Answer<'a> {
    version: Version,
    page: Option<&'a Page>,
    terms: Terms,
    /// The caches that the page came through before this one.
    chain: &'a [NodeId],
}

fn reply(cx: &mut Context, key: RequestKey, asker: &Asker, answer: Answer<'_>, hit: bool) {
    let page = answer.page.filter(|_| key.want != Want::Contract);
    match (asker, page) {
        (&Asker::Client { client, read }, Some(page)) => cx.answer(client, read, page, hit),
        (&Asker::Cache { cache, id, held, .. }, _) => {
            let body =
                page.map_or(Body::Version(answer.version), |page| Body::unless_held(page, held));
            let chain = [answer.chain, &[cx.me]].concat();
            let response = Response { id, object: key.object, body, terms: answer.terms, chain };
            cx.send(cache, Message::Response(response));
        }
        (Asker::Client { .. }, None) | (Asker::Itself(_), _) => {}
    }
}
