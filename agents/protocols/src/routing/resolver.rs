//! A local name server, which its clients share.

use stalebed_types::{NodeId, Span, Time};

use super::{Mechanism, Query, Route};
use crate::message::Nothing;
use crate::{Context, Machine};

/// How long to wait for the director before the next query asks it again.
const ASK_AGAIN: Span = Span::from_secs(2);

#[derive(Default)]
pub(crate) struct Resolver {
    /// The cached answer, and when it expires.
    answer: Option<(NodeId, Time)>,
    /// The number of the first lookup that is still unanswered, and when the latest was sent.
    lookup: Option<(u64, Time)>,
    waiting: Vec<(Time, NodeId, Query)>,
}

impl Resolver {
    pub fn new(cx: &mut Context) -> Self {
        let is_used = cx.common.routing.is_some_and(|routing| routing.by == Mechanism::Dns);
        if let Some(director) = cx.deployment.director().filter(|_| is_used) {
            cx.connect(director);
        }
        Self::default()
    }

    fn on_query(&mut self, cx: &mut Context, client: NodeId, query: Query) {
        if let Some((cache, _)) = self.answer.filter(|&(_, expires)| cx.now < expires) {
            return cx.send_route(client, Route::Reply(query, cache));
        }
        if self.lookup.is_none_or(|(_, sent)| cx.now.since(sent) >= ASK_AGAIN)
            && let Some(director) = cx.deployment.director()
        {
            self.waiting.retain(|&(since, ..)| cx.now.since(since) < cx.deployment.timeout);
            let number = cx.next_number();
            self.lookup = Some((self.lookup.map_or(number, |(first, _)| first), cx.now));
            cx.send_route(director, Route::Query(Query::Lookup(number)));
        }
        self.waiting.push((cx.now, client, query));
    }
}

impl Machine for Resolver {
    type Message = Nothing;

    fn receive(&mut self, _: &mut Context, _: NodeId, message: Nothing) {
        match message {}
    }

    fn route(&mut self, cx: &mut Context, from: NodeId, message: Route) {
        match message {
            Route::Query(query) => self.on_query(cx, from, query),
            // In a race only the first reply finds the lookup still open, so the others are
            // ignored.
            Route::Reply(Query::Lookup(number), cache)
                if self.lookup.is_some_and(|(first, _)| number >= first) =>
            {
                self.lookup = None;
                self.answer = cx.common.routing.map(|routing| (cache, cx.now + routing.ttl()));
                for (_, client, query) in self.waiting.drain(..) {
                    cx.send_route(client, Route::Reply(query, cache));
                }
            }
            Route::Ping(stamp) => cx.send_route_datagram(from, Route::Pong(stamp)),
            _ => {}
        }
    }
}
