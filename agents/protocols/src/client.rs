//! A client: the same under every scheme.
//!
//! It keeps no copies and no list of open reads. The engine keeps that list, so a read is
//! accounted for even if its client crashes.

use stalebed_types::{NodeId, Time};

use crate::context::Context;
use crate::message::{Envelope, Get, Nothing};
use crate::node::Running;
use crate::{Corrupt, Event};

pub(crate) struct Client {
    cache: NodeId,
    demands: bool,
}

impl Client {
    pub fn new(cx: &mut Context, cache: NodeId, demands: bool) -> Self {
        cx.connect(cache);
        Self { cache, demands }
    }
}

impl Running for Client {
    fn handle(&mut self, cx: &mut Context, event: Event<'_>) -> Result<(), Corrupt> {
        match event {
            Event::Read { read, object } => {
                cx.ask(self.cache, Get { read, object, demands: self.demands });
            }
            Event::Message { from, payload } => {
                let Envelope::<Nothing>::Answer { read, page, hit } = cx.open(from, payload)?
                else {
                    return Err(Corrupt::Message { from });
                };
                cx.answer(cx.me, read, &page, hit);
            }
            Event::Write { .. } | Event::Foresight { .. } | Event::Wake => {
                unreachable!("a client has no objects and no deadline")
            }
        }
        Ok(())
    }

    fn next_wake(&self) -> Option<Time> {
        None
    }
}
