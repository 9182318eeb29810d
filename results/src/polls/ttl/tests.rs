//! The inference, on polls of made-up CDNs whose TTL is known.

use rand::RngExt;
use stalebed_types::{Random, Seed};

use crate::polls::{Analysis, Poll, Polls, Server};

const INTERVAL: f64 = 10.0;
const ROUND_TRIP: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
struct Cdn {
    ttl: f64,
    /// Whether a copy is refreshed by the first request after it expires, or by a timer.
    on_demand: bool,
    /// Whether every server's first request comes from the polls, so that they expire together.
    together: bool,
    servers: usize,
    /// How many users poll each server, each at its own phase.
    users: usize,
    /// The mean time between writes.
    write_gap: f64,
    periodic_writes: bool,
    duration: f64,
}

const USUAL: Cdn = Cdn {
    ttl: 60.0,
    on_demand: true,
    together: true,
    servers: 30,
    users: 1,
    write_gap: 29.0,
    periodic_writes: false,
    duration: 8800.0,
};

impl Cdn {
    fn analyze(self, random: &mut Random) -> Analysis {
        let mut writes = vec![random.random_range(0.0..self.write_gap)];
        while writes[writes.len() - 1] < self.duration {
            let gaps = if self.periodic_writes { 1.0 } else { -random.random::<f64>().ln() };
            writes.push(writes[writes.len() - 1] + gaps * self.write_gap);
        }
        let mut polls = Vec::new();
        for server in 0..self.servers {
            let mut phases: Vec<f64> =
                (0..self.users).map(|_| random.random_range(0.0..INTERVAL)).collect();
            phases.sort_by(f64::total_cmp);
            let mut fetched =
                if self.together { phases[0] } else { -random.random_range(0.0..self.ttl) };
            for round in 0..(self.duration / INTERVAL) as u32 {
                for (user, phase) in phases.iter().enumerate() {
                    let time = f64::from(round) * INTERVAL + phase;
                    if !self.on_demand {
                        fetched += ((time - fetched) / self.ttl).floor() * self.ttl;
                    } else if time >= fetched + ROUND_TRIP + self.ttl {
                        fetched = time;
                    }
                    let version = writes.partition_point(|&write| write <= fetched);
                    polls.push(Poll { time, server, version, user: Some(user) });
                }
            }
        }
        let (servers, users) = (vec![Server::default(); self.servers], vec!["".into(); self.users]);
        Polls { servers, users, polls, ..Polls::default() }.analyze()
    }

    fn is_near(self, ttl: f64) -> bool {
        (ttl / self.ttl - 1.0).abs() <= 0.15
    }
}

#[test]
fn a_ttl_is_found_whether_it_expires_on_demand_or_by_timer_together_or_apart() {
    let mut random = Seed(1).stream();
    for case in 0..32 {
        let is_set = |bit: u32| case >> bit & 1 == 1;
        let cdn = Cdn {
            on_demand: is_set(0),
            together: is_set(1),
            users: if is_set(2) { 5 } else { 1 },
            ttl: if is_set(3) { 60.0 } else { 200.0 },
            servers: if is_set(4) { 30 } else { 8 },
            ..USUAL
        };
        let analysis = cdn.analyze(&mut random);
        let is_found = analysis.inferred_ttl_s.is_some_and(|ttl| cdn.is_near(ttl));
        assert!(is_found, "{cdn:?}: {}", analysis.text());
    }
}

#[test]
fn any_ttl_that_is_given_is_within_15_percent_and_otherwise_there_is_a_reason() {
    let (mut random, mut given) = (Seed(2).stream(), 0);
    for _ in 0..300 {
        let mut between = |low: f64, high: f64| random.random_range(low.ln()..high.ln()).exp();
        let cdn = Cdn {
            ttl: between(2.0, 900.0),
            write_gap: between(5.0, 900.0),
            duration: between(600.0, 12_000.0),
            servers: between(1.0, 40.0) as usize,
            users: between(1.0, 4.0) as usize,
            on_demand: random.random_bool(0.7),
            together: random.random_bool(0.5),
            periodic_writes: random.random_bool(0.3),
        };
        let analysis = cdn.analyze(&mut random);
        assert!(
            analysis.inferred_ttl_s.is_none_or(|ttl| cdn.is_near(ttl)),
            "{cdn:?}: {}",
            analysis.text()
        );
        assert_eq!(analysis.inferred_ttl_s.is_none(), analysis.ttl_doubt.is_some());
        given += usize::from(analysis.inferred_ttl_s.is_some());
    }
    assert!(given >= 50, "only {given} were given");
}

#[test]
fn polls_that_cannot_show_the_ttl_say_why() {
    for (cdn, words) in [
        (Cdn { servers: 1, ..USUAL }, "two servers"),
        (Cdn { write_gap: 1e6, ..USUAL }, "too few times"),
        (Cdn { ttl: 3.0, ..USUAL }, "hardly ever behind"),
        (Cdn { ttl: 20.0, ..USUAL }, "only put it between"),
    ] {
        let text = cdn.analyze(&mut Seed(3).stream()).text();
        assert!(text.contains("do not allow it") && text.contains(words), "{text}");
    }
}
