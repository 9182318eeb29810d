//! A token bucket on the run's clock.
//!
//! governor rounds a token's period to whole nanoseconds, and at 100 Gbit/s a byte takes a twelfth
//! of one. So its clock does not count time here: it ticks once for each byte that the rate allows.

use std::num::NonZeroU32;
use std::time::Duration;

use governor::clock::{Clock, FakeRelativeClock};
use governor::middleware::NoOpMiddleware;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter};
use stalebed_types::{Size, Time};

use crate::Police;

type Instant = <FakeRelativeClock as Clock>::Instant;

pub(crate) struct Policer {
    bucket: RateLimiter<NotKeyed, InMemoryState, FakeRelativeClock, NoOpMiddleware<Instant>>,
    police: Police,
    /// The bytes that the rate has added to the bucket since the start.
    earned: u128,
}

impl Policer {
    pub fn new(police: Police) -> Self {
        let quota = Quota::with_period(Duration::from_nanos(1)).expect("the period is not zero");
        let quota = quota.allow_burst(tokens(police.burst));
        let bucket = RateLimiter::direct_with_clock(quota, FakeRelativeClock::default());
        Self { bucket, police, earned: 0 }
    }

    pub fn admits(&mut self, now: Time, size: Size) -> bool {
        let nanos = u128::from(now.since(Time::START).nanos());
        let earned = nanos * u128::from(self.police.rate.bit_per_s()) / 8_000_000_000;
        // More than a bucketful would only use up the clock's range.
        let gain = earned.saturating_sub(self.earned).min(tokens(self.police.burst).get().into());
        self.earned = self.earned.max(earned);
        self.bucket.clock().advance(Duration::from_nanos(gain as u64));
        matches!(self.bucket.check_n(tokens(size)), Ok(Ok(())))
    }
}

fn tokens(size: Size) -> NonZeroU32 {
    NonZeroU32::new(u32::try_from(size.bytes()).unwrap_or(u32::MAX)).unwrap_or(NonZeroU32::MIN)
}

#[cfg(test)]
mod tests {
    use stalebed_types::Span;

    use super::*;

    #[test]
    fn it_keeps_to_any_rate_that_a_link_can_have() {
        for rate in ["9kbit/s", "7Mbit/s", "10Gbit/s", "40Gbit/s", "100Gbit/s", "800Gbit/s"] {
            let police = Police { rate: rate.parse().unwrap(), burst: Size::from_bytes(10_000) };
            let (mut policer, size) = (Policer::new(police), Size::from_bytes(1000));
            let half = Span::from_nanos(police.rate.time_to_send(size).nanos() / 2);
            let passed = (0..20_000).filter(|&n| policer.admits(Time::START + half * n, size));
            assert!((10_005..=10_010).contains(&passed.count()), "{rate}");
        }
    }
}
