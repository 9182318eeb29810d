//! Answering readers, and the time that it takes to serve a hit or to make a page.

use stalebed_types::{NodeId, Observation, ReadId, Span, Time};

use super::{Context, Outgoing};
use crate::message::{Envelope, Message, Nothing};
use crate::page::Page;

/// A reply that leaves the node only after a service time. Replies are prepared in parallel, and do
/// not queue behind each other.
pub(super) enum Serving {
    Hit {
        client: NodeId,
        read: ReadId,
        page: Page,
    },
    Hits {
        client: NodeId,
        read: ReadId,
        pages: Vec<Page>,
    },
    /// A message with pages that a server has to make.
    Made(Outgoing),
}

impl Context {
    /// Answers a client, which may be this cache itself. `hit` says that no other node was asked.
    /// A hit leaves after the cache's service time.
    pub fn answer(&mut self, client: NodeId, read: ReadId, page: &Page, hit: bool) {
        match if hit { self.time_to_serve(page) } else { Span::ZERO } {
            Span::ZERO => self.deliver(client, read, page, hit),
            takes => self.serve(takes, Serving::Hit { client, read, page: page.clone() }),
        }
    }

    /// How long this cache takes to serve a hit on `page`.
    pub fn time_to_serve(&self, page: &Page) -> Span {
        let options = self.deployment.traits.get(&self.me);
        options.map_or(Span::ZERO, |options| options.time_to_serve(page.size()))
    }

    /// When the next delayed reply is ready.
    pub fn next_served(&self) -> Option<Time> {
        self.serving.front().map(|&(done, _)| done)
    }

    /// Sends the delayed replies that are ready.
    pub fn finish_serving(&mut self) {
        while let Some((_, ready)) = self.serving.pop_front_if(|(done, _)| *done <= self.now) {
            match ready {
                Serving::Hit { client, read, page } => self.deliver(client, read, &page, true),
                Serving::Hits { client, read, pages } => {
                    self.deliver_all(client, read, pages, true)
                }
                Serving::Made(outgoing) => self.effects().outgoing.push(outgoing),
            }
        }
    }

    fn serve(&mut self, takes: Span, work: Serving) {
        let done = self.now + takes;
        let place = self.serving.partition_point(|&(other, _)| other <= done);
        self.serving.insert(place, (done, work));
    }

    /// Hands a message to the transport. At a server it first waits for the time to make the pages
    /// in it.
    pub(super) fn emit(&mut self, envelope: &impl Message, outgoing: Outgoing) {
        let made = envelope.all_pages().map(|page| page.object).chain(envelope.changes());
        match made.map(|object| self.deployment.cost(object)).max() {
            Some(takes) if takes > Span::ZERO && self.deployment.is_server(self.me) => {
                self.serve(takes, Serving::Made(outgoing));
            }
            _ => self.effects().outgoing.push(outgoing),
        }
    }

    fn deliver(&mut self, client: NodeId, read: ReadId, page: &Page, hit: bool) {
        if client == self.me {
            let (object, version, size) = (page.object, page.version, page.size());
            return self.observe(Observation::Answered { read, object, version, size, hit });
        }
        self.send_envelope(client, &Envelope::<Nothing>::Answer { read, page: page.clone(), hit });
    }

    /// Answers `read` and the reads with the following ids, one for each page. They go in one
    /// message, so that either all are answered or none is.
    pub fn answer_all(&mut self, client: NodeId, read: ReadId, pages: &[Page], hit: bool) {
        let times = pages.iter().filter(|_| hit).map(|page| self.time_to_serve(page));
        match times.max().unwrap_or(Span::ZERO) {
            Span::ZERO => self.deliver_all(client, read, pages.to_vec(), hit),
            takes => self.serve(takes, Serving::Hits { client, read, pages: pages.to_vec() }),
        }
    }

    fn deliver_all(&mut self, client: NodeId, read: ReadId, pages: Vec<Page>, hit: bool) {
        if client != self.me {
            return self.send_envelope(client, &Envelope::<Nothing>::Bundle { read, pages, hit });
        }
        for (page, read) in pages.iter().zip(read.0..) {
            self.deliver(client, ReadId(read), page, hit);
        }
    }
}
