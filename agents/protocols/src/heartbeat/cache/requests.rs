//! How a cache answers and forwards requests (yu99 §3.1), direct and pro-forma ones too (§6).

use stalebed_types::{NodeId, ObjectId, ReadId, Span, Time, Version};

use super::{Cache, Standing};
use crate::context::Context;
use crate::fetches::FetchId;
use crate::heartbeat::Service;
use crate::heartbeat::message::{Message, Path, Request, Response, Terms, Want};
use crate::heartbeat::routing::NextHop;
use crate::message::{Body, Get};
use crate::page::Page;

/// How long to wait for a server to name its top-level cache before asking again.
const LOCATE_AGAIN: Span = Span::from_secs(2);

/// What is asked for, apart from who asks.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Errand {
    object: ObjectId,
    want: Want,
    demanded: bool,
}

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
    /// This cache, for the contract on a page that it fetched directly.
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
    asked: Time,
    requests: Vec<(Time, Errand, Asker)>,
}

impl Cache {
    pub(super) fn on_get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        let want = if self.settings.direct { Want::Direct } else { Want::Page };
        let demanded = get.demands && self.settings.service == Service::Requested;
        let errand = Errand { object: get.object, want, demanded };
        self.ask(cx, errand, Asker::Client { client, read: get.read });
    }

    pub(super) fn on_request(&mut self, cx: &mut Context, cache: NodeId, request: Request) {
        let Request { id, object, held, want, demanded, path } = request;
        self.ask(cx, Errand { object, want, demanded }, Asker::Cache { cache, id, held, path });
    }

    pub(super) fn on_located(&mut self, cx: &mut Context, server: NodeId, top: NodeId) {
        self.routing.locate(server, top);
        self.unpark(cx);
    }

    /// Tries again to forward the requests that wait for a route.
    pub(super) fn unpark(&mut self, cx: &mut Context) {
        let waiting = self.parked.values_mut().flat_map(|parked| parked.requests.drain(..));
        for (_, errand, asker) in waiting.collect::<Vec<_>>() {
            self.forward(cx, errand, asker);
        }
        self.parked.retain(|_, parked| !parked.requests.is_empty());
    }

    fn ask(&mut self, cx: &mut Context, errand: Errand, asker: Asker) {
        self.store.touch(errand.object);
        self.count_request(cx, errand.object);
        if !self.serve(cx, errand, &asker) {
            self.forward(cx, errand, asker);
        }
    }

    /// Answers from the store, if it has a copy that is good enough for this asker.
    fn serve(&mut self, cx: &mut Context, errand: Errand, asker: &Asker) -> bool {
        let page = self.store.page(errand.object).cloned();
        let Some(entry) = self.store.entry(errand.object) else { return false };
        let suffices = match errand.want {
            Want::Contract => Some(entry.version) >= asker.held(),
            // A cache that has this version needs no content.
            Want::Page | Want::Direct => page.is_some() || asker.held() == Some(entry.version),
        };
        let terms = match entry.standing {
            _ if !suffices => return false,
            Standing::Contract { .. } => return self.grant(cx, errand, asker, page.as_ref(), true),
            Standing::Provisional { until } if asker.is_client() && cx.now < until => Terms::Once,
            Standing::Timed { until } if !errand.demanded && cx.now < until => Terms::Timed,
            _ => return false,
        };
        let found = Found { version: entry.version, page: page.as_ref(), terms, chain: &[] };
        reply(cx, errand, asker, found, true);
        true
    }

    /// Answers under this cache's own contract, if it has one, and counts the asker as a reader.
    fn grant(
        &mut self,
        cx: &mut Context,
        errand: Errand,
        asker: &Asker,
        page: Option<&Page>,
        hit: bool,
    ) -> bool {
        let Some(entry) = self.store.entry_mut(errand.object) else { return false };
        let Standing::Contract { chain, .. } = &entry.standing else { return false };
        if !asker.is_clear_of(chain) {
            return false;
        }
        if let Asker::Cache { cache, .. } = *asker {
            entry.readers.add(self.outlets.audience_of(&cx.deployment, cache));
        }
        let terms = Terms::Grant(self.outlets.mark());
        reply(cx, errand, asker, Found { version: entry.version, page, terms, chain }, hit);
        true
    }

    /// Sends a request towards the server, or lets it wait for one already on its way.
    fn forward(&mut self, cx: &mut Context, errand: Errand, asker: Asker) {
        // A latecomer's page is older by the time that the fetch had run: one hop's worth at most.
        let within = if errand.want == Want::Contract { Span::ZERO } else { self.settings.trust() };
        let Err(asker) = self.fetches.join(cx, errand, within, asker) else { return };
        let server = cx.deployment.object(errand.object).server;
        match self.routing.next_hop(cx, server) {
            _ if errand.want == Want::Direct => self.fetch(cx, errand, None, vec![asker]),
            NextHop::Neighbour(next)
                if !asker.path().contains(&next) && !self.is_lost_abroad(cx, next) =>
            {
                self.fetch(cx, errand, Some(next), vec![asker]);
            }
            NextHop::Unlocated => {
                let parked = self.park(cx, server, errand, asker);
                if cx.now.since(parked.asked) >= LOCATE_AGAIN {
                    parked.asked = cx.now;
                    parked
                        .requests
                        .retain(|(since, ..)| cx.now.since(*since) < cx.deployment.patience());
                    cx.send(server, Message::Locate);
                }
            }
            NextHop::Lost if self.settled > Some(cx.now) => {
                _ = self.park(cx, server, errand, asker)
            }
            // No contract can be had, so the page that a pro-forma was sent for will lapse.
            _ if errand.want == Want::Contract => {}
            _ => self.fetch(cx, errand, None, vec![asker]),
        }
    }

    /// Asks the next hop or, without one, asks the server for a page without a contract.
    fn fetch(
        &mut self,
        cx: &mut Context,
        errand: Errand,
        next: Option<NodeId>,
        askers: Vec<Asker>,
    ) {
        let Errand { object, want, demanded } = errand;
        let page = self.store.base(object).cloned();
        let held = match want {
            Want::Contract => askers[0].held(),
            Want::Page | Want::Direct => page.as_ref().map(|page| page.version),
        };
        let path = [askers[0].path(), &[cx.me]].concat();
        let id = self.fetches.open(cx, errand, page, askers);
        let (to, want) =
            next.map_or((cx.deployment.object(object).server, Want::Direct), |next| (next, want));
        cx.send(to, Message::Request(Request { id, object, held, want, demanded, path }));
    }

    fn park(&mut self, cx: &Context, server: NodeId, errand: Errand, asker: Asker) -> &mut Parked {
        let parked =
            self.parked.entry(server).or_insert(Parked { asked: Time::MIN, requests: Vec::new() });
        parked.requests.push((cx.now, errand, asker));
        parked
    }

    /// Whether `next` tops another hierarchy and has fallen silent. Nothing here depends on that
    /// hierarchy, so the server is asked directly.
    fn is_lost_abroad(&self, cx: &Context, next: NodeId) -> bool {
        self.feeds.get(&next).is_none_or(|feed| feed.expires.is_none())
            && self.settled <= Some(cx.now)
            && cx.deployment.is_abroad(cx.me, next)
    }

    pub(super) fn on_response(&mut self, cx: &mut Context, from: NodeId, response: Response) {
        let Response { id, object, body, terms, chain } = response;
        let Some(fetch) = self.fetches.close(id) else { return };
        let (errand, version) = (fetch.key, body.version());
        let mut page = body.resolve(fetch.held);

        let standing = match terms {
            // A reply to a request from before a break in the lease is not cached.
            Terms::Grant(_)
                if self.feeds.get(&from).is_some_and(|f| f.broken > Some(fetch.sent)) =>
            {
                None
            }
            Terms::Grant(grant) => self.contract(cx, from, object, grant, &chain),
            Terms::Timed => self.settings.ttl.map(|ttl| Standing::Timed { until: cx.now + ttl }),
            Terms::Once => (errand.want == Want::Direct)
                .then(|| Standing::Provisional { until: fetch.sent + self.settings.trust() }),
        };
        let is_new = self.store.entry(object).is_none();
        if let Some(standing) = standing
            && self.adopt(cx, (object, version), page.as_ref(), standing)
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
        let found = Found { version, page: page.as_ref(), terms: onward, chain: &chain };
        let mut unserved = Vec::new();
        let waiters = fetch.waiters.into_iter().map(|asker| (false, asker));
        for (is_late, asker) in
            waiters.chain(fetch.latecomers.into_iter().map(|(_, asker)| (true, asker)))
        {
            if self.store.entry(object).is_some_and(|entry| entry.version == version)
                && self.grant(cx, errand, &asker, found.page, false)
            {
                continue;
            }
            // Without a grant the page may have come a longer way than Property 3 allows for.
            let is_bounded = match terms {
                Terms::Grant(_) => asker.is_clear_of(&chain),
                Terms::Timed => true,
                Terms::Once => chain.is_empty() && asker.is_client(),
            };
            if is_late && !is_bounded {
                unserved.push(asker);
            } else {
                reply(cx, errand, &asker, found, false);
            }
        }
        if !unserved.is_empty() {
            self.fetch(cx, errand, None, unserved);
        }
        if let Some(entry) = self.store.entry(object)
            && errand.want == Want::Direct
            && matches!(entry.standing, Standing::Provisional { .. })
        {
            self.forward(
                cx,
                Errand { want: Want::Contract, ..errand },
                Asker::Itself(entry.version),
            );
        }
    }
}

/// What a request is answered with.
#[derive(Clone, Copy)]
struct Found<'a> {
    version: Version,
    page: Option<&'a Page>,
    terms: Terms,
    /// The caches that it came through, before this one.
    chain: &'a [NodeId],
}

fn reply(cx: &mut Context, errand: Errand, asker: &Asker, found: Found<'_>, hit: bool) {
    let page = found.page.filter(|_| errand.want != Want::Contract);
    match (asker, page) {
        (&Asker::Client { client, read }, Some(page)) => cx.answer(client, read, page, hit),
        (&Asker::Cache { cache, id, held, .. }, _) => {
            let body =
                page.map_or(Body::Version(found.version), |page| Body::unless_held(page, held));
            let chain = [found.chain, &[cx.me]].concat();
            let response = Response { id, object: errand.object, body, terms: found.terms, chain };
            cx.send(cache, Message::Response(response));
        }
        (Asker::Client { .. }, None) | (Asker::Itself(_), _) => {}
    }
}
