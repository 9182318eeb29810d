//! The reads and writes of a run, drawn as they are needed.
//!
//! Each client and each object has a random stream of its own, so adding one disturbs no other.

mod gaps;
mod mutability;
mod sizes;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use gaps::{Gaps, exponential};
pub(crate) use mutability::{Mutability, WriteClass};
use rand::RngExt;
use rand_distr::{Exp1, Zipf};
use schemars::JsonSchema;
use serde::Deserialize;
pub(crate) use sizes::{MAX_SIZE, Sizes};
use stalebed_types::{EventQueue, NodeId, ObjectId, Random, Ratio, Seed, Time};

use crate::replay::{Cue, Playback, Recording, reader_of};

/// Which page a read is for.
#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Popularity {
    #[default]
    Uniform,
    /// Page n, from 1, is read in proportion to n to the minus this.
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

/// A Pareto variate with mean 1.
fn pareto(shape: f64, random: &mut Random) -> f64 {
    (shape - 1.0) / shape * (random.sample::<f64, _>(Exp1) / shape).exp()
}

/// A checked description of a workload.
#[derive(Debug)]
pub(crate) struct Recipe {
    pub end: Time,
    pub readers: Vec<Reader>,
    pub writes: Mutability,
    pub write_seed: Seed,
    pub objects: u32,
    /// A page and the objects embedded in it.
    pub per_page: u32,
    pub popularity: Popularity,
    /// The share of reads that go to a page of the reader's own.
    pub locality: Ratio,
    /// It has all the reads, and perhaps the writes.
    pub log: Option<Arc<Recording>>,
}

#[derive(Debug)]
pub(crate) struct Reader {
    pub client: NodeId,
    pub user: u32,
    pub gaps: Arc<Gaps>,
    pub seed: Seed,
}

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

/// An object's writes or a client's reads.
struct Source {
    random: Random,
    done: u64,
    next: Option<Time>,
}

/// Yields each demand with its time. At equal times, writes come first.
pub struct Workload {
    recipe: Arc<Recipe>,
    /// The objects, and then the readers.
    sources: Vec<Source>,
    turns: EventQueue<usize>,
    playback: Option<Playback>,
}

impl Workload {
    pub(crate) fn new(recipe: Arc<Recipe>) -> Self {
        let writers = (0..recipe.objects.into()).map(|object| recipe.write_seed.numbered(object));
        let seeds = writers.chain(recipe.readers.iter().map(|reader| reader.seed));
        let sources =
            seeds.map(|seed| Source { random: seed.stream(), done: 0, next: None }).collect();
        let playback = recipe.log.as_ref().map(|log| log.play(recipe.end));
        let mut workload = Self { recipe, sources, turns: EventQueue::default(), playback };
        (0..workload.sources.len()).for_each(|source| workload.advance(source, Time::START));
        workload
    }

    /// When the next demand is due.
    pub fn due(&self) -> Option<Time> {
        match (self.drawn_due(), self.playback.as_ref().and_then(Playback::due)) {
            (Some(drawn), Some(logged)) => Some(drawn.min(logged)),
            (drawn, logged) => drawn.or(logged),
        }
    }

    /// When `object` is next written.
    pub fn next_write(&self, object: ObjectId) -> Time {
        let logged = self.playback.as_ref().and_then(|playback| playback.next_write(object));
        logged.or(self.sources[object.index()].next).unwrap_or(Time::NEVER)
    }

    fn drawn_due(&self) -> Option<Time> {
        self.turns.due()
    }

    fn next_logged(&mut self) -> Option<(Time, Demand)> {
        let (at, cue) = self.playback.as_mut()?.next()?;
        let demand = match cue {
            Cue::Write { object } => Demand::Write { object },
            Cue::Read { object, client } => {
                let readers = &self.recipe.readers;
                let Reader { client, user, .. } = readers[reader_of(client, readers.len())];
                Demand::Read { client, user, objects: object.0..object.0 + 1 }
            }
        };
        Some((at, demand))
    }

    fn advance(&mut self, index: usize, last: Time) {
        let gaps = match self.recipe.reader(index) {
            Some(reader) => &reader.gaps,
            None => self.recipe.writes.of(ObjectId(index as u32)),
        };
        let source = &mut self.sources[index];
        source.next = gaps.next(source.done, last, self.recipe.end, &mut source.random);
        source.done += 1;
        if let Some(at) = source.next {
            self.turns.push(at, index);
        }
    }
}

impl Recipe {
    fn reader(&self, source: usize) -> Option<&Reader> {
        self.readers.get(source.checked_sub(self.objects as usize)?)
    }

    /// The pages are dealt out to the readers in turn. A local read goes to the reader's page in
    /// the same round as the one drawn, which is about as popular.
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
        let (at, index) = self.turns.pop(Time::NEVER)?;
        let per_page = self.recipe.per_page;
        let demand = match self.recipe.reader(index) {
            None => Demand::Write { object: ObjectId(index as u32) },
            Some(reader) => {
                // A stream apart from the times, so that changing the objects leaves those alone.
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
