//! Caches that serve a copy until it expires, and then ask again (yu99 §2.1).
//!
//! A request climbs from the client's cache to the top-level cache, which asks the server.
//! Poll-always, fixed, adaptive and omniscient TTL differ only in their [`Lifetime`]. A fixed TTL
//! can also have what CDNs add to it: purges, and the `stale-while-revalidate` and `stale-if-error`
//! of RFC 5861. Validations can be piggybacked (iyengar03 §1.4.4).

mod cache;
mod message;
mod server;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use cache::Cache;
use server::Server;
pub use settings::{Adaptive, Fixed, Omniscient};
use stalebed_types::{Guarantee, Random, Span};

use crate::{
    AnyMachine, BadSetting, Context, Deployment, Promises, RandomSettings, Scheme, TuningKey, pick,
    refuse, require,
};

/// How long a copy is served without asking.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Lifetime {
    Fixed(Span),
    Adaptive {
        threshold: f64,
        max: Span,
    },
    /// A copy is served until the page's next write, whose time the omniscient server names.
    Foreseen,
}

impl Scheme for Fixed {
    fn check(&self, _: &Deployment) -> Result<(), BadSetting> {
        let unused = [
            ("age", self.age),
            ("purge", self.purge.is_some()),
            ("piggyback", self.piggyback.is_some()),
            ("whole_seconds", self.whole_seconds.is_some()),
            ("separate_validations", self.separate_validations),
        ];
        if let Some((key, _)) = unused.into_iter().find(|&(_, is_set)| is_set && self.always_asks())
        {
            return refuse(key, &format!("`{key}` has no effect with `ttl: 0s`"));
        }
        if self.error_after.is_some() && self.stale_if_error.is_none() {
            return refuse("error_after", "`error_after` has no effect without `stale_if_error`");
        }
        Ok(())
    }

    fn check_idle_keys(&self) -> Result<(), BadSetting> {
        require(self.piggyback != Some(0), "piggyback", "`piggyback: 0` has no effect")
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        let guarantee = if self.always_asks() { Guarantee::Strong } else { Guarantee::None };
        Box::new(move |_, _| guarantee)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server::new(cx, self.purge))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Cache::new(cx, Lifetime::Fixed(self.ttl), self.clone()))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        Some(TuningKey::time("ttl", self.ttl, 1))
    }

    fn random_settings(random: &mut Random, _: Span) -> Option<RandomSettings> {
        let choices = [
            ("ttl: 0s", 0.0, false),
            ("ttl: 8s(|, stale_if_error: 1h|, piggyback: 3)", 8.0, true),
            ("ttl: 8s, age: true", 8.0, false),
            ("ttl: 4s, stale_while_revalidate: 4s", 8.0, true),
            ("ttl: 30s, purge: 100ms", 1.0, true),
        ];
        let (keys, lag, has_hits) = pick(random, &choices);
        Some(RandomSettings { has_hits, weight: 2, ..RandomSettings::new(random, keys, lag) })
    }
}

impl Scheme for Adaptive {
    fn check(&self, _: &Deployment) -> Result<(), BadSetting> {
        let why = "the threshold is a share of a page's age, like 0.1, and cannot be negative";
        require(self.threshold.is_finite() && self.threshold >= 0.0, "threshold", why)
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        Box::new(|_, _| Guarantee::None)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server::new(cx, None))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        let (threshold, max) = (self.threshold, self.max.unwrap_or(Span::MAX));
        let options = Fixed { age: self.age, ..Fixed::default() };
        Box::new(Cache::new(cx, Lifetime::Adaptive { threshold, max }, options))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        let (name, value) = ("threshold", self.threshold);
        Some(TuningKey { name, value, least: 1e-6, unit: "", proportional: None })
    }

    fn random_settings(random: &mut Random, _: Span) -> Option<RandomSettings> {
        Some(RandomSettings::new(random, "threshold: 0.5, max: 8s", 8.0))
    }
}

impl Scheme for Omniscient {
    /// Strong, except that a cache whose clock is slow serves a copy for that long after the write.
    fn promises(&self, _: &Arc<Deployment>, clock_error: Span) -> Promises {
        let guarantee = if clock_error == Span::ZERO {
            Guarantee::Strong
        } else {
            Guarantee::Bounded(clock_error)
        };
        Box::new(move |_, _| guarantee)
    }

    fn foresees(&self) -> bool {
        true
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server::new(cx, None))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Cache::new(cx, Lifetime::Foreseen, Fixed::default()))
    }

    fn random_settings(random: &mut Random, _: Span) -> Option<RandomSettings> {
        Some(RandomSettings::new(random, "", 0.0))
    }
}
