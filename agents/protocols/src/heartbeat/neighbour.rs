//! What a cache knows from one neighbour's heartbeats and JOINs (yu99 §3.1).

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Span, Time};

use super::message::{Position, Record, Routes, Serial};

/// What a record invalidates: one object, or all the objects of a server.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Object(ObjectId),
    Server(NodeId),
}

#[derive(Default)]
pub(super) struct Neighbour {
    /// The neighbour's incarnation.
    epoch: u32,
    /// When the lease runs out, by the local clock. `None` while there is no lease.
    pub expires: Option<Time>,
    /// When the lease last broke.
    pub broken: Option<Time>,
    /// Every record up to this number has been applied, or made irrelevant by a break in the lease.
    pub seen: Serial,
    /// The latest record about each subject, kept to refuse a response that it overtook.
    latest: FxHashMap<Subject, Serial>,
    /// The entries of `latest` in order of arrival, so that old ones can be dropped.
    log: VecDeque<(Time, Serial, Subject)>,
    /// Records up to this number may be missing from `latest`.
    forgotten: Serial,
    /// The servers that the neighbour sources, according to its JOIN with the serial number
    /// `joined`.
    pub table: Routes,
    joined: Serial,
    /// The serial number of the latest JOIN that the neighbour's heartbeats have mentioned.
    announced: Serial,
}

impl Neighbour {
    pub fn new(epoch: u32) -> Self {
        Self { epoch, ..Self::default() }
    }

    pub fn epoch(&self) -> u32 {
        self.epoch
    }

    /// Ends the lease, and with it the routes through this neighbour.
    pub fn end_lease(&mut self, now: Time) {
        self.expires = None;
        self.broken = Some(now);
        self.table.clear();
        self.joined = 0;
    }

    /// Accepts that the records up to `floor` will never be seen.
    pub fn skip_to(&mut self, floor: Serial) {
        self.forgotten = self.forgotten.max(floor);
    }

    /// Logs a record, and returns whether it is new.
    pub fn log(&mut self, now: Time, serial: Serial, record: Record) -> bool {
        let subject = match record {
            Record::Invalidate(object, _) => Subject::Object(object),
            Record::Leave(server) => Subject::Server(server),
        };
        if serial <= self.seen || serial <= self.last(subject) {
            return false;
        }
        self.latest.insert(subject, serial);
        self.log.push_back((now, serial, subject));
        if let Record::Leave(server) = record
            && serial > self.joined
        {
            self.table.remove(&server);
        }
        true
    }

    /// Drops the records that arrived more than `keep` ago. A response that was granted before a
    /// dropped record is then not cached.
    pub fn forget(&mut self, now: Time, keep: Span) {
        while let Some((_, serial, subject)) = self.log.pop_front_if(|old| now.since(old.0) > keep)
        {
            self.skip_to(serial);
            if self.last(subject) == serial {
                self.latest.remove(&subject);
            }
        }
    }

    /// Whether a grant comes from the incarnation that holds a live lease here.
    pub fn covers(&self, grant: Position) -> bool {
        self.expires.is_some() && grant.epoch == self.epoch
    }

    /// Whether a record that ends this grant has already arrived, or may have.
    pub fn overtook(&self, grant: Position, object: ObjectId, server: NodeId) -> bool {
        let ended = self.last(Subject::Object(object)).max(self.last(Subject::Server(server)));
        ended.max(self.forgotten) > grant.serial
    }

    /// Takes the table from a JOIN, less the servers that have left since it was sent.
    pub fn join(&mut self, serial: Serial, mut table: Routes) {
        if serial > self.joined && serial >= self.forgotten {
            table.retain(|&server, _| self.last(Subject::Server(server)) < serial);
            (self.table, self.joined) = (table, serial);
        }
    }

    pub fn announce(&mut self, joined: Serial) {
        self.announced = self.announced.max(joined);
    }

    /// Whether the neighbour should be sent JOIN_QUERY.
    pub fn lacks_table(&self) -> bool {
        self.expires.is_some() && self.joined < self.announced
    }

    fn last(&self, subject: Subject) -> Serial {
        self.latest.get(&subject).copied().unwrap_or(0)
    }
}
