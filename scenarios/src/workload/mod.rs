//! The reads and writes of a run, drawn as they are needed.
//!
//! Each client and each object has a random stream of its own, so adding one changes no other's
//! times.

mod gaps;
mod log_keys;
mod mutability;
pub(crate) mod replay;
mod sizes;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use gaps::{Gaps, exponential};
pub(crate) use log_keys::LogKeys;
pub(crate) use mutability::{Mutability, WriteClass};
use rand::RngExt;
use rand_distr::Zipf;
use schemars::JsonSchema;
use serde::Deserialize;
pub(crate) use sizes::{MAX_OBJECTS, MAX_SIZE, Sizes};
use stalebed_types::{EventQueue, NodeId, ObjectId, Random, Ratio, Seed, Time};

use self::replay::{LoggedDemand, PreparedLog, ScheduleReader, reader_of};

/// Which page a read is for.
#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Popularity {
    #[default]
    Uniform,
    /// The exponent s of Zipf's law: page n, counted from 1, is read in proportion to 1/n^s.
    Zipf(f64),
}

impl Popularity {
    pub fn check(self) -> Result<(), &'static str> {
        match self {
            Self::Zipf(exponent) if !(0.0..=10.0).contains(&exponent) => {
                Err("the exponent must be from 0 to 10")
            }
            _ => Ok(()),
        }
    }

    fn draw(self, pages: u32, random: &mut Random) -> u32 {
        match self {
            Self::Uniform => random.random_range(0..pages),
            Self::Zipf(exponent) => {
                let zipf = Zipf::new(f64::from(pages), exponent).expect("the exponent was checked");
                (random.sample(zipf) as u32).clamp(1, pages) - 1
            }
        }
    }
}

/// The checked parameters from which a [`Workload`] is generated.
#[derive(Debug)]
pub(crate) struct WorkloadPlan {
    pub end: Time,
    pub readers: Vec<Reader>,
    pub writes: Mutability,
    pub write_seed: Seed,
    pub objects: u32,
    /// The number of objects in a page, counting the page itself and those embedded in it.
    pub per_page: u32,
    pub popularity: Popularity,
    /// The share of reads that go to a page of the reader's own.
    pub locality: Ratio,
    /// The log that gives all the reads and perhaps the writes, in a replay.
    pub log: Option<Arc<PreparedLog>>,
}

/// A source of reads: a client, or one user of a cache that reads for itself.
#[derive(Clone, Debug)]
pub(crate) struct Reader {
    pub client: NodeId,
    pub user: u32,
    pub gaps: Arc<Gaps>,
    pub seed: Seed,
}

/// A read or a write that the workload asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Demand {
    /// A client reads a page and its embedded objects, all at once. A cache may read for
    /// several users, which are numbered from 0.
    Read {
        client: NodeId,
        user: u32,
        objects: Range<u32>,
    },
    Write {
        object: ObjectId,
    },
}

/// The state of drawing one object's writes or one reader's reads.
struct Source {
    /// `None` for an object's writes.
    reader: Option<Reader>,
    random: Random,
    done: u64,
    next: Option<Time>,
}

/// An iterator over a run's reads and writes, with their times. At equal times, writes come first.
pub struct Workload {
    recipe: Arc<WorkloadPlan>,
    /// A source for each object, followed by one for each reader.
    sources: Vec<Source>,
    /// The index of each source, at the time of its next event.
    turns: EventQueue<usize>,
    replay: Option<ScheduleReader>,
}

impl Workload {
    pub(crate) fn new(recipe: Arc<WorkloadPlan>) -> Self {
        let source =
            |reader, seed: Seed| Source { reader, random: seed.stream(), done: 0, next: None };
        let writers = (0..recipe.objects.into())
            .map(|object| source(None, recipe.write_seed.numbered(object)));
        let readers = recipe.readers.iter().map(|reader| source(Some(reader.clone()), reader.seed));
        let sources = writers.chain(readers).collect();
        let replay = recipe.log.as_ref().map(|log| log.start(recipe.end));
        let mut workload = Self { recipe, sources, turns: EventQueue::default(), replay };
        (0..workload.sources.len()).for_each(|source| workload.advance(source, Time::START));
        workload
    }

    /// When the next demand is due.
    pub fn due(&self) -> Option<Time> {
        match (self.drawn_due(), self.replay.as_ref().and_then(ScheduleReader::due)) {
            (Some(drawn), Some(logged)) => Some(drawn.min(logged)),
            (drawn, logged) => drawn.or(logged),
        }
    }

    /// When `object` is next written.
    pub fn next_write(&self, object: ObjectId) -> Time {
        let logged = self.replay.as_ref().and_then(|replay| replay.next_write(object));
        logged.or(self.sources[object.index()].next).unwrap_or(Time::NEVER)
    }

    fn drawn_due(&self) -> Option<Time> {
        self.turns.due()
    }

    fn next_logged(&mut self) -> Option<(Time, Demand)> {
        let (at, logged) = self.replay.as_mut()?.next()?;
        let demand = match logged {
            LoggedDemand::Write { object } => Demand::Write { object },
            LoggedDemand::Read { object, client } => {
                let readers = &self.recipe.readers;
                let Reader { client, user, .. } = readers[reader_of(client, readers.len())];
                Demand::Read { client, user, objects: object.0..object.0 + 1 }
            }
        };
        Some((at, demand))
    }

    /// Draws the next time of the source at `index`, whose last event was at `last`.
    fn advance(&mut self, index: usize, last: Time) {
        let source = &mut self.sources[index];
        let gaps = match &source.reader {
            Some(reader) => &reader.gaps,
            None => self.recipe.writes.of(ObjectId(index as u32)),
        };
        source.next = gaps.next(source.done, last, self.recipe.end, &mut source.random);
        source.done += 1;
        if let Some(at) = source.next {
            self.turns.push(at, index);
        }
    }
}

impl WorkloadPlan {
    /// Draws the page for a read. Pages belong to the readers round-robin. A local read goes to the
    /// reader's own page in the same round as the one drawn, which is about as popular.
    fn page(&self, source: usize, random: &mut Random) -> u32 {
        let (pages, readers) = (self.objects / self.per_page, self.readers.len() as u32);
        let drawn = self.popularity.draw(pages, random);
        if !self.locality.happens(random) {
            return drawn;
        }
        let own = drawn - drawn % readers + (source as u32 - self.objects);
        if own < pages { own } else { own - readers }
    }
}

impl Iterator for Workload {
    type Item = (Time, Demand);

    fn next(&mut self) -> Option<Self::Item> {
        if self.due() != self.drawn_due() {
            return self.next_logged();
        }
        let (at, index) = self.turns.pop_for(Time::NEVER, |&index| &self.sources[index])?;
        let per_page = self.recipe.per_page;
        let demand = match &self.sources[index].reader {
            None => Demand::Write { object: ObjectId(index as u32) },
            Some(reader) => {
                // Pages have their own random stream, so that changing the objects does not change
                // the times.
                let mut random = reader.seed.numbered(self.sources[index].done).stream();
                let first = self.recipe.page(index, &mut random) * per_page;
                let objects = first..first + per_page;
                Demand::Read { client: reader.client, user: reader.user, objects }
            }
        };
        self.advance(index, at);
        Some((at, demand))
    }
}
