//! A token bucket on the run's clock.

use std::num::NonZeroU32;
use std::time::Duration;

use governor::clock::{Clock, FakeRelativeClock};
use governor::middleware::NoOpMiddleware;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter};
use stalebed_types::{Size, Time};

use crate::Police;

/// governor rounds a token's period to whole nanoseconds, and a byte at 1 Gbit/s takes eight.
/// Running its clock this much faster keeps the error there under 0.2%, and a ten-year run
/// within its range.
const SPEED_UP: u32 = 32;

type Instant = <FakeRelativeClock as Clock>::Instant;

pub(crate) struct Policer {
    bucket: RateLimiter<NotKeyed, InMemoryState, FakeRelativeClock, NoOpMiddleware<Instant>>,
    read_at: Time,
}

impl Policer {
    pub fn new(police: Police) -> Self {
        let nanos_per_byte = 8e9 * f64::from(SPEED_UP) / police.rate.bit_per_s().max(1) as f64;
        let period = Duration::from_nanos((nanos_per_byte.round() as u64).max(1));
        let quota = Quota::with_period(period).expect("the period is not zero");
        let quota = quota.allow_burst(tokens(police.burst));
        let bucket = RateLimiter::direct_with_clock(quota, FakeRelativeClock::default());
        Self { bucket, read_at: Time::START }
    }

    pub fn admits(&mut self, now: Time, size: Size) -> bool {
        self.bucket.clock().advance(Duration::from(now.since(self.read_at)) * SPEED_UP);
        self.read_at = self.read_at.max(now);
        matches!(self.bucket.check_n(tokens(size)), Ok(Ok(())))
    }
}

fn tokens(size: Size) -> NonZeroU32 {
    NonZeroU32::new(u32::try_from(size.bytes()).unwrap_or(u32::MAX)).unwrap_or(NonZeroU32::MIN)
}
