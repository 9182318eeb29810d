//! What the messages of all schemes have in common, and their nominal sizes by the accounting of
//! yu99 §5.1.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, ReadId, Size, Version};

use crate::page::Page;
use crate::routing::Route;

/// The nominal size of a GET, and of a "not modified".
pub(crate) const GET: Size = Size::from_bytes(43);
/// The nominal size of an If-Modified-Since request.
pub(crate) const IMS: Size = Size::from_bytes(50);
/// The nominal size of a read notification, and of other small control messages.
pub(crate) const NOTICE: Size = Size::from_bytes(10);
/// The nominal size of one invalidation record.
pub(crate) const RECORD: Size = Size::from_bytes(32);

/// The payload of one TCP segment, in bytes.
const SEGMENT: u64 = 1460;
const SEGMENT_HEADER: Size = Size::from_bytes(40);

/// A message that a scheme's servers and caches send to each other.
pub(crate) trait Message: Serialize + DeserializeOwned {
    /// The message's kind and nominal size.
    fn summary(&self) -> Summary;

    /// The whole page that the message carries, if any. Its content is checked on arrival.
    fn page(&self) -> Option<&Page> {
        None
    }

    /// The pages of a message that carries several. They too are checked on arrival.
    fn pages(&self) -> &[Page] {
        &[]
    }

    /// Every page that `page` and `pages` give. A scheme has no reason to override this.
    fn all_pages(&self) -> impl Iterator<Item = &Page> {
        self.page().into_iter().chain(self.pages())
    }

    /// The object whose delta the message carries, if any. To compute a delta, a server must spend
    /// the time to make the page.
    fn changes(&self) -> Option<ObjectId> {
        None
    }

    /// The objects and servers that the message concerns. `--explain` uses them to pick the
    /// messages that led to a read.
    fn subjects(&self) -> Subjects;
}

/// What traces and traffic counts record of a message: its kind and its nominal size.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    /// The name by which traces, timelines and tests refer to this kind of message.
    kind: &'static str,
    size: Size,
    /// Whether the message opens an exchange. Each exchange is charged one TCP acknowledgement,
    /// with its first message.
    opens: bool,
    content: bool,
}

impl Summary {
    /// Describes a message that opens an exchange, or that gets no reply.
    pub fn opening(kind: &'static str, size: Size) -> Self {
        Self { kind, size, opens: true, content: false }
    }

    /// Describes a message that replies to another.
    pub fn reply(kind: &'static str, size: Size) -> Self {
        Self { kind, size, opens: false, content: false }
    }

    /// Marks a message that carries content, and so is not a control message.
    pub fn with_content(self) -> Self {
        Self { content: true, ..self }
    }

    /// Describes a reply that carries these pages.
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

    pub fn datagram_size(self) -> Size {
        self.size
    }

    /// The nominal size with the TCP headers that the paper charges for a reliable message.
    pub fn reliable_size(self) -> Size {
        let segments = self.size.bytes().div_ceil(SEGMENT).max(1);
        self.size + SEGMENT_HEADER * (segments + u64::from(self.opens))
    }
}

/// The objects, with their versions if known, and the servers that a message concerns.
#[derive(Default)]
pub(crate) struct Subjects {
    pub objects: Vec<(ObjectId, Option<Version>)>,
    /// The servers whose objects are all concerned.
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

/// A message as it is encoded. Clients' requests, their answers and request routing are the same
/// under every scheme, and `M` is the scheme's own message type.
#[derive(Serialize, Deserialize)]
pub(crate) enum Envelope<M> {
    Get(Get),
    Answer {
        read: ReadId,
        page: Page,
        hit: bool,
    },
    /// One of the scheme's own messages, between servers and caches.
    Peer(M),
    /// Answers several reads at once: `read` and those with the following ids, one for each page.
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

/// The scheme's message type at an agent that has no such messages: a client, a resolver or the
/// director.
#[derive(Serialize, Deserialize)]
pub(crate) enum Nothing {}

impl Message for Nothing {
    fn summary(&self) -> Summary {
        match *self {}
    }

    fn subjects(&self) -> Subjects {
        match *self {}
    }
}

/// The content of a response to a request that may be conditional.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Body {
    Page(Page),
    /// Only the version, because the requester already has the content or does not want it.
    Version(Version),
}

impl Body {
    /// The whole `page`, or only its version if that is the version `held` by the requester.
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

    /// The page that the response stands for: its own, or `held` if it confirms that version.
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

/// Describes a request: a validation if the requester holds the version `held`, and otherwise a
/// fetch.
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
        let request = request_summary(Some(Version(0))).reliable_size();
        let unchanged = Body::Version(Version(0)).summary().reliable_size();
        let page = Summary::reply("page", Size::from_bytes(1024)).reliable_size();
        assert_eq!((request + unchanged).bytes(), 213);
        assert_eq!((request + page).bytes(), 1194);
        assert_eq!(Summary::reply("page", Size::from_bytes(1461)).reliable_size().bytes(), 1541);
    }
}
