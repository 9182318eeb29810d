//! One direction of a link: a policer, a drop-tail queue, a transmitter and a lossy wire.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use rand::RngExt;
use stalebed_types::{Random, Seed, Size, Span, Time};

use crate::policer::Policer;
use crate::trace::Playback;
use crate::{LinkChange, LinkSettings, QueueLimit};

/// Why the model dropped a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Loss {
    Cut,
    Policed,
    QueueFull,
    /// Lost on the wire, after it took its time on the link.
    Random,
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cut => "cut",
            Self::Policed => "policed",
            Self::QueueFull => "queue full",
            Self::Random => "random loss",
        })
    }
}

/// When a packet reaches the far end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrival {
    pub at: Time,
    /// Whether the packet was duplicated, and so arrives twice at that time.
    pub twice: bool,
}

/// One direction of a link.
///
/// Whether and when a packet arrives is decided as it enters, so a cut or a change of settings
/// affects only the packets that enter afterwards.
pub struct Link {
    settings: Arc<LinkSettings>,
    random: Random,
    policer: Option<Box<Policer>>,
    playback: Option<Box<Playback>>,
    /// How many cuts are in force, since they may overlap.
    cuts: u32,
    in_burst: bool,
    /// When each waiting packet starts to be sent.
    waiting: VecDeque<(Time, Size)>,
    waiting_size: Size,
    busy_until: Time,
    last_arrival: Time,
}

impl Link {
    pub fn new(settings: impl Into<Arc<LinkSettings>>, seed: Seed) -> Self {
        let settings = settings.into();
        Self {
            random: seed.stream(),
            policer: settings.police.map(|police| Box::new(Policer::new(police))),
            playback: settings.trace.clone().map(|trace| Box::new(Playback::new(trace))),
            settings,
            cuts: 0,
            in_burst: false,
            waiting: VecDeque::new(),
            waiting_size: Size::ZERO,
            busy_until: Time::START,
            last_arrival: Time::START,
        }
    }

    pub fn cut(&mut self) {
        self.cuts += 1;
    }

    /// Ends one cut.
    pub fn restore(&mut self) {
        self.cuts -= 1;
    }

    pub fn change(&mut self, change: LinkChange) {
        self.playback.take_if(|_| change.rate.is_some());
        let settings = Arc::make_mut(&mut self.settings);
        settings.rate = change.rate.unwrap_or(settings.rate);
        settings.delay = change.delay.unwrap_or(settings.delay);
        settings.loss = change.loss.unwrap_or(settings.loss);
    }

    /// When the transmitter will have sent all that it has taken.
    pub fn free_at(&self) -> Time {
        self.busy_until
    }

    /// Takes a packet of `size` at `now`, which must not go back between calls.
    pub fn carry(&mut self, now: Time, size: Size) -> Result<Arrival, Loss> {
        if self.cuts > 0 {
            return Err(Loss::Cut);
        }
        if self.policer.as_mut().is_some_and(|policer| !policer.admits(now, size)) {
            return Err(Loss::Policed);
        }
        let sent = self.transmit(now, size).ok_or(Loss::QueueFull)?;
        if self.loses() {
            return Err(Loss::Random);
        }
        let at = self.propagate(sent);
        Ok(Arrival { at, twice: self.settings.duplicate.happens(&mut self.random) })
    }

    /// When the packet's last bit leaves, if the queue has room for it.
    fn transmit(&mut self, now: Time, size: Size) -> Option<Time> {
        while let Some((_, size)) = self.waiting.pop_front_if(|(start, _)| *start <= now) {
            self.waiting_size = self.waiting_size - size;
        }
        if self.busy_until > now {
            let fits = match self.settings.queue {
                QueueLimit::Packets(limit) => self.waiting.len() < limit as usize,
                QueueLimit::Bytes(limit) => self.waiting_size + size <= limit,
            };
            if !fits {
                return None;
            }
            self.waiting.push_back((self.busy_until, size));
            self.waiting_size = self.waiting_size + size;
        }
        self.busy_until = match &mut self.playback {
            Some(playback) => playback.send(now, size),
            None => self.busy_until.max(now) + self.settings.rate.time_to_send(size),
        };
        Some(self.busy_until)
    }

    fn loses(&mut self) -> bool {
        let mut chance = self.settings.loss;
        if let Some(burst) = self.settings.burst {
            let switch = if self.in_burst { burst.leave } else { burst.enter };
            self.in_burst ^= switch.happens(&mut self.random);
            if self.in_burst {
                chance = burst.loss;
            }
        }
        chance.happens(&mut self.random)
    }

    fn propagate(&mut self, sent: Time) -> Time {
        let LinkSettings { mut delay, jitter, reorder, .. } = *self.settings;
        if jitter > Span::ZERO {
            let drawn = Span::from_nanos(self.random.random_range(0..=2 * jitter.nanos()));
            delay = delay + drawn - jitter;
        }
        match reorder {
            Some(reorder) if reorder.chance.happens(&mut self.random) => sent + delay + reorder.by,
            Some(_) => sent + delay,
            None => {
                self.last_arrival = self.last_arrival.max(sent + delay);
                self.last_arrival
            }
        }
    }
}
