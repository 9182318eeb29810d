//! What a relay is to do.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddr};

use stalebed_emulator::{Link, LinkChange, LinkSettings, QueueLimit};
use stalebed_types::{Rate, Ratio, Seed, Size, Span, Time};

/// A rate at which a packet takes a nanosecond.
pub(crate) const UNLIMITED: Rate = Rate::from_bit_per_s(10_000_000_000_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Udp,
    Tcp,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub transport: Transport,
    pub listen: SocketAddr,
    pub upstream: SocketAddr,
    /// From the clients to the upstream.
    pub forward: Shaping,
    pub reverse: Shaping,
    pub seed: Seed,
    /// The most that is held on the way, in both directions together.
    pub memory: Size,
    /// The most UDP flows, or TCP connections, at one time.
    pub max_clients: usize,
    /// A UDP flow is forgotten after this long without a packet.
    pub idle: Span,
    /// Whether a UDP relay polls without ever sleeping. An idle core can take milliseconds to wake.
    pub spins: bool,
    /// The relay stops by itself after this long.
    pub duration: Span,
}

/// One direction of the link. The default changes nothing.
#[derive(Clone, Debug)]
pub struct Shaping {
    pub link: LinkSettings,
    pub cuts: Vec<Cut>,
    pub changes: Vec<LinkChange>,
}

#[derive(Clone, Copy, Debug)]
pub struct Cut {
    pub at: Span,
    /// `None` is for good.
    pub lasts: Option<Span>,
}

/// Something that happens to a link.
#[derive(Clone, Copy)]
pub enum Cue {
    Cut,
    Mend,
    Change(LinkChange),
}

impl Config {
    /// An unshaped relay on a free port of 127.0.0.1.
    pub fn new(transport: Transport, upstream: SocketAddr) -> Self {
        Self {
            transport,
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            upstream,
            forward: Shaping::default(),
            reverse: Shaping::default(),
            seed: Seed(1),
            memory: Size::from_bytes(128 << 20),
            max_clients: 4096,
            idle: Span::from_secs(60),
            spins: false,
            duration: Span::MAX,
        }
    }

    /// Each direction with its random stream, forward first.
    pub(crate) fn directions(&self) -> [(&Shaping, Seed); 2] {
        [(&self.forward, self.seed.named("forward")), (&self.reverse, self.seed.named("reverse"))]
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        let Self { listen, upstream, .. } = *self;
        if upstream.port() == 0 || upstream.ip().is_unspecified() {
            return Err(format!("the upstream, {upstream}, must name one host and one port"));
        }
        let (ours, theirs) = (listen.ip().to_canonical(), upstream.ip().to_canonical());
        let is_same_host = ours == theirs || ours.is_unspecified() && theirs.is_loopback();
        if is_same_host && listen.port() == upstream.port() {
            return Err(format!("the upstream, {upstream}, is the relay itself"));
        }
        if self.memory.bytes() < 1 << 20 {
            return Err("the memory must be at least 1MiB".into());
        }
        if self.idle == Span::ZERO {
            return Err("the idle time cannot be zero".into());
        }
        [&self.forward, &self.reverse].into_iter().try_for_each(|way| way.check(self.transport))
    }
}

impl Default for Shaping {
    fn default() -> Self {
        let (rate, delay, queue) = (UNLIMITED, Span::ZERO, QueueLimit::Packets(u32::MAX));
        let link = LinkSettings { rate, delay, queue, ..LinkSettings::default() };
        Self { link, cuts: Vec::new(), changes: Vec::new() }
    }
}

impl Shaping {
    /// In order of time.
    pub(crate) fn script(&self) -> VecDeque<(Time, Cue)> {
        let changes = self.changes.iter().map(|&change| (change.at.into(), Cue::Change(change)));
        let mut cues: Vec<(Time, Cue)> = changes.collect();
        for &Cut { at, lasts } in &self.cuts {
            cues.push((at.into(), Cue::Cut));
            cues.extend(lasts.map(|lasts| (Time::from(at + lasts), Cue::Mend)));
        }
        cues.sort_by_key(|&(at, _)| at);
        cues.into()
    }

    fn check(&self, transport: Transport) -> Result<(), String> {
        let LinkSettings { rate, police, burst, .. } = self.link;
        let changed = self.changes.iter().filter_map(|change| change.rate);
        let mut rates = changed.chain([rate]).chain(police.map(|police| police.rate));
        if rates.any(|rate| rate == Rate::ZERO) {
            return Err("a rate cannot be zero; to stop the link, cut it".into());
        }
        if police.is_some_and(|police| police.burst.bytes() < 1500) {
            return Err(
                "a policer whose burst is below 1500B would never pass a full packet".into()
            );
        }
        if burst.is_some_and(|burst| burst.leave == Ratio::ZERO) {
            return Err("a burst that is left with a chance of 0% would never end".into());
        }
        let unfit = unfit_for_tcp(&self.link, &self.changes);
        unfit.filter(|_| transport == Transport::Tcp).map_or(Ok(()), Err)
    }
}

impl Cue {
    pub(crate) fn apply(self, link: &mut Link) {
        match self {
            Self::Cut => link.cut(),
            Self::Mend => link.restore(),
            Self::Change(change) => link.change(change),
        }
    }
}

/// Why a TCP stream cannot cross this link, if it cannot.
pub fn unfit_for_tcp(link: &LinkSettings, changes: &[LinkChange]) -> Option<String> {
    let changed = changes.iter().filter_map(|change| change.loss);
    let keys = [
        ("loss", changed.chain([link.loss]).any(|loss| loss > Ratio::ZERO)),
        ("burst", link.burst.is_some()),
        ("duplicate", link.duplicate > Ratio::ZERO),
        ("reorder", link.reorder.is_some()),
        ("police", link.police.is_some()),
    ];
    let (key, _) = keys.into_iter().find(|&(_, is_set)| is_set)?;
    Some(format!(
        "`{key}` cannot apply to TCP: the relay sees a stream of bytes that the kernel has already \
         acknowledged, so to lose, repeat or reorder packets would corrupt it, and not slow it down"
    ))
}
