//! Mahimahi's traces of a link whose rate varies.
//!
//! Each line is a *delivery opportunity*: a time in milliseconds at which 1500 bytes may leave.
//! Small packets share an opportunity, a large one takes several, and one that no packet is waiting
//! for is wasted. After its last time the trace begins again.

use std::fmt;
use std::sync::Arc;

use stalebed_text::{MAX_PREAMBLE, excerpt};
use stalebed_types::{Rate, Size, Span, Time};

const OPPORTUNITY_BYTES: u128 = 1500;
const MILLISECOND: u64 = 1_000_000;

/// The times of the delivery opportunities, in order. The last is not zero.
#[derive(Clone, PartialEq, Eq)]
pub struct Trace(Vec<u32>);

/// The line without the quotes and separators that a spreadsheet puts around a value.
fn bare(line: &str) -> &str {
    line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '"' | ',' | ';'))
}

/// The lines that should hold times, with their numbers. A title may stand above them.
fn entries(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let lines = text.lines().map(bare).zip(1..);
    let mut lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')).peekable();
    for _ in 0..MAX_PREAMBLE {
        lines.next_if(|(line, _)| line.starts_with(char::is_alphabetic));
    }
    lines
}

impl Trace {
    /// The largest file, in bytes.
    pub const MAX_FILE: u64 = 64 << 20;

    /// Whether a file that begins with `head` is meant as a trace.
    pub fn is_like(head: &str) -> bool {
        let first: Vec<_> = entries(head).take(20).collect();
        let numbers = first.iter().filter(|(line, _)| line.parse::<f64>().is_ok());
        2 * numbers.count() > first.len()
    }

    /// Parses a trace. An error begins with the number of the line at fault, if there is one.
    pub fn read(text: &str) -> Result<Self, String> {
        let mut times = Vec::new();
        for (entry, line) in entries(text) {
            let fail = |why: &str| Err(format!("line {line}: `{}` {why}", excerpt(entry)));
            let time = match entry.strip_suffix(".0").unwrap_or(entry).parse::<u64>() {
                Ok(time) => u32::try_from(time),
                Err(_) => return fail("is not a time in whole milliseconds, one to a line"),
            };
            match (time, times.last()) {
                (Err(_), _) => {
                    return fail("is beyond 49 days; times count from the trace's start");
                }
                (Ok(time), Some(&last)) if time < last => {
                    return fail(&format!("is before the time above it, {last}"));
                }
                (Ok(time), _) => times.push(time),
            }
        }
        match times.last() {
            None => Err("it has no times in milliseconds, as a Mahimahi trace has".into()),
            Some(0) => Err("its last time is its length, and cannot be 0".into()),
            Some(_) => Ok(Self(times)),
        }
    }

    /// How many opportunities to send it has.
    pub fn opportunities(&self) -> usize {
        self.0.len()
    }

    /// The time after which the trace repeats.
    pub fn period(&self) -> Span {
        Span::from_millis(self.period_ms())
    }

    pub fn mean_bit_per_s(&self) -> f64 {
        self.0.len() as f64 * OPPORTUNITY_BYTES as f64 * 8.0 / self.period().secs()
    }

    pub fn mean(&self) -> Rate {
        Rate::from_bit_per_s(self.mean_bit_per_s().ceil() as u64)
    }

    /// The longest that a packet can wait with none ahead of it.
    pub fn longest_gap(&self) -> Span {
        let gaps = self.0.windows(2).map(|two| two[1] - two[0]);
        Span::from_millis(gaps.fold(self.0[0], u32::max).into())
    }

    pub fn most_in_a_millisecond(&self) -> usize {
        self.0.chunk_by(|a, b| a == b).map(<[_]>::len).max().unwrap_or_default()
    }

    fn period_ms(&self) -> u64 {
        self.0[self.0.len() - 1].into()
    }

    /// The number of the first opportunity that is not before `now`, counting through the repeats.
    fn first_from(&self, now: Time) -> u128 {
        let now_ms = now.since(Time::START).nanos().div_ceil(MILLISECOND);
        // Where two rounds meet, the old round's last opportunities come first.
        let round = now_ms.saturating_sub(1) / self.period_ms();
        let within = now_ms - round * self.period_ms();
        let passed = self.0.partition_point(|&time| u64::from(time) < within);
        u128::from(round) * self.0.len() as u128 + passed as u128
    }

    fn time_of(&self, opportunity: u128) -> Time {
        let (round, index) =
            (opportunity / self.0.len() as u128, opportunity % self.0.len() as u128);
        let ms = round * u128::from(self.period_ms()) + u128::from(self.0[index as usize]);
        Time::START + Span::from_nanos(u64::try_from(ms * MILLISECOND as u128).unwrap_or(u64::MAX))
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trace({} opportunities in {})", self.opportunities(), self.period())
    }
}

/// One link's position in a trace.
pub(crate) struct Playback {
    trace: Arc<Trace>,
    /// The bytes of all the opportunities that have been used or have passed.
    spent: u128,
}

impl Playback {
    pub fn new(trace: Arc<Trace>) -> Self {
        Self { trace, spent: 0 }
    }

    /// Queues a packet at `now`, and returns when its last byte leaves.
    pub fn send(&mut self, now: Time, size: Size) -> Time {
        let start = self.spent.max(self.trace.first_from(now) * OPPORTUNITY_BYTES);
        self.spent = start + u128::from(size.bytes().max(1));
        self.trace.time_of((self.spent - 1) / OPPORTUNITY_BYTES)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_trace_is_read_as_people_save_it_and_a_mistake_has_its_line() {
        let trace = Trace::read("LTE, uplink\n# ms\n\n\"0\",\n 5 \n5.0\n20").unwrap();
        assert_eq!((trace.mean_bit_per_s(), trace.most_in_a_millisecond()), (2.4e6, 2));
        assert_eq!(trace.longest_gap(), Span::from_millis(15));
        for (text, words) in [
            ("1\n3\n2\n", "line 3: `2` is before"),
            ("1\n1.234\n", "line 2: `1.234` is not a time"),
            ("0.0 4.03\n", "line 1: `0.0 4.03` is not a time"),
            ("1\n-2\n", "line 2"),
            ("1\nend\n", "line 2"),
            ("1700000000000\n", "line 1: `1700000000000` is beyond"),
            ("0\n0\n", "its last time"),
            ("", "it has no times"),
        ] {
            assert!(Trace::read(text).unwrap_err().starts_with(words), "{text}");
        }
    }

    /// Opportunity by opportunity, with a queue, as Mahimahi's `mm-link` goes about it.
    fn step_through(times: &[u32], packets: &[(u64, u64)]) -> Vec<u64> {
        let period = u64::from(times[times.len() - 1]);
        let opportunities =
            (0..).flat_map(|round| times.iter().map(move |&t| round * period + t as u64));
        let (mut left, mut sent) = (packets.to_vec(), Vec::new());
        for ms in opportunities {
            let mut room = 1500;
            while let Some((at_us, bytes)) = left.get_mut(sent.len())
                && *at_us <= ms * 1000
                && room > 0
            {
                let taken = room.min(*bytes);
                (room, *bytes) = (room - taken, *bytes - taken);
                sent.extend((*bytes == 0).then_some(ms));
            }
            if sent.len() == packets.len() {
                break;
            }
        }
        sent
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn packets_leave_when_a_walk_through_the_chances_has_them_leave(
            mut times in prop::collection::vec(0..12u32, 0..8),
            last in 1..12u32,
            mut packets in prop::collection::vec(((0..160u64).prop_map(|n| n * 500), 1..4000u64), 1..30),
        ) {
            times.push(last);
            times.sort();
            packets.sort();
            let text = String::from_iter(times.iter().map(|time| format!("{time}\n")));
            prop_assert!(Trace::is_like(&text));
            let mut playback = Playback::new(Trace::read(&text).unwrap().into());
            let sent = packets.iter().map(|&(at_us, bytes)| {
                let now = Time::START + Span::from_nanos(at_us * 1000);
                playback.send(now, Size::from_bytes(bytes)).since(Time::START).nanos() / MILLISECOND
            });
            prop_assert_eq!(Vec::from_iter(sent), step_through(&times, &packets));
        }
    }
}
