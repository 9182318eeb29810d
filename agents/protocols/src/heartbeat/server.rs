//! The server, which attaches to its primary caches and invalidates the pages that they have read
//! (yu99 §3.1).

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, Time};

use super::channels::{Audience, Channels, Readers};
use super::message::{Content, Message, Path, Request, Response, Routes, Terms, Want};
use super::{Settings, bound};
use crate::{Body, Context, Machine, Origin};

pub(super) struct Server {
    settings: Settings,
    pub(super) origin: Origin,
    pub(super) channels: Channels,
    pub(super) pages: FxHashMap<ObjectId, PageState>,
    /// The number of invalidation contracts: the sum of all pages' readers.
    contracts: u64,
}

/// What is known of a page's readers. None of it survives a crash.
#[derive(Default)]
pub(super) struct PageState {
    pub readers: Readers,
    /// The paper's counter A_P, which sets the push bit (§3.3).
    popularity: u32,
    /// Whether a client has asked for invalidation service for the page.
    demanded: bool,
}

impl Server {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        let primaries = cx.deployment.primaries(cx.me).iter().copied();
        let audiences: Vec<Audience> = primaries.map(Audience::Parent).collect();
        let mut channels = Channels::new(cx, &settings, audiences.clone());
        for audience in audiences {
            channels.advertise(cx, audience, Routes::from([(cx.me, Path::new())]));
        }
        let origin = Origin::recover(cx);
        Self { settings, origin, channels, pages: FxHashMap::default(), contracts: 0 }
    }

    fn respond(&mut self, cx: &mut Context, cache: NodeId, request: Request) {
        let Request { id, object, held, want, demanded, .. } = request;
        cx.observe(Observation::ServerHit);
        let terms = if !self.settings.serves(cx.deployment.object(object).perishable, demanded) {
            Terms::Timed
        } else if want == Want::Direct {
            Terms::Once
        } else {
            self.pages.entry(object).or_default().demanded |= demanded;
            self.count_request(object);
            self.change_readers(cx, object, |readers| readers.add(Audience::Parent(cache)));
            Terms::Grant(self.channels.position())
        };
        let body = match want {
            Want::Contract => Body::Version(self.origin.version(object)),
            Want::Page | Want::Direct => self.origin.body(cx, object, held),
        };
        cx.send(cache, Message::Response(Response { id, object, body, terms, chain: Path::new() }));
    }

    fn count_request(&mut self, object: ObjectId) {
        let state = self.pages.entry(object).or_default();
        state.popularity = self.settings.after_request(state.popularity);
    }

    fn change_readers(
        &mut self,
        cx: &mut Context,
        object: ObjectId,
        change: impl FnOnce(&mut Readers),
    ) {
        let readers = &mut self.pages.entry(object).or_default().readers;
        let before = readers.audiences().len() as u64;
        change(readers);
        let after = readers.audiences().len() as u64;
        if after != before {
            self.contracts = self.contracts + after - before;
            cx.observe(Observation::ServerState { entries: self.contracts });
        }
    }
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request(request) => self.respond(cx, from, request),
            Message::ReadNotification(object) => self.count_request(object),
            Message::JoinQuery => self.channels.rejoin(cx, from),
            Message::Locate => {
                let top = cx.deployment.root(bound::attachment(&cx.deployment, cx.me, from));
                cx.send(from, Message::Located(top));
            }
            _ => {}
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        let state = self.pages.entry(object).or_default();
        state.popularity = self.settings.after_invalidation(state.popularity);
        let pushes = self.settings.push_bit(state.popularity)
            && self.settings.serves(cx.deployment.object(object).perishable, state.demanded);
        let base = (pushes && self.settings.delta).then(|| self.origin.page(cx, object));

        let old = (object, self.origin.version(object));
        self.channels.invalidate(cx, &state.readers, old, pushes);
        let mut told = state.readers.audiences().len();
        self.origin.commit(cx, object);

        let mut readers = Readers::default();
        if pushes {
            let content = Content::new(self.origin.page(cx, object), base.as_ref());
            for audience in self.channels.audiences() {
                self.channels.push(cx, audience, content.clone(), Path::new());
                readers.add(audience);
            }
            told = readers.audiences().len();
        }
        (0..told).for_each(|_| cx.observe(Observation::Notified));
        self.change_readers(cx, object, |old| *old = readers);
    }

    fn wake(&mut self, cx: &mut Context) {
        self.channels.send_heartbeats(cx, &[]);
    }

    fn deadline(&self) -> Option<Time> {
        self.channels.next_beat()
    }
}
