//! What every message has in common, and what it costs by yu99's accounting (§5.1).

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, ReadId, Size, Version};

use crate::page::Page;
use crate::routing::Route;

/// A GET, or a "not modified".
pub(crate) const GET: Size = Size::from_bytes(43);
/// An If-Modified-Since request.
pub(crate) const IMS: Size = Size::from_bytes(50);
/// A read notification, or a message as small.
pub(crate) const NOTICE: Size = Size::from_bytes(10);
/// An invalidation record.
pub(crate) const RECORD: Size = Size::from_bytes(32);

const SEGMENT: u64 = 1460;
const SEGMENT_HEADER: Size = Size::from_bytes(40);

/// A message between servers and caches.
pub(crate) trait Message: Serialize + DeserializeOwned {
    fn summary(&self) -> Summary;

    /// The page that it carries whole, to be checked on arrival.
    fn page(&self) -> Option<&Page>;

    /// The same for a message that carries several.
    fn pages(&self) -> &[Page] {
        &[]
    }

    /// The object whose changes it carries, which a server can know only by making the page.
    fn changes(&self) -> Option<ObjectId> {
        None
    }

    /// Called only when a run is being explained.
    fn subjects(&self) -> Subjects;
}

/// A message's name and nominal cost.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    kind: &'static str,
    size: Size,
    /// An exchange is charged one acknowledgement, with the message that opens it.
    opens: bool,
    content: bool,
}

impl Summary {
    /// A message that opens an exchange, or stands alone.
    pub fn opening(kind: &'static str, size: Size) -> Self {
        Self { kind, size, opens: true, content: false }
    }

    pub fn reply(kind: &'static str, size: Size) -> Self {
        Self { kind, size, opens: false, content: false }
    }

    /// Marks a message that carries content, and so is not a control message.
    pub fn with_content(self) -> Self {
        Self { content: true, ..self }
    }

    /// A reply that carries these pages.
    pub fn pages(kind: &'static str, pages: &[Page]) -> Self {
        Self::reply(kind, pages.iter().fold(Size::ZERO, |sum, page| sum + page.size()))
            .with_content()
    }

    pub fn plus(self, more: Size) -> Self {
        Self { size: self.size + more, ..self }
    }

    pub fn at_least(self, size: Size) -> Self {
        Self { size: self.size.max(size), ..self }
    }

    pub fn kind(self) -> &'static str {
        self.kind
    }

    pub fn is_control(self) -> bool {
        !self.content
    }

    pub fn as_datagram(self) -> Size {
        self.size
    }

    /// With the TCP headers that the paper's reliable messages had.
    pub fn as_reliable(self) -> Size {
        let segments = self.size.bytes().div_ceil(SEGMENT).max(1);
        self.size + SEGMENT_HEADER * (segments + u64::from(self.opens))
    }
}

/// What a message is about.
#[derive(Default)]
pub(crate) struct Subjects {
    pub objects: Vec<(ObjectId, Option<Version>)>,
    /// The servers whose every object it is about.
    pub servers: Vec<NodeId>,
}

impl Subjects {
    pub fn pages(pages: &[Page]) -> Self {
        let objects = pages.iter().map(|page| (page.object, Some(page.version))).collect();
        Self { objects, servers: Vec::new() }
    }

    pub fn object(object: ObjectId, version: Option<Version>) -> Self {
        Self { objects: vec![(object, version)], servers: Vec::new() }
    }
}

/// A client's request.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Get {
    pub read: ReadId,
    pub object: ObjectId,
    /// Whether the client asks for invalidation service.
    pub demands: bool,
}

/// Clients speak the same way under every scheme. `M` is what the scheme adds.
#[derive(Serialize, Deserialize)]
pub(crate) enum Envelope<M> {
    Get(Get),
    Answer {
        read: ReadId,
        page: Page,
        hit: bool,
    },
    Peer(M),
    /// Answers the reads from `read` on, all together.
    Bundle {
        read: ReadId,
        pages: Vec<Page>,
        hit: bool,
    },
    Route(Route),
}

impl<M: Message> Message for Envelope<M> {
    fn summary(&self) -> Summary {
        match self {
            Self::Get(_) => Summary::opening("get", GET),
            Self::Answer { page, .. } => Summary::reply("answer", page.size()).with_content(),
            Self::Peer(message) => message.summary(),
            Self::Bundle { pages, .. } => Summary::pages("answer", pages),
            Self::Route(route) => route.summary(),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Get(_) | Self::Bundle { .. } | Self::Route(_) => None,
            Self::Answer { page, .. } => Some(page),
            Self::Peer(message) => message.page(),
        }
    }

    fn pages(&self) -> &[Page] {
        match self {
            Self::Bundle { pages, .. } => pages,
            Self::Peer(message) => message.pages(),
            _ => &[],
        }
    }

    fn changes(&self) -> Option<ObjectId> {
        if let Self::Peer(message) = self { message.changes() } else { None }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Get(get) => Subjects::object(get.object, None),
            Self::Answer { page, .. } => Subjects::object(page.object, Some(page.version)),
            Self::Peer(message) => message.subjects(),
            Self::Bundle { pages, .. } => Subjects::pages(pages),
            Self::Route(_) => Subjects::default(),
        }
    }
}

/// The messages that a client has beyond its `Get`: none.
#[derive(Serialize, Deserialize)]
pub(crate) enum Nothing {}

impl Message for Nothing {
    fn summary(&self) -> Summary {
        match *self {}
    }

    fn page(&self) -> Option<&Page> {
        match *self {}
    }

    fn subjects(&self) -> Subjects {
        match *self {}
    }
}

/// The reply to a request that may name a version already held.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Body {
    Page(Page),
    /// The version alone, because the asker has the content or does not want it.
    Version(Version),
}

impl Body {
    /// `page`, unless the asker has it.
    pub fn unless_held(page: &Page, held: Option<Version>) -> Self {
        if held == Some(page.version) {
            Self::Version(page.version)
        } else {
            Self::Page(page.clone())
        }
    }

    pub fn version(&self) -> Version {
        match self {
            Self::Page(page) => page.version,
            Self::Version(version) => *version,
        }
    }

    pub fn page(&self) -> Option<&Page> {
        match self {
            Self::Page(page) => Some(page),
            Self::Version(_) => None,
        }
    }

    /// The page that is meant, given the one that the request named.
    pub fn resolve(self, held: Option<Page>) -> Option<Page> {
        match self {
            Self::Page(page) => Some(page),
            Self::Version(version) => held.filter(|page| page.version == version),
        }
    }

    pub fn summary(&self) -> Summary {
        match self {
            Self::Page(page) => Summary::reply("page", page.size()).with_content(),
            Self::Version(_) => Summary::reply("not-modified", GET),
        }
    }
}

/// The summary of a request that names the version `held`, if any.
pub(crate) fn request_summary(held: Option<Version>) -> Summary {
    match held {
        Some(_) => Summary::opening("if-modified-since", IMS),
        None => Summary::opening("fetch", GET),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_validation_costs_213_bytes_a_link_and_a_refetch_1194() {
        let request = request_summary(Some(Version(0))).as_reliable();
        let unchanged = Body::Version(Version(0)).summary().as_reliable();
        let page = Summary::reply("page", Size::from_bytes(1024)).as_reliable();
        assert_eq!((request + unchanged).bytes(), 213);
        assert_eq!((request + page).bytes(), 1194);
        assert_eq!(Summary::reply("page", Size::from_bytes(1461)).as_reliable().bytes(), 1541);
    }
}
